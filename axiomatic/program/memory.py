"""Shared memory: objects at fixed addresses, each made of cells that are read and written whole."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from axiomatic.errors import InputError
from axiomatic.source import Span

# Litmus tests keep pointers in `int`s, so every address fits in 31 bits; the base is far from the usual constants.
_BASE = 0x6B30_0000
OBJECT_SPACE = 0x1_0000
_MOST_OBJECTS = (0x7FFF_0000 - _BASE) // OBJECT_SPACE


class Poison(int):
    """What a cell holds outside its life. It computes as its bits do, but equals no number, so no program makes it."""

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        return type(other) is Poison and int(self) == int(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = int.__hash__


# Before a cell's first write, and after its object's life.
POISONS = UNWRITTEN, FREED = Poison(0x5A5A_5AD1_7E5A_5A5A), Poison(0x6B6B_6BDE_AD6B_6B6B)
# A lock that is made of lock events has no value. A cell this far after it stands for it in the checks on lifetimes.
SHADOW = OBJECT_SPACE // 2


def base_of(address: int) -> int:
    return address - address % OBJECT_SPACE


@dataclass(slots=True)
class Cell:
    name: str  # as a condition names it: "x", "slot[1]", "lock.owner"
    size: int
    initial: int | None = 0  # None: any value at all, as in fresh memory from kmalloc()


class Part(NamedTuple):
    """What becomes a cell of each object of one shape."""

    offset: int
    size: int
    path: str  # what follows the object's name: "", "[1]", ".owner"
    lock: bool = False  # it starts out free, where any other part starts out unwritten


class Shape(NamedTuple):
    """The parts must not overlap. They need not fit the accesses: cells are cut where an access starts or ends."""

    size: int
    parts: tuple[Part, ...]


@dataclass(slots=True)
class Memory:
    """A front end fills this in. An access to an address that is no cell's is a fault."""

    objects: dict[int, str] = field(default_factory=dict)
    cells: dict[int, Cell] = field(default_factory=dict)
    sizes: dict[int, int] = field(default_factory=dict)  # of the objects

    def copy(self) -> Memory:
        return Memory(self.objects.copy(), self.cells.copy(), self.sizes.copy())

    def holds(self, address: int, size: int) -> bool:
        """Whether these bytes are all within one object."""
        return address % OBJECT_SPACE + size <= self.sizes.get(base_of(address), -1)

    def allocate(self, name: str, size: int = 8, span: Span | None = None) -> int:
        """The address of a new object. The caller adds its cells."""
        if size > OBJECT_SPACE // 2 or len(self.objects) >= _MOST_OBJECTS:
            limits = f"at most {_MOST_OBJECTS} objects of {OBJECT_SPACE // 2} bytes each"
            raise InputError(f"no room for '{name}': a test has {limits}", span)
        address = _BASE + OBJECT_SPACE * len(self.objects)
        self.objects[address], self.sizes[address] = name, size
        return address

    def describe(self, value: int) -> int | str:
        """A value as a state shows it: a pointer is its target's name."""
        offset = value % OBJECT_SPACE
        name = self.objects.get(value - offset)
        if name is None:
            return value
        if offset == 0:
            return name
        return self.cells[value].name if value in self.cells else f"{name}+{offset}"
