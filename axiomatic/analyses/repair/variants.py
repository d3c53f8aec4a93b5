"""The edits of one test, each known by its choice of an option at every site."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from axiomatic.analyses.check import decide, searching
from axiomatic.analyses.lint.bearing import breakable
from axiomatic.analyses.lint.rules import Lint
from axiomatic.analyses.question import compile_for
from axiomatic.analyses.repair.goal import Goal, Violation
from axiomatic.analyses.repair.replay import survives
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.c import CTest
from axiomatic.litmus.c.edits import Edited, Site, apply
from axiomatic.litmus.c.sites import reread
from axiomatic.program.code import Jump
from axiomatic.program.program import Program
from axiomatic.program.unroll import unroll
from axiomatic.source import Span

Choice: TypeAlias = tuple[int, ...]


@dataclass(slots=True)
class Variant:
    original: CTest
    edited: Edited
    programs: dict[Model, Program] = field(default_factory=dict)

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
        code = variant.program(self.violation.model).threads if rounds else ()
        jumps = (each.span for thread in code for each in thread if isinstance(each, Jump))
        return {span: rounds.get(variant.position(span), 0) for span in jumps}


class Variants:
    def __init__(
        self, test: CTest, sites: Sequence[Site], models: Sequence[Model], goal: Goal, bound: int, deadline: Deadline
    ) -> None:
        self.test, self.sites, self.models, self.goal = test, sites, models, goal
        self.bound, self.deadline = bound, deadline
        self.as_written: Choice = (0,) * len(sites)
        self.variant = lru_cache(256)(self._variant)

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
            with searching(variant.program(model), model, self.bound, self.deadline) as search:
                found = self.goal.outcome(search, model) if not like or like.kind == "outcome" else None
                if not found and not (like and like.kind == "outcome"):
                    others = self.goal.violations(decide(search), model, variant.position)
                    found = next((each for each in others if not like or each.kind == like.kind), None)
            if found:
                return Counterexample(found, variant)
        return None

    def finishes(self, choice: Choice, model: Model) -> bool:
        with searching(self.variant(choice).program(model), model, self.bound, self.deadline) as search:
            return not decide(search).deadlock

    def leans_on(self, choice: Choice) -> list[Lint]:
        """The dependencies that a compiler may remove, and without which the variant would miss the goal."""
        found = []
        for model in self.models:
            with searching(self.variant(choice).program(model), model, self.bound, self.deadline) as search:
                if any(event.after.get(kind) for event in search.unrolled.events for kind in ("addr", "data", "ctrl")):
                    found += breakable(search, model, decide(search), self.goal.unwanted, (), self.deadline)
        return found

    def replays(self, counterexample: Counterexample, choice: Choice) -> bool | None:
        """Whether the same execution is still a violation. None if that cannot be told without the solver."""
        variant, violation = self.variant(choice), counterexample.violation
        try:
            program = variant.program(violation.model)
            unrolled = unroll(program, self.bound, counterexample.extra_rounds(variant), self.deadline)
            return survives(violation, unrolled, self.deadline)
        except (InputError, Unsupported):
            return False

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
