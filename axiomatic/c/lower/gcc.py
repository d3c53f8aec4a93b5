"""The builtins of GCC that need to see types or syntax. The others are in def files."""

from __future__ import annotations

from axiomatic.c.lower import access, typenames
from axiomatic.c.lower.operands import Operand, Record, Stored
from axiomatic.c.lower.uses import Builtin, Use
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, LONG, SIZE, Pointer, Struct, compatible
from axiomatic.c.read.values import Value, fold
from axiomatic.errors import Unsupported
from axiomatic.program.code import Assert, Expr, Op


def _offset(use: Use) -> Value:
    t, scope = use.t, use.t.scope
    whole = Stored(0, typenames.type_of(t, use.arguments[0]), use.span)
    node, t.scope = t.follow(use.arguments[1])
    path = []
    while isinstance(node, s.Index) or (isinstance(node, s.Member) and not node.arrow):
        path.append(node)
        node = node.base
    if not isinstance(node, s.Name):
        raise t.error("a member's name is needed here", node.span)
    part = access.member(t, whole, node.name, node.span)
    for step in reversed(path):
        if isinstance(step, s.Member):
            part = access.member(t, part, step.name, step.span)
        else:
            element = access.operate(t, "+", part, access.value(t, step.subscript), step.span)
            part = access.target_of(t, element, step.span)
    t.scope = scope
    return Value(access.in_memory(t, part, use.span).address, SIZE)


def _container(use: Use) -> Operand:
    type_ = typenames.type_of(use.t, use.arguments[1])
    if not isinstance(type_, Struct):
        raise use.t.error("the second argument must be a struct type", use.span)
    pointer, offset = use.value(0), _offset(use._replace(arguments=use.arguments[1:]))
    return Value(fold("sub", pointer.expr, offset.expr), Pointer(type_))


def _is_constant(use: Use) -> Operand:
    """As an optimising compiler sees it: a parameter is constant where its argument is."""
    t = use.t
    restore, t.code, t.live, t.evaluated = t.checkpoint(), [], False, False
    operand = access.held(t, use.arguments[0])
    constant = isinstance(operand, Value) and isinstance(operand.expr, int) and not t.code
    restore()
    return Value(int(constant), INT)


def _choice(use: Use) -> Operand:
    return use.t.evaluate(use.arguments[1 if access.constant(use.t, use.arguments[0]) else 2])


def _compatible(use: Use) -> Operand:
    return Value(int(compatible(*(typenames.type_of(use.t, node) for node in use.arguments))), INT)


def _extra(use: Use) -> Operand:
    """The argument for `...` with this number. Calls are inlined, so a va_list is only such a number."""
    t, index = use.t, use.t.keep(use.value(0).expr)
    found: Expr = 0
    exists: Expr = 0
    for i in (i for active in t.calls for i in active.extras):
        if isinstance(t.extras[i], Record):
            raise Unsupported("a struct as an argument for '...' is not modelled", use.span)
        found = t.keep(Op("select", (fold("eq", index, i), access.scalar(t, t.extras[i], use.span).expr, found)))
        exists = fold("either", exists, fold("eq", index, i))
    t.code.append(Assert(use.span, exists, "va_arg() reads past the last argument", "fault"))
    return Value(found, LONG)


BUILTINS: dict[str, Builtin] = {
    "__builtin_offsetof": (_offset, 2, 2),
    "__container_of": (_container, 3, 3),
    "__builtin_constant_p": (_is_constant, 1, 1),
    "__builtin_choose_expr": (_choice, 3, 3),
    "__builtin_types_compatible_p": (_compatible, 2, 2),
    "__first_extra": (lambda use: Value(use.t.calls[-1].extras.start, LONG), 0, 0),
    "__extra": (_extra, 1, 1),
}
