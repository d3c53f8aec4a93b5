import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic.errors import InputError, Timeout
from tests.support.kernel import failures, run

PUBLISH = "WRITE_ONCE(x, 1); smp_store_release(&y, 1);"


@pytest.mark.parametrize(
    "spin",
    [
        "while (!smp_load_acquire(&y)) ;",
        "while (r == 0) r = smp_load_acquire(&y);",
        "r = smp_load_acquire(&y); while (r == 0) r = smp_load_acquire(&y);",
        "int spins = 0; while (!smp_load_acquire(&y)) spins++;",
        "again: if (!smp_load_acquire(&y)) goto again;",
        "do { spin_lock(&s); r = smp_load_acquire(&y); spin_unlock(&s); } while (!r);",
    ],
)
@pytest.mark.parametrize("unroll", [0, 2])
def test_a_spin_loop_is_decided_for_any_number_of_rounds(spin, unroll):
    verdict = run(PUBLISH, f"{spin} r = READ_ONCE(x);", condition="1:r=0", unroll=unroll)
    assert (verdict.observation, verdict.deadlock, verdict.bounded, failures(verdict)) == ("Never", False, False, [])


def test_a_retry_loop_gets_the_rounds_that_it_needs():
    add = "int old = READ_ONCE(x); while (!try_cmpxchg(&x, &old, old + 1)) ;"
    verdict = run(add, add, add, condition="~x=3", unroll=0)
    assert (verdict.observation, verdict.bounded, failures(verdict)) == ("Never", False, [])


def test_a_constant_trip_count_unrolls_fully_even_with_an_early_exit():
    verdict = run("WRITE_ONCE(y, 1);", "for (r = 0; r < 9 && !READ_ONCE(y); r++) ;", states=True, condition="1:r=9")
    assert [state["1:r"] for state in verdict.states] == list(range(10))
    assert not verdict.bounded


@pytest.mark.parametrize("body", ["r++;", "r = READ_ONCE(x) + 1, WRITE_ONCE(x, r);"])
def test_a_loop_that_leaves_a_trace_is_cut_at_the_bound_and_says_so(body):
    threads = "WRITE_ONCE(y, 1);", f"while (!READ_ONCE(y)) {body}"
    short = run(*threads, condition="1:r=4")
    assert (short.observation, short.bounded, [loop.line for loop in short.cut]) == ("Never", True, [5])
    assert run(*threads, condition="1:r=4", unroll=4).observation == "Sometimes"


def test_a_round_that_drops_a_dependency_is_not_idle():
    # Only after a failed round does the store no longer depend on the first load.
    first = "r = READ_ONCE(x); int v = r - r + 1; while (!READ_ONCE(a[0])) v = 1; WRITE_ONCE(y, v);"
    second = "r = READ_ONCE(y); smp_mb(); WRITE_ONCE(x, 1);"
    assert run(first, second, "WRITE_ONCE(a[0], 1);", condition="0:r=1 /\\ 1:r=1").observation == "Sometimes"


@pytest.mark.parametrize("wait", ["while (!y) {{ {} }}", "if (!y) do {{ {} }} while (!y);"])
def test_a_wait_that_drops_its_lock_lets_others_in(wait):
    waiter = f"spin_lock(&s); x = 1; {wait.format('spin_unlock(&s); spin_lock(&s);')} x = 0; spin_unlock(&s);"
    verdict = run(waiter, "spin_lock(&s); r = x; y = 1; spin_unlock(&s);", condition="1:r=1")
    assert (verdict.observation, verdict.bounded, verdict.flags, failures(verdict)) == ("Sometimes", False, [], [])


def test_a_wait_that_leaves_its_read_side_section_is_not_waited_for():
    wait = "while (!READ_ONCE(a[0])) { rcu_read_unlock(); rcu_read_lock(); }"
    reader = f"rcu_read_lock(); r = READ_ONCE(x); {wait} int q = READ_ONCE(y); rcu_read_unlock();"
    writer = "WRITE_ONCE(x, 1); synchronize_rcu(); WRITE_ONCE(y, 1);"
    verdict = run(reader, writer, "WRITE_ONCE(a[0], 1);", condition="0:r=0 /\\ 0:q=1")
    assert (verdict.observation, verdict.bounded) == ("Sometimes", False)


@pytest.mark.parametrize("model", ["lkmm", "sc", "aarch64"])
def test_a_loop_that_holds_a_lock_keeps_others_waiting(model):
    helper = "spin_lock(&s); WRITE_ONCE(y, 1); spin_unlock(&s);"
    counter = "spin_lock(&s); while (!READ_ONCE(y)) r++; spin_unlock(&s);"
    assert run(counter, helper, "WRITE_ONCE(y, 1);", condition="0:r=5", model=model).bounded
    waiter = counter.replace("r++", "")
    assert failures(run(waiter, helper, condition="y=1", model=model)) == [("hang", 0), ("hang", 1)]
    assert failures(run(waiter, helper, "WRITE_ONCE(y, 1);", condition="y=1", model=model)) == []


