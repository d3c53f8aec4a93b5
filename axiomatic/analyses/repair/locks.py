"""Finds the locks that the two ends of a data race hold, and words the advice that follows."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from axiomatic.analyses.goal import line_of
from axiomatic.analyses.repair.variants import Counterexample
from axiomatic.c.read import syntax as s
from axiomatic.litmus.expectation import DATA_RACE
from axiomatic.program.events import Event
from axiomatic.solver.execution import Execution
from axiomatic.source import Span

# These take a lock without waiting in the one way that `Event.locking` records.
_TAKES = re.compile(r"(?:pthread_[a-z]+|mtx)_(?:try|timed|clock|rd|wr)+lock\b")
_LOCKS = re.compile(r"(?<![bc])lock|mutex", re.IGNORECASE)
_UNLOCKS = re.compile(r"unlock|release", re.IGNORECASE)
_CALL = re.compile(r"\w+ ?\( ?&?([^,]+)(?:,.*)?\)")


def races(found: Counterexample) -> Iterator[tuple[Event, Event]]:
    """Each pair of accesses that race in it, both ways round."""
    witness = found.violation.witness
    for flag, node in found.violation.model.theory.flags:
        for pair in witness.layout.space.edges(witness.evaluation()[node]) if flag.name == DATA_RACE else ():
            one, other = (witness.layout.events[index] for index in pair)
            if one.span and other.span and one in witness.cells:
                yield from ((one, other), (other, one))


class _Hold(NamedTuple):
    lock: int | None  # its cell, where that is known
    name: str
    taken: Span


def _held(found: Counterexample, access: Event) -> list[_Hold]:
    """The locks that its thread holds, innermost last."""
    witness, held = found.violation.witness, dict[int, _Hold]()
    own = [each for each in witness.cells if each.thread == access.thread and each.span]
    later = {witness.cells[each] for each in own if each.index > access.index and each.written is not None}
    for event in (each for each in own if each.index < access.index):
        assert event.span
        cell, stores, text = witness.cells[event], event.written is not None, " ".join(event.span.text.split())
        is_call = stores and (_TAKES.match(text) or (text.startswith("sem_wait") and cell in later))
        if "LKW" in event.tags or is_call or (event.locking and stores and witness.value(event.written or 0)):
            held[cell] = _Hold(cell, f"the lock '{call[1] if (call := _CALL.fullmatch(text)) else text}'", event.span)
        elif stores or "UL" in event.tags:
            held.pop(cell, None)
    return [*held.values()] or _held_by_name(found, own, access)


def _held_by_name(found: Counterexample, own: list[Event], access: Event) -> list[_Hold]:
    """A lock of the program's own making: the access lies between those of functions such as lock() and unlock()."""
    functions = [it for it in found.variant.test.unit if isinstance(it, s.Function) and _LOCKS.search(it.name.name)]
    inside = [
        (event, function.name.name)
        for event in own
        for function in functions
        if event.span and event.span.source.name == function.span.source.name
        if function.span.start <= event.span.start < function.span.end
    ]
    before = [(event, name) for event, name in inside if event.index <= access.index][-1:]
    after = [name for event, name in inside if event.index > access.index][:1]
    return [
        _Hold(None, f"the lock of {name}()", event.span)
        for event, name in before
        if event.span and event is not access and not _UNLOCKS.search(name) and any(map(_UNLOCKS.search, after))
    ]


def is_double_checked(witness: Execution, load: Event) -> bool:
    """Whether its thread may go on to take a lock and load the same again. The first look is meant to have none."""
    later = [each for each in witness.unrolled.events[load.index + 1 :] if each.thread == load.thread]
    takes = next((at for at, each in enumerate(later) if each.locking and each.guard != load.guard), len(later))
    return load.written is None and any(each.read and each.address == load.address for each in later[takes:])


def lock_advice(found: Counterexample, locked: Event, other: Event) -> str | None:
    """For a race in which the first access holds a lock."""
    witness, held, others = found.violation.witness, _held(found, locked), _held(found, other)
    if not held or not locked.span or not other.span:
        return None
    here, there, taken = (
        line_of(found.variant.edits.original(span), found.variant.original.source)
        for span in (locked.span, other.span, held[-1].taken)
    )
    cell = witness.unrolled.program.memory.cells[witness.cells[locked]].name
    start = f"{here} accesses {cell} under {held[-1].name}, taken on {taken}"
    if shared := {each.lock for each in held} & {each.lock for each in others}:
        advice = "use one lock that keeps them apart" if None in shared else "take it for writing"
        return f"{start}, and {there} holds {others[-1].name} at the same time; {advice}"
    instead = f"holds {others[-1].name} instead" if others else "does not hold it"
    return f"{start}, but {there} {instead}; take that lock there too"
