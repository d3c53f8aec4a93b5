// The tree's own, without what only steers a compiler.
#pragma once

#define barrier() barrier()
#include_next <linux/compiler.h>

#undef inline
#undef __always_inline
#define __always_inline inline
#undef likely
#undef unlikely
#undef __unqual_scalar_typeof

#undef barrier_data
#define barrier_data(pointer) ((void)(pointer), barrier())
#undef RELOC_HIDE
#define RELOC_HIDE(pointer, offset) ((typeof(pointer))((char *)(pointer) + (offset)))
#undef OPTIMIZER_HIDE_VAR
#define OPTIMIZER_HIDE_VAR(variable) ((void)0)
#undef __is_constexpr
#define __is_constexpr(value) __builtin_constant_p(value)
#undef __must_be_array
#define __must_be_array(array) 0
#undef __ADDRESSABLE
#define __ADDRESSABLE(symbol)

// This hides a race from KCSAN. To the memory model the access is still plain.
#undef data_race
#define data_race(access) (access)

#include <asm/barrier.h>
