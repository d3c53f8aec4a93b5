// Output is built in, and does nothing.
#pragma once

#include <stddef.h>

typedef struct __file FILE;

#define stdin ((FILE *)0)
#define stdout ((FILE *)0)
#define stderr ((FILE *)0)
#define EOF (-1)
#define BUFSIZ 8192
