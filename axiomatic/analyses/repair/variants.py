"""The edits of one test, each known by its choice of an option at every site."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

from axiomatic.analyses.check import Verdict, decide
from axiomatic.analyses.fragility.bearing import Bearing
from axiomatic.analyses.fragility.replay import names_places, survives, unrolled_like
from axiomatic.analyses.fragility.rules import Lint
from axiomatic.analyses.goal import Decided, Goal, Position, Violation, asking, decided, position
from axiomatic.analyses.question import compile_for, target_of
from axiomatic.analyses.repair.buffering import may_buffer_loads
from axiomatic.analyses.searching import traits_of
from axiomatic.c.edit.edits import Edits, Option, Site
from axiomatic.c.edit.facts import Facts
from axiomatic.c.edit.sites import find_sites, language_of, reread
from axiomatic.c.test import CTest
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.errors import InputError, Timeout, Unsupported
from axiomatic.program.code import Instruction
from axiomatic.program.events import Unrolled
from axiomatic.program.program import Program
from axiomatic.solver.search import Search
from axiomatic.source import Source, Span

Choice: TypeAlias = tuple[int, ...]
_MACHINE_SECONDS = 30.0  # where no time limit is given


@dataclass
class Variant:
    original: CTest
    edits: Edits
    programs: dict[Model, Program] = field(default_factory=dict)
    decided: dict[Model, Decided] = field(default_factory=dict)

    @cached_property
    def test(self) -> CTest:
        return reread(self.original, self.edits.texts)

    def program(self, model: Model) -> Program:
        if model not in self.programs:
            self.programs[model] = compile_for(self.test, model)
        return self.programs[model]

    def position(self, span: Span) -> Position:
        """In the unedited text."""
        return position(self.edits.original(span))


class Counterexample(NamedTuple):
    violation: Violation
    variant: Variant
    compiled: bool = False  # it takes a compiler that removes the fragile dependencies

    def describe(self, home: Source | None = None) -> str:
        return self.violation.describe(home or self.variant.original.source, self.variant.edits.original)


class Variants:
    """`trusted` are the findings of `lint` that a variant may keep, by rule and place.

    On the `machines`, a variant must also hold wherever a store may pass an earlier load. While `forgiving`, a machine
    on which that cannot be decided is left out, with a note.
    """

    def __init__(
        self, test: CTest, sites: Sequence[Site], models: Sequence[Model], goal: Goal, bound: int, deadline: Deadline
    ) -> None:
        self.test, self.sites, self.models, self.goal = test, sites, models, goal
        self.bound, self.deadline = bound, deadline
        self.as_written: Choice = (0,) * len(sites)
        self.trusted: set[tuple[str, Position]] = set()
        self.machines: list[Model] = []
        self.notes: list[str] = []
        self.forgiving = True
        self.timeout: Timeout | None = None  # of a machine that was left out
        self.variant = lru_cache(64)(self._variant)
        threads = [thread.name.name for thread in test.threads]
        self._reach = [
            [at for at, site in enumerate(sites) if site.owner == t or site.owner not in threads] for t in threads
        ]
        self._code: dict[tuple[Model, int, Choice], Sequence[Instruction]] = {}
        self._frames: dict[Model, Program] = {}

    def _variant(self, choice: Choice) -> Variant:
        return Variant(self.test, Edits((site, site.options[i]) for site, i in zip(self.sites, choice, strict=True)))

    def compiles(self, choice: Choice) -> bool:
        """Not every edit fits: a struct cannot be marked, and a helper's memory order may not suit its access."""
        try:
            for model in self.models:
                self.variant(choice).program(model)
            if any(option and site.indirect for site, option in zip(self.sites, choice, strict=True)):
                return self._misordered(self.variant(choice).test) <= self._misordered_as_written
        except (InputError, Unsupported):
            return False
        return True

    def _misordered(self, test: CTest) -> int:
        return len(Facts(test, language_of(target_of(self.models[0]))).misordered)

    @cached_property
    def _misordered_as_written(self) -> int:
        return self._misordered(self.test)

    def is_bounded(self, choice: Choice) -> bool:
        """For a choice that meets the goal: whether it is known to do so only up to the loop bound."""
        return any(self.decided(choice, model)[1].bounded for model in self._models(choice))

    def guesses(self, choice: Choice) -> dict[Position, str]:
        """For a choice that meets the goal: what that rests on, by its place in the unedited text."""
        found = (each for model in self.models for each in self.decided(choice, model)[1].warnings)
        return {self.variant(choice).position(each.span): each.message for each in found if each.rule == "assumption"}

    def doubt(self, choice: Choice) -> str | None:
        """For a weakening that meets the goal: why that is no proof of it."""
        if self.is_bounded(choice):
            return "executions that the loop bound leaves undecided"
        new = (message for at, message in self.guesses(choice).items() if at not in self._guesses_as_written)
        return next((f"the warning that {message}" for message in new), None)

    @cached_property
    def _guesses_as_written(self) -> dict[Position, str]:
        return self.guesses(self.as_written)

    def refute(self, choice: Choice, like: Violation | None = None) -> Counterexample | None:
        """Asks the solver for a violation: any, or one of the same kind."""
        variant = self.variant(choice)
        for model in [like.model] if like else self._models(choice):
            found = None
            if model not in variant.decided and self.goal.unwanted is not None and (not like or like.kind == "outcome"):
                with asking(variant.program(model), model, self.bound, self.deadline) as search:
                    if not (found := self.goal.outcome(search, model)):
                        if like:
                            return None
                        variant.decided[model] = search.unrolled, decide(search)
            if found := found or self._violation(variant, model, like):
                return Counterexample(found, variant)
        return None

    def _models(self, choice: Choice) -> Iterator[Model]:
        yield from self.models
        variant = self.variant(choice)
        if not self.machines or not self._may_buffer_loads(variant):
            return
        for machine in self.machines.copy():
            limit = Deadline(_MACHINE_SECONDS) if self.deadline.remaining() is None else self.deadline
            try:
                if machine not in variant.decided:
                    with limit.in_force():
                        variant.decided[machine] = decided(
                            variant.program(machine), machine, self.bound, limit, lambda _: False
                        )
            except (InputError, Timeout, Unsupported) as problem:
                self.deadline.remaining()
                if not self.forgiving:
                    raise
                self.timeout = problem if isinstance(problem, Timeout) else self.timeout
                self.do_without(machine, f"it could not be decided under {machine.name}: {problem.message}")
            else:
                yield machine

    def _may_buffer_loads(self, variant: Variant) -> bool:
        model = next(each for each in reversed(self.models) if traits_of(each).causal)
        if model not in variant.decided:
            self._violation(variant, model, None)
        return may_buffer_loads(Search(variant.decided[model][0], model.theory, self.deadline).flow)

    def do_without(self, machine: Model, reason: str) -> None:
        self.machines.remove(machine)
        self.notes.append(f"this may rely on a relaxed load staying before a later relaxed store; {reason}")

    def _violation(self, variant: Variant, model: Model, like: Violation | None) -> Violation | None:
        def first(verdict: Verdict) -> Violation | None:
            others = self.goal.violations(verdict, model, variant.edits.original)
            return next((each for each in others if not like or each.kind == like.kind), None)

        known = variant.decided.get(model)
        if not known or not (known[1].exhaustive or first(known[1])):
            known = decided(variant.program(model), model, self.bound, self.deadline, lambda it: bool(first(it)))
            variant.decided[model] = known
        return first(known[1])

    def decided(self, choice: Choice, model: Model) -> Decided:
        self._violation(variant := self.variant(choice), model, None)
        return variant.decided[model]

    def finishes(self, choice: Choice, model: Model) -> bool:
        return not self.decided(choice, model)[1].deadlock

    def _bearing(self, variant: Variant, unrolled: Unrolled, model: Model) -> Bearing:
        def trusted(lint: Lint) -> bool:
            return (lint.rule, variant.position(lint.span)) in self.trusted

        return Bearing(unrolled, model, self.goal, self.deadline, trusted, variant.edits.original)

    def _bearings(self, choice: Choice) -> Iterable[Bearing]:
        return (
            self._bearing(self.variant(choice), self.decided(choice, model)[0], model) for model in self._models(choice)
        )

    def undermine(self, choice: Choice) -> Counterexample | None:
        """For a choice that meets the goal: a violation that a compiler could bring about."""
        found = next((bearing.violation for bearing in self._bearings(choice) if bearing.violation), None)
        return Counterexample(found, self.variant(choice), compiled=True) if found else None

    def leans_on(self, choice: Choice) -> list[Lint]:
        """The dependencies whose loss would, at their places in the unedited text."""
        original = self.variant(choice).edits.original
        found = (lint for bearing in self._bearings(choice) for lint, _ in bearing.findings())
        return [lint._replace(span=original(lint.span)) for lint in found]

    def replays(self, counterexample: Counterexample, choice: Choice) -> bool | None:
        """Whether the same execution is still a violation. None if that cannot be told without the solver."""
        violation, variant = counterexample.violation, self.variant(choice)
        self.deadline.remaining()
        old = violation.witness.unrolled
        try:
            by_place = counterexample.compiled or names_places(old.plan) or len(self._reach) < 2
            program = variant.program(violation.model) if by_place else self._assembled(choice, violation.model)
            with self.deadline.in_force():
                unrolled = unrolled_like(old, counterexample.variant.position, program, variant.position)
            if counterexample.compiled:
                return self._bearing(variant, unrolled, violation.model).allows(violation)
            return survives(violation, unrolled, self.deadline)
        except (InputError, Unsupported):
            return False

    def _assembled(self, choice: Choice, model: Model) -> Program:
        """Reading the text is most of a replay, so threads are reused. Their spans are then those of other variants."""
        keys = [(model, thread, tuple(choice[at] for at in reach)) for thread, reach in enumerate(self._reach)]
        if all(key in self._code for key in keys):
            return replace(self._frames[model], threads=[self._code[key] for key in keys])
        program = self.variant(choice).program(model)
        if self._frames.setdefault(model, program).memory == program.memory and not program.routines:
            self._code.update(zip(keys, program.threads, strict=True))
        return program

    def suffers(self, counterexample: Counterexample, choice: Choice) -> bool:
        replayed = self.replays(counterexample, choice)
        if replayed is not None or not self.compiles(choice):
            return bool(replayed)
        try:
            if counterexample.compiled:
                return bool(self.refute(choice) or self.undermine(choice))
            return self.refute(choice, counterexample.violation) is not None
        except (InputError, Unsupported):
            return False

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


def sites_of(
    test: CTest, models: Sequence[Model], allowed: Callable[[Option, Option], bool], marks: bool = True
) -> list[Site]:
    """The sites with a choice among the options that are allowed, given the one that is written.

    Without `marks`, plain accesses stay as they are.
    """
    narrowed = (
        replace(site, options=tuple(option for option in site.options if allowed(option, site.options[0])))
        for site in find_sites(test, [target_of(model) for model in models], marks)
    )
    return [site for site in narrowed if len(site.options) > 1]
