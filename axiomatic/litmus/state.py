"""Turns a test's initial state and final condition into syntax trees."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from lark import Transformer

from axiomatic.deadline import keep_time
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.tokens import Grammar, Token, comment_end
from axiomatic.source import Source, Span

MOST_NESTING = 60
TRANSLATION = "address translation (virtual memory)"


class Register(NamedTuple):
    """`1:r0`, or with no thread a symbolic register such as `%x0`. As a value, `P1:name` is a label."""

    span: Span
    thread: int | None
    name: str


class Location(NamedTuple):
    """The contents of `x`, `slot[1]` or `lock.owner`."""

    span: Span
    name: str


class Symbol(NamedTuple):
    """A name used as a value: the address of `x` or of `slot[1]`, an instruction, or in C a constant."""

    span: Span
    name: str


class PageFrame(NamedTuple):
    """`(oa:phy_x)`: a page-table entry that maps the memory of `x`."""

    span: Span
    name: str


Place: TypeAlias = Register | Location
Value: TypeAlias = int | Symbol | Register | PageFrame | list["Value"]


class Entry(NamedTuple):
    """One entry of the initial state: `unsigned long *p = &x` has the type ("unsigned", "long") and one star."""

    place: Place
    type: tuple[str, ...]
    stars: int
    length: int | None  # of an array
    value: Value | None


@dataclass(frozen=True, slots=True)
class Equal:
    place: Place
    value: int | Symbol | Place


@dataclass(frozen=True, slots=True)
class Connective:
    """`true` is an empty "and", and `false` an empty "or"."""

    name: Literal["and", "or", "not", "implies"]
    parts: tuple[Formula, ...]
    depth: int = 0


Formula: TypeAlias = Equal | Connective
Quantifier: TypeAlias = Literal["exists", "~exists", "forall"]
TRUE = Connective("and", ())


class Ending(NamedTuple):
    locations: tuple[Place, ...] = ()
    filter: Formula = TRUE
    quantifier: Quantifier | None = None
    condition: Formula = TRUE


_TOKEN = re.compile(
    r"""\s*(?:
      (?P<comment>\(\*|/\*|//|<<)
    | label:"(?P<label>P?\d{1,6}:[A-Za-z_.][\w.$]*)" | (?P<instruction>instr:"[^"\n]*")
    | (?P<REGISTER>P?\d{1,6}\s*:\s*(?:[%$]?[A-Za-z_]|\$\d)[\w.]*(?:\[\d{1,9}\][\w.]*)* | %[A-Za-z_][\w.]*)
    | (?P<NUMBER>-?(?:0[xX][0-9a-fA-F]+|\d+)[uUlL]*\b)
    | (?P<translation>(?:PTE|TTD|PA)(?=\s*\() | oa(?=:) | (?:pteval|parel1)_t\b)
    | (?P<faults>[fF]ault(?=\s*\()) | (?P<tags>(?:TAG|tag)(?=\s*\()) | (?P<stacks>SS(?:Cap)?(?=\s*\())
    | (?P<signatures>pac[di][ab](?=\s*\())
    | (?P<NAME>[A-Za-z_][\w.$]*(?:\s*\[\s*\d{1,9}\s*\][\w.]*)*)
    | (?P<mark>/\\|\\/|=>|==|!=|<>|\S))""",
    re.VERBOSE | re.ASCII,
)
# These can only be told from other things after an `=`.
_VALUE = re.compile(
    r"""\s*(?: \(\s*oa\s*:\s*phy_(?P<frame>\w+)\s*\)
    | (?P<translation>\(\s*[a-z]\w*\s*:[^)\n]*\)?) | (?P<tags>(?!P\d|instr:|label:)[A-Za-z_]\w*:[a-z]\w*))""",
    re.VERBOSE | re.ASCII,
)
_FRAME = "oa:"
_UNMODELLED = {
    "translation": TRANSLATION,
    "faults": "the handling of faults",
    "tags": "memory tagging",
    "stacks": "a guarded control stack",
    "signatures": "pointer authentication",
}
_ARRAY = re.compile(r"([^\[]+)\[(\d+)\]")


def read_initial(source: Source, start: int) -> tuple[tuple[Entry, ...], int]:
    """The initial state whose brace opens at `start`, and where it ends."""
    tokens = _tokens(source, start, True)
    last = tokens[-1].span
    return (() if len(tokens) == 2 and tokens[1].value == "}" else _grammar().parse(tokens, "initial", last)), last.end


def read_ending(source: Source, start: int) -> Ending:
    ending: Ending = _grammar().parse(_tokens(source, start, False), "ending", Span(source, start, start))
    return ending


def _tokens(source: Source, at: int, initial: bool) -> list[Token]:
    literals, text = _grammar().literals, source.text
    tokens: list[Token] = []
    depth = 0
    while found := (tokens and tokens[-1].value == "=" and _VALUE.match(text, at)) or _TOKEN.match(text, at):
        keep_time()
        kind = found.lastgroup or ""
        word, at = found[kind], found.end()
        span = Span(source, *found.span(kind))
        if kind == "comment":
            at = comment_end(source, span.start)
            continue
        if kind == "frame" and initial:
            tokens.append(Token("NAME", _FRAME + word, span))
            continue
        if feature := _UNMODELLED.get("translation" if kind == "frame" else kind):
            raise Unsupported(f"'{word}' needs {feature}, which is not modelled", span)
        kind = {"label": "REGISTER", "instruction": "NAME"}.get(kind, kind)
        if kind == "mark" and word not in literals:
            raise InputError(f"unexpected character {word!r}", span, "is a '}' missing above?" if initial else None)
        tokens.append(Token(kind if initial and kind == "NAME" else literals.get(word, kind), word, span))
        if word == "{":
            depth += 1
            if depth > MOST_NESTING:
                raise InputError(f"braces are nested more than {MOST_NESTING} deep", span)
        elif word == "}":
            depth -= 1
            if initial and not depth:
                break
    return tokens


def _name(token: Token) -> str:
    return token.value if '"' in token.value else "".join(token.value.split())


def _place(item: Token | Location) -> Place:
    if isinstance(item, Location):
        return item
    if item.type == "NAME":
        return Location(item.span, _name(item))
    if item.type != "REGISTER":
        raise InputError("a name must follow the type", item.span)
    thread, _, name = _name(item).rpartition(":")
    return Register(item.span, int(thread.lstrip("P")) if thread else None, name)


def _value(item: Any) -> Any:
    if not isinstance(item, Token):
        return item
    if item.type == "NUMBER":
        digits = item.value.rstrip("uUlL").lower()
        if len(digits) > 40 or not -(1 << 63) <= (number := int(digits, 16 if "x" in digits else 10)) < 1 << 64:
            raise InputError("this number does not fit in 64 bits", item.span)
        return number
    if item.value.startswith(_FRAME):
        return PageFrame(item.span, item.value.removeprefix(_FRAME))
    return Symbol(item.span, _name(item)) if item.type == "NAME" else _place(item)


def _connect(name: Literal["and", "or", "not", "implies"], parts: list[Formula], at: Token) -> Connective:
    depth = 1 + max(part.depth if isinstance(part, Connective) else 0 for part in parts)
    if depth > MOST_NESTING:
        raise InputError(f"the condition is nested more than {MOST_NESTING} deep", at.span)
    return Connective(name, tuple(parts), depth)


def _chain(name: Literal["and", "or"], items: list[Any]) -> Connective:
    """Flat, however the text brackets it: generated conditions nest one level for each state."""
    parts: list[Formula] = []
    for part in items[::2]:
        parts += part.parts if isinstance(part, Connective) and part.name == name and part.parts else [part]
    return _connect(name, parts, items[1])


def _entry(items: list[Any]) -> Entry:
    value = None
    if len(items) > 2 and isinstance(items[-2], Token) and items[-2].value == "=":
        items, value = items[:-2], _value(items[-1])
    place, length = _place(items[-1]), None
    for item in items[:-1]:
        if not isinstance(item, Token) or item.type == "REGISTER":
            raise InputError("a ';' must separate two entries", place.span)
    words = [item.value for item in items[:-1]]
    if isinstance(place, Location) and (words or isinstance(value, list)) and (array := _ARRAY.fullmatch(place.name)):
        place, length = Location(place.span, array[1]), int(array[2])
    if isinstance(value, list) and any(isinstance(part, PageFrame) for part in value):
        raise Unsupported(f"'{place.name}' needs {TRANSLATION}, which is not modelled", place.span)
    return Entry(place, tuple(word for word in words if word != "*"), words.count("*"), length, value)


class _Builder(Transformer[Any, Any]):
    def initial(self, items: list[Any]) -> tuple[Entry, ...]:
        return tuple(_entry(item) for item in items if isinstance(item, list))

    def entry(self, items: list[Any]) -> list[Any]:
        return items

    def bracketed(self, items: list[Any]) -> Location:
        return Location(items[1].span, _name(items[1]))

    contents = bracketed

    def address(self, items: list[Any]) -> Any:
        return _value(items[1])

    def wrapped(self, items: list[Any]) -> Any:
        if not items[0].value.endswith("_INIT"):
            raise InputError(f"unknown initialiser '{items[0].value}'", items[0].span, "did you mean 'ATOMIC_INIT'?")
        return _value(items[2])

    def vector(self, items: list[Any]) -> list[Value]:
        return [_value(item) for item in items[1:-1:2]]

    def ending(self, items: list[Any]) -> Ending:
        locations, filter_, question = items
        return Ending(locations or (), filter_ or TRUE, *(question or ()))

    def locations(self, items: list[Any]) -> tuple[Place, ...]:
        # Here a type may follow each place, and says only how herd7 should print it.
        entries = [item for item in items if isinstance(item, list)]
        for extra in (word for entry in entries for word in entry[1:]):
            if not isinstance(extra, Token) or not re.fullmatch(r"\*|u?int\w*|long|char|short|\w+_t", extra.value):
                raise InputError("a ';' must separate two locations", getattr(extra, "span", items[0].span))
        return tuple(_place(entry[0]) for entry in entries)

    def filter(self, items: list[Any]) -> Any:
        return items[1]

    def question(self, items: list[Any]) -> tuple[str, Formula]:
        if items[0].value in ("~", "not"):
            return "~exists", items[2]
        return "forall" if items[0].value == "forall" else "exists", items[1]

    def negation(self, items: list[Any]) -> Any:
        return items[0]

    def formula(self, items: list[Any]) -> Formula:
        return _chain("or", items)

    def conjunction(self, items: list[Any]) -> Formula:
        return _chain("and", items)

    def implication(self, items: list[Any]) -> Formula:
        return _connect("implies", items[::2], items[1])

    def negated(self, items: list[Any]) -> Formula:
        return _connect("not", items[1:], items[0])

    def group(self, items: list[Any]) -> Any:
        return items[1]

    def truth(self, items: list[Any]) -> Formula:
        return TRUE if items[0].value == "true" else Connective("or", ())

    def comparison(self, items: list[Any]) -> Formula:
        place, value = _place(items[0]), _value(items[2])
        equal: Formula
        if not isinstance(value, list):
            equal = Equal(place, value)
        elif isinstance(place, Location) and not any(isinstance(part, list) for part in value):
            cells = [Equal(Location(place.span, f"{place.name}[{i}]"), part) for i, part in enumerate(value)]
            equal = Connective("and", tuple(cells), 1)
        elif isinstance(place, Register):
            raise Unsupported(f"'{place.name}': vector and floating-point registers are not modelled", place.span)
        else:
            raise InputError("only an array can equal a list, of plain values", place.span)
        return equal if items[1].value in ("=", "==") else _connect("not", [equal], items[1])


@cache
def _grammar() -> Grammar:
    return Grammar(Path(__file__).with_name("state.lark"), _Builder(), ["initial", "ending"])
