"""Turns one line of assembly into the shared instruction set: the tools that every dialect's table is written with."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias, TypeVar

from axiomatic.errors import InputError, Unsupported
from axiomatic.hints import did_you_mean
from axiomatic.litmus.asm.operands import Marked, Operand
from axiomatic.litmus.asm.words import Binary, calc, extend, insert, zext
from axiomatic.program.code import (
    Assert,
    Assign,
    Assume,
    Choose,
    Expr,
    Fence,
    Instruction,
    Jump,
    Label,
    Load,
    Store,
    Tags,
    Update,
)
from axiomatic.source import Source, Span

# A line is decoded once for all the places where it stands. The assembler gives it its span, makes the labels that
# begin with LOCAL its own, and sets the registers that begin with ADDRESS_OF to the address of what they name.
NOWHERE = Span(Source("", ""), 0, 0)
LOCAL = "@"
ADDRESS_OF = "&"
RETURN = LOCAL + "return"  # the place after a call
COMPUTED = LOCAL + "computed"  # a jump here goes to the address in the register of this name
END = "the end"  # the label after a thread's last instruction

RESERVED = "reserved address"  # 0 while the thread has no reservation
_RESERVED_BITS = "reserved size"
FOUND = "value found"  # for a compare-and-swap, whichever way it went
PLAIN: Tags = frozenset()

# Roles that one register must not have at once.
WRITTEN_BACK = "both transferred and written back"
STATUS_AND_INPUT = "both the status and an input"

T = TypeVar("T")
Handler: TypeAlias = Callable[["Line"], None]


class Register(NamedTuple):
    """A name for `bits` bits of a machine register, from bit `low` up."""

    place: str
    bits: int
    low: int = 0


@dataclass(frozen=True, eq=False)
class Dialect:
    name: str
    model: str
    grammar: str
    bits: int
    registers: Mapping[str, Register]  # by their names in lower case
    instructions: Mapping[str, Handler]  # likewise
    refusals: Mapping[str, str]  # what is not modelled, and a pattern for the mnemonics that need it
    vector_registers: str  # a pattern
    zero: str | None = None  # the register that always reads as 0
    shown: Mapping[str, str] = field(default_factory=dict)  # names that a state keeps, although they are aliases
    other_models: tuple[str, ...] = ()  # those of the architecture's extensions
    later_model: tuple[str, Tags] | None = None  # the default for code that has an event with one of these tags
    infix: bool = False  # the grammar reads the whole line, and gives the instruction's name as the first operand
    patchable: frozenset[str] = frozenset()  # where code may change: what is safe to change while it may be running
    herd7_tags: Mapping[str, str] = field(default_factory=dict)  # herd7's names for ours, for a user's own model

    def register(self, name: str) -> Register:
        lower = name.lower()
        if found := self.registers.get(lower):
            return found
        if re.fullmatch(self.vector_registers, lower):
            raise Unsupported(f"'{name}': vector and floating-point registers are not modelled")
        if symbolic := re.fullmatch(r"([wWxX]?)(%\w+)", name):
            return Register(symbolic[2], 32 if symbolic[1] in ("w", "W") else self.bits)
        raise InputError(f"{self.name} has no register '{name}'", None, did_you_mean(name, self.registers))


def tags(*names: str) -> Tags:
    return frozenset(name for name in names if name)


class Line:
    """A handler takes the operands from here, left to right, and adds what the instruction does."""

    def __init__(self, dialect: Dialect, operands: Sequence[Operand], code: list[Instruction] | None = None) -> None:
        self.dialect, self.operands = dialect, list(operands)
        self.code = [] if code is None else code

    def peek(self) -> Operand | None:
        return self.operands[0] if self.operands else None

    def take(self, kind: type[T], what: str) -> T:
        operand = self.peek()
        if not isinstance(operand, kind):
            found = f", not '{operand}'" if isinstance(operand, str | int) else ""
            raise InputError(f"expected {what}{found}" if self.operands else f"{what} is missing")
        del self.operands[0]
        return operand

    def unmark(self, mark: str) -> bool:
        """Whether the next operand is a name with this mark. If so, it is now the bare name."""
        operand = self.peek()
        if not isinstance(operand, Marked) or operand.mark != mark:
            return False
        self.operands[0] = operand.name
        return True

    def finish(self) -> None:
        if self.operands:
            raise InputError("too many operands")

    def within(self, operands: Sequence[Operand]) -> Line:
        """For the parts of one operand."""
        return Line(self.dialect, operands, self.code)

    def number(self, low: int = -(1 << 63), high: int = 1 << 63) -> int:
        value = self.take(int, "a number")
        if not low <= value <= high:
            raise InputError(f"expected a number from {low} to {high}, not {value}")
        return value

    def option(self, choices: Collection[str], what: str) -> str:
        word = self.take(str, what)
        if word.lower() not in choices:
            raise InputError(f"expected {what}, not '{word}'", None, did_you_mean(word, choices, terse=True))
        return word.lower()

    def label(self) -> str:
        return self.take(str, "a label")

    def register(self) -> Register:
        if isinstance(number := self.peek(), int) and str(number) in self.dialect.registers:
            self.operands[0] = str(number)
        return self.dialect.register(self.take(str, "a register"))

    def source(self) -> Expr:
        """The value of the next operand, a register."""
        return self.read(self.register())

    def source_or_number(self) -> Expr:
        return self.number() if isinstance(self.peek(), int) else self.source()

    def read(self, register: Register) -> Expr:
        if register.place == self.dialect.zero:
            return 0
        return zext(calc("lshr", register.place, register.low), register.bits)

    def write(self, register: Register, value: Expr) -> None:
        """Writing 32 bits clears the upper half. Writing fewer keeps the rest, as on x86."""
        place, bits, low = register
        if place != self.dialect.zero:
            self.assign(place, insert(place, value, low, bits) if bits < 32 else zext(value, bits))

    def assign(self, name: str, value: Expr) -> str:
        self.code.append(Assign(name, value))
        return name

    def keep(self, value: Expr) -> Expr:
        """The value as it is now, whatever is written later."""
        return value if isinstance(value, int) else self.assign(self.fresh(), value)

    def fresh(self) -> str:
        return f"temporary {len(self.code)}"

    def choose(self, spurious: bool = False) -> str:
        self.code.append(Choose(name := self.fresh(), spurious))
        return name

    def load(self, address: Expr, bits: int, tags: Tags = PLAIN, signed: bool = False, reserve: bool = False) -> Expr:
        self.code.append(Load(NOWHERE, name := self.fresh(), address, tags, bits // 8, reserve))
        return extend(name, bits, signed)

    def store(
        self,
        address: Expr,
        value: Expr,
        bits: int,
        tags: Tags = PLAIN,
        pair: Literal["amo", "exclusive"] | None = None,
        status: str | None = None,
    ) -> None:
        self.code.append(Store(NOWHERE, address, zext(value, bits), tags, bits // 8, pair, status))

    def update(self, address: Expr, operation: Binary, operand: Expr, bits: int, tags: Tags) -> Expr:
        """An atomic that is one event. Gives what it read."""
        old = self.fresh()
        value = zext(operation(calc("nodep", old), operand, bits), bits)
        self.code.append(Update(NOWHERE, old, address, value, tags, bits // 8))
        return old

    def assume(self, condition: Expr) -> None:
        self.code.append(Assume(condition))

    def unpredictable(self, condition: Expr, why: str) -> None:
        """Warns where the condition holds: a processor may then do other things than we go on to do."""
        if condition != 0:
            self.code.append(Assert(NOWHERE, calc("not", condition), why, "unpredictable"))

    def keep_apart(self, roles: str, register: Register, *others: Register) -> None:
        """For the operands that the architecture requires to be different registers."""
        shared = any(other.place == register.place for other in others)
        self.unpredictable(int(shared), f"{register.place} is {roles}, for which the architecture defines no result")

    def fence(self, *names: str) -> None:
        self.code.append(Fence(NOWHERE, tags(*names)))

    def jump(self, label: str, condition: Expr = 1) -> None:
        self.code.append(Jump(NOWHERE, label, condition))

    def jump_to(self, address: Expr) -> None:
        self.assign(COMPUTED, address)
        self.jump(COMPUTED)

    def call(self, link: Register, target: str | Register) -> None:
        if isinstance(target, Register):
            self.assign(COMPUTED, self.read(target))
        self.write(link, ADDRESS_OF + RETURN)
        self.jump(COMPUTED if isinstance(target, Register) else target)

    @contextmanager
    def only_if(self, condition: Expr, dependency: Literal["nodep", "pick"] = "nodep") -> Iterator[None]:
        label = f"{LOCAL}{len(self.code)}"
        self.code.append(Jump(NOWHERE, label, calc(dependency, calc("not", condition)), label))
        yield
        self.code.append(Label(label))

    def reserve(self, address: Expr, bits: int) -> Expr:
        self.assign(_RESERVED_BITS, bits)
        return self.assign(RESERVED, address)

    def load_exclusive(self, address: Expr, bits: int, tags: Tags, signed: bool = False) -> Expr:
        return self.load(self.reserve(address, bits), bits, tags, signed, reserve=True)

    @contextmanager
    def if_still_reserved(self, address: Expr, bits: int) -> Iterator[str]:
        """For an exclusive store, which may always fail. Gives a register that is 1 if it did, with no dependency."""
        reserved = calc("ne", RESERVED, 0)
        matches = calc("both", calc("eq", RESERVED, address), calc("eq", _RESERVED_BITS, bits))
        why = "this store is not of the address and size that were reserved: it fails here, but a processor may do it"
        self.unpredictable(calc("both", reserved, calc("not", matches)), why)
        held, lucky = self.keep(calc("both", reserved, matches)), self.choose(spurious=True)
        self.assume(calc("either", held, lucky))  # a failure with a cause is one execution, and is not spurious
        failed = self.assign(self.fresh(), calc("nodep", calc("not", calc("both", lucky, held))))
        with self.only_if(calc("not", failed)):
            yield failed
        self.assign(RESERVED, 0)


def nothing(line: Line) -> None:
    """An instruction with no operands and no effect."""


def hint(line: Line) -> None:
    """An instruction with no effect, whatever its operands."""
    line.operands.clear()


def clear_reservation(line: Line) -> None:
    line.assign(RESERVED, 0)


def branch(line: Line) -> None:
    line.jump(line.label())
