"""Turns herd7's builtins for the kernel's atomics and locks into the events and dependencies that herd7 gives them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from axiomatic.c.lower import access, order
from axiomatic.c.lower.operands import Held, Operand, Record, Stored
from axiomatic.c.lower.uses import Builtin, Use, choose
from axiomatic.c.read.types import INT
from axiomatic.c.read.values import Value, negation
from axiomatic.errors import Unsupported
from axiomatic.program.code import Assign, Assume, Block, Expr, Fence, Jump, Label, Marker, Op, Tags

Word = Value | Record  # what one access reads
_RMW, _ONCE, _MB = frozenset({"RMW"}), frozenset({"Once"}), frozenset({"Mb"})


class _Ordering(NamedTuple):
    read: Tags
    write: Tags
    fenced: bool  # between two full fences, where it succeeds


def _ordering(use: Use, older: Tags | None = None) -> _Ordering:
    """With lkmmv2, the tags go on both accesses and the model decides. Before it, herd7 decided."""
    if not use.t.world.older_tags:
        return _Ordering(use.tags | _RMW, use.tags | _RMW, False)
    tags = older or use.tags
    read = tags if tags in ({"Acquire"}, {"Noreturn"}) else _ONCE
    return _Ordering(read | _RMW, (tags if tags == {"Release"} else _ONCE) | _RMW, tags == _MB)


def _operands(use: Use, *values: int) -> list[Any]:
    return order.unsequenced(use.t, use.span, partial(use.target, 0), *(partial(use.held, i) for i in values))


def _modify(use: Use, place: Stored, ordering: _Ordering, change: Callable[[Word], Held]) -> Word:
    fence = [Fence(use.span, _MB)] * ordering.fenced
    use.t.code += fence
    old = access.load(use.t, place, ordering.read, reserve=True)
    access.store(use.t, place, change(old), ordering.write, "amo")
    use.t.code += fence
    return old


def _modify_if(
    use: Use, place: Stored, ordering: _Ordering, test: Callable[[Word], Expr], change: Callable[[Word], Held]
) -> Word:
    """The test orders nothing: herd7 gives the store no control dependency."""
    t, span, end = use.t, use.span, use.t.fresh("L")
    if not t.world.older_tags:
        old = access.load(t, place, ordering.read, reserve=True)
        t.code.append(Jump(span, end, Op("nodep", (negation(test(old)),)), end))
        access.store(t, place, change(old), ordering.write, "amo")
        t.code.append(Label(end))
        return old
    # The read's tags depend on what it reads, so guess the outcome first.
    success, result = t.fresh("L"), t.fresh()
    t.code.append(Jump(span, success, choose(t).expr, end))
    old = access.scalar(t, access.load(t, place._replace(type=access.scalar_type(t, place)), _ONCE | _RMW), span)
    t.code += [Assume(negation(test(old))), Assign(result, old.expr), Jump(span, end), Label(success)]
    old = access.scalar(t, _modify(use, place, ordering, change), span)
    t.code += [Assume(test(old)), Assign(result, old.expr), Label(end)]
    return Value(result, old.type)


def _equals(use: Use, old: Word, other: Held) -> Expr:
    t, span = use.t, use.span
    return access.scalar(t, access.operate(t, "==", old, access.converted(t, other, old.type, span), span), span).expr


def _exchange(use: Use) -> Operand:
    place, new = _operands(use, 1)
    return _modify(use, place, _ordering(use), lambda old: new)


def _compare_exchange(use: Use) -> Operand:
    place, expected, new = _operands(use, 1, 2)
    return _modify_if(use, place, _ordering(use), lambda old: _equals(use, old, expected), lambda old: new)


def _operation(use: Use, gives: str) -> Operand:
    place, operand = _operands(use, 2)
    ordering = _ordering(use, frozenset({"Noreturn"}) if gives == "nothing" else None)
    old = _modify(use, place, ordering, lambda old: use.apply(1, old, operand))
    if gives == "new":
        return access.converted(use.t, use.apply(1, old, operand), old.type, use.span)
    # herd7 makes even the old value depend on the operand, which no hardware does.
    return old if gives == "old" else None


def _add_unless(use: Use) -> Operand:
    place, addend, limit = _operands(use, 1, 2)

    def differs(old: Word) -> Expr:
        return negation(_equals(use, old, limit))

    old = _modify_if(
        use, place, _ordering(use, _MB), differs, lambda old: access.operate(use.t, "+", old, addend, use.span)
    )
    return Value(differs(old), INT)


def _take(use: Use, address: Expr) -> list[Marker]:
    return [Marker(use.span, address, frozenset({"LK", kind})) for kind in ("LKR", "LKW")]


def _lock(use: Use) -> Operand:
    address = use.value(0).expr
    use.t.code += [Block(use.span, address), *_take(use, address)]
    return None


def _unlock(use: Use) -> Operand:
    use.t.code.append(Marker(use.span, use.value(0).expr, use.tags | {"UL"}))
    return None


def _probe(use: Use, takes: bool) -> Operand:
    """Either outcome may happen: the model keeps those that the lock's state allows."""
    t, span, address = use.t, use.span, use.value(0).expr
    result, yes, end = t.fresh(), t.fresh("L"), t.fresh("L")
    t.code.append(Jump(span, yes, choose(t).expr, end))
    t.code += [Marker(span, address, frozenset({"LF" if takes else "RU"}), result), Jump(span, end), Label(yes)]
    if takes:
        t.code += [*_take(use, address), Assign(result, 1)]
    else:
        t.code += [Marker(span, address, frozenset({"RL"}), result), Assign(result, Op("also", (1, result)))]
    t.code.append(Label(end))
    return Value(result, INT)


def _srcu(use: Use) -> Operand:
    if use.tags & {"Srcu-lock", "Srcu-unlock"}:
        raise Unsupported(
            "__srcu{srcu-lock} is not modelled; since Linux 6.4 it is a load, and unlock a store", use.span
        )
    use.t.code.append(Marker(use.span, use.value(0).expr, use.tags))
    return None


BUILTINS: dict[str, Builtin] = {
    "__xchg": (_exchange, 2, 2),
    "__cmpxchg": (_compare_exchange, 3, 3),
    "__atomic_op": (partial(_operation, gives="nothing"), 3, 3),
    "__atomic_op_return": (partial(_operation, gives="new"), 3, 3),
    "__atomic_fetch_op": (partial(_operation, gives="old"), 3, 3),
    "__atomic_add_unless": (_add_unless, 3, 3),
    "__lock": (_lock, 1, 1),
    "__unlock": (_unlock, 1, 1),
    "__trylock": (partial(_probe, takes=True), 1, 1),
    "__islocked": (partial(_probe, takes=False), 1, 1),
    "__srcu": (_srcu, 1, 2),
}
