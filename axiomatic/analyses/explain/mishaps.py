"""Says which events bring about a failed assertion, a fault or a hang, and what each of them has to do with it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeAlias

from axiomatic.analyses.explain.result import Remark
from axiomatic.analyses.explain.wording import Narrator, listed, spans
from axiomatic.analyses.failures import Failure
from axiomatic.program.events import Event, Hazard, Stop
from axiomatic.program.memory import FREED, UNWRITTEN, base_of
from axiomatic.program.terms import Term, Value

Told: TypeAlias = tuple[str, list[Event]]  # a sentence, and the events in it
_MOST_LOADS = 3
_MOST_WAITERS = 4


def causes(failure: Failure, narrator: Narrator) -> tuple[list[Remark], tuple[int, ...]]:
    """With the events that they speak of."""
    execution = narrator.execution
    if failure.kind == "hang":
        stuck = [stop for stop in execution.unrolled.stops if execution.value(stop.guard)]
        stuck.sort(key=lambda stop: (stop.span != failure.span, stop.kind == "join"))
        told = [each for stop in stuck for each in _wait(stop, stuck, narrator)][:_MOST_WAITERS]
    else:
        reached = (each for each in execution.unrolled.hazards if each.thread == failure.thread)
        hazard = next((each for each in reached if execution.value(each.guard)), None)
        told = list(_use_after_end(failure, narrator) if failure.related else ())
        told = told or list(_inputs(hazard, narrator) if hazard and hazard.span == failure.span else ())
    focus = dict.fromkeys(event.index for _, events in told for event in events if event.span)
    return [Remark(text, spans(events)) for text, events in told], tuple(focus)


def _sees(read: Event, narrator: Narrator) -> Told:
    write = narrator.execution.sources[read]
    origin = f"from {narrator.place(write)}" if write.span else "the initial value"
    return f"{narrator.place(read)} {narrator.seen(read)}, {origin}", [read, write]


def _inputs(hazard: Hazard, narrator: Narrator) -> Iterator[Told]:
    """The latest loads that go into what is asserted, or into the address."""
    execution, readers = narrator.execution, {event.read: event for event in narrator.execution.sources}
    tested = hazard.address if hazard.cause else hazard.guard
    if not hazard.cause and isinstance(tested, Term) and tested.op == "both":
        tested = tested.args[1]  # the rest is the way there
    found, seen, pending = list[Event](), set[Value](), [tested]
    while pending:
        if isinstance(each := pending.pop(), Term) and each not in seen:
            seen.add(each)
            found += [readers[each]] if each in readers else []
            pending += [each.args[1 if execution.value(each.args[0]) else 2]] if each.op == "ite" else each.args
    if told := [_sees(read, narrator) for read in sorted(found, key=lambda read: read.index)[-_MOST_LOADS:]]:
        lead = "The address is computed after" if hazard.cause else "It fails because"
        yield f"{lead} {'; and '.join(text for text, _ in told)}.", [event for _, events in told for event in events]


def _use_after_end(failure: Failure, narrator: Narrator) -> Iterator[Told]:
    execution = narrator.execution
    cells = execution.cells
    uses = [event for event in cells if (event.thread, event.span) == (failure.thread, failure.span)]
    for use in uses:
        held = execution.value(use.read) if use.read else None
        writes = execution.orders.get(cells[use], [])
        before = writes[: writes.index(use)] if use in writes else [execution.sources[use]] * (use in execution.sources)
        if end := next((each for each in before if execution.value(each.written or 0) == FREED), None):
            name = execution.unrolled.program.memory.describe(base_of(cells[use]))
            who = "The same thread" if end.thread == use.thread else narrator.names.thread(end.thread)
            yield (
                f"{who} ends the life of {name} {narrator.on(end)}, and {narrator.owned(use)} comes after that.",
                [use, end],
            )
            return
        if held == UNWRITTEN:
            missed = next((each for each in writes if each.span and execution.value(each.written or 0) != held), None)
            if missed and missed.thread != use.thread:
                yield f"{narrator.owned(use)} is too early to see {narrator.owned(missed)}.", [use, missed]
            else:
                yield f"Nothing writes {narrator.location(use)} before {narrator.owned(use)}.", [use]
            return


def _wait(stop: Stop, stuck: list[Stop], narrator: Narrator) -> Iterator[Told]:
    execution, names = narrator.execution, narrator.names
    who, where = names.thread(stop.thread), names.on(stop.span)
    cut = [event for event in execution.events if event.thread == stop.thread and "Cut" in event.tags]
    if stop.kind == "spin":
        told = [_sees(read, narrator) for read in stop.watched if read in execution.sources][:_MOST_LOADS]
        text = f": {'; '.join(text for text, _ in told)}, and no store changes that" if told else ""
        yield f"{who} stays in the loop {where}{text}.", [*(event for _, events in told for event in events), *cut]
    elif stop.kind == "blocked":
        cell = execution.value(stop.lock)
        taken = [write for write in execution.orders.get(cell, ()) if write.span][-1:]
        lock = execution.unrolled.program.memory.cells[cell].name if taken else "a lock"
        holders = ["it" if each.thread == stop.thread else names.thread(each.thread) for each in taken]
        text = "".join(f", which {holders[0]} took {narrator.on(each)} and still holds" for each in taken)
        yield f"{who} waits {where} for {lock}{text}.", [*cut, *taken]
    elif stop.kind == "grace":
        inside = [other for other in stuck if any(execution.value(when) for when, _ in other.sections)]
        readers = listed([names.thread(other.thread) for other in inside] or ["some thread"])
        yield (
            f"{who} waits {where} for a grace period, which cannot end while {readers} is in a read-side section.",
            cut,
        )
