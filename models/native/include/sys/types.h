#pragma once

#include <stddef.h>
#include <bits/axiomatic.h>

typedef long time_t, off_t, clock_t, suseconds_t;
typedef __PTRDIFF_TYPE__ ssize_t;
typedef int pid_t, clockid_t;
typedef unsigned char u_char, u_int8_t;
typedef unsigned short u_short, ushort, u_int16_t;
typedef unsigned u_int, uint, u_int32_t, useconds_t, mode_t, uid_t, gid_t;
typedef unsigned long u_long, ulong;
typedef __UINT64_TYPE__ u_int64_t;
typedef __INT8_TYPE__ int8_t;
typedef __INT16_TYPE__ int16_t;
typedef __INT32_TYPE__ int32_t;
typedef __INT64_TYPE__ int64_t;
