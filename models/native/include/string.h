#pragma once

#include <strings.h>

extern void *memcpy(void *, const void *, __SIZE_TYPE__) __LEAF __NONNULL(1, 2);
extern void *memmove(void *, const void *, __SIZE_TYPE__) __LEAF __NONNULL(1, 2);
extern void *memset(void *, int, __SIZE_TYPE__) __LEAF __NONNULL(1);
extern int memcmp(const void *, const void *, __SIZE_TYPE__) __LEAF __NONNULL(1, 2) __attribute__((__pure__));
extern char *strcpy(char *, const char *) __LEAF __NONNULL(1, 2);
extern int strcmp(const char *, const char *) __LEAF __NONNULL(1, 2) __attribute__((__pure__));
extern int strncmp(const char *, const char *, __SIZE_TYPE__) __LEAF __NONNULL(1, 2) __attribute__((__pure__));
extern __SIZE_TYPE__ strlen(const char *) __LEAF __NONNULL(1) __attribute__((__pure__));
extern __SIZE_TYPE__ strnlen(const char *, __SIZE_TYPE__) __LEAF __NONNULL(1) __attribute__((__pure__));
