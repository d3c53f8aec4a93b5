#include <bits/axiomatic.h>

extern void __assert_fail(const char *, const char *, unsigned, const char *) __LEAF __attribute__((__noreturn__));

#undef assert
#ifdef NDEBUG
#define assert(c) ((void)0)
#elif defined __STRICT_ANSI__
#define assert(c) ((c) ? (void)0 : __assert_fail(#c, __FILE__, __LINE__, __extension__ __PRETTY_FUNCTION__))
#else
#define assert(c) __extension__({ if (c) {} else __assert_fail(#c, __FILE__, __LINE__, __PRETTY_FUNCTION__); })
#endif
#if __STDC_VERSION__ >= 201112L
#define static_assert _Static_assert
#endif
