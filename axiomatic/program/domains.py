"""The values that terms can take, given those of their unknowns."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from typing import TypeAlias

from axiomatic.program.arithmetic import OPERATORS, TRUTHS
from axiomatic.program.terms import Term, Value

Domain: TypeAlias = frozenset[int] | None  # None: any word
MOST_CASES = 256
BITS, NO_VALUE = frozenset({0, 1}), frozenset[int]()
_MOST_MASKED = 4  # bits


class Domains(dict[Term, Domain]):
    """With `blind`, a truth is always 0 or 1, so that no value depends on a branch."""

    def __init__(self, admits: Callable[[int, int], bool], blind: bool = False) -> None:
        self._admits, self._blind = admits, blind
        self._results: dict[tuple[str, frozenset[int], frozenset[int]], Domain] = {}

    def of(self, value: Value) -> Domain:
        return frozenset((value,)) if isinstance(value, int) else self.get(value)

    def union(self, values: Iterable[Value]) -> Domain:
        found: set[int] = set()
        for value in values:
            if isinstance(value, int):
                found.add(value)
            elif (domain := self.get(value)) is None:
                return None
            else:
                found |= domain
        return frozenset(found) if len(found) <= MOST_CASES else None

    def refresh(self, terms: Iterable[Term], changed: set[Term] | None = None) -> None:
        """Works out these terms, arguments first; or only those made from a `changed` one, which it adds to."""
        for term in terms:
            if term.args and (changed is None or not changed.isdisjoint(term.args)):
                domain = self._compute(term)
                if changed is not None and domain != self.get(term):
                    changed.add(term)
                self[term] = domain

    def _compute(self, term: Term) -> Domain:
        op, args = term.op, term.args
        if self._blind and op in TRUTHS:
            return BITS
        if op == "ite":
            return self.union([args[1 if truth else 2] for truth in self.of(args[0]) or BITS])
        a, b = self.of(args[0]), self.of(args[-1])
        if op == "not":
            return BITS if a is None else frozenset([int(not each) for each in a])
        if a is None or b is None or math.prod((len(a), len(b))) > MOST_CASES:
            return BITS if op in TRUTHS else _masked(args[1]) if op == "and" else None
        if (op, a, b) not in self._results:
            compute = self._admits if op == "valid" else OPERATORS[op]
            self._results[op, a, b] = frozenset(map(int, itertools.starmap(compute, itertools.product(a, b))))
        return self._results[op, a, b]


def _masked(mask: Value) -> Domain:
    if not isinstance(mask, int) or mask < 0 or mask.bit_count() > _MOST_MASKED:
        return None
    bits = [(0, 1 << at) for at in range(mask.bit_length()) if mask >> at & 1]
    return frozenset(map(sum, itertools.product(*bits)))


def meet(a: Domain, b: Domain) -> Domain:
    # Only a read that never happens can be left with no value; it keeps any one.
    return b if a is None else a if b is None else a & b or frozenset({min(a)})
