// The tree's own, with the functions that it only declares: primitives of the same names would take their place.
#pragma once

#include_next <linux/refcount.h>
#if __has_include_next("lib/refcount.c")
#include "lib/refcount.c"
#endif
