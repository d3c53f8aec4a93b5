// A thread is never preempted or interrupted. What would hold either off is a compiler barrier.
#pragma once

#include <linux/cleanup.h>

#define preempt_disable_notrace barrier
#define preempt_enable_notrace barrier
#define preempt_disable_nested barrier
#define preempt_enable_nested barrier
#define preempt_enable_no_resched barrier
#define migrate_disable barrier
#define migrate_enable barrier
#define local_bh_disable barrier
#define local_bh_enable barrier
#define local_irq_disable barrier
#define local_irq_enable barrier
#define local_irq_save(flags) do { (flags) = 0; barrier(); } while (0)
#define local_irq_restore(flags) do { (void)(flags); barrier(); } while (0)
#define local_save_flags(flags) ((flags) = 0)
#define raw_local_irq_disable local_irq_disable
#define raw_local_irq_enable local_irq_enable
#define raw_local_irq_save local_irq_save
#define raw_local_irq_restore local_irq_restore

#define preempt_count() 0
#define preemptible() 0
#define in_task() 1
#define in_hardirq() 0
#define in_irq() 0
#define in_nmi() 0
#define in_softirq() 0
#define in_serving_softirq() 0
#define touch_nmi_watchdog() ((void)0)

// A harness may define its own, to take the path that an interrupt handler takes.
__attribute__((weak)) bool in_interrupt(void) { return 0; }

#ifdef DEFINE_LOCK_GUARD_0
DEFINE_LOCK_GUARD_0(preempt, barrier(), barrier())
DEFINE_LOCK_GUARD_0(irq, barrier(), barrier())
DEFINE_LOCK_GUARD_0(irqsave, barrier(), barrier())
#endif
