"""Makes objects, ends their lives, and says when one is used outside its life.

A new cell holds UNWRITTEN, and the end of its life writes FREED. So a read is at fault if it sees either, and a write
if it leaves anything else in a cell that has been freed. The model's own coherence decides whether that can happen.
"""

from __future__ import annotations

from axiomatic.program import code
from axiomatic.program.accesses import Accesses, Place
from axiomatic.program.attempt import Attempt
from axiomatic.program.events import Cause, Death, Hazard
from axiomatic.program.memory import FREED, SHADOW, UNWRITTEN, Cell, Shape, base_of, offset_of
from axiomatic.program.paths import NONE, Tracked
from axiomatic.program.pieces import recut
from axiomatic.program.reach import origin_of
from axiomatic.program.terms import Value, constants
from axiomatic.source import Span


def allocate(t: Accesses, each: code.Allocate) -> None:
    attempt, memory, origin = t.attempt, t.attempt.memory, origin_of(each)
    count = attempt.made[each.name] = attempt.made.get(each.name, 0) + 1
    name = each.name if count == 1 else f"{each.name}#{count}"
    base = memory.allocate(name, each.shape.size, each.span, each.shape.alignment)
    for offset, size, path, lock in each.shape.parts:
        memory.cells[base + offset] = Cell(name + path, size, 0 if lock else UNWRITTEN)
        if lock and attempt.survey.lock_events:
            memory.cells[base + offset + SHADOW] = Cell(name + path, 1)
    attempt.plan.origins[base], t.out.births[base] = origin, each.span
    if origin in attempt.plan.extents:
        recut(memory, base, attempt.plan.extents[origin], UNWRITTEN)
    if t.sharing and t.sharing.may_be_private(origin):
        t.sharing.owners[base] = t.number
    attempt.heap += [base] * each.heap
    t.path.registers[each.register] = base, NONE
    if each.tags is not None:
        for cell in _cells(attempt, base):
            if memory.cells[cell].initial == UNWRITTEN:
                place = Place(each.span, (cell, NONE), memory.cells[cell].size)
                attempt.first_writes.add(t.write(place, each.tags, (UNWRITTEN, NONE)))


def _cells(attempt: Attempt, base: int) -> list[int]:
    """Those that stand for the object's life."""
    cells = attempt.memory.cells
    own = [at for at in range(base, base + attempt.memory.sizes[base]) if at in cells]
    return [at + SHADOW if at + SHADOW in cells else at for at in own]


def _offsets(attempt: Attempt, shape: Shape, origin: object) -> set[int]:
    """Every offset at which an object of this shape may have such a cell."""
    shadows = attempt.survey.lock_events
    cuts = {edge for offset, size in attempt.plan.extents.get(origin, ()) for edge in (offset, offset + size)}
    return {part.offset + SHADOW * (part.lock and shadows) for part in shape.parts} | (cuts - {shape.size})


def free(t: Accesses, each: code.Free) -> None:
    attempt, terms, path = t.attempt, t.terms, t.path
    address, needs = path.evaluate(each.address)
    guard = path.guard
    path.guard = terms.both(guard, terms.truth(address))
    if path.guard != 0:
        t.out.deaths.append(Death(path.guard, t.number, each.span, address, each.heap))
        targets = constants(address)
        for base in sorted(targets or ()):
            if base in t.out.births and (base in attempt.heap) == each.heap:
                path.guard = terms.both(guard, terms.apply("eq", address, base))
                for cell in _cells(attempt, base):
                    _poison(t, each, (cell, needs), cell - base)
        if targets is None:
            kin = [it for it in attempt.survey.all(code.Allocate) if it.heap == each.heap]
            offsets = sorted(set[int]().union(*(_offsets(attempt, it.shape, origin_of(it)) for it in kin)))
            live = path.guard
            for offset in offsets:
                at = terms.apply("add", address, offset)
                # Where this object has a lock, the shadow stands for it.
                shadowed = terms.make("valid", terms.apply("add", at, SHADOW), 1) if offset + SHADOW in offsets else 0
                path.guard = terms.both(live, terms.negate(shadowed))
                _poison(t, each, (at, needs), offset)
    path.guard = guard


def _poison(t: Accesses, each: code.Free, cell: Tracked, offset: int) -> None:
    event = t.write(Place(each.span, cell), each.tags, (FREED, NONE), quietly=True)
    t.attempt.last_writes[event] = each.heap, offset


def use_lock(t: Accesses, span: Span, lock: Tracked) -> None:
    """Reads the shadow of a lock, if it has one."""
    shadow = t.terms.apply("add", lock[0], SHADOW)
    if code.Free in t.attempt.survey.kinds and (not isinstance(shadow, int) or shadow in t.attempt.memory.cells):
        t.read(Place(span, (shadow, lock[1]), 1), t.out.program.plain or frozenset(), quietly=True)


def check_deaths(attempt: Attempt) -> None:
    """Adds the faults that only show once every thread is unrolled."""
    out, terms, sharing = attempt.out, attempt.out.terms, attempt.sharing
    assert sharing

    def fault(guard: Value, thread: int | None, span: Span | None, address: Value | None, cause: Cause) -> None:
        if guard != 0 and thread is not None and span:
            out.hazards.append(Hazard("fault", guard, thread, span, "", address or 0, cause, value=FREED))

    freeing = [death for death in out.deaths if death.heap]
    for at, (guard, thread, span, address, _) in enumerate(freeing):
        known = terms.any(terms.apply("eq", address, base) for base in attempt.heap)
        fault(terms.both(guard, terms.negate(known)), thread, span, address, "no-object")
        again = (terms.both(it.guard, terms.apply("eq", it.address, address)) for it in freeing[:at])
        fault(terms.both(guard, terms.any(again)), thread, span, address, "twice")
    ordinary = [event for event in out.events if event.written is not None and event not in attempt.last_writes]
    vague = set[int]().union(*(event.reach or () for event in ordinary))
    for last, (heap, offset) in attempt.last_writes.items():
        cell = last.address
        if isinstance(cell, int) and base_of(cell) not in vague and sharing.in_order(cell):
            for write in sharing.writes[cell]:
                later = write.index > last.index and write not in attempt.last_writes
                if later and not terms.excludes(write.guard, last.guard):
                    fault(terms.both(write.guard, last.guard), write.thread, write.span, cell, "dead")
        elif last.guard != 0:
            bases = [base for base in last.reach or () if base in out.births and (base in attempt.heap) == heap]
            cells = [cell] if isinstance(cell, int) else [base + offset for base in sorted(bases)]
            spoilt = terms.any(
                terms.both(terms.apply("eq", cell or 0, each), terms.apply("ne", out.final(each), FREED))
                for each in cells
                if each in attempt.memory.cells and offset_of(each) < SHADOW
            )
            fault(terms.both(last.guard, spoilt), last.thread, last.span, cell, "overwritten")
