"""Takes out the writes that nothing can see, and puts the events of each thread together."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from axiomatic.program.attempt import Attempt
from axiomatic.program.events import Event
from axiomatic.program.memory import base_of
from axiomatic.program.shortcuts import uses
from axiomatic.program.terms import implies


def tidy(attempt: Attempt) -> None:
    out = attempt.out
    gone = _needless_births(attempt) if uses("births") else set()
    gone |= _unseen(attempt) if uses("dead-writes") else set()
    kept = sorted((event for event in out.events if event not in gone), key=lambda event: event.thread or 0)
    if kept == out.events:
        return
    indices = {event.index: at for at, event in enumerate(kept)}
    for event in kept:
        event.index, event.source = indices[event.index], None if event.source in gone else event.source
        event.after = {
            name: {(indices[index], picked): when for (index, picked), when in needs.items() if index in indices}
            for name, needs in event.after.items()
        }
    out.events = kept
    out.stops = [replace(stop, events=[it for it in stop.events if it not in gone]) for stop in out.stops]


def _needless_births(attempt: Attempt) -> set[Event]:
    """The writes that stand for an allocation, where whatever races with one also races with the write that follows.

    That write must be plain, and sure to be made before another thread's access can be ordered before it: before the
    address gets out, and where the model has load buffering, before any barrier or marked access too.
    """
    out, found = attempt.out, set[Event]()
    waiting: dict[int | None, dict[object, Event]] = defaultdict(dict)  # by thread and cell
    for event in out.events:
        births = waiting[event.thread]
        if event in attempt.first_writes:
            births[event.address] = event
        elif not out.is_plain(event):
            if not attempt.plan.traits.causal:
                births.clear()
        elif event.written is not None and event.private and event not in attempt.last_writes:
            birth = births.get(event.address)
            if birth and implies(birth.guard, event.guard):
                found.add(birth)
    return found


def _unseen(attempt: Attempt) -> set[Event]:
    """Plain writes, in order among themselves, to cells that no event reads: they cannot race, and order nothing."""
    out, sharing, dependent = attempt.out, attempt.sharing, attempt.plan.traits.dependent
    assert sharing
    cells: dict[int, list[Event]] = defaultdict(list)
    vague: set[int] = set()
    for event in out.events:
        if isinstance(event.address, int):
            cells[event.address].append(event)
        elif event.address is not None:
            vague |= event.reach or set()

    last_fences = {event.thread: event.index for event in out.events if "F" in event.tags}

    def orders(write: Event) -> bool:
        """A barrier between stores also orders the loads that the first depends on."""
        fenced = last_fences.get(write.thread, 0) > write.index
        return bool(write.after["addr"] or (fenced and (write.after["data"] or write.after.get("ctrl"))))

    def is_quiet(event: Event) -> bool:
        plain = event.written is not None and out.is_plain(event) and not (dependent and orders(event))
        return plain or event in attempt.last_writes or event in attempt.first_writes

    return {
        event
        for cell, events in cells.items()
        if base_of(cell) not in vague
        and cell not in out.finals
        and all(map(is_quiet, events))
        and sharing.in_order(cell)
        for event in events
    }
