"""One call of a builtin, and the ways to read its arguments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from axiomatic.c.lower import access
from axiomatic.c.lower.context import Thread
from axiomatic.c.lower.operands import Held, Operand, Record, Stored
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT
from axiomatic.c.read.values import BINARY_OPERATORS, Value
from axiomatic.program.code import Choose, Tags
from axiomatic.source import Span

OPERATORS = {*BINARY_OPERATORS, "=", "nand"}
ANY = 1000  # arguments


class Use(NamedTuple):
    t: Thread
    span: Span
    tags: Tags
    arguments: Sequence[s.Expression]

    def value(self, i: int) -> Value:
        return access.value(self.t, self.arguments[i])

    def held(self, i: int) -> Held:
        return access.held(self.t, self.arguments[i]) or access.scalar(self.t, None, self.span)

    def place(self, i: int) -> Stored:
        return access.in_memory(self.t, self.t.evaluate(self.arguments[i]), self.span)

    def target(self, i: int) -> Stored:
        """What a pointer argument points to."""
        pointer = self.t.evaluate(self.arguments[i])
        return access.in_memory(self.t, access.target_of(self.t, pointer, self.span), self.span)

    def word(self, i: int) -> str:
        """An argument that is a name, an operator or a string."""
        node = self.t.follow(self.arguments[i]).node
        if not isinstance(node, s.Name | s.Text):
            raise self.t.error("a name, an operator or a string is needed here", node.span)
        return node[1]

    def apply(self, i: int, left: Value | Record, right: Held) -> Value | Record:
        """Applies the operator that is argument `i`. "=" gives its right operand."""
        t, operator = self.t, self.word(i)
        if operator not in OPERATORS:
            raise t.error(f"'{operator}' is not an operator", self.span)
        if operator == "=":
            return right if isinstance(right, Record) else access.scalar(t, right, self.span)
        if operator == "nand":
            return access.operate(t, "^", access.operate(t, "&", left, right, self.span), Value(-1, INT), self.span)
        return access.operate(t, operator, left, right, self.span)


Builtin = tuple[Callable[[Use], Operand], int, int]  # with its fewest and its most arguments


def choose(t: Thread, spurious: bool = False) -> Value:
    t.code.append(Choose(register := t.fresh(), spurious))
    return Value(register, INT)
