#pragma once

#include <stdlib.h>

extern void *memalign(__SIZE_TYPE__, __SIZE_TYPE__) __LEAF __attribute__((__malloc__, __alloc_align__(1), __alloc_size__(2)));
