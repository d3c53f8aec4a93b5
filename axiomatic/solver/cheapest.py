"""Picks one option at each of many places, so that given clauses hold and the weights add up to the least."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations
from types import TracebackType
from typing import TypeAlias

from axiomatic.deadline import Deadline
from axiomatic.solver.session import Session

Pick: TypeAlias = tuple[int, int]  # a place, and one of its options


class Cheapest:
    """Use it in a `with`. Places that no clause connects are independent, so Z3 sees one group of them at a time."""

    def __init__(self, weights: Sequence[Sequence[int]], deadline: Deadline) -> None:
        self._weights, self._deadline = weights, deadline
        self._best = [each.index(min(each)) for each in weights]
        self._clauses: list[list[Pick]] = []
        self._pending: list[list[Pick]] = []

    def __enter__(self) -> Cheapest:
        self._session = Session()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._session.close(reusable=False)  # a context that has optimised stays an optimiser

    def require(self, picks: Iterable[Pick]) -> None:
        """At least one of these."""
        self._clauses.append(list(picks))
        self._pending.append(self._clauses[-1])

    def solve(self) -> tuple[int, ...] | None:
        while self._pending:
            clause = self._pending[-1]
            satisfied = any(self._best[place] == option for place, option in clause)
            if not satisfied and not (clause and self._optimise({place for place, _ in clause})):
                return None
            self._pending.pop()
        return tuple(self._best)

    def _optimise(self, places: set[int]) -> bool:
        clauses: list[list[Pick]] = []
        while len(met := [c for c in self._clauses if any(place in places for place, _ in c)]) > len(clauses):
            clauses = met
            places.update(place for clause in met for place, _ in clause)
        picks = [(place, option) for place in sorted(places) for option in range(len(self._weights[place]))]
        names = {pick: f"b{number}" for number, pick in enumerate(picks, 2)}
        text = [f"(assert(or {' '.join(names[pick] for pick in clause)}))" for clause in clauses]
        for place in sorted(places):
            weights = self._weights[place]
            own = [names[place, option] for option in range(len(weights))]
            text += [f"(assert(or {' '.join(own)}))", *(f"(assert(not(and {a} {b})))" for a, b in combinations(own, 2))]
            extra = (weight - min(weights) for weight in weights)
            text += [f"(assert-soft(not {name}) :weight {more})" for name, more in zip(own, extra, strict=True) if more]
        true = self._session.optimum(len(picks) + 1, "".join(text), self._deadline)
        for place, option in (picks[number - 2] for number in true or () if number > 1):
            self._best[place] = option
        return true is not None
