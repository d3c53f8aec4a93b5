"""Asks a model about executions that are made up for the purpose: does it order this pair, and would a barrier help?

No model has a relation that simply is "what a thread keeps in order", so we find out as one would on hardware. A pair
is ordered if the model forbids another thread, which has a full barrier, to see the two the wrong way round.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from axiomatic.analyses.explain.cycles import Edge, path, violation
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.program.events import Event
from axiomatic.relations import matrix
from axiomatic.relations.axioms import BASE_SETS, Axiom
from axiomatic.relations.evaluate import Evaluation
from axiomatic.relations.graph import ANY, EXECUTED, Kind, Node
from axiomatic.solver.execution import Execution

Race: TypeAlias = tuple[Node, Event, Event]  # a flag's relation, and two events that are in it

_EVERYONE = (ANY.label, EXECUTED.label)
DEVICE = "By-device"
# Sets whose events mean something only in pairs, or wait for other threads, or are no ordinary accesses.
_NO_BARRIERS = frozenset(
    {"LK", "LKR", "LKW", "UL", "LF", "RL", "RU", "Cut", *BASE_SETS, *_EVERYONE}
    | {"Rcu-lock", "Rcu-unlock", "Sync-rcu", "Srcu-lock", "Srcu-unlock", "Sync-srcu", "Memb"}
    | {DEVICE, "Mmio", "Fetch", "Fetch-code"}
)


@dataclass(slots=True)
class Sketch:
    """An execution given by hand. Between events of a `real` one, dependencies and free relations are as there."""

    threads: Sequence[Sequence[Event]]
    cells: Mapping[Event, int]
    sources: Mapping[Event, Event]
    orders: Iterable[Sequence[Event]]
    real: Evaluation | None = None
    events: list[Event] = field(init=False)
    values: Evaluation = field(init=False)
    _at: dict[Event, int] = field(init=False)

    def __post_init__(self) -> None:
        self.events = [event for thread in self.threads for event in thread]
        self._at = {event: at for at, event in enumerate(self.events)}
        self.values = Evaluation(matrix.space(len(self.events)), self._given)

    def broken(self, model: Model) -> list[Axiom]:
        return [axiom for axiom, node in model.theory.axioms if bool(self.values[node]) != axiom.negated]

    def relates(self, node: Node, a: Event, b: Event) -> bool:
        """Either way round."""
        i, j, stride = self._at[a], self._at[b], self.values.space.stride
        return bool(self.values[node] & (1 << i * stride + j | 1 << j * stride + i))

    def _given(self, node: Node) -> int:
        space, at, label = self.values.space, self._at, node.label
        if node.kind is Kind.SET:
            return sum(1 << at[event] for event in self.events if label in event.tags or label in _EVERYONE)
        rows = [0] * space.size
        for a, b in self._pairs(node):
            if a in at and b in at:
                rows[at[a]] |= 1 << at[b]
        return space.full & ~space.pack(rows) if label == "ext" else space.pack(rows)

    def _pairs(self, node: Node) -> Iterable[tuple[Event, Event]]:
        match node.label:
            case "po":
                return _in_order(self.threads)
            case "int" | "ext":
                return ((a, b) for thread in self.threads for a in thread for b in thread)
            case "rf":
                return ((write, read) for read, write in self.sources.items())
            case "co" | "lock-co":
                return ((a, b) for a, b in _in_order(self.orders) if ("LKW" in a.tags | b.tags) != (node.label == "co"))
            case "loc":
                placed = [(event, self.cells[event]) for event in self.events if event in self.cells]
                return ((a, b) for a, here in placed for b, there in placed if here == there)
        if self.real is None:
            return ()
        known = {event.index: event for event in self.events}
        return ((known[i], known[j]) for i, j in self.real.space.edges(self.real[node]) if i in known and j in known)


def _in_order(lists: Iterable[Sequence[Event]]) -> Iterable[tuple[Event, Event]]:
    return ((a, b) for events in lists for at, a in enumerate(events) for b in events[at + 1 :])


def _imagined(*tags: str) -> Event:
    return Event(-1, None, None, frozenset(tags))


class Tools(NamedTuple):
    """A model's tags for an access that may be shared, and for a full barrier."""

    access: tuple[str, ...]
    barrier: tuple[str, ...]


