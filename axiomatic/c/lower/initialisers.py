"""Turns C initialisers into the values of an object's scalars."""

from __future__ import annotations

from dataclasses import dataclass

from axiomatic.c.lower import access
from axiomatic.c.lower.context import Operand, Record, Stored, Thread
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, Array, Int, Pointer, Struct, Type, size_of
from axiomatic.c.read.values import Value, convert, to_cell
from axiomatic.errors import InputError
from axiomatic.litmus.tokens import did_you_mean
from axiomatic.source import Span

Values = dict[int, Value]  # by offset; the scalars that are not here are 0
_ZERO = Value(0, INT)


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


def flatten(t: Thread, type_: Type, node: s.Expression | s.Braces) -> tuple[Type, Values]:
    """Also gives the type, which for `int a[] = {1, 2}` now has its length."""
    values: Values = {}
    if isinstance(node, s.Braces) and isinstance(type_, Array | Struct):
        count = _braces(t, _Cursor(type_, 0), node, values)
        return Array(type_.element, count) if isinstance(type_, Array) and type_.length is None else type_, values
    _put(t, 0, type_, access.loaded(t, t.evaluate(unbraced(node))), node.span, values)
    return type_, values


def fill(t: Thread, place: Stored, values: Values) -> None:
    """Writes every scalar of the object, with plain stores."""
    for offset, part in access.parts(t, place):
        access.store(t, part, values.get(offset, _ZERO), t.world.primitives.plain)


def preset(t: Thread, place: Stored, values: Values) -> None:
    """Makes the values the object's initial state."""
    for offset, part in access.parts(t, place):
        if offset in values:
            number = to_cell(values[offset], access.scalar_type(t, part))
            if not isinstance(number, int) or not isinstance(part.address, int):
                raise t.error("an initial value must be constant", place.span)
            t.world.memory.cells[part.address].initial = number


def _put(t: Thread, offset: int, type_: Type, operand: Operand, span: Span, values: Values) -> None:
    if isinstance(type_, Int | Pointer):
        values[offset] = Value(convert(access.scalar(t, operand, span), type_), type_)
    elif isinstance(type_, Struct) and operand != _ZERO:  # 0 stands for the initialiser of a seqlock_t
        values |= {offset + at: part for at, part in access.as_record(t, operand, type_, span).parts.items()}
    elif not isinstance(type_, Struct):
        raise t.error("an array's initialiser needs braces", span)


def _braces(t: Thread, root: _Cursor, node: s.Braces, values: Values) -> int:
    """Gives the number of parts, up to the last that has an initialiser."""
    stack, count = [root], 0
    for designators, item in node.items:
        if designators:
            stack = _designated(t, root, designators, item.span)
        while len(stack) > 1 and stack[-1].part() is None:
            stack.pop()
            stack[-1].advance()
        if (part := stack[-1].part()) is None:
            raise t.error("there is no room for this value in the array or struct", item.span)
        offset, type_ = part
        if isinstance(item, s.Braces) and isinstance(type_, Array | Struct):
            for stale in [at for at in values if offset <= at < offset + (size_of(type_) or 0)]:
                del values[stale]
            _braces(t, _Cursor(type_, offset), item, values)
        else:
            operand = access.loaded(t, t.evaluate(unbraced(item)))
            # Inner braces may be left out: a value then starts on the first scalar.
            while isinstance(type_, Array | Struct) and not (isinstance(operand, Record) and operand.type is type_):
                if (part := _Cursor(type_, offset).part()) is None:
                    break
                stack.append(_Cursor(type_, offset))
                offset, type_ = part
            _put(t, offset, type_, operand, item.span, values)
        count = max(count, root.index + 1)
        stack[-1].advance()
    return count


def _designated(t: Thread, root: _Cursor, designators: tuple[str | s.Expression, ...], span: Span) -> list[_Cursor]:
    stack: list[_Cursor] = []

    def descend() -> _Cursor:
        if not stack:
            stack.append(root)
        elif (part := stack[-1].part()) and isinstance(part[1], Array | Struct):
            stack.append(_Cursor(part[1], part[0]))
        else:
            raise t.error("this designator names no part of the object", span)
        return stack[-1]

    for designator in designators:
        cursor = descend()
        if not isinstance(designator, str):
            if not isinstance(cursor.type, Array):
                raise t.error("only an array takes an index", span)
            cursor.index = access.constant(t, designator)
            if cursor.part() is None:
                raise t.error(f"the array has no element {cursor.index}", span)
            continue
        members = cursor.type.members if isinstance(cursor.type, Struct) else {}
        if not (way := cursor.type.find(designator) if isinstance(cursor.type, Struct) else None):
            raise t.error(f"there is no member '{designator}' here", span, did_you_mean(designator, members))
        for step, name in enumerate(way):
            cursor = descend() if step else cursor
            assert isinstance(cursor.type, Struct)
            cursor.index = list(cursor.type.members).index(name)
    return stack
