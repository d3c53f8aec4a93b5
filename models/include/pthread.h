// The functions are built in: see models/primitives/common/threads.def, which fixes these layouts and numbers.
#pragma once

#include <sched.h>
#include <stddef.h>

typedef unsigned long pthread_t;
typedef int pthread_once_t;
typedef unsigned pthread_key_t;
typedef struct { int state; } pthread_attr_t;
typedef struct { int kind; } pthread_mutexattr_t;
typedef struct { int state; } pthread_condattr_t, pthread_rwlockattr_t, pthread_barrierattr_t;
typedef struct { int held, kind; } pthread_spinlock_t;
typedef struct { int held, kind, rest; } pthread_mutex_t;
typedef struct { int readers, kind, rest; } pthread_rwlock_t;
typedef struct { int waiters, kind, rest; } pthread_cond_t;
typedef struct { int arrivals, count, departures; } pthread_barrier_t;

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
#define PTHREAD_DESTRUCTOR_ITERATIONS 4

#define PTHREAD_ONCE_INIT 0
#define PTHREAD_MUTEX_INITIALIZER { 0 }
#define PTHREAD_RWLOCK_INITIALIZER { 0 }
#define PTHREAD_COND_INITIALIZER { 0 }
#define PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP { 0, __PTHREAD_MUTEX_OF_A_KIND(PTHREAD_MUTEX_RECURSIVE) }
#define PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP { 0, __PTHREAD_MUTEX_OF_A_KIND(PTHREAD_MUTEX_ERRORCHECK) }
