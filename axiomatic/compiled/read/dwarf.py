"""Reads from DWARF 4, as it stands in the assembly, where each variable lies and what its parts are."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import prod
from typing import Any, NamedTuple

from axiomatic.compiled.read.listing import Chunk, Listing
from axiomatic.deadline import keep_time
from axiomatic.errors import Unsupported
from axiomatic.program.memory import OBJECT_SPACE, Part

_ARRAY, _MEMBER, _POINTER, _STRUCT, _UNION, _SUBRANGE, _FUNCTION = 0x01, 0x0D, 0x0F, 0x13, 0x17, 0x21, 0x2E
_VARIABLES = (0x05, 0x34)
_LOCATION, _NAME, _SIZE, _BITS, _LOW, _LAST, _ORIGIN, _COUNT = 0x02, 0x03, 0x0B, 0x0D, 0x11, 0x2F, 0x31, 0x37
_OFFSET, _FRAME_BASE, _SPECIFICATION, _TYPE = 0x38, 0x40, 0x47, 0x49
_ADDRESS, _REGISTER, _IN_REGISTER, _IN_FRAME, _FRAME_ADDRESS = 0x03, 0x50, 0x70, 0x91, 0x9C
_PLUS = 0x23
# The bytes of a form that has a fixed size, and of the length before a block.
_FIXED = {0x05: 2, 0x06: 4, 0x07: 8, 0x0B: 1, 0x0C: 1, 0x0E: 4, 0x10: 4, 0x11: 1, 0x12: 2, 0x13: 4, 0x17: 4, 0x19: 0}
_BLOCKS = {0x03: 2, 0x04: 4, 0x09: 0, 0x0A: 1, 0x18: 0}
_FORM_ADDRESS, _FORM_STRING, _FORM_SIGNED, _FORM_UNSIGNED = 0x01, 0x08, 0x0D, 0x0F


class Variable(NamedTuple):
    name: str
    size: int
    parts: tuple[Part, ...]  # its scalars, which overlap in a union


class Local(NamedTuple):
    variable: Variable
    register: int | None  # DWARF's number for the one that its offset is from; None for the frame address
    offset: int


@dataclass
class Variables:
    statics: dict[tuple[Chunk, int], Variable] = field(default_factory=dict)
    locals: dict[str, list[Local]] = field(default_factory=dict)  # by their function's name in the assembly


@dataclass(eq=False, slots=True)
class _Entry:
    tag: int
    values: dict[int, Any]
    children: list[_Entry] = field(default_factory=list)


class _Cursor:
    """Reads a section. Where a symbol stands for a number, it gives the symbol."""

    def __init__(self, data: bytes, symbols: dict[int, str], at: int = 0) -> None:
        self.data, self.symbols, self.at = data, symbols, at

    @staticmethod
    def over(chunk: Chunk) -> _Cursor:
        numbers = ((size, value if isinstance(value, int) else 0) for size, value in chunk.data.values())
        data = b"".join((value & (1 << 8 * size) - 1).to_bytes(size, "little") for size, value in numbers)
        return _Cursor(data, {at: value for at, (_, value) in chunk.data.items() if isinstance(value, str)})

    def fixed(self, size: int) -> Any:
        start, self.at = self.at, self.at + size
        return (size and self.symbols.get(start)) or int.from_bytes(self.data[start : self.at], "little")

    def number(self, signed: bool = False) -> int:
        value = bits = 0
        while True:
            byte = self.data[self.at]
            value, bits, self.at = value | (byte & 127) << bits, bits + 7, self.at + 1
            if byte < 128:
                return value - (1 << bits) if signed and byte & 64 else value

    def string(self) -> str:
        start, self.at = self.at, self.data.index(0, self.at) + 1
        return self.data[start : self.at - 1].decode(errors="replace")

    def value(self, form: int, word: int) -> Any:
        """A block is given as a cursor at its start, and its length."""
        if form in _FIXED or form == _FORM_ADDRESS:
            return self.fixed(_FIXED.get(form, word))
        if form in _BLOCKS:
            length = self.fixed(_BLOCKS[form]) if _BLOCKS[form] else self.number()
            self.at += length
            return _Cursor(self.data, self.symbols, self.at - length), length
        if form == _FORM_STRING:
            return self.string()
        if form in (_FORM_SIGNED, _FORM_UNSIGNED):
            return self.number(form == _FORM_SIGNED)
        raise Unsupported(f"the compiler's debugging information has the unknown form {form:#x}")


def read_variables(listing: Listing, word: int) -> Variables:
    if ".debug_info" not in listing.debug:
        raise Unsupported("the compiler gave no debugging information")
    return _Unit(listing, word).found


def _abbreviations(cursor: _Cursor) -> dict[int, tuple[int, bool, list[tuple[int, int]]]]:
    table = {}
    while code := cursor.number():
        tag, has_children = cursor.number(), bool(cursor.fixed(1))
        table[code] = tag, has_children, list(iter(lambda: (cursor.number(), cursor.number()), (0, 0)))
    return table


class _Unit:
    def __init__(self, listing: Listing, word: int) -> None:
        self.listing, self.word, self.found = listing, word, Variables()
        self.strings = _Cursor.over(listing.debug.get(".debug_str") or Chunk("", "debug"))
        self.entries: dict[int, _Entry] = {}
        table = _abbreviations(_Cursor.over(listing.debug[".debug_abbrev"]))
        cursor = _Cursor.over(listing.debug[".debug_info"])
        cursor.at, open_ = 11, [root := _Entry(0, {})]
        while open_ and cursor.at < len(cursor.data):
            keep_time()
            start = cursor.at
            if not (code := cursor.number()):
                open_.pop()
                continue
            tag, has_children, attributes = table[code]
            entry = self.entries[start] = _Entry(tag, {name: cursor.value(form, word) for name, form in attributes})
            open_[-1].children.append(entry)
            open_ += [entry] * has_children
        self.visit(root, None)

    def get(self, entry: _Entry, attribute: int) -> Any:
        """An inlined copy, or a definition, leaves some things to another entry."""
        if attribute in entry.values:
            return entry.values[attribute]
        other = entry.values.get(_ORIGIN) or entry.values.get(_SPECIFICATION)
        return self.get(self.entries[other], attribute) if other else None

    def name(self, entry: _Entry) -> str:
        name = self.get(entry, _NAME) or ""
        if not name.startswith(".L"):
            return str(name)
        self.strings.at = self.listing.labels[name][1]
        return self.strings.string()

    def visit(self, entry: _Entry, function: _Entry | None) -> None:
        if entry.tag in _VARIABLES and isinstance(where := entry.values.get(_LOCATION), tuple) and where[1]:
            self.place(entry, function, *where)
        for child in entry.children:
            self.visit(child, entry if entry.tag == _FUNCTION else function)

    def place(self, entry: _Entry, function: _Entry | None, cursor: _Cursor, length: int) -> None:
        end, operation, type_ = cursor.at + length, cursor.fixed(1), self.entries.get(self.get(entry, _TYPE))
        if not 0 < (size := self.size(type_)) <= OBJECT_SPACE // 2:
            return
        variable = Variable(self.name(entry), size, tuple(self.parts(type_, 0, "")))
        if operation == _ADDRESS:
            label, offset = self.listing.labels.get(cursor.fixed(self.word)), 0
            if cursor.at < end and cursor.data[cursor.at] == _PLUS:
                _, offset = cursor.fixed(1), cursor.number()
            if label and cursor.at == end:
                self.found.statics[label[0], label[1] + offset] = variable
        elif function and (operation == _IN_FRAME or 0 <= operation - _IN_REGISTER < 32):
            offset, register = cursor.number(signed=True), operation - _IN_REGISTER
            if operation == _IN_FRAME:
                base = function.values[_FRAME_BASE][0]
                register = None if base.data[base.at] == _FRAME_ADDRESS else base.data[base.at] - _REGISTER
            start = self.listing.labels.get(function.values.get(_LOW, ""))
            if cursor.at == end:
                name = start[0].name if start else self.name(function)
                self.found.locals.setdefault(name, []).append(Local(variable, register, offset))

    def inner(self, type_: _Entry) -> _Entry | None:
        return self.entries.get(type_.values.get(_TYPE, 0))

    def lengths(self, array: _Entry) -> list[int]:
        ranges = [each.values for each in array.children if each.tag == _SUBRANGE]
        known = [{key: value for key, value in each.items() if isinstance(value, int)} for each in ranges]
        return [each.get(_COUNT, each.get(_LAST, -1) + 1) for each in known]

    def size(self, type_: _Entry | None) -> int:
        if type_ is None:
            return 0
        if _SIZE in type_.values or type_.tag == _POINTER:
            return int(type_.values.get(_SIZE, self.word))
        return self.size(self.inner(type_)) * prod(self.lengths(type_))

    def parts(self, type_: _Entry | None, offset: int, path: str) -> Iterator[Part]:
        if type_ is None:
            return
        if type_.tag in (_STRUCT, _UNION):
            for member in type_.children:
                if member.tag == _MEMBER and _BITS not in member.values:
                    name, start = self.name(member), offset + member.values.get(_OFFSET, 0)
                    yield from self.parts(self.inner(member), start, f"{path}.{name}" if name else path)
        elif type_.tag == _ARRAY:
            paths, size = [path], self.size(self.inner(type_))
            for length in self.lengths(type_) if self.size(type_) else [0]:
                paths = [f"{each}[{i}]" for each in paths for i in range(length)]
            for i, each in enumerate(paths):
                yield from self.parts(self.inner(type_), offset + i * size, each)
        elif _SIZE in type_.values or type_.tag == _POINTER:
            yield Part(offset, self.size(type_), path)
        else:
            yield from self.parts(self.inner(type_), offset, path)
