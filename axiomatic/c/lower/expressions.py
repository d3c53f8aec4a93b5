"""Turns C expressions into instructions, and the operands that they leave."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from axiomatic.c.lower import (
    access,
    addresses,
    calls,
    declarations,
    images,
    macros,
    order,
    statements,
    statics,
    typenames,
    wide,
)
from axiomatic.c.lower.context import Thread
from axiomatic.c.lower.operands import (
    Alias,
    Argument,
    Broken,
    Bundle,
    Callee,
    Held,
    Operand,
    Reference,
    Static,
    Stored,
    Variable,
)
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import (
    CHAR,
    INT,
    INT128,
    LONG,
    SIZE,
    UINT128,
    VOID,
    Array,
    Int,
    Pointer,
    Struct,
    Type,
    common,
    compatible,
    is_atomic,
    is_wide,
    size_of,
    without_atomic,
)
from axiomatic.c.read.values import Value, binary, fold, negation, truth, unary
from axiomatic.errors import InputError, Unsupported
from axiomatic.program.code import Assert, Assign, Expr, Jump, Label
from axiomatic.program.memory import OBJECT_SPACE
from axiomatic.source import Span

_SPILL = 64  # at each multiple of this depth a value goes into a register, so that no expression is deep


def _name(t: Thread, node: s.Name) -> Operand:
    found = t.lent[node.name] if t.lent and node.name in t.lent else t.scope.find(node.name)
    if isinstance(found, Argument):
        return t.evaluate_in(found.scope, found.node)
    if found is None:
        found = _outside(t, node)
        if found is None:
            return calls.bare(t, node)
    if isinstance(found, Static):
        found = statics.use(t, found, t.at(node.span))
    if isinstance(found, Variable):
        t.latest = t.at(node.span)
    elif isinstance(found, Stored):
        return Stored(found.address, found.type, t.at(node.span), found.via, found.qualifiers)
    elif isinstance(found, Alias):
        raise t.error(f"'{node.name}' is a type", node.span)
    elif isinstance(found, Broken):
        raise found.error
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


def _unary(t: Thread, node: s.Unary) -> Operand:
    if node.operator == "!":
        return Value(negation(access.condition(t, node.operand)), INT)
    if node.operator == "&":
        return _address(t, node)
    operand = t.evaluate(node.operand)
    if node.operator == "*":
        return access.target_of(t, operand, node.span)
    number = access.number(t, operand, node.span)
    if not isinstance(number, Value):
        return wide.unary(t, node.operator, number, node.span)
    addresses.inversion(t, node.operator, number, node.span)
    return unary(node.operator, number)


def _address(t: Thread, node: s.Unary) -> Operand:
    inner = node.operand
    while isinstance(inner, s.Group):
        inner = inner.inner
    # C lets a pointer, though not an access, be just off the end of an array.
    operand = _index(t, inner, 1) if isinstance(inner, s.Index) and not t.scope.site else t.evaluate(inner)
    if isinstance(operand, Callee):
        return operand
    follows = isinstance(getattr(operand, "type", None), Int | Pointer | Struct) and not t.constant
    if isinstance(operand, Variable | Bundle) and operand.declaration and follows:
        return Reference(operand)
    place = access.in_memory(t, operand, node.span)
    return Value(place.address, Pointer(place.type, False, place.qualifiers))


def _binary(t: Thread, node: s.Binary) -> Operand:
    if node.operator == ",":
        access.discard(t, node.left)
        return access.held(t, node.right)
    if node.operator in ("&&", "||"):
        return _short_circuit(t, node)
    left, right = order.unsequenced(t, node.span, lambda: _operand(t, node.left), lambda: _operand(t, node.right))
    result = access.operate(t, node.operator, left, right, node.span)
    return result if t.depth % _SPILL else access.kept(t, result)


def _operand(t: Thread, node: s.Expression) -> Held:
    return access.held(t, node) or access.scalar(t, None, node.span)


def _short_circuit(t: Thread, node: s.Binary) -> Value:
    both = node.operator == "&&"
    left, mark, live = access.condition(t, node.left), len(t.code), t.live
    if isinstance(left, int) and bool(left) != both:
        if not t.world.lenient:
            typenames.type_of(t, node.right)
        return Value(int(not both), INT)
    t.forks += not isinstance(left, int)
    right = _arm(t, node.right, lambda: access.condition(t, node.right), 0)
    if len(t.code) > mark and not isinstance(left, int):
        first, second, end = t.fresh(), t.fresh(), t.fresh("L")
        skip = Jump(t.at(node.span), end, negation(first) if both else first, end)
        t.code[mark:mark] = [Assign(first, left), Assign(second, 0), skip]
        t.code += [Assign(second, right), Label(end)]
        left, right, t.live = first, second, live
    result = fold("both" if both else "either", truth(left), truth(right))
    return Value(result if t.depth % _SPILL else t.keep(result), INT)


def _arm(t: Thread, node: s.Expression, evaluate: Callable[[], Any], instead: Any) -> Any:
    """Evaluates a part of an expression that an execution may pass over."""
    restore = t.checkpoint()
    try:
        return evaluate()
    except Unsupported as error:
        if not t.world.lenient:
            raise
        restore()
        t.refuse(error, node.span)
        return instead


def _conditional(t: Thread, node: s.Conditional) -> Operand:
    """A branch, since a compiler may make it one: the result has no data dependency on the condition."""
    first = None if node.then else access.kept(t, access.value(t, node.condition))
    test = first.expr if isinstance(first, Value) else access.condition(t, node.condition)
    if t.scope.site and isinstance(test, int):  # a def file's choice: the other arm need not make sense
        return t.evaluate(arm) if (arm := node.then if test else node.otherwise) else first
    code, live, ends, arms = t.code, t.live, False, []
    t.forks += not isinstance(test, int)
    for taken, arm in ((True, node.then), (False, node.otherwise)):
        t.code, t.live = [], live and not (isinstance(test, int) and bool(test) != taken)
        operand = _arm(t, arm, partial(access.held, t, arm), ...) if arm else first
        arms.append((t.code, operand))
        ends |= t.live
    t.code, t.live = code, live
    type_ = _common_type(t, [operand for _, operand in arms if operand is not ...], node.span)
    if isinstance(test, int):
        chosen, operand = arms[not test]
        code += chosen
        t.live = ends
        return None if type_ is None else access.converted(t, _or_zero(operand), type_, node.span)
    result: Variable | Bundle | None = None
    if isinstance(type_, Int | Pointer):
        result = Variable(t.fresh(), type_, None)
    elif type_:
        result = declarations.registers(t, node, type_, node.span)
    for t.code, operand in arms:
        if result and operand is not ...:
            access.assign(t, result, operand, node.span)
    span, middle, end = t.at(node.span), t.fresh("L"), t.fresh("?")
    code += [Jump(span, middle, negation(test), end), *arms[0][0], Jump(span, end), Label(middle), *arms[1][0]]
    t.code, t.live = code, ends
    t.place(end)
    return access.loaded(t, result)


def _or_zero(operand: Any) -> Any:
    return Value(0, INT) if operand is ... else operand


def _common_type(t: Thread, operands: list[Held], span: Span) -> Type | None:
    types = [typenames.operand_type(each) for each in operands] or [INT]
    a, b = types[0], types[-1]
    if VOID in types:
        return None
    if isinstance(a, Pointer) and isinstance(b, Pointer):
        # A null constant takes the other's type, and any other `void *` gives its own.
        generic = [each.type for each in operands if isinstance(each, Value) and each.expr != 0]
        return next((it for it in generic if getattr(it, "target", None) is VOID), b if a.target is VOID else a)
    if isinstance(a, Int) and isinstance(b, Int):
        return common(a, b)
    if is_wide(a) or is_wide(b):
        return UINT128 if UINT128 in types else INT128
    return b if isinstance(a, Int) else a


def _assignment(t: Thread, node: s.Assignment) -> Operand:
    if isinstance(node.target, s.Name) and not node.operator and _is_loose(t, node.target.name):
        name = node.target.name
        if t.scope.find(name) is None and _outside(t, node.target) is None:
            t.locals[name] = Variable(name, LONG, None)
    source, target = order.unsequenced(t, node.span, lambda: _operand(t, node.value), lambda: t.evaluate(node.target))
    if node.operator is None:
        return access.assign(t, target, source, node.span)
    if isinstance(target, Stored) and is_atomic(target.type):
        pointer, operator = Value(target.address, Pointer(target.type)), s.Name(node.span, node.operator)
        arguments = [pointer, Argument(operator, t.scope), source := access.kept(t, source)]
        name = "__atomic_assign" if node.operator in "+-&|^" else "__atomic_assign_slowly"
        old = access.loaded(t, macros.expand(t, name, arguments, node.span))
        new = access.converted(t, access.operate(t, node.operator, old, source, node.span), target.type, node.span)
        return old if node.gives_old else new
    old = access.loaded(t, target)
    if node.gives_old and not isinstance(target, Stored):
        old = access.kept(t, old)
    result = access.assign(t, target, access.operate(t, node.operator, old, source, node.span), node.span)
    return old if node.gives_old else result


def _index(t: Thread, node: s.Index, beyond: int = 0) -> Operand:
    arrays: list[Array] = []

    def base() -> Held:
        operand = t.evaluate(node.base)
        if isinstance(operand, Stored) and isinstance(operand.type, Array):
            arrays.append(operand.type)
        return access.loaded(t, operand)

    pointer, index = order.unsequenced(t, node.span, base, lambda: access.value(t, node.subscript))
    if isinstance(pointer, Reference) and index.expr == 0:
        return pointer.variable
    if arrays and arrays[0].length and t.live:
        # Just off the end of a whole object there is no cell, so the access faults. Elsewhere there may be one.
        length, whole = arrays[0].length, isinstance(node.base, s.Name)
        reach = OBJECT_SPACE // 2 // (size_of(arrays[0].element) or 1)
        inside: Expr = (
            fold("ule", fold("add", index.expr, reach), 2 * reach)
            if whole
            else fold("ult", index.expr, length + beyond)
        )
        if inside != 1:
            t.code.append(Assert(t.at(node.span), inside, f"out-of-bounds index into an array of {length}", "fault"))
    return access.target_of(t, binary("+", access.scalar(t, pointer, node.span), index, t.at(node.span)), node.span)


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
    if type_ is VOID:
        access.discard(t, node.operand)
        return None
    operand = access.held(t, node.operand)
    if isinstance(operand, Reference) and isinstance(type_, Pointer) and type_.target == operand.variable.type:
        return operand
    if isinstance(type_, Pointer) and isinstance(type_.target, Int) and type_.target != CHAR and operand:
        images.show_padding(t.world, getattr(typenames.operand_type(operand), "target", VOID))
    if isinstance(type_, Array):
        raise t.error("a cast gives an integer or a pointer", node.span)
    return access.converted(t, operand, type_, node.span)


def _sizeof(t: Thread, node: s.Sizeof) -> Operand:
    type_ = typenames.type_of(t, node.operand)
    if (size := 1 if type_ is VOID else size_of(type_)) is None:
        raise t.unknown("this has no known size", node.span, None)
    t.measured.append(type_)
    return Value(size, SIZE)


def _generic(t: Thread, node: s.Generic) -> Operand:
    type_ = without_atomic(typenames.type_of(t, s.Binary(node.span, ",", s.Number(node.span, 0, INT), node.control)))
    for name, choice in sorted(node.choices, key=lambda choice: choice[0] is None):
        if name is None or (
            not typenames.qualifiers(t, name.specifiers, name.derivations)
            and compatible(type_, typenames.named_type(t, name))
        ):
            return t.evaluate(choice)
    raise t.error("no choice of this _Generic has the type of its operand", node.span)


def _statement_expression(t: Thread, node: s.StatementExpression) -> Operand:
    if t.scope.site:
        return statements.block(t, node.block, gives=True)
    seams, t.seams = t.seams, {}
    result = statements.block(t, node.block, gives=True)
    t.seams = seams
    order.seam(t)
    return result


def _refused(what: str) -> Callable[[Thread, Any], Operand]:
    def refuse(t: Thread, node: s.Expression) -> Operand:
        raise Unsupported(f"{what} is not modelled", t.at(node.span))

    return refuse


def _no_value(t: Thread, node: s.TypeName) -> Operand:
    raise InputError("a type has no value here", t.at(node.span))


RULES: dict[type, Callable[[Thread, Any], Operand]] = {
    s.Name: _name,
    s.Number: lambda t, node: Value(node.value, node.type),
    s.Text: statics.string,
    s.Group: lambda t, node: t.evaluate(node.inner),
    s.Unary: _unary,
    s.Binary: _binary,
    s.Conditional: _conditional,
    s.Assignment: _assignment,
    s.Call: calls.call,
    s.Index: _index,
    s.Member: _member,
    s.Cast: _cast,
    s.Sizeof: _sizeof,
    s.Alignof: lambda t, node: Value(typenames.alignment(t, node.operand), SIZE),
    s.Generic: _generic,
    s.StatementExpression: _statement_expression,
    s.Float: _refused("floating point"),
    s.LabelAddress: _refused("the address of a label"),
    s.TypeName: _no_value,
}
