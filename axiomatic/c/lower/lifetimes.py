"""Makes the objects that come and go, and ends a scope's at each way out of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from axiomatic.c.lower import access, images, macros
from axiomatic.c.lower.context import Life, Thread
from axiomatic.c.lower.operands import Stored
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, Array, Pointer, Struct, Type, alignment_of, size_of
from axiomatic.c.read.values import Value, fold
from axiomatic.errors import Unsupported
from axiomatic.program.code import Allocate, Assign, Expr, Free, Op, Store
from axiomatic.program.memory import Shape
from axiomatic.source import Span

# The numbers of elements that an object may have, if that is not a constant.
COUNTS = (*range(65), 100, 128, 256)
_VARIABLE = Shape(0, ())  # stands for that of a variable-length array


def local(t: Thread, name: str, type_: Type, span: Span, length: Expr | None = None, alignment: int = 1) -> Stored:
    """A local in memory, which lives until the present scope ends. An array may have its `length` apart."""
    span, register = t.at(span), t.fresh()
    name = f"{t.calls[-1].name if t.world.whole else t.name[1:]}:{name}"
    made = Allocate(span, register, name, _VARIABLE, False)
    if length is not None and isinstance(type_, Array):
        size = fold("mul", length, size_of(type_.element) or 0)
        any_size(t, size, type_, span, lambda shape: t.code.append(replace(made, shape=shape)))
    else:
        made = replace(made, shape=images.shape(t.world, name, type_, span, alignment))
        _unless_alive(t, made) if t.calls[-1].labels else t.code.append(made)
    t.lives.append(Life(t.scope, made))
    return Stored(register, type_, span)


def any_size(t: Thread, size: Expr, type_: Type, span: Span, make: Callable[[Shape], None]) -> None:
    """Has `make` write the code for each size that an object may have. Its type is, or ends in, an open array."""
    head, array = 0, type_
    if isinstance(type_, Struct):
        head, array = list(type_.members.values())[-1]
    assert isinstance(array, Array)
    unit, fixed = size_of(array.element) or 1, size_of(type_) or 0
    if isinstance(size, int):
        sizes = [size]
    else:
        sizes = sorted({start + count * unit for start in (head, fixed) for count in COUNTS})
        sizes, size = [each for each in sizes if each <= images.LARGEST], t.keep(size)
    if not 0 <= sizes[-1] <= images.LARGEST:
        raise Unsupported(f"no room for this: an object has at most {images.LARGEST} bytes", span)
    name = next(reversed(type_.members)) if isinstance(type_, Struct) else None
    elements = images.parts(Array(array.element, max(0, sizes[-1] - head) // unit), f".{name}" if name else "", head)
    parts, end = images.padded([*images.parts(type_), *elements], sizes[-1]), t.fresh("L")
    for each in sizes:
        t.jump(span, other := t.fresh("L"), _ordering_nothing(fold("ne", size, each)), end)
        inside = [part for part in parts if part.offset + part.size <= each]
        t.world.spend(len(inside) // 8, span)
        make(Shape(each, tuple(images.padded(inside, each)), max(16, alignment_of(type_))))
        t.jump(span, end)
        t.place(other)
    hint = "a size that is no constant may be that of 0 to 64, 100, 128 or 256 elements"
    t.refuse(Unsupported("an object of this size is not modelled", span, hint), span)
    t.place(end)


def end(t: Thread, lives: Sequence[Life]) -> None:
    """The last to begin is the first to end."""
    for scope, ending, certain in reversed(lives) if t.live else ():
        if isinstance(ending, s.Call):
            t.evaluate_in(scope, ending)
        else:
            unborn = t.fresh("L")
            t.jump(ending.span, unborn, 0 if certain else Op("nodep", (Op("not", (ending.register,)),)), unborn)
            release(t, ending.register, ending.span)
            if not certain or not t.world.words.isdisjoint(("goto", "case")):  # see `revive`
                t.code.append(Assign(ending.register, 0))
            t.place(unborn)


def ends_with_its_name(life: Life) -> bool:
    """A jump back over the declaration runs a cleanup, and ends a variable-length array. Other objects live on."""
    return isinstance(life.end, s.Call) or life.end.shape is _VARIABLE


def close(t: Thread, outer: int) -> None:
    """Ends the scope that began when the thread had this many lives."""
    if len(t.lives) > outer:
        # A compound literal in the argument of a primitive belongs to the user's block.
        users = [life for life in t.lives[outer:] if t.scope.site and not life.scope.site]
        end(t, [life for life in t.lives[outer:] if life.scope.site or not t.scope.site])
        t.lives[outer:] = users


def release(t: Thread, address: Expr, span: Span) -> None:
    """The end of a local is a marked write, since no code races with it: a later use is a fault."""
    restore, t.code, t.live = t.checkpoint(), [], True
    macros.expand(t, "__write_relaxed", [Value(address, Pointer(INT)), Value(0, INT)], span)
    tags = next(each.tags for each in t.code if isinstance(each, Store))
    restore()
    t.code.append(Free(span, address, False, tags))


def revive(t: Thread, outer: int) -> None:
    """A jump to a label may have passed over the declarations of these locals."""
    for _, made, certain in t.lives[outer:]:
        if isinstance(made, Allocate) and certain:
            _unless_alive(t, made)


def _unless_alive(t: Thread, made: Allocate) -> None:
    t.jump(made.span, alive := t.fresh("L"), Op("nodep", (made.register,)), alive)
    t.code.append(made)
    t.place(alive)


def _ordering_nothing(condition: Expr) -> Expr:
    return condition if isinstance(condition, int) else Op("nodep", (condition,))


def zero(t: Thread, address: Expr, shape: Shape, span: Span) -> None:
    image = {part.offset: Value(0, INT._replace(size=part.size)) for part in shape.parts if not part.lock}
    access.deposit(t, address, image, span)
