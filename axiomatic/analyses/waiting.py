"""Says when a thread that has stopped could never go on."""

from __future__ import annotations

from axiomatic.analyses.question import any_of, none_of
from axiomatic.program.events import Event, Stop
from axiomatic.program.memory import UNWRITTEN
from axiomatic.program.terms import Value
from axiomatic.solver.search import Search

WAITS = ("spin", "blocked", "grace", "join")


def unfiltered(search: Search) -> Value:
    """That the filter does not exclude an execution. It speaks of final states, so all go as far as they can."""
    unrolled, terms = search.unrolled, search.unrolled.terms
    if unrolled.program.filter == 1:
        return 1
    exited = any_of(unrolled, [stop for stop in unrolled.stops if stop.kind == "exit"])
    return terms.both(unrolled.unfiltered, terms.either(exited, at_rest(search)))


def at_rest(search: Search) -> Value:
    """That every thread which waits has good cause."""
    terms = search.unrolled.terms
    waits = (stop for stop in search.unrolled.stops if stop.kind in WAITS)
    return terms.all(terms.either(terms.negate(stop.guard), _stuck(search, stop)) for stop in waits)


def _stuck(search: Search, stop: Stop) -> Value:
    unrolled, terms = search.unrolled, search.unrolled.terms
    match stop.kind:
        case "blocked":
            return terms.any(
                terms.all((when, _held(search, cell), terms.negate(_left_on_purpose(search, cell))))
                for cell, when in _cells(search, stop.lock)
            )
        case "grace":
            inside = terms.any(
                terms.both(terms.both(other.guard, when), terms.apply("eq", domain, stop.lock))
                for other in unrolled.stops
                for when, domain in other.sections
            )
            return terms.either(inside, _unreturned(search, stop.lock))
        case "join" if stop.lock != 0:
            running = (
                (when, terms.apply("eq", unrolled.final(at), UNWRITTEN)) for at, when in _cells(search, stop.lock)
            )
            return terms.any(terms.both(*each) for each in running)
    # The round saw memory as it ends up, so that every later round goes the same way.
    stale = (
        terms.both(
            _touches(search, event, cell),
            terms.negate(terms.either(_current(search, event, cell), stop.rewritten[event])),
        )
        for event in stop.watched
        for cell in search.flow.cells.get(event, ())
    )
    return terms.both(stop.lasting, terms.negate(terms.any(stale)))


def _unreturned(search: Search, domain: Value) -> Value:
    """That a cookie of this SRCU domain lies in memory, and no thread has unlocked with it."""
    unrolled, terms = search.unrolled, search.unrolled.terms
    count: Value = 0
    for event in unrolled.events if domain != 0 and not unrolled.program.flat else ():
        if not event.tags.isdisjoint(("Srcu-lock", "Srcu-unlock")):
            here = terms.both(event.guard, terms.apply("eq", event.address or 0, domain))
            count = terms.apply("add" if "Srcu-lock" in event.tags else "sub", count, here)
    return terms.apply("slt", 0, count)


def _cells(search: Search, address: Value) -> list[tuple[int, Value]]:
    here = ((cell, search.unrolled.terms.apply("eq", address, cell)) for cell in search.flow.initial_writes)
    return [(cell, when) for cell, when in here if when != 0]


def _touches(search: Search, event: Event, cell: int) -> Value:
    terms = search.unrolled.terms
    return terms.both(event.guard, terms.apply("eq", event.address or 0, cell))


def _current(search: Search, event: Event, cell: int) -> Value:
    terms = search.unrolled.terms
    if event.read:
        return terms.apply("eq", event.read, search.unrolled.final(cell))
    return terms.negate(_held(search, cell)) if "RU" in event.tags else _held(search, cell)


def _held(search: Search, cell: int) -> Value:
    """That the lock stays taken for ever: by its lock events or, if it has none, by its value."""
    unrolled, terms = search.unrolled, search.unrolled.terms
    events = [each for each in search.flow.users[cell] if each.tags & {"LKW", "UL"}]
    # A thread's own acquisitions and releases alternate, so the lock is held if the last of some thread's took it.
    holders: dict[int | None, Value] = {}
    for event in events:
        touches, held = _touches(search, event, cell), holders.get(event.thread, 0)
        holders[event.thread] = (
            terms.either(held, touches) if "LKW" in event.tags else terms.both(held, terms.negate(touches))
        )
    return terms.any(holders.values()) if events else terms.truth(unrolled.final(cell))


def _left_on_purpose(search: Search, cell: int) -> Value:
    """That, in one of herd7's tests, a thread with no unlock at all has taken the lock and finished."""
    unrolled, terms, found = search.unrolled, search.unrolled.terms, []
    for thread, accesses in search.flow.threads.items() if unrolled.program.flat else ():
        own = [each for each in accesses if cell in search.flow.cells[each]]
        if not any("UL" in each.tags or each.written == 0 for each in own):
            took = terms.any(_touches(search, each, cell) for each in own if "LKW" in each.tags or each.written)
            found.append(terms.both(took, none_of(unrolled, [it for it in unrolled.stops if it.thread == thread])))
    return terms.any(found)
