"""Symmetry and induction only save time: the tests that they apply to must keep their verdicts and states."""

from math import factorial

import pytest

from axiomatic import reader
from axiomatic.analyses.check import check
from axiomatic.analyses.question import compile_for
from axiomatic.cat.model import load_model
from axiomatic.program import symmetry
from axiomatic.program.unroll import unroll
from axiomatic.source import Source
from benchmarks.families import FAMILIES


def parse(text):
    return reader.parse(Source("family.litmus", text))


def observe(text, **options):
    return check(parse(text), load_model("lkmm"), **options)


def crowd(bodies, ending):
    threads = "".join(f"P{number}(atomic_t *n) {{ {body} }}\n" for number, body in enumerate(bodies))
    return f"C crowd\n{{}}\n{threads}{ending}\n"


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("threads", [2, 3, 8])
def test_each_family_has_its_known_verdict(family, threads):
    text, observation = FAMILIES[family](threads)
    verdict = observe(text)
    assert (verdict.observation, verdict.deadlock, verdict.flags) == (observation, False, [])


@pytest.mark.parametrize("family", ["rcu-ring", "rcu-ring-allowed", "sb-ring"])
def test_rings_beyond_the_size_of_packed_matrices(family):
    text, observation = FAMILIES[family](41)
    assert observe(text).observation == observation


@pytest.mark.parametrize(
    ("family", "old", "new"),
    [
        ("xchg-lock", "xchg_acquire", "xchg_relaxed"),
        ("cmpxchg-lock", "smp_store_release(l, 0)", "WRITE_ONCE(*l, 0)"),
        ("xchg-lock", "3:r1=0 /\\ ", ""),
        (
            "spinlock",
            "spin_lock(l);\n\tWRITE_ONCE(*x0, 1);\n\tint r0",
            "int r0 = READ_ONCE(*x1); spin_lock(l); WRITE_ONCE(*x0, 1); int r2",
        ),
    ],
)
def test_one_flawed_thread_among_many_on_a_lock_is_noticed(family, old, new):
    text = FAMILIES[family](7).text
    assert old in text
    assert observe(text.replace(old, new, 1)).observation == "Sometimes"


@pytest.mark.parametrize(
    ("ending", "interchangeable"),
    [("exists (n=5)", 5), ("exists (4:r=0 /\\ 0:r=4)", 3), ("exists (1:r=0 \\/ 2:r=0 \\/ 0:r=0)", 5)],
)
def test_threads_that_the_condition_tells_apart_keep_all_their_orders(ending, interchangeable):
    text = crowd(["int r = atomic_fetch_inc(n);"] * 5, ending)
    unrolled = unroll(compile_for(parse(text), load_model("lkmm")))
    assert len(symmetry.ranks(unrolled, [unrolled.condition])) == interchangeable
    assert observe(text).observation == ("Always" if "n=5" in ending else "Sometimes")


def test_states_and_counts_of_interchangeable_threads_are_all_there():
    text = crowd(["int r = atomic_fetch_inc(n);"] * 4, "locations [0:r; 1:r; 2:r]\nexists (n=4)")
    assert len(observe(text, states=True).states) == factorial(4)
    assert observe(text, counts=True).counts == (factorial(4), 0)


def test_interchangeable_threads_still_lose_updates():
    text = crowd(["atomic_set(n, atomic_read(n) + 1);"] * 4, "exists (n=4)")
    assert [state["n"] for state in observe(text, states=True).states] == [1, 2, 3, 4]
