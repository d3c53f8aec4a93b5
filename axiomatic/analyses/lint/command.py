"""Turns a test into its findings. One is reported only where the verdict rests on it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from axiomatic.analyses.check import decide, searching
from axiomatic.analyses.fragility.bearing import breakable
from axiomatic.analyses.fragility.rules import Lint
from axiomatic.analyses.goal import Goal
from axiomatic.analyses.lint.missing import missing_orderings
from axiomatic.analyses.question import compile_for, model_for
from axiomatic.analyses.repair.commands import sites_of, unwanted_value
from axiomatic.analyses.repair.variants import Counterexample, Variants
from axiomatic.c.test import CTest
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.litmus.test import Test
from axiomatic.program.unroll import DEFAULT_BOUND


@dataclass(frozen=True, slots=True)
class Lints:
    findings: tuple[Lint, ...] = ()  # in the order of the text
    bounded: bool = False  # more rounds of a loop might show others


def lint(
    test: Test, model: Model | str | Path | None = None, *, unroll: int = DEFAULT_BOUND, timeout: float | None = None
) -> Lints:
    """No compiler stands between assembly and the machine, so such a test has no findings."""
    if not isinstance(test, CTest):
        return Lints()
    deadline, chosen = Deadline(timeout), model_for(test, model)
    with searching(compile_for(test, chosen), chosen, unroll, deadline) as search:
        verdict = decide(search)
    always = test.quantifier == "exists" and verdict.observation == "Always"
    goal = Goal(False if always else unwanted_value(test), {chosen: frozenset(verdict.raised)})
    violations = list(goal.violations(verdict, chosen))
    sites = sites_of(test, [chosen], lambda option, written: True)
    found = breakable(
        search, chosen, verdict, goal.unwanted, {site.span for site in sites if site.kind == "plain"}, deadline
    )
    if violations:
        variants = Variants(test, sites, [chosen], goal, unroll, deadline)
        found += missing_orderings(variants, Counterexample(violations[0], variants.variant(variants.as_written)))
    places = {(each.span.source.name, each.span.start, each.rule): each for each in found if not each.silenced}
    return Lints(tuple(places[place] for place in sorted(places)), verdict.bounded)
