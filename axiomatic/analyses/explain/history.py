"""Looks at one execution as sequential consistency does: as an interleaving, or else as a cycle that prevents one."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from heapq import heappop, heappush
from typing import TypeAlias

from axiomatic.analyses.explain.cycles import Edge, rotated
from axiomatic.analyses.explain.result import LinkKind
from axiomatic.cat.model import Model
from axiomatic.program.events import Event
from axiomatic.relations.graph import Kind, base
from axiomatic.relations.matrix import members
from axiomatic.solver.execution import Execution
from axiomatic.solver.layout import bits

_Way: TypeAlias = tuple[int, tuple[Edge, ...]]

# Light barriers can forbid a cycle that goes by rf all round but for one edge. Each further co or fr needs a full one.
_COSTS: dict[LinkKind, int] = {"po": 3, "rf": 1, "co": 6, "fr": 6}
_UNORDERED, _ENDLESS = 4, 1 << 30
_MOST_ROUNDS, _EFFORT = 16, 20_000


class History:
    """Program order and communication between accesses. Locks count where the model puts them in rf and co."""

    def __init__(self, model: Model, execution: Execution) -> None:
        values, self._events = execution.evaluation(), execution.layout.events
        self._plain = execution.unrolled.program.plain
        space = self._space = values.space
        self._accesses = bits(event for event in execution.cells if event.thread is not None)
        po, loc, rf, co = (values[base(name, Kind.RELATION)] for name in ("po", "loc", "rf", "co"))
        for node, name in model.names.items():
            if name in ("rf", "co") and node.kind is Kind.RELATION and node in model.theory.nodes:
                rf, co = (rf | values[node] & loc, co) if name == "rf" else (rf, co | values[node] & loc)
        fr = space.compose(space.inverse(rf), co)
        among = space.product(self._accesses, self._accesses) & ~space.diagonal
        relations: dict[LinkKind, int] = {"po": po, "rf": rf & ~po, "co": co & ~po, "fr": fr & ~po}
        self._rows = {kind: space.rows(relation & among) for kind, relation in relations.items()}
        self._order = space.closure((po | rf | co | fr) & among)

    def interleaving(self) -> list[Event] | None:
        """The accesses in an order in which each read sees the latest write, with few changes of thread."""
        if self._order & self._space.diagonal:
            return None
        earlier = self._space.rows(self._space.inverse(self._order))
        left, result = self._accesses, list[Event]()
        while left:
            ready = [self._events[index] for index in members(left) if not earlier[index] & left]
            result.append(next((event for event in ready if result and event.thread == result[-1].thread), ready[0]))
            left ^= 1 << result[-1].index
        return result

    def cycle(self, is_unordered: Callable[[Edge], bool]) -> tuple[Edge, ...]:
        """The one that is closest to being forbidden, and so shows best what is missing. Empty for an interleaving.

        To judge a pair is slow, so each counts as ordered until it turns up in the cheapest cycle.
        """
        cyclic = self._space.range(self._order & self._space.diagonal)
        penalties: dict[tuple[int, int], int] = {}
        best: _Way = (_ENDLESS, ())
        for _ in range(max(1, min(_MOST_ROUNDS, _EFFORT // (1 + cyclic.bit_count()) ** 2))):
            hopeful: _Way = (best[0], ())
            allowed = cyclic
            for start in members(cyclic):
                hopeful = self._way(start, start, allowed, tuple(_COSTS), penalties, hopeful[0]) or hopeful
                allowed ^= 1 << start
            cost, edges = hopeful
            if not edges:
                break
            for edge in edges:
                if edge.kind == "po" and (pair := (edge.source.index, edge.target.index)) not in penalties:
                    penalties[pair] = _UNORDERED * is_unordered(edge)
                    cost += penalties[pair]
            best = min(best, (cost, edges), key=lambda way: way[0])
        return rotated(best[1]) if best[1] else ()

    def chain(self, a: Event, b: Event) -> tuple[Edge, ...]:
        """The shortest way by which b could know of a, through program order and reads, other than by reading it."""
        marked = bits(event for event in self._events if event.tags - {"R", "W", "M"} != self._plain)
        allowed = self._accesses & marked | 1 << b.index  # a plain access passes nothing on
        found = self._way(a.index, b.index, allowed, ("po", "rf"), {(a.index, b.index): _ENDLESS}, _ENDLESS)
        return found[1] if found else ()

    def _way(
        self,
        start: int,
        end: int,
        allowed: int,
        kinds: tuple[LinkKind, ...],
        penalties: Mapping[tuple[int, int], int],
        limit: int,
    ) -> _Way | None:
        queue: list[tuple[int, tuple[tuple[LinkKind, int, int], ...]]] = [(0, ())]
        costs: dict[tuple[int, bool], int] = {}
        while queue:
            cost, steps = heappop(queue)
            arrival, _, here = steps[-1] if steps else (None, start, start)
            if steps and here == end:
                return cost, tuple(Edge(kind, self._events[a], self._events[b], kind) for kind, a, b in steps)
            for kind in kinds:
                targets = 0 if kind == arrival == "po" else self._rows[kind][here] & allowed
                if kind == "po" and start == end and steps and steps[0][0] == "po":
                    targets &= ~(1 << end)
                for there in members(targets):
                    total = cost + _COSTS[kind] + penalties.get((here, there), 0)
                    if total < costs.get((there, kind == "po"), limit):
                        costs[there, kind == "po"] = total
                        heappush(queue, (total, (*steps, (kind, here, there))))
        return None
