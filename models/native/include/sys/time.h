#pragma once

#include <time.h>

struct timeval { time_t tv_sec; suseconds_t tv_usec; };

extern int gettimeofday(struct timeval *, void *) __LEAF __NONNULL(1);
