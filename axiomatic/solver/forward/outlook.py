"""Says what is sure about a thread's future: whom it waits for, and which cells it may still touch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from axiomatic.program.events import Event
from axiomatic.solver.forward.automaton import Place, Point
from axiomatic.solver.forward.discipline import synchronise
from axiomatic.solver.forward.machine import Machine, Step
from axiomatic.solver.forward.memory import Cell


class _Last(dict[int, int]):
    """For each address, the position of the last item that may use it."""

    _anywhere = -1

    def note(self, addresses: Sequence[int] | None, at: int) -> None:
        if addresses is None:
            self.clear()
            self._anywhere = at
        self.update(dict.fromkeys(addresses or (), at))

    def __missing__(self, address: int) -> int:
        return self._anywhere


class Outlook(NamedTuple):
    awaited: Sequence[tuple[Cell, Event]]  # the releases that it acquires before it does anything else
    writers: frozenset[int | None]  # the threads that must have ended for that
    points: Sequence[Point]  # where it is then
    cell: Cell | None  # if all of those are atomic accesses to one
    touches: _Last
    writes: _Last
    at: int  # its own position


class Outlooks(dict[Place, Outlook]):
    """`cells` has the addresses that each event may touch, where that is known."""

    def __init__(self, machine: Machine, cells: Mapping[Event, Sequence[int]]) -> None:
        self._machine = machine
        self._last: list[tuple[_Last, _Last]] = []
        for automaton in machine.automata:
            touches, writes = _Last(), _Last()
            for at, item in enumerate(automaton.script.items):
                if item.kind == "access" and isinstance(event := item.subject, Event):
                    for last in (touches, writes) if event.written is not None else (touches,):
                        last.note([event.address] if isinstance(event.address, int) else cells.get(event), at)
            self._last.append((touches, writes))

    def __missing__(self, place: Place) -> Outlook:
        machine, points, awaited = self._machine, place.points, list[tuple[Cell, Event]]()
        while len(points) == 1 and points[0].kind == "access":
            point, event = points[0], points[0].subject
            automaton, write = machine.automata[point.thread], event.source
            if not (event.handshake and write and synchronise(machine.roles[write.tags], point.role)):
                break
            if automaton.script.is_used(automaton.script.items[point.at].result):
                break
            awaited.append((point.cell, write))
            points = (point.edges.get(0) or automaton.follow(point, 0)).place.points
        cells = {it.cell if it.kind == "access" and it.role.atomic and not it.subject.source else None for it in points}
        cell = cells.pop() if len(cells) == 1 and not machine.mode.watch else None
        writers = frozenset([write.thread for _, write in awaited if write not in machine.starts])
        touches, writes = self._last[points[0].thread] if points else (_Last(), _Last())
        self[place] = Outlook(awaited, writers, points, cell, touches, writes, min([it.at for it in points], default=0))
        return self[place]

    def is_alone(self, step: Step) -> bool:
        """Whether every execution from here has one of the step's runs, whatever the other threads do first."""
        if step.awaits or step.stutters:
            return False
        cells = step.looked
        for number, thread in enumerate(step.state[0] if cells else ()):
            if number != step.number and not thread.place.last:
                _, writers, _, _, _, writes, at = self[thread.place]
                if step.number not in writers and any(writes[cell.address] >= at for cell in cells):
                    return False
        return True
