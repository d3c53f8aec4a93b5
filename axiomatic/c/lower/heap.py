"""Turns kmalloc() into fresh objects, and kfree() into the stores that spoil one."""

from __future__ import annotations

from axiomatic.c.lower import access, initialisers
from axiomatic.c.lower.context import Operand, Stored
from axiomatic.c.lower.uses import Use
from axiomatic.c.read.types import LONG, VOID, Array, Pointer, size_of
from axiomatic.c.read.values import Value, fold, negation
from axiomatic.errors import Unsupported
from axiomatic.program.code import Assert, Assign, Expr, Jump, Label, Op
from axiomatic.program.memory import OBJECT_SPACE

POOL = 16  # the objects of one call that is inside a loop
_POISON = Value(0x6B6B_6B6B_6B6B_6B6B, LONG)  # the kernel's POISON_FREE


def allocate(use: Use) -> Operand:
    """The object's type is that of the `sizeof` in its size. Zeroing it takes stores, which must be published too."""
    t, world = use.t, use.t.world
    t.measured = None
    size = use.value(0).expr
    type_ = t.measured
    unit = size_of(type_) if type_ else None
    if type_ is None or not unit or not isinstance(size, int) or size <= 0 or size % unit:
        hint = "write it as sizeof(*p), or a constant times that"
        raise Unsupported("the size of a new object must show its type", use.span, hint)
    type_ = type_ if size == unit else Array(type_, size // unit)
    pool = []
    for _ in range(POOL if t.repeats else 1):
        world.allocations += 1
        pool.append(world.allocate(f"heap{world.allocations}", type_, use.span, None))
    address: Expr = pool[0].address
    if t.repeats:
        taken = t.fresh("#")
        t.code.append(Assert(use.span, fold("ult", taken, POOL), f"this call allocates more than {POOL} objects"))
        address = t.keep(fold("add", address, fold("mul", taken, OBJECT_SPACE)))
        t.code.append(Assign(taken, fold("add", taken, 1)))
    if use.value(1).expr:
        initialisers.fill(t, Stored(address, type_, use.span), {})
    return Value(address, Pointer(VOID))


def free(use: Use) -> Operand:
    """Plain stores of poison: a use that is not ordered before them is a data race, or reads the poison."""
    t = use.t
    address, type_ = use.value(0)
    if address == 0:
        return None
    if not isinstance(type_, Pointer) or size_of(type_.target) is None:
        raise Unsupported("to be freed, a pointer must have the type of its object", use.span)
    place, end = Stored(address, type_.target, use.span), t.fresh("L")
    t.code.append(Jump(use.span, end, Op("nodep", (negation(address),)), end))
    initialisers.fill(t, place, {offset: _POISON for offset, _ in access.parts(t, place)})
    t.code.append(Label(end))
    return None
