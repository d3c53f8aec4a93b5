"""Says how many idle rounds of a loop must be kept, since other threads can tell that they were there."""

from __future__ import annotations

from collections.abc import Iterator

from axiomatic.cat.model import Model
from axiomatic.program.events import Event, Stop
from axiomatic.program.memory import FREED
from axiomatic.program.shortcuts import uses
from axiomatic.solver.search import Search

_MOST_KEPT = 6


def keeps_more(search: Search, model: Model) -> bool:
    """Whether some loop must go on after a round that left no trace, since others can tell that it was there."""
    plan, more = search.unrolled.plan, False
    for stop in search.unrolled.stops:
        if stop.kind == "spin" and stop.span not in plan.probed:
            rounds = _probes(search, stop) + _late_stores(search, stop) + _forwarded(search, stop)
            rounds += rounds >= plan.kept[stop.span] and _may_go_wrong(search, model, stop)
            if rounds > _MOST_KEPT:
                plan.probed.add(stop.span)
                more = True
            elif rounds > plan.kept[stop.span]:
                plan.kept[stop.span], more = rounds, True
    return more


def _rivals(search: Search, event: Event) -> Iterator[Event]:
    """The accesses of other threads that may be concurrent with this one, at its cell."""
    flow = search.flow
    for other in {it: None for cell in flow.cells.get(event, ()) for it in flow.users[cell]}:
        if other.thread != event.thread and not other.surely_before(event) and not event.surely_before(other):
            yield other


def _probes(search: Search, stop: Stop) -> int:
    """How often others may find held a lock that the round takes and drops. Each time can be another round."""
    takes = (event for event in stop.events if event.locking and event.address is not None)
    ordinary = ("LKR", "RU")
    return len(
        {it for take in takes for it in _rivals(search, take) if not it.locking and it.tags.isdisjoint(ordinary)}
    )


def _late_stores(search: Search, stop: Stop) -> int:
    """How often the round's store to private memory can undo another thread's, if the object is published badly.

    That takes a round each time. One is enough to find a race, or a store that comes after the object is freed.
    """
    unrolled = search.unrolled
    seen, reported = set[Event](), False
    for own in stop.stores:
        for other in (event for event in _rivals(search, own) if event.written is not None):
            if other.written is FREED or (unrolled.plan.traits.races and unrolled.is_plain(own)):
                reported |= own not in stop.harmless
            else:
                seen.add(other)
    return len(seen) or int(reported)


def _forwarded(search: Search, stop: Stop) -> int:
    """How many of the round's updates a later read of its thread can see, and so not wait for the value's writer.

    The same update, made again, gains nothing by that unless something depends on what it reads.
    """
    flow, traits = search.flow, search.unrolled.plan.traits
    if traits.causal or not traits.dependent:
        return 0
    own = flow.threads[stop.thread]
    sources = {index for event in own for name in ("addr", "data") for index, _ in event.after.get(name, ())}
    return sum(
        any(
            read.thread == stop.thread
            and read.read
            and read.index > write.index
            and not read.locking
            and (read.span != write.span or read.index in sources)
            for cell in flow.cells.get(write, ())
            for read in flow.users[cell]
        )
        for write in stop.events
        if write.written is not None and (write.read or write.after.get("rmw")) and not (write.locking or write.private)
    )


def _may_go_wrong(search: Search, model: Model, stop: Stop) -> bool:
    """Whether the round can have a failure or a flag that does not show if its thread ends there."""
    program, causal = search.unrolled.program, search.unrolled.plan.traits.causal
    if not uses("rounds") or (stop.hazards and (not causal or program.filter != 1)):
        return True
    if not search.theory.flags or not model.bundled:
        return bool(search.theory.flags)

    plain = search.unrolled.is_plain
    for event in (event for event in stop.events if "M" in event.tags and event not in stop.harmless):
        if plain(event) and not causal:
            return True
        for other in _rivals(search, event):
            # In a causal model, what is done to an object before it is published cannot wait for those who use it.
            conflict = "M" in other.tags and "W" in event.tags | other.tags and (plain(event) or plain(other))
            if conflict and not (causal and other.private and program.filter == 1):
                return True
    return False
