"""Threads and what they wait on: each right use passes, and each wrong one is found."""

import pytest

from axiomatic.errors import Unsupported
from tests.c.support import findings, in_threads, verdict

MUTEX = "pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER; int n;"
LOCK, UNLOCK = "pthread_mutex_lock(&m);", "pthread_mutex_unlock(&m);"
COUNT = f"{LOCK} n++; {UNLOCK}"
CONDITION = f"{MUTEX} pthread_cond_t c = PTHREAD_COND_INITIALIZER;"
WAIT = f"{LOCK} while (!n) pthread_cond_wait(&c, &m); {UNLOCK}"
RWLOCK = "pthread_rwlock_t l = PTHREAD_RWLOCK_INITIALIZER; int n;"
READ, WRITE, LEAVE = (f"pthread_rwlock_{word}lock(&l);" for word in ("rd", "wr", "un"))
BARRIER = "pthread_barrier_t b; int x, y; atomic_int serial;"
MEET = "serial += pthread_barrier_wait(&b) == PTHREAD_BARRIER_SERIAL_THREAD;"


def of_kind(kind):
    return f"pthread_mutexattr_t a; pthread_mutexattr_init(&a); pthread_mutexattr_settype(&a, {kind});" + (
        "pthread_mutex_init(&m, &a);"
    )


