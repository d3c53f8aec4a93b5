"""Runs one thread's script on the values that it reads, and remembers every state that it has been in."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from axiomatic.program.arithmetic import OPERATORS
from axiomatic.program.terms import Term
from axiomatic.solver.forward import tokens
from axiomatic.solver.forward.script import ZERO, Script
from axiomatic.solver.forward.tokens import VAGUE, Beyond, Datum, uniform

_MOST_WAYS = 256  # for the choices between two events


class Point:
    """A thread that is about to do an item, with all that it remembers. The machine fills in the last fields."""

    __slots__ = ("at", "bit", "cell", "edges", "kind", "mark", "memory", "operands", "role", "subject", "thread")

    def __init__(self, script: Script, at: int, memory: tuple[Datum, ...], operands: list[Datum]) -> None:
        self.thread, self.at, self.memory, self.operands = script.number, at, memory, operands
        self.kind: str = script.items[at].kind
        self.subject: Any = script.items[at].subject
        self.edges: dict[Datum, Edge] = {}  # by the value read
        self.cell: Any = None
        self.role: Any = None
        self.mark = self.bit = 0  # in views: for an access that could race, and for its message


class Place:
    """The points that a thread may choose among. One that goes no further has none, and the `last` that it was at."""

    __slots__ = ("eager", "last", "points", "seen")

    def __init__(self, points: tuple[Point, ...], last: Point | None = None, seen: Any = None) -> None:
        self.points, self.last, self.seen = points, last, seen
        self.eager = False


class Edge(NamedTuple):
    written: Datum
    place: Place
    choices: Mapping[Point, tuple[Term, ...]]  # those that are 1 on the way to each point


class Automaton:
    """`prepare` is called with each new place."""

    def __init__(
        self,
        script: Script,
        constants: Mapping[int, Datum],
        admits: Callable[[int, int], bool],
        prepare: Callable[[Place], None],
    ) -> None:
        self.script, self._prepare = script, prepare
        functions = {**OPERATORS, "valid": lambda address, size: int(admits(address, size))}
        self._code = [
            [(result, None if op == "ite" else functions[op], args[-2], args[-1], args[0]) for result, op, args in each]
            for each in script.code
        ]
        self._slots: list[Any] = [constants.get(slot, 0) for slot in range(script.size)]
        self._live: dict[int, list[int]] = {}
        self.points: dict[tuple[int, tuple[Datum, ...]], Point] = {}
        self._places: dict[tuple[Point, ...], Place] = {}
        self._results: dict[tuple[Any, ...], Datum] = {}
        self._run(-1, self._slots)
        self.start = self._edge(0, 0)

    def follow(self, point: Point, value: Datum) -> Edge:
        """Does the point's item, which reads this value if it reads."""
        slots, at = self._slots, point.at
        for slot, held in zip(self._live[at], point.memory, strict=True):
            slots[slot] = held
        item = self.script.items[at]
        if item.result:
            slots[item.result] = value
            self._run(at, slots)
        edge = point.edges[value] = self._edge(at + 1, slots[item.operands[1] if item.kind == "access" else ZERO])
        return edge

    def _edge(self, at: int, written: Datum) -> Edge:
        found: dict[Point, tuple[Term, ...]] = {}
        ways: list[tuple[int, list[Any], tuple[Term, ...]]] = [(at, self._slots, ())]
        for way in ways:
            if point := self._advance(*way, ways):
                found.setdefault(point, way[2])
            if len(ways) > _MOST_WAYS:
                raise Beyond
        points = tuple(found)
        if points not in self._places:
            self._places[points] = Place(points)
            self._prepare(self._places[points])
        return Edge(written, self._places[points], found)

    def _advance(self, at: int, slots: list[Any], chosen: tuple[Term, ...], ways: list[Any]) -> Point | None:
        """Takes each choice as 0, and adds to `ways` that it is 1."""
        items = self.script.items
        while True:
            kind, subject, guard, operands, result = items[at]
            holds = slots[guard]
            if holds.__class__ is not int and not (kind == "assume" and holds is VAGUE):
                uniform(holds)
            if kind == "assume":
                if not holds:
                    return None
            elif holds and kind != "choice":
                break
            elif result:
                if holds:
                    other = slots.copy()
                    other[result] = 1
                    self._run(at, other)
                    ways.append((at + 1, other, (*chosen, subject)))
                slots[result] = 0
                self._run(at, slots)
            at += 1
        if at not in self._live:
            self._live[at] = self.script.live(at)
        # A thread that stops forgets the rest.
        kept = operands if kind == "stop" else self._live[at]
        key = at, tuple([slots[slot] for slot in kept])
        if key not in self.points:
            self.points[key] = Point(self.script, at, key[1], [slots[slot] for slot in operands])
        return self.points[key]

    def _run(self, at: int, slots: list[Any]) -> None:
        for result, compute, first, second, test in self._code[at]:
            a, b = slots[first], slots[second]
            if compute is None:
                holds = slots[test]
                slots[result] = (a if holds else b) if holds.__class__ is int else _select(holds, a, b)
            elif a.__class__ is b.__class__ is int:
                slots[result] = compute(a, b)
            else:
                if (key := (compute, a, b)) not in self._results:
                    self._results[key] = _apply(compute, a, b)
                slots[result] = self._results[key]


def _select(test: Datum, a: Datum, b: Datum) -> Datum:
    return a if a == b else VAGUE if test is VAGUE else a if uniform(test) else b


def _apply(compute: Callable[[int, int], int], a: Datum, b: Datum) -> Datum:
    for connective, decisive in (("both", 0), ("either", 1)):
        if compute is OPERATORS[connective] and decisive in (a, b):
            return decisive
    return tokens.apply(compute, a, b)
