#pragma once

#include <stddef.h>
#include <bits/axiomatic.h>

typedef struct _IO_FILE FILE;
extern FILE *stdin, *stdout, *stderr;

#define EOF (-1)
#define BUFSIZ 8192
#define _IOFBF 0
#define _IOLBF 1
#define _IONBF 2

extern int printf(const char *, ...);
extern int fprintf(struct _IO_FILE *, const char *, ...);
extern int dprintf(int, const char *, ...);
extern int vprintf(const char *, __builtin_va_list);
extern int vfprintf(struct _IO_FILE *, const char *, __builtin_va_list);
extern int vdprintf(int, const char *, __builtin_va_list);
extern int puts(const char *);
extern int fputs(const char *, struct _IO_FILE *);
extern int putchar(int);
extern int putc(int, struct _IO_FILE *);
extern int fputc(int, struct _IO_FILE *);
extern __SIZE_TYPE__ fwrite(const void *, __SIZE_TYPE__, __SIZE_TYPE__, struct _IO_FILE *);
extern void perror(const char *);
extern int fflush(struct _IO_FILE *);
extern void setbuf(struct _IO_FILE *, char *) __LEAF;
extern int setvbuf(struct _IO_FILE *, char *, int, __SIZE_TYPE__) __LEAF;

#if defined __OPTIMIZE__ && !defined __OPTIMIZE_SIZE__ && !defined __NO_INLINE__
__inline__ __attribute__((__gnu_inline__)) extern int putchar(int c) { return putc(c, stdout); }
#endif
