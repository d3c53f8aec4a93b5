"""Turns x86's operands, in either order and of any size, into reads and writes of registers and memory."""

from __future__ import annotations

from dataclasses import dataclass

from axiomatic.errors import InputError
from axiomatic.litmus.asm.line import ADDRESS_OF, PLAIN, Line, Register, tags
from axiomatic.litmus.asm.operands import Sum
from axiomatic.litmus.asm.words import calc, zext
from axiomatic.program.code import Expr

_LOCKED = tags("X")


@dataclass(frozen=True, slots=True)
class InMemory:
    address: Expr


_Place = Register | InMemory


class Operation:
    """A line, with its operands in Intel's order, its operand size and its lock prefix."""

    def __init__(self, line: Line, bits: int | None, locked: bool) -> None:
        if line.dialect.bits == 64:
            line.operands.reverse()
        memory = [operand for operand in line.operands if isinstance(operand, Sum)]
        if len(memory) > 1:
            raise InputError("an instruction has at most one operand in memory")
        if locked and not memory:
            raise InputError("a locked instruction needs an operand in memory")
        self.line, self.locked = line, locked
        self.stated = bits or (memory[0].bits if memory else None)
        sizes = (line.dialect.register(name).bits for name in line.operands if isinstance(name, str))
        known = self.stated or next(sizes, None)
        self.bits = known or line.dialect.bits
        self.size_is_open = not known and self.bits == 64  # `mov $1,(x)` fits whatever x is

    def address(self) -> Expr:
        line, operand = self.line, self.line.take(Sum, "an address")
        total: Expr = 0
        for name, scale in operand.terms:
            if name.lower() != "%rip":  # x(%rip) is x
                is_register = name[0] == "%" or name.lower() in line.dialect.registers
                term = line.read(line.dialect.register(name)) if is_register else ADDRESS_OF + name
                total = calc("add", total, term if scale == 1 else calc("mul", term, scale))
        total = calc("add", total, operand.offset)
        return total if isinstance(total, str) else zext(total, line.dialect.bits)

    def place(self) -> _Place:
        return InMemory(self.address()) if isinstance(self.line.peek(), Sum) else self.line.register()

    def value(self) -> Expr:
        if isinstance(self.line.peek(), int):
            return self.line.number()
        if self.line.unmark("&"):
            return ADDRESS_OF + self.line.label()
        return self.line.keep(self.read(self.place()))

    def read(self, place: _Place) -> Expr:
        if isinstance(place, Register):
            return self.line.read(place)
        return self.line.load(place.address, self.bits, _LOCKED if self.locked else PLAIN, reserve=self.locked)

    def write(self, place: _Place, value: Expr) -> None:
        if isinstance(place, Register):
            self.line.write(place, zext(value, self.bits))
        elif self.locked:
            self.line.store(place.address, value, self.bits, _LOCKED, "amo")
        else:
            self.line.store(place.address, value, self.bits)

    def destination(self) -> tuple[_Place, Expr]:
        """The first operand, and what it holds."""
        place = self.place()
        if self.locked and isinstance(place, Register):
            raise InputError("a locked instruction needs its destination in memory")
        if isinstance(place, InMemory):
            place = InMemory(self.line.keep(place.address))
        return place, self.line.keep(self.read(place))

    def implicit(self, letter: str) -> Register:
        """The accumulator, "a", or the data register, "d", at the operand size."""
        name = {8: f"{letter}l", 16: f"{letter}x", 32: f"e{letter}x", 64: f"r{letter}x"}[self.bits]
        return self.line.dialect.register(name)


def register_names(wide: bool) -> dict[str, Register]:
    table: dict[str, Register] = {}
    for stem in ("ax", "bx", "cx", "dx", "si", "di", "bp", "sp"):
        place = f"r{stem}" if wide else f"E{stem.upper()}"
        table |= {f"e{stem}": Register(place, 32), stem: Register(place, 16)}
        if stem[1] == "x":
            table |= {f"{stem[0]}l": Register(place, 8), f"{stem[0]}h": Register(place, 8, 8)}
        elif wide:
            table[f"{stem}l"] = Register(place, 8)
    if wide:
        numbered = [f"r{i}" for i in range(8, 16)]
        for suffix, bits in (("d", 32), ("w", 16), ("b", 8)):
            table |= {place + suffix: Register(place, bits) for place in numbered}
        table |= {place: Register(place, 64) for place in (*(found.place for found in table.values()), "rip", "cs")}
        table |= {f"%{name}": register for name, register in table.items()}
    return table
