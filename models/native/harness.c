#define _GNU_SOURCE
#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/*
 * The harness. In each iteration the workers meet, wait for a random moment, and run the test's threads. The last to
 * finish counts the final state and puts back the initial one. With fewer processors than threads, each worker runs
 * several threads in turn, unless one thread can wait for another.
 */

#define AXIOMATIC_ALONE __attribute__((aligned(128)))
#define AXIOMATIC_SOMEWHERE LLONG_MIN /* a pointer to the heap or a stack */
#define AXIOMATIC_SHOW(number, v) \
	axiomatic_show(number, __builtin_classify_type(v) == 5 ? axiomatic_pointer((long)(v)) : (long long)(v))
#define AXIOMATIC_FAIL(line) __atomic_store_n(&axiomatic_values[AXIOMATIC_VALUES].value, line, __ATOMIC_RELAXED)
#define AXIOMATIC_RELAX() axiomatic_relax()
#define AXIOMATIC_READER(step) axiomatic_reader(step)
#define AXIOMATIC_GRACE_PERIOD() axiomatic_grace_period()
#define AXIOMATIC_ALLOCATE(size) axiomatic_allocate(size)

enum {
	AXIOMATIC_MOST_STATES = 1 << 16,
	AXIOMATIC_HEAP = 1 << 20,
	AXIOMATIC_PATIENCE = 5, /* seconds, for one iteration */
};

struct axiomatic_name { const char *name; const volatile void *address; unsigned long size; };

/* The test, further down, defines these. A list ends with a null address. */
static const struct axiomatic_name *axiomatic_names(void), *axiomatic_objects(void);
static void axiomatic_prepare(void), axiomatic_observe(void), axiomatic_thread(int number);

static struct { long long value; } AXIOMATIC_ALONE axiomatic_values[AXIOMATIC_VALUES + 1]; /* and a failed line */
static struct { long long count, values[AXIOMATIC_VALUES + 1]; } axiomatic_states[AXIOMATIC_MOST_STATES];
static struct { unsigned long phase, depth; } AXIOMATIC_ALONE axiomatic_readers[AXIOMATIC_THREADS];
static struct {
	int arrived;
	long long AXIOMATIC_ALONE round;
	int order[AXIOMATIC_THREADS], sleepers;
	const char *ended;
} AXIOMATIC_ALONE axiomatic_shared;
static int axiomatic_workers, axiomatic_crowded, axiomatic_known, axiomatic_late, axiomatic_crashed;
static long long axiomatic_wanted;
static char *axiomatic_initial;
static pthread_mutex_t axiomatic_mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t axiomatic_woken = PTHREAD_COND_INITIALIZER;
static __thread int axiomatic_self;
static __thread char *axiomatic_heap, *axiomatic_next;
static __thread unsigned axiomatic_seed;

#define AXIOMATIC_GET(x) __atomic_load_n(&(x), __ATOMIC_SEQ_CST)
#define AXIOMATIC_SET(x, v) __atomic_store_n(&(x), v, __ATOMIC_SEQ_CST)

static inline void axiomatic_show(int number, long long value) { axiomatic_values[number].value = value; }

static const char *axiomatic_name_of(long long value)
{
	for (const struct axiomatic_name *each = axiomatic_names(); each->address; each++)
		if ((long)each->address == value)
			return each->name;
	return NULL;
}

static inline long long axiomatic_pointer(long value)
{
	return labs(value) < 4096 || axiomatic_name_of(value) ? value : AXIOMATIC_SOMEWHERE;
}

static inline void axiomatic_relax(void)
{
	__asm__ __volatile__("" ::: "memory");
	if (axiomatic_crowded)
		sched_yield();
}

static inline void axiomatic_reader(int step)
{
	unsigned long before = axiomatic_readers[axiomatic_self].depth;

	axiomatic_readers[axiomatic_self].depth += step;
	if (before == (step < 0)) {
		__atomic_thread_fence(__ATOMIC_SEQ_CST);
		__atomic_fetch_add(&axiomatic_readers[axiomatic_self].phase, 1, __ATOMIC_SEQ_CST);
		__atomic_thread_fence(__ATOMIC_SEQ_CST);
	}
}

static inline void axiomatic_grace_period(void)
{
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	for (int i = 0; i < AXIOMATIC_THREADS; i++) {
		unsigned long phase = AXIOMATIC_GET(axiomatic_readers[i].phase);

		while (phase % 2 && AXIOMATIC_GET(axiomatic_readers[i].phase) == phase)
			axiomatic_relax();
	}
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
}

