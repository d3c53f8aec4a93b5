"""Turns C expressions into instructions, and the operands that they leave."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from axiomatic.c.lower import access, calls, declarations, macros, typenames
from axiomatic.c.lower.context import (
    Alias,
    Argument,
    Operand,
    Record,
    Reference,
    Scope,
    Stored,
    Thread,
    Variable,
)
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, LONG, SIZE, VOID, Array, Int, Pointer, Struct, common, size_of
from axiomatic.c.read.values import Value, binary, convert, fold, negation, truth, unary
from axiomatic.errors import InputError
from axiomatic.program.code import Assert, Assign, Expr, Jump, Label
from axiomatic.program.memory import OBJECT_SPACE

_ATOMIC_OPERATORS = {"+": "add", "-": "sub", "&": "and", "|": "or", "^": "xor"}


def _name(t: Thread, node: s.Name) -> Operand:
    found = t.lent[node.name] if t.lent and node.name in t.lent else t.scope.find(node.name)
    if isinstance(found, Argument):
        scope, t.scope = t.scope, found.scope
        operand = t.evaluate(found.node)
        t.scope = scope
        return operand
    if found is None:
        found = _outside(t, node)
        if found is None:
            return calls.bare(t, node)
    if isinstance(found, Stored):
        return Stored(found.address, found.type, t.at(node.span), found.via)
    if isinstance(found, Alias):
        raise t.error(f"'{node.name}' is a type", node.span)
    return found


def _outside(t: Thread, node: s.Name) -> Operand:
    """A name that is not in scope."""
    if node.name in t.locals and _is_loose(t, node.name):
        return t.locals[node.name]
    return t.world.locate(node.name) if t.sees_locations and not t.scope.site else None


def _is_loose(t: Thread, name: str) -> bool:
    """Whether the name may be one of herd7's registers, which need no declaration and outlive their block.

    Beside globals, just any name would let a misspelt one pass for a register.
    """
    if t.scope.site or len(t.calls) > 1:
        return False
    return t.world.flat or name in t.observed or (name[0] == "r" and name[1:].isdigit())


def _number(t: Thread, node: s.Number) -> Operand:
    return Value(node.value, node.type)


def _group(t: Thread, node: s.Group) -> Operand:
    return t.evaluate(node.inner)


def _unary(t: Thread, node: s.Unary) -> Operand:
    operand = t.evaluate(node.operand)
    if node.operator == "*":
        return access.target_of(t, operand, node.span)
    if node.operator != "&":
        return unary(node.operator, access.scalar(t, operand, node.span))
    if isinstance(operand, Variable) and operand.declaration is not None:
        return Reference(operand)
    place = access.in_memory(t, operand, node.span)
    return Value(place.address, Pointer(place.type))


def _binary(t: Thread, node: s.Binary) -> Operand:
    if node.operator == ",":
        access.loaded(t, t.evaluate(node.left))
        return access.loaded(t, t.evaluate(node.right))
    if node.operator in ("&&", "||"):
        return _short_circuit(t, node)
    left, right = access.unsequenced(
        t, node.span, lambda: access.value(t, node.left), lambda: access.value(t, node.right)
    )
    return access.operate(t, node.operator, left, right, node.span)


def _short_circuit(t: Thread, node: s.Binary) -> Value:
    both = node.operator == "&&"
    left, mark = access.value(t, node.left).expr, len(t.code)
    if isinstance(left, int) and bool(left) != both:
        typenames.type_of(t, node.right)
        return Value(int(not both), INT)
    right = access.value(t, node.right).expr
    if len(t.code) > mark and not isinstance(left, int):
        first, second, end = t.fresh(), t.fresh(), t.fresh("L")
        skip = Jump(t.at(node.span), end, negation(first) if both else first, end)
        t.code[mark:mark] = [Assign(first, left), Assign(second, 0), skip]
        t.code += [Assign(second, right), Label(end)]
        left, right = first, second
    return Value(fold("both" if both else "either", truth(left), truth(right)), INT)


def _conditional(t: Thread, node: s.Conditional) -> Operand:
    """A branch, since a compiler may make it one: the result has no data dependency on the condition."""
    test = access.value(t, node.condition)
    if node.then is None:
        test = Value(t.keep(test.expr), test.type)
    code, arms = t.code, []
    for taken, arm in ((True, node.then), (False, node.otherwise)):
        if t.scope.site and isinstance(test.expr, int):  # a def file's choice: the other arm need not make sense
            if bool(test.expr) == taken:
                return t.evaluate(arm) if arm else test
            continue
        t.code = []
        operand = access.loaded(t, t.evaluate(arm)) if arm else test
        arms.append((t.code, operand))
    t.code = code
    (then, a), (otherwise, b) = arms
    result: Operand = None
    if isinstance(a, Record):
        b = access.as_record(t, b, a.type, node.span)
        result = Record({at: Value(t.fresh(), part.type) for at, part in a.parts.items()}, a.type)
        for arm_code, record in ((then, a), (otherwise, b)):
            arm_code += [Assign(str(result.parts[at].expr), part.expr) for at, part in record.parts.items()]
    elif a is not None and b is not None:
        a, b = access.scalar(t, a, node.span), access.scalar(t, b, node.span)
        pointers = sorted((x.type for x in (a, b) if isinstance(x.type, Pointer)), key=lambda p: p.target is VOID)
        type_ = pointers[0] if pointers else common(a.type, b.type)
        if isinstance(test.expr, int):
            code += then if test.expr else otherwise
            return Value(convert(a if test.expr else b, type_), type_)
        result = Value(register := t.fresh(), type_)
        then.append(Assign(register, convert(a, type_)))
        otherwise.append(Assign(register, convert(b, type_)))
    span, middle, end = t.at(node.span), t.fresh("L"), t.fresh("?")
    code += [
        Jump(span, middle, negation(test.expr), end),
        *then,
        Jump(span, end),
        Label(middle),
        *otherwise,
        Label(end),
    ]
    return result


def _assignment(t: Thread, node: s.Assignment) -> Operand:
    if isinstance(node.target, s.Name) and not node.operator and _is_loose(t, node.target.name):
        name = node.target.name
        if t.scope.find(name) is None and _outside(t, node.target) is None:
            t.locals[name] = Variable(name, LONG, None)
    source, target = access.unsequenced(
        t, node.span, lambda: access.loaded(t, t.evaluate(node.value)), lambda: t.evaluate(node.target)
    )
    if node.operator is None:
        return access.assign(t, target, source, node.span)
    change = access.scalar(t, source, node.value.span)
    if isinstance(target, Stored) and access.scalar_type(t, target).atomic:
        if node.operator not in _ATOMIC_OPERATORS:
            raise t.error(f"'{node.operator}=' on an atomic object is not modelled", node.span, "write its loop out")
        arguments = [Value(target.address, Pointer(target.type)), change]
        fetched = macros.expand(t, f"atomic_fetch_{_ATOMIC_OPERATORS[node.operator]}", arguments, node.span)
        old = access.scalar(t, fetched, node.span)
        new = Value(convert(access.operate(t, node.operator, old, change, node.span), old.type), old.type)
        return old if node.gives_old else new
    old = access.scalar(t, target, node.span)
    if node.gives_old and isinstance(target, Variable):
        old = Value(t.keep(old.expr), old.type)
    result = access.assign(t, target, access.operate(t, node.operator, old, change, node.span), node.span)
    return old if node.gives_old else result


def _index(t: Thread, node: s.Index) -> Operand:
    arrays: list[Array] = []

    def base() -> Value:
        operand = t.evaluate(node.base)
        if isinstance(operand, Stored) and isinstance(operand.type, Array):
            arrays.append(operand.type)
        return access.scalar(t, operand, node.span)

    pointer, index = access.unsequenced(t, node.span, base, lambda: access.value(t, node.subscript))
    if arrays and arrays[0].length:
        # Just off the end of a whole object there is no cell, so the access faults. Elsewhere there may be one.
        length, whole = arrays[0].length, isinstance(node.base, s.Name)
        reach = OBJECT_SPACE // 2 // (size_of(arrays[0].element) or 1)
        inside: Expr = (
            fold("ule", fold("add", index.expr, reach), 2 * reach) if whole else fold("ult", index.expr, length)
        )
        if inside != 1:
            t.code.append(Assert(t.at(node.span), inside, f"out-of-bounds index into an array of {length}"))
    return access.target_of(t, binary("+", pointer, index, t.at(node.span)), node.span)


def _member(t: Thread, node: s.Member) -> Operand:
    whole, name = t.evaluate(node.base), node.name
    if node.arrow:
        if isinstance(getattr(whole, "type", None), Struct):
            raise t.error("this is a struct, not a pointer to one", node.span, "did you mean '.'?")
        whole = access.target_of(t, whole, node.span)
    return access.member(t, whole, name, node.span)


def _cast(t: Thread, node: s.Cast) -> Operand:
    type_ = typenames.named_type(t, node.type)
    if isinstance(node.operand, s.Braces):
        return declarations.literal(t, type_, node.operand)
    operand = access.loaded(t, t.evaluate(node.operand))
    if type_ is VOID:
        return None
    if isinstance(operand, Reference) and type_ == Pointer(operand.variable.type):
        return operand
    if not isinstance(type_, Int | Pointer):
        raise t.error("a cast gives an integer or a pointer", node.span)
    return Value(convert(access.scalar(t, operand, node.span), type_), type_)


def _sizeof(t: Thread, node: s.Sizeof) -> Operand:
    t.measured = typenames.type_of(t, node.operand)
    if (size := size_of(t.measured)) is None:
        raise t.error("this has no known size", node.span)
    return Value(size, SIZE)


def _statement_expression(t: Thread, node: s.StatementExpression) -> Operand:
    scope, lent, items = t.scope, t.lent, node.block.statements
    t.scope = Scope({}, scope, scope.site)
    last = items[-1] if items and isinstance(items[-1], s.Evaluation) else None
    for item in items[:-1] if last else items:
        t.execute(item)
    result = access.loaded(t, t.evaluate(last.expression)) if last else None
    if isinstance(result, Value):
        result = Value(t.keep(result.expr), result.type)
    t.scope, t.lent = scope, lent
    return result


def _no_value(t: Thread, node: s.Text | s.TypeName) -> Operand:
    raise InputError(f"a {'string' if isinstance(node, s.Text) else 'type'} has no value here", t.at(node.span))


RULES: dict[type, Callable[[Thread, Any], Operand]] = {
    s.Name: _name,
    s.Number: _number,
    s.Group: _group,
    s.Unary: _unary,
    s.Binary: _binary,
    s.Conditional: _conditional,
    s.Assignment: _assignment,
    s.Call: lambda t, node: calls.call(t, node),
    s.Index: _index,
    s.Member: _member,
    s.Cast: _cast,
    s.Sizeof: _sizeof,
    s.StatementExpression: _statement_expression,
    s.Text: _no_value,
    s.TypeName: _no_value,
}
