"""Finds what goes wrong in a test whatever its condition says: failed assertions, bad accesses and hangs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Literal, TypeVar

from axiomatic.analyses.question import any_of, none_of
from axiomatic.errors import Unsupported
from axiomatic.program.events import Event, Hazard, Stop
from axiomatic.program.flow import MIXED_SIZES
from axiomatic.program.memory import OBJECT_SPACE
from axiomatic.program.terms import Value
from axiomatic.solver.execution import Execution
from axiomatic.solver.search import Search
from axiomatic.source import Span

_Place = TypeVar("_Place", Hazard, Stop)


@dataclass(frozen=True, slots=True)
class Failure:
    kind: Literal["assertion", "fault", "hang"]
    thread: int
    span: Span
    message: str
    witness: Execution


def unfiltered(search: Search) -> Value:
    """That the filter does not exclude an execution. It speaks of final states, so only of finished ones."""
    unrolled = search.unrolled
    return unrolled.terms.either(unrolled.filter, any_of(unrolled, unrolled.stops))


def find_failures(search: Search) -> list[Failure]:
    """One for each place in the source. What only follows from a thread's earlier failure is left out."""
    unrolled, terms = search.unrolled, search.unrolled.terms
    earlier: dict[int, Value] = {}
    first: dict[Hazard, Value] = {}
    for hazard in unrolled.hazards:
        first[hazard] = terms.both(hazard.guard, terms.negate(earlier.get(hazard.thread, 0)))
        earlier[hazard.thread] = terms.either(earlier.get(hazard.thread, 0), hazard.guard)
    spins = [stop for stop in unrolled.stops if stop.kind == "spin"]
    failures = [_describe(search, hazard, witness) for hazard, witness in _reach(search, first, unfiltered(search))]
    if spins:
        # A thread that could still go on might yet end the wait.
        hung = {stop: terms.both(stop.guard, _stuck(search, stop)) for stop in spins}
        stuck = hung | {stop: _locked(search, stop.lock) for stop in unrolled.stops if stop.kind == "blocked"}
        settled = [terms.either(terms.negate(stop.guard), stuck.get(stop, 0)) for stop in unrolled.stops]
        faultless = none_of(unrolled, [hazard for hazard in unrolled.hazards if hazard.kind == "fault"])
        for stop, witness in _reach(search, hung, reduce(terms.both, settled, faultless)):
            failures.append(Failure("hang", stop.thread, stop.span, "this loop can wait for ever", witness))
    return failures


def _reach(search: Search, goals: dict[_Place, Value], given: Value) -> Iterator[tuple[_Place, Execution]]:
    while goals and (witness := search.find(given, search.unrolled.terms.any(goals.values()))):
        reached = next(place for place, goal in goals.items() if witness.value(goal))
        yield reached, witness
        goals = {place: goal for place, goal in goals.items() if place.span != reached.span}


def _describe(search: Search, hazard: Hazard, witness: Execution) -> Failure:
    message = hazard.message
    if hazard.kind == "fault":
        address, memory = witness.value(hazard.address), search.flow.memory
        if any(start <= address < start + cell.size for start, cell in memory.cells.items()):
            raise Unsupported(f"mixed-size access to '{memory.describe(address)}': {MIXED_SIZES}", hazard.span)
        nearest = memory.objects.get((address + OBJECT_SPACE // 4) // OBJECT_SPACE * OBJECT_SPACE)
        if nearest:
            message = f"out-of-bounds access to '{nearest}'"
        else:
            message = (
                "null-pointer access" if 0 <= address < OBJECT_SPACE else f"access to {address:#x}, which is no object"
            )
    return Failure(hazard.kind, hazard.thread, hazard.span, message, witness)


def _stuck(search: Search, stop: Stop) -> Value:
    """That the round saw memory as it ends up, so that every later round goes the same way."""
    terms, stuck = search.unrolled.terms, stop.lasting
    for event in (search.unrolled.events[index] for index in stop.events):
        for cell in search.flow.cells.get(event, ()):
            stale = terms.negate(_current(search, event, cell))
            stuck = terms.both(stuck, terms.negate(terms.both(_touches(search, event, cell), stale)))
    return stuck


def _touches(search: Search, event: Event, cell: int) -> Value:
    terms = search.unrolled.terms
    return terms.both(event.guard, terms.apply("eq", event.address or 0, cell))


def _current(search: Search, event: Event, cell: int) -> Value:
    terms = search.unrolled.terms
    if event.read:
        return terms.apply("eq", event.read, _final(search, cell))
    if event.tags.isdisjoint(("LF", "RL", "RU")):
        return 1
    return terms.negate(_held(search, cell)) if "RU" in event.tags else _held(search, cell)


def _final(search: Search, cell: int) -> Value:
    return search.unrolled.finals.setdefault(cell, search.unrolled.terms.unknown("final"))


def _held(search: Search, cell: int) -> Value:
    """That the lock stays taken for ever: by its lock events or, on a machine, which has none, by its value."""
    terms = search.unrolled.terms
    events = [each for each in search.flow.accesses if cell in search.flow.cells[each] and each.tags & {"LKW", "UL"}]
    held = 0 if events else _final(search, cell)
    for event in events:
        held = terms.apply("add" if "LKW" in event.tags else "sub", held, _touches(search, event, cell))
    # A loop that lets go of it in every round does not keep it.
    dropped = terms.any(
        terms.both(stop.guard, _touches(search, event, cell))
        for stop in search.unrolled.stops
        for event in events
        if event.index in stop.events and "UL" in event.tags
    )
    return terms.both(terms.truth(held), terms.negate(dropped))


def _locked(search: Search, lock: Value) -> Value:
    terms = search.unrolled.terms
    here = ((cell, terms.apply("eq", lock, cell)) for cell in search.flow.writes)
    return terms.any(terms.both(when, _held(search, cell)) for cell, when in here if when != 0)
