"""Turns constants and operators on 64-bit words into SMT-LIB text."""

from __future__ import annotations

from collections.abc import Callable

from axiomatic.program.terms import Term, Value


def constant(value: int) -> str:
    return f"#x{value & (1 << 64) - 1:016x}"


def operation(term: Term, spell: Callable[[Value], str]) -> str:
    """For arithmetic, which gives a word, and comparisons, which give a Boolean. `spell` names an operand."""
    a, b = term.args
    if term.op in ("sext", "zext") and isinstance(b, int):
        extend = "sign_extend" if term.op == "sext" else "zero_extend"
        return f"((_ {extend} {64 - b}) ((_ extract {b - 1} 0) {spell(a)}))"
    operator = {"eq": "=", "ne": "distinct"}.get(term.op, f"bv{term.op}")
    return f"({operator} {spell(a)} {spell(b)})"
