"""Puts the body of a def file's macro in the place of its call."""

from __future__ import annotations

from collections.abc import Sequence

from axiomatic.c.lower.context import Thread
from axiomatic.c.lower.operands import Binding, Operand, Scope
from axiomatic.c.read import syntax as s
from axiomatic.errors import InputError
from axiomatic.source import Span


def expand(t: Thread, name: str, arguments: Sequence[Binding], span: Span) -> Operand:
    macro = t.world.primitives.macros.get(name)
    if macro is None:
        raise InputError(f"unknown primitive '{name}'", t.at(span))
    parameters, scope, lent = macro.parameters or (), t.scope, t.lent
    if len(parameters) != len(arguments):
        raise wrong_count(t, name, len(parameters), len(arguments), span)
    t.world.spend(1, scope.site or span)
    body = macro.parsed or macro.body()
    t.scope = Scope(dict(zip(parameters, arguments, strict=False)), None, scope.site or span)
    result = None
    if isinstance(body, s.Block):
        t.execute(body)
    else:
        result = t.evaluate(body)
    t.scope, t.lent = scope, lent
    return result


def wrong_count(t: Thread, name: str, wanted: int, given: int, span: Span) -> InputError:
    return t.error(f"'{name}' takes {wanted} argument{'s' * (wanted != 1)}, not {given}", span)
