"""Memory as the machine has it: for each cell, every message written so far, in coherence order.

A view is an int with a bit for each thing that its holder knows of: a message, an access that could race, or a fence.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import reduce
from itertools import accumulate
from operator import or_
from typing import NamedTuple, TypeAlias

from axiomatic.program import memory
from axiomatic.program.events import Event
from axiomatic.solver.forward.tokens import VAGUE, Datum


class Message(NamedTuple):
    bit: int  # 0 for the oldest
    value: Datum
    view: int = 0  # what a read that acquires it comes to know
    attached: bool = False  # it was made from the one before, by a read-modify-write
    event: Event | None = None  # where some read waits for this very write
    final: bool = False  # an access that does not know of it is a race, so those before it are of no use


class History:
    """Equal histories are one object. `below` has the bits of each message and of those before it.

    `known` has the bits of all their views. Those before position `loose` could be forgotten, as no read awaits them.
    """

    __slots__ = ("below", "known", "loose", "messages")

    def __init__(self, messages: tuple[Message, ...]) -> None:
        self.messages, self.below = messages, list(accumulate([each.bit for each in messages], or_))
        self.known = reduce(or_, [each.view for each in messages])
        self.loose = next((at for at, each in enumerate(messages) if each.event), len(messages) - 1)

    def oldest(self, view: int) -> int:
        """The position of the first message that is not yet overwritten for the holder of this view."""
        at, messages = len(self.messages) - 1, self.messages
        while at and not messages[at].bit & view:
            at -= 1
        return at


Memory: TypeAlias = tuple[History, ...]  # by the cells' numbers, up to the last that has been written


class Cell:
    """`rivals` has, for each kind of access, the bits of those that conflict with it."""

    __slots__ = ("address", "atomic", "contended", "initial", "number", "rivals")

    def __init__(self, number: int, address: int, initial: History) -> None:
        self.number, self.address, self.initial = number, address, initial
        self.rivals = [0, 0, 0, 0]
        self.atomic = self.contended = False  # it has had an atomic access; a plain one while others could have

    def history(self, memory: Memory) -> History:
        return memory[self.number] if self.number < len(memory) else self.initial

    def final(self, memory: Memory) -> Datum:
        return self.history(memory).messages[-1].value


class Store:
    """Hands out the cells, the histories and the bits."""

    def __init__(self, layout: memory.Memory) -> None:
        self._layout = layout
        self.cells: dict[int, Cell] = {}
        self._initial: list[History] = []
        self._histories: dict[tuple[Message, ...], History] = {}
        self._bits: dict[Hashable, int] = {}
        self._width = 0

    def cell(self, address: int) -> Cell:
        if address not in self.cells:
            declared = self._layout.cells.get(address)
            value = VAGUE if declared is None or declared.initial is None else declared.initial
            self._initial.append(self.history((Message(0, value),)))
            self.cells[address] = Cell(len(self.cells), address, self._initial[-1])
        return self.cells[address]

    def bit(self, name: Hashable, width: int = 1) -> int:
        if name not in self._bits:
            self._bits[name] = 1 << self._width
            self._width += width
        return self._bits[name]

    def history(self, messages: tuple[Message, ...]) -> History:
        history = self._histories.get(messages)
        if history is None:
            history = self._histories[messages] = History(messages)
        return history

    def insert(self, memory: Memory, cell: Cell, after: int, message: Message) -> Memory:
        old, number = cell.history(memory).messages, cell.number
        history = self.history((*old[: after + 1], message, *old[after + 1 :]))
        return (*memory[:number], *self._initial[len(memory) : number], history, *memory[number + 1 :])
