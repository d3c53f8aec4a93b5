// Each thread is the only task on its CPU, and nothing asks it to give way.
#pragma once

#include <linux/percpu.h>
#include <linux/rcupdate.h>
#include <linux/spinlock.h>

struct task_struct { int pid; };
static __attribute__((per_cpu)) struct task_struct current_task;
#define current __builtin_per_cpu(&current_task, __builtin_cpu())

// A harness may define its own, to let a waiter give up.
__attribute__((weak)) bool need_resched(void) { return 0; }

#define __sched
#define vcpu_is_preempted(cpu) 0
#define cond_resched() ({ barrier(); 0; })
#define yield barrier
#define ndelay(time) barrier()
#define udelay(time) barrier()
#define mdelay(time) barrier()
#define msleep(time) barrier()
