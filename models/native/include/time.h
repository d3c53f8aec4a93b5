#pragma once

#include <sys/types.h>

struct timespec { time_t tv_sec; long tv_nsec; };

#define CLOCK_REALTIME 0
#define CLOCK_MONOTONIC 1
#define TIME_UTC 1

extern long clock(void) __LEAF;
extern long time(long *) __LEAF;
extern int nanosleep(const struct timespec *, struct timespec *);
extern int clock_gettime(int, struct timespec *) __LEAF __NONNULL(2);
extern int timespec_get(struct timespec *, int) __LEAF __NONNULL(1);
