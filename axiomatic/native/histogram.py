"""Sets the final states that a processor showed beside those that a model allows."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from axiomatic.analyses.check import State, Verdict
from axiomatic.analyses.compiled import beyond
from axiomatic.compiled.lift.values import evaluate
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.expectation import DATA_RACE
from axiomatic.litmus.test import Test
from axiomatic.native.output import Output
from axiomatic.program.arithmetic import narrow, wrap
from axiomatic.program.program import Program


class Seen(NamedTuple):
    state: State
    times: int
    allowed: bool | None  # None where the model does not say
    satisfies: bool  # the test's condition
    failed: int | None  # the line of an assertion that failed


@dataclass(frozen=True, slots=True)
class Histogram:
    test: Test
    model: str
    output: Output
    seen: tuple[Seen, ...]
    unseen: tuple[State, ...]  # but allowed
    filtered: int  # the iterations whose state the test's filter drops
    doubt: str | None  # why a state that the model does not list is not called forbidden
    foreseen: bool  # the model has the crash or the hang, if the run ended in one

    @property
    def iterations(self) -> int:
        return sum(each.times for each in self.output.counts)

    @property
    def forbidden(self) -> int:
        return sum(each.times for each in self.seen if each.allowed is False)

    @property
    def exit_status(self) -> int:
        """A hang may only be a machine that is too busy."""
        ended = self.output.ended
        if self.forbidden or ended == "crash" or (ended == "hang" and self.foreseen):
            return 1
        return 3 if ended in ("hang", "full") or any(each.allowed is None for each in self.seen) else 0


def histogram(test: Test, program: Program, model: str, verdict: Verdict, output: Output) -> Histogram:
    """`verdict` is the model's on the `program`, with its states."""
    if output.ended == "illegal":
        raise Unsupported("the processor met an instruction that it does not have, or the compiler's trap")
    memory, allowed = program.memory, verdict.states or ()
    addresses = {cell.name: at for at, cell in memory.cells.items()} | {name: at for at, name in memory.objects.items()}
    shared = [name for name in memory.objects.values() if name.isidentifier() and not name.startswith("heap")]
    counts, satisfied = Counter[tuple[tuple[tuple[str, int | str], ...], int]](), {}
    for count, failed, values in output.counts:
        if len(values) != len(program.observables):
            raise InputError("the output has not as many values as its test shows", None, "has a header changed?")
        pairs = zip(program.observables, values, strict=True)
        state = {it.name: wrap(narrow(v, it.bits, it.signed)) if isinstance(v, int) else v for it, v in pairs}
        numbers = {name: addresses.get(v, 1 << 62) if isinstance(v, str) else v for name, v in state.items()}
        if evaluate(program.filter, numbers):
            key = tuple((each.name, state[each.name]) for each in program.observables if each.shown)
            counts[key, failed] += count
            satisfied[key] = bool(evaluate(program.condition, numbers))
    doubt = "the test has a data race" if DATA_RACE in verdict.raised else None
    doubt = doubt or ("the model's states hold only up to the loop bound" if verdict.bounded else None)
    asserted = {
        line for each in verdict.failures if each.kind == "assertion" for line in _lines(each.span.line, each.span.text)
    }
    seen = []
    for (key, failed), count in counts.most_common():
        listed = not any(True for _ in beyond([dict(key)], allowed, shared)) and (not failed or failed in asserted)
        seen.append(Seen(dict(key), count, listed or (None if doubt else False), satisfied[key], failed or None))
    states = [each.state for each in seen]
    unseen = [state for state in allowed if len(list(beyond(states, [state], shared))) == len(states)]
    kinds = {each.kind for each in verdict.failures} | ({"hang"} if verdict.deadlock else set())
    filtered = sum(each.times for each in output.counts) - counts.total()
    foreseen = {"crash": "fault"}.get(output.ended, output.ended) in kinds
    return Histogram(test, model, output, tuple(seen), tuple(unseen), filtered, doubt, foreseen)


def _lines(first: int, text: str) -> range:
    return range(first, first + text.count("\n") + 1)
