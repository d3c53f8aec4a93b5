"""Finds the dependencies of a test that are not of a form which is known to outlast a compiler."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from axiomatic.analyses.fragility import branches
from axiomatic.analyses.fragility.forms import Flaw, Forms
from axiomatic.analyses.fragility.knowledge import Knowledge
from axiomatic.analyses.fragility.rules import Lint
from axiomatic.analyses.goal import line_of
from axiomatic.deadline import Deadline
from axiomatic.program.code import Tags
from axiomatic.program.events import Event, Unrolled
from axiomatic.program.flow import Flow
from axiomatic.program.terms import Value

KINDS = ("addr", "data", "ctrl")
# The model pairs an SRCU lock with its unlock by a data dependency, which orders nothing.
_BOOKKEEPING = frozenset({"Srcu-lock", "Srcu-unlock"})
_UNPROVEN = {
    "echoed": "what {load} gave comes back through plain memory, where a compiler may see more than lint does",
    "nonlinear": "what {load} gave is multiplied or divided by a variable, which is not a form known to be safe",
}


class Edge(NamedTuple):
    """An entry of `event.after[kind]`, with the condition on which it stays, and the edges that else replace it."""

    event: Event
    kind: str
    key: tuple[int, bool]
    stays: Value = 0
    instead: tuple[tuple[str, Event, Value], ...] = ()


def every_edge(unrolled: Unrolled) -> list[Edge]:
    """Those that a compiler has any say in. A primitive's own dependencies are in assembly, out of its reach."""
    events, threads, own_branch = unrolled.events, unrolled.program.threads, dict[int, bool]()
    found = []
    for event in events:
        for kind in KINDS:
            for key in event.after.get(kind, ()):
                load = events[key[0]]
                assert load.span and load.thread is not None
                if key[0] not in own_branch:
                    own_branch[key[0]] = branches.has_own(threads[load.thread], load.span)
                fixed = key in event.after.get("rmw", ()) or (kind == "ctrl" and own_branch[key[0]])
                paired = kind == "data" and not _BOOKKEEPING.isdisjoint(load.tags | event.tags)
                if not (fixed or paired or "Cut" in event.tags or (load.written is not None and not load.read)):
                    found.append(Edge(event, kind, key))
    return found


@contextmanager
def without(unrolled: Unrolled, edges: Iterable[Edge]) -> Iterator[None]:
    """The test as a compiler may leave it."""
    terms, saved, added = unrolled.terms, {}, []
    for event, kind, key, stays, instead in edges:
        if event not in saved:
            saved[event], event.after = event.after, {name: dict(needs) for name, needs in event.after.items()}
        when = event.after[kind].pop(key)
        if (left := terms.both(when, stays)) != 0:
            event.after[kind][key] = left
        gone = terms.both(when, terms.negate(stays))
        added += [(event, name, (load.index, False), terms.both(gone, given)) for name, load, given in instead]
    for event, kind, key, when in added:
        if when != 0:
            needs = event.after.setdefault(kind, {})
            needs[key] = terms.either(needs.get(key, 0), when)
    try:
        yield
    finally:
        for event, after in saved.items():
            event.after = after


def find_fragile(flow: Flow, plain: Tags, deadline: Deadline) -> dict[Lint, list[Edge]]:
    """What would be reported, each with the edges that would go. `plain` are the tags of a plain access."""
    events, found = flow.unrolled.events, defaultdict[Lint, list[Edge]](list)
    by_load, threads = defaultdict[Event, list[Edge]](list), dict[int, Knowledge]()
    for edge in every_edge(flow.unrolled):
        by_load[events[edge.key[0]]].append(edge)
    for load, edges in by_load.items():
        assert load.span and load.thread is not None
        if load.thread not in threads:
            threads[load.thread] = Knowledge(flow, load.thread, plain)
        known = threads[load.thread]
        if known.is_plain(load):
            found[Lint("plain-dependency", load.span, "a dependency starts at this plain load")] += edges
            continue
        forms = Forms(known, load, deadline)
        for edge in edges:
            deadline.remaining()
            if judged := _judge(known, forms, load, edge):
                found[judged[0]].append(judged[1])
    return found


def _judge(known: Knowledge, forms: Forms, load: Event, edge: Edge) -> tuple[Lint, Edge] | None:
    event, kind, key = edge[:3]
    assert load.span and event.span
    span, stores, plain = event.span, event.written is not None, known.is_plain(event)
    related = ((load.span, "the load"),)
    if stores and plain and kind != "addr" and known.is_shared(event):
        return Lint("plain-dependency", span, "a dependency ends at this plain store", related), edge
    if kind == "ctrl":
        stays, flaw = forms.controlled(event)
        span = branches.governing(known.code, load.span, span)
    else:
        value, when = (event.address if kind == "addr" else event.written) or 0, event.after[kind][key]
        stays, flaw = forms.computed(event, value, when)
        if flaw and stores and not plain:
            edge = edge._replace(instead=(("ctrl", load, forms.controlled(event).holds),))
        if flaw == "compared":
            others = ((kind, *each) for each in forms.stand_ins(event, value, when))
            edge = edge._replace(instead=(*edge.instead, *others))
    if flaw is None:
        return None
    rule, message = _wording(kind, flaw)
    name = f"the load on {line_of(load.span, span.source)}"
    return Lint(rule, span, message.format(load=name), related), edge._replace(stays=stays)


def _wording(kind: str, flaw: Flaw) -> tuple[str, str]:
    what = "address" if kind == "addr" else "value"
    if flaw in _UNPROVEN:
        return "unproven-dependency", _UNPROVEN[flaw]
    if flaw == "alike":
        return "same-store", "every leg has the same store, which a compiler may make without waiting for {load}"
    if kind == "ctrl":
        return (
            "constant-condition",
            "this condition is the same whatever {load} gives, so a compiler may drop the branch",
        )
    if flaw == "compared":
        rule = "compared-pointer" if kind == "addr" else "false-dependency"
        return rule, f"a comparison has fixed this {what}, so a compiler need not take it from {{load}}"
    if flaw == "confined":
        return "false-dependency", f"C allows only one {what} here, so a compiler need not take it from {{load}}"
    return "false-dependency", f"this {what} is the same whatever {{load}} gives, so a compiler may drop the dependency"
