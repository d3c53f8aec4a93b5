// Sleeping is built in, and does nothing.
#pragma once

#include <sys/types.h>

#define _POSIX_THREADS 200809L
#define STDIN_FILENO 0
#define STDOUT_FILENO 1
#define STDERR_FILENO 2
