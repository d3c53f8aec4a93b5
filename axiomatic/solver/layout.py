"""The base sets and relations that the program text settles, over every event that may happen."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from axiomatic.program.events import Event
from axiomatic.program.flow import Flow
from axiomatic.program.terms import Value
from axiomatic.relations import matrix
from axiomatic.relations.axioms import Theory
from axiomatic.relations.graph import ANY, EXECUTED, Node

_CHOSEN = frozenset({"rf", "co", "loc", "same-value"})


class Layout:
    def __init__(self, flow: Flow) -> None:
        self.events = events = flow.events
        self.admits = flow.admits
        self.space = space = matrix.space(len(events))
        self.observed_cells = flow.unrolled.observed_cells
        self.conditions: dict[str, dict[int, Value]] = {}  # for each dependency that is not always there, by bit
        self.shapes = self._sets(events) | self._dependencies(events)
        threads: dict[int | None, int] = defaultdict(int)
        for event in events:
            threads[event.thread] |= 1 << event.index
        peers = [threads[event.thread] for event in events]
        running = space.everything & ~threads[None]
        self.shapes |= {
            "po": space.pack([row & running & -2 << index for index, row in enumerate(peers)]),
            "int": space.pack([row & running for row in peers]),
            "ext": space.full & ~space.pack(peers),
            ANY.label: space.everything,
            EXECUTED.label: space.everything,
        }
        if pieces := self.shapes.get("same-access"):
            self.shapes["po"] &= ~pieces

    @staticmethod
    def _sets(events: list[Event]) -> dict[str, int]:
        alike: dict[frozenset[str], int] = defaultdict(int)
        for event in events:
            alike[event.tags] |= 1 << event.index
        sets: dict[str, int] = defaultdict(int)
        for tags, members in alike.items():
            for tag in tags:
                sets[tag] |= members
        return dict(sets)

    def _dependencies(self, events: list[Event]) -> dict[str, int]:
        relations: dict[str, int] = defaultdict(int)
        stride = self.space.stride
        for event in events:
            for name, sources in event.after.items():
                for (source, picked), when in sources.items():
                    label, bit = f"pick-{name}" if picked else name, source * stride + event.index
                    relations[label] |= 1 << bit
                    if when != 1:
                        self.conditions.setdefault(label, {})[bit] = when
        return relations

    def relation(self, edges: Iterable[tuple[Event, Event]]) -> int:
        rows = [0] * self.space.size
        for source, target in edges:
            rows[source.index] |= 1 << target.index
        return self.space.pack(rows)

    def equivalence(self, keys: Mapping[Event, Iterable[object]]) -> int:
        """Relates the events that have a key in common."""
        groups: dict[object, int] = defaultdict(int)
        for event, own in keys.items():
            for key in own:
                groups[key] |= 1 << event.index
        rows = [0] * self.space.size
        for event, own in keys.items():
            for key in own:
                rows[event.index] |= groups[key]
        return self.space.pack(rows)

    def order_part(self, label: str, order: int) -> int:
        """Of the order on writes and lock acquisitions, the part that is `co`, or the rest, `lock-co`."""
        locks = self.shapes.get("LKW", 0)
        writes = self.space.everything & ~locks
        among_writes = order & self.space.product(writes, writes) if locks else order
        return among_writes if label == "co" else order ^ among_writes


def bits(events: Iterable[Event]) -> int:
    return sum([1 << event.index for event in events])


def content(event: Event) -> Value | None:
    """The value that an event is compared by."""
    return event.written if event.read is None else event.read


def absent(theory: Theory, layout: Layout) -> frozenset[Node]:
    """The theory's base nodes that are empty in every execution of this test."""
    present = _CHOSEN | layout.shapes.keys()
    present |= {label for label, there in (("FW", layout.observed_cells), ("lock-co", "LKW" in present)) if there}
    return frozenset([node for node in theory.bases if node.label not in present])
