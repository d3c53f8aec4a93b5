"""Turns C declarations into types, registers and objects in memory."""

from __future__ import annotations

from axiomatic.c.lower import access, initialisers, typenames
from axiomatic.c.lower.context import Alias, Operand, Reference, Stored, Thread, Variable
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import (
    FUNCTION,
    LONG,
    Array,
    Int,
    Pointer,
    Scalar,
    Type,
)
from axiomatic.c.read.values import Value, convert
from axiomatic.program.code import Assign
from axiomatic.source import Span


def declare(t: Thread, node: s.Declaration) -> None:
    words = node.specifiers
    base = None if "__auto_type" in words else typenames.base_type(t, words, node.span)
    for declarator in node.declarators:
        span, name, derivations, value = declarator[:4]
        if base is None:
            _inferred(t, declarator)
            continue
        type_ = typenames.derive(t, base, derivations, span) if derivations else base
        if "typedef" in words:
            t.scope.names[name] = Alias(type_)
        elif type_ is FUNCTION or ("extern" in words and t.scope.find(name) and not value):
            continue
        elif t.scope is t.world.globals or "static" in words:
            _static(t, declarator, type_, "const" in words and not derivations)
        elif isinstance(type_, Int | Pointer) and id(declarator) not in t.world.findings.escaped:
            variable = _register(t, declarator, name, type_)
            if value is not None:
                operand = access.loaded(t, t.evaluate(initialisers.unbraced(value)))
                _set(t, variable, operand, "const" in words, value.span)
            elif t.repeats:
                t.code.append(Assign(variable.register, 0))  # so that it carries nothing round a loop
        else:
            _automatic(t, declarator, type_)


def bind(t: Thread, parameter: s.Parameter, argument: Operand, span: Span) -> None:
    """Gives a helper's parameter its argument."""
    type_ = typenames.named_type(t, parameter)
    type_ = Pointer(type_.element) if isinstance(type_, Array) else type_
    _initialised(t, parameter, parameter.name or "", type_, argument, span)


def literal(t: Thread, type_: Type, braces: s.Braces) -> Operand:
    if isinstance(type_, Int | Pointer):
        return Value(convert(access.value(t, initialisers.unbraced(braces)), type_), type_)
    type_, values = initialisers.flatten(t, type_, braces)
    place = t.world.allocate(f"{t.name}:{t.fresh('literal')}", type_, t.at(braces.span))
    (initialisers.preset if t.scope is t.world.globals else initialisers.fill)(t, place, values)
    return place


def _inferred(t: Thread, node: s.Declarator) -> None:
    if node.value is None or isinstance(node.value, s.Braces):
        raise t.error("__auto_type needs a value", node.span)
    operand = access.loaded(t, t.evaluate(node.value)) or access.scalar(t, None, node.span)
    type_ = Pointer(operand.variable.type) if isinstance(operand, Reference) else operand.type
    _initialised(t, node, node.name, type_, operand, node.span)


def _initialised(
    t: Thread, node: s.Declarator | s.Parameter, name: str, type_: Type, operand: Operand, span: Span
) -> None:
    if isinstance(type_, Int | Pointer) and id(node) not in t.world.findings.escaped:
        _set(t, _register(t, node, name, type_), operand, True, span)
    else:
        place = t.scope.names[name] = t.world.allocate(_object_name(t, name), type_, t.at(span))
        access.assign(t, place, operand, span)


def _register(t: Thread, node: s.Declarator | s.Parameter, name: str, type_: Scalar) -> Variable:
    own = _names_own_register(t, name)
    variable = Variable(name if own else t.fresh(), type_._replace(atomic=False) if type_.atomic else type_, node)
    t.scope.names[name] = variable
    if own:
        if isinstance(before := t.locals.get(name), Variable) and isinstance(before.fixed, Value):
            t.code.append(Assign(name, before.fixed.expr))  # herd7 allows `int x = READ_ONCE(*x)`
        t.locals[name] = variable
    elif t.scope.site and name.isupper() and name[0] != "_":
        t.lent = t.lent | {name: variable}
    return variable


def _set(t: Thread, variable: Variable, operand: Operand, steady: bool, span: Span) -> None:
    """A `steady` variable is likely never to be assigned again, so a constant can stand in its place."""
    if variable.register not in t.observed and id(variable.declaration) not in t.world.findings.assigned:
        if isinstance(operand, Reference) and variable.type == Pointer(operand.variable.type):
            variable.fixed = operand
        elif steady and isinstance(operand, Value) and isinstance(operand.expr, int):
            variable.fixed = Value(convert(operand, variable.type), variable.type)
    if variable.fixed is None:
        access.assign(t, variable, operand, span)


def _names_own_register(t: Thread, name: str) -> bool:
    """Whether a new local is the one that a condition means by this name: the thread's own, and hiding no other."""
    if t.scope.site or len(t.calls) > 1:
        return False
    if name not in t.locals or t.scope.kind == "thread":
        return True
    # herd7 has no scopes, and its tests declare a register again in the leg of an `if`.
    hides = any(name in scope.names for scope in t.scope.outwards() if scope is not t.world.globals)
    return not hides or (t.world.flat and t.scope.kind == "leg")


def _object_name(t: Thread, name: str) -> str:
    """`0:node` for a local of P0."""
    name, taken = f"{t.name[1:]}:{name}", t.world.memory.objects.values()
    return t.fresh(f"{name}#") if name in taken else name


def _automatic(t: Thread, node: s.Declarator, type_: Type) -> None:
    """A local in memory. Until it is written, an array or a struct holds anything at all."""
    values = None
    if node.value and isinstance(type_, Array) and type_.length is None:
        type_, values = initialisers.flatten(t, type_, node.value)
    initial = 0 if isinstance(type_, Int | Pointer) else None
    place = t.world.allocate(_object_name(t, node.name), type_, t.at(node.span), initial)
    if _names_own_register(t, node.name):
        t.locals[node.name] = place
    t.scope.names[node.name] = place
    if node.value:
        initialisers.fill(t, place, values or initialisers.flatten(t, type_, node.value)[1])


def _static(t: Thread, node: s.Declarator, type_: Type, const: bool) -> None:
    span, name, _, value = node[:4]
    world, at_file_scope = t.world, t.scope is t.world.globals
    if id(node) in world.statics:
        t.scope.names[name] = world.statics[id(node)]
        return
    if const and value and isinstance(type_, Int) and not isinstance(value, s.Braces):
        t.scope.names[name] = Value(convert(Value(access.constant(t, value), LONG), type_), type_)
        return
    if value and isinstance(type_, Array) and type_.length is None:
        type_ = initialisers.flatten(t, type_, value)[0]
    place = t.scope.names.get(name) if at_file_scope else None
    if place is None:
        place = world.allocate(name if at_file_scope else f"{t.calls[-1].name}:{name}", type_, span)
    elif not isinstance(place, Stored) or place.type != type_:
        raise t.error(f"'{name}' is already declared, as something else", span)
    t.scope.names[name] = world.statics[id(node)] = place
    if value:
        mark = len(t.code)
        values = initialisers.flatten(t, type_, value)[1]
        if len(t.code) > mark:
            raise t.error(f"the initial value of '{name}' must be constant", value.span)
        initialisers.preset(t, place._replace(span=value.span), values)
