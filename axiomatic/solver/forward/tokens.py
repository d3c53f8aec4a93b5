"""Values that belong to one of several twin threads, such as its index or the address of its own node.

Twins run the same code on different constants. A token keeps all their constants, and whose turn it is. An operation
is worked out for every way of swapping the twins, so a run that never raises `Asymmetric` holds for each of them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias


class Asymmetric(Exception):
    """The program tells twins apart."""


class Beyond(Exception):
    """The program is not one that can be run forwards."""


class Token:
    """Equal tokens are one object."""

    __slots__ = ("family", "member", "values")

    def __init__(self, family: Family, member: int, values: tuple[int, ...]) -> None:
        self.family, self.member, self.values = family, member, values


class Vague:
    """Any word at all. It may be copied, but not looked at."""


VAGUE = Vague()
Datum: TypeAlias = int | Token | Vague


class Family:
    """The numbers of threads that are twins."""

    def __init__(self, threads: list[int]) -> None:
        self.threads = threads
        self._tokens: dict[tuple[int, tuple[int, ...]], Token] = {}

    def value(self, member: int, values: tuple[int, ...]) -> int | Token:
        if values.count(values[0]) == len(values):
            return values[0]
        if (member, values) not in self._tokens:
            self._tokens[member, values] = Token(self, member, values)
        return self._tokens[member, values]


def concrete(datum: Datum) -> int:
    if isinstance(datum, Vague):
        raise Beyond
    return datum if isinstance(datum, int) else datum.values[datum.member]


def uniform(datum: Datum) -> int:
    """For a value that decides what happens next."""
    if isinstance(datum, int):
        return datum
    raise Asymmetric if isinstance(datum, Token) else Beyond


def same(a: Datum, b: Datum) -> bool | None:
    """None where that depends on which twin is which, or on a word that is not known."""
    if isinstance(a, Vague) or isinstance(b, Vague):
        return None
    if a == b:
        return True
    if isinstance(a, int):
        return False if isinstance(b, int) or a not in b.values else None
    if isinstance(b, int):
        return False if b not in a.values else None
    if a.values == b.values and a.family is b.family:
        return False if len(set(a.values)) == len(a.values) else None
    return False if set(a.values).isdisjoint(b.values) else None


def apply(compute: Callable[[int, int], int], a: Datum, b: Datum) -> Datum:
    if isinstance(a, Vague) or isinstance(b, Vague):
        return VAGUE
    if isinstance(a, int):
        if isinstance(b, int):
            return compute(a, b)
        return b.family.value(b.member, tuple([compute(a, each) for each in b.values]))
    if isinstance(b, int):
        return a.family.value(a.member, tuple([compute(each, b) for each in a.values]))
    kin = a.family is b.family
    if kin and a.member == b.member:
        return a.family.value(a.member, tuple(map(compute, a.values, b.values)))
    results = {compute(x, y) for i, x in enumerate(a.values) for j, y in enumerate(b.values) if i != j or not kin}
    if len(results) > 1:
        raise Asymmetric
    return results.pop()
