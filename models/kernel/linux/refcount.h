// The tree's own. Unless the test includes lib/refcount.c, a count that saturates fails the check here.
#pragma once

#include_next <linux/refcount.h>

__attribute__((weak)) void refcount_warn_saturate(refcount_t *count, enum refcount_saturation_type why)
{
	WARN_ON(1);
}
