"""A round that leaves no trace is dropped only for the questions that it cannot bear on."""

import os
from pathlib import Path

import pytest

from axiomatic import Settings, load_model, parse_test
from tests.support.kernel import failures, run

ANSWERS = "while (!READ_ONCE(x)) {{ {} }} {}"
ASKS = "WRITE_ONCE(x, 1); if ({}) {{ {} }}"


@pytest.mark.parametrize("inside", ["int seen = d;", "int seen = READ_ONCE(d);"])
def test_a_failed_round_races_with_what_follows_from_the_end_of_its_loop(inside):
    loose = run(ANSWERS.format(inside, "WRITE_ONCE(y, 1);"), ASKS.format("READ_ONCE(y)", "d = 1;"))
    tight = run(ANSWERS.format(inside, "smp_store_release(&y, 1);"), ASKS.format("smp_load_acquire(&y)", "d = 1;"))
    assert (loose.flags, tight.flags, tight.bounded) == (["data-race"], [], False)


@pytest.mark.parametrize(("order", "flags"), [("relaxed", ["data-race"]), ("acquire", [])])
def test_so_it_does_without_load_buffering(order, flags):
    waiter = "while (!go) r = d; atomic_store_explicit(&done, 1, memory_order_release);"
    writer = f"go = 1; if (atomic_load_explicit(&done, memory_order_{order})) d = 1;"
    text = f"C t\n{{}}\natomic_int go, done; int d;\nP0() {{ int r; {waiter} }}\nP1() {{ {writer} }}\n"
    assert list(Settings().check_test(parse_test(text), "rc11").flags) == flags


@pytest.mark.parametrize(("store", "expected"), [("WRITE_ONCE(y, 1);", 1), ("smp_store_release(&y, 1);", 0)])
def test_and_so_an_assertion_in_it_fails(store, expected):
    verdict = run(ANSWERS.format("BUG_ON(READ_ONCE(z));", store), ASKS.format("READ_ONCE(y)", "WRITE_ONCE(z, 1);"))
    assert failures(verdict) == [("assertion", 0)] * expected


@pytest.mark.parametrize("model", ["lkmm", "sc", "aarch64"])
def test_each_look_at_its_lock_may_find_another_round(model):
    looks = "r = 2 * r + !!spin_is_locked(&s); smp_mb(); " * 3
    poller = ANSWERS.format("spin_lock(&s); spin_unlock(&s);", "")
    assert run(poller, f"{looks} WRITE_ONCE(x, 1);", condition="1:r=5", model=model).observation == "Sometimes"


def test_two_calls_of_one_helper_are_two_loads():
    first = "r = peek(&z); int v = r; while (!READ_ONCE(x)) v = peek(&a[0]); WRITE_ONCE(y, v);"
    second = "WRITE_ONCE(a[0], 1); WRITE_ONCE(x, 1); r = READ_ONCE(y); smp_mb(); WRITE_ONCE(z, 1);"
    top = "static int peek(int *p) { return READ_ONCE(*p); }"
    assert run(first, second, top=top, condition="0:r=1 /\\ 1:r=1").observation == "Sometimes"


@pytest.mark.parametrize(("ending", "fails"), [("filter (0:r=1)", 0), ("filter (y=1)", 0), ("filter (0:r=0)", 1)])
def test_another_thread_that_spins_does_not_turn_off_the_filter(ending, fails):
    first = "r = READ_ONCE(z); WRITE_ONCE(y, r); assert(r);"
    verdict = run(first, "WRITE_ONCE(z, 1); WRITE_ONCE(x, 1);", "while (!READ_ONCE(x)) ;", ending=ending)
    assert failures(verdict) == [("assertion", 0)] * fails


