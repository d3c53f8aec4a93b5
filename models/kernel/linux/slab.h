// Every allocator is kmalloc(), which never fails.
#pragma once

#include <linux/gfp_types.h>
#include <linux/overflow.h>
#include <linux/percpu.h>
#include <linux/string.h>

#define KMALLOC_MAX_SIZE (1UL << 22)

#define kmalloc(size, flags) ((flags) & __GFP_ZERO ? kzalloc(size, 0) : kmalloc(size, 0))
#define kmalloc_array(count, size, flags) kmalloc((count) * (size), flags)
#define kmalloc_node(size, flags, node) kmalloc(size, flags)
#define kzalloc_node(size, flags, node) kzalloc(size, flags)
#define kmalloc_array_node(count, size, flags, node) kmalloc_array(count, size, flags)
#define kcalloc_node(count, size, flags, node) kcalloc(count, size, flags)
#define kvmalloc kmalloc
#define kvzalloc kzalloc
#define kvmalloc_node kmalloc_node
#define kvmalloc_array kmalloc_array
#define kvzalloc_node kzalloc_node
#define kvcalloc kcalloc
#define kvfree kfree
#define vmalloc(size) kmalloc(size, 0)
#define vzalloc(size) kzalloc(size, 0)
#define __vmalloc_node(size, alignment, flags, node, caller) kmalloc(size, flags)
#define vfree kfree
#define might_alloc(flags) ((void)0)
#define gfpflags_allow_blocking(flags) (!!((flags) & __GFP_DIRECT_RECLAIM))

// Allocations are not profiled.
#define kmalloc_noprof kmalloc
#define kmalloc_array_noprof kmalloc_array
#define kvmalloc_array_noprof kmalloc_array
#define kvmalloc_node_noprof kmalloc_node
#define alloc_hooks(allocation) (allocation)
