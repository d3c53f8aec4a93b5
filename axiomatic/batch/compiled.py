"""Gives a test to the compiler that a run's options name, and chooses the models for its code and for its source."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from axiomatic.analyses.check import Verdict, check
from axiomatic.analyses.compiled import Departure, breakages, departure, model_names
from axiomatic.analyses.fragility.rules import Lint
from axiomatic.batch.results import Finding, TriedFinding
from axiomatic.cat.model import Model
from axiomatic.compiled.test import CompiledTest, with_compiler
from axiomatic.litmus.expectation import condition_span
from axiomatic.litmus.test import Test
from axiomatic.program.program import state_text


@dataclass(frozen=True, slots=True)
class Built:
    test: CompiledTest
    model: Model
    source_model: Model
    bound: int

    def departure(self, verdict: Verdict | None = None) -> Departure:
        verdict = verdict or check(self.test, self.model, unroll=self.bound)
        return departure(self.test, self.model, self.source_model, verdict, self.bound)

    def judged(self, lints: Sequence[Lint], findings: Sequence[Finding]) -> list[Finding]:
        """The findings that were made of the lints, each saying whether this compiler breaks it."""
        spans = [[each.span, *(span for span, _ in each.related)] for each in lints]
        verdicts, found = breakages(self.test, self.model, self.source_model, spans, self.bound)
        if found.exceeds and not findings:
            return [self._unforeseen(found)]
        return [
            TriedFinding.of(each._replace(message=f"{each.message}; {message}"), broken)
            for each, (broken, message) in zip(findings, verdicts, strict=True)
        ]

    def _unforeseen(self, found: Departure) -> Finding:
        what = found.failures[0].message if found.failures else f"the outcome {state_text(found.states[0])[:-1]}"
        message = f"the code of '{found.compiler}' allows what {found.source_model} forbids: {what}"
        message += "".join(f"; {each.message}" for each in found.lost[:1])
        places = [(each.file, each.line) for each in (*found.lost, *found.failures)]
        file, line = places[0] if places else (self.test.source.name, condition_span(self.test.original).line)
        return TriedFinding.of(Finding(file, line, "compiled", message), True)


def build(test: Test, command: str, model: str | None, load: Callable[[str], Model], bound: int) -> Built:
    compiled = with_compiler(test, command)
    own, source = model_names(compiled, model)
    return Built(compiled, load(own), load(source), bound)
