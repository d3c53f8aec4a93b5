#pragma once

#include <time.h>

extern int sched_yield(void) __LEAF;