def test_a_race_in_a_failed_round_is_found():
    verdict = run(PUBLISH, "while (!smp_load_acquire(&y)) r = x;", condition="x=0")
    assert verdict.flags == ["data-race"]


@pytest.mark.parametrize(
    ("threads", "expected"),
    [
        (["WRITE_ONCE(y, 1); WRITE_ONCE(y, 0);", "while (!READ_ONCE(y)) ;"], [("hang", 1)]),
        (["while (xchg(&x, 1)) ;"] * 2, [("hang", 0), ("hang", 1)]),
        (["while (xchg(&x, 1)) ; WRITE_ONCE(x, 0);"] * 2, []),
        (["spin_lock(&s);", "while (!spin_trylock(&s)) ; spin_unlock(&s);"], [("hang", 1)]),
        (["spin_lock(&s); spin_unlock(&s);", "while (!spin_trylock(&s)) ; spin_unlock(&s);"], []),
        (["while (!READ_ONCE(x)) ; WRITE_ONCE(y, 1);", "while (!READ_ONCE(y)) ;", "WRITE_ONCE(x, 1);"], []),
    ],
)
def test_a_loop_hangs_only_if_it_fails_on_the_final_memory(threads, expected):
    assert sorted(failures(run(*threads, condition="a[0]=0"))) == expected


@pytest.mark.parametrize(
    ("enter", "leave", "wait"),
    [
        ("rcu_read_lock()", "rcu_read_unlock()", "synchronize_rcu()"),
        ("int i = srcu_read_lock(&u)", "srcu_read_unlock(&u, i)", "synchronize_srcu(&u)"),
    ],
)
def test_a_reader_that_stops_inside_its_section_is_still_waited_for(enter, leave, wait):
    reader = f"{enter}; r = READ_ONCE(x); assert(r || !READ_ONCE(y)); while (!READ_ONCE(a[0])) ; {leave};"
    verdict = run(reader, f"WRITE_ONCE(x, 1); {wait}; WRITE_ONCE(y, 1);", "WRITE_ONCE(a[0], 1);")
    assert (failures(verdict), verdict.flags) == ([], [])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("r = a[READ_ONCE(x) + 1];", "out-of-bounds access to 'a'"),
        ("int *p = READ_ONCE(x) ? 0 : &y; r = *p;", "null-pointer"),
    ],
)
def test_a_bad_access_is_a_fault(body, message):
    (fault,) = run("WRITE_ONCE(x, 1);", body, condition="x=1").failures
    assert (fault.kind, fault.span.line) == ("fault", 5)
    assert fault.message.startswith(message)


def test_limits_stop_a_test_that_is_too_large_or_too_slow():
    with pytest.raises(InputError, match="more than 4000 events"):
        run(
            "while (!READ_ONCE(y)) WRITE_ONCE(x, 1);",
            "r = READ_ONCE(x); WRITE_ONCE(y, 1);",
            condition="x=1",
            unroll=10_000,
        )
    with pytest.raises(Timeout):
        run(PUBLISH, "r = READ_ONCE(y);", condition="1:r=1", timeout=1e-9)


STEPS = st.lists(
    st.sampled_from(
        [
            *("r = READ_ONCE(x);", "r = smp_load_acquire(&y);", "r = xchg_relaxed(&x, 1);", "r = cmpxchg(&y, r, 2);"),
            *(
                "WRITE_ONCE(x, 1);",
                "WRITE_ONCE(y, r + 1);",
                "smp_store_release(&y, 1);",
                "r = 0;",
                "r = x;",
                "smp_mb();",
            ),
            *("spin_unlock(&s); spin_lock(&s);", "rcu_read_unlock(); rcu_read_lock();", "synchronize_rcu();"),
        ]
    ),
    max_size=2,
).map(" ".join)


@given(st.tuples(*[STEPS] * 5), st.sampled_from(["!r", "!READ_ONCE(y)", "READ_ONCE(x) != r", "xchg(&x, 1)"]))
@settings(max_examples=25)
def test_a_loop_that_is_not_bounded_has_the_states_of_any_unrolling(steps, test):
    before, body, after, *others = steps

    def threads(loop):
        locked = "spin_lock(&s); {} spin_unlock(&s);".format
        first = locked(f"rcu_read_lock(); {before} {loop} {after} rcu_read_unlock();")
        second = f"{others[0]} {locked(others[1])} WRITE_ONCE(y, 1);"
        return f"int stuck = 0; {first}", second.replace("rcu_read_unlock(); rcu_read_lock();", "")

    def states(loop):
        verdict = run(*threads(loop), condition="0:r=0 /\\ 1:r=0 /\\ x=0 /\\ y=0 /\\ 0:stuck=0", states=True)
        return {tuple(state.items()) for state in verdict.states if not state["0:stuck"]}, verdict.bounded

    flat, _ = states(f"if ({test}) {{ {body} " * 3 + f"if ({test}) stuck = 1;" + "}" * 3)
    looped, bounded = states(f"while ({test}) {{ {body} }}")
    assert looped <= flat if bounded else flat <= looped
