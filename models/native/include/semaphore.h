#pragma once

#include <bits/axiomatic-threads.h>

typedef __WORDS(4, 8, long) sem_t;

extern int sem_init(void *, int, unsigned) __LEAF __NONNULL(1);
extern int sem_destroy(void *) __LEAF __NONNULL(1);
extern int sem_wait(void *) __NONNULL(1);
extern int sem_timedwait(void *, const struct timespec *) __NONNULL(1, 2);
extern int sem_trywait(void *) __NOTHROW __NONNULL(1);
extern int sem_post(void *) __NOTHROW __NONNULL(1);
extern int sem_getvalue(void *, int *) __LEAF __NONNULL(1, 2);
