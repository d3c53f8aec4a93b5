"""Turns a test into its findings. One is reported only where the verdict rests on it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from axiomatic.analyses.fragility.bearing import Bearing
from axiomatic.analyses.fragility.rules import Lint
from axiomatic.analyses.goal import Goal, decided, position, unwanted_value
from axiomatic.analyses.lint.missing import missing_orderings
from axiomatic.analyses.question import compile_for, model_for
from axiomatic.analyses.repair.variants import Counterexample, Variants, sites_of
from axiomatic.analyses.searching import traits_of
from axiomatic.c.test import CTest
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.limits import within_limits
from axiomatic.litmus.test import Test
from axiomatic.program.unroll import DEFAULT_BOUND
from axiomatic.progress import working_on


@dataclass(frozen=True, slots=True)
class Lints:
    findings: tuple[Lint, ...] = ()  # in the order of the text
    bounded: bool = False  # more rounds of a loop might show others


@within_limits
def lint(
    test: Test, model: Model | str | Path | None = None, *, unroll: int = DEFAULT_BOUND, timeout: float | None = None
) -> Lints:
    """No compiler stands between assembly and the machine, so such a test has no findings."""
    if not isinstance(test, CTest):
        return Lints()
    deadline, chosen = Deadline(timeout), model_for(test, model)
    # To tell what a compiler adds to the failures, it takes all of them.
    unrolled, verdict = decided(
        compile_for(test, chosen), chosen, unroll, deadline, lambda _: not traits_of(chosen).dependent
    )
    always = test.quantifier == "exists" and verdict.observation == "Always"
    goal = Goal(False if always else unwanted_value(test, chosen), {chosen: frozenset(verdict.raised)})
    violations = list(goal.violations(verdict, chosen))
    # Only what holds now can rest on a dependency.
    holds = Goal(
        None if any(each.kind == "outcome" for each in violations) else goal.unwanted,
        goal.flags,
        frozenset((each.kind, position(each.span)) for each in verdict.failures),
    )
    working_on("looking for dependencies that a compiler may remove")
    bearing = Bearing(unrolled, chosen, holds, deadline)
    found = [
        each._replace(message=f"{each.message}; that allows {violation.describe(each.span.source)}")
        for each, violation in bearing.findings()
    ]
    if violations:
        working_on("looking for orderings that are missing")
        variants = Variants(test, sites_of(test, [chosen], lambda *_: True), [chosen], goal, unroll, deadline)
        found += missing_orderings(variants, Counterexample(violations[0], variants.variant(variants.as_written)))
    places = {(position(each.span), each.rule): each for each in found if not each.silenced}
    return Lints(tuple(places[place] for place in sorted(places)), verdict.bounded)
