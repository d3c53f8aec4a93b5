"""Tells a def file whether the result of a primitive is thrown away, which lets a compiler weaken it."""

from __future__ import annotations

from axiomatic.c.lower.operands import Operand
from axiomatic.c.lower.uses import Builtin, Use
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT
from axiomatic.c.read.values import Value


def _discarded(use: Use) -> Operand:
    statements = (each for each in s.walk(use.t.calls[-1].function) if isinstance(each, s.Evaluation))
    return Value(int(any(_bare(each.expression).span == use.span for each in statements)), INT)


def _bare(node: s.Expression | s.Braces) -> s.Expression | s.Braces:
    while isinstance(node, s.Group | s.Cast):
        node = node.inner if isinstance(node, s.Group) else node.operand
    return node


BUILTINS: dict[str, Builtin] = {"__discarded": (_discarded, 0, 0)}
