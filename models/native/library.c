/*
 * The library functions that the def files do not give. The user's compiler builds this beside the test.
 * A marker says what no instruction can: axiomatic/compiled/lift/markers.py reads it.
 */
typedef __SIZE_TYPE__ size_t;

#define MARK(text) __asm__ __volatile__(".ascii \"@" text "\"" ::: "memory")
#define TAKE(text, a) __asm__ __volatile__(".ascii \"@" text " %0\"" :: "r"((long)(a)) : "memory")
#define GIVE(text, operands, ...) ({ \
	long result; \
	__asm__ __volatile__(".ascii \"@" text " %0" operands "\"" : "=&r"(result) : __VA_ARGS__ : "memory"); \
	result; \
})
#define FULL_BARRIER() __atomic_thread_fence(__ATOMIC_SEQ_CST)

void *malloc(size_t size) { return (void *)GIVE("allocate", " %1", "r"(size)); }
void *calloc(size_t count, size_t size) { return (void *)GIVE("zeroed", " %1", "r"(count * size)); }
void free(void *object) { TAKE("free", object); }

/* These go by the widest unit that divides the size, as a pointer must not be copied in halves. */
#define EACH(unit, statement) \
	if (size % sizeof(unit) == 0) { \
		typedef volatile unit T; \
		for (size_t i = 0; i != size / sizeof(T); i++) statement; \
		return to; \
	}
#define BY_UNITS(statement) EACH(long, statement) EACH(int, statement) EACH(char, statement)

void *memcpy(void *to, const void *from, size_t size) { BY_UNITS(((T *)to)[i] = ((T *)from)[i]) }
void *memmove(void *to, const void *from, size_t size)
{
	if ((size_t)((char *)to - (char *)from) >= size)
		return memcpy(to, from, size);
	BY_UNITS(((T *)to)[size / sizeof(T) - 1 - i] = ((T *)from)[size / sizeof(T) - 1 - i])
}
void *memset(void *to, int byte, size_t size) { BY_UNITS(((T *)to)[i] = (unsigned char)byte * (~0UL / 255)) }

#ifdef __arm__
#define ALIGNED(n) \
	void __aeabi_memcpy##n(void *to, void *from, size_t size) { memcpy(to, from, size); } \
	void __aeabi_memmove##n(void *to, void *from, size_t size) { memmove(to, from, size); } \
	void __aeabi_memset##n(void *to, size_t size, int byte) { memset(to, byte, size); } \
	void __aeabi_memclr##n(void *to, size_t size) { memset(to, 0, size); }
ALIGNED() ALIGNED(4) ALIGNED(8)
#endif

void abort(void) { MARK("assertion QUOTE is reached"); MARK("exit"); }
void __assert_fail(const char *text, const char *file, unsigned line, const char *function)
{
	TAKE("failure", line);
	MARK("exit");
}

const unsigned long __stack_chk_guard = 0;
void __stack_chk_fail(void) { MARK("fault the stack protector finds that a frame was overwritten"); MARK("exit"); }

/* _FORTIFY_SOURCE calls these. */
#define CHECKED(name, type) \
	void *__##name##_chk(void *to, type from, size_t size, size_t room) \
	{ \
		if (size > room) { MARK("fault QUOTE overflows its buffer"); MARK("exit"); } \
		return name(to, from, size); \
	}
CHECKED(memcpy, const void *) CHECKED(memmove, const void *) CHECKED(memset, int)

void *__tls_get_addr(const long *offset) { return (char *)GIVE("thread", "", ) + *offset; }

int __claims__[64];
static char __streams__[3];
void *const stdin = &__streams__[0], *const stdout = &__streams__[1], *const stderr = &__streams__[2];

static __thread int __errno__;
int *__errno_location(void) { return &__errno__; }

/* Starting and ending a thread each go through the kernel, which runs a full barrier. */
void __axiomatic_start(void *(*function)(void *))
{
	void *value = (void *)GIVE("argument", "", );

	FULL_BARRIER();
	value = function(value);
	FULL_BARRIER();
	TAKE("end", value);
}

#if defined(__riscv) && !defined(__clang__)
/* GCC before 13 calls libatomic for 8 and 16 bits. These promise no more than the order that is asked for. */
#define ORDERED(order, statement) \
	long old; \
	if (order >= __ATOMIC_RELEASE) __asm__ __volatile__("fence rw,rw" ::: "memory"); \
	statement; \
	if (order != __ATOMIC_RELAXED && order != __ATOMIC_RELEASE) __asm__ __volatile__("fence rw,rw" ::: "memory")
#define AMO(name, size, type, instruction, sign) \
	unsigned type name##_##size(type *p, type value, int order) __asm__("__atomic_" #name "_" #size); \
	unsigned type name##_##size(type *p, type value, int order) { \
		ORDERED(order, __asm__ __volatile__(instruction " %0,%2,(%1)" : "=r"(old) : "r"(p), "r"(sign value))); \
		return old; \
	}
#define NARROW(size, type, s) \
	AMO(exchange, size, type, "amoswap." s, +) AMO(fetch_add, size, type, "amoadd." s, +) \
	AMO(fetch_sub, size, type, "amoadd." s, -) AMO(fetch_and, size, type, "amoand." s, +) \
	AMO(fetch_or, size, type, "amoor." s, +) AMO(fetch_xor, size, type, "amoxor." s, +) \
	_Bool swap_if_##size(signed type *p, signed type *e, long value, int order) __asm__("__atomic_compare_exchange_" #size); \
	_Bool swap_if_##size(signed type *p, signed type *e, long value, int order) { \
		long failed, expected = *e; \
		ORDERED(order, __asm__ __volatile__("1: lr." s " %0,(%2)\nbne %0,%3,2f\nsc." s " %1,%4,(%2)\nbnez %1,1b\n2:" \
			: "=&r"(old), "=&r"(failed) : "r"(p), "r"(expected), "r"(value))); \
		if (old != expected) *e = old; \
		return old == expected; \
	}
NARROW(1, char, "b")
NARROW(2, short, "h")
#endif
