"""Turns the builtins, which def files are written in, into instructions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

from axiomatic.c.lower import access, defs, heap, herd, macros, typenames
from axiomatic.c.lower.context import Argument, Operand, Stored, Thread
from axiomatic.c.lower.uses import Builtin, Use, choose
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, SIZE, Pointer, Struct
from axiomatic.c.read.values import Value, from_cell, to_cell
from axiomatic.errors import Unsupported
from axiomatic.program.code import Assert, Assume, Block, Fence, Jump, Label, Marker, Op, Update
from axiomatic.source import Span

_ORDERS = ("relaxed", "consume", "acquire", "release", "acq_rel", "seq_cst")


def knows(name: str) -> bool:
    return name.partition("{")[0] in _table()


def run(t: Thread, name: str, arguments: Sequence[s.Expression], span: Span) -> Operand:
    name, _, tags = name.partition("{")
    function, fewest, most = _table()[name]
    if not fewest <= len(arguments) <= most:
        raise macros.wrong_count(t, name, fewest, len(arguments), span)
    return function(Use(t, t.scope.site or span, defs.tags(tags), arguments))


def _load(use: Use) -> Operand:
    return access.load(use.t, use.place(0), use.tags)


def _load_reserved(use: Use) -> Operand:
    return access.load(use.t, use.place(0), use.tags, reserve=True)


def _store(use: Use, pair: str | None = None, status: str | None = None) -> Operand:
    place, value = access.unsequenced(use.t, use.span, lambda: use.place(0), lambda: use.value(1))
    access.store(use.t, place, value, use.tags, pair, status)
    return Value(status, INT) if status else None


def _plain(use: Use) -> Operand:
    """The argument as an object that is not atomic, whatever its type says."""
    operand = use.t.evaluate(use.arguments[0])
    if isinstance(operand, Stored):
        return operand._replace(type=access.scalar_type(use.t, operand)._replace(atomic=False))
    return operand


def _update(use: Use) -> Operand:
    t = use.t
    place, operand = access.unsequenced(t, use.span, lambda: use.place(0), lambda: use.value(2))
    type_, register = access.scalar_type(t, place), t.fresh()
    old = from_cell(register, type_)
    new = to_cell(use.apply(1, old, operand), type_)
    t.code.append(Update(use.span, register, place.address, new, use.tags, access.access_size(t, type_)))
    return old


def _fence(use: Use) -> Operand:
    use.t.code.append(Fence(use.span, use.tags))
    return None


def _marker(use: Use) -> Operand:
    use.t.code.append(Marker(use.span, use.value(0).expr, use.tags))
    return None


def _assume(use: Use) -> Operand:
    use.t.code.append(Assume(use.value(0).expr))
    return None


def _block(use: Use) -> Operand:
    use.t.code.append(Block(use.span, use.value(0).expr))
    return None


def _assert(use: Use) -> Operand:
    condition = use.value(0).expr
    use.t.code.append(Assert(use.span, condition, f"{' '.join(use.span.text.split())} {use.word(1)}"))
    return None


def _steered(name: str) -> Callable[[Use], Operand]:
    def steer(use: Use) -> Operand:
        values = [use.value(i) for i in range(len(use.arguments))]
        if all(isinstance(value.expr, int) for value in values):
            return values[0]
        return Value(Op(name, tuple(value.expr for value in values)), values[0].type)

    return steer


def _branch(use: Use) -> Operand:
    condition, label = use.value(0).expr, use.t.fresh("L")
    # It is never taken, so that it splits no path.
    use.t.code += [Jump(use.span, label, Op("also", (0, condition))), Label(label)]
    return None


def _after_loop(use: Use) -> Operand:
    for each in reversed(use.t.code):
        if isinstance(each, access.EVENTS):
            break
        if isinstance(each, Label) and each.name == use.t.last_loop:
            use.t.lasting.add(each.name)
            break
    return None


def _ordered(use: Use) -> Operand:
    t, order = use.t, use.value(1).expr
    if not isinstance(order, int):
        raise Unsupported("a memory order must be a constant", use.span)
    if not 0 <= order < len(_ORDERS):
        raise t.error(f"{order} is not a memory order", use.span)
    name = f"{use.word(0)}_{_ORDERS[order]}"
    if name not in t.world.primitives.macros:
        raise t.error(f"this operation cannot have memory_order_{_ORDERS[order]}", use.span)
    return macros.expand(t, name, [Argument(node, t.scope) for node in use.arguments[2:]], use.span)


def _refuse(use: Use) -> Operand:
    raise Unsupported(use.word(0), use.span)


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
            first, index = access.scalar(t, part, step.span), access.value(t, step.subscript)
            part = access.target_of(t, access.operate(t, "+", first, index, step.span), step.span)
    t.scope = scope
    return Value(access.in_memory(t, part, use.span).address, SIZE)


def _container(use: Use) -> Operand:
    type_ = typenames.type_of(use.t, use.arguments[1])
    if not isinstance(type_, Struct):
        raise use.t.error("the second argument must be a struct type", use.span)
    pointer, offset = use.value(0), _offset(use._replace(arguments=use.arguments[1:]))
    return Value(access.operate(use.t, "-", Value(pointer.expr, SIZE), offset, use.span).expr, Pointer(type_))


@cache
def _table() -> dict[str, Builtin]:

    return herd.BUILTINS | {
        "__load": (_load, 1, 1),
        "__store": (_store, 2, 2),
        "__fence": (_fence, 0, 0),
        "__marker": (_marker, 1, 1),
        "__plain": (_plain, 1, 1),
        "__update": (_update, 3, 3),
        "__load_reserved": (_load_reserved, 1, 1),
        "__store_paired": (lambda use: _store(use, "amo"), 2, 2),
        "__store_exclusive": (lambda use: _store(use, "exclusive", use.t.fresh()), 2, 2),
        "__via": (lambda use: use.place(0)._replace(via=(use.word(1), use.word(2))), 3, 3),
        "__apply": (lambda use: use.apply(1, use.value(0), use.value(2)), 3, 3),
        "__choose": (lambda use: choose(use.t), 0, 0),
        "__lucky": (lambda use: choose(use.t, spurious=True), 0, 0),
        "__assume": (_assume, 1, 1),
        "__may_block": (_block, 1, 1),
        "__assert": (_assert, 2, 2),
        "__nodep": (_steered("nodep"), 1, 1),
        "__pick": (_steered("pick"), 1, 1),
        "__also": (_steered("also"), 2, 2),
        "__branch": (_branch, 1, 1),
        "__after_loop": (_after_loop, 0, 0),
        "__ordered": (_ordered, 2, 10),
        "__refuse": (_refuse, 1, 1),
        "__builtin_offsetof": (_offset, 2, 2),
        "__container_of": (_container, 3, 3),
        "__allocate": (heap.allocate, 2, 2),
        "__free": (heap.free, 1, 1),
    }
