"""Finds the locks that the two ends of a data race hold, and words the advice that follows."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from axiomatic.analyses.goal import line_of
from axiomatic.analyses.repair.variants import Counterexample
from axiomatic.c.read import syntax as s
from axiomatic.litmus.expectation import DATA_RACE
from axiomatic.program.events import Event, Unrolled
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


def decides(unrolled: Unrolled, read: Event, event: Event) -> bool:
    """Whether the value that is read bears on whether the event happens, or where."""
    if read.read is None or read.thread is None or read.index >= event.index:
        return False
    needed, unknowns = unrolled.terms.below([event.guard, event.address]), unrolled.unknowns[read.thread]
    # Whether a compare-exchange succeeds is a choice, which is made just before it.
    earlier = list(takewhile(lambda each: each is not read.read, unknowns))[-1:] if "RMW" in read.tags else []
    return read.read in needed or any(each.op == "choice" and each in needed for each in earlier)


def _read_of(unrolled: Unrolled, write: Event) -> Event | None:
    """The read of a read-modify-write."""
    halves = [write] if write.read else [unrolled.events[index] for index, _ in write.after.get("rmw", ())]
    return halves[0] if halves and write.written is not None else None


class _Hold(NamedTuple):
    lock: int | None  # its cell, where that is known
    name: str
    taken: Span
    by_shape: bool = False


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
    return [*held.values()] or _held_by_name(found, own, access) or _held_by_shape(witness, own, access)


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


def _held_by_shape(witness: Execution, own: list[Event], access: Event) -> list[_Hold]:
    """One without such functions: a read-modify-write lets the thread in, and its next store lets another in."""
    held, unrolled = [], witness.unrolled
    for take in (each for each in own if each.index < access.index):
        read = _read_of(unrolled, take)
        if not (read and take.span and decides(unrolled, read, access)):
            continue
        old, new, cell = witness.value(read.read or 0), witness.value(take.written or 0), witness.cells[take]
        # Each cell that may be the lock, with the value that frees it. A list's head is put back too, but is no flag.
        gates = {cell: old} if old != new and (isinstance(take.written, int) or {old, new} == {0, 1}) else {}
        if new == old + 1:  # a ticket, for which the thread then waits
            looks = (each for each in own if take.index < each.index and decides(unrolled, each, access))
            gates |= {witness.cells[each]: new for each in looks if witness.value(each.read or 0) == old}
        for gate, free in gates.items():
            stores = (each for each in own if each.written is not None and witness.cells[each] == gate)
            drop = next((each for each in stores if each.index > take.index), None)
            is_around = drop and drop.index > access.index and gate != witness.cells[access]
            if drop and is_around and witness.value(drop.written or 0) == free:
                name = unrolled.program.memory.cells[gate].name
                held.append(_Hold(gate, f"the lock '{name}'", take.span, by_shape=True))
    return held


def is_double_checked(witness: Execution, load: Event) -> bool:
    """Whether its thread may go on to take a lock and load the same again. The first look is meant to have none."""
    unrolled = witness.unrolled
    later = [each for each in unrolled.events[load.index + 1 :] if each.thread == load.thread]
    takes = next((at for at, each in enumerate(later) if each.locking and each.guard != load.guard), len(later))
    again = [(at, each) for at, each in enumerate(later) if each.read and each.address == load.address]
    # A lock of the program's own is a read-modify-write that lets the thread on to the second look.
    own = [read for each in later if (read := _read_of(unrolled, each)) and decides(unrolled, load, read)]
    locked = (at >= takes or any(decides(unrolled, read, each) for read in own) for at, each in again)
    return load.written is None and any(locked)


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
        if any(each.by_shape for each in held):  # the lock is taken, and its orders are too weak
            return None
        advice = "use one lock that keeps them apart" if None in shared else "take it for writing"
        return f"{start}, and {there} holds {others[-1].name} at the same time; {advice}"
    instead = f"holds {others[-1].name} instead" if others else "does not hold it"
    return f"{start}, but {there} {instead}; take that lock there too"
