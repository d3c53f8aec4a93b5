"""Cuts objects into the pieces that are copied one at a time, and reads and writes bits among such pieces."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce
from operator import or_

from axiomatic.c.lower.context import World
from axiomatic.c.lower.operands import Image, Record
from axiomatic.c.read.types import (
    INT,
    UNSIGNED,
    Array,
    Bits,
    Doubleword,
    Int,
    Pointer,
    Struct,
    Type,
    alignment_of,
    chunks,
    is_doubleword,
    scalars,
    size_of,
)
from axiomatic.c.read.values import Value, fold, from_cell, to_cell
from axiomatic.errors import InputError
from axiomatic.program.arithmetic import wrap
from axiomatic.program.code import Expr
from axiomatic.program.memory import OBJECT_SPACE, Part, Shape
from axiomatic.source import Span

LARGEST = OBJECT_SPACE // 2


def parts(type_: Type, path: str = "", offset: int = 0, copying: bool = False) -> Iterator[Part]:
    """Every byte of every member is in exactly one. For `copying`, a lock in a union is bytes like any other."""
    if isinstance(type_, Int | Pointer):
        yield Part(offset, size_of(type_) or 0, path, isinstance(type_, Int) and type_.lock)
    elif isinstance(type_, Bits):
        yield from (Part(offset + at, size, f"{path}+{at}" if at else path) for at, size in type_.units)
    elif not size_of(type_):
        return
    elif isinstance(type_, Array):
        for i in range(type_.length or 0):
            yield from parts(type_.element, f"{path}[{i}]", offset + i * (size_of(type_.element) or 0), copying)
    elif isinstance(type_, Struct) and not type_.atomic:
        found: list[Part] = []
        for name, (start, member) in type_.members.items():
            if type_.union and isinstance(member, Pointer) and len(found) > 2 and found[1].offset == offset + 4:
                continue  # the earlier members have better names for these bytes
            if type_.union or not found or found[-1].offset < offset + start:  # bit-fields share theirs
                found += parts(member, path if name.isdigit() else f"{path}.{name}", offset + start, copying)
        if type_.union and copying:
            found = [part._replace(lock=False) for part in found]
        yield from _widest(found, path, offset) if type_.union else found
    else:
        yield from untyped(0, size_of(type_) or 0, path, offset)


def untyped(start: int, end: int, path: str = "", offset: int = 0) -> Iterator[Part]:
    return (Part(offset + at, size, f"{path}+{at}" if at else path) for at, size in chunks(start, end))


def _widest(candidates: list[Part], path: str, offset: int) -> list[Part]:
    taken, chosen = set[int](), []
    for part in sorted(candidates, key=lambda part: (not part.lock, -part.size)):
        if taken.isdisjoint(covered := range(part.offset, part.offset + part.size)):
            taken.update(covered)
            chosen.append(part)
    end = max((part.offset + part.size for part in candidates), default=offset)
    return padded(sorted(chosen), end - offset, path, offset)


def padded(members: Iterable[Part], size: int, path: str = "", offset: int = 0) -> list[Part]:
    """With parts for the gaps, which memset() and its like touch too."""
    found, end = list[Part](), 0
    for part in members:
        found += [*untyped(end, part.offset - offset, path, offset), part]
        end = part.offset - offset + part.size
    return [*found, *untyped(end, size, path, offset)]


def shape(world: World, name: str, type_: Type, span: Span, alignment: int = 1) -> Shape:
    """`alignment` is what the declaration asks for."""
    size = size_of(type_)
    if size is None:
        raise InputError(f"'{name}' has a type of no known size", span)
    if size > LARGEST:
        raise InputError(f"no room for '{name}': an object has at most {LARGEST} bytes", span)
    found = padded(parts(type_), size)
    world.spend(len(found), span)
    return Shape(size, tuple(found), max(alignment, alignment_of(type_)))


def zeros(world: World, type_: Type, span: Span) -> Image:
    """The pieces that plain accesses may touch: all but the locks."""
    if (size_of(type_) or 0) > LARGEST:
        raise InputError(f"no room for this: an object has at most {LARGEST} bytes", span)
    pieces: Iterable[Part] = parts(type_, copying=True)
    if world.findings.padding and isinstance(type_, Struct | Array):
        pieces = padded(pieces, size_of(type_) or 0)
    image = {part.offset: Value(0, Int(part.size)) for part in pieces if not part.lock}
    if "__TEARS" in world.primitives.macros:
        image |= {
            at: Value(0, Doubleword(8)) for _, at, it in scalars(type_) if is_doubleword(it) and _is_word(image, at)
        }
        if isinstance(type_, Bits):
            image |= {at: Value(0, Doubleword(8)) for at, size in type_.units if size == 8}
    world.spend(len(image), span)
    return image


def padding_bits(type_: Type) -> int:
    """A mask of those that belong to no member. The first byte is the lowest."""
    return ~_member_bits(type_) & (1 << 8 * (size_of(type_) or 0)) - 1


def _member_bits(type_: Type) -> int:
    if isinstance(type_, Bits):
        return (1 << type_.width) - 1 << type_.shift
    if isinstance(type_, Struct):
        return reduce(or_, (_member_bits(member) << 8 * at for at, member in type_.members.values()), 0)
    everything = (1 << 8 * (size_of(type_) or 0)) - 1
    if isinstance(type_, Array) and everything:  # the quotient has a 1 where each element starts
        return _member_bits(type_.element) * (everything // ((1 << 8 * (size_of(type_.element) or 0)) - 1))
    return everything


def show_padding(world: World, type_: Type) -> None:
    """The bytes of such an object are looked at. Until some are, padding costs no access and no register."""
    if world.findings.padding or not isinstance(type_, Struct | Array) or getattr(type_, "error", None):
        return
    if (size_of(type_) or 0) <= LARGEST and padding_bits(type_):
        world.findings.padding = world.findings.stale = True


def _is_word(image: Image, offset: int) -> bool:
    return offset in image and size_of(image[offset].type) == 8


def read(world: World, image: Image, offset: int, type_: Int | Pointer | Struct | Bits, span: Span) -> Value | Record:
    if isinstance(type_, Struct):
        pieces = zeros(world, type_.plain or type_, span)
        found = {at: Value(extract(image, 8 * (offset + at), _bits(it)), it.type) for at, it in pieces.items()}
        return Record(found, type_.plain or type_)
    if isinstance(type_, Bits):
        expr, declared = extract(image, 8 * offset + type_.shift, type_.width), type_.type
        promoted = INT if type_.width < 32 + declared.signed else UNSIGNED if type_.width == 32 else declared
        return Value(expr if declared.signed else fold("zext", expr, type_.width), promoted)
    return from_cell(extract(image, 8 * offset, 8 * (size_of(type_) or 0)), type_)


def write(image: Image, offset: int, type_: Type, value: Value | Record) -> None:
    """The value must be of that type already."""
    if isinstance(value, Record):
        for at, piece in value.parts.items():
            insert(image, 8 * (offset + at), _bits(piece), piece.expr)
    elif isinstance(type_, Bits):
        insert(image, 8 * offset + type_.shift, type_.width, fold("sext", value.expr, type_.width))
    else:
        insert(image, 8 * offset, _bits(value), to_cell(value, value.type))


def extract(image: Image, start: int, width: int) -> Expr:
    """These bits, sign-extended. The first byte is the lowest."""
    if exact := _exact(image, start, width):
        return exact.expr
    found: Expr = 0
    for at, low, high in _overlaps(image, start, width):
        bits = _shifted(fold("zext", _shifted(image[at].expr, 8 * at - low), high - low), low - start)
        found = fold("or", found, bits) if found != 0 else bits
    return fold("sext", found, width)


def insert(image: Image, start: int, width: int, bits: Expr) -> None:
    """`bits` is sign-extended from `width`."""
    if exact := _exact(image, start, width):
        image[start // 8] = Value(bits, exact.type)
        return
    for at, low, high in _overlaps(image, start, width):
        old, new = image[at], _shifted(bits, start - low)
        if high - low < _bits(old):
            kept = fold("and", old.expr, wrap(~((1 << high - low) - 1 << low - 8 * at)))
            new = fold("or", kept, _shifted(fold("zext", new, high - low), low - 8 * at))
        image[at] = Value(fold("sext", new, _bits(old)), old.type)


def _bits(piece: Value) -> int:
    return 8 * (size_of(piece.type) or 0)


def _exact(image: Image, start: int, width: int) -> Value | None:
    piece = None if start % 8 else image.get(start // 8)
    return piece if piece and _bits(piece) == width else None


def _overlaps(image: Image, start: int, width: int) -> Iterator[tuple[int, int, int]]:
    """Each piece that has some of these bits, with the first and the end of those."""
    for at in range(start // 8 - 7, (start + width + 7) // 8):
        if at in image and (low := max(start, 8 * at)) < (high := min(start + width, 8 * at + _bits(image[at]))):
            yield at, low, high


def _shifted(expr: Expr, left: int) -> Expr:
    return expr if not left else fold("shl", expr, left) if left > 0 else fold("lshr", expr, -left)
