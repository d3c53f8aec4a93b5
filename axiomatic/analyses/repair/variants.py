"""The edits of one test, each known by its choice of an option at every site."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from axiomatic.analyses.check import Verdict, decide, searching
from axiomatic.analyses.fragility.bearing import breakable
from axiomatic.analyses.fragility.rules import Lint
from axiomatic.analyses.goal import Goal, Violation
from axiomatic.analyses.question import compile_for
from axiomatic.analyses.repair.replay import survives
from axiomatic.c.edit.edits import Edited, Site, apply
from axiomatic.c.edit.sites import reread
from axiomatic.c.test import CTest
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.errors import InputError, Unsupported
from axiomatic.program.code import Instruction, Jump
from axiomatic.program.program import Program
from axiomatic.program.unroll import unroll
from axiomatic.solver.search import Search
from axiomatic.source import Span

Choice: TypeAlias = tuple[int, ...]


@dataclass(slots=True)
class Variant:
    original: CTest
    edited: Edited
    programs: dict[Model, Program] = field(default_factory=dict)
    decided: dict[Model, tuple[Search, Verdict]] = field(default_factory=dict)

    def program(self, model: Model) -> Program:
        if model not in self.programs:
            self.programs[model] = compile_for(reread(self.original, self.edited.text), model)
        return self.programs[model]

    def position(self, span: Span) -> int:
        """In the unedited text."""
        return self.edited.origin(span.start) if span.source.name == self.original.source.name else span.start

    def line(self, span: Span) -> int:
        own = span.source.name == self.original.source.name
        return Span(self.original.source, self.position(span), span.end).line if own else span.line


class Counterexample(NamedTuple):
    violation: Violation
    variant: Variant

    def describe(self) -> str:
        return self.violation.describe(self.variant.line)

    def extra_rounds(self, variant: Variant) -> Mapping[Span, int]:
        """Those that the witness's loops were unrolled by, for the same loops in another variant."""
        rounds = {self.variant.position(loop): more for loop, more in self.violation.witness.unrolled.extra.items()}
        code = variant.program(self.violation.model).threads
        jumps = (each.span for thread in code for each in thread if isinstance(each, Jump))
        return {span: rounds.get(variant.position(span), 0) for span in jumps}


class Variants:
    def __init__(
        self, test: CTest, sites: Sequence[Site], models: Sequence[Model], goal: Goal, bound: int, deadline: Deadline
    ) -> None:
        self.test, self.sites, self.models, self.goal = test, sites, models, goal
        self.bound, self.deadline = bound, deadline
        self.as_written: Choice = (0,) * len(sites)
        self.variant = lru_cache(64)(self._variant)
        threads = [thread.name.name for thread in test.threads]
        self._reach = [
            [at for at, site in enumerate(sites) if site.owner == t or site.owner not in threads] for t in threads
        ]
        self._code: dict[tuple[Model, int, Choice], Sequence[Instruction]] = {}
        self._frames: dict[Model, Program] = {}

    def _variant(self, choice: Choice) -> Variant:
        return Variant(self.test, apply(self.test.source.text, self.sites, choice))

    def compiles(self, choice: Choice) -> bool:
        """Not every edit fits: a struct cannot be marked, and a helper's memory order may not suit its access."""
        try:
            for model in self.models:
                self.variant(choice).program(model)
        except (InputError, Unsupported):
            return False
        return True

    def refute(self, choice: Choice, like: Violation | None = None) -> Counterexample | None:
        """Asks the solver for a violation: any, or one of the same kind."""
        variant = self.variant(choice)
        for model in [like.model] if like else self.models:
            found = None
            if model not in variant.decided:
                with searching(variant.program(model), model, self.bound, self.deadline) as search:
                    found = self.goal.outcome(search, model) if not like or like.kind == "outcome" else None
                    if not found and not (like and like.kind == "outcome"):
                        variant.decided[model] = search, decide(search)
            if model in variant.decided:
                others = self.goal.violations(variant.decided[model][1], model, variant.position)
                found = next((each for each in others if not like or each.kind == like.kind), None)
            if found:
                return Counterexample(found, variant)
        return None

    def _decided(self, choice: Choice, model: Model) -> tuple[Search, Verdict]:
        variant = self.variant(choice)
        if model not in variant.decided:
            with searching(variant.program(model), model, self.bound, self.deadline) as search:
                variant.decided[model] = search, decide(search)
        return variant.decided[model]

    def finishes(self, choice: Choice, model: Model) -> bool:
        return not self._decided(choice, model)[1].deadlock

    def leans_on(self, choice: Choice) -> list[Lint]:
        """The dependencies that a compiler may remove, and without which the variant would miss the goal."""
        decided = ((model, *self._decided(choice, model)) for model in self.models)
        return [
            each
            for model, search, verdict in decided
            for each in breakable(search, model, verdict, self.goal.unwanted, (), self.deadline)
        ]

    def replays(self, counterexample: Counterexample, choice: Choice) -> bool | None:
        """Whether the same execution is still a violation. None if that cannot be told without the solver."""
        violation = counterexample.violation
        self.deadline.remaining()
        try:
            if violation.witness.unrolled.extra:
                variant = self.variant(choice)
                program, extra = variant.program(violation.model), counterexample.extra_rounds(variant)
            else:
                program, extra = self._assembled(choice, violation.model), {}
            return survives(violation, unroll(program, self.bound, extra, self.deadline), self.deadline)
        except (InputError, Unsupported):
            return False

    def _assembled(self, choice: Choice, model: Model) -> Program:
        """Reading the text is most of a replay, so threads are reused. Their spans are then those of other variants."""
        keys = [(model, thread, tuple(choice[at] for at in reach)) for thread, reach in enumerate(self._reach)]
        if all(key in self._code for key in keys):
            return replace(self._frames[model], threads=[self._code[key] for key in keys])
        program = self.variant(choice).program(model)
        if self._frames.setdefault(model, program).memory == program.memory:
            self._code.update(zip(keys, program.threads, strict=True))
        return program

    def suffers(self, counterexample: Counterexample, choice: Choice) -> bool:
        replayed = self.replays(counterexample, choice)
        return self.refute(choice, counterexample.violation) is not None if replayed is None else replayed

    def raised(self, choice: Choice, picks: Iterable[tuple[int, int]]) -> Choice:
        """The weakest choice that includes this one and the picks, less any pick that nothing at its site can add."""
        result = list(choice)
        for place, option in picks:
            options = self.sites[place].options
            both = options[result[place]], options[option]
            above = [i for i, each in enumerate(options) if all(map(each.includes, both))]
            result[place] = min(above, key=lambda i: options[i].cost, default=result[place])
        return tuple(result)

    def strongest(self, choice: Choice, places: Iterable[int]) -> Choice:
        return self.raised(choice, ((at, option) for at in places for option in range(len(self.sites[at].options))))