CASES = {
    "join orders": ("", in_threads("int x, y;", "y = x;", before="x = 1;", after="assert(y == 1);")),
    "no lock": ("data-race", in_threads("int n;", "n++;", "n++;")),
    "mutex": ("", in_threads(MUTEX, COUNT, COUNT, after="assert(n == 2); pthread_mutex_destroy(&m);")),
    "trylock": ("", in_threads(MUTEX, COUNT, f"while (pthread_mutex_trylock(&m)); n++; {UNLOCK}")),
    "trylock fails": ("assertion", in_threads(MUTEX, COUNT, f"if (pthread_mutex_trylock(&m)) abort(); else {UNLOCK}")),
    "polling": ("", in_threads(MUTEX, COUNT, f"int seen; do {{ {LOCK} seen = n; {UNLOCK} }} while (!seen);")),
    "relock": ("hang", in_threads(MUTEX, LOCK + LOCK)),
    "never unlocked": ("hang", in_threads(MUTEX, LOCK, COUNT)),
    "another's unlock": ("fault", in_threads(MUTEX, UNLOCK, before=LOCK)),
    "destroyed": ("fault", in_threads(MUTEX, COUNT, before="pthread_mutex_destroy(&m);")),
    "destroyed while held": ("fault", in_threads(MUTEX, after=LOCK + "pthread_mutex_destroy(&m);")),
    "not initialised": ("fault", "int main() { pthread_mutex_t *m = malloc(sizeof *m); pthread_mutex_lock(m); }"),
    "recursive": ("", in_threads(MUTEX, f"{LOCK} {COUNT} n++; {UNLOCK}", COUNT, before=of_kind(1))),
    "checking": (
        "",
        in_threads(MUTEX, f"{LOCK} assert(pthread_mutex_lock(&m) == EDEADLK); {UNLOCK}", before=of_kind(2)),
    ),
    "hand over hand": (
        "",
        in_threads(
            "pthread_mutex_t m[3]; int n[3];",
            *[
                "pthread_mutex_lock(m); for (int i = 0; i < 2; i++) { n[i]++; pthread_mutex_lock(&m[i + 1]);"
                "pthread_mutex_unlock(&m[i]); } pthread_mutex_unlock(m + 2);"
            ]
            * 2,
        ),
    ),
    "spin lock": (
        "",
        in_threads(
            "pthread_spinlock_t s; int n;",
            *["pthread_spin_lock(&s); n++; pthread_spin_unlock(&s);"] * 2,
            before="pthread_spin_init(&s, 0);",
        ),
    ),
    "signal": ("", in_threads(CONDITION, WAIT, f"{COUNT} pthread_cond_signal(&c);")),
    "no signal": ("hang", in_threads(CONDITION, WAIT, COUNT)),
    "early signal": ("hang", in_threads(CONDITION, WAIT, f"pthread_cond_signal(&c); {COUNT}")),
    "one signal for two": ("hang", in_threads(CONDITION, WAIT, WAIT, f"{COUNT} pthread_cond_signal(&c);")),
    "broadcast": ("", in_threads(CONDITION, WAIT, WAIT, f"{COUNT} pthread_cond_broadcast(&c);")),
    "spurious wake-up": (
        "assertion",
        in_threads(
            CONDITION,
            WAIT.replace("while", "if").replace(UNLOCK, f"assert(n); {UNLOCK}"),
            COUNT + "pthread_cond_signal(&c);",
        ),
    ),
    "timed wait": (
        "",
        in_threads(
            CONDITION,
            f"struct timespec t; clock_gettime(CLOCK_REALTIME, &t); t.tv_sec++; {LOCK}"
            f"while (!n && !pthread_cond_timedwait(&c, &m, &t)); {UNLOCK}",
            COUNT,
        ),
    ),
    "readers and a writer": ("", in_threads(RWLOCK, *[f"{READ} int r = n; {LEAVE}"] * 2, f"{WRITE} n++; {LEAVE}")),
    "readers that write": ("data-race", in_threads(RWLOCK, *[f"{READ} n++; {LEAVE}"] * 2)),
    "upgrade": ("hang", in_threads(RWLOCK, READ + WRITE)),
    "barrier": (
        "",
        in_threads(
            BARRIER,
            f"x = 1; {MEET} assert(y); {MEET} y = 0;",
            f"y = 1; {MEET} assert(x); {MEET}",
            before="pthread_barrier_init(&b, 0, 2);",
            after="assert(serial == 2);",
        ),
    ),
    "barrier for three": ("hang", in_threads(BARRIER, MEET, MEET, before="pthread_barrier_init(&b, 0, 3);")),
    "semaphore": (
        "",
        in_threads("sem_t s; int n;", "n = 1; sem_post(&s);", "sem_wait(&s); assert(n);", before="sem_init(&s, 0, 0);"),
    ),
    "semaphore of two": (
        "data-race",
        in_threads("sem_t s; int n;", *["sem_wait(&s); n++; sem_post(&s);"] * 2, before="sem_init(&s, 0, 2);"),
    ),
    "once": (
        "",
        in_threads("pthread_once_t o; int n; void f(void) { n++; }", *["pthread_once(&o, f); assert(n == 1);"] * 2),
    ),
    "thread-local": (
        "",
        in_threads("__thread int n = 5;", *["n++; errno = n; assert(errno == 6);"] * 2, after="assert(n == 5);"),
    ),
    "thread-local dies": ("fault", in_threads("_Thread_local int n; int *p;", "p = &n;", after="return *p;")),
    "keys": (
        "",
        in_threads(
            "pthread_key_t k; atomic_int sum; void add(void *v) { sum += (long)v; }",
            "pthread_setspecific(k, (void *)2);",
            "assert(!pthread_getspecific(k)); pthread_setspecific(k, (void *)3);",
            before="pthread_key_create(&k, add);",
            after="assert(sum == 5);",
        ),
    ),
    "identity": (
        "",
        in_threads(
            "pthread_t a;", "a = pthread_self();", after="assert(a == t[0] && !pthread_equal(a, pthread_self()));"
        ),
    ),
    "results": (
        "",
        """void leave(long v) { pthread_exit((void *)v); }
        void *inner(void *v) { leave((long)v + 1); abort(); }
        void *outer(void *v) { pthread_t t; pthread_create(&t, 0, inner, v); pthread_join(t, &v); return v; }
        int main() { pthread_t t; void *r; pthread_create(&t, 0, outer, (void *)6); pthread_join(t, &r);
                     assert(r == (void *)7); }""",
    ),
    "routines in a table": (
        "",
        """int x, y; void *f(void *v) { x++; return 0; } void *g(void *v) { y++; return 0; }
        void *(*table[])(void *) = { f, g };
        int main() { pthread_t t[2]; for (int i = 0; i < 2; i++) pthread_create(t + i, 0, table[i], 0);
                     for (int i = 0; i < 2; i++) pthread_join(t[i], 0); assert(x == 1 && y == 1); }""",
    ),
    "a loop's counter as argument": (
        "data-race",
        """void *f(void *v) { return (void *)(long)*(int *)v; }
        int main() { pthread_t t[2]; int i; for (i = 0; i < 2; i++) pthread_create(t + i, 0, f, &i);
                     pthread_join(t[0], 0); pthread_join(t[1], 0); }""",
    ),
    "exit": ("", in_threads("atomic_int go;", "while (!go);", "exit(0); abort();")),
    "threads.h": (
        "",
        """mtx_t m; cnd_t c; int n;
        int f(void *v) { mtx_lock(&m); n = 1; cnd_signal(&c); mtx_unlock(&m); return -3; }
        int main() { thrd_t t; int r; mtx_init(&m, mtx_plain); cnd_init(&c);
                     assert(thrd_create(&t, f, 0) == thrd_success);
                     mtx_lock(&m); while (!n) cnd_wait(&c, &m); mtx_unlock(&m); thrd_join(t, &r); assert(r == -3); }""",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_findings(name):
    wanted, text = CASES[name]
    assert findings(text) == set(wanted.split())


@pytest.mark.parametrize("model", ["sc", "rc11", "lkmm", "x86tso", "aarch64", "power", "riscv", "alpha"])
def test_threads_and_mutexes_order_memory_under_every_model(model):
    assert not findings(in_threads(MUTEX, COUNT, COUNT, before="n = 5;", after="assert(n == 7);"), model)
    assert "assertion" in findings(in_threads(MUTEX, COUNT, "n++;", after="assert(n == 2);"), model)


def test_a_failure_names_its_thread_and_object():
    text = "int *p;\nvoid *use(void *v) { return (void *)(long)*p; }\nint main() { pthread_t t;\n"
    text += "p = calloc(1, 4);\nfree(p); pthread_create(&t, 0, use, 0); }"
    (failure,) = verdict(text).failures
    assert f"heap@t.c:{failure.span.line + 2}" in failure.message


def test_too_many_locks_are_refused():
    with pytest.raises(Unsupported, match="more than 16 locks"):
        findings("pthread_mutex_t m[17]; int main() { for (int i = 0; i < 17; i++) pthread_mutex_lock(m + i); }")
