// There are no pages, only their size.
#pragma once

#include <linux/bitmap.h>
#include <linux/slab.h>

#define PAGE_SHIFT CONFIG_PAGE_SHIFT
#define PAGE_SIZE (1UL << PAGE_SHIFT)
#define PAGE_MASK (~(PAGE_SIZE - 1))
