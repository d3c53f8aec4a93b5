// RCU is a primitive. These are its other names, and what lockdep would ask of it.
#pragma once

#include <linux/atomic.h>
#include <linux/cleanup.h>
#include <linux/lockdep.h>
#include <linux/preempt.h>

#define rcu_read_lock_bh rcu_read_lock
#define rcu_read_unlock_bh rcu_read_unlock
#define rcu_read_lock_sched rcu_read_lock
#define rcu_read_unlock_sched rcu_read_unlock
#define rcu_read_lock_sched_notrace rcu_read_lock
#define rcu_read_unlock_sched_notrace rcu_read_unlock

#define rcu_dereference_raw_check rcu_dereference
#define rcu_dereference_bh rcu_dereference
#define rcu_dereference_sched rcu_dereference
#define rcu_dereference_bh_check rcu_dereference_check
#define rcu_dereference_sched_check rcu_dereference_check
#define rcu_pointer_handoff(pointer) (pointer)
#define unrcu_pointer(pointer) (pointer)
#define RCU_INITIALIZER(pointer) (pointer)
#define RCU_POINTER_INITIALIZER(member, pointer) .member = (pointer)

// A callback runs in a thread of its own, after a grace period. On a machine, to start a thread is a full barrier,
// which call_rcu() is not.
#define __rcu_defer(function, argument) ({                                                    \
	if (__defined(__mb))                                                                  \
		__builtin_refuse("RCU's callbacks are modelled only under lkmm and sc");      \
	(void)__thread_starts(function, argument);                                            \
})
#define call_rcu(head, callback) ({           \
	struct rcu_head *__head = (head);     \
	__head->func = (callback);            \
	__rcu_defer(__rcu_call, __head);      \
})
#define kfree_rcu(pointer, member) __rcu_defer(__rcu_free, pointer)
#define kfree_rcu_mightsleep(pointer) __rcu_defer(__rcu_free, pointer)
#define kvfree_rcu_mightsleep kfree_rcu_mightsleep
#define call_rcu_hurry call_rcu
#define kvfree_rcu kfree_rcu

static void *__rcu_call(void *head)
{
	synchronize_rcu();
	((struct rcu_head *)head)->func(head);
	return 0;
}

static void *__rcu_free(void *pointer)
{
	synchronize_rcu();
	kfree(pointer);
	return 0;
}

#define ULONG_CMP_GE(a, b) ((long)((a) - (b)) >= 0)
#define ULONG_CMP_LT(a, b) ((long)((a) - (b)) < 0)

#define RCU_LOCKDEP_WARN(condition, text) ((void)0)
#define rcu_check_sparse(pointer, space) ((void)0)
#define rcu_read_lock_held() 1
#define rcu_read_lock_bh_held() 1
#define rcu_read_lock_sched_held() 1
#define rcu_read_lock_any_held() 1
#define rcu_is_watching() 1
#define init_rcu_head(head) ((void)0)
#define destroy_rcu_head(head) ((void)0)

#ifdef DEFINE_LOCK_GUARD_0
DEFINE_LOCK_GUARD_0(rcu, rcu_read_lock(), rcu_read_unlock())
#endif