@lru_cache(maxsize=32)
def tools(model: Model) -> Tools | None:
    """Found by trial on store buffering, which only a full barrier forbids. None for a model that has none."""
    tags = sorted(node.label for node in model.theory.bases if node.kind is Kind.SET and node.label not in _NO_BARRIERS)
    for access in [(), *((tag,) for tag in tags)]:
        bare = _store_buffering(access, ())
        flagged = any(bool(bare.values[node]) == flag.negated for flag, node in model.theory.flags)
        if not flagged and not bare.broken(model):
            strong = next((tag for tag in ["F", *tags] if _store_buffering(access, ("F", tag)).broken(model)), None)
            if strong is None:
                return None
            # Some machines spell a full barrier as one of each kind, so take every tag that does no harm.
            harmless = [tag for tag in tags if _store_buffering(access, ("F", strong, tag)).broken(model)]
            return Tools(access, ("F", *harmless))
    return None


def _store_buffering(access: tuple[str, ...], barrier: tuple[str, ...]) -> Sketch:
    kinds = (("IW", "W"), ("W", *access), ("R", *access))
    initial, stores, loads = ([_imagined("M", *kind) for _ in range(2)] for kind in kinds)
    threads = [[stores[i], *[_imagined(*barrier)] * bool(barrier), loads[1 - i]] for i in range(2)]
    cells = {events[i]: i for events in (initial, stores, loads) for i in range(2)}
    orders = [[initial[i], stores[i]] for i in range(2)]
    return Sketch([*threads, initial[:1], initial[1:]], cells, dict(zip(loads, initial, strict=True)), orders)


