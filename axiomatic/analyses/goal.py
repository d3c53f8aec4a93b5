"""What must not happen in a test, and an execution in which it does."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from axiomatic.analyses.check import Verdict
from axiomatic.cat.model import Model
from axiomatic.litmus.expectation import DATA_RACE
from axiomatic.program.program import state_text
from axiomatic.solver.execution import Execution
from axiomatic.solver.search import Search
from axiomatic.source import Span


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

    def describe(self, line: Callable[[Span], int] = lambda span: span.line) -> str:
        if self.span:
            return f"a failure on line {line(self.span)}: {self.message}"
        if self.is_flag:
            return self._race(line) if self.kind == DATA_RACE else f"the flag {self.kind}"
        return f"the outcome {state_text(self.witness.state())}".rstrip("; ")

    def _race(self, line: Callable[[Span], int]) -> str:
        witness = self.witness
        node = next(node for flag, node in self.model.theory.flags if flag.name == DATA_RACE)
        for pair in witness.layout.space.edges(witness.evaluation()[node]):
            first, second = (witness.layout.events[index] for index in sorted(pair))
            if first.span and second.span and first in witness.cells:
                cell = witness.unrolled.program.memory.cells[witness.cells[first]].name
                places = (f"P{first.thread}, line {line(first.span)}", f"P{second.thread}, line {line(second.span)}")
                return f"a data race on {cell} ({places[0]} and {places[1]})"
        return "a data race"


@dataclass(frozen=True, slots=True)
class Goal:
    """Every flag and every failure is a violation, but for those that are tolerated."""

    unwanted: bool | None  # the value that the final condition must never have
    flags: Mapping[Model, frozenset[str]] = field(default_factory=dict)  # tolerated
    failures: frozenset[tuple[str, int]] = frozenset()  # tolerated, by kind and position in the unedited text

    def outcome(self, search: Search, model: Model) -> Violation | None:
        """The usual violation, which one query finds."""
        if self.unwanted is None:
            return None
        unrolled = search.unrolled
        condition = unrolled.condition if self.unwanted else unrolled.terms.negate(unrolled.condition)
        found = search.find(unrolled.counted, condition)
        return Violation("outcome", model, found) if found else None

    def violations(
        self, verdict: Verdict, model: Model, position: Callable[[Span], int] = lambda span: span.start
    ) -> Iterator[Violation]:
        if self.unwanted is not None and (found := verdict.witness if self.unwanted else verdict.counterexample):
            yield Violation("outcome", model, found)
        for failure in verdict.failures:
            if (failure.kind, position(failure.span)) not in self.failures:
                yield Violation(failure.kind, model, failure.witness, failure.span, failure.message)
        for flag, witness in sorted(verdict.raised.items(), key=lambda item: item[0] != DATA_RACE):
            if flag not in self.flags.get(model, ()):
                yield Violation(flag, model, witness)
