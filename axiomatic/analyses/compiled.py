"""Sets compiled code against its source: what it can do that the source cannot, and which dependencies it lost."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from axiomatic.analyses.check import State, Verdict, check
from axiomatic.analyses.question import compile_for
from axiomatic.c.lower.addresses import ONE_LAYOUT
from axiomatic.cat.catalogue import catalogue
from axiomatic.cat.model import Model
from axiomatic.compiled.test import CompiledTest
from axiomatic.deadline import Deadline
from axiomatic.errors import InputError, Timeout, Unsupported
from axiomatic.litmus.expectation import DATA_RACE
from axiomatic.program.events import Event
from axiomatic.program.program import Caution, Program
from axiomatic.program.unroll import DEFAULT_BOUND, unroll
from axiomatic.progress import working_on
from axiomatic.source import Span

MOST_SHOWN = 10  # with more values in a final state, only the condition is compared
_KINDS = {"addr": "address", "data": "data", "ctrl": "control"}


class Remark(NamedTuple):
    file: str
    line: int
    message: str


@dataclass(frozen=True, slots=True)
class Departure:
    """How the code of one compiler stands to its source. It is cheap to send between processes."""

    compiler: str
    version: str
    target: str
    added: tuple[str, ...]  # the flags that it took to get code that is modelled
    source_model: str
    source_observation: str | None = None
    exceeds: bool | None = None  # whether it can do what the source's model forbids; None where that is not known
    reason: str = ""  # why it is not known, or how far it was compared
    states: tuple[State, ...] = ()  # those that it adds
    failures: tuple[Remark, ...] = ()  # likewise
    lost: tuple[Remark, ...] = ()  # the dependencies that it lost, where it exceeds
    guesses: tuple[Caution, ...] = ()  # about addresses, which only the source can tell from numbers

    def as_json(self) -> dict[str, object]:
        return {
            "version": self.version,
            "target": self.target,
            "added_flags": list(self.added),
            "source_model": self.source_model,
            "source_observation": self.source_observation,
            "exceeds_source": self.exceeds,
            "note": self.reason or None,
            "new_states": list(self.states),
            "new_failures": [each._asdict() for each in self.failures],
            "lost_dependencies": [each._asdict() for each in self.lost],
        }


class Lost(NamedTuple):
    kind: str  # "address", "data" or "control"
    load: Span
    access: Span
    picked: bool  # what is left goes through a conditional instruction, which orders less than a branch

    @property
    def message(self) -> str:
        how = "is now only a conditional instruction" if self.picked else "is lost"
        ends = f"'{_short(self.load)}' on line {self.load.line} to '{_short(self.access)}' on line {self.access.line}"
        return f"the {self.kind} dependency from {ends} {how}"


class Breakage(NamedTuple):
    """What a compiler makes of one finding of `lint`."""

    broken: bool
    message: str


def model_names(test: CompiledTest, given: str | None) -> tuple[str, str]:
    """The model for the compiled code, and that for its source. One that is given for a language is the source's."""
    if given in [entry.name for entry in catalogue() if entry.kind == "language"]:
        return test.default_model, given or ""
    return given or test.default_model, test.original.default_model


def departure(
    test: CompiledTest, model: Model, source_model: Model, verdict: Verdict, bound: int = DEFAULT_BOUND
) -> Departure:
    """`verdict` is that on the compiled code. It stands even if the source is not decided in the time that is left."""
    compiler = test.compiler
    found = Departure(compiler.command, compiler.version, compiler.machine.name, test.added, source_model.name)
    left = Deadline().remaining()
    working_on("deciding the source")
    try:
        with Deadline(left and 0.8 * left).in_force():
            source = check(test.original, source_model, unroll=bound)
            found = _by_verdicts(found, source, verdict)
            found = replace(found, guesses=tuple(each for each in source.warnings if ONE_LAYOUT in each.message))
            shown = sum(each.shown for each in test.program.observables)
            if 0 < shown <= MOST_SHOWN and DATA_RACE not in source.raised:
                with suppress(Timeout):
                    found = _by_states(found, test, model, source_model, verdict, bound)
            if found.exceeds:
                lost = lost_dependencies(test, source_model, bound)
                found = replace(found, lost=tuple(_remark(each.access, each.message) for each in lost))
    except (InputError, Timeout, Unsupported) as error:
        return (
            found if found.source_observation else replace(found, reason=f"the source is not decided: {error.message}")
        )
    return found


def _by_verdicts(found: Departure, source: Verdict, verdict: Verdict) -> Departure:
    found = replace(found, source_observation=source.observation)
    if DATA_RACE in source.raised:
        return replace(found, exceeds=False, reason="the source has a data race, so it forbids nothing")
    kinds = {each.kind for each in source.failures}
    known = {(each.span.source.name, each.span.line) for each in source.failures}
    # After a fault the source means nothing, and a compiler may move the place at which a thread waits.
    failures = [
        _remark(each.span, each.message)
        for each in verdict.failures
        if (each.span.source.name, each.span.line) not in known and not kinds & {"fault", each.kind} - {"assertion"}
    ]
    states = [
        own.state()
        for own, allowed in ((verdict.witness, source.witness), (verdict.counterexample, source.counterexample))
        if own and not allowed and "fault" not in kinds
    ]
    found = replace(found, states=tuple(states), failures=tuple(failures))
    if source.bounded and (states or failures):
        return replace(found, reason="the source is decided only up to the loop bound")
    if verdict.bounded and not (states or failures):
        return replace(found, reason="the compiled code is decided only up to the loop bound")
    reason = "only the condition is compared" if verdict.witness and verdict.witness.state() else ""
    return replace(found, exceeds=bool(states or failures), reason=reason)


