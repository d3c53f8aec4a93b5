/* No compiler has this header. Its functions are in the library, like those of ../include. */
#pragma once

#include "../../include/genmc.h"

extern void __VERIFIER_assume(int);
extern void __VERIFIER_assert(int);
extern void __VERIFIER_error(void) __attribute__((__noreturn__));
extern unsigned __VERIFIER_tid(void);
extern unsigned long __VERIFIER_spawn(void *(*)(void *), void *);
extern unsigned long __VERIFIER_spawn_symmetric(void *(*)(void *), void *, unsigned long);
extern void *__VERIFIER_join(unsigned long);
extern void __VERIFIER_join_symmetric(unsigned long);
extern void __VERIFIER_loop_begin(void);
extern void __VERIFIER_loop_bound(int);
extern void __VERIFIER_spin_start(void);
extern void __VERIFIER_spin_end(int);
extern void *__VERIFIER_nondet_pointer(void);
extern void reach_error(void) __attribute__((__noreturn__));
extern int __VERIFIER_nondet_int(void);
extern unsigned __VERIFIER_nondet_uint(void);
extern unsigned __VERIFIER_nondet_unsigned(void);
extern long __VERIFIER_nondet_long(void);
extern unsigned long __VERIFIER_nondet_ulong(void);
extern long long __VERIFIER_nondet_longlong(void);
extern unsigned long long __VERIFIER_nondet_ulonglong(void);
extern __SIZE_TYPE__ __VERIFIER_nondet_size_t(void);
extern short __VERIFIER_nondet_short(void);
extern unsigned short __VERIFIER_nondet_ushort(void);
extern char __VERIFIER_nondet_char(void);
extern unsigned char __VERIFIER_nondet_uchar(void);
extern unsigned char __VERIFIER_nondet_u8(void);
extern unsigned short __VERIFIER_nondet_u16(void);
extern unsigned __VERIFIER_nondet_u32(void);
extern __UINT64_TYPE__ __VERIFIER_nondet_u64(void);
extern _Bool __VERIFIER_nondet_bool(void);