@pytest.mark.parametrize("late", ["BUG();", "d = 1;"])
def test_a_reachable_outcome_does_not_excuse_the_bound(late):
    threads = f"for (r = 0; !READ_ONCE(x); r++) if (r == 7) {{ {late} }}", "d = 2; WRITE_ONCE(x, 1);"
    short, long = (run(*threads, condition="0:r=1", unroll=rounds) for rounds in (2, 8))
    assert (short.observation, short.bounded, short.flags, failures(short)) == ("Sometimes", True, [], [])
    assert long.flags or long.failures


def test_unless_the_loop_counts_only_for_the_condition():
    verdict = run("while (!READ_ONCE(x)) r++;", "WRITE_ONCE(x, 1);", condition="0:r=1")
    assert (verdict.observation, verdict.bounded) == ("Sometimes", False)


PUSH = """struct node *n = kmalloc(sizeof(*n), GFP_KERNEL), *old;
    do { old = READ_ONCE(top); n->next = old; } while (cmpxchg%s(&top, old, n) != old);""".replace("\n", "")
NODE = "struct node { struct node *next; } *top;"


def test_a_round_that_writes_only_unpublished_memory_is_a_retry():
    pop = "struct node *n = smp_load_acquire(&top); if (n) r = !n->next;"
    sound, broken = (run(PUSH % order, PUSH % order, pop, top=NODE, unroll=0) for order in ("_release", "_relaxed"))
    assert (sound.bounded, sound.flags, failures(sound), sound.witness.unrolled.extra) == (False, [], [], {})
    assert broken.flags == ["data-race"]


def test_what_a_failed_round_left_there_can_be_seen_if_it_is_published_badly():
    writer = "do { r = READ_ONCE(x); WRITE_ONCE(a[0], r + 1); } while (!r); WRITE_ONCE(g, &a[0]);"
    reader = "WRITE_ONCE(x, 5); int *p = READ_ONCE(g); if (p) r = READ_ONCE(*p);"
    assert run(writer, reader, condition="1:r=1").observation == "Sometimes"


@pytest.mark.parametrize(("other", "observation"), [("", "Always"), ("WRITE_ONCE(n, 3);", "Sometimes")])
def test_a_bound_in_a_global_that_nobody_writes_is_a_constant(other, observation):
    verdict = run("for (int i = 0; i < n; i++) WRITE_ONCE(x, i);", other, top="int n = 9;", condition="x=8")
    assert (verdict.bounded, verdict.observation) == (False, observation)


@pytest.mark.skipif("LINUX" not in os.environ, reason="needs a Linux tree in $LINUX")
def test_the_kernels_own_model_sees_no_race_in_a_section_that_a_loop_cuts_short():
    folder = Path(os.environ["LINUX"]) / "tools" / "memory-model"
    model = load_model(
        folder / "linux-kernel.cat", bell=folder / "linux-kernel.bell", macros=folder / "linux-kernel.def"
    )
    reader = "rcu_read_lock(); if (!READ_ONCE(y)) r = d; smp_cond_load_relaxed(&x, VAL); rcu_read_unlock();"
    for wait, flags in (("synchronize_rcu();", []), ("", ["data-race"])):
        verdict = run(reader, f"WRITE_ONCE(x, 1); WRITE_ONCE(y, 1); {wait} d = 1;", model=model)
        assert (verdict.flags, failures(verdict)) == (flags, [])


def test_a_lock_on_the_way_out_does_not_put_a_split_at_the_edge_of_its_round():
    walker = (
        "spin_lock(&s); int first = READ_ONCE(x); for (;;) { int seen = READ_ONCE(x); if (seen == 2) { r = 1; break; }"
        " spin_unlock(&s); spin_lock(&s); if (READ_ONCE(x) != seen + 1) { spin_lock(&t); break; } }"
        " spin_unlock(&s);"
    )
    counter = "".join(f"spin_lock(&s); WRITE_ONCE(x, {n}); spin_unlock(&s);" for n in (1, 2))
    assert run(walker, counter, condition="0:r=1 /\\ 0:first=0").observation == "Sometimes"
