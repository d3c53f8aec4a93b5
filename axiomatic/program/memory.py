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

# A program's objects lie as in a 64-bit process: far above 4 GiB, and no better aligned than they have to be. Each has
# a slot, whose number is the object's own followed by four bits for the logarithm of its alignment.
ADDRESS_BITS, SLOT_BITS = 47, 17
PROCESS, PROCESS_MASK = 0x55D4_0000_0000, 0xFFFC_0000_0000  # the bits that all those addresses share
_PROCESS_END = PROCESS + (1 << 34)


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
    """Where the object that the address belongs to starts, if there is one."""
    if PROCESS <= address < _PROCESS_END:
        slot = address >> SLOT_BITS
        return (slot << SLOT_BITS) + ((slot >> 3 | 1) << (slot & 15) & 0x7FFF)
    return address - address % OBJECT_SPACE


def target_of(pointer: int) -> int:
    """The same for a pointer that may carry a tag in its upper 16 bits."""
    return base_of(pointer & (1 << 48) - 1 if pointer & PROCESS_MASK == PROCESS else pointer)


def offset_of(address: int) -> int:
    return address - base_of(address)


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
    alignment: int = 16


@dataclass(slots=True)
class Memory:
    """A front end fills this in. An access to an address that is no cell's is a fault."""

    objects: dict[int, str] = field(default_factory=dict)
    cells: dict[int, Cell] = field(default_factory=dict)
    sizes: dict[int, int] = field(default_factory=dict)  # of the objects
    process: bool = False  # laid out as a process is, and not as a litmus test
    untyped: set[int] = field(default_factory=set)  # herd7's locations, which may be accessed as int and long alike

    def copy(self) -> Memory:
        return Memory(self.objects.copy(), self.cells.copy(), self.sizes.copy(), self.process, self.untyped)

    def holds(self, address: int, size: int) -> bool:
        """Whether these bytes are all within one object."""
        return 0 <= offset_of(address) <= self.sizes.get(base_of(address), -1) - size

    def allocate(self, name: str, size: int = 8, span: Span | None = None, alignment: int = 16) -> int:
        """The address of a new object. The caller adds its cells."""
        if size > OBJECT_SPACE // 2 or len(self.objects) >= _MOST_OBJECTS:
            limits = f"at most {_MOST_OBJECTS} objects of {OBJECT_SPACE // 2} bytes each"
            raise InputError(f"no room for '{name}': a test has {limits}", span)
        address = _BASE + OBJECT_SPACE * len(self.objects)
        if self.process:
            # As in the x86-64 ABI, 16 bytes or more are aligned to 16.
            logarithm = min(max(alignment, 16 * (size >= 16)).bit_length() - 1, 15)
            address = base_of(PROCESS + ((len(self.objects) << 4 | logarithm) << SLOT_BITS))
        self.objects[address], self.sizes[address] = name, size
        return address

    def describe(self, value: int) -> int | str:
        """A value as a state shows it: a pointer is its target's name."""
        offset = offset_of(value)
        name = self.objects.get(value - offset)
        if name is None:
            return value
        if offset == 0:
            return name
        return self.cells[value].name if value in self.cells else f"{name}{offset:+}"
