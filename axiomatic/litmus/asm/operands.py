"""Turns the text after a mnemonic into operands, by one of the grammars in this folder."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from lark import Lark, Transformer

from axiomatic.errors import InputError, Unsupported
from axiomatic.grammars import load_parser
from axiomatic.program.arithmetic import wrap

_POINTER_BITS = {"byte": 8, "word": 16, "dword": 32, "qword": 64}


@dataclass(frozen=True, slots=True)
class Modifier:
    """`LSL #2`, `SXTW #0`, `LSL R3`."""

    kind: str
    amount: int | str


@dataclass(frozen=True, slots=True)
class Bracketed:
    """Arm's `[X1, #8]!`."""

    parts: tuple[Operand, ...]
    written_back: bool


@dataclass(frozen=True, slots=True)
class RegisterList:
    ranges: tuple[tuple[str, str], ...]


@dataclass(frozen=True, slots=True)
class Marked:
    """A name with a mark: `R0!`, `-R1`, and "&" for an address, `=x` or `$x`."""

    mark: str
    name: str


@dataclass(frozen=True, slots=True)
class Sum:
    """An address: an offset, and registers or locations that each have a scale."""

    offset: int
    terms: tuple[tuple[str, int], ...]
    bits: int | None = None  # from `dword ptr`


# A name (of a register, a label or an option) is a str, and a number is an int.
Operand: TypeAlias = str | int | Modifier | Bracketed | RegisterList | Marked | Sum


@cache
def parser(grammar: str) -> Lark:
    builder = _InfixBuilder() if grammar == "bpf" else _Builder()
    return load_parser(Path(__file__).with_name(f"{grammar}.lark"), start="operands", transformer=builder)


def _sum(*parts: Sum | None) -> Sum:
    present = [part for part in parts if part]
    return Sum(wrap(sum(part.offset for part in present)), tuple(term for part in present for term in part.terms))


def _scaled(item: str | int, scale: int = 1) -> Sum:
    return Sum(item * scale, ()) if isinstance(item, int) else Sum(0, ((str(item), scale),))


class _Builder(Transformer[Any, Any]):
    def operands(self, items: list[Operand]) -> tuple[Operand, ...]:
        return tuple(items)

    def name(self, items: list[str]) -> str:
        return str(items[0])

    def number(self, items: list[str]) -> int:
        text = "".join(items).lower()
        value = int(text[:80], 16 if "x" in text else 2 if "b" in text else 10)
        if len(text) > 80 or not -(1 << 63) <= value < 1 << 64:
            raise InputError(f"{text[:40]} does not fit in 64 bits")
        return wrap(value)

    def immediate(self, items: list[int]) -> int:
        return items[0]

    def modifier(self, items: list[Any]) -> Modifier:
        return Modifier(items[0].lower(), items[1])

    def bracketed(self, items: list[Any]) -> Bracketed:
        return Bracketed(items[0], len(items) > 1)

    def register_list(self, items: list[tuple[str, str]]) -> RegisterList:
        return RegisterList(tuple(items))

    def register_range(self, items: list[str]) -> tuple[str, str]:
        return str(items[0]), str(items[-1])

    def written_back(self, items: list[str]) -> Marked:
        return Marked("!", str(items[0]))

    def negated(self, items: list[str]) -> Marked:
        return Marked("-", str(items[0]))

    def address_of(self, items: list[str]) -> Marked:
        return Marked("&", str(items[0]))

    def based(self, items: list[Any]) -> Sum:
        return Sum(items[0] or 0, ((str(items[1]), 1),))

    def indexed(self, items: list[Any]) -> Sum:
        displacement, base, index, scale = items
        return _sum(displacement, base and _scaled(base), index and _scaled(index, 1 if scale is None else scale))

    def summed(self, items: list[Sum | None]) -> Sum:
        return _sum(*items)

    def displacement(self, items: list[Any]) -> Sum:
        return _sum(_scaled(items[0]), _scaled(items[2], int(items[1] + "1")) if len(items) > 1 else None)

    def signed_term(self, items: list[Any]) -> Sum:
        sign, term = int(items[0] + "1"), items[1]
        return Sum(sign * term.offset, tuple((name, sign * scale) for name, scale in term.terms))

    def term(self, items: list[Any]) -> Sum:
        item, scale = items[0], 1 if items[1] is None else items[1]
        if isinstance(item, str) and isinstance(scale, str):
            raise InputError(f"an address cannot multiply '{item}' by '{scale}'")
        return _scaled(scale, item) if isinstance(scale, str) else _scaled(item, scale)

    def segmented(self, items: list[Any]) -> Any:
        if items[0].lower().lstrip("%") not in ("cs", "ds", "es", "ss"):
            raise Unsupported(f"the segment '{items[0]}' is not modelled")
        return items[1]

    def sized(self, items: list[Any]) -> Any:
        if items[0].lower() not in _POINTER_BITS:
            raise InputError(f"expected byte, word, dword or qword, not '{items[0]}'")
        return replace(items[1], bits=_POINTER_BITS[items[0].lower()])


class _InfixBuilder(_Builder):
    """Each method gives the name of what it has read, and then its operands."""

    def operands(self, items: list[Any]) -> tuple[Operand, ...]:
        return tuple(items[0])

    def assignment(self, items: list[Any]) -> list[Operand]:
        result, source = str(items[0]), items[1]
        return [f"= {source[0]}", result, *source[1:]] if isinstance(source, list) else ["=", result, source]

    def unary(self, items: list[str]) -> list[Operand]:
        return [str(item) for item in items]

    def wide(self, items: list[Operand]) -> list[Operand]:
        return ["ll", *items]

    def load(self, items: list[Any]) -> list[Operand]:
        return ["*", *items[0]]

    def update(self, items: list[Any]) -> list[Operand]:
        return [str(items[1]), str(items[0]), items[2]]

    def store(self, items: list[Any]) -> list[Operand]:
        return ["* =", *items[0], items[1]]

    def locked(self, items: list[Any]) -> list[Operand]:
        return [f"lock {items[1]}", *items[0], str(items[2])]

    def call(self, items: list[Any]) -> list[Operand]:
        return [str(items[0]), *(items[1] if isinstance(items[1], list) else items[1:2]), *items[2:]]

    def jump(self, items: list[Any]) -> list[Operand]:
        return ["goto", items[-1]] if items[0] is None else [f"if {items[1]}", items[0], *items[2:]]

    def exit(self, _: list[Any]) -> list[Operand]:
        return ["exit"]

    def comparison(self, items: list[str]) -> str:
        return str(items[0])

    def pointer(self, items: list[Any]) -> list[Operand]:
        return [str(items[0]), items[1]]

    def offset(self, items: list[Any]) -> Sum:
        return Sum(int(items[1] + "1") * items[2] if items[1] else 0, ((str(items[0]), 1),))
