/*
 * The C library, as far as compiled code may call it. The user's compiler builds this beside the test.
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

/* Memory */

void *malloc(size_t size) { return (void *)GIVE("allocate", " %1", "r"(size)); }
void *calloc(size_t count, size_t size) { return (void *)GIVE("zeroed", " %1", "r"(count * size)); }
void *aligned_alloc(size_t alignment, size_t size) { return malloc(size); }
void *memalign(size_t alignment, size_t size) { return malloc(size); }
int posix_memalign(void **where, size_t alignment, size_t size) { *where = malloc(size); return 0; }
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
void *memset(void *to, int byte, size_t size) { BY_UNITS(((T *)to)[i] = (unsigned char)byte * (~0UL / 255)) }

/* Ending */

void exit(int status) { MARK("exit"); }
void _exit(int status) { MARK("exit"); }
void abort(void) { MARK("assertion QUOTE is reached"); MARK("exit"); }
void __assert_fail(void) { MARK("assertion QUOTE fails"); MARK("exit"); }

/* Output goes nowhere. */

#define NOTHING(name) int name() { return 0; }
NOTHING(printf) NOTHING(fprintf) NOTHING(puts) NOTHING(fputs) NOTHING(putchar) NOTHING(fputc) NOTHING(putc)
NOTHING(fwrite) NOTHING(fflush) NOTHING(perror) NOTHING(sched_yield) NOTHING(thrd_yield) NOTHING(sleep) NOTHING(usleep)

/* What verifiers provide */

void __VERIFIER_assume(int condition) { if (!condition) MARK("halt"); }
#define ANY(name, type) type __VERIFIER_nondet_##name(void) { return (type)GIVE("any", "", ); }
ANY(int, int) ANY(uint, unsigned) ANY(long, long) ANY(ulong, unsigned long) ANY(short, short) ANY(char, char)
ANY(ushort, unsigned short) ANY(uchar, unsigned char) ANY(bool, _Bool)

/* Threads. Starting, ending and joining each go through the kernel, which runs a full barrier. */

void pthread_exit(void *result) { FULL_BARRIER(); TAKE("end", result); }
unsigned long pthread_self(void) { return GIVE("self", "", ); }
int pthread_equal(unsigned long a, unsigned long b) { return a == b; }

void __axiomatic_start(void *(*function)(void *))
{
	void *argument = (void *)GIVE("argument", "", );

	FULL_BARRIER();
	pthread_exit(function(argument));
}

int pthread_create(unsigned long *thread, void *attributes, void *function, void *argument)
{
	FULL_BARRIER();
	*thread = GIVE("spawn", " %1 %2", "r"(function), "r"(argument));
	return 0;
}

int pthread_join(unsigned long thread, void **where)
{
	long result = GIVE("join", " %1", "r"(thread));

	FULL_BARRIER();
	if (where)
		*where = (void *)result;
	return 0;
}

/* A mutex is the compiler's own acquire and release, on its first word. */

int pthread_mutex_init(int *mutex, void *attributes) { return *mutex = 0; }
int pthread_mutex_trylock(int *mutex) { return __atomic_exchange_n(mutex, 1, __ATOMIC_ACQUIRE) ? 16 : 0; }
int pthread_mutex_lock(int *mutex) { TAKE("block", mutex); TAKE("unless", pthread_mutex_trylock(mutex)); return 0; }
int pthread_mutex_unlock(int *mutex) { __atomic_store_n(mutex, 0, __ATOMIC_RELEASE); return 0; }
int pthread_spin_init(int *lock, int shared) { return *lock = 0; }
int pthread_spin_trylock(int *lock) { return pthread_mutex_trylock(lock); }
int pthread_spin_lock(int *lock) { return pthread_mutex_lock(lock); }
int pthread_spin_unlock(int *lock) { return pthread_mutex_unlock(lock); }
NOTHING(pthread_mutex_destroy) NOTHING(pthread_spin_destroy) NOTHING(pthread_detach)
NOTHING(pthread_attr_init) NOTHING(pthread_attr_destroy)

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
