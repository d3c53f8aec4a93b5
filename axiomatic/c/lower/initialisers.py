"""Turns a C initialiser into the bytes that its object starts with."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from axiomatic.c.lower import access, images, order
from axiomatic.c.lower.context import Thread
from axiomatic.c.lower.operands import Held, Image, Record
from axiomatic.c.read import syntax as s
from axiomatic.c.read.literals import characters
from axiomatic.c.read.types import INT, Array, Int, Struct, Type, is_wide, size_of, without_atomic
from axiomatic.c.read.values import Value, fold
from axiomatic.errors import InputError, Unsupported
from axiomatic.hints import did_you_mean
from axiomatic.program.arithmetic import wrap
from axiomatic.program.code import Choose
from axiomatic.source import Span

_ZERO = Value(0, INT)
Designators = tuple[str | s.Expression | s.Range, ...]


@dataclass(slots=True)
class _Cursor:
    """The part of an array or struct that is next to be initialised."""

    type: Array | Struct
    offset: int
    index: int = 0

    def part(self) -> tuple[int, Type] | None:
        if isinstance(self.type, Array):
            inside = self.index >= 0 and (self.type.length is None or self.index < self.type.length)
            return (self.offset + self.index * (size_of(self.type.element) or 0), self.type.element) if inside else None
        if self.index >= len(self.type.members):
            return None
        offset, type_ = list(self.type.members.values())[self.index]
        return self.offset + offset, type_

    def advance(self) -> None:
        self.index += len(self.type.members) if isinstance(self.type, Struct) and self.type.union else 1


def unbraced(node: s.Expression | s.Braces) -> s.Expression:
    """A scalar's initialiser. The kernel's atomic_t is an integer here, so `{ .counter = 1 }` is 1."""
    while isinstance(node, s.Braces):
        if len(node.items) > 1:
            raise InputError("one value is enough for an integer or a pointer", node.span)
        node = node.items[0][1] if node.items else s.Number(node.span, 0, INT)
    return node


def flatten(t: Thread, type_: Type, node: s.Expression | s.Braces) -> tuple[Type, Image]:
    """Also gives the type, which for `int a[] = {1, 2}` now has its length."""
    if t.constant and isinstance(node, s.Cast) and isinstance(node.operand, s.Braces) and isinstance(type_, Struct):
        node = node.operand  # GCC takes a compound literal as a constant
    reader = _Reader(t, node)
    count = reader.whole(0, type_, node)
    if isinstance(type_, Array) and type_.length is None:
        type_ = Array(type_.element, count)
    image = images.zeros(t.world, type_, node.span)
    if t.world.findings.padding and not t.constant and isinstance(node, s.Braces) and not _clears(node):
        _scramble_padding(t, image, type_)
    for offset, part, value in reader.writes:
        if offset >= (size_of(type_) or 0) and size_of(part):
            raise Unsupported("an initialiser for a flexible array member is not modelled", t.at(node.span))
        images.write(image, offset, part, value)
    return type_, image


def _clears(node: s.Braces) -> bool:
    """`{}` and `{0}`."""
    return not node.items or [(way, getattr(item, "value", 1)) for way, item in node.items] == [((), 0)]


def _scramble_padding(t: Thread, image: Image, type_: Type) -> None:
    """A compiler stores only the members, so the padding keeps whatever the stack held."""
    padding = images.padding_bits(type_)
    for at, piece in image.items():
        bits = 8 * (size_of(piece.type) or 0)
        if mask := padding >> 8 * at & (1 << bits) - 1:
            t.code.append(Choose(register := t.fresh(), any_word=True))
            image[at] = Value(fold("sext", fold("and", register, wrap(mask)), bits), piece.type)


def _has_parts(type_: Type) -> bool:
    return isinstance(type_, Array | Struct) and not is_wide(without_atomic(type_))


def _string(type_: Type, node: s.Expression | s.Braces) -> bytes | None:
    """Its bytes, if this is an array of characters and a string for it."""
    if isinstance(node, s.Braces) and len(node.items) == 1 and not node.items[0][0]:
        node = node.items[0][1]
    while isinstance(node, s.Group):
        node = node.inner
    fits = isinstance(type_, Array) and isinstance(type_.element, Int) and type_.element.size == 1
    return characters(node.text) + b"\0" if fits and isinstance(node, s.Text) else None


def _leaves(node: s.Expression | s.Braces) -> Iterator[s.Expression]:
    if isinstance(node, s.Braces):
        for _, item in node.items:
            yield from _leaves(item)
    elif not isinstance(node, s.Text | s.Number):
        yield node


class _Reader:
    def __init__(self, t: Thread, root: s.Expression | s.Braces) -> None:
        leaves = list(_leaves(root))
        values = order.unsequenced(t, root.span, *(partial(access.held, t, leaf) for leaf in leaves))
        self.t, self.values = t, dict(zip(map(id, leaves), values, strict=True))
        self.writes: list[tuple[int, Type, Value | Record]] = []
        self.members: dict[tuple[int, int], str] = {}  # the one that was last named, of each union

    def value(self, node: s.Expression) -> Held:
        found: Held = self.values[id(node)] if id(node) in self.values else access.held(self.t, node)
        return found

    def whole(self, offset: int, type_: Type, node: s.Expression | s.Braces) -> int:
        """Gives the number of parts, up to the last that has an initialiser."""
        text = _string(type_, node)
        if not isinstance(type_, Array | Struct) or not (text or (isinstance(node, s.Braces) and _has_parts(type_))):
            self.put(offset, type_, self.value(unbraced(node)), node.span)
            return 1
        self.clear(offset, type_, node.span)
        if text and isinstance(type_, Array):
            for i, byte in enumerate(text[: type_.length]):
                self.put(offset + i, type_.element, Value(byte, INT), node.span)
            return len(text)
        assert isinstance(node, s.Braces)
        return self.braces(_Cursor(type_, offset), node)

    def clear(self, offset: int, type_: Type, span: Span) -> None:
        if any(offset <= at < offset + (size_of(type_) or 0) for at, _, _ in self.writes):
            zeros = images.zeros(self.t.world, type_, span)
            self.writes += [(offset + at, zero.type, zero) for at, zero in zeros.items()]

    def put(self, offset: int, type_: Type, operand: Held, span: Span) -> None:
        if isinstance(type_, Array):
            raise self.t.error("an array's initialiser needs braces", span)
        if operand == _ZERO and not isinstance(type_, Int) and not self.writes:
            return
        if operand != _ZERO or not _has_parts(type_):  # 0 stands for the initialiser of a seqlock_t
            self.writes.append((offset, type_, access.converted(self.t, operand, type_, span)))

    def braces(self, root: _Cursor, node: s.Braces) -> int:
        stack, count = [root], 0
        for designators, item in node.items:
            for start in self.designated([root], designators, item.span) if designators else [stack]:
                stack = start
                self.item(stack, item)
                count = max(count, stack[0].index + 1)
                stack[-1].advance()
        return count

    def item(self, stack: list[_Cursor], item: s.Expression | s.Braces) -> None:
        while len(stack) > 1 and stack[-1].part() is None:
            stack.pop()
            stack[-1].advance()
        if (part := stack[-1].part()) is None:
            raise self.t.error("there is no room for this value in the array or struct", item.span)
        offset, type_ = part
        given = getattr(self.values.get(id(item)), "type", None)
        # Inner braces may be left out: a value then starts on the first scalar.
        while not isinstance(item, s.Braces) and isinstance(type_, Array | Struct) and _has_parts(type_):
            if given is without_atomic(type_) or _string(type_, item) or not (part := _Cursor(type_, offset).part()):
                break
            stack.append(_Cursor(type_, offset))
            offset, type_ = part
        self.whole(offset, type_, item)

    def designated(self, stack: list[_Cursor], designators: Designators, span: Span) -> Iterator[list[_Cursor]]:
        """The way to each part that they name, from the object at the top of the stack."""
        t, first, rest, type_ = self.t, designators[0], designators[1:], stack[-1].type
        indices: range | list[int]
        if isinstance(first, str):
            members = type_.members if isinstance(type_, Struct) else {}
            if not (way := type_.find(first) if isinstance(type_, Struct) else None):
                raise t.error(f"there is no member '{first}' here", span, did_you_mean(first, members))
            indices, rest = [list(members).index(way[0])], (*way[1:], *rest)
            union = stack[-1].offset, id(type_)
            if isinstance(type_, Struct) and type_.union and self.members.get(union) != way[0]:
                self.members[union] = way[0]
                self.clear(union[0], type_, span)
        elif not isinstance(type_, Array):
            raise t.error("only an array takes an index", span)
        else:
            low, high = (first.first, first.last) if isinstance(first, s.Range) else (first, first)
            indices = range(access.constant(t, low), access.constant(t, high) + 1)
        for index in indices:
            t.world.spend(1, span)
            chosen = [*map(replace, stack[:-1]), replace(stack[-1], index=index)]
            if not (part := chosen[-1].part()):
                raise t.error(f"the array has no element {index}", span)
            if not rest or (rest == ("counter",) and isinstance(part[1], Int)):
                yield chosen
            elif isinstance(part[1], Array | Struct):
                yield from self.designated([*chosen, _Cursor(part[1], part[0])], rest, span)
            else:
                raise t.error("this designator names no part of the object", span)
