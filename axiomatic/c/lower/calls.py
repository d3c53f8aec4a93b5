"""Turns calls into the code of what they call: a helper function, a def file's macro, or a builtin."""

from __future__ import annotations

from functools import partial

from axiomatic.c.lower import access, builtins, declarations, macros, statements, typenames
from axiomatic.c.lower.context import Activation, Argument, Operand, Record, Scope, Stored, Thread
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import Int, Pointer, Struct
from axiomatic.c.read.values import Value
from axiomatic.errors import Unsupported
from axiomatic.litmus.tokens import did_you_mean
from axiomatic.program.code import Assign


def call(t: Thread, node: s.Call) -> Operand:
    function = node.function
    if t.scope.site:  # a macro may be passed the name of another
        function = t.follow(function).node
    if not isinstance(function, s.Name):
        raise Unsupported("calls through pointers are not modelled", t.at(node.span))
    name, world = function.name, t.world
    # A test's own function takes the place of a primitive in the test's text, but not inside other primitives.
    if name in world.functions and not t.scope.site:
        return _inline(t, world.functions[name], node)
    if name in world.primitives.macros:
        return macros.expand(t, name, [Argument(argument, t.scope) for argument in node.arguments], node.span)
    if builtins.knows(name):
        return builtins.run(t, name, node.arguments, node.span)
    if t.scope.find(name) is not None:
        raise Unsupported("calls through pointers are not modelled", t.at(node.span))
    raise macros.unknown_primitive(t, name, function.span)


def bare(t: Thread, node: s.Name) -> Operand:
    """A name that is no variable's."""
    name, defined = node.name, t.world.primitives.macros
    if builtins.knows(name):
        return builtins.run(t, name, (), node.span)
    if name in defined and defined[name].parameters is None:
        return macros.expand(t, name, (), node.span)
    if name in defined:
        raise t.error(f"'{name}' must be called", node.span, f"did you mean '{name}()'?")
    if name in t.world.functions:
        raise Unsupported("pointers to functions are not modelled", t.at(node.span))
    known = [word for scope in t.scope.outwards() for word in scope.names if " " not in word]
    hint = did_you_mean(name, [*known, *t.locals, *(word for word in defined if defined[word].parameters is None)])
    if not t.sees_locations and t.world.locate(name):
        hint = f"add it to the parameters of {t.name}"
    raise t.error(f"'{name}' is not declared", node.span, hint)


def _inline(t: Thread, function: s.Function, node: s.Call) -> Operand:
    name = function.name.name
    if any(active.name == name for active in t.calls):
        raise Unsupported(f"'{name}' calls itself, and recursion is not modelled", node.span)
    if len(function.parameters) != len(node.arguments):
        raise macros.wrong_count(t, name, len(function.parameters), len(node.arguments), node.span)
    t.world.spend(1, node.span)
    arguments = access.unsequenced(t, node.span, *(partial(_passed, t, argument) for argument in node.arguments))
    scope, lent = t.scope, t.lent
    t.scope, t.lent = Scope({}, t.world.globals), {}
    active = Activation(name, t.fresh("L"), typenames.named_type(t, function.result))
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
    return access.loaded(t, t.evaluate(node))
