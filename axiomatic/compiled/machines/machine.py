"""What must be known of an architecture to read its compiled code."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from axiomatic.compiled.read.image import Image
from axiomatic.compiled.read.listing import Statement, Syntax
from axiomatic.litmus.asm.decoding import decode
from axiomatic.litmus.asm.line import NOWHERE, Dialect, Handler, Line
from axiomatic.litmus.asm.words import calc, zext
from axiomatic.program.code import Assert, Expr, Halt, Instruction

TARGET = "target"  # the label that stands for wherever a branch goes
THREAD_POINTER = "thread pointer"


@dataclass(frozen=True, eq=False)
class Machine:
    name: str  # for a person
    dialect: Dialect
    syntax: Syntax
    word: int  # the bytes of a pointer
    stack: str  # these are places in the dialect's registers
    link: str | None  # None: a call pushes where to return to
    argument: str  # a function's first
    frame_registers: Mapping[int, str]  # by DWARF's numbers
    branch: str  # a pattern for the mnemonics whose last operand is where they go
    translate: Callable[[Site], Sequence[Instruction]]
    thread_pointer: str = THREAD_POINTER
    constants: Mapping[str, int] = field(default_factory=dict)  # registers that the start-up code sets
    canary: int = 0  # where the stack protector's value lies from the thread pointer, if it is no variable
    scalar: Mapping[str, str] = field(default_factory=dict)  # for each compiler, the flags that avoid vectors
    helpers: Callable[[str], str] = lambda assembly: ""  # the support routines that this calls, as assembly

    def is_branch(self, text: str) -> bool:
        return bool(re.fullmatch(self.branch, text.partition(" ")[0])) and "*" not in text


@dataclass(slots=True)
class Site:
    """One instruction, while it is translated."""

    machine: Machine
    image: Image
    statement: Statement
    address: int
    target: int | None = None

    def decode(self, text: str) -> list[Instruction]:
        """The text has no symbols left, other than where a branch goes."""
        if self.machine.is_branch(text) and (last := re.fullmatch(r"(.*,|\S+ )(.*)", text)):
            self.target, text = self.image.value(last[2]), last[1] + TARGET
        return list(decode(self.machine.dialect, text).code)


def extended(dialect: Dialect, instructions: Mapping[str, Handler]) -> Dialect:
    return replace(dialect, instructions={**dialect.instructions, **instructions})


def trap(line: Line) -> None:
    """Compilers put one where they find that the source has no meaning, as at a null pointer."""
    line.operands.clear()
    line.code += [Assert(NOWHERE, 0, "the compiled code traps here", "fault"), Halt(NOWHERE)]


def count_ones(value: Expr, bits: int) -> Expr:
    result: Expr = 0
    for number in range(bits):
        result = calc("add", result, zext(calc("lshr", value, number), 1))
    return result


def trailing_zeros(value: Expr, bits: int) -> Expr:
    result: Expr = bits
    for number in reversed(range(bits)):
        result = calc("ite", calc("and", calc("lshr", value, number), 1), number, result)
    return result
