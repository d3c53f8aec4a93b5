// The barriers, READ_ONCE() and WRITE_ONCE() are primitives. These are their other names.
#pragma once

#define __READ_ONCE READ_ONCE
#define __WRITE_ONCE WRITE_ONCE
#define READ_ONCE_NOCHECK READ_ONCE

#define virt_mb smp_mb
#define virt_rmb smp_rmb
#define virt_wmb smp_wmb
#define virt_store_mb smp_store_mb
#define virt_store_release smp_store_release
#define virt_load_acquire smp_load_acquire

#include <linux/kasan-checks.h>
#include <linux/kcsan-checks.h>
