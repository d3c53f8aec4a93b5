"""Finds threads that could trade places without anyone noticing, so that only one of their orders need be tried."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

from axiomatic.program.events import Event, Unrolled
from axiomatic.program.terms import Term, Value

_CROWD = 4  # threads, below which there are too few orders to matter


def ranks(unrolled: Unrolled, asked: Sequence[Value]) -> dict[Event, tuple[int, int]]:
    """For each class of such threads, the same first write of each, with the class's number and the write's place.

    If any execution gives the `asked` values some values, so does one that has these writes in that order.
    """
    firsts: dict[Value | None, list[Event]] = defaultdict(list)
    seen = set[int | None]()
    for event in unrolled.events:
        if (event.written is not None or "LKW" in event.tags) and isinstance(event.address, int):
            writers = firsts[event.address]
            if not writers or writers[-1].thread != event.thread:
                writers.append(event)
    found: dict[Event, tuple[int, int]] = {}
    for writers in firsts.values():
        if len(writers) >= _CROWD:
            for writes in _classes(unrolled, [each for each in writers if each.thread not in seen], asked):
                seen.update(write.thread for write in writes)
                found |= {write: (writes[0].index, place) for place, write in enumerate(writes)}
    return found


def _classes(unrolled: Unrolled, writers: list[Event], asked: Sequence[Value]) -> list[list[Event]]:
    shapes = _Shapes(unrolled)
    alike: dict[Hashable, list[Event]] = defaultdict(list)
    for write in writers:
        alike[shapes.of_thread(write.thread or 0)].append(write)
    classes: list[list[Event]] = []
    for writes in (writes for writes in alike.values() if len(writes) > 1):
        whole, own = shapes.of_whole(asked, {}), list[list[Event]]()
        for write in writes:
            for others in own:
                a, b = unrolled.unknowns[others[0].thread or 0], unrolled.unknowns[write.thread or 0]
                if shapes.of_whole(asked, dict(zip(a + b, b + a, strict=True))) == whole:
                    others.append(write)
                    break
            else:
                own.append([write])
        classes += [each for each in own if len(each) > 1]
    return classes


class _Shapes:
    """Numbers terms so that those which differ only in the order of a conjunction or disjunction get one number."""

    def __init__(self, unrolled: Unrolled) -> None:
        self._unrolled = unrolled
        self._numbers: dict[Hashable, int] = {}

    def _of_values(self, values: Sequence[Value | None], renamed: Mapping[Term, Hashable]) -> list[Hashable]:
        shapes: dict[Value | None, Hashable] = {}
        operands: dict[Value, frozenset[Hashable]] = {}
        for term in self._unrolled.terms.below(values):
            if term.op in ("both", "either"):
                same = [arg for arg in term.args if isinstance(arg, Term) and arg.op == term.op]
                others = frozenset(shapes.get(arg, arg) for arg in term.args if arg not in same)
                parts: Hashable = operands.setdefault(term, others.union(*(operands[arg] for arg in same)))
            else:
                parts = tuple(shapes.get(arg, arg) for arg in term.args) or renamed.get(term, term)
            shapes[term] = "term", self._numbers.setdefault((term.op, parts), len(self._numbers))
        return [shapes.get(value, value) for value in values]

    def of_thread(self, thread: int) -> Hashable:
        unrolled = self._unrolled
        events = [event for event in unrolled.events if event.thread == thread]
        frame: list[Hashable] = [tuple(each.op for each in unrolled.unknowns[thread])]
        values: list[Value | None] = []
        for event in events:
            needs = [(name, key, when) for name, sources in event.after.items() for key, when in sources.items()]
            edges = tuple((name, source - events[0].index, picked) for name, (source, picked), _ in needs)
            frame.append((event.tags, event.size, edges))
            values += [event.guard, event.address, event.read, event.written, *(when for *_, when in needs)]
        for hazard in (each for each in unrolled.hazards if each.thread == thread):
            frame.append(hazard.span)
            values.append(hazard.guard)
        for stop in (each for each in unrolled.stops if each.thread == thread):
            frame.append((stop.kind, len(stop.events)))
            values += [stop.guard, stop.lasting, stop.waiting, stop.lock]
            values += [value for pair in stop.sections for value in pair]
        positions = {unknown: position for position, unknown in enumerate(unrolled.unknowns[thread])}
        return tuple(frame), tuple(self._of_values(values, positions))

    def of_whole(self, asked: Sequence[Value], renamed: Mapping[Term, Hashable]) -> Hashable:
        shapes = self._of_values([*asked, *self._unrolled.assumptions], renamed)
        return tuple(shapes[: len(asked)]), frozenset(shapes[len(asked) :])
