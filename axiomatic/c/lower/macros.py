"""Puts the body of a def file's macro in the place of its call."""

from __future__ import annotations

from collections.abc import Sequence

from axiomatic.c.lower.context import Binding, Operand, Scope, Thread
from axiomatic.c.read import syntax as s
from axiomatic.errors import AxiomaticError, InputError
from axiomatic.litmus.tokens import did_you_mean
from axiomatic.source import Span


def expand(t: Thread, name: str, arguments: Sequence[Binding], span: Span) -> Operand:
    macro = t.world.primitives.macros.get(name)
    if macro is None:
        raise unknown_primitive(t, name, span)
    parameters, scope, lent = macro.parameters or (), t.scope, t.lent
    if len(parameters) != len(arguments):
        raise wrong_count(t, name, len(parameters), len(arguments), span)
    t.world.spend(1, scope.site or span)
    body = macro.parsed or macro.body()
    t.scope = Scope(dict(zip(parameters, arguments, strict=False)), None, scope.site or span)
    result = None
    if isinstance(body, s.Block):
        for statement in body.statements:
            t.execute(statement)
    else:
        result = t.evaluate(body)
    t.scope, t.lent = scope, lent
    return result


def wrong_count(t: Thread, name: str, wanted: int, given: int, span: Span) -> InputError:
    return t.error(f"'{name}' takes {wanted} argument{'s' * (wanted != 1)}, not {given}", span)


def unknown_primitive(t: Thread, name: str, span: Span) -> AxiomaticError:
    if t.scope.site:
        return InputError(f"unknown primitive '{name}'", span, f"it is needed by {t.scope.site}")
    known = [word for word in t.world.primitives.macros if not word.startswith("__")]
    return InputError(f"unknown primitive '{name}'", span, did_you_mean(name, [*known, *t.world.functions]))
