"""Turns arithmetic into the condition flags of x86 and Arm, and condition codes into tests of those flags."""

from __future__ import annotations

from axiomatic.litmus.asm.line import Line
from axiomatic.litmus.asm.words import calc, sext
from axiomatic.program.code import Expr

# The assembler drops assignments to registers with this prefix, unless the thread reads them.
FLAG = "flag "
NEGATIVE, ZERO, CARRY, OVERFLOW = (FLAG + name for name in ("negative", "zero", "carry", "overflow"))
# Negative differs from overflow. Kept apart, it lets a signed comparison reach the solver as one.
LESS = FLAG + "less"

Flags = dict[str, Expr]


def of_result(result: Expr, bits: int, overflow: Expr = 0) -> Flags:
    """All but the carry."""
    result = sext(result, bits)
    negative = calc("slt", result, 0)
    return {LESS: calc("xor", negative, overflow), NEGATIVE: negative, ZERO: calc("eq", result, 0), OVERFLOW: overflow}


def of_sum(a: Expr, b: Expr, bits: int, carry: Expr = 0) -> Flags:
    a, b = sext(a, bits), sext(b, bits)
    result = sext(calc("add", calc("add", a, b), carry), bits)
    overflow = calc("slt", calc("and", calc("xor", a, result), calc("xor", b, result)), 0)
    wrapped = calc("ult", result, a)
    if carry != 0:
        wrapped = calc("ite", carry, calc("ule", result, a), wrapped)
    return of_result(result, bits, overflow) | {CARRY: wrapped}


def of_difference(a: Expr, b: Expr, bits: int) -> Flags:
    """The carry is Arm's: set where nothing was borrowed."""
    a, b = sext(a, bits), sext(b, bits)
    negative, less = calc("slt", sext(calc("sub", a, b), bits), 0), calc("slt", a, b)
    overflow = calc("xor", negative, less)
    return {LESS: less, NEGATIVE: negative, ZERO: calc("eq", a, b), OVERFLOW: overflow, CARRY: calc("ule", b, a)}


def set_flags(line: Line, flags: Flags) -> None:
    for flag, value in flags.items():
        line.assign(flag, value)


def with_opposites(*rows: tuple[str, str, Expr]) -> dict[str, Expr]:
    """A table of condition codes, from each test's names and its opposite's."""
    table = {name: test for names, _, test in rows for name in names.split()}
    return table | {name: calc("not", test) for _, names, test in rows for name in names.split()}


ARM_CONDITIONS = with_opposites(
    ("eq", "ne", ZERO),
    ("cs hs", "cc lo", CARRY),
    ("mi", "pl", NEGATIVE),
    ("vs", "vc", OVERFLOW),
    ("hi", "ls", calc("both", CARRY, calc("not", ZERO))),
    ("lt", "ge", LESS),
    ("le", "gt", calc("either", LESS, ZERO)),
    ("al", "", 1),
)
