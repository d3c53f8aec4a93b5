// The functions are built in.
#pragma once

#include <time.h>

typedef struct { int value, kind; } sem_t;
