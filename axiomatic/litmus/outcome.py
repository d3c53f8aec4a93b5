"""Turns a test's locations, filter and condition into observables and expressions over them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from axiomatic.errors import InputError
from axiomatic.litmus.state import Connective, Ending, Equal, Formula, Location, Place, Register, Symbol
from axiomatic.program.arithmetic import narrow, wrap
from axiomatic.program.code import Expr, Op
from axiomatic.program.program import Observable


class Scope(Protocol):
    """What the names in a condition mean. Each method raises InputError for a name that means nothing."""

    def register(self, register: Register) -> Observable: ...

    def location(self, location: Location) -> Sequence[Observable]:
        """Its one cell, or all those of an array or a struct."""

    def value(self, symbol: Symbol) -> int: ...


class Outcome(NamedTuple):
    """The last three fields of a `Program`."""

    observables: tuple[Observable, ...]
    condition: Expr
    filter: Expr


def observe(ending: Ending, scope: Scope) -> Outcome:
    seen: dict[str, Observable] = {}

    def cells(place: Place, shown: bool) -> Sequence[Observable]:
        found = [scope.register(place)] if isinstance(place, Register) else scope.location(place)
        for observable in found:
            if observable.name not in seen:
                seen[observable.name] = observable if shown else replace(observable, shown=False)
        return found

    def cell(place: Place, shown: bool) -> Observable:
        found = cells(place, shown)
        if len(found) != 1:
            hint = f"name one of them, such as '{found[0].name}'" if found else None
            raise InputError(f"'{place.name}' has {len(found)} parts", place.span, hint)
        return found[0]

    def translate(formula: Formula, shown: bool) -> Expr:
        if isinstance(formula, Equal):
            left, right = cell(formula.place, shown), formula.value
            if isinstance(right, int):
                # -1 and 0xffffffff are the same 32 bits, but a wider number equals nothing.
                fits = -(1 << left.bits - 1) <= right < 1 << left.bits
                return Op("eq", (left.name, wrap(narrow(right, left.bits, left.signed) if fits else right)))
            return Op("eq", (left.name, scope.value(right) if isinstance(right, Symbol) else cell(right, shown).name))
        parts = [translate(part, shown) for part in formula.parts]
        match formula.name:
            case "not":
                return Op("not", (parts[0],))
            case "implies":
                return Op("either", (Op("not", (parts[0],)), parts[1]))
            case "and":
                return _balanced("both", parts) if parts else 1
            case "or":
                return _balanced("either", parts) if parts else 0

    for place in ending.locations:
        cells(place, True)
    condition, filter_ = translate(ending.condition, True), translate(ending.filter, False)
    in_order = sorted(seen.values(), key=lambda o: (o.thread is None, o.thread or 0, o.name))
    return Outcome(tuple(in_order), condition, filter_)


def _balanced(name: str, parts: Sequence[Expr]) -> Expr:
    half = len(parts) // 2
    return Op(name, (_balanced(name, parts[:half]), _balanced(name, parts[half:]))) if half else parts[0]


def describe(formula: Formula, register_name: Callable[[Register], str] = lambda register: register.name) -> str:
    """The formula as herd7 prints it. `register_name` gives the name that follows the thread's number."""

    def term(item: int | Symbol | Place) -> str:
        if isinstance(item, Register):
            return item.name if item.thread is None else f"{item.thread}:{register_name(item)}"
        if isinstance(item, Location) and not item.name.endswith("]"):
            return f"[{item.name}]"
        return str(item) if isinstance(item, int) else item.name

    def show(formula: Formula, within: str) -> str:
        match formula:
            case Equal(place, value):
                return f"{term(place)}={term(value)}"
            case Connective("not", (part,)):
                return f"not ({show(part, 'or')})"
            case Connective(name, ()):
                return "true" if name == "and" else "false"
        sign = {"and": " /\\ ", "or": " \\/ ", "implies": " => "}[formula.name]
        text = sign.join(show(part, formula.name) for part in formula.parts)
        return f"({text})" if within == "implies" or (within, formula.name) == ("and", "or") else text

    return show(formula, "or")
