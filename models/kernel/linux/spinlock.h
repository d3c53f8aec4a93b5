// Spinlocks and reader-writer locks are primitives. These are their other names.
#pragma once

#include <linux/atomic.h>
#include <linux/cache.h>
#include <linux/cleanup.h>
#include <linux/lockdep.h>
#include <linux/preempt.h>
#include <asm/spinlock_types.h>

#define __lockfunc
#define spin_lock_nested(lock, class) spin_lock(lock)
#define raw_spin_lock_nested(lock, class) spin_lock(lock)
#define spin_lock_nest_lock(lock, outer) spin_lock(lock)
#define spin_lock_irqsave_nested(lock, flags, class) spin_lock_irqsave(lock, flags)
#define raw_spin_lock_irqsave_nested(lock, flags, class) spin_lock_irqsave(lock, flags)
#define spin_trylock_bh spin_trylock
#define spin_trylock_irq spin_trylock
#define spin_trylock_irqsave(lock, flags) ((flags) = 0, spin_trylock(lock))
#define raw_spin_trylock_irqsave spin_trylock_irqsave
#define spin_is_contended(lock) 0
#define assert_spin_locked(lock) BUG_ON(!spin_is_locked(lock))
#define assert_raw_spin_locked assert_spin_locked

#ifdef DEFINE_LOCK_GUARD_1
#define __SPIN_GUARD(name) DEFINE_LOCK_GUARD_1(name, spinlock_t, spin_lock(_T->lock), spin_unlock(_T->lock))
__SPIN_GUARD(spinlock)
__SPIN_GUARD(spinlock_bh)
__SPIN_GUARD(spinlock_irq)
__SPIN_GUARD(spinlock_irqsave)
__SPIN_GUARD(raw_spinlock)
__SPIN_GUARD(raw_spinlock_irq)
__SPIN_GUARD(raw_spinlock_irqsave)
#endif
