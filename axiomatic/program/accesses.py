"""Turns one thread's reads, writes and fences into events."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple

from axiomatic.errors import Unsupported
from axiomatic.program import code, pieces
from axiomatic.program.attempt import Attempt
from axiomatic.program.events import Cause, Event, Hazard
from axiomatic.program.memory import FREED, UNWRITTEN, base_of
from axiomatic.program.paths import NONE, Path, Tracked
from axiomatic.program.sharing import Moment
from axiomatic.program.terms import Term, Value, implies
from axiomatic.source import Span

_MISALIGNED = "this access is taken to be indivisible, but it is misaligned, so a processor may tear it or trap"


class Place(NamedTuple):
    """What one event touches: a cell, if the address is good."""

    span: Span
    address: Tracked
    size: int | None = None
    within: tuple[int, int] = (0, 0)  # its offset in the access, and the size of that


@cache
def _with_kinds(tags: code.Tags, kinds: str) -> code.Tags:
    return tags.union(kinds)


class Accesses:
    """`path` is where the thread now is. `root` is the thread, running from the start, that it descends from."""

    def __init__(self, attempt: Attempt, number: int, root: int) -> None:
        self.attempt, self.out, self.terms, self.sharing = attempt, attempt.out, attempt.out.terms, attempt.sharing
        self.number, self.root = number, root
        self.path = Path(self.terms)
        self.stretch = 1  # one more than the threads that it has spawned
        self.events: list[Event] = []
        self.relations: dict[code.Relate, None] = {}
        self._moment = Moment(number, {}), self.path.clock

    @property
    def moment(self) -> Moment:
        moment, clock = self._moment
        if clock is not self.path.clock or moment.clock.get(self.number) != self.stretch:
            moment = Moment(self.number, {**self.path.clock, self.number: self.stretch})
            self._moment = moment, self.path.clock
        return moment

    def unknown(self, kind: str) -> Term:
        self.out.unknowns[self.number].append(term := self.terms.unknown(kind))
        return term

    def unless(self, condition: Value) -> Value:
        return self.terms.both(self.path.guard, self.terms.negate(condition))

    def fault(self, guard: Value, span: Span, address: Value, cause: Cause, **details: Any) -> None:
        if guard != 0:
            details["unknowns"] = len(self.out.unknowns[self.number])
            self.out.hazards.append(Hazard("fault", guard, self.number, span, "", address, cause, **details))

    def emit(self, span: Span, tags: code.Tags, kinds: str = "") -> Event:
        events, path = self.out.events, self.path
        event = Event(len(events), self.number, span, _with_kinds(tags, kinds), path.guard)
        if self.sharing:
            event.clock = self.moment.clock
        if path.control:
            event.after["ctrl"] = reduce(path.union, path.control.values())
        for each in self.relations:
            if each.target in tags:
                sources = {(earlier.index, False): 1 for earlier in self.events if each.source in earlier.tags}
                event.after[each.relation] = {**event.after.get(each.relation, NONE), **sources}
        events.append(event)
        self.events.append(event)
        return event

    def access(self, place: Place, tags: code.Tags, kinds: str, quietly: bool = False) -> Event:
        """An access to no cell is no event, and a fault unless it is made `quietly`."""
        event = self.emit(place.span, tags, kinds)
        (address, event.after["addr"]), size = place.address, place.size
        event.address, event.size = address, size
        if not isinstance(address, int) or not self.is_cell(address, size):
            valid = 0 if isinstance(address, int) else self.terms.make("valid", address, size or 0)
            if not quietly:
                details = {"size": size, "within": place.within, "recurs": event.guard}
                self.fault(self.unless(valid), place.span, address, "no-cell", **details)
            event.guard = self.terms.both(event.guard, valid)
        return event

    def is_cell(self, address: int, size: int | None) -> bool:
        cell = self.attempt.memory.cells.get(address)
        return cell is not None and (not self.attempt.plan.exact or size in (None, cell.size))

    def load(self, each: code.Load) -> None:
        words, first = self._words(each, each.high is not None), len(self.events)
        for register, places in zip((each.register, each.high or ""), words, strict=False):
            parts = [self.read(place, each.tags, each.copies, each.reserve) for place in places]
            self.path.registers[register] = self._assembled(parts, places)
        self._join(each, first, words)

    def store(self, each: code.Store) -> None:
        words, first = self._words(each, each.high is not None), len(self.events)
        for value, places in zip((each.value, each.high or 0), words, strict=False):
            for place, part in zip(places, self._parts(value, places), strict=True):
                event = self.write(place, each.tags, part)
                if each.pair:
                    event.after["rmw"] = self._reservations(event, here=True)
                    event.after["amo"] = event.after["rmw"] if each.pair == "amo" else NONE
        if each.status:
            self.path.registers[each.status] = 0, {(event.index, False): 1 for event in self.events[first:]}
        self._join(each, first, words)

    def update(self, each: code.Update) -> None:
        words, first, registers = self._words(each, each.high is not None), len(self.events), self.path.registers
        halves = list(zip(((each.register, each.value), each.high or ("", 0)), words, strict=False))
        results = {}
        for (register, _), places in halves:
            parts = [self._value_of(self.access(place, each.tags, "RWM"), place) for place in places]
            results[register] = self._assembled(parts, places)
            registers[register] = results[register][0], NONE
        parts = [part for (_, value), places in halves for part in self._parts(value, places)]
        for event, part in zip(self.events[first:], parts, strict=True):
            event.written, event.after["data"] = part
            self._note(event)
        registers.update(results)
        self._join(each, first, words)

    def write(self, place: Place, tags: code.Tags, value: Tracked, quietly: bool = False) -> Event:
        event = self.access(place, tags, "WM", quietly)
        event.written, event.after["data"] = value
        self._note(event)
        return event

    def read(
        self, place: Place, tags: code.Tags, copies: bool = False, reserve: bool = False, quietly: bool = False
    ) -> Tracked:
        known, source, needed = self._foreseen(place, tags) if self.sharing else (None, None, True)
        if known is not None and not needed and not reserve:
            return self._checked(known, self.path.guard, place, copies), NONE
        event = self.access(place, tags, "RM", quietly)
        event.source = source
        result = self._value_of(event, place, copies, known)
        self._note(event, forwarded=known is not None)
        if reserve:
            self.path.reserved = self._reservations(event, here=False) | {(event.index, False): 1}
        return result

    def _foreseen(self, place: Place, tags: code.Tags) -> tuple[Value | None, Event | None, bool]:
        """What a read gives and the write that it sees, where those are known, and whether it needs an event."""
        (address, needs), sharing, guard = place.address, self.sharing, self.path.guard
        plain = tags == self.out.program.plain
        if not sharing or not isinstance(address, int) or not self.is_cell(address, place.size):
            return None, None, True
        fits = place.size in (None, self.attempt.memory.cells[address].size)
        if not fits or not sharing.forwards(address, plain, self.root):
            return None, None, True
        sharing.note_forwarded(address, guard, self.moment)
        writes, sure = sharing.latest(address, guard)
        value, source = sharing.content(address, guard), writes[0] if sure and len(writes) == 1 else None
        if isinstance(value, Term) and any(write.thread != self.number for write in writes):
            return None, source, True  # a thread's terms speak of its own reads alone
        carries = needs or any(write.after["data"] or write.after["addr"] for write in writes)
        return value, source, not plain or (bool(carries) and self.attempt.plan.traits.dependent)

    def _value_of(self, event: Event, place: Place, copies: bool = False, known: Value | None = None) -> Tracked:
        event.read = self.unknown("read")
        value = self._checked(event.read if known is None else known, event.guard, place, copies)
        if event.guard != self.path.guard:
            value = self.terms.ite(event.guard, value, 0)
        return value, {(event.index, False): 1} if self.attempt.plan.traits.dependent else NONE

    def _checked(self, value: Value, guard: Value, place: Place, copies: bool) -> Value:
        terms, address, survey = self.terms, place.address[0], self.attempt.survey
        if not survey.mortal or (isinstance(address, int) and base_of(address) not in self.out.births):
            return value
        unwritten = 0 if self._has_written(address) else terms.apply("eq", value, UNWRITTEN)
        freed = terms.apply("eq", value, FREED) if code.Free in survey.kinds else 0
        dead = freed if copies else terms.either(freed, unwritten)
        self.fault(
            terms.both(guard, dead), place.span, address, "dead", value=value, recurs=guard if unwritten == 0 else 0
        )
        if not copies or unwritten == 0:
            return value
        return terms.ite(unwritten, terms.apply("sext", self.unknown("any"), 8 * (place.size or 8)), value)

    def _has_written(self, address: Value) -> bool:
        if not self.sharing or not isinstance(address, int) or not self.attempt.plan.traits.coherent:
            return False
        own = (it for it in self.sharing.writes.get(address, ()) if it.thread == self.number)
        return any(it not in self.attempt.first_writes and implies(self.path.guard, it.guard) for it in own)

    def _note(self, event: Event, forwarded: bool = False) -> None:
        if self.sharing and event.guard != 0:
            self.sharing.note(event, self.moment, forwarded)

    def _reservations(self, event: Event, here: bool) -> dict[tuple[int, bool], Value]:
        """The reserving loads in force at the event's address, or those elsewhere."""
        terms, found = self.terms, {}
        for key, when in self.path.reserved.items():
            same = terms.apply("eq", self.out.events[key[0]].address or 0, event.address or 0)
            if (when := terms.both(when, same if here else terms.negate(same))) != 0:
                found[key] = when
        return found

    def _words(self, each: code.Load | code.Store | code.Update, wide: bool) -> list[list[Place]]:
        """The cells of an access, for each of its one or two words."""
        address = self.path.evaluate(each.address)
        if self.out.program.plain not in (None, each.tags):
            self._note_misalignment(each.span, address[0], 16 if wide else each.size or 1)
        if not wide and not self.attempt.plan.exact:
            return [[Place(each.span, address, each.size)]]
        starts = [address[0], self.terms.apply("add", address[0], 8)] if wide else [address[0]]
        return [self._cut(each.span, (at, address[1]), 8 if wide else each.size, each.tags) for at in starts]

    def _note_misalignment(self, span: Span, address: Value, size: int) -> None:
        """An address that is not known is looked at only if some cell is misaligned, as in a packed struct."""
        if not isinstance(address, int) and not self.attempt.survey.packed:
            return
        astray = self.unless(self.terms.apply("eq", self.terms.apply("and", address, size - 1), 0))
        if astray != 0:
            made = len(self.out.unknowns[self.number])
            self.out.hazards.append(Hazard("assumption", astray, self.number, span, _MISALIGNED, unknowns=made))

    def _cut(self, span: Span, address: Tracked, size: int | None, tags: code.Tags) -> list[Place]:
        attempt, (start, needs), whole = self.attempt, address, tags != self.out.program.plain
        if isinstance(start, int) and not size and start in attempt.survey.program.memory.cells:
            size = attempt.survey.program.memory.cells[start].size
        if not size or (isinstance(start, int) and not attempt.memory.holds(start, size)):
            return [Place(span, address, size)]
        if isinstance(start, int):
            parts = pieces.cover(attempt.memory, start, size)
            if not parts or (whole and len(parts) > 1):
                attempt.void |= pieces.note_extent(attempt.plan, start, size, whole)
            if parts and whole and len(parts) > 1 and start % size and not attempt.void:
                name = attempt.memory.describe(start)
                raise Unsupported(f"this access to '{name}' is misaligned, and others overlap it", span)
        else:
            edges = sorted({0, size, *attempt.plan.splits.get((span, size), ())})
            parts = [(first, end - first) for first, end in pairwise(edges)]
        add = self.terms.apply
        return [Place(span, (add("add", start, at), needs), length, (at, size)) for at, length in parts or [(0, size)]]

    def _parts(self, value: code.Expr, places: Sequence[Place]) -> list[Tracked]:
        whole, needs = tracked = self.path.evaluate(value)
        if len(places) == 1:
            return [tracked]
        return [(pieces.part(self.terms, whole, (place.within[0], place.size or 0)), needs) for place in places]

    def _assembled(self, parts: Sequence[Tracked], places: Sequence[Place]) -> Tracked:
        if len(parts) == 1:
            return parts[0]
        extents = [(place.within[0], place.size or 0) for place in places]
        whole = pieces.assemble(self.terms, [value for value, _ in parts], extents)
        return whole, reduce(self.path.union, (needs for _, needs in parts))

    def _join(self, each: code.Load | code.Store | code.Update, first: int, words: list[list[Place]]) -> None:
        """Makes the events from `first` on one access. A plain one may tear, so its pieces stay apart."""
        if len(self.events) - first < 2 or each.tags == self.out.program.plain:
            return
        own = self.events[first:]
        for at, event in enumerate(own[1:], 1):
            event.after["same-access"] = {(earlier.index, False): 1 for earlier in own[:at]}
            if len(words) > 1:
                event.after["same-pair"] = event.after["same-access"]
        if len(own) > len(words):
            self.out.mixed = self.out.mixed or own[0]
        else:
            self.out.wide = self.out.wide or own[0]