static inline void *axiomatic_allocate(unsigned long size)
{
	size = (size + 127) & ~127UL;
	if (size > (unsigned long)(axiomatic_heap + AXIOMATIC_HEAP - axiomatic_next)) {
		fputs("the test allocates more than 1 MiB in one iteration\n", stderr);
		_exit(2);
	}
	return (axiomatic_next += size) - size;
}

static unsigned axiomatic_random(void)
{
	return (axiomatic_seed = axiomatic_seed * 1664525 + 1013904223) >> 12;
}

/* Writes only what has changed, as some objects are constant. */
static void axiomatic_reset(void)
{
	const char *saved = axiomatic_initial;

	for (const struct axiomatic_name *each = axiomatic_objects(); each->address; saved += each++->size)
		if (memcmp((void *)each->address, saved, each->size))
			memcpy((void *)each->address, saved, each->size);
}

static void axiomatic_save(void)
{
	unsigned long size = 0;

	for (const struct axiomatic_name *each = axiomatic_objects(); each->address; size += each++->size) {
		if (!(axiomatic_initial = realloc(axiomatic_initial, size + each->size + 1)))
			_exit(2);
		memcpy(axiomatic_initial + size, (void *)each->address, each->size);
	}
}

static void axiomatic_count(void)
{
	long long values[AXIOMATIC_VALUES + 1];
	unsigned long long hash = 0;

	axiomatic_observe();
	for (int i = 0; i <= AXIOMATIC_VALUES; i++)
		hash = (hash + (values[i] = axiomatic_values[i].value)) * 0x9E3779B97F4A7C15ULL;
	axiomatic_values[AXIOMATIC_VALUES].value = 0;
	for (hash >>= 40;; hash++) {
		__typeof__(axiomatic_states[0]) *state = &axiomatic_states[hash % AXIOMATIC_MOST_STATES];

		if (!state->count) {
			memcpy(state->values, values, sizeof(values));
			axiomatic_known++;
		}
		if (!memcmp(state->values, values, sizeof(values))) {
			state->count++;
			return;
		}
	}
}

/* The last worker to finish an iteration does this. Round 0 is no iteration. */
static void axiomatic_turn(long long round)
{
	int *order = axiomatic_shared.order;

	if (round) {
		axiomatic_count();
		axiomatic_reset();
	}
	if (round == axiomatic_wanted)
		AXIOMATIC_SET(axiomatic_shared.ended, "done");
	else if (axiomatic_known == AXIOMATIC_MOST_STATES / 2)
		AXIOMATIC_SET(axiomatic_shared.ended, "full");
	else if (round && AXIOMATIC_GET(axiomatic_late))
		AXIOMATIC_SET(axiomatic_shared.ended, "time");
	for (int i = 1; i < AXIOMATIC_THREADS; i++) {
		int other = axiomatic_random() % (i + 1), thread = order[i];

		order[i] = order[other];
		order[other] = thread;
	}
	axiomatic_shared.arrived = 0;
	AXIOMATIC_SET(axiomatic_shared.round, round + 1);
	if (AXIOMATIC_GET(axiomatic_shared.sleepers)) {
		pthread_mutex_lock(&axiomatic_mutex);
		pthread_cond_broadcast(&axiomatic_woken);
		pthread_mutex_unlock(&axiomatic_mutex);
	}
}

/* Spinning starts the workers together. Sleeping lets one run that has no processor just now. */
static void axiomatic_await(long long round)
{
	for (int spins = axiomatic_crowded ? 200 : 200000; spins; spins--)
		if (AXIOMATIC_GET(axiomatic_shared.round) != round)
			return;
	pthread_mutex_lock(&axiomatic_mutex);
	__atomic_fetch_add(&axiomatic_shared.sleepers, 1, __ATOMIC_SEQ_CST);
	while (AXIOMATIC_GET(axiomatic_shared.round) == round)
		pthread_cond_wait(&axiomatic_woken, &axiomatic_mutex);
	__atomic_fetch_sub(&axiomatic_shared.sleepers, 1, __ATOMIC_SEQ_CST);
	pthread_mutex_unlock(&axiomatic_mutex);
}

/* Pins this thread to the nth of the processors that it may use, unless n is negative. Gives their number. */
static int axiomatic_pin(int n)
{
#ifdef __linux__
	cpu_set_t allowed, own;

	if (!sched_getaffinity(0, sizeof(allowed), &allowed)) {
		CPU_ZERO(&own);
		for (int cpu = 0, seen = 0; cpu < CPU_SETSIZE && n >= 0; cpu++)
			if (CPU_ISSET(cpu, &allowed) && seen++ == n % CPU_COUNT(&allowed)) {
				CPU_SET(cpu, &own);
				sched_setaffinity(0, sizeof(own), &own);
			}
		return CPU_COUNT(&allowed);
	}
#endif
	return sysconf(_SC_NPROCESSORS_ONLN);
}

