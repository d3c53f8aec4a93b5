"""Turns a run's options into the test and the model for each input, and those into a Result."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from axiomatic import reader
from axiomatic.analyses.check import Verdict, check, using_engine
from axiomatic.analyses.judge import Judgement, expectation_for, finds_races, in_words, judge, misuses
from axiomatic.batch.attempt import fall_back_on
from axiomatic.batch.inputs import Input
from axiomatic.batch.results import Finding, Note, Problem, Result
from axiomatic.cat.model import Model, load_model
from axiomatic.deadline import Deadline
from axiomatic.errors import Timeout
from axiomatic.limits import limited
from axiomatic.litmus.expectation import Expectation
from axiomatic.litmus.test import Reading, Test
from axiomatic.program.unroll import DEFAULT_BOUND
from axiomatic.progress import working_on
from axiomatic.source import Span, names_a_program

if TYPE_CHECKING:
    from axiomatic.batch.compiled import Built
    from axiomatic.cat.configuration import Configuration


@dataclass(frozen=True)
class Settings:
    """How to check each test of a run. It can be pickled, and loads each model once in each process."""

    model: str | None = None  # None: each test's own
    bell: str | None = None
    macros: str | None = None
    folders: tuple[str, ...] = ()
    variants: tuple[str, ...] = ()
    api: str | None = None
    defines: tuple[tuple[str, str], ...] = ()
    unroll: int = DEFAULT_BOUND
    timeout: float | None = None
    expect: str | None = None  # for tests that state nothing: "never", "sometimes" or "always"
    states: bool = False
    counts: bool = False
    judge: bool = True  # hold each test to its expectation
    explain: bool = False  # and say why where it fails
    includes: tuple[str, ...] = ()  # the folders of -I
    kernel: str | None = None  # the root of a Linux source tree
    strict: bool = False  # a warning fails its test, and so does having no expectation
    compiler: str | None = None  # a command, whose code for each test is decided in its place
    engine: str = "auto"  # "z3" leaves every search for the verdict to Z3
    _models: dict[str, Model] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Settings, tuple(getattr(self, each.name) for each in fields(self) if each.init)

    @staticmethod
    def configured(files: Configuration) -> Settings:
        """As herd7's options and .cfg files have it."""
        unroll = DEFAULT_BOUND if files.unroll is None else files.unroll
        return Settings(
            files.model, files.bell, files.macros, files.folders, files.variants, unroll=unroll, timeout=files.timeout
        )

    def load_test(self, file: Input) -> Test:
        return reader.parse(file.read(), self._reading())

    def _reading(self) -> Reading:
        reading = Reading(self.api, self.defines, self.includes, self.kernel)
        if self.compiler is None:
            return reading
        from axiomatic.compiled.toolchain import find_compiler

        return find_compiler(self.compiler).reading(reading)

    def load_model(self, name: str) -> Model:
        if name not in self._models:
            self._models[name] = load_model(
                name, bell=self.bell, macros=self.macros, folders=self.folders, variants=self.variants
            )
        return self._models[name]

    def adopt(self, model: Model) -> str:
        """Makes `load_model` give this one for its name, in this process."""
        self._models[model.name] = model
        return model.name

    def model_for(self, test: Test) -> Model:
        return self.load_model(self.model or test.default_model)

    def build(self, test: Test, model: str | None = None) -> Built:
        """Runs the compiler."""
        from axiomatic.batch.compiled import build

        earlier: Reading | None = getattr(test, "reading", None)
        if earlier and earlier.predefined is not None and earlier != self._reading():  # it was another compiler's
            test = reader.parse(test.source, self._reading())
        return build(test, self.compiler or "", model or self.model, self.load_model, self.unroll)

    def check_input(self, file: Input) -> Result:
        """Whatever goes wrong is in the Result."""
        start = time.perf_counter()
        with Deadline(self.timeout).in_force():
            try:
                test = limited(self.timeout, lambda: self.load_test(file))
            except Exception as error:
                return Result(file.name, None, self.model, Problem.of(error, file.name))
            return self.check_test(test, start=start)

    def check_test(self, test: Test, model: str | None = None, *, start: float | None = None) -> Result:
        """The same for a parsed test, under `model` if one is given."""
        start = time.perf_counter() if start is None else start
        name = model or self.model or test.default_model
        result = Result(test.source.name, test.name, name, compiler=self.compiler)
        try:
            built = None if self.compiler is None else limited(self.timeout, partial(self.build, test, model))
            chosen = built.model if built else self.load_model(name)
            expectation = expectation_for(test, chosen, self.expect) if self.judge else None
            if built:
                test, result = built.test, replace(result, model=chosen.name)
            result = replace(result, expected=str(expectation) if expectation else None)
            try:
                decide = partial(check, test, chosen, states=self.states, counts=self.counts, unroll=self.unroll)
                with using_engine(self.engine):
                    verdict = limited(self.timeout, decide)
            except Timeout as error:
                if not isinstance(error.partial, Verdict):
                    raise
                verdict, result = error.partial, replace(result, problem=Problem.of(error, result.file))
            judgement = judge(test, verdict, expectation, strict=self.strict, model=chosen)
            result = self._filled(result, test, chosen, verdict, judgement, time.perf_counter() - start)
            if built and not result.problem:
                fall_back_on(result)
                with suppress(Timeout):  # it only adds to the verdict
                    found = limited(self.timeout, partial(built.departure, verdict))
                    if found.guesses:
                        verdict = replace(verdict, warnings=(*verdict.warnings, *found.guesses))
                        judgement = judge(test, verdict, expectation, strict=self.strict, model=chosen)
                        result = self._filled(result, test, chosen, verdict, judgement, time.perf_counter() - start)
                    result = replace(result, compiled=replace(found, guesses=()))
        except Exception as error:
            problem, seconds = Problem.of(error, result.file), time.perf_counter() - start
            return Result(
                result.file,
                result.test,
                result.model,
                problem,
                expected=result.expected,
                seconds=seconds,
                compiler=self.compiler,
            )
        if self.explain and result.breaches and not result.problem:
            return self._explained(result, test, chosen, verdict, expectation or Expectation())
        return result

    def salvage(self, test: Test, model: Model, error: Timeout) -> Result:
        """The result of another analysis that ran out of time, which fails if the test was known to by then."""
        result = Result(test.source.name, test.name, model.name, Problem.of(error, test.source.name))
        if not isinstance(error.partial, Verdict):
            return result
        judgement = judge(test, error.partial, expectation_for(test, model), strict=self.strict, model=model)
        return self._filled(result, test, model, error.partial, judgement, 0.0) if judgement.breaches else result

    def _filled(
        self, result: Result, test: Test, model: Model, verdict: Verdict, judgement: Judgement, seconds: float
    ) -> Result:
        others = {(each.span, str(each.kind)): each.related for each in verdict.failures}
        shared = names_a_program(result.file)  # its threads share their code, so a line does not tell them apart

        def finding(span: Span, rule: str, message: str) -> Finding:
            related = tuple(Note.at(each, f"part of this {rule}") for each in others.get((span, rule), ()))
            return Finding.at(span, rule, message, related)

        result = replace(
            result,
            quantifier=test.quantifier,
            condition=test.condition,
            flags=tuple(verdict.flags),
            passed=judgement.passed,
            breaches=tuple(finding(each.span, each.rule, each.message) for each in judgement.breaches),
            failures=tuple(finding(f.span, f.kind, in_words(f) if shared else f.message) for f in verdict.failures),
            seconds=seconds,
            finds_races=finds_races(model),
            engine=verdict.engine,
        )
        if result.problem:  # what was found is real, but what was not found says nothing
            return result
        return replace(
            result,
            observation=verdict.observation,
            deadlock=verdict.deadlock,
            exhaustive=verdict.exhaustive,
            bounded=verdict.bounded,
            cut=tuple(Note.at(loop, f"the bound cut off this loop (--unroll {self.unroll})") for loop in verdict.cut),
            states=verdict.states,
            counts=verdict.counts,
            warnings=tuple(Finding.at(w.span, w.rule, w.message)._replace(level="warning") for w in verdict.warnings),
        )

    def _explained(self, result: Result, test: Test, model: Model, verdict: Verdict, expected: Expectation) -> Result:
        """In what is left of the test's time. The verdict stands whatever happens here."""
        fall_back_on(result)
        left = None if self.timeout is None else max(self.timeout - result.seconds, 1e-3)
        rule = result.breaches[0].rule
        if rule == "flag":
            rule = next(iter(misuses(verdict, expected)), rule)
        try:
            from axiomatic.analyses.explain import explain_briefly

            tell = partial(explain_briefly, test, model, verdict, rule, unroll=self.unroll, timeout=left)
            working_on("explaining the failure")
            text, remarks = limited(left, tell)
        except Exception:
            return result
        return replace(result, explanation=text, remarks=tuple(Note.at(span, remark) for span, remark in remarks))
