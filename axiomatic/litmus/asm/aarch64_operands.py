"""Turns AArch64's compound operands (shifted and extended registers, addresses, conditions) into expressions."""

from __future__ import annotations

from collections.abc import Callable

from axiomatic.errors import InputError
from axiomatic.litmus.asm.flags import ARM_CONDITIONS
from axiomatic.litmus.asm.line import WRITTEN_BACK, Line, Register
from axiomatic.litmus.asm.operands import Bracketed, Modifier
from axiomatic.litmus.asm.words import calc, extend, shift
from axiomatic.program.code import Expr

SIZES = {"b": 8, "h": 16, "w": 32, "x": 64}
CONDITIONS = ARM_CONDITIONS | {"nv": 1}
_MODIFIERS = ("lsl", "lsr", "asr", "ror", *(f"{sign}xt{size}" for sign in "su" for size in SIZES))


def condition(line: Line) -> Expr:
    return CONDITIONS[line.option(CONDITIONS, "a condition such as EQ")]


def flexible(line: Line, bits: int) -> Expr:
    """A number or a register, with its shift or extension if one follows."""
    value = line.source_or_number()
    modifier = line.peek()
    if not isinstance(modifier, Modifier | str):
        return value
    del line.operands[0]
    parts = line.within([modifier, 0] if isinstance(modifier, str) else [modifier.kind, modifier.amount])
    kind, amount = parts.option(_MODIFIERS, "a shift or an extension"), parts.number(0, bits - 1)
    if kind[1:3] == "xt":
        return calc("shl", extend(value, SIZES[kind[3]], kind[0] == "s"), amount)
    return shift(kind, value, amount, bits)


def address(line: Line, *transferred: Register) -> tuple[Expr, Callable[[], None]]:
    """The address, and what to do to the base register afterwards."""
    operand = line.take(Bracketed, "an address such as [X1]")
    parts = line.within(operand.parts)
    base = parts.register()
    after = bool(line.operands) and not parts.operands
    offset = line.source_or_number() if after else flexible(parts, 64) if parts.operands else 0
    parts.finish()
    moved = calc("add", line.read(base), offset)
    if after or operand.written_back:
        line.keep_apart(WRITTEN_BACK, base, *transferred)
        return line.read(base) if after else moved, lambda: line.write(base, moved)
    return moved, lambda: None


def base_register(line: Line) -> Register:
    """The address of an atomic or exclusive instruction, which takes no offset."""
    operand = line.take(Bracketed, "an address such as [X1]")
    if operand.written_back or operand.parts[1:] not in ((), (0,)):
        raise InputError("this instruction takes an address with no offset, such as [X1]")
    return line.within(operand.parts).register()


def base_address(line: Line) -> Expr:
    return line.read(base_register(line))
