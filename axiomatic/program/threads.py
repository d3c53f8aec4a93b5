"""Starts, ends and joins threads. Each has two cells in one table: it reads the first, and writes the second."""

from __future__ import annotations

from collections.abc import Callable

from axiomatic.errors import InputError
from axiomatic.program import code
from axiomatic.program.accesses import Accesses, Place
from axiomatic.program.attempt import Attempt, Ending
from axiomatic.program.code import AssertRule
from axiomatic.program.events import Event, Hazard
from axiomatic.program.memory import UNWRITTEN, Cell
from axiomatic.program.paths import NONE
from axiomatic.program.terms import Value
from axiomatic.source import Span

MOST_THREADS = 1000
_JOINED = {
    "fault": "this thread has been joined already",
    "assumption": "another thread joins this one too, which POSIX leaves undefined; both are taken to wait for it",
}
_ENTRY = 16  # bytes of the table for each thread


def _cell(attempt: Attempt, thread: int, ends: bool) -> int:
    attempt.table = attempt.table or attempt.memory.allocate("threads", 0)  # with no size, it is never cut
    address = attempt.table + _ENTRY * (thread + 1) + 8 * ends
    name = f"{'end' if ends else 'start'} of {attempt.names[thread]}"
    attempt.memory.cells.setdefault(address, Cell(name, 8, UNWRITTEN))
    return address


def spawn(t: Accesses, each: code.Spawn) -> tuple[int, Event]:
    """The new thread's number, and the write that starts it."""
    attempt, routine = t.attempt, t.out.program.routines[each.routine]
    number = len(attempt.names)
    if number >= MOST_THREADS:
        raise InputError(f"the program starts more than {MOST_THREADS} threads", each.span)
    place = f"{routine.name}@{each.span.source.name.rpartition('/')[2]}:{each.span.line}"
    count = attempt.made[place] = attempt.made.get(place, 0) + 1
    attempt.names.append(place if count == 1 else f"{place}#{count}")
    attempt.code.append(routine.code)
    t.out.unknowns.append([])
    argument = t.path.evaluate(each.argument)[0]
    start = t.write(Place(each.span, (_cell(attempt, number, False), NONE), 8), each.tags, (argument, NONE))
    t.path.registers[each.register] = number + 1, NONE
    return number, start


def _receive(t: Accesses, each: code.Begin | code.Join, address: Value, write: Event | None) -> Event:
    event = t.access(Place(each.span, (address, NONE), 8), each.tags, "RM", quietly=True)
    event.read, event.source = t.unknown("read"), write
    event.handshake = "begin" if isinstance(each, code.Begin) else "join"
    return event


def _received(event: Event) -> Value:
    return event.source.written if event.source and isinstance(event.source.written, int) else event.read or 0


def begin(t: Accesses, each: code.Begin, start: Event | None) -> None:
    argument = _received(_receive(t, each, start.address or 0, start)) if start else 0
    t.path.registers.update({each.argument: (argument, NONE), each.identity: (t.number + 1, NONE)})


def end(t: Accesses, each: code.End) -> None:
    if code.Join in t.attempt.survey.kinds:
        place = Place(each.span, (_cell(t.attempt, t.number, True), NONE), 8)
        event = t.write(place, each.tags, (t.path.evaluate(each.result)[0], NONE))
        t.attempt.endings[t.number] = Ending(event, t.moment.clock)


def _note_join(t: Accesses, identity: Value, span: Span) -> None:
    """POSIX leaves a second join undefined. Verifiers let a thread that is handed the identity wait too."""
    terms, guard, again = t.terms, t.path.guard, dict[AssertRule, Value]()
    for thread, other, when in t.attempt.joined:
        if not terms.excludes(guard, when):
            sure = thread == t.number or (isinstance(identity, int) and isinstance(other, int))
            rule: AssertRule = "fault" if sure else "assumption"
            again[rule] = terms.either(again.get(rule, 0), terms.both(when, terms.apply("eq", identity, other)))
    for rule, same in again.items():
        if (twice := terms.both(guard, same)) != 0:
            t.out.hazards.append(Hazard(rule, twice, t.number, span, _JOINED[rule]))
    t.attempt.joined.append((t.number, identity, guard))


def join(t: Accesses, each: code.Join, wait: Callable[[Value, Value], None], choose: Callable[[], Value]) -> None:
    """`wait` stops the thread where a condition holds. It is also given the cell that it waits for, if it must be."""
    attempt, terms = t.attempt, t.terms
    identity = t.path.evaluate(each.identity)[0]
    _note_join(t, identity, each.span)
    if isinstance(identity, int) and (ending := attempt.endings.get(identity - 1)):
        wait(terms.negate(ending.event.guard), 0)
        t.path.clock = {
            it: max(t.path.clock.get(it, 0), ending.clock.get(it, 0)) for it in {**t.path.clock, **ending.clock}
        }
        event = _receive(t, each, ending.event.address or 0, ending.event)
    else:
        # The thread is not known, or is not unrolled yet, or never ends.
        first = _cell(attempt, 0, True) - _ENTRY
        address = terms.apply("add", first, terms.apply("mul", identity, _ENTRY))
        if isinstance(identity, int) and isinstance(address, int) and 0 < identity <= MOST_THREADS:
            attempt.memory.cells.setdefault(address, Cell("end of a thread", 8, UNWRITTEN))
            t.out.final(address)
        unknown = t.unless(terms.make("valid", address, 8))
        t.out.hazards.append(Hazard("fault", unknown, t.number, each.span, "this is no thread that can be joined"))
        wait(choose(), address)
        event = _receive(t, each, address, None)
        t.out.assumptions.append(terms.negate(terms.both(event.guard, terms.apply("eq", event.read or 0, UNWRITTEN))))
    t.path.registers[each.register] = _received(event), NONE


def finish(attempt: Attempt) -> None:
    """A thread that never ends has its cell too, for a join to wait on."""
    if code.Join in attempt.survey.kinds:
        for thread in range(len(attempt.names)):
            _cell(attempt, thread, True)