class Laboratory:
    """Experiments on one consistent execution."""

    def __init__(self, model: Model, execution: Execution, deadline: Deadline | None = None) -> None:
        self._deadline = deadline or Deadline()
        self.model, self._execution, self.values = model, execution, execution.evaluation()
        self._tools = tools(model)
        self._orders: dict[Edge, Edge | bool] = {}

    def faces_a_device(self, pair: Edge) -> bool:
        """Whether it is a device that looks at both locations, for which barriers between processors do nothing."""
        cells = self._execution.cells
        seen = {cell for event, cell in cells.items() if DEVICE in event.tags and event.thread != pair.source.thread}
        return {cells.get(pair.source), cells.get(pair.target)} <= seen

    def is_unordered(self, pair: Edge) -> bool:
        return self.order(pair) is False

    def order(self, pair: Edge) -> Edge | bool:
        """The pair with what orders it. Else False if the model lets it be seen reversed, True if we cannot tell."""
        if pair not in self._orders:
            self._deadline.remaining()
            self._orders[pair] = self._find_order(pair)
        return self._orders[pair]

    def _find_order(self, pair: Edge) -> Edge | bool:
        a, b = pair.source, pair.target
        if self._tools and "M" in a.tags & b.tags:
            return self._observe(pair, self._tools)
        # With no observer to be had, see whether one of the model's own orders has the pair.
        bit, events = 1 << a.index * self.values.space.stride + b.index, self._execution.layout.events
        for axiom, _ in self.model.theory.axioms:
            if axiom.test == "acyclic" and not axiom.negated and self.values[axiom.relation.plus()] & bit:
                return _because(pair, path(axiom.relation.plus(), a, b, self.values, events, self.model.names))
        return "M" not in a.tags & b.tags

    def _observe(self, pair: Edge, tools: Tools) -> Edge | bool:
        execution, a, b = self._execution, pair.source, pair.target
        window = self._window(a, b)
        sources = {read: execution.sources[read] for read in window if read in execution.sources}
        cells = dict(execution.cells)
        kept = {*window, *sources.values()}
        orders = {
            cell: [write for write in execution.orders[cell] if write in kept or write.thread is None]
            for cell in sorted({cells[event] for event in window if event in cells})
        }
        device = self.faces_a_device(pair)
        access = ("ONCE", DEVICE) if device else tools.access
        early, late = (_imagined("M", kind, *access) for kind in ("RW"["W" not in b.tags], "RW"["R" in a.tags]))
        cells[early], cells[late] = cells[b], cells[a]
        # The observer comes after b: it sees b's store, or overwrites what b saw. Then it comes before a.
        if "W" in b.tags:
            sources[early] = b
        else:
            orders[cells[b]].append(early)
        writes = orders[cells[a]]
        if "R" in a.tags:
            writes.insert(writes.index(sources[a]) + 1, late)
            sources |= {read: late for read in window if sources.get(read) is execution.sources[a]}
        else:
            sources[late] = writes[writes.index(a) - 1]
        taken = {*window, early, late}
        others = [[write] for writes in orders.values() for write in writes if write not in taken]
        observer = [early, late] if device else [early, _imagined(*tools.barrier), late]
        trial, control = (
            Sketch([window, *others, *threads], cells, sources, list(orders.values()), self.values)
            for threads in ([observer], [[early], [late]])
        )
        # Cutting a thread down can break an axiom by itself, such as one that pairs up locks.
        anyway = control.broken(self.model)
        for axiom in trial.broken(self.model):
            if axiom not in anyway:
                edges = violation(axiom, trial.values, trial.events, self.model.names).edges
                return _because(pair, [edge for edge in edges if edge.source in window and edge.target in window])
        return False

    def _window(self, a: Event, b: Event) -> list[Event]:
        """The thread from a to b, with the other halves of the two if they are atomics."""
        thread = [event for event in self._execution.events if event.thread == a.thread]
        ends = [a.index, b.index]
        for event in thread:
            for read, _ in event.after.get("rmw", ()):
                if event.span == self._execution.layout.events[read].span and {read, event.index} & {a.index, b.index}:
                    ends += [read, event.index]
        return [event for event in thread if min(ends) <= event.index <= max(ends)]

    def too_weak(self, pairs: Sequence[Edge], race: Race | None = None) -> list[Edge]:
        """The ordered pairs that need a full barrier, as the unordered do, to rule out the execution or its race."""
        unordered = [pair for pair in pairs if self.is_unordered(pair)]
        if self._cured_by(unordered, race) or not self._cured_by(pairs, race):
            return []
        needed = [pair for pair in pairs if pair not in unordered]
        for pair in needed.copy():
            fewer = [each for each in needed if each is not pair]
            if self._cured_by(unordered + fewer, race):
                needed = fewer
        return needed

    def _cured_by(self, pairs: Collection[Edge], race: Race | None) -> bool:
        if not self._tools:
            return False
        self._deadline.remaining()
        execution, threads = self._execution, dict[object, list[Event]]()
        # The barrier goes between two statements, not into the middle of one.
        places = {self._window(pair.target, pair.target)[0] for pair in pairs}
        for event in execution.events:
            thread = threads.setdefault(event if event.thread is None else event.thread, [])
            thread += [_imagined(*self._tools.barrier)] * (event in places and "LKW" not in event.tags) + [event]
        orders = list(execution.orders.values())
        sketch = Sketch(list(threads.values()), execution.cells, execution.sources, orders, self.values)
        return bool(sketch.broken(self.model)) or (race is not None and not sketch.relates(*race))


def _because(pair: Edge, edges: Sequence[Edge]) -> Edge:
    local = [edge for edge in edges if edge.kind == "po"]
    causes = tuple(dict.fromkeys(cause for edge in local for cause in edge.causes))
    return replace(pair, causes=causes, relation=local[0].relation if len(local) == 1 else "po")
