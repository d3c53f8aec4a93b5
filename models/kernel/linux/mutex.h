// A mutex is a primitive. No signal ever ends a wait for one.
#pragma once

#include <linux/list.h>
#include <linux/spinlock.h>

#define mutex_destroy(lock) ((void)0)
#define mutex_lock_nested(lock, class) mutex_lock(lock)
#define mutex_lock_interruptible(lock) ({ mutex_lock(lock); 0; })
#define mutex_lock_killable mutex_lock_interruptible

#ifdef DEFINE_LOCK_GUARD_1
DEFINE_LOCK_GUARD_1(mutex, struct mutex, mutex_lock(_T->lock), mutex_unlock(_T->lock))
#endif
