// The integer types of POSIX that are not built in.
#pragma once

#include <stddef.h>

typedef unsigned char u_char, u_int8_t;
typedef unsigned short u_short, ushort, u_int16_t;
typedef unsigned int u_int, uint, u_int32_t, useconds_t, mode_t, uid_t, gid_t;
typedef unsigned long u_long, ulong, u_int64_t;
