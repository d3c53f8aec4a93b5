"""Turns a verdict and what the test expects into a pass or a fail, with the reasons."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from axiomatic.analyses.check import Verdict
from axiomatic.analyses.failures import Failure
from axiomatic.analyses.warnings import ASSUMED_AWAY
from axiomatic.cat.model import Model
from axiomatic.litmus.expectation import DATA_RACE, Expectation, condition_span, stated_results
from axiomatic.litmus.test import Test
from axiomatic.relations.graph import Kind
from axiomatic.relations.matrix import lowest
from axiomatic.source import Span, names_a_program

# Any other flag marks a broken program. These speak of what the test observes, or of what the model takes for granted.
_HARMLESS_FLAGS = ("lock-final", "mixed-accesses", "Assuming-")
_MISUSES = {
    "unmatched-unlock": "a lock is released by a thread that does not hold it",
    "mixed-lock-accesses": "a lock is also accessed as ordinary memory",
    "unmatched-rcu-lock": "an rcu_read_lock() has no rcu_read_unlock()",
    "unmatched-rcu-unlock": "an rcu_read_unlock() has no rcu_read_lock()",
    "unmatched-srcu-lock": "an srcu_read_lock() has no srcu_read_unlock()",
    "unmatched-srcu-unlock": "an srcu_read_unlock() has no srcu_read_lock()",
    "multiple-srcu-matches": "an srcu_read_unlock() is given the results of two srcu_read_lock()s",
    "srcu-bad-value-match": "an srcu_read_unlock() is not given what its srcu_read_lock() returned",
    "invalid-sleep": "synchronize_srcu() is called inside an RCU read-side section",
}


class Breach(NamedTuple):
    """One way in which a verdict is not the expected one."""

    rule: str  # "outcome", "data-race", "deadlock", "flag", "assertion", "fault", "hang", or one of `strict`'s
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
    return model.bundled and model.name != test.default_model and not finds_races(model)


def finds_races(model: Model) -> bool:
    return any(flag.name == DATA_RACE for flag, _ in model.theory.flags)


def judge(
    test: Test, verdict: Verdict, expectation: Expectation | None, *, strict: bool = False, model: Model | None = None
) -> Judgement:
    """With `strict`, each warning is a breach, and so is to expect nothing. The `model` tells where flags arise."""
    breaches = [*_failures(verdict, expectation or Expectation())]
    if expectation:
        breaches += _flags(test, verdict, expectation, model)
        breaches += _differences(test, verdict, expectation)
    if strict:
        breaches += [Breach(each.rule, each.message, each.span) for each in verdict.warnings]
    if strict and not expectation:
        message = "the test expects nothing: give it a comment such as 'Result: Never', or use --expect"
        breaches.append(Breach("no-expectation", message, condition_span(test)))
    if partial := verdict.bounded or not verdict.exhaustive:
        breaches = [breach for breach in breaches if breach.certain]
    passed = False if breaches else None if partial or not expectation else True
    return Judgement(expectation, tuple(breaches), passed)


def misuses(verdict: Verdict, expected: Expectation) -> list[str]:
    """The flags, other than a data race, that mark a broken program and that the test does not expect."""
    others = (flag for flag in verdict.flags if flag not in (DATA_RACE, *expected.flags))
    return [flag for flag in others if not flag.startswith(_HARMLESS_FLAGS)]


def _failures(verdict: Verdict, expected: Expectation) -> Iterator[Breach]:
    allowed = [*expected.failures, *["hang"] * (expected.outcome == "DEADLOCK")]
    if DATA_RACE in expected.flags and (DATA_RACE in verdict.raised or expected.lenient):
        allowed.append("fault")  # to race with a free or an initialisation is one
    for failure in verdict.failures:
        if failure.kind not in allowed:
            yield Breach(failure.kind, in_words(failure), failure.span)


def in_words(failure: Failure) -> str:
    return f"{failure.witness.unrolled.program.thread_name(failure.thread)}: {failure.message}"


def _flags(test: Test, verdict: Verdict, expected: Expectation, model: Model | None) -> Iterator[Breach]:
    stated = expected.span or condition_span(test)
    if DATA_RACE in verdict.raised and DATA_RACE not in expected.flags:
        # A program states nothing that one could point at.
        if not expected.span and not test.quantifier and (places := _culprits(DATA_RACE, verdict, model)):
            other = f"{places[-1].source.name}:{places[-1].line}"
            yield Breach(DATA_RACE, f"there is a data race between this access and the one at {other}", places[0])
        else:
            yield Breach(DATA_RACE, "there is a data race, and none is expected", stated)
    for flag in misuses(verdict, expected):
        otherwise = "an assertion of the model fails" if flag.startswith("failed-") else "the model raises a flag"
        places = _culprits(flag, verdict, model) or [stated]
        yield Breach("flag", f"{_MISUSES.get(flag, otherwise)} ({flag})", places[0])


def _culprits(name: str, verdict: Verdict, model: Model | None) -> list[Span]:
    """The one or two events by which the flag is raised."""
    execution = verdict.raised[name]
    values = execution.evaluation()
    for flag, node in model.theory.flags if model else ():
        if flag.name == name and flag.negated and (offenders := values[node]):
            indices = [lowest(offenders)] if node.kind is Kind.SET else next(iter(values.space.edges(offenders)))
            return [span for index in indices if (span := execution.layout.events[index].span)]
    return []


def _differences(test: Test, verdict: Verdict, expected: Expectation) -> Iterator[Breach]:
    def breach(rule: str, message: str, certain: bool) -> Breach:
        return Breach(rule, message, expected.span or condition_span(test), certain)

    racy = DATA_RACE in expected.flags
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
        assumed_away = names_a_program(test.source.name) and any(w.message == ASSUMED_AWAY for w in verdict.warnings)
        if not verdict.failures and not assumed_away:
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
