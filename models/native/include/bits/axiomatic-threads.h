#pragma once

#include <time.h>

#ifdef __aarch64__
#define __WIDER 2
#else
#define __WIDER 0
#endif
#define __WORDS(narrow, wide, alignment) \
	struct __attribute__((__aligned__(__alignof__(alignment)))) { int __words[sizeof(long) == 4 ? narrow : wide]; }

typedef __WORDS(6, 10 + __WIDER, long) __mutex;
typedef __WORDS(12, 12, long long) __condition;
