"""What must not happen in a test, and an execution in which it does."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import TypeAlias

from axiomatic.analyses.check import Verdict, decide
from axiomatic.analyses.judge import expectation_for
from axiomatic.analyses.searching import searching
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.litmus.expectation import DATA_RACE
from axiomatic.litmus.test import Test
from axiomatic.program.events import Unrolled
from axiomatic.program.program import Program, state_text
from axiomatic.solver.execution import Execution
from axiomatic.solver.search import Search
from axiomatic.source import Source, Span

Decided: TypeAlias = tuple[Unrolled, Verdict]
Position: TypeAlias = tuple[str, int]  # the same for each reading of a file, as a span is not


def line_of(span: Span, home: Source | None) -> str:
    """As in "line 12", or for a reader who is looking at another file, "line 12 of lock.h"."""
    elsewhere = home is not None and span.source.name != home.name
    return f"line {span.line} of {os.path.basename(span.source.name)}" if elsewhere else f"line {span.line}"


def position(span: Span) -> Position:
    return span.source.name, span.start


def as_it_is(span: Span) -> Span:
    return span


@dataclass(frozen=True, slots=True)
class Violation:
    kind: str  # "outcome", "assertion", "fault", "hang", or a flag's name
    model: Model
    witness: Execution
    span: Span | None = None  # of a failure
    message: str = ""

    @property
    def is_flag(self) -> bool:
        return self.kind != "outcome" and self.span is None

    def describe(self, home: Source | None = None, original: Callable[[Span], Span] = as_it_is) -> str:
        """Lines outside `home` come with their file."""
        if self.span:
            return f"a failure on {line_of(original(self.span), home)}: {self.message}"
        if self.kind == DATA_RACE:
            return self._race(lambda span: line_of(original(span), home))
        if self.is_flag:
            return f"the flag {self.kind}"
        return f"the outcome {state_text(self.witness.state())}".rstrip("; ")

    def _race(self, line: Callable[[Span], str]) -> str:
        witness, program = self.witness, self.witness.unrolled.program
        node = next(node for flag, node in self.model.theory.flags if flag.name == DATA_RACE)
        for pair in witness.layout.space.edges(witness.evaluation()[node]):
            events = [witness.layout.events[index] for index in sorted(pair)]
            places = [f"{program.thread_name(each.thread or 0)}, {line(each.span)}" for each in events if each.span]
            if len(places) == 2 and events[0] in witness.cells:
                cell = program.memory.cells[witness.cells[events[0]]].name
                return f"a data race on {cell} ({' and '.join(places)})"
        return "a data race"


@dataclass(frozen=True, slots=True)
class Goal:
    """Every flag and every failure is a violation, but for those that are tolerated."""

    unwanted: bool | None  # the value that the final condition must never have
    flags: Mapping[Model, frozenset[str]] = field(default_factory=dict)  # tolerated
    failures: frozenset[tuple[str, Position]] = frozenset()  # tolerated, by kind and place in the unedited text

    def outcome(self, search: Search, model: Model) -> Violation | None:
        """The usual violation, which one query finds."""
        if self.unwanted is None:
            return None
        unrolled = search.unrolled
        condition = unrolled.condition if self.unwanted else unrolled.terms.negate(unrolled.condition)
        found = search.find(unrolled.counted, condition)
        return Violation("outcome", model, found) if found else None

    def violations(
        self, verdict: Verdict, model: Model, original: Callable[[Span], Span] = as_it_is
    ) -> Iterator[Violation]:
        if self.unwanted is not None and (found := verdict.witness if self.unwanted else verdict.counterexample):
            yield Violation("outcome", model, found)
        for failure in verdict.failures:
            if (failure.kind, position(original(failure.span))) not in self.failures:
                yield Violation(failure.kind, model, failure.witness, failure.span, failure.message)
        for flag, witness in sorted(verdict.raised.items(), key=lambda item: item[0] != DATA_RACE):
            if flag not in self.flags.get(model, ()):
                yield Violation(flag, model, witness)


def unwanted_value(test: Test, model: Model) -> bool | None:
    """What the final condition must never be: as the test's `Result:` says, or else its quantifier."""
    if test.quantifier is None:
        return None
    stated = expectation_for(test, model)
    if stated and stated.outcome in ("Never", "Always"):
        return stated.outcome == "Never"
    return test.quantifier != "forall"


def asking(
    program: Program, model: Model, bound: int, deadline: Deadline, hasty: bool = False
) -> AbstractContextManager[Search]:
    """A search for violations, none of which tells like threads apart except by the condition and the filter."""
    return searching(program, model, bound, deadline, only=lambda it: [it.condition, it.filter], hasty=hasty)


def is_whole(program: Program) -> bool:
    """Whether it has no condition, so that it either fails or does not."""
    return not program.observables and program.condition == 1


def decided(
    program: Program, model: Model, bound: int, deadline: Deadline, enough: Callable[[Verdict], bool]
) -> Decided:
    """Stops soon after a first failure, if a verdict with what has been found by then is `enough`."""
    for hasty in (is_whole(program), False):
        with asking(program, model, bound, deadline, hasty) as search:
            verdict = decide(search)
        if verdict.exhaustive or enough(verdict):
            break
    return search.unrolled, verdict
