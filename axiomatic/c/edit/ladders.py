"""Turns models/repairs.toml into the spellings that one API has for each operation, by strength."""

from __future__ import annotations

import tomllib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from typing import Any, TypeAlias

from axiomatic.errors import Unsupported
from axiomatic.files import MODELS

EXPLICIT = "_explicit"
NUMBERED = ("relaxed", "consume", "acquire", "release", "acq_rel", "full")  # the memory orders, by their values


@dataclass(frozen=True, slots=True)
class Strength:
    name: str
    cost: int
    includes: frozenset[str]  # itself too
    offered: bool


Ladder: TypeAlias = dict[Strength, str]


@cache
def _table() -> dict[str, Any]:
    return tomllib.loads((MODELS / "repairs.toml").read_text(encoding="utf-8"))


@cache
def strengths(kind: str) -> Mapping[str, Strength]:
    """Those of a "barrier" or of an "access", weakest first."""
    found: dict[str, Strength] = {}
    for name, entry in _table()["strengths"][kind].items():
        includes = frozenset({name}).union(*(found[each].includes for each in entry.get("above", ())))
        found[name] = Strength(name, entry["cost"], includes, entry.get("offered", True))
    return found


def also_under(api: str) -> list[str]:
    """The models under which an edit of such code must hold, whichever others it is made for."""
    return list(_table().get(api, {}).get("also", ()))


def machines_for(api: str) -> list[str]:
    """Those on which such code is tried, where a store may pass an earlier load."""
    return list(_table().get(api, {}).get("machines", ()))


def orders_of(name: str) -> list[list[Strength]]:
    """For a call of C11's whose last arguments are memory orders, the strengths that each of those may have."""
    for pattern, arguments in _table()["c11"]["ordered"].items():
        if fnmatchcase(name, pattern):
            return [[strengths("access")[each] for each in allowed.split()] for allowed in arguments]
    return []


def is_legal(orders: Sequence[Strength]) -> bool:
    """Compilers turn down a compare-exchange whose failure is ordered more strongly than its success."""
    return orders[-1].name in orders[0].includes


class Ladders:
    """`defined` are the API's primitives, `hidden` the names that the test defines itself, and `used` its words.

    `declared` says that the API's header has been included by here. Without `standard`, the file itself makes no use
    of that header, so new code calls the compiler's builtins.
    """

    def __init__(
        self,
        api: str,
        defined: Collection[str],
        hidden: Collection[str],
        used: Collection[str],
        declared: bool,
        standard: bool,
        devices: bool,
    ) -> None:
        if api == "strengths" or api not in _table():
            raise Unsupported(f"there is no table of barriers for the {api} API")
        self._entry, self._defined, self._hidden, self.standard = _table()[api], defined, hidden, standard
        for key, ladders in self._entry.get("devices", {}).items() if devices else ():
            self._entry = self._entry | {key: ladders + self._entry[key]}
        self.objects: Collection[str] = self._entry.get("objects", ())
        self._orders = [_ladder("access", each) for each in self._entry.get("orders", [{}])]
        self.orders, self.builtin_orders, self.declared = self._orders[0], self._orders[-1], declared
        self._barriers = [
            {strengths("barrier")["none"]: ""} | _ladder("barrier", ladder)
            for ladder in self._entry["barriers"]
            if all(self._knows(spelling.partition("(")[0]) for spelling in ladder.values())
        ]
        usable = (each for each in self._barriers if standard or not self.orders or _is_builtin(max(each.values())))
        self.new_barriers = next(usable, {})
        self._marks: list[dict[str, str]] = self._entry["marks"]
        self._used = used

    def _knows(self, name: str) -> bool:
        return name in self._defined and name not in self._hidden

    def marks(self, kind: str, builtin: bool = False) -> dict[Strength, tuple[str, str]]:
        """For a "load", a "store" or an operator: the name to call, and what follows the other arguments."""
        fitting = [each for each in self._marks if _is_builtin(each.get("load", "")) == builtin] or self._marks
        name = max(fitting, key=lambda names: any(name in self._used for name in names.values())).get(kind)
        if name is None:
            return {}
        if allowed := self.ordered(name):
            return {strength: (name, f", {self._orders[_is_builtin(name)][strength]}") for strength in allowed[0]}
        ladder = self.access(name) or {strengths("access")["relaxed"]: name}
        return {strength: (other, "") for strength, other in ladder.items()}

    def order(self, word: str) -> tuple[Strength, Ladder] | None:
        """What a memory order means, and the others in its style."""
        return next(((each, ladder) for ladder in self._orders for each in ladder if ladder[each] == word), None)

    def barrier(self, spelling: str) -> Ladder | None:
        name, _, arguments = spelling.partition("(")
        for ladder in self._barriers:
            if spelling in ladder.values() or f"{name}(*)" in ladder.values():
                return {each: text.replace("*)", arguments.replace(",", ", ")) for each, text in ladder.items()}
        return None

    def access(self, name: str) -> Ladder | None:
        for ladder in self._entry.get("accesses", ()):
            for pattern in ladder.values():
                before, star, after = pattern.partition("*")
                if fnmatchcase(name, pattern):
                    stem = name[len(before) : len(name) - len(after)] if star else ""
                    names = {strength: each.replace("*", stem) for strength, each in ladder.items()}
                    if all(map(self._knows, names.values())):
                        return _ladder("access", names)
        return None

    def ordered(self, name: str) -> list[list[Strength]]:
        return orders_of(name) if "ordered" in self._entry and self._knows(name) else []

    def implicit(self, name: str) -> list[list[Strength]]:
        """The same for the `_explicit` form of a call that names no order."""
        return self.ordered(name + EXPLICIT) if self.declared and self._knows(name) and not self.ordered(name) else []


def _is_builtin(spelling: str) -> bool:
    return spelling.startswith("__")


def _ladder(kind: str, spellings: Mapping[str, str]) -> Ladder:
    return {strengths(kind)[name]: spelling for name, spelling in spellings.items()}
