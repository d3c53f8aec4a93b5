"""Keeps track of the locks that a thread holds and the read-side sections that it is in, and of where it may wait."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from axiomatic.program import code
from axiomatic.program.accesses import Accesses, Place
from axiomatic.program.attempt import Attempt
from axiomatic.program.events import Event
from axiomatic.program.logic import Logic
from axiomatic.program.memory import base_of
from axiomatic.program.paths import NONE, ZERO
from axiomatic.program.terms import Term, Value
from axiomatic.source import Span

_RCU = "rcu depth"  # these registers are no program's, since their names have a space


class Crossing(NamedTuple):
    """An event that takes (1) or drops (-1) a lock, or with no lock enters or leaves an RCU section."""

    event: Event
    lock: Value | None
    step: int


class Sections:
    def __init__(self, t: Accesses) -> None:
        self._t, self._terms, self._first = t, t.terms, len(t.terms)
        self._locks: dict[Value, str] = {}  # for each address, the register that counts its acquisitions
        self._wanted: Value | None = None
        self._doubted: set[Value] = set()  # locks that it may have dropped through another pointer
        self.crossings: list[Crossing] = []
        self.quiescent: dict[Event, Value] = {}  # when an unlock of RCU takes the thread out of all its sections
        self.closing: set[Event] = set()  # the events that `close` made, which are on no path that goes on

    def want(self, lock: Value) -> None:
        self.may_wait()
        self._wanted = lock

    def saw(self, event: Event) -> None:
        tags, address, attempt = event.tags, event.address, self._t.attempt
        unlocks = "UL" in tags or (event.written == 0 and not event.read and not self._t.out.is_plain(event))
        if unlocks and address is not None:
            self._doubted.update(it for it in self._locks if isinstance(self._terms.apply("eq", it, address), Term))
        if "Srcu-unlock" not in tags and not self._t.out.program.flat:
            # A cookie that is stored keeps its section open until some thread brings it back.
            sources = (self._t.out.events[index] for index, _ in event.after.get("data", NONE))
            attempt.may_stall |= any("Srcu-lock" in it.tags for it in sources)
        if address is None:
            if "Rcu-lock" in tags or "Rcu-unlock" in tags:
                self._cross(event, None, 1 if "Rcu-lock" in tags else -1)
        elif "LKW" in tags or "UL" in tags:
            self._wanted = None
            self._cross(event, address, 1 if "LKW" in tags else -1)
        elif event.written is not None and address == self._wanted:
            self._wanted = None
            attempt.locks.add(address)
            self._cross(event, address, 1)
        elif address in self._locks and event.written == 0 and not event.read and not event.after.get("rmw"):
            self._cross(event, address, -1)
        elif event.written is None:
            held = address not in self._doubted and self._levels(self._locks.get(address, ""), 1)[:1] == [1]
            event.locking = held or address == self._wanted

    def _cross(self, event: Event, lock: Value | None, step: int) -> None:
        registers = self._t.path.registers
        name = _RCU if lock is None else self._locks.setdefault(lock, f"lock {len(self._locks)}")
        ahead, behind = self._levels(name, step), self._levels(name, -step)
        moved = [(step, [self._terms.negate(behind[0] if behind else 0), *ahead]), (-step, [*behind[1:], 0])]
        # A free lock that is stored 0, as by a second initialisation, is no freer for it.
        for sign, levels in (each for each in moved if lock is None or each[0] > 0):
            registers.update({f"{name} {sign * at}": (level, NONE) for at, level in enumerate(levels, 1)})
        if lock is None and step < 0:
            inside = self._terms.any(self._levels(_RCU, 1)[:1])
            self.quiescent[event] = self._t.unless(inside)
        self.crossings.append(Crossing(event, lock, step))
        event.locking = True

    def _levels(self, name: str, sign: int) -> list[Value]:
        """A count is kept as a register for each level: that it is at least 1, 2, ..., or at most -1, -2, ..."""
        registers, found = self._t.path.registers, list[Value]()
        while (level := registers.get(f"{name} {sign * (len(found) + 1)}", ZERO)[0]) != 0:
            found.append(self._terms.truth(level))
        return found

    def may_wait(self) -> None:
        """The thread may go no further than here. If it can hold a lock, others can wait for that for good."""
        t = self._t
        if self._locks and not t.attempt.may_block:
            held = self._terms.any(it for name in self._locks.values() for it in self._levels(name, 1)[:1])
            t.attempt.may_block = Logic(self._terms, self._first).possible(self._terms.both(t.path.guard, held))

    def may_stop(self) -> None:
        """The same where it does not wait for a lock, so that a grace period can wait for it too."""
        self.may_wait()
        self._t.attempt.may_stall |= bool(self.open())

    def _cookies(self) -> list[tuple[Value, Event]]:
        """Each SRCU read lock, with when its cookie has gone nowhere yet. Once stored, it may be another's to close."""
        terms, events, found = self._terms, self._t.events, []
        for lock in (event for event in events if "Srcu-lock" in event.tags):
            uses = (terms.both(it.guard, it.after.get("data", NONE).get((lock.index, False), 0)) for it in events)
            found.append((terms.both(lock.guard, terms.negate(terms.any(uses))), lock))
        return [(when, lock) for when, lock in found if when != 0]

    def open(self) -> list[tuple[Value, Value]]:
        """When the thread is in a section, and of which SRCU domain; 0 for RCU."""
        inside: list[tuple[Value, Value]] = [(when, 0) for when in self._levels(_RCU, 1)[:1]]
        return inside + [(when, lock.address or 0) for when, lock in self._cookies()]

    def let_go(self, span: Span, drops: Sequence[tuple[Value, Event]]) -> None:
        """A loop that drops a lock in each round does not keep it for good, so its thread stops with the lock free."""
        t, guard = self._t, self._t.path.guard
        for when, drop in drops:
            t.path.guard = self._terms.both(guard, when)
            before = reversed(t.events[: t.events.index(drop)])
            for fence in reversed(list(takewhile(lambda it: "F" in it.tags and not it.locking, before))):
                t.emit(span, fence.tags)
            place = Place(span, (drop.address or 0, NONE), drop.size)
            if drop.written is None:
                t.access(place, drop.tags, "", quietly=True).locking = True
            else:
                t.write(place, drop.tags, ZERO, quietly=True).locking = True
        t.path.guard = guard

    def close(self, span: Span) -> None:
        """Ends the open sections of a thread that stops, since a model knows nothing of a section without an end."""
        t, terms = self._t, self._terms
        guard = t.path.guard
        for level in self._levels(_RCU, 1):
            t.path.guard = terms.both(guard, level)
            t.emit(span, frozenset({"Rcu-unlock"}), "F")
        for when, lock in self._cookies():
            t.path.guard = terms.both(guard, when)
            tags = lock.tags - {"R", "M", "Srcu-lock"} | {"Srcu-unlock"}
            place = Place(span, (lock.address or 0, NONE), lock.size)
            t.write(place, tags, (lock.read or 0, {(lock.index, False): 1}), quietly=True)
        t.path.guard = guard


def awaited(each: code.Fence | code.Marker) -> bool:
    """Whether it is a grace period."""
    return "Sync-rcu" in each.tags or "Sync-srcu" in each.tags


def may_be_left_held(attempt: Attempt) -> bool:
    """Whether a lock that is a value can become held by anything but an acquisition that `Sections` has counted."""
    if any(not isinstance(lock, int) or base_of(lock) in attempt.out.births for lock in attempt.locks):
        return True
    locks = {lock for lock in attempt.locks if isinstance(lock, int)}
    bases, cells = set(map(base_of, locks)), attempt.memory.cells
    return any(lock in cells and cells[lock].initial != 0 for lock in locks) or any(
        event.address in locks if isinstance(event.address, int) else event.reach is None or event.reach & bases
        for event in attempt.out.events
        if locks and event.written not in (None, 0) and not event.locking
    )
