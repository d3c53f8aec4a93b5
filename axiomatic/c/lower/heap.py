"""Turns malloc() into fresh objects, free() into the end of one, and memcpy() and memset() into plain accesses."""

from __future__ import annotations

from functools import partial
from pathlib import PurePath

from axiomatic.c.lower import access, images, lifetimes, statics
from axiomatic.c.lower.operands import Image, Operand
from axiomatic.c.lower.uses import Builtin, Use
from axiomatic.c.read.types import LONG, SIZE, VOID, Array, Int, Pointer, Struct, Type, size_of
from axiomatic.c.read.values import Value, fold
from axiomatic.errors import Unsupported
from axiomatic.program.code import Allocate, Assert, Expr, Free, Halt
from axiomatic.program.memory import Part, Shape

_MALLOC_ALIGNMENT = 16
_EACH_BYTE = 0x0101_0101_0101_0101


def _allocate(use: Use, per_cpu: bool = False) -> Operand:
    """Zeroing takes stores, which must be published like any others."""
    t, world, mark = use.t, use.t.world, len(use.t.measured)
    size, register = use.value(0).expr, t.fresh()
    type_, zeroed = _type(t.measured[mark:] or t.measured[-1:], size), per_cpu or use.value(1).expr
    asked = use.value(2).expr if len(use.arguments) > 2 else 1
    alignment = max(asked, _MALLOC_ALIGNMENT) if isinstance(asked, int) else images.LARGEST
    world.allocations += t.live
    place = f"{PurePath(use.span.source.name).name}:{use.span.line}"
    name = f"heap@{place}" if world.whole else f"heap{world.allocations}"

    def make(shape: Shape) -> None:
        shape = (_for_each_cpu(use, shape) if per_cpu else shape)._replace(alignment=alignment)
        t.code.append(Allocate(use.span, register, name, shape, True, world.primitives.plain or None))
        if zeroed:
            lifetimes.zero(t, register, shape, use.span)

    if isinstance(size, int) and size < 0:
        t.code += [Assert(use.span, 0, "the size of this allocation is negative", "fault"), Halt(use.span)]
    elif t.live and isinstance(size, int) and size == size_of(type_) and isinstance(type_, Array):
        make(images.shape(world, name, type_.element, use.span))
    elif t.live:
        lifetimes.any_size(t, size, type_, use.span, make)
    return Value(register, Pointer(VOID))


def _type(measured: list[Type], size: Expr) -> Type:
    """The `sizeof` in an object's size shows its type, which gives its parts their names and finds its locks."""
    for type_ in sorted(measured, key=lambda each: (not _is_open(each), -(size_of(each) or 0))):
        unit = size_of(type_)
        if _is_open(type_) and size != unit:
            return type_
        if unit and (not isinstance(size, int) or size % unit == 0):
            return Array(type_, 1 if size == unit else None)
    return Array(LONG if isinstance(size, int) else Int(1), None)


def _is_open(type_: Type) -> bool:
    last = list(type_.members.values())[-1][1] if isinstance(type_, Struct) and type_.members else None
    return isinstance(last, Array) and not last.length


def _for_each_cpu(use: Use, shape: Shape) -> Shape:
    cpus, stride = use.t.world.cpus, statics.per_cpu_stride(use.t.world)
    if shape.size > stride:
        raise Unsupported(f"with {cpus} CPUs, a per-CPU object has at most {stride} bytes", use.span)
    parts = (
        Part(cpu * stride + at, size, f"@{cpu}{path}", lock)
        for cpu in range(cpus)
        for at, size, path, lock in shape.parts
    )
    return Shape((cpus - 1) * stride + shape.size, tuple(parts))


def _free(use: Use) -> Operand:
    if (address := use.value(0).expr) != 0:
        use.t.code.append(Free(use.span, address, True, use.t.world.primitives.plain))
    return None


def _element(*pointers: Value) -> Type | None:
    """The type that these bytes are likely to have, by which they are best accessed."""
    targets = (getattr(each.type, "target", VOID) for each in pointers)
    return next((each for each in targets if (size_of(each) or 0) > 1), None)


def _pieces(use: Use, size: int, *pointers: Value) -> Image:
    if not 0 <= size <= images.LARGEST:
        raise use.t.error(f"an object has at most {images.LARGEST} bytes", use.span)
    element = _element(*pointers) or LONG
    whole = images.parts(Array(element, size // (size_of(element) or 1) + 1))
    parts = images.padded([part for part in whole if part.offset + part.size <= size], size)
    use.t.world.spend(len(parts), use.span)
    return {part.offset: Value(0, Int(part.size)) for part in parts if not part.lock}


def _copy(use: Use) -> Operand:
    """All the loads come first, so the two may overlap."""
    t, target, source = use.t, use.value(0), use.value(1)
    pieces = _pieces(use, access.constant(t, use.arguments[2]), target, source)
    access.deposit(t, target.expr, access.fetch(t, source.expr, pieces, use.span, True), use.span)
    return None


def _fill(use: Use) -> Operand:
    target, word = use.value(0), use.t.keep(fold("mul", fold("zext", use.value(1).expr, 8), _EACH_BYTE))
    pieces = _pieces(use, access.constant(use.t, use.arguments[2]), target)
    image = {at: Value(fold("sext", word, 8 * (size_of(it.type) or 0)), it.type) for at, it in pieces.items()}
    access.deposit(use.t, target.expr, image, use.span)
    return None


def _peek(use: Use) -> Operand:
    """Reads a byte that need not have been written, as a copy would."""
    access.fetch(use.t, use.value(0).expr, {0: Value(0, Int(1))}, use.span, True)
    return None


def _stride(use: Use) -> Operand:
    return Value(size_of(_element(*map(use.value, range(len(use.arguments)))) or LONG) or 1, SIZE)


BUILTINS: dict[str, Builtin] = {
    "__allocate": (_allocate, 2, 3),
    "__builtin_allocate_per_cpu": (partial(_allocate, per_cpu=True), 1, 1),
    "__free": (_free, 1, 1),
    "__copy": (_copy, 3, 3),
    "__fill": (_fill, 3, 3),
    "__peek_byte": (_peek, 1, 1),
    "__stride": (_stride, 1, 2),
}
