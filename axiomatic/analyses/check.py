"""Turns a test and a model into a verdict."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, TypeAlias

from axiomatic.analyses.failures import Failure, find_failures
from axiomatic.analyses.question import any_of, compile_for
from axiomatic.analyses.warnings import find_warnings
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.errors import Unsupported
from axiomatic.litmus.test import Test
from axiomatic.program.events import Stop, Unrolled
from axiomatic.program.program import Caution, Program
from axiomatic.program.terms import Value
from axiomatic.program.unroll import DEFAULT_BOUND, unroll
from axiomatic.relations.graph import Kind
from axiomatic.solver.execution import Execution
from axiomatic.solver.search import Search
from axiomatic.source import Span

Observation: TypeAlias = Literal["Never", "Sometimes", "Always"]
State: TypeAlias = Mapping[str, int | str]

_MOST_RETRIES = 12  # rounds past the bound, for a loop that only waits
_MOST_STATES = 1_000_000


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

    @property
    def observation(self) -> Observation:
        return "Never" if self.witness is None else "Sometimes" if self.counterexample else "Always"

    @property
    def flags(self) -> list[str]:
        return sorted(self.raised)

    @property
    def deadlock(self) -> bool:
        return self.witness is None and self.counterexample is None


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

    with searching(compile_for(test, model), model, unroll, deadline, only=None if counts else asked) as search:
        return decide(search, states, counts)


@contextmanager
def searching(
    program: Program,
    model: Model,
    bound: int,
    deadline: Deadline,
    up_front: bool = True,
    only: Callable[[Unrolled], list[Value]] | None = None,
) -> Iterator[Search]:
    """A search in which each loop that only waits is unrolled until no execution needs another round."""
    extra: Counter[Span] = Counter()
    while True:
        unrolled = unroll(program, bound, extra, deadline)
        with Search(unrolled, model.theory, deadline, up_front, only(unrolled) if only else None) as search:
            if not (short := _too_short(search, extra)):
                yield search
                return
        extra.update(short)


def _too_short(search: Search, extra: Counter[Span]) -> set[Span]:
    terms, short = search.unrolled.terms, set[Span]()
    for stop in search.unrolled.stops:
        patient = stop.waiting != 0 and extra[stop.span] < _MOST_RETRIES and stop.span not in short
        if patient and search.find(terms.both(stop.guard, stop.waiting)):
            short.add(stop.span)
    return short


def decide(search: Search, states: bool = False, counts: bool = False) -> Verdict:
    unrolled = search.unrolled
    scope, condition = unrolled.counted, unrolled.condition
    raised: dict[str, Execution] = {}

    def find(goal: Value) -> Execution | None:
        if found := search.find(scope, goal):
            raised.update({flag.name: found for flag in search.raised(found)})
        return found

    witness, counterexample = find(condition), find(unrolled.terms.negate(condition))
    open_flags = _find_flags(search, raised, witness is not None or counterexample is not None)
    failures = tuple(find_failures(search)) if unrolled.hazards or unrolled.stops else ()
    cut = _cut_loops(search)
    # Longer runs only add executions, and two executions are all that `Sometimes` takes.
    settled = witness and counterexample and not (states or counts or open_flags or unrolled.hazards)
    return Verdict(
        witness,
        counterexample,
        raised,
        failures,
        cut,
        bool(cut) and not settled,
        _states(search, scope) if states else None,
        _counts(search, scope) if counts else None,
        tuple(find_warnings(search, witness, counterexample)),
    )


def _find_flags(search: Search, raised: dict[str, Execution], finishes: bool) -> bool:
    """Adds the flags that the witnesses did not happen to raise. Says whether one was looked for in vain."""
    unrolled, in_vain = search.unrolled, False
    spinning = any_of(unrolled, [stop for stop in unrolled.stops if stop.kind == "spin"])
    for flag, node in search.theory.flags:
        if flag.name not in raised and search.may_raise(flag):
            found = search.find_raising(flag, unrolled.counted) if finishes else None
            # A failed round can race, too. A flag on single events says that one lacks its partner, as it would there.
            if found is None and spinning != 0 and flag.negated and node.kind is Kind.RELATION:
                found = search.find_raising(flag, spinning)
            if found:
                raised[flag.name] = found
            in_vain |= found is None
    return in_vain


def _cut_loops(search: Search) -> tuple[Span, ...]:
    loops: dict[Span, list[Stop]] = {}
    for stop in search.unrolled.stops:
        if stop.kind == "bound":
            loops.setdefault(stop.span, []).append(stop)
    return tuple(loop for loop, stops in loops.items() if search.find(any_of(search.unrolled, stops)))


def _states(search: Search, scope: Value) -> tuple[State, ...]:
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
