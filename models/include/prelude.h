// Read before every program: what all of the standard headers may rely on.
#pragma once

#define NULL ((void *)0)
#define __LITTLE_ENDIAN__ 1

typedef long time_t, off_t, clock_t;
typedef int pid_t, clockid_t, wchar_t;
