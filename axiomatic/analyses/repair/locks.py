"""Finds the locks that the two ends of a data race hold, and words the advice that follows."""

from __future__ import annotations

import re
from collections.abc import Iterator

from axiomatic.analyses.goal import line_of
from axiomatic.analyses.repair.variants import Counterexample
from axiomatic.litmus.expectation import DATA_RACE
from axiomatic.program.events import Event
from axiomatic.solver.execution import Execution

# These take a lock without waiting in the one way that `Event.locking` records.
_TAKES = re.compile(r"(?:pthread_[a-z]+|mtx)_(?:try|timed|clock|rd|wr)+lock\b")
_CALL = re.compile(r"\w+ ?\( ?&?([^,]+)(?:,.*)?\)")


def races(found: Counterexample) -> Iterator[tuple[Event, Event]]:
    """Each pair of accesses that race in it, both ways round."""
    witness = found.violation.witness
    for flag, node in found.violation.model.theory.flags:
        for pair in witness.layout.space.edges(witness.evaluation()[node]) if flag.name == DATA_RACE else ():
            one, other = (witness.layout.events[index] for index in pair)
            if one.span and other.span and one in witness.cells:
                yield from ((one, other), (other, one))


def _held(witness: Execution, access: Event) -> dict[int, Event]:
    """The locks that its thread holds, each with the event that took it."""
    held: dict[int, Event] = {}
    for event in witness.events:
        if event.thread == access.thread and event.index < access.index and event in witness.cells:
            stores = event.written is not None
            is_call = stores and event.span and _TAKES.match(event.span.text)
            if "LKW" in event.tags or is_call or (event.locking and stores and witness.value(event.written or 0)):
                held[witness.cells[event]] = event
            elif stores or "UL" in event.tags:
                held.pop(witness.cells[event], None)
    return held


def is_double_checked(witness: Execution, load: Event) -> bool:
    """Whether its thread may go on to take a lock and load the same again. The first look is meant to have none."""
    later = [each for each in witness.unrolled.events[load.index + 1 :] if each.thread == load.thread]
    takes = next((at for at, each in enumerate(later) if each.locking and each.guard != load.guard), len(later))
    return load.written is None and any(each.read and each.address == load.address for each in later[takes:])


def lock_advice(found: Counterexample, locked: Event, other: Event) -> str | None:
    """For a race in which the first access holds a lock."""
    witness, home = found.violation.witness, found.variant.original.source
    held, others = _held(witness, locked), _held(witness, other)
    if not held:
        return None

    def line(event: Event) -> str:
        assert event.span
        return line_of(found.variant.edits.original(event.span), home)

    def named(take: Event) -> str:
        assert take.span
        text = " ".join(take.span.text.split())
        return f"'{call[1] if (call := _CALL.fullmatch(text)) else text}'"

    cell, take = witness.unrolled.program.memory.cells[witness.cells[locked]].name, [*held.values()][-1]
    start = f"{line(locked)} accesses {cell} under the lock {named(take)}, taken on {line(take)}"
    if held.keys() & others.keys():
        return f"{start}, and so does {line(other)}, but only as readers; take it for writing"
    instead = f"holds {named([*others.values()][-1])} instead" if others else "does not hold it"
    return f"{start}, but {line(other)} {instead}; take that lock there too"