def _by_states(
    found: Departure, test: CompiledTest, model: Model, source_model: Model, verdict: Verdict, bound: int
) -> Departure:
    source = check(test.original, source_model, states=True, unroll=bound)
    own = verdict if verdict.states is not None else check(test, model, states=True, unroll=bound)
    if any(each.kind == "fault" for each in source.failures):
        return replace(found, reason="the source can fault, so its states are not compared")
    states = tuple(beyond(own.states or (), source.states or (), test.variables))
    if source.bounded if states else own.bounded:
        return found
    return replace(found, exceeds=bool(states or found.failures), reason="", states=states)


def beyond(states: Iterable[State], allowed: Sequence[State], shared: Iterable[str]) -> Iterator[State]:
    """The states that are not allowed. Only a pointer into one of the `shared` objects has a name in both."""
    names = set(shared)

    def plain(state: State) -> dict[str, int | str]:
        return {
            key: value if isinstance(value, int) or value == "?" or re.split(r"[.\[+]", value)[0] in names else "&"
            for key, value in state.items()
        }

    exact = {frozenset(plain(state).items()) for state in allowed}
    loose = [{item for item in plain(state).items() if item[1] != "?"} for state in allowed if "?" in state.values()]
    for state in states:
        items = frozenset(plain(state).items())
        if items not in exact and not any(each <= items for each in loose):
            yield state


def lost_dependencies(test: CompiledTest, source_model: Model, bound: int = DEFAULT_BOUND) -> list[Lost]:
    """Those that could order something in the source, and that the same two accesses lack in the compiled code."""
    source = _accesses(compile_for(test.original, source_model), bound)
    compiled: dict[tuple[Span | None, bool], list[tuple[Event, list[Event]]]] = defaultdict(list)
    for event in (events := _accesses(test.program, bound)).values():
        earlier = [each for each in events.values() if each.thread == event.thread and each.index < event.index]
        compiled[event.span, "W" in event.tags].append((event, earlier))
    found: dict[tuple[Span, Span], Lost] = {}
    for event in source.values():
        for kind, index in _ordering(event):
            load = source[index].span if index in source else None
            if load is None or event.span is None or load == event.span:
                continue
            for own, earlier in compiled[event.span, "W" in event.tags]:
                loads = {each.index for each in earlier if each.span == load and "R" in each.tags}
                if loads and loads.isdisjoint(at for _, at in _ordering(own)):
                    picked = any(at in loads for each in _KINDS for at, via in own.after.get(each, ()) if via)
                    found.setdefault((load, event.span), Lost(_KINDS[kind], load, event.span, picked))
    return list(found.values())


def _accesses(program: Program, bound: int) -> dict[int, Event]:
    return {each.index: each for each in unroll(program, bound).events if "M" in each.tags and each.guard != 0}


def _ordering(event: Event) -> list[tuple[str, int]]:
    """A load waits only for its address."""
    kinds = _KINDS if "W" in event.tags else ("addr",)
    return [
        (kind, at) for kind in kinds for (at, via), when in event.after.get(kind, {}).items() if when != 0 and not via
    ]


def breakages(
    test: CompiledTest,
    model: Model,
    source_model: Model,
    findings: Sequence[Sequence[Span]],
    bound: int = DEFAULT_BOUND,
) -> tuple[list[Breakage], Departure]:
    """For each finding, given as the spans that it speaks of, whether the compiled code does what it warns of."""
    verdict = check(test, model, unroll=bound)
    found, name = departure(test, model, source_model, verdict, bound), f"'{test.compiler.command}'"
    lost = lost_dependencies(test, source_model, bound) if findings else []
    loses = [
        any(_meets(each.load, spans) and (found.exceeds or not each.picked) for each in lost) for spans in findings
    ]
    source = check(test.original, source_model, unroll=bound) if findings else verdict
    unwanted = (
        (verdict.counterexample, source.counterexample)
        if test.quantifier == "forall"
        else (verdict.witness, source.witness)
    )
    already = bool(source.failures or DATA_RACE in source.raised or (test.quantifier and unwanted[1]))
    shows = bool(verdict.failures or (test.quantifier and unwanted[0]))

    def judged(is_lost: bool) -> Breakage:
        if (found.exceeds and (is_lost or not any(loses))) or (already and shows and not found.exceeds):
            return Breakage(True, f"{name} breaks this: its {found.target} code can go wrong in that way")
        if is_lost:
            return Breakage(False, f"{name} drops the dependency, but its {found.target} code keeps the order anyway")
        open_ = f", though {found.reason}" if found.exceeds is None else ""
        return Breakage(False, f"{name} does not break this on {found.target}{open_}")

    return [judged(each) for each in loses], found


def _meets(span: Span, others: Sequence[Span]) -> bool:
    return any(
        each.source.name == span.source.name and each.start < span.end and span.start < each.end for each in others
    )


def _remark(span: Span, message: str) -> Remark:
    return Remark(span.source.name, span.line, message)


def _short(span: Span) -> str:
    return " ".join(span.text.split())
