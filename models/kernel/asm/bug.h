// BUG() and WARN_ON() are primitives: a check fails if one can fire.
#pragma once

#include <linux/panic.h>
#include <linux/printk.h>

#define WARN(condition, ...) WARN_ON(condition)
#define WARN_ONCE(condition, ...) WARN_ON(condition)
#define WARN_TAINT(condition, ...) WARN_ON(condition)
#define WARN_TAINT_ONCE(condition, ...) WARN_ON(condition)
#define WARN_ON_SMP WARN_ON
#define __WARN() WARN_ON(1)
