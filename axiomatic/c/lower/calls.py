"""Turns calls into the code of what they call: a helper function, a def file's macro, or a builtin."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from axiomatic.c.lower import access, builtins, declarations, expressions, statements
from axiomatic.c.lower.context import Activation, Argument, Binding, Operand, Record, Scope, Stored, Thread
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import Int, Pointer, Struct
from axiomatic.c.read.values import Value
from axiomatic.errors import AxiomaticError, InputError, Unsupported
from axiomatic.litmus.tokens import did_you_mean
from axiomatic.program.code import Assign
from axiomatic.source import Span


def call(t: Thread, node: s.Call) -> Operand:
    function = node.function
    if t.scope.site:  # a macro may be passed the name of another
        function = expressions.follow(t, function).node
    if not isinstance(function, s.Name):
        raise Unsupported("calls through pointers are not modelled", t.at(node.span))
    name, world = function.name, t.world
    # A test's own function takes the place of a primitive in the test's text, but not inside other primitives.
    if name in world.functions and not t.scope.site:
        return _inline(t, world.functions[name], node)
    if name in world.primitives.macros:
        return expand(t, name, [Argument(argument, t.scope) for argument in node.arguments], node.span)
    if builtins.knows(name):
        return builtins.run(t, name, node.arguments, node.span)
    if t.scope.find(name) is not None:
        raise Unsupported("calls through pointers are not modelled", t.at(node.span))
    raise _unknown_primitive(t, name, function.span)


def bare(t: Thread, node: s.Name) -> Operand:
    """A name that is no variable's."""
    name, macros = node.name, t.world.primitives.macros
    if builtins.knows(name):
        return builtins.run(t, name, (), node.span)
    if name in macros and macros[name].parameters is None:
        return expand(t, name, (), node.span)
    if name in macros:
        raise t.error(f"'{name}' must be called", node.span, f"did you mean '{name}()'?")
    if name in t.world.functions:
        raise Unsupported("pointers to functions are not modelled", t.at(node.span))
    known = [word for scope in t.scope.outwards() for word in scope.names if " " not in word]
    hint = did_you_mean(name, [*known, *t.locals, *(word for word in macros if macros[word].parameters is None)])
    if not t.sees_locations and t.world.locate(name):
        hint = f"add it to the parameters of {t.name}"
    raise t.error(f"'{name}' is not declared", node.span, hint)


def expand(t: Thread, name: str, arguments: Sequence[Binding], span: Span) -> Operand:
    macro = t.world.primitives.macros.get(name)
    if macro is None:
        raise _unknown_primitive(t, name, span)
    parameters, scope, lent = macro.parameters or (), t.scope, t.lent
    if len(parameters) != len(arguments):
        raise wrong_count(t, name, len(parameters), len(arguments), span)
    t.world.spend(1, scope.site or span)
    body = macro.parsed or macro.body()
    t.scope = Scope(dict(zip(parameters, arguments, strict=False)), None, scope.site or span)
    result = None
    if isinstance(body, s.Block):
        for statement in body.statements:
            statements.execute(t, statement)
    else:
        result = expressions.evaluate(t, body)
    t.scope, t.lent = scope, lent
    return result


def wrong_count(t: Thread, name: str, wanted: int, given: int, span: Span) -> InputError:
    return t.error(f"'{name}' takes {wanted} argument{'s' * (wanted != 1)}, not {given}", span)


def _unknown_primitive(t: Thread, name: str, span: Span) -> AxiomaticError:
    if t.scope.site:
        return InputError(f"unknown primitive '{name}'", span, f"it is needed by {t.scope.site}")
    known = [word for word in t.world.primitives.macros if not word.startswith("__")]
    return InputError(f"unknown primitive '{name}'", span, did_you_mean(name, [*known, *t.world.functions]))


def _inline(t: Thread, function: s.Function, node: s.Call) -> Operand:
    name = function.name.name
    if any(active.name == name for active in t.calls):
        raise Unsupported(f"'{name}' calls itself, and recursion is not modelled", node.span)
    if len(function.parameters) != len(node.arguments):
        raise wrong_count(t, name, len(function.parameters), len(node.arguments), node.span)
    t.world.spend(1, node.span)
    arguments = access.unsequenced(t, node.span, *(partial(_passed, t, argument) for argument in node.arguments))
    scope, lent = t.scope, t.lent
    t.scope, t.lent = Scope({}, t.world.globals), {}
    active = Activation(name, t.fresh("L"), declarations.named_type(t, function.result))
    if isinstance(active.type, Int | Pointer | Struct):
        for offset, part in access.parts(t, Stored(0, active.type, node.span)):
            active.result[offset] = Value(register := t.fresh(), access.scalar_type(t, part))
            t.code.append(Assign(register, 0))
    t.calls.append(active)
    for parameter, argument, written in zip(function.parameters, arguments, node.arguments, strict=True):
        declarations.bind(t, parameter, argument, written.span)
    statements.function_body(t, function)
    t.calls.pop()
    t.scope, t.lent = scope, lent
    return Record(active.result, active.type) if isinstance(active.type, Struct) else active.result.get(0)


def _passed(t: Thread, node: s.Expression) -> Operand:
    return access.loaded(t, expressions.evaluate(t, node))