static void *axiomatic_work(void *number)
{
	int worker = (long)number;

	axiomatic_pin(worker);
	axiomatic_seed = time(NULL) + 7919 * worker;
	if (posix_memalign((void **)&axiomatic_heap, 128, AXIOMATIC_HEAP))
		_exit(2);
	for (long long round = 0;; round++) {
		if (__atomic_add_fetch(&axiomatic_shared.arrived, 1, __ATOMIC_SEQ_CST) == axiomatic_workers)
			axiomatic_turn(round);
		else
			axiomatic_await(round);
		if (AXIOMATIC_GET(axiomatic_shared.ended))
			return NULL;
		axiomatic_next = axiomatic_heap;
		for (int i = worker; i < AXIOMATIC_THREADS; i += axiomatic_workers) {
			axiomatic_self = axiomatic_shared.order[i];
			for (unsigned wait = axiomatic_random() % (4u << axiomatic_random() % 9); wait; wait--)
				__asm__ __volatile__("");
			axiomatic_thread(axiomatic_self);
		}
	}
}

static void axiomatic_crash(int signal_number)
{
	AXIOMATIC_SET(axiomatic_crashed, signal_number);
	for (;;)
		pause();
}

static double axiomatic_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

static void axiomatic_print(const char *ended, double seconds)
{
	for (int at = 0; at < AXIOMATIC_MOST_STATES; at++) {
		const long long *values = axiomatic_states[at].values;

		if (!axiomatic_states[at].count)
			continue;
		printf("{\"count\": %lld, \"failed\": %lld, \"values\": [", axiomatic_states[at].count, values[AXIOMATIC_VALUES]);
		for (int i = 0; i < AXIOMATIC_VALUES; i++) {
			const char *name = values[i] == AXIOMATIC_SOMEWHERE ? "&" : axiomatic_name_of(values[i]);

			fputs(i ? ", " : "", stdout);
			if (name)
				printf("\"%s\"", name);
			else
				printf("%lld", values[i]);
		}
		puts("]}");
	}
	printf("{\"ended\": \"%s\", \"seconds\": %f, \"machine\": \"%s\", \"processors\": %d}\n", ended, seconds,
	       AXIOMATIC_MACHINE, axiomatic_pin(-1));
}

int main(int argc, char **argv)
{
	static const int fatal[] = { SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGABRT };
	double start = axiomatic_now(), moved = start, limit = argc > 2 ? atof(argv[2]) : 0, now = start;
	int processors = axiomatic_pin(-1);
	long long seen = 0;
	const char *ended = NULL;

	axiomatic_wanted = argc > 1 ? atoll(argv[1]) : AXIOMATIC_ITERATIONS;
	if (axiomatic_wanted < 1 || limit < 0) {
		fprintf(stderr, "usage: %s [ITERATIONS [SECONDS]]\n", argv[0]);
		return 2;
	}
	axiomatic_workers = AXIOMATIC_WAITS || processors > AXIOMATIC_THREADS ? AXIOMATIC_THREADS : processors;
	axiomatic_crowded = axiomatic_workers > processors;
	for (unsigned i = 0; i < sizeof(fatal) / sizeof(*fatal); i++)
		signal(fatal[i], axiomatic_crash);
	for (int i = 0; i < AXIOMATIC_THREADS; i++)
		axiomatic_shared.order[i] = i;
	axiomatic_prepare();
	axiomatic_save();
	puts(AXIOMATIC_TEST);
	for (long i = 0; i < axiomatic_workers; i++)
		if (pthread_create(&(pthread_t){ 0 }, NULL, axiomatic_work, (void *)i)) {
			fputs("cannot start a thread\n", stderr);
			return 2;
		}
	for (int ticks = 1; !ended; ticks++) {
		long long round;

		usleep(ticks < 20 ? 1000 : 10000);
		now = axiomatic_now();
		if ((round = AXIOMATIC_GET(axiomatic_shared.round)) != seen)
			seen = round, moved = now;
		if (argc > 3 && ticks % 10 == 0) { /* for a progress bar */
			printf("{\"progress\": %lld}\n", seen);
			fflush(stdout);
		}
		if (limit && now - start > limit)
			AXIOMATIC_SET(axiomatic_late, 1);
		if (!(ended = AXIOMATIC_GET(axiomatic_shared.ended))) {
			if (AXIOMATIC_GET(axiomatic_crashed))
				ended = axiomatic_crashed == SIGILL ? "illegal" : "crash";
			else if (now - moved > (axiomatic_late ? 1 : AXIOMATIC_PATIENCE))
				ended = "hang";
		}
	}
	axiomatic_print(ended, now - start);
	fflush(stdout);
	_exit(0);
}
