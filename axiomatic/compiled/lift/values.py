"""What is known of a register before any execution: a constant, a place on the stack, or nothing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from axiomatic.program.arithmetic import OPERATORS, TRUTHS
from axiomatic.program.code import Expr, Op

STACK = "stack"  # the register that holds the lowest address of the thread's stack


@dataclass(frozen=True, slots=True)
class OnStack:
    offset: int


@dataclass(frozen=True, slots=True)
class Derived:
    """It may have been computed from these places on the stack."""

    offsets: frozenset[int]


# A constant has no dependency, as it comes from no load. So `r ^ r` is not one.
Known: TypeAlias = int | OnStack | Derived | None


def derived(*values: Known) -> Derived | None:
    offsets: set[int] = set()
    for value in values:
        offsets |= (
            {value.offset} if isinstance(value, OnStack) else value.offsets if isinstance(value, Derived) else set()
        )
    return Derived(frozenset(offsets)) if offsets else None


def either(a: Known, b: Known) -> Known:
    return a if a == b else derived(a, b)


def constants(expression: Expr) -> Iterator[int]:
    if isinstance(expression, Op):
        for arg in expression.args:
            yield from constants(arg)
    elif isinstance(expression, int):
        yield expression


def evaluate(expression: Expr, registers: Mapping[str, Known]) -> Known:
    if isinstance(expression, Op):
        return _apply(expression.name, [evaluate(arg, registers) for arg in expression.args])
    return registers.get(expression) if isinstance(expression, str) else expression


def simplified(expression: Expr, registers: Mapping[str, Known]) -> Expr:
    """With what is known in place of its parts."""
    known = evaluate(expression, registers)
    if isinstance(known, int):
        return known
    if isinstance(known, OnStack):
        return Op("add", (STACK, known.offset))
    if not isinstance(expression, Op):
        return expression
    args = tuple(simplified(arg, registers) for arg in expression.args)
    if expression.name == "select" and isinstance(args[0], int):
        return args[1 if args[0] else 2]
    return Op(expression.name, args)


def _apply(name: str, args: list[Known]) -> Known:
    if name in ("nodep", "pick") or (name == "also" and isinstance(args[1], int | OnStack)):
        return args[0]
    if name in OPERATORS and all(isinstance(arg, int) for arg in args):
        return OPERATORS[name](*args)
    if name in ("select", "ite"):
        return args[1 if args[0] else 2] if name == "select" and isinstance(args[0], int) else derived(*args[1:])
    match name, *args:
        case ("add", OnStack(offset), int(number)) | ("add", int(number), OnStack(offset)):
            return OnStack(offset + number)
        case "sub", OnStack(offset), int(number):
            return OnStack(offset - number)
        case "sub" | "eq" | "ne" | "slt" | "sle" | "ult" | "ule", OnStack(a), OnStack(b):
            return OPERATORS[name](a, b)
        # The stack is aligned more strictly than anything on it, and every address fits in 31 bits.
        case "or", OnStack(offset), int(number) if 0 <= number < 4096:
            return OnStack(offset | number)
        case "and", OnStack(offset), int(number) if number & 0x7FFF_F000 == 0x7FFF_F000:
            return OnStack(offset & number)
        case "sext" | "zext", _, int(bits):
            return args[0] if bits >= 31 else None
    return None if name in TRUTHS else derived(*args)
