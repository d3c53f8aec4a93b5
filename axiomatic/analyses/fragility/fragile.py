"""Finds the dependencies of a test that are not of a form which is known to outlast a compiler."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple, TypeAlias

from axiomatic.analyses.fragility import branches
from axiomatic.analyses.fragility.forms import Flaw, Forms, Safety
from axiomatic.analyses.fragility.knowledge import Knowledge
from axiomatic.analyses.fragility.rules import Lint
from axiomatic.analyses.goal import line_of
from axiomatic.deadline import Deadline
from axiomatic.program.events import Event, Unrolled
from axiomatic.program.flow import Flow
from axiomatic.program.terms import Value

Substitute: TypeAlias = tuple[str, Event, Value]  # a kind of dependency, its load, and its condition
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
    instead: tuple[Substitute, ...] = ()
    either: tuple[tuple[Substitute, Substitute], ...] = ()  # from its own load, or from one that gave an equal value


def every_edge(unrolled: Unrolled) -> list[Edge]:
    """Those that a compiler has any say in. A primitive's own dependencies are in assembly, out of its reach."""
    events, threads, found = unrolled.events, unrolled.program.threads, list[Edge]()
    sheltered = cache(lambda thread, load: branches.sheltered(threads[thread], load))
    for event in events:
        for kind in KINDS:
            for key in event.after.get(kind, ()):
                load = events[key[0]]
                fixed = key in event.after.get("rmw", ())
                fixed |= kind == "ctrl" and event.span in sheltered(load.thread, load.span)
                paired = kind == "data" and not _BOOKKEEPING.isdisjoint(load.tags | event.tags)
                if not (fixed or paired or "Cut" in event.tags or (load.written is not None and not load.read)):
                    found.append(Edge(event, kind, key))
    return found


@contextmanager
def without(unrolled: Unrolled, edges: Iterable[Edge], swapped: bool = False) -> Iterator[None]:
    """The test as a compiler may leave it. If `swapped`, it takes each value from the other of two equal loads."""
    terms, saved, added = unrolled.terms, {}, []
    for event, kind, key, stays, instead, either in edges:
        if event not in saved:
            saved[event], event.after = event.after, {name: dict(needs) for name, needs in event.after.items()}
        when = event.after[kind].pop(key)
        if (left := terms.both(when, stays)) != 0:
            event.after[kind][key] = left
        instead += tuple(pair[swapped] for pair in either)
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


def find_fragile(flow: Flow, deadline: Deadline) -> dict[Lint, list[Edge]]:
    """What would be reported, each with the edges that would go."""
    events, found, judges = flow.unrolled.events, defaultdict[Lint, list[Edge]](list), dict[int, _Judge]()
    for edge in every_edge(flow.unrolled):
        deadline.remaining()
        if (thread := edge.event.thread or 0) not in judges:
            judges[thread] = _Judge(Knowledge(flow, thread), deadline)
        if judged := judges[thread].judge(events[edge.key[0]], edge):
            found[judged[0]].append(judged[1])
    return found


class _Judge:
    """Of one thread's dependencies."""

    def __init__(self, known: Knowledge, deadline: Deadline) -> None:
        self._known = known
        self._forms = cache(lambda load: Forms(known, load, deadline))

    def judge(self, load: Event, edge: Edge) -> tuple[Lint, Edge] | None:
        known, (event, kind, key) = self._known, edge[:3]
        assert load.span and event.span
        related, when = ((load.span, "the load"),), event.after[kind][key]
        if event.written is not None and kind != "addr" and known.is_plain(event) and known.is_shared(event):
            return Lint("plain-dependency", event.span, "a dependency ends at this plain store", related), edge
        if known.is_plain(load):
            lint = Lint("plain-dependency", load.span, "a dependency starts at this plain load")
        else:
            (stays, flaw), edge = self._weighed(load, edge, when)
            if flaw is None:
                return None
            span = branches.governing(known.code, load.span, event.span) if kind == "ctrl" else event.span
            rule, message = _wording(kind, flaw)
            lint = Lint(rule, span, message.format(load=f"the load on {line_of(load.span, span.source)}"), related)
            edge = edge._replace(stays=stays)
        # Memory that only the thread writes is as good as a register, so what came through it may be safe.
        for origin in known.origins(load) if load.read else ():
            (holds, _), edge = self._weighed(origin, edge, when)
            edge = edge._replace(instead=(*edge.instead, (kind, origin, holds)))
        return lint, edge

    def _weighed(self, load: Event, edge: Edge, when: Value) -> tuple[Safety, Edge]:
        """How safe the edge is if it starts at this load; and the edge, with what is left where it is not."""
        forms, event, kind = self._forms(load), edge.event, edge.kind
        if kind == "ctrl":
            return forms.controlled(event), edge
        value = (event.address if kind == "addr" else event.written) or 0
        safety = forms.computed(event, value, when)
        # A store that a branch has given its value still waits for the branch. A comparison need not become one.
        stores = event.written is not None and not self._known.is_plain(event)
        if safety.flaw and stores and not self._known.compares(value, load):
            edge = edge._replace(instead=(*edge.instead, ("ctrl", load, forms.controlled(event).holds)))
        if safety.flaw == "compared":
            pairs = (
                ((kind, load, holds), (kind, other, holds)) for other, holds in forms.stand_ins(event, value, when)
            )
            edge = edge._replace(either=(*edge.either, *pairs))
        return safety, edge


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
