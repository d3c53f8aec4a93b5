#pragma once

#include <sys/types.h>

#define EXIT_SUCCESS 0
#define EXIT_FAILURE 1
#define RAND_MAX 2147483647

extern void *malloc(__SIZE_TYPE__) __LEAF __attribute__((__malloc__, __alloc_size__(1)));
extern void *calloc(__SIZE_TYPE__, __SIZE_TYPE__) __LEAF __attribute__((__malloc__, __alloc_size__(1, 2)));
extern void *aligned_alloc(__SIZE_TYPE__, __SIZE_TYPE__) __LEAF __attribute__((__malloc__, __alloc_align__(1), __alloc_size__(2)));
extern int posix_memalign(void **, __SIZE_TYPE__, __SIZE_TYPE__) __LEAF __NONNULL(1);
extern void free(void *) __LEAF;
extern void abort(void) __LEAF __attribute__((__noreturn__));
extern void exit(int) __LEAF __attribute__((__noreturn__));
extern void quick_exit(int) __LEAF __attribute__((__noreturn__));
extern void _Exit(int) __LEAF __attribute__((__noreturn__));
extern int rand(void) __LEAF;
extern long random(void) __LEAF;
extern void srand(unsigned) __LEAF;
extern void srandom(unsigned) __LEAF;
extern int abs(int) __LEAF __attribute__((__const__));
extern long labs(long) __LEAF __attribute__((__const__));
extern long long llabs(long long) __LEAF __attribute__((__const__));
