#pragma once

#include <bits/axiomatic-threads.h>

typedef unsigned long thrd_t;
typedef unsigned tss_t;
typedef __mutex mtx_t;
typedef __condition cnd_t;
typedef struct { int __word; } once_flag;
typedef int (*thrd_start_t)(void *);
typedef void (*tss_dtor_t)(void *);

enum { thrd_success, thrd_busy, thrd_error, thrd_nomem, thrd_timedout };
enum { mtx_plain, mtx_recursive, mtx_timed };

#define thread_local _Thread_local
#define ONCE_FLAG_INIT { 0 }

extern int thrd_create(unsigned long *, int (*)(void *), void *);
extern int thrd_join(unsigned long, int *);
extern void thrd_exit(int) __attribute__((__noreturn__));
extern int thrd_detach(unsigned long);
extern unsigned long thrd_current(void);
extern int thrd_equal(unsigned long, unsigned long);
extern int thrd_sleep(const struct timespec *, struct timespec *);
extern void thrd_yield(void);
extern void call_once(void *, void (*)(void));
extern int mtx_init(void *, int);
extern int mtx_lock(void *);
extern int mtx_trylock(void *);
extern int mtx_timedlock(void *, const struct timespec *);
extern int mtx_unlock(void *);
extern void mtx_destroy(void *);
extern int cnd_init(void *);
extern int cnd_signal(void *);
extern int cnd_broadcast(void *);
extern int cnd_wait(void *, void *);
extern int cnd_timedwait(void *, void *, const struct timespec *);
extern void cnd_destroy(void *);
extern int tss_create(unsigned *, void (*)(void *));
extern void *tss_get(unsigned);
extern int tss_set(unsigned, void *);
extern void tss_delete(unsigned);
