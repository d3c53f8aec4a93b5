"""The instructions that exist only while code is lifted, and which registers any instruction reads and sets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, TypeAlias, TypeVar

from axiomatic.program.code import Begin, Expr, Instruction, Load, Op, Store
from axiomatic.source import Span

OBSERVED = "observed "  # begins the name of a register that a final state shows
ARGUMENT, IDENTITY, RESULT = "thread argument", "thread identity", "thread result"


@dataclass(frozen=True, slots=True)
class Obtain:
    """An `Allocate` whose size is not yet known."""

    span: Span
    register: str
    amount: Expr
    zeroed: bool


@dataclass(frozen=True, slots=True)
class Start:
    """A `Spawn` whose function is not yet known."""

    span: Span
    register: str
    function: Expr
    argument: Expr


@dataclass(frozen=True, slots=True)
class Failure:
    """An `Assert` that fails, known by its line: one call of `__assert_fail` may serve several."""

    span: Span
    value: Expr  # the line


Step: TypeAlias = Instruction | Obtain | Start | Failure
S = TypeVar("S", bound=Step)

_READ = ("address", "value", "condition", "argument", "identity", "result", "amount", "function")


def _fields(step: Any) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return _fields_of(step.__class__)


@cache
def _fields_of(kind: Any) -> tuple[tuple[str, ...], tuple[str, ...]]:
    names = [each.name for each in fields(kind)]
    if kind is Begin:
        return (), ("argument", "identity")
    if kind is Load:
        return ("address",), ("register", "high")
    return tuple(name for name in names if name in _READ or (kind, name) == (Store, "high")), tuple(
        name for name in names if name in ("register", "status")
    )


def inputs(step: Step) -> list[Expr]:
    return [value for name in _fields(step)[0] if (value := getattr(step, name)) is not None]


def outputs(step: Step) -> list[str]:
    return [register for name in _fields(step)[1] if (register := getattr(step, name))]


def with_inputs(step: S, change: Callable[[Expr], Expr]) -> S:
    changes: dict[str, Any] = {name: change(it) for name in _fields(step)[0] if (it := getattr(step, name)) is not None}
    return replace(step, **changes) if changes else step


def with_outputs(step: S, change: Callable[[str], str]) -> S:
    changes: dict[str, Any] = {name: change(it) for name in _fields(step)[1] if (it := getattr(step, name))}
    return replace(step, **changes) if changes else step


def with_span(step: S, span: Span) -> S:
    changes: dict[str, Any] = {"span": span}
    return replace(step, **changes) if hasattr(step, "span") else step


def renamed(expression: Expr, change: Callable[[str], Expr]) -> Expr:
    if isinstance(expression, Op):
        return Op(expression.name, tuple(renamed(arg, change) for arg in expression.args))
    return change(expression) if isinstance(expression, str) else expression
