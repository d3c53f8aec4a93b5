"""Of the dependencies that a compiler may remove, finds those on which the verdict rests."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from axiomatic.analyses.check import decide
from axiomatic.analyses.fragility.fragile import Edge, every_edge, find_fragile, without
from axiomatic.analyses.fragility.replay import survives
from axiomatic.analyses.fragility.rules import Lint
from axiomatic.analyses.goal import Goal, Violation, as_it_is
from axiomatic.analyses.searching import traits_of
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.litmus.expectation import DATA_RACE
from axiomatic.program.events import Unrolled
from axiomatic.solver.search import Search
from axiomatic.source import Span

_MANY_EDGES = 100  # from here on, one search without any of them is quicker than a look at each


def _ways(edges: list[Edge]) -> tuple[bool, ...]:
    return (False, True) if any(edge.either for edge in edges) else (False,)


@dataclass
class Bearing:
    """One test under one model, which meets the goal as it is written.

    `original` leads from an edited text to the one that the goal speaks of.
    """

    unrolled: Unrolled
    model: Model
    goal: Goal
    deadline: Deadline
    trusted: Callable[[Lint], bool] = lambda lint: False
    original: Callable[[Span], Span] = as_it_is

    @cached_property
    def _edges(self) -> list[Edge]:
        return every_edge(self.unrolled) if traits_of(self.model).dependent else []

    @cached_property
    def _fragile(self) -> dict[Lint, list[Edge]]:
        if not self._edges:
            return {}
        found = find_fragile(Search(self.unrolled, self.model.theory, self.deadline).flow, self.deadline)
        return {lint: edges for lint, edges in found.items() if not (lint.silenced or self.trusted(lint))}

    def _of(self, lints: Iterable[Lint]) -> list[Edge]:
        return [edge for lint in lints for edge in self._fragile[lint]]

    def _without(self, edges: list[Edge]) -> Violation | None:
        return next(filter(None, (self._search(edges, swapped) for swapped in _ways(edges))), None) if edges else None

    def _search(self, edges: list[Edge], swapped: bool) -> Violation | None:
        unrolled, asked = self.unrolled, [self.unrolled.condition, self.unrolled.filter]
        with (
            without(unrolled, edges, swapped),
            Search(unrolled, self.model.theory, self.deadline, only=asked) as search,
        ):
            if found := self.goal.outcome(search, self.model):
                return found
            others = replace(self.goal, unwanted=None).violations(decide(search), self.model, self.original)
            return next((each for each in others if not each.is_flag or each.kind == DATA_RACE), None)

    @cached_property
    def violation(self) -> Violation | None:
        """One that arises once all the fragile dependencies are gone."""
        if len(self._edges) >= _MANY_EDGES and not self._without(self._edges):
            return None
        return self._without(self._of(self._fragile))

    def allows(self, violation: Violation, lints: Iterable[Lint] | None = None) -> bool | None:
        """Whether that execution is still a violation with these gone, or all. None if only the solver can tell."""
        edges = self._of(self._fragile if lints is None else lints)
        for swapped in _ways(edges):
            with without(self.unrolled, edges, swapped):
                if (allowed := survives(violation, self.unrolled, self.deadline)) is not False:
                    return allowed
        return False

    def findings(self) -> Iterator[tuple[Lint, Violation]]:
        """Two fragile dependencies may back each other up, so this looks for the least sets whose loss matters."""
        violation = self.violation
        remaining = list(self._fragile) if violation else []
        while violation:
            needed = remaining
            for each in remaining:
                if rest := [other for other in needed if other is not each]:
                    allowed = self.allows(violation, rest)
                    if still := self._without(self._of(rest)) if allowed is None else allowed and violation:
                        needed, violation = rest, still
            yield from ((each, violation) for each in needed)
            remaining = [each for each in remaining if each not in needed]
            violation = self._without(self._of(remaining))
