"""Turns an assembly test's initial state into memory, and into the meaning of the names in its condition."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from axiomatic.errors import InputError, Unsupported
from axiomatic.hints import did_you_mean
from axiomatic.litmus.state import Entry, Location, Register, Symbol, Value
from axiomatic.program.arithmetic import narrow, wrap
from axiomatic.program.memory import Cell, Memory
from axiomatic.program.program import Observable
from axiomatic.source import Span

_SIZES = {"char": 1, "short": 2, "int": 4, "long": 8, "intptr_t": 8, "size_t": 8, "atomic_t": 4, "ins_t": 4}
_SIZES |= {f"int{bits}_t": bits // 8 for bits in (8, 16, 32, 64)}
_LABEL = re.compile(r"P(\d+):(.+)")
_ELEMENT = re.compile(r"([^\[]+)\[(\d+)\]")


class Width(NamedTuple):
    bits: int = 32
    signed: bool = True


INT = Width()


def declared_width(entry: Entry) -> Width | None:
    """The type that the entry states, if any."""
    if entry.stars:
        return Width(64, False)
    words = [word for word in entry.type if word not in ("volatile", "const", "_Atomic")]
    if not words:
        return None
    names = [word for word in words if word not in ("signed", "unsigned")] or ["int"]
    if "128" in names[0]:
        raise Unsupported(f"'{names[0]}': values wider than 64 bits are not modelled", entry.place.span)
    for name in names:
        if name.removeprefix("u") not in _SIZES:
            raise InputError(f"unknown type '{name}'", entry.place.span, did_you_mean(name, _SIZES))
    return Width(8 * _SIZES[names[0].removeprefix("u")], "unsigned" not in words and names[0][0] != "u")


class Layout:
    """An `outcome.Scope`. As in herd7, a location or a register with no stated type is an `int`.

    `name_register` gives a register's name in the code and its name in a state, or raises InputError.
    `code` gives the value of a label or of an instruction, and None for any other name.
    """

    def __init__(
        self,
        initial: Iterable[Entry],
        name_register: Callable[[Register], tuple[str, str]],
        default: Width = INT,
        memory: Memory | None = None,
        code: Callable[[Symbol | Register], int | None] = lambda _: None,
    ) -> None:
        self.memory, self._code = memory or Memory(), code
        self.registers: list[tuple[Register, int]] = []  # initial values
        self.uses = Counter[str]()  # how often each location is named, other than to set it
        self.widths: dict[str, Width] = {}  # of the locations whose type is stated
        self._name_register, self._default = name_register, default
        self._addresses: dict[str, int] = {}
        self._lengths: dict[str, int] = {}
        self._register_widths: dict[tuple[int | None, str], Width] = {}
        entries = list(initial)
        for entry in entries:
            self._declare(entry)
        for entry in entries:
            self._initialise(entry)

    def address(self, name: str, span: Span | None = None) -> int:
        """The address of `x` or `v[1]`. A location comes to exist when the initial state or the code names it."""
        self.uses[name.partition("[")[0]] += 1
        return self._address(name, span)

    def _address(self, name: str, span: Span | None) -> int:
        if element := _ELEMENT.fullmatch(name):
            name, index = element[1], int(element[2])
            if index >= self._lengths.get(name, 1):
                raise InputError(f"'{name}' has no element {index}", span)
            return self._address(name, span) + index * self._width(name).bits // 8
        if name not in self._addresses:
            size, length = self._width(name).bits // 8, self._lengths.get(name)
            # Tests access an untyped location, which counts as an int, with whole registers too.
            base = self._addresses[name] = self.memory.allocate(name, max(size * (length or 1), 8), span)
            for i in range(length or 1):
                self.memory.cells[base + i * size] = Cell(name if length is None else f"{name}[{i}]", size)
        return self._addresses[name]

    def register(self, register: Register) -> Observable:
        if register.thread is None:
            raise InputError(f"'{register.name}' needs its thread, as in '0:{register.name}'", register.span)
        place, shown = self._name_register(register)
        width = self._register_widths.get((register.thread, place), self._default)
        return Observable(f"{register.thread}:{shown}", register.thread, place, *width)

    def location(self, location: Location) -> Sequence[Observable]:
        name, address = location.name, self.value(Symbol(*location))
        if address not in self.memory.cells:
            raise InputError(f"'{name}' is no location", location.span)
        width = self._width(name.partition("[")[0])
        places = [address + i * width.bits // 8 for i in range(self._lengths.get(name, 1))]
        return [Observable(self.memory.cells[place].name, None, place, *width) for place in places]

    def value(self, symbol: Symbol) -> int:
        label = _LABEL.fullmatch(symbol.name)
        if (code := self._code(Register(symbol.span, int(label[1]), label[2]) if label else symbol)) is not None:
            return code
        name = symbol.name.partition("[")[0]
        if name not in self._addresses:
            raise InputError(f"the test has no location '{name}'", symbol.span, did_you_mean(name, self._addresses))
        return self.address(symbol.name, symbol.span)

    def _width(self, name: str) -> Width:
        return self.widths.get(name, self._default)

    def _declare(self, entry: Entry) -> None:
        place, width = entry.place, declared_width(entry)
        if isinstance(place, Register):
            if width and place.thread is not None:
                self._register_widths[place.thread, self._name_register(place)[0]] = width
            return
        if width:
            self.widths[place.name] = width
        if entry.length == 0:
            raise InputError("an array has at least one element", place.span)
        if entry.length:
            self._lengths[place.name] = entry.length

    def _initialise(self, entry: Entry) -> None:
        place, value = entry.place, entry.value
        if isinstance(place, Register):
            self.registers.append((place, self._number(value or 0, place.span)))
            return
        address, width = self._address(place.name, place.span), self._width(place.name.partition("[")[0])
        values = value if isinstance(value, list) else [] if value is None else [value]
        if len(values) > self._lengths.get(place.name, 1):
            raise InputError(f"too many values for '{place.name}'", place.span)
        for i, item in enumerate(values):
            number = self._number(item, place.span)
            self.memory.cells[address + i * width.bits // 8].initial = wrap(narrow(number, *width))

    def _number(self, value: Value, span: Span) -> int:
        match value:
            case int():
                return wrap(value)
            case Symbol() | Register() if (code := self._code(value)) is not None:
                return code
            case Symbol():
                return self.address(value.name, value.span)
            case Register():
                raise InputError(f"there is no label '{value.name}'", value.span)
        raise InputError("only an array takes a list of values", span)
