"""Every cycle that is reported is held against the execution and the axiom that it is said to break."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from axiomatic import check, explain, load_model, load_test, parse_test
from axiomatic.analyses.explain import forbidden
from axiomatic.analyses.explain.experiments import Laboratory, Sketch
from axiomatic.analyses.explain.history import History
from axiomatic.analyses.question import compile_for
from axiomatic.analyses.searching import searching
from axiomatic.deadline import Deadline
from tests.oracles.programs import programs, render
from tests.support import ROOT

LIBRARY = ROOT / "litmus"
FOLDERS = ("assembly", "c11", "causality", "coherence", "control", "locks", "rcu", "shapes")
FILES = [path for folder in FOLDERS for path in sorted((LIBRARY / folder).glob("*.litmus"))]
FILES += [LIBRARY / "algorithms" / f"{name}.litmus" for name in ("rcu-list", "seqlock", "ticket-lock")]


def assert_links_hold(account):
    """By the scene alone, with no help from the model."""
    scene = account.scene
    assert all(first.target == second.source for first, second in pairwise(account.links))
    for link in account.links:
        a, b = scene.actions[link.source], scene.actions[link.target]
        order = scene.orders.get(a.location, ())
        if link.kind == "po":
            assert a.thread == b.thread
            assert a.id < b.id or "read-side section" in link.text
            continue
        if link.text.endswith("by same-access"):
            assert a.thread == b.thread and a.location != b.location
            continue
        assert a.location == b.location
        if all(end.effect.startswith(("reads", "writes")) for end in (a, b)):
            match link.kind:
                case "rf":
                    assert b.source == a.id
                case "co" | "fr":
                    assert order.index(a.id if link.kind == "co" else a.source) < order.index(b.id)
                case _:
                    assert (link.kind, a.thread) == ("rmw", b.thread)


def assert_breaks_its_axiom(reason, model):
    account, candidate = forbidden.account(reason, "forbidden"), reason.candidate
    axiom, values = reason.violation.axiom, candidate.evaluation()
    assert account.rule.name == axiom.name
    assert_links_hold(account)
    edges = set(values.space.edges(values[axiom.relation]))
    assert set(pairwise(account.route)) <= edges
    assert len(account.route) > 1
    if axiom.test != "empty":
        assert account.is_cycle
        assert account.route[0] == account.route[-1]
    # The barriers that it names are all that it takes.
    threads = {}
    for event in candidate.events:
        if "F" not in event.tags or event.index in account.involved:
            threads.setdefault(event if event.thread is None else event.thread, []).append(event)
    bare = Sketch(list(threads.values()), candidate.cells, candidate.sources, list(candidate.orders.values()), values)
    assert axiom in bare.broken(model)


def examine(test, model):
    with searching(compile_for(test, model), model, 2, Deadline()) as search:
        unrolled = search.unrolled
        goals = [
            unrolled.terms.both(unrolled.counted, each)
            for each in (unrolled.condition, unrolled.terms.negate(unrolled.condition))
        ]
        impossible = [goal for goal in goals if not search.find(goal)]
    for goal in impossible:
        for reason in forbidden.reasons(unrolled, model, goal, Deadline())[0]:
            assert_breaks_its_axiom(reason, model)
    explanation = explain(test, model)
    assert explanation.observation == check(test, model).observation
    for account in explanation.accounts:
        if account.scene:
            assert_links_hold(account)
        if account.kind == "reachable":
            assert account.is_cycle != bool(account.scene.interleaving)


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_library(path):
    test = load_test(path)
    examine(test, load_model(test.default_model))


@given(programs(plain=True, threads=3), st.sampled_from(["lkmm", "sc", "aarch64", "power"]))
def test_random_programs(program, model):
    examine(parse_test(render(program)), load_model(model))


@pytest.mark.parametrize("name", ["x86tso", "aarch64", "riscv"])
def test_the_observer_agrees_with_a_model_that_is_one_order(name):
    model, seen = load_model(name), set()
    order = max(
        (axiom.relation for axiom, _ in model.theory.axioms if axiom.test == "acyclic"),
        key=lambda n: n.inputs.bit_count(),
    )
    for path in sorted((LIBRARY / "shapes").glob("*.litmus")):
        if witness := check(load_test(path), model).witness:
            laboratory = Laboratory(model, witness)
            ordered = set(laboratory.values.space.edges(laboratory.values[order.plus()]))
            for edge in History(model, witness).cycle(laboratory.is_unordered):
                if edge.kind == "po":
                    assert laboratory.is_unordered(edge) == ((edge.source.index, edge.target.index) not in ordered)
                    seen.add(laboratory.is_unordered(edge))
    assert True in seen
