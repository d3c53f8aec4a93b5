// The architecture's lock is our spinlock, unless the test includes the ticket lock or the queued one.
#pragma once

#if !defined(__ASM_GENERIC_SPINLOCK_TYPES_H) && !defined(__ASM_GENERIC_QSPINLOCK_TYPES_H)
typedef spinlock_t arch_spinlock_t;
#define __ARCH_SPIN_LOCK_UNLOCKED 0
#endif

__attribute__((weak)) int arch_spin_value_unlocked(spinlock_t lock) { return lock == 0; }
