"""An inclusion that the paths show must hold on every execution."""

import random
from itertools import islice

import pytest

from axiomatic import reader
from axiomatic.analyses.question import compile_for
from axiomatic.cat.model import load_model
from axiomatic.program.unroll import unroll
from axiomatic.relations.axioms import Theory
from axiomatic.relations.graph import CO, FR, LOC, PO, RF, Kind, base
from axiomatic.relations.paths import Inexact, Kinds, includes
from axiomatic.solver.search import Search
from axiomatic.source import Source

R, W, F, ACQ, REL = (base(name, Kind.SET) for name in ("R", "W", "F", "ACQ", "REL"))
TEST = """C paths
{}
P0(atomic_int *x, atomic_int *y) {
    atomic_store_explicit(x, 1, memory_order_relaxed);
    atomic_thread_fence(memory_order_release);
    atomic_store_explicit(y, 1, memory_order_release);
    int r0 = atomic_load_explicit(x, memory_order_relaxed);
}
P1(atomic_int *x, atomic_int *y) {
    int r0 = atomic_fetch_add_explicit(y, 1, memory_order_acquire);
    atomic_store_explicit(x, 2, memory_order_release);
    int r1 = atomic_load_explicit(y, memory_order_acquire);
}
exists (1:r0=1)
"""


@pytest.fixture(scope="module")
def world():
    unrolled = unroll(compile_for(reader.parse(Source("paths.litmus", TEST)), load_model("rc11")))
    with Search(unrolled, Theory([], [])) as search:
        executions = [each.evaluation() for each in islice(search.executions(), 200)]
        return Kinds(sorted({event.tags for event in search.flow.events}, key=sorted)), executions


def relation(choose, depth):
    if not depth:
        return choose.choice((PO, PO, RF, CO, FR, PO & LOC, PO - LOC))
    a, b = relation(choose, depth - 1), relation(choose, choose.randrange(depth))
    events = choose.choice((R, W, F, ACQ, REL, W - R, ACQ | REL)).identity()
    return choose.choice((a | b, a | b, a @ b, a.plus(), a.optional(), events @ a, a @ events, a & LOC, a - b))


def test_what_is_shown_to_be_included_is(world):
    kinds, executions = world
    choose, shown = random.Random(1), 0
    for _ in range(3000):
        large, small = relation(choose, 4), relation(choose, choose.randrange(3))
        try:
            if small and includes(large, small, kinds):
                shown += 1
                assert not any(values[small] & ~values[large] for values in executions), (large, small)
        except Inexact:
            pass
    assert shown > 100


def test_inclusion_looks_through_the_way_that_a_relation_is_written(world):
    release, acquire = REL.identity(), ACQ.identity()
    chain = (PO | release @ RF @ acquire).plus()
    assert includes(chain, PO @ (RF & REL * ACQ) @ PO.optional(), world[0])
    assert not includes(chain, PO @ RF @ acquire @ PO, world[0])
