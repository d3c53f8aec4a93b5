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

#define ATOMIC_VAR_INIT(...) __VA_ARGS__
#define ATOMIC_BOOL_LOCK_FREE 2
#define ATOMIC_CHAR_LOCK_FREE 2
#define ATOMIC_SHORT_LOCK_FREE 2
#define ATOMIC_INT_LOCK_FREE 2
#define ATOMIC_LONG_LOCK_FREE 2
#define ATOMIC_LLONG_LOCK_FREE 2
#define ATOMIC_POINTER_LOCK_FREE 2
