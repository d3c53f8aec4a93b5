"""Finds the dependencies of a test that a compiler is free to remove."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple

from axiomatic.analyses.fragility import branches
from axiomatic.analyses.fragility.rules import Lint
from axiomatic.program.events import Event
from axiomatic.program.flow import Flow
from axiomatic.program.terms import Term, Value
from axiomatic.solver.influence import Influence
from axiomatic.source import Span

_COMPILER_BARRIER = frozenset({"F", "Barrier"})


class Edge(NamedTuple):
    """An entry of `event.after[kind]`."""

    event: Event
    kind: str
    key: tuple[int, bool]


class Fragile:
    """`plain` are the spans of the plain accesses."""

    def __init__(self, flow: Flow, influence: Influence, plain: Collection[Span]) -> None:
        self._flow, self._influence, self._plain = flow, influence, plain
        self._unrolled, self._events = flow.unrolled, flow.unrolled.events
        self._follows = cache(self._follows_uncached)

    def findings(self) -> dict[Lint, list[Edge]]:
        """What would be reported, each with the edges that would go."""
        edges: dict[Event, list[Edge]] = defaultdict(list)
        for event in self._events:
            for kind in ("addr", "data", "ctrl"):
                for key in event.after.get(kind, ()):
                    edges[self._events[key[0]]].append(Edge(event, kind, key))
        found: dict[Lint, list[Edge]] = defaultdict(list)
        for load, own in edges.items():
            for lint, edge in self._of_load(load, own) if load.read else ():
                found[lint].append(edge)
        return found

    def _of_load(self, load: Event, edges: list[Edge]) -> Iterator[tuple[Lint, Edge]]:
        assert load.span and load.thread is not None
        thread, at, name = self._unrolled.program.threads[load.thread], load.span, f"the load on line {load.span.line}"
        # A primitive's own dependencies are in assembly, out of the compiler's reach.
        own_branch = any(jump.span == at for jump in branches.testing(thread, at).values())
        edges = [edge for edge in edges if edge.event.span != at and not (own_branch and edge.kind == "ctrl")]
        common = self._common(load, [edge.event for edge in edges if edge.kind == "ctrl"])
        related = ((at, "the load"),)
        for edge in edges:
            event, kind, _ = edge
            assert event.span
            what = "address" if kind == "addr" else "value"
            if at in self._plain and self._is_shared(load):
                yield Lint("plain-dependency", at, "a dependency starts at this plain load"), edge
            elif kind == "ctrl":
                if not any(self._follows(part, load) for part in (event.guard, event.address, event.written)):
                    message = f"this condition is the same whatever {name} gives, so a compiler may drop the branch"
                    yield Lint("constant-condition", branches.governing(thread, at, event.span), message, related), edge
                elif event in common:
                    message = f"every leg has the same store, which a compiler may make without waiting for {name}"
                    yield Lint("same-store", branches.governing(thread, at, event.span), message, related), edge
            elif not self._follows(event.address if kind == "addr" else event.written, load):
                message = f"this {what} is the same whatever {name} gives, so a compiler may drop the dependency"
                yield Lint("false-dependency", event.span, message, related), edge
            elif self._is_known(edge):
                message = f"a comparison has fixed this {what}, so a compiler need not take it from {name}"
                yield (
                    Lint("compared-pointer" if kind == "addr" else "false-dependency", event.span, message, related),
                    edge,
                )

    def _is_shared(self, load: Event) -> bool:
        """A plain load of what only its own thread stores is a variable that happens to be in memory."""
        writes = (write for cell in self._flow.cells[load] for write in self._flow.writes.get(cell, ()))
        return any(write.thread != load.thread for write in writes)

    def _follows_uncached(self, value: Value | None, load: Event) -> bool:
        # A choice stands for how an atomic operation turned out, which a compiler cannot know either.
        return isinstance(value, Term) and self._influence.varies(
            value, lambda unknown: unknown is load.read or unknown.op == "choice"
        )

    def _is_known(self, edge: Edge) -> bool:
        """Whether the branches on the way to the access leave the load no say in it."""
        event, kind, key = edge
        needs = event.after[kind]
        others = {self._events[index].read for index, _ in needs if index != key[0]}
        value = event.address if kind == "addr" else event.written
        given = self._unrolled.terms.both(event.guard, needs[key])
        return given != 1 and not self._influence.varies(value or 0, lambda unknown: unknown not in others, given)

    def _common(self, load: Event, governed: list[Event]) -> set[Event]:
        """The stores and fences that come first, or last, on every way through a branch on the load."""
        terms, moved = self._unrolled.terms, set[Event]()
        alike: dict[object, list[Event]] = defaultdict(list)
        for event in governed:
            if event.read is None and event.tags != _COMPILER_BARRIER:
                alike[event.tags, event.address, event.written].append(event)
        # A compiler keeps volatile accesses in order, but may move a store past anything else.
        fixed = [event for event in governed if event.tags != _COMPILER_BARRIER and event.span not in self._plain]

        def is_outermost(event: Event, side: int) -> bool:
            beyond = (other.guard for other in fixed if (other.index - event.index) * side > 0 and other not in moved)
            return event not in moved and not self._influence.possible(terms.both(event.guard, terms.any(beyond)))

        def can_leave(copies: list[Event]) -> bool:
            parts = terms.any(event.guard for event in copies), copies[0].address, copies[0].written
            return not any(self._follows(part, load) for part in parts)

        groups = [group for group in alike.values() if len(group) > 1]
        while True:
            ends = ([event for event in group if is_outermost(event, side)] for group in groups for side in (-1, 1))
            copies = next((each for each in ends if len(each) > 1 and can_leave(each)), None)
            if copies is None:
                return moved
            moved.update(copies)
