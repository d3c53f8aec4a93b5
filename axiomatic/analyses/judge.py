"""Turns a verdict and what the test expects into a pass or a fail, with the reasons."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from axiomatic.analyses.check import Verdict
from axiomatic.cat.model import Model
from axiomatic.litmus.expectation import DATA_RACE, Expectation, stated_results
from axiomatic.litmus.test import Test
from axiomatic.source import Span

_QUANTIFIER = re.compile(r"~\s*exists\b|exists\b|forall\b")


class Breach(NamedTuple):
    """One way in which a verdict is not the expected one."""

    rule: str  # "outcome", "data-race", "deadlock", "flag", "assertion", "fault" or "hang"
    message: str
    span: Span
    certain: bool = True  # False where more rounds of a loop could mend it


class Judgement(NamedTuple):
    expectation: Expectation | None
    breaches: tuple[Breach, ...]
    passed: bool | None  # None where nothing is expected, or the loop bound leaves it open


def expectation_for(test: Test, model: Model, default: str | None = None) -> Expectation | None:
    """The test's result for this model, else its plain result, else its quantifier, else `default`."""
    stated = stated_results(test.source)
    # A user's file stands for the test's own model.
    names = (model.name, None) if model.bundled else (os.path.basename(model.name), test.default_model, None)
    for name in names:
        if name in stated:
            return replace(stated[name], lenient=True) if name is None and _is_port(test, model) else stated[name]
    if test.quantifier != "exists":
        # A test with no condition is, as in herd7, `forall (true)`: it must finish, without a race or a failure.
        return Expectation("Never" if test.quantifier == "~exists" else "Always")
    return Expectation(default.title()) if default else None


def _is_port(test: Test, model: Model) -> bool:
    """Whether this is a machine other than the one the test was written for. Only a language defines data races."""
    defines_races = any(flag.name == DATA_RACE for flag, _ in model.theory.flags)
    return model.bundled and model.name != test.default_model and not defines_races


def judge(test: Test, verdict: Verdict, expectation: Expectation | None) -> Judgement:
    breaches = [*_failures(verdict, expectation or Expectation())]
    if expectation:
        breaches += _differences(test, verdict, expectation)
    if verdict.bounded:
        breaches = [breach for breach in breaches if breach.certain]
    passed = False if breaches else None if verdict.bounded or not expectation else True
    return Judgement(expectation, tuple(breaches), passed)


def _failures(verdict: Verdict, expected: Expectation) -> Iterator[Breach]:
    allowed = (*expected.failures, "hang") if expected.outcome == "DEADLOCK" else expected.failures
    for failure in verdict.failures:
        if failure.kind not in allowed:
            yield Breach(failure.kind, f"P{failure.thread}: {failure.message}", failure.span)


def _differences(test: Test, verdict: Verdict, expected: Expectation) -> Iterator[Breach]:
    def breach(rule: str, message: str, certain: bool) -> Breach:
        return Breach(rule, message, expected.span or condition_span(test), certain)

    racy = DATA_RACE in expected.flags
    if DATA_RACE in verdict.raised and not racy:
        yield breach(DATA_RACE, "there is a data race, and none is expected", True)
    if not expected.lenient:
        for flag in expected.flags:
            if flag not in verdict.raised:
                what = "a data race" if flag == DATA_RACE else f"the flag {flag}"
                yield breach(DATA_RACE if flag == DATA_RACE else "flag", f"expected {what}, but none arises", False)
        for kind in expected.failures:
            if all(failure.kind != kind for failure in verdict.failures):
                yield breach(kind, f"expected {kind.title()}, but no execution fails in that way", False)
    if expected.outcome == "DEADLOCK":
        if not verdict.deadlock:
            yield breach("deadlock", "expected DEADLOCK, but an execution finishes", True)
    elif verdict.deadlock:
        if not verdict.failures:
            yield breach("deadlock", "deadlock: no execution finishes and passes the filter", False)
    # As in the kernel's scripts, a test that is known to race promises no outcome.
    elif expected.outcome not in (None, "Maybe", verdict.observation) and not racy:
        if test.quantifier is None:
            yield breach("outcome", f"expected {expected.outcome}, but the test has no final condition", True)
        elif expected.outcome == "Never":
            yield breach("outcome", f"expected Never, but ({test.condition}) is reachable", True)
        elif expected.outcome == "Always":
            yield breach("outcome", f"expected Always, but ({test.condition}) can be false", True)
        elif not expected.lenient:
            how = "is unreachable" if verdict.witness is None else "always holds"
            yield breach("outcome", f"expected Sometimes, but ({test.condition}) {how}", False)


def condition_span(test: Test) -> Span:
    """The final condition's first word, or the start of a test that has none."""
    found = [*_QUANTIFIER.finditer(test.source.text)] if test.quantifier else []
    return Span(test.source, *found[-1].span()) if found else Span(test.source, 0, 0)
