"""Of the dependencies that a compiler may remove, finds those on which the verdict rests."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from axiomatic.analyses.check import Verdict, decide
from axiomatic.analyses.fragility.fragile import Edge, Fragile
from axiomatic.analyses.fragility.rules import Lint
from axiomatic.analyses.goal import Goal, Violation
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.litmus.expectation import DATA_RACE
from axiomatic.program.events import Unrolled
from axiomatic.solver.influence import Influence
from axiomatic.solver.search import Search
from axiomatic.source import Span


def breakable(
    search: Search, model: Model, verdict: Verdict, unwanted: bool | None, plain: Collection[Span], deadline: Deadline
) -> list[Lint]:
    """`verdict` is what the search decided, and `plain` are the spans of the plain accesses."""
    with Influence(search.unrolled.terms, deadline) as influence:
        fragile = Fragile(search.flow, influence, plain).findings()
    # Only what holds now can rest on a dependency.
    reached = verdict.witness if unwanted else verdict.counterexample
    failing = frozenset((each.kind, each.span.start) for each in verdict.failures)
    holds = Goal(None if reached else unwanted, {model: frozenset(verdict.raised)}, failing)
    heeded = {each: edges for each, edges in fragile.items() if not each.silenced}
    return list(_load_bearing(heeded, search.unrolled, model, holds, deadline))


def _load_bearing(
    fragile: dict[Lint, list[Edge]], unrolled: Unrolled, model: Model, goal: Goal, deadline: Deadline
) -> Iterator[Lint]:
    """Two fragile dependencies may back each other up, so this looks for the least sets whose loss matters."""

    def without(lints: Iterable[Lint]) -> Violation | None:
        edges = [edge for each in lints for edge in fragile[each]]
        saved = {edge.event: edge.event.after for edge in edges}
        for event, kind, key in edges:
            event.after = event.after | {kind: {k: when for k, when in event.after[kind].items() if k != key}}
        try:
            with Search(unrolled, model.theory, deadline) as search:
                others = goal.violations(decide(search), model)
                return next((each for each in others if not each.is_flag or each.kind == DATA_RACE), None)
        finally:
            for event, after in saved.items():
                event.after = after

    remaining = list(fragile)
    while remaining and (violation := without(remaining)):
        needed = remaining
        for each in remaining:
            rest = [other for other in needed if other is not each]
            if rest and (still := without(rest)):
                needed, violation = rest, still
        consequence = f"; that allows {violation.describe()}"
        yield from (each._replace(message=each.message + consequence) for each in needed)
        remaining = [each for each in remaining if each not in needed]
