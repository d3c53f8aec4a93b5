"""Turns a test and a model into a verdict."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from axiomatic.analyses.failures import Failure, find_mishaps
from axiomatic.analyses.question import any_of, compile_for
from axiomatic.analyses.searching import searching
from axiomatic.analyses.waiting import unfiltered
from axiomatic.analyses.warnings import find_warnings
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.errors import InputError, Timeout, Unsupported
from axiomatic.litmus.expectation import stated_results
from axiomatic.litmus.test import Test
from axiomatic.program.code import registers
from axiomatic.program.events import Stop, Unrolled
from axiomatic.program.program import Caution
from axiomatic.program.shortcuts import without
from axiomatic.program.terms import Value
from axiomatic.program.unroll import DEFAULT_BOUND
from axiomatic.progress import established, working_on
from axiomatic.relations.graph import Kind
from axiomatic.solver.execution import Execution
from axiomatic.solver.search import Engine, Search
from axiomatic.source import Span

Observation: TypeAlias = Literal["Never", "Sometimes", "Always"]
State: TypeAlias = Mapping[str, int | str]

_MOST_STATES = 1_000_000
_BOUNDED = "within the loop bound"


@dataclass(frozen=True, slots=True)
class Verdict:
    witness: Execution | None  # a consistent execution in which the condition holds
    counterexample: Execution | None  # and one in which it does not
    raised: Mapping[str, Execution]  # each flag, with an execution that raises it
    failures: tuple[Failure, ...]
    cut: tuple[Span, ...]  # the loops at which the bound cut off a consistent execution
    bounded: bool  # one of those could have changed this verdict
    states: tuple[State, ...] | None = None
    counts: tuple[int, int] | None = None  # of the executions in which the condition holds, and does not
    warnings: tuple[Caution, ...] = ()
    exhaustive: bool = True  # or else it fails, and there may be more flags and failures than these
    engine: Engine = "z3"  # "explorer" if any part of it rests on exploring the states

    @property
    def observation(self) -> Observation:
        return "Never" if self.witness is None else "Sometimes" if self.counterexample else "Always"

    @property
    def flags(self) -> list[str]:
        return sorted(self.raised)

    @property
    def deadlock(self) -> bool:
        return self.witness is None and self.counterexample is None


def using_engine(engine: str) -> AbstractContextManager[None]:
    """As `--engine`: within it, "z3" leaves every search to Z3."""
    if engine not in ("auto", "z3"):
        raise InputError(f"there is no engine '{engine}'", hint="give auto or z3")
    return without("forward") if engine == "z3" else nullcontext()


def check(
    test: Test,
    model: Model,
    *,
    states: bool = False,
    counts: bool = False,
    unroll: int = DEFAULT_BOUND,
    timeout: float | None = None,
) -> Verdict:
    """`states` and `counts` list things one by one, so their cost grows with their number."""
    deadline = Deadline(timeout)

    def asked(unrolled: Unrolled) -> list[Value]:
        return [unrolled.condition, unrolled.filter, *(unrolled.observed.values() if states else ())]

    program = compile_for(test, model)
    # A program with no condition and no stated result either fails or does not.
    hasty = not (states or counts or program.observables) and program.condition == 1 and not stated_results(test.source)
    with searching(program, model, unroll, deadline, only=None if counts else asked, hasty=hasty) as search:
        verdict = decide(search, states, counts, test)
    # Longer runs only add executions, and two are all that `Sometimes` takes. What is left open is whether one of
    # them fails, and for that a round need not count just because the condition names what it changes.
    filtered = set(registers(program.filter))
    needed = [each for each in program.observables if each.name in filtered]
    if (
        verdict.bounded
        and verdict.observation == "Sometimes"
        and not (states or counts)
        and needed != program.observables
    ):
        try:
            unobserved = replace(program, observables=needed, condition=1)
            with searching(unobserved, model, unroll, deadline, only=asked) as search:
                if not (rest := decide(search)).bounded:
                    return replace(
                        verdict, raised=rest.raised, failures=rest.failures, bounded=False, engine=rest.engine
                    )
        except Timeout as error:
            error.partial = verdict
            raise
    return verdict


def decide(search: Search, states: bool = False, counts: bool = False, test: Test | None = None) -> Verdict:
    """A Timeout that leaves it has what was found by then as its `partial`. Warnings need the `test`."""
    unrolled = search.unrolled
    scope, condition = unrolled.counted, unrolled.condition
    raised: dict[str, Execution] = {}
    witness = counterexample = None
    failures: list[Failure] = []
    cautions: list[Caution] = []

    def find(goal: Value) -> Execution | None:
        with search.patiently():
            found = search.find(scope, goal)
        if found:
            raised.update({flag.name: found for flag in search.raised(found)})
            search.consider(found)
        return found

    try:
        working_on("looking for the outcome")
        witness = find(condition)
        if unrolled.observed:
            established("the condition is reachable" if witness else f"{_BOUNDED}, the condition is unreachable")
        counterexample = find(unrolled.terms.negate(condition))
        _find_flags(search, raised, witness is not None or counterexample is not None)
        if unrolled.hazards or unrolled.stops:
            working_on("looking for failed assertions, faults and hangs")
            find_mishaps(search, failures, cautions)
            if not failures and search.exhaustive:
                established(f"{_BOUNDED}, nothing fails or hangs")
        working_on("checking the loop bound")
        cut = _cut_loops(search)
        return Verdict(
            witness,
            counterexample,
            raised,
            tuple(failures),
            cut,
            bool(cut),
            _states(search, scope) if states else None,
            _counts(search, scope) if counts else None,
            (*cautions, *find_warnings(search, witness, counterexample, test)),
            search.exhaustive,
            search.engine,
        )
    except Timeout as error:
        if witness or counterexample or raised or failures:
            error.partial = Verdict(
                witness, counterexample, raised, tuple(failures), (), True, exhaustive=False, engine=search.engine
            )
        raise


def _find_flags(search: Search, raised: dict[str, Execution], finishes: bool) -> None:
    """Adds the flags that the witnesses did not happen to raise."""
    unrolled = search.unrolled
    # As in herd7, there are no flags for an execution whose threads only wait for each other's locks.
    stops = [stop for stop in unrolled.stops if stop.kind not in ("blocked", "grace") or unrolled.program.routines]
    for flag, node in search.theory.flags:
        if flag.name not in raised and search.may_raise(flag):
            working_on(f"looking for {flag.name}")
            scope = unrolled.counted if finishes else 0
            # A run that stops can race, too. A flag on single events says that one lacks its partner, as there.
            if stops and flag.negated and node.kind is Kind.RELATION:
                scope = unrolled.terms.either(scope, unrolled.terms.both(any_of(unrolled, stops), unfiltered(search)))
            if scope != 0 and (found := search.find_raising(flag, scope)):
                raised[flag.name] = found
            elif search.exhaustive:
                established(f"{_BOUNDED}, there is no {flag.name}")


def _cut_loops(search: Search) -> tuple[Span, ...]:
    loops: dict[Span, list[Stop]] = {}
    for stop in search.unrolled.stops:
        if stop.kind == "bound":
            loops.setdefault(stop.span, []).append(stop)
    reached = [loop for loop, stops in loops.items() if search.find(any_of(search.unrolled, stops))]
    return tuple(reached or search.unrolled.overruns)


def _states(search: Search, scope: Value) -> tuple[State, ...]:
    working_on("listing the final states")
    states = {}
    for execution, arbitrary in search.states(scope):
        state = execution.state() | dict.fromkeys(arbitrary, "?")
        states[tuple((isinstance(value, str), value) for value in state.values())] = state
        if len(states) > _MOST_STATES:
            raise Unsupported(f"there are more than {_MOST_STATES} final states")
    return tuple(states[key] for key in sorted(states))


def _counts(search: Search, scope: Value) -> tuple[int, int]:
    condition = search.unrolled.condition
    positive, negative = (
        sum(1 for _ in search.executions(scope, goal)) for goal in (condition, search.unrolled.terms.negate(condition))
    )
    return positive, negative
