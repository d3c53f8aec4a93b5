// The operations and most of the types are built in.
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef _Atomic int8_t atomic_int_least8_t, atomic_int_fast8_t;
typedef _Atomic uint8_t atomic_uint_least8_t, atomic_uint_fast8_t;
typedef _Atomic int16_t atomic_int_least16_t;
typedef _Atomic uint16_t atomic_uint_least16_t;
typedef _Atomic int32_t atomic_int_least32_t;
typedef _Atomic uint32_t atomic_uint_least32_t;
typedef _Atomic int64_t atomic_int_least64_t, atomic_int_fast16_t, atomic_int_fast32_t, atomic_int_fast64_t;
typedef _Atomic uint64_t atomic_uint_least64_t, atomic_uint_fast16_t, atomic_uint_fast32_t, atomic_uint_fast64_t;

#pragma axiomatic built_in ATOMIC_FLAG_INIT kill_dependency atomic_init atomic_is_lock_free
#pragma axiomatic built_in atomic_thread_fence atomic_signal_fence
#pragma axiomatic built_in atomic_load atomic_load_explicit
#pragma axiomatic built_in atomic_store atomic_store_explicit
#pragma axiomatic built_in atomic_exchange atomic_exchange_explicit
#pragma axiomatic built_in atomic_compare_exchange_strong atomic_compare_exchange_strong_explicit
#pragma axiomatic built_in atomic_compare_exchange_weak atomic_compare_exchange_weak_explicit
#pragma axiomatic built_in atomic_fetch_add atomic_fetch_add_explicit
#pragma axiomatic built_in atomic_fetch_sub atomic_fetch_sub_explicit
#pragma axiomatic built_in atomic_fetch_and atomic_fetch_and_explicit
#pragma axiomatic built_in atomic_fetch_or atomic_fetch_or_explicit
#pragma axiomatic built_in atomic_fetch_xor atomic_fetch_xor_explicit
#pragma axiomatic built_in atomic_flag_test_and_set atomic_flag_test_and_set_explicit
#pragma axiomatic built_in atomic_flag_clear atomic_flag_clear_explicit

#define ATOMIC_VAR_INIT(...) __VA_ARGS__
#define ATOMIC_BOOL_LOCK_FREE 2
#define ATOMIC_CHAR_LOCK_FREE 2
#define ATOMIC_CHAR16_T_LOCK_FREE 2
#define ATOMIC_CHAR32_T_LOCK_FREE 2
#define ATOMIC_WCHAR_T_LOCK_FREE 2
#define ATOMIC_SHORT_LOCK_FREE 2
#define ATOMIC_INT_LOCK_FREE 2
#define ATOMIC_LONG_LOCK_FREE 2
#define ATOMIC_LLONG_LOCK_FREE 2
#define ATOMIC_POINTER_LOCK_FREE 2
