// A per-CPU variable has a copy for each thread.
#pragma once

#include <linux/sched.h>
#include <linux/smp.h>

#define DEFINE_PER_CPU(type, name) __attribute__((per_cpu)) typeof(type) name
#define DEFINE_PER_CPU_ALIGNED DEFINE_PER_CPU
#define DEFINE_PER_CPU_SHARED_ALIGNED DEFINE_PER_CPU
#define DEFINE_PER_CPU_READ_MOSTLY DEFINE_PER_CPU
#define DECLARE_PER_CPU(type, name) extern DEFINE_PER_CPU(type, name)
#define DECLARE_PER_CPU_ALIGNED DECLARE_PER_CPU
#define DECLARE_PER_CPU_SHARED_ALIGNED DECLARE_PER_CPU
#define DECLARE_PER_CPU_READ_MOSTLY DECLARE_PER_CPU

#define alloc_percpu(type) ((typeof(type) *)__builtin_allocate_per_cpu(sizeof(type)))
#define alloc_percpu_gfp(type, flags) alloc_percpu(type)
#define __alloc_percpu(size, alignment) __builtin_allocate_per_cpu(size)
#define __alloc_percpu_gfp(size, alignment, flags) __builtin_allocate_per_cpu(size)
#define free_percpu kfree

#define per_cpu_ptr(pointer, cpu) __builtin_per_cpu(pointer, cpu)
#define per_cpu(variable, cpu) (*per_cpu_ptr(&(variable), cpu))
#define this_cpu_ptr(pointer) per_cpu_ptr(pointer, __builtin_cpu())
#define raw_cpu_ptr this_cpu_ptr
#define get_cpu_ptr(pointer) ({ barrier(); this_cpu_ptr(pointer); })
#define put_cpu_ptr(pointer) barrier()
#define get_cpu_var(variable) (*get_cpu_ptr(&(variable)))
#define put_cpu_var(variable) barrier()

// The operations are a load and then a store: atomic against an interrupt, but not against another CPU. Those of
// this_cpu_*() are marked accesses, and the others are plain.
#define __cpu_load_marked READ_ONCE
#define __cpu_store_marked WRITE_ONCE
#define __cpu_load_plain(place) (place)
#define __cpu_store_plain(place, value) ((place) = (value))
#define __cpu_update(kind, variable, operator, operand) ({           \
	typeof(variable) *__place = this_cpu_ptr(&(variable));        \
	typeof(variable) __operand = (operand);                       \
	__operand = __cpu_load_##kind(*__place) operator __operand;   \
	__cpu_store_##kind(*__place, __operand);                      \
	__operand;                                                    \
})
#define __cpu_swap(kind, variable, always, old, new) ({               \
	typeof(variable) *__place = this_cpu_ptr(&(variable));        \
	typeof(variable) __expected = (old), __wanted = (new);        \
	typeof(variable) __found = __cpu_load_##kind(*__place);       \
	if (always || __found == __expected)                          \
		__cpu_store_##kind(*__place, __wanted);               \
	__found;                                                      \
})
#define __cpu_try(kind, variable, old, new) ({                        \
	typeof(variable) *__old = (old), __guess = *__old;            \
	typeof(variable) __seen = __cpu_swap(kind, variable, 0, __guess, new); \
	if (__seen != __guess)                                        \
		*__old = __seen;                                      \
	__seen == __guess;                                            \
})

#define this_cpu_read(v) __cpu_load_marked(*this_cpu_ptr(&(v)))
#define this_cpu_write(v, x) __cpu_store_marked(*this_cpu_ptr(&(v)), x)
#define this_cpu_add(v, x) __cpu_update(marked, v, +, x)
#define this_cpu_sub(v, x) __cpu_update(marked, v, -, x)
#define this_cpu_and(v, x) __cpu_update(marked, v, &, x)
#define this_cpu_or(v, x) __cpu_update(marked, v, |, x)
#define this_cpu_inc(v) __cpu_update(marked, v, +, 1)
#define this_cpu_dec(v) __cpu_update(marked, v, -, 1)
#define this_cpu_xchg(v, x) __cpu_swap(marked, v, 1, 0, x)
#define this_cpu_cmpxchg(v, old, new) __cpu_swap(marked, v, 0, old, new)
#define this_cpu_try_cmpxchg(v, old, new) __cpu_try(marked, v, old, new)
#define this_cpu_add_return this_cpu_add
#define this_cpu_sub_return this_cpu_sub
#define this_cpu_inc_return this_cpu_inc
#define this_cpu_dec_return this_cpu_dec

#define __this_cpu_read(v) __cpu_load_plain(*this_cpu_ptr(&(v)))
#define __this_cpu_write(v, x) __cpu_store_plain(*this_cpu_ptr(&(v)), x)
#define __this_cpu_add(v, x) __cpu_update(plain, v, +, x)
#define __this_cpu_sub(v, x) __cpu_update(plain, v, -, x)
#define __this_cpu_and(v, x) __cpu_update(plain, v, &, x)
#define __this_cpu_or(v, x) __cpu_update(plain, v, |, x)
#define __this_cpu_inc(v) __cpu_update(plain, v, +, 1)
#define __this_cpu_dec(v) __cpu_update(plain, v, -, 1)
#define __this_cpu_xchg(v, x) __cpu_swap(plain, v, 1, 0, x)
#define __this_cpu_cmpxchg(v, old, new) __cpu_swap(plain, v, 0, old, new)
#define __this_cpu_try_cmpxchg(v, old, new) __cpu_try(plain, v, old, new)
#define __this_cpu_add_return __this_cpu_add
#define __this_cpu_sub_return __this_cpu_sub
#define __this_cpu_inc_return __this_cpu_inc
#define __this_cpu_dec_return __this_cpu_dec

#define raw_cpu_read __this_cpu_read
#define raw_cpu_write __this_cpu_write
#define raw_cpu_add __this_cpu_add
#define raw_cpu_sub __this_cpu_sub
#define raw_cpu_and __this_cpu_and
#define raw_cpu_or __this_cpu_or
#define raw_cpu_inc __this_cpu_inc
#define raw_cpu_dec __this_cpu_dec
#define raw_cpu_xchg __this_cpu_xchg
#define raw_cpu_cmpxchg __this_cpu_cmpxchg
#define raw_cpu_try_cmpxchg __this_cpu_try_cmpxchg
#define raw_cpu_add_return __this_cpu_add_return
#define raw_cpu_sub_return __this_cpu_sub_return
#define raw_cpu_inc_return __this_cpu_inc_return
#define raw_cpu_dec_return __this_cpu_dec_return
