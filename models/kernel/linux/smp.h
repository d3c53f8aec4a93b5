// Each thread is a CPU, and every CPU is online.
#pragma once

#include <linux/bug.h>
#include <linux/errno.h>
#include <linux/init.h>
#include <linux/kernel.h>
#include <linux/list.h>
#include <linux/numa.h>
#include <linux/preempt.h>
#include <linux/threads.h>

#define raw_smp_processor_id() ({ _Static_assert(__builtin_cpus() <= CONFIG_NR_CPUS, "raise CONFIG_NR_CPUS"); __builtin_cpu(); })
#define smp_processor_id raw_smp_processor_id
#define get_cpu() ({ barrier(); smp_processor_id(); })
#define put_cpu barrier

#define nr_cpu_ids ((unsigned int)__builtin_cpus())
#define num_possible_cpus() nr_cpu_ids
#define num_present_cpus() nr_cpu_ids
#define num_online_cpus() nr_cpu_ids
#define cpu_possible(cpu) ((unsigned int)(cpu) < nr_cpu_ids)
#define cpu_online cpu_possible
#define cpu_to_node(cpu) ((void)(cpu), 0)
#define numa_node_id() 0
#define for_each_possible_cpu(cpu) for ((cpu) = 0; (cpu) < nr_cpu_ids; (cpu)++)
#define for_each_present_cpu for_each_possible_cpu
#define for_each_online_cpu for_each_possible_cpu

// A mask is one word. The mask of all CPUs takes no memory: it is a null pointer.
typedef struct cpumask { unsigned long bits[1]; } cpumask_t;
#define cpu_possible_mask ((const struct cpumask *)0)
#define cpu_present_mask cpu_possible_mask
#define cpu_online_mask cpu_possible_mask
#define cpumask_bits(mask) ((mask)->bits)
#define cpumask_set_cpu(cpu, mask) set_bit(cpu, cpumask_bits(mask))
#define cpumask_clear_cpu(cpu, mask) clear_bit(cpu, cpumask_bits(mask))
#define cpumask_test_and_set_cpu(cpu, mask) test_and_set_bit(cpu, cpumask_bits(mask))
#define cpumask_test_and_clear_cpu(cpu, mask) test_and_clear_bit(cpu, cpumask_bits(mask))
#define cpumask_test_cpu(cpu, mask) ((mask) ? test_bit(cpu, cpumask_bits(mask)) : cpu_possible(cpu))
#define cpumask_first(mask) cpumask_next(-1, mask)
#define for_each_cpu(cpu, mask) for_each_possible_cpu(cpu) if (!cpumask_test_cpu(cpu, mask)) { } else
#define for_each_cpu_wrap(cpu, mask, start)                                   \
	for (unsigned int __step = 0, __start = (start); __step < nr_cpu_ids; __step++) \
		if ((cpu) = (__start + __step) % nr_cpu_ids, !cpumask_test_cpu(cpu, mask)) { } else

static inline unsigned int cpumask_next(int after, const struct cpumask *mask)
{
	unsigned long later = mask ? mask->bits[0] >> (after + 1) : 1;

	return later ? after + 1 + __builtin_ctzl(later) : nr_cpu_ids;
}

// Only the search that never gives up is modelled.
#define cpumask_next_wrap(after, mask, ...) ({                                                      \
	if (__cpumask_stops(__VA_ARGS__ __VA_OPT__(,) -1))                                          \
		__builtin_refuse("cpumask_next_wrap() with a CPU to stop at is not modelled");      \
	unsigned int __next = cpumask_next(after, mask);                                            \
	__next < nr_cpu_ids ? __next : cpumask_first(mask);                                         \
})
#define __cpumask_stops(start, ...) ((start) != -1)
