"""When threads, and the objects that they wait on, may be used; and waits that time out."""

import pytest

from axiomatic.errors import Unsupported
from tests.c.support import findings, in_threads

LOCK, UNLOCK = "pthread_mutex_lock(&m);", "pthread_mutex_unlock(&m);"
SHARED = "pthread_mutex_t m; pthread_cond_t c; int n; struct timespec soon = { 1, 0 }, bad = { 1, 1000000000 };"
TIMED = "pthread_cond_timedwait(&c, &m, &soon)"
PATIENT = f"{LOCK} while (!n) pthread_cond_wait(&c, &m); {UNLOCK}"
IDLE = "void *idle(void *v) { return 0; }"

# For each type: how to make one at `p`, how to destroy it, and each way to begin using it.
OBJECTS = {
    "pthread_mutex_t": (
        "pthread_mutex_init(p, 0);",
        "pthread_mutex_destroy(p);",
        ["pthread_mutex_lock(p);", "pthread_mutex_trylock(p);", "pthread_mutex_timedlock(p, &soon);"],
    ),
    "mtx_t": ("mtx_init(p, mtx_timed);", "mtx_destroy(p);", ["mtx_lock(p);", "mtx_trylock(p);"]),
    "pthread_spinlock_t": (
        "pthread_spin_init(p, 0);",
        "pthread_spin_destroy(p);",
        ["pthread_spin_lock(p);", "pthread_spin_trylock(p);"],
    ),
    "pthread_rwlock_t": (
        "pthread_rwlock_init(p, 0);",
        "pthread_rwlock_destroy(p);",
        ["pthread_rwlock_rdlock(p);", "pthread_rwlock_wrlock(p);", "pthread_rwlock_trywrlock(p);"],
    ),
    "pthread_cond_t": (
        "pthread_cond_init(p, 0);",
        "pthread_cond_destroy(p);",
        ["pthread_cond_signal(p);", "pthread_cond_broadcast(p);", f"{LOCK} pthread_cond_timedwait(p, &m, &soon);"],
    ),
    "cnd_t": ("cnd_init(p);", "cnd_destroy(p);", ["cnd_signal(p);"]),
    "sem_t": (
        "sem_init(p, 0, 1);",
        "sem_destroy(p);",
        ["sem_wait(p);", "sem_post(p);", "sem_trywait(p);", "sem_getvalue(p, &n);"],
    ),
    "pthread_barrier_t": (
        "pthread_barrier_init(p, 0, 1);",
        "pthread_barrier_destroy(p);",
        ["pthread_barrier_wait(p);"],
    ),
    "pthread_once_t": ("*p = PTHREAD_ONCE_INIT;", "", ["pthread_once(p, nothing);"]),
}


@pytest.mark.parametrize("type_", OBJECTS)
def test_any_use_of_a_dead_object_is_a_fault_though_the_program_exits(type_):
    make, destroy, uses = OBJECTS[type_]
    new = "p = malloc(sizeof *p);"
    deaths = [new, f"{new} {make} free(p);", f"{{ {type_} own; p = &own; {make} }}"]
    deaths += [f"{new} {make} {destroy}"] * bool(destroy)

    def after(history, use):
        user = f"void nothing(void) {{}} void *use(void *v) {{ {use} return 0; }}"
        main = f"int main() {{ pthread_t t; {history} pthread_create(&t, 0, use, 0); exit(0); }}"
        return findings(f"{SHARED} {type_} *p; {user} {main}")

    for use in uses + [destroy] * bool(destroy):
        assert not after(new + make, use), use
        for death in deaths:
            assert after(death, use) == {"fault"}, (death, use)


@pytest.mark.parametrize("type_", ["mtx_t", "cnd_t", "sem_t", "pthread_spinlock_t", "pthread_barrier_t"])
def test_zeros_are_no_object_of_a_type_without_a_static_initialiser(type_):
    assert findings(f"{type_} own, *p = &own; int main() {{ {OBJECTS[type_][2][0]} }}") == {"fault"}


