// The functions are built in.
#pragma once

#include <time.h>

typedef struct { int value, kind, rest; } sem_t;
