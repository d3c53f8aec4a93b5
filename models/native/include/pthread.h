#pragma once

#include <sched.h>
#include <bits/axiomatic-threads.h>

typedef unsigned long pthread_t;
typedef unsigned pthread_key_t;
typedef int pthread_once_t;
typedef volatile int pthread_spinlock_t;
typedef __mutex pthread_mutex_t;
typedef __condition pthread_cond_t;
typedef __WORDS(9, 14 + __WIDER, long) pthread_attr_t;
typedef __WORDS(8, 14, long) pthread_rwlock_t;
typedef __WORDS(5, 8, long) pthread_barrier_t;
typedef __WORDS(2, 2, long) pthread_rwlockattr_t;
typedef __WORDS(1, 1 + __WIDER / 2, int) pthread_mutexattr_t, pthread_condattr_t, pthread_barrierattr_t;

#define PTHREAD_MUTEX_NORMAL 0
#define PTHREAD_MUTEX_DEFAULT 0
#define PTHREAD_MUTEX_RECURSIVE 1
#define PTHREAD_MUTEX_ERRORCHECK 2
#define PTHREAD_MUTEX_RECURSIVE_NP PTHREAD_MUTEX_RECURSIVE
#define PTHREAD_MUTEX_ERRORCHECK_NP PTHREAD_MUTEX_ERRORCHECK
#define PTHREAD_CREATE_JOINABLE 0
#define PTHREAD_CREATE_DETACHED 1
#define PTHREAD_PROCESS_PRIVATE 0
#define PTHREAD_PROCESS_SHARED 1
#define PTHREAD_SCOPE_SYSTEM 0
#define PTHREAD_PRIO_NONE 0
#define PTHREAD_PRIO_INHERIT 1
#define PTHREAD_PRIO_PROTECT 2
#define PTHREAD_BARRIER_SERIAL_THREAD (-1)
#define PTHREAD_ONCE_INIT 0
#define PTHREAD_MUTEX_INITIALIZER { 0 }
#define PTHREAD_RWLOCK_INITIALIZER { 0 }
#define PTHREAD_COND_INITIALIZER { 0 }

extern int pthread_create(unsigned long *, const void *, void *(*)(void *), void *) __NOTHROW __NONNULL(1, 3);
extern int pthread_join(unsigned long, void **);
extern void pthread_exit(void *) __attribute__((__noreturn__));
extern int pthread_detach(unsigned long) __LEAF;
extern unsigned long pthread_self(void) __LEAF __attribute__((__const__));
extern int pthread_equal(unsigned long, unsigned long) __LEAF __attribute__((__const__));
extern int pthread_yield(void) __LEAF;
extern int pthread_once(int *, void (*)(void)) __NONNULL(1, 2);
extern int pthread_setname_np(unsigned long, const char *) __LEAF __NONNULL(2);
extern int pthread_setaffinity_np(unsigned long, __SIZE_TYPE__, const void *) __LEAF __NONNULL(3);
extern int pthread_setconcurrency(int) __LEAF;
extern int pthread_attr_init(void *) __LEAF __NONNULL(1);
extern int pthread_attr_destroy(void *) __LEAF __NONNULL(1);
extern int pthread_attr_getdetachstate(const void *, int *) __LEAF __NONNULL(1, 2);
extern int pthread_attr_setdetachstate(void *, int) __LEAF __NONNULL(1);
extern int pthread_attr_setguardsize(void *, __SIZE_TYPE__) __LEAF __NONNULL(1);
extern int pthread_attr_setstacksize(void *, __SIZE_TYPE__) __LEAF __NONNULL(1);
extern int pthread_attr_setscope(void *, int) __LEAF __NONNULL(1);
extern int pthread_attr_setaffinity_np(void *, __SIZE_TYPE__, const void *) __LEAF __NONNULL(1, 3);
extern int pthread_key_create(unsigned *, void (*)(void *)) __LEAF __NONNULL(1);
extern int pthread_key_delete(unsigned) __LEAF;
extern void *pthread_getspecific(unsigned) __LEAF;
extern int pthread_setspecific(unsigned, const void *) __LEAF;

