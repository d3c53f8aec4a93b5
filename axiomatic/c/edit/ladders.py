"""Turns models/repairs.toml into the spellings that one API has for each operation, by strength."""

from __future__ import annotations

import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from typing import Any, TypeAlias

from axiomatic.errors import Unsupported
from axiomatic.files import MODELS

EXPLICIT = "_explicit"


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


class Ladders:
    """`defined` are the API's primitives, and `used` the words of the test."""

    def __init__(self, api: str, defined: Collection[str], used: Collection[str]) -> None:
        if api == "strengths" or api not in _table():
            raise Unsupported(f"there is no table of barriers for the {api} API")
        self._entry, self._defined = _table()[api], defined
        self.objects: Collection[str] = self._entry.get("objects", ())
        self.orders = _ladder("access", self._entry.get("orders", {}))
        self._barriers = [
            {strengths("barrier")["none"]: ""} | _ladder("barrier", ladder)
            for ladder in self._entry["barriers"]
            if all(spelling.partition("(")[0] in defined for spelling in ladder.values())
        ]
        self.new_barriers = self._barriers[0] if self._barriers else {}
        marks: list[dict[str, str]] = self._entry["marks"]
        self.marks = max(marks, key=lambda names: any(name in used for name in names.values()))

    def barrier(self, spelling: str) -> Ladder | None:
        return next((ladder for ladder in self._barriers if spelling in ladder.values()), None)

    def access(self, name: str) -> Ladder | None:
        for ladder in self._entry.get("accesses", ()):
            for pattern in ladder.values():
                before, star, after = pattern.partition("*")
                if fnmatchcase(name, pattern):
                    stem = name[len(before) : len(name) - len(after)] if star else ""
                    names = {strength: each.replace("*", stem) for strength, each in ladder.items()}
                    if all(each in self._defined for each in names.values()):
                        return _ladder("access", names)
        return None

    def ordered(self, name: str) -> list[list[Strength]]:
        """For a call whose last arguments are memory orders, the strengths that each of those may have."""
        for pattern, arguments in self._entry.get("ordered", {}).items():
            if name in self._defined and fnmatchcase(name, pattern):
                return [[strengths("access")[each] for each in allowed.split()] for allowed in arguments]
        return []


def _ladder(kind: str, spellings: Mapping[str, str]) -> Ladder:
    return {strengths(kind)[name]: spelling for name, spelling in spellings.items()}