def gate(wait, wake, ending):
    """A condition variable on the heap, which is done away with once `n` is set."""
    return in_threads(
        f"{SHARED} pthread_cond_t *p;",
        *[f"{LOCK} while (!n) {wait}; {UNLOCK}"] * 2,
        f"{LOCK} n = 1; pthread_cond_{wake}(p); {UNLOCK} {ending}",
        before="p = malloc(sizeof *p); pthread_cond_init(p, 0);",
    )


def meeting(ending):
    return in_threads(
        "pthread_barrier_t *p;",
        *[f"if (pthread_barrier_wait(p)) {{ {ending} }}"] * 2,
        before="p = malloc(sizeof *p); pthread_barrier_init(p, 0, 2);",
    )


def main(body, declarations=""):
    return f"{SHARED} {IDLE} {declarations} int main(void) {{ pthread_t t; pthread_attr_t a; {body} }}"


START = "pthread_create(&t, 0, idle, 0);"
WITH_STATE = "pthread_attr_init(&a); pthread_attr_setdetachstate(&a, {}); pthread_create(&t, &a, idle, 0);"
KEY = "pthread_key_t k; void again(void *v) { n++; pthread_setspecific(k, (char *)v - 1); }"
CASES = {
    "a timed waiter uses up a signal": (
        "hang",
        in_threads(SHARED, f"{LOCK} {TIMED}; {UNLOCK}", PATIENT, f"{LOCK} n = 1; pthread_cond_signal(&c); {UNLOCK}"),
    ),
    "even if it times out": (
        "hang",
        in_threads(
            SHARED,
            f"{LOCK} if (!{TIMED}) pthread_cond_signal(&c); {UNLOCK}",
            PATIENT,
            f"{LOCK} n = 1; pthread_cond_signal(&c); {UNLOCK}",
        ),
    ),
    "but it can hand it on": (
        "",
        in_threads(
            SHARED,
            f"{LOCK} {TIMED}; pthread_cond_signal(&c); {UNLOCK}",
            PATIENT,
            f"{LOCK} n = 1; pthread_cond_signal(&c); {UNLOCK}",
        ),
    ),
    "the time runs out in the end": ("", main(f"{LOCK} while ({TIMED} != ETIMEDOUT);")),
    "a timed wait may end early": ("assertion", main(f"{LOCK} assert({TIMED});")),
    "polling for nothing": ("hang", main(f"{LOCK} while (!n) {TIMED};")),
    "polling needs no signal": (
        "",
        in_threads(SHARED, f"{LOCK} while (!n) {TIMED}; {UNLOCK}", f"{LOCK} n = 1; {UNLOCK}"),
    ),
    "C11's timed waits": (
        "",
        main(
            "mtx_init(&m, mtx_timed); cnd_init(&c); mtx_lock(&m);"
            "while (cnd_timedwait(&c, &m, &soon) != thrd_timedout);"
            "assert(cnd_timedwait(&c, &m, &bad) == thrd_error && mtx_timedlock(&m, &soon) == thrd_timedout);"
        ),
    ),
    "C11's trylock may fail": ("assertion", main("mtx_init(&m, mtx_plain); assert(mtx_trylock(&m) == thrd_success);")),
    "but not for ever": ("", main("mtx_init(&m, mtx_plain); while (mtx_trylock(&m) == thrd_busy);")),
    "a time is read": ("fault", main(f"struct timespec unset; {LOCK} pthread_cond_timedwait(&c, &m, &unset);")),
    "nanoseconds can overflow": (
        "assertion",
        main(f"clock_gettime(CLOCK_REALTIME, &soon); soon.tv_nsec += 1000; {LOCK} assert({TIMED} != EINVAL);"),
    ),
    "freed after a broadcast": ("", gate("pthread_cond_wait(p, &m)", "broadcast", "pthread_cond_destroy(p); free(p);")),
    "freed after timed waits": (
        "",
        gate("pthread_cond_timedwait(p, &m, &soon)", "broadcast", "pthread_cond_destroy(p); free(p);"),
    ),
    "made anew after a broadcast": (
        "",
        gate("pthread_cond_wait(p, &m)", "broadcast", "pthread_cond_destroy(p); pthread_cond_init(p, 0);"),
    ),
    "destroyed after a signal": ("fault", gate("pthread_cond_wait(p, &m)", "signal", "pthread_cond_destroy(p);")),
    "destroyed in a timed wait": (
        "fault",
        gate("pthread_cond_timedwait(p, &m, &soon)", "signal", "pthread_cond_destroy(p);"),
    ),
    "a barrier is freed at once": ("", meeting("pthread_barrier_destroy(p); free(p);")),
    "a semaphore is freed at once": (
        "",
        in_threads(
            "sem_t *p;",
            "sem_post(p);",
            "sem_wait(p); sem_destroy(p); free(p);",
            before="p = malloc(sizeof *p); sem_init(p, 0, 0);",
        ),
    ),
    "the last holder frees a mutex": (
        "",
        in_threads(
            "pthread_mutex_t *p; int n = 2;",
            *[
                "pthread_mutex_lock(p); int last = !--n; pthread_mutex_unlock(p);"
                "if (last) pthread_mutex_destroy(p), free(p);"
            ]
            * 2,
            before="p = malloc(sizeof *p); pthread_mutex_init(p, 0);",
        ),
    ),
    "freed before its unlock": (
        "fault",
        main(
            "pthread_mutex_t *p = calloc(1, sizeof *p); pthread_mutex_lock(p);"
            "free(p); pthread_mutex_unlock(p); exit(0);"
        ),
    ),
    "overwritten": ("fault hang", main(f"memset(&m, 7, sizeof m); {LOCK} exit(0);")),
    "initialised while held": ("fault", main(f"{LOCK} pthread_mutex_init(&m, 0);")),
    "a writer waits for itself": (
        "fault",
        main("pthread_rwlock_wrlock(&l); pthread_rwlock_rdlock(&l);", "pthread_rwlock_t l;"),
    ),
    "a wait without the mutex": ("fault", main("pthread_cond_wait(&c, &m);")),
    "detached": ("", main(f"{START} pthread_detach(t); {START} pthread_join(t, 0);")),
    "joinable by attribute": ("", main(WITH_STATE.format("PTHREAD_CREATE_JOINABLE") + "pthread_join(t, 0);")),
    "detached by attribute": ("fault", main(WITH_STATE.format("PTHREAD_CREATE_DETACHED") + "pthread_join(t, 0);")),
    "joined when detached": ("fault", main(f"{START} pthread_detach(t); pthread_join(t, 0);")),
    "detached when joined": ("fault", main(f"{START} pthread_join(t, 0); pthread_detach(t);")),
    "detached twice": ("fault", main(f"{START} thrd_detach(t); thrd_detach(t);")),
    "joined twice": ("fault", main(f"{START} pthread_join(t, 0); pthread_join(t, 0);")),
    "detached by itself": ("fault", in_threads("", "pthread_detach(pthread_self());")),
    "joined by itself": (
        "fault",
        main(
            "pthread_create(&t, 0, f, 0); exit(0);", "void *f(void *v) { pthread_join(pthread_self(), 0); return 0; }"
        ),
    ),
    "attributes that were never set": ("fault", main("pthread_create(&t, &a, idle, 0);")),
    "attributes that were destroyed": (
        "fault",
        main("pthread_attr_init(&a); pthread_attr_destroy(&a); pthread_create(&t, &a, idle, 0);"),
    ),
    "destructors run in rounds": (
        "",
        in_threads(
            f"int n; {KEY}",
            "pthread_setspecific(k, (void *)9);",
            before="pthread_key_create(&k, again);",
            after="assert(n == PTHREAD_DESTRUCTOR_ITERATIONS);",
        ),
    ),
    "main's thread ends as others do": (
        "",
        main(
            "pthread_key_create(&k, again); pthread_setspecific(k, (void *)2);"
            "pthread_create(&t, 0, heir, (void *)pthread_self()); pthread_exit((void *)7);",
            KEY + "void *heir(void *v) { pthread_join((pthread_t)v, &v); assert(n == 2 && v == (void *)7); return 0; }",
        ),
    ),
    "and its heir goes on": (
        "assertion",
        main(
            "pthread_create(&t, 0, heir, (void *)pthread_self()); pthread_exit(0);",
            "void *heir(void *v) { pthread_join((pthread_t)v, 0); abort(); }",
        ),
    ),
    "no destructor runs when main returns": (
        "",
        main("pthread_key_create(&k, f); pthread_setspecific(k, &n);", "pthread_key_t k; void f(void *v) { abort(); }"),
    ),
    "a key that was never created": ("fault", main("pthread_setspecific(k, &n);", KEY)),
    "a deleted key": ("fault", main("pthread_key_create(&k, 0); pthread_key_delete(k); pthread_getspecific(k);", KEY)),
    "a private mutex twice": (
        "hang",
        in_threads("pthread_mutex_t m; atomic_int go;", "go = 1;").replace(
            "pthread_join", f"if (go) {LOCK} {LOCK} pthread_join"
        ),
    ),
    "room for a pointer": ("fault", main("pthread_mutex_t *p = malloc(sizeof p); pthread_mutex_init(p, 0);")),
    "a free rwlock and a bad time": (
        "",
        main("assert(pthread_rwlock_timedrdlock(&l, &bad) == EINVAL);", "pthread_rwlock_t l;"),
    ),
    "a read lock initialised": (
        "fault",
        main("pthread_rwlock_rdlock(&l); pthread_rwlock_init(&l, 0);", "pthread_rwlock_t l;"),
    ),
    "a spin lock initialised": (
        "fault",
        main("pthread_spinlock_t l; pthread_spin_init(&l, 0); pthread_spin_lock(&l); pthread_spin_init(&l, 0);"),
    ),
    "a recursive mtx_t that is free": ("fault", main("mtx_t l; mtx_init(&l, mtx_recursive); mtx_unlock(&l);")),
    "a setting out of range": (
        "",
        main("pthread_condattr_t a; pthread_condattr_init(&a); assert(pthread_condattr_setclock(&a, 2) == EINVAL);"),
    ),
    "a key deleted as a thread ends": (
        "",
        in_threads(
            "pthread_key_t k; atomic_int set;",
            "pthread_setspecific(k, &k); set = 1;",
            "while (!set); pthread_key_delete(k);",
            before="pthread_key_create(&k, 0);",
        ),
    ),
    "once within itself": ("hang", main("f();", "pthread_once_t o; void f(void) { pthread_once(&o, f); }")),
}


@pytest.mark.parametrize("name", CASES)
def test_findings(name):
    wanted, text = CASES[name]
    assert findings(text) == set(wanted.split())


def test_woken_threads_still_use_what_is_freed_without_being_destroyed():
    assert "fault" in findings(gate("pthread_cond_wait(p, &m)", "broadcast", "free(p);"))
    assert "fault" in findings(meeting("free(p);"))


@pytest.mark.parametrize("model", ["lkmm", "aarch64"])
def test_to_destroy_waits_for_those_who_leave_under_other_models(model):
    assert not findings(meeting("pthread_barrier_destroy(p); free(p);"), model)


@pytest.mark.parametrize(
    ("why", "text"),
    [
        ("inside pthread_once", main("pthread_once(&o, f);", "pthread_once_t o; void f(void) { pthread_exit(0); }")),
        ("destructors", main("pthread_exit(0);", "__attribute__((destructor)) void f(void) { abort(); }")),
    ],
)
def test_refusals(why, text):
    with pytest.raises(Unsupported, match=why):
        findings(text)
