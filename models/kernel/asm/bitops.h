// The atomic bit operations are primitives. The others are the tree's generic ones.
#pragma once

#include <asm-generic/bitops/builtin-__ffs.h>
#include <asm-generic/bitops/builtin-__fls.h>
#include <asm-generic/bitops/builtin-ffs.h>
#include <asm-generic/bitops/builtin-fls.h>
#include <asm-generic/bitops/ffz.h>
#include <asm-generic/bitops/fls64.h>

#define hweight8(word) __builtin_popcount((u8)(word))
#define hweight16(word) __builtin_popcount((u16)(word))
#define hweight32(word) __builtin_popcount(word)
#define hweight64(word) __builtin_popcountl(word)

#undef test_bit
#undef test_bit_acquire
#undef bitop
#define bitop(operation, bit, words) generic##operation(bit, words)

#define __clear_bit_unlock(bit, words) ({                                \
	unsigned long __bit = (bit), *__word = (words) + __bit / 64;     \
	smp_store_release(__word, READ_ONCE(*__word) & ~(1UL << __bit % 64)); \
})
