"""Finds what goes wrong in a test whatever its condition says: failed assertions, bad accesses and hangs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from axiomatic.analyses.question import any_of, none_of
from axiomatic.analyses.waiting import WAITS, at_rest, unfiltered
from axiomatic.errors import Unsupported
from axiomatic.litmus.expectation import DATA_RACE
from axiomatic.program.events import Death, Hazard, Stop
from axiomatic.program.memory import FREED, OBJECT_SPACE, SHADOW, UNWRITTEN, base_of, offset_of
from axiomatic.program.pieces import Misfit, misfits
from axiomatic.program.program import Caution
from axiomatic.program.terms import Value
from axiomatic.solver.execution import Execution
from axiomatic.solver.search import Search
from axiomatic.source import Span

_WAITERS = {"spin": "loop", "blocked": "lock", "grace": "grace period", "join": "join"}


@dataclass(frozen=True, slots=True)
class Failure:
    kind: Literal["assertion", "fault", "hang"]
    thread: int
    span: Span
    message: str
    witness: Execution
    related: tuple[Span, ...] = ()  # where the object's life ended or began, or where the others wait


def find_failures(search: Search) -> list[Failure]:
    failures: list[Failure] = []
    find_mishaps(search, failures, [])
    return failures


def find_mishaps(search: Search, failures: list[Failure], cautions: list[Caution]) -> None:
    """Adds one for each place in the source. What only follows from a thread's earlier failure is left out."""
    unrolled, terms = search.unrolled, search.unrolled.terms
    earlier: dict[int, Value] = {}
    goals: dict[Hazard, Value] = {}
    for hazard in unrolled.hazards:
        goals[hazard] = terms.both(hazard.guard, terms.negate(earlier.get(hazard.thread, 0)))
        if hazard.kind not in ("unpredictable", "assumption"):
            earlier[hazard.thread] = terms.either(earlier.get(hazard.thread, 0), hazard.guard)
    given = unfiltered(search)
    wanted = any_of(unrolled, unrolled.hazards)  # the same as any goal, and simpler
    while wanted != 0 and (witness := search.find(given, wanted)):
        # A read can pass on what it found in dead memory, but the fault is where that was first read.
        reached = min((each for each in goals if witness.value(goals[each])), key=lambda it: _is_echo(it, witness))
        goals = {each: goal for each, goal in goals.items() if (each.span, each.kind) != (reached.span, reached.kind)}
        wanted = terms.any(goals.values())
        if reached.kind == "unsupported":
            raise Unsupported(reached.message, reached.span)
        if reached.kind in ("unpredictable", "assumption"):
            cautions.append(Caution(reached.kind, reached.span, reached.message))
        elif reached.cause is None:
            failures.append(Failure(reached.kind, reached.thread, reached.span, reached.message, witness))
        elif not failures or not _is_echo(reached, witness):
            failures.append(_fault(reached, witness))
    failures += _hangs(search)
    failures[:] = list({(each.kind, each.span): each for each in reversed(failures)}.values())[::-1]


def _deaths(witness: Execution, address: int) -> list[Death]:
    deaths = witness.unrolled.deaths
    return [each for each in deaths if witness.value(each.guard) and witness.value(each.address) == base_of(address)]


def _is_echo(hazard: Hazard, witness: Execution) -> bool:
    if hazard.cause != "dead":
        return False
    address = witness.value(hazard.address)
    if witness.value(hazard.value) == FREED:
        return not _deaths(witness, address)
    return base_of(address) not in witness.unrolled.births


def _where(span: Span, seen_from: Span) -> str:
    return f"line {span.line}" + f" of {span.source.name}" * (span.source is not seen_from.source)


