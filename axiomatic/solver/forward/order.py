"""Says whether the seq_cst events so far fit into one order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from axiomatic.solver.forward.memory import Cell, Memory


class Note(NamedTuple):
    """A seq_cst event, or an access that a seq_cst fence happens before."""

    own: int  # its bit, if it is seq_cst
    known: int  # for a fence its view, and for an access the fences in that
    cell: Cell | None = None
    message: int = 0  # the bit of the one that it writes, or else reads
    writes: bool = False


def is_cyclic(logs: Iterable[tuple[Note, ...]], memory: Memory) -> bool:
    earlier: dict[int, int] = {}
    fences: list[Note] = []
    cells: dict[Cell, dict[int, list[Note]]] = defaultdict(lambda: defaultdict(list))
    for log in logs:
        latest = 0
        for note in log:
            if note.own:
                earlier[note.own], latest = latest, note.own
            (cells[note.cell][note.message] if note.cell else fences).append(note)
    every_fence = sum([fence.own for fence in fences])
    for fence in fences:
        earlier[fence.own] |= fence.known & every_fence & ~fence.own
    for cell, notes in cells.items():
        behind = 0  # what must come before any later write of the cell
        for message in cell.history(memory).messages:
            bit, here = message.bit, notes.get(message.bit, ())
            for fence in fences if behind else ():
                if fence.known & bit:
                    # The next bit says that the write happens before the fence, and is not merely seen.
                    earlier[fence.own] |= behind if fence.known & bit << 1 else behind & every_fence
            write = sum([note.own for note in here if note.writes])
            if write:
                earlier[write] |= behind
            for note in here:
                if note.own and not note.writes:
                    earlier[note.own] |= write
                behind |= note.own | note.known
    left = sum(earlier)
    while ready := sum([own for own, before in earlier.items() if own & left and not before & left]):
        left ^= ready
    return left != 0
