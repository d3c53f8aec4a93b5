"""Threads that wait for each other for ever are a hang, and hide nothing."""

import pytest

from axiomatic import check, parse_test
from tests.support.gate import two
from tests.support.kernel import failures, run

MODELS = pytest.mark.parametrize("model", ["lkmm", "sc", "aarch64"])


def nested(*locks, inside=""):
    return " ".join([*(f"spin_lock(&{it});" for it in locks), inside, *(f"spin_unlock(&{it});" for it in locks[::-1])])


def reading(inside):
    return f"rcu_read_lock(); {inside} rcu_read_unlock();"


RENEWING = reading("while (!READ_ONCE(x)) { rcu_read_unlock(); rcu_read_lock(); }")
STORING = "WRITE_ONCE(y, srcu_read_lock(&u)); while (!READ_ONCE(x)) ; srcu_read_unlock(&u, READ_ONCE(y));"


@MODELS
def test_a_cycle_of_locks_among_some_threads_names_each_waiter(model):
    verdict = run(nested("s", "t"), "WRITE_ONCE(x, 1);", nested("t", "s"), condition="x=1", model=model)
    assert (verdict.observation, verdict.deadlock, failures(verdict)) == ("Always", False, [("hang", 0), ("hang", 2)])
    assert "P2 waits at the lock 's' on line 6" in verdict.failures[0].message


@MODELS
def test_one_order_or_an_outer_lock_makes_no_cycle(model):
    assert failures(run(nested("s", "t"), nested("s", "t"), model=model)) == []
    assert failures(run(nested("o", "s", "t"), nested("o", "t", "s"), top="spinlock_t o;", model=model)) == []


@MODELS
@pytest.mark.parametrize(
    ("reader", "updater", "hangs"),
    [
        (reading("while (!READ_ONCE(x)) ;"), "synchronize_rcu(); WRITE_ONCE(x, 1);", True),
        (reading("while (!READ_ONCE(x)) ;"), "WRITE_ONCE(x, 1); synchronize_rcu();", False),
        (reading(nested("s")), nested("s", inside="synchronize_rcu();"), True),
        (nested("s", inside=reading("")), nested("s", inside="synchronize_rcu();"), False),
        (
            reading("while (!READ_ONCE(x)) { rcu_read_unlock(); rcu_read_lock(); }"),
            "synchronize_rcu(); WRITE_ONCE(x, 1);",
            False,
        ),
        (
            "int i = srcu_read_lock(&u); while (!READ_ONCE(x)) ; srcu_read_unlock(&u, i);",
            "synchronize_srcu(&u); WRITE_ONCE(x, 1);",
            True,
        ),
        (reading("while (!READ_ONCE(x)) ;"), "synchronize_srcu(&u); WRITE_ONCE(x, 1);", False),
        (reading(RENEWING), "synchronize_rcu(); WRITE_ONCE(x, 1);", True),
        (
            f"int i = srcu_read_lock(&u); {RENEWING} srcu_read_unlock(&u, i);",
            "synchronize_srcu(&u); WRITE_ONCE(x, 1);",
            True,
        ),
        (STORING, "synchronize_srcu(&u); WRITE_ONCE(x, 1);", True),
        (STORING, "WRITE_ONCE(x, 1); synchronize_srcu(&u);", False),
    ],
)
def test_a_grace_period_and_a_reader_can_wait_for_each_other(reader, updater, hangs, model):
    assert failures(run(reader, updater, model=model)) == [("hang", 0), ("hang", 1)] * hangs


@MODELS
def test_a_later_deadlock_does_not_hide_an_assertion(model):
    verdict = run(
        "spin_lock(&s); if (!WARN_ON(READ_ONCE(x))) spin_unlock(&s);" + nested("s"), "WRITE_ONCE(x, 1);", model=model
    )
    assert failures(verdict) == [("assertion", 0), ("hang", 0)]


@pytest.mark.parametrize(("rest", "hangs"), [("", 0), ("if (READ_ONCE(*x)) spin_unlock(l);", 1)])
def test_in_herd7s_manner_a_thread_with_no_unlock_at_all_means_no_harm(rest, hangs):
    verdict = check(parse_test(two(f"spin_lock(l); {rest}", "spin_lock(l); spin_unlock(l);")))
    assert failures(verdict) == [("hang", 1)] * hangs


def program(worker, main):
    head = "#include <pthread.h>\n#include <assert.h>\n#include <stdlib.h>\npthread_mutex_t m; pthread_t id[2]; int n;"
    start = "pthread_create(&id[0], 0, work, 0);"
    text = (
        f"{head}\nvoid *work(void *p) {{ {worker} return 0; }}\nint main(void) {{ {main.replace('START', start)} }}\n"
    )
    return check(parse_test(text, "p.c"))


def test_joining_with_a_lock_that_the_thread_needs():
    take, drop, join = "pthread_mutex_lock(&m);", "pthread_mutex_unlock(&m);", "pthread_join(id[0], 0);"
    (hang,) = program(take + drop, f"START {take} {join} {drop}").failures
    assert (hang.kind, hang.thread) == ("hang", 1) and "main waits at a join on line 6" in hang.message
    assert failures(program(take + drop, f"START {take} {drop} {join}")) == []


def test_a_thread_can_join_one_that_starts_later():
    first = (
        "pthread_mutex_lock(&m); pthread_mutex_unlock(&m); if (!p) { pthread_join(id[1], 0); assert(n); } else n = 1;"
    )
    main = "pthread_mutex_lock(&m); START pthread_create(&id[1], 0, work, &n); pthread_mutex_unlock(&m);"
    verdict = program(first, main)
    assert (failures(verdict), verdict.flags, verdict.deadlock) == ([], [], False)


@pytest.mark.parametrize("end", ["exit(0);", "__VERIFIER_assume(0);"])
def test_nobody_hangs_once_the_program_has_ended_but_what_failed_before_counts(end):
    assert failures(program("while (1) ;", f"START assert(n); {end}")) == [("assertion", 0)]


def test_a_mutex_that_was_never_initialised_is_a_fault_and_no_hang():
    (fault,) = program("", "pthread_mutex_t *fresh = malloc(sizeof *fresh); pthread_mutex_lock(fresh);").failures
    assert fault.kind == "fault" and "never written" in fault.message


@MODELS
def test_a_loop_that_drops_its_lock_in_each_round_can_still_hang(model):
    wait = nested("s", inside="while (!READ_ONCE(x)) { spin_unlock(&s); spin_lock(&s); }")
    assert failures(run(wait, nested("s"), model=model)) == [("hang", 0)]
    assert failures(run(wait, wait, model=model)) == [("hang", 0), ("hang", 1)]
    assert failures(run(wait, wait, nested("s", inside="WRITE_ONCE(x, 1);"), model=model)) == []