def _fault(hazard: Hazard, witness: Execution) -> Failure:
    thread, span, address = hazard.thread, hazard.span, witness.value(hazard.address)
    memory, deaths = witness.unrolled.program.memory, _deaths(witness, address)
    name = memory.cells[address].name if address in memory.cells else memory.describe(address)
    related: list[Span] = []
    match hazard.cause:
        case "no-object":
            name = memory.describe(address)
            what = f"'{name}', which is not the start of an allocation" if isinstance(name, str) else "no object"
            message = f"invalid free: the pointer is to {what}"
        case "twice":
            related = [deaths[0].span]
            message = f"double free of '{memory.describe(address)}', which is also freed on {_where(related[0], span)}"
        case "overwritten":
            late = witness.last_write(address)
            return _too_late(witness, late.thread or 0, late.span or span, address, "store to")
        case "dead" if witness.value(hazard.value) == FREED:
            return _too_late(witness, thread, span, address, "use of")
        case "dead":
            related = [each for each in [witness.unrolled.births.get(base_of(address))] if each]
            made = "".join(f"; it was made on {_where(each, span)}" for each in related)
            message = f"read of '{name}', which was never written{made}"
        case _ if misfits(memory, address, hazard.size):
            raise Misfit(name, span)
        case _ if nearest := memory.objects.get(base_of(address + OBJECT_SPACE // 4)):
            message = f"out-of-bounds access to '{nearest}'"
        case _ if 0 <= address < OBJECT_SPACE:
            message = "null-pointer access"
        case _:
            message = f"access to {address:#x}, which is no object"
    return Failure("fault", thread, span, message, witness, tuple(related))


def _too_late(witness: Execution, thread: int, span: Span, address: int, use: str) -> Failure:
    program = witness.unrolled.program
    what = f"{'use of the lock' if offset_of(address) >= SHADOW else use} '{program.memory.cells[address].name}'"
    for death in _deaths(witness, address):
        who = "" if death.thread == thread else f" by {program.thread_name(death.thread)}"
        end = f"it was freed{who}" if death.heap else "its scope ended"
        return Failure(
            "fault", thread, span, f"{what} after {end} on {_where(death.span, span)}", witness, (death.span,)
        )
    return Failure("fault", thread, span, f"{what}, which holds what was read from freed memory", witness)


def _waits(search: Search) -> list[Stop]:
    """Whoever waits for a thread that is known to have been started waits for another waiter."""
    return [stop for stop in search.unrolled.stops if stop.kind in WAITS and (stop.kind != "join" or stop.lock != 0)]


def _standstill(search: Search) -> Value:
    unrolled = search.unrolled
    others = [stop for stop in unrolled.stops if stop.kind not in WAITS]
    faults = [hazard for hazard in unrolled.hazards if hazard.kind == "fault" and hazard.cause != "overwritten"]
    return unrolled.terms.all((at_rest(search), none_of(unrolled, [*others, *faults]), unrolled.unfiltered))


def hangs(search: Search, execution: Execution) -> bool:
    return any(execution.value(stop.guard) for stop in _waits(search)) and bool(execution.value(_standstill(search)))


def fails(search: Search, execution: Execution) -> bool:
    """Whether it has a data race, a failed assertion or a fault."""
    memory = search.unrolled.program.memory
    reached = [hazard for hazard in search.unrolled.hazards if execution.value(hazard.guard)]
    if any(it.cause == "no-cell" and misfits(memory, execution.value(it.address), it.size) for it in reached):
        return False  # the cells have yet to be cut to fit
    racy = any(flag.name == DATA_RACE for flag in search.raised(execution))
    return racy or any(hazard.kind in ("assertion", "fault") for hazard in reached)


def _hangs(search: Search) -> Iterator[Failure]:
    """A thread that could still go on might yet end the wait, so all that have not finished must be stuck."""
    unrolled = search.unrolled
    if not (waits := _waits(search)) or not search.may_hang():
        return
    given = _standstill(search)
    # A join is to blame only where nothing else waits. Otherwise it just waits for one of those.
    direct = [stop for stop in waits if stop.kind != "join"]
    joins = [stop for stop in waits if stop.kind == "join"]
    for waits, others in ((direct, []), (joins, direct)):
        while waits and (witness := search.find_hang(given, any_of(unrolled, waits), none_of(unrolled, others))):
            stuck = [stop for stop in unrolled.stops if witness.value(stop.guard)]
            for stop in stuck:
                if stop in waits:
                    waits = [other for other in waits if other.span != stop.span]
                    yield _hang(stop, [other for other in stuck if other is not stop], witness)


def _hang(stop: Stop, others: list[Stop], witness: Execution) -> Failure:
    program, lock = witness.unrolled.program, witness.value(stop.lock)
    # A lock that is a value seems held for ever if that value is no lock's.
    if stop.kind == "blocked" and lock in witness.unrolled.finals:
        held = witness.value(witness.unrolled.finals[lock])
        if held in (FREED, UNWRITTEN):
            return _fault(Hazard("fault", 1, stop.thread, stop.span, "", lock, "dead", value=held), witness)

    def what(each: Stop) -> str:
        cell = program.memory.cells.get(witness.value(each.lock)) if each.kind == "blocked" else None
        return f"the lock '{cell.name}'" if cell else f"a {_WAITERS[each.kind]}"

    message = (
        f"{what(stop)} can stay held for ever"
        if stop.kind == "blocked"
        else f"this {_WAITERS[stop.kind]} can wait for ever"
    )
    for other in others:
        message += f"; {program.thread_name(other.thread)} waits at {what(other)} on {_where(other.span, stop.span)}"
    return Failure("hang", stop.thread, stop.span, message, witness, tuple(other.span for other in others))
