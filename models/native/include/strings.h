#pragma once

#include <stddef.h>
#include <bits/axiomatic.h>

extern void bzero(void *, __SIZE_TYPE__) __LEAF __NONNULL(1);
extern int ffs(int) __LEAF __attribute__((__const__));
extern int ffsl(long) __LEAF __attribute__((__const__));
extern int ffsll(long long) __LEAF __attribute__((__const__));