extern int pthread_mutex_init(void *, const void *) __LEAF __NONNULL(1);
extern int pthread_mutex_destroy(void *) __LEAF __NONNULL(1);
extern int pthread_mutex_lock(void *) __NOTHROW __NONNULL(1);
extern int pthread_mutex_trylock(void *) __NOTHROW __NONNULL(1);
extern int pthread_mutex_timedlock(void *, const struct timespec *) __NOTHROW __NONNULL(1, 2);
extern int pthread_mutex_unlock(void *) __NOTHROW __NONNULL(1);
extern int pthread_mutexattr_gettype(const void *, int *) __LEAF __NONNULL(1, 2);
extern int pthread_mutexattr_settype(void *, int) __LEAF __NONNULL(1);
extern int pthread_mutexattr_setprotocol(void *, int) __LEAF __NONNULL(1);
extern int pthread_mutexattr_setprioceiling(void *, int) __LEAF __NONNULL(1);

extern int pthread_spin_init(volatile int *, int) __LEAF __NONNULL(1);
extern int pthread_spin_destroy(volatile int *) __LEAF __NONNULL(1);
extern int pthread_spin_lock(volatile int *) __NOTHROW __NONNULL(1);
extern int pthread_spin_trylock(volatile int *) __NOTHROW __NONNULL(1);
extern int pthread_spin_unlock(volatile int *) __NOTHROW __NONNULL(1);

extern int pthread_rwlock_init(void *, const void *) __LEAF __NONNULL(1);
extern int pthread_rwlock_destroy(void *) __LEAF __NONNULL(1);
extern int pthread_rwlock_rdlock(void *) __NOTHROW __NONNULL(1);
extern int pthread_rwlock_wrlock(void *) __NOTHROW __NONNULL(1);
extern int pthread_rwlock_tryrdlock(void *) __NOTHROW __NONNULL(1);
extern int pthread_rwlock_trywrlock(void *) __NOTHROW __NONNULL(1);
extern int pthread_rwlock_unlock(void *) __NOTHROW __NONNULL(1);
extern int pthread_rwlock_timedrdlock(void *, const struct timespec *) __NOTHROW __NONNULL(1, 2);
extern int pthread_rwlock_timedwrlock(void *, const struct timespec *) __NOTHROW __NONNULL(1, 2);

extern int pthread_cond_init(void *, const void *) __LEAF __NONNULL(1);
extern int pthread_cond_destroy(void *) __LEAF __NONNULL(1);
extern int pthread_cond_signal(void *) __NOTHROW __NONNULL(1);
extern int pthread_cond_broadcast(void *) __NOTHROW __NONNULL(1);
extern int pthread_cond_wait(void *, void *) __NONNULL(1, 2);
extern int pthread_cond_timedwait(void *, void *, const struct timespec *) __NONNULL(1, 2, 3);
extern int pthread_condattr_setclock(void *, int) __LEAF __NONNULL(1);

extern int pthread_barrier_init(void *, const void *, unsigned) __LEAF __NONNULL(1);
extern int pthread_barrier_destroy(void *) __LEAF __NONNULL(1);
extern int pthread_barrier_wait(void *) __NOTHROW __NONNULL(1);

extern int pthread_mutexattr_init(void *) __LEAF __NONNULL(1);
extern int pthread_mutexattr_destroy(void *) __LEAF __NONNULL(1);
extern int pthread_mutexattr_setpshared(void *, int) __LEAF __NONNULL(1);
extern int pthread_rwlockattr_init(void *) __LEAF __NONNULL(1);
extern int pthread_rwlockattr_destroy(void *) __LEAF __NONNULL(1);
extern int pthread_rwlockattr_setpshared(void *, int) __LEAF __NONNULL(1);
extern int pthread_condattr_init(void *) __LEAF __NONNULL(1);
extern int pthread_condattr_destroy(void *) __LEAF __NONNULL(1);
extern int pthread_condattr_setpshared(void *, int) __LEAF __NONNULL(1);
extern int pthread_barrierattr_init(void *) __LEAF __NONNULL(1);
extern int pthread_barrierattr_destroy(void *) __LEAF __NONNULL(1);
extern int pthread_barrierattr_setpshared(void *, int) __LEAF __NONNULL(1);

#if defined __OPTIMIZE__ && !defined __OPTIMIZE_SIZE__ && !defined __NO_INLINE__
__inline__ __attribute__((__gnu_inline__)) extern int pthread_equal(pthread_t a, pthread_t b) { return a == b; }
#endif
