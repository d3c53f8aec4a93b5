/* The kernel's words that a test may use without a header, other than its primitives and types. */
#define typeof __typeof__
#define asm __asm__
#define __unqual_scalar_typeof(x) __typeof__(((void)0, (x)))
#undef __always_inline
#define __always_inline inline __attribute__((__always_inline__))
#define noinline __attribute__((__noinline__))
#define __aligned(n) __attribute__((__aligned__(n)))
#define __packed __attribute__((__packed__))
#define alignas _Alignas
#define static_assert _Static_assert
#define fallthrough ((void)0)
#define BUILD_BUG_ON(c) ((void)0)
#define IS_ENABLED(option) __axiomatic_enabled(option)
#define __axiomatic_enabled(value) __axiomatic_either(__axiomatic_is_##value)
#define __axiomatic_is_1 0,
#define __axiomatic_either(comma) __axiomatic_second(comma 1, 0, 0)
#define __axiomatic_second(first, second, ...) second
#define DEFINE_SPINLOCK(name) int name
#define DEFINE_RAW_SPINLOCK(name) int name
#define DEFINE_MUTEX(name) int name
#define DEFINE_RWLOCK(name) int name
#define DEFINE_SRCU(name) int name
#define DEFINE_STATIC_SRCU(name) int name
#define DEFINE_SEQLOCK(name) seqlock_t name
#define EXPORT_SYMBOL(name)
#define EXPORT_SYMBOL_GPL(name)
#define __acquires(x)
#define __releases(x)
#define __must_hold(x)
#define __rcu
#define __force
#define __user
#define __init
#define notrace
#define __must_check
#define __maybe_unused
#define __read_mostly
#define __cacheline_aligned
#define ____cacheline_aligned
#define ____cacheline_aligned_in_smp
