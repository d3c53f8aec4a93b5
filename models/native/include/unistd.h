#pragma once

#include <sys/types.h>

#define _POSIX_THREADS 200809L
#define STDIN_FILENO 0
#define STDOUT_FILENO 1
#define STDERR_FILENO 2

extern unsigned sleep(unsigned);
extern int usleep(unsigned);
extern void _exit(int) __attribute__((__noreturn__));
