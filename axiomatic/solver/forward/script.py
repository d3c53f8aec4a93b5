"""Lays out one thread of an unrolled test as a straight line of items, with the arithmetic that follows each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import accumulate
from typing import Literal, NamedTuple, TypeAlias

from axiomatic.deadline import keep_time
from axiomatic.program.arithmetic import TRUTHS
from axiomatic.program.events import Death, Event, Hazard, Stop, Unrolled
from axiomatic.program.terms import Term, Value
from axiomatic.solver.forward.tokens import VAGUE, Beyond, Datum

Subject: TypeAlias = Event | Stop | Hazard | Death | Term | None
# A slot, and whether its value is to be negated: `a != 0` and `!(a == 0)` must look alike in twins.
_Reference: TypeAlias = tuple[int, bool]
ZERO, ONE = 0, 1  # the slots that hold these constants


class Item(NamedTuple):
    """It happens where the slot `guard` is not 0, except that an assumption must hold.

    The operands of an access are its address and what it writes; of a stop, its lock and whether it lasts; and of a
    death, its address.
    """

    kind: Literal["access", "fence", "stop", "choice", "assume", "hazard", "death", "end"]
    subject: Subject
    guard: int
    operands: tuple[int, ...] = ()
    result: int = 0  # the slot of what it reads or chooses


class Operation(NamedTuple):
    result: int
    op: str
    operands: tuple[int, ...]


class Threads:
    """Says which thread each part of an unrolled test belongs to."""

    def __init__(self, unrolled: Unrolled) -> None:
        self.unrolled, count = unrolled, len(unrolled.unknowns)
        self.events: list[list[Event]] = [[] for _ in range(count)]
        self.starts: dict[int, Event] = {}  # the write that starts each spawned thread
        self.joins: dict[int, list[Event]] = defaultdict(list)  # the reads that wait for the end of each
        self.awaited: dict[Event, list[Event]] = defaultdict(list)  # the reads that can see only this write
        self.joins_blindly = False  # some join does not know its thread
        for event in unrolled.events:
            assert event.thread is not None
            self.events[event.thread].append(event)
            if event.source:
                self.awaited[event.source].append(event)
            if event.handshake == "begin" and event.source:
                self.starts[event.thread] = event.source
            elif event.handshake == "join" and event.source:
                self.joins[event.source.thread or 0].append(event)
            elif event.handshake == "join":
                self.joins_blindly = True
        self.owners = {unknown: thread for thread, own in enumerate(unrolled.unknowns) for unknown in own}
        self._newest: dict[Value, Term] = {}

    def owner(self, value: Value) -> int | None:
        """The thread of the newest unknown that the value is made from."""
        newest = self._newest
        if isinstance(value, Term) and value not in newest:
            for term in self.unrolled.terms.made(len(newest)):
                found = term
                for at, arg in enumerate([newest[arg] for arg in term.args if not isinstance(arg, int)]):
                    found = arg if not at or arg.serial > found.serial else found
                newest[term] = found
        return self.owners.get(newest[value]) if isinstance(value, Term) else None

    def descends(self, thread: int | None, ancestor: int) -> bool:
        while thread is not None and thread != ancestor:
            thread = self.starts[thread].thread if thread in self.starts else None
        return thread is not None


class _Foreign(Beyond):
    """A term needs what the thread does not know."""


class Script:
    """`code[i]` works out the slots that are known once item i is past; `code[-1]` those known from the start.

    `placed` are the hazards that have an item. Any other speaks of several threads.
    """

    def __init__(self, threads: Threads, number: int, assumptions: Sequence[Value]) -> None:
        unrolled, self.number = threads.unrolled, number
        events, unknowns = threads.events[number], unrolled.unknowns[number]
        self._ranks = {it: rank for rank, it in enumerate(it for it in unknowns if it.op != "any")}
        self._latest = [-1, *accumulate([self._ranks.get(it, -1) for it in unknowns], max)]  # among so many unknowns
        self.constants: dict[int, Datum] = {ZERO: 0, ONE: 1}
        # For each slot, the rank of the last unknown that it needs; and the same, counting waits for other threads.
        self._times, self._waits = [-1, -1], [-1, -1]
        self._operations: list[Operation] = []
        self._references: dict[Term, _Reference] = {}
        self._negations: dict[int, int] = {}
        self._granted: list[Term] = []
        self._take_for_granted(threads, events)
        stops = {stop.guard: stop for stop in unrolled.stops if stop.thread == number}
        line = [self._item(event, stops) for event in events]
        choices = [it for it in unknowns if it.op == "choice"]
        guesses = [Item("choice", it, self._slot(unrolled.choices[it]), (), self._slot(it)) for it in choices]
        checks = [item for it in assumptions if (item := self._check("assume", None, it))]
        hazards = (it for it in unrolled.hazards if it.thread == number and it.cause not in ("twice", "overwritten"))
        checks += [item for it in hazards if (item := self._check("hazard", it, it.guard))]
        deaths = (it for it in unrolled.deaths if it.thread == number and it.heap)
        checks += [Item("death", it, self._slot(it.guard), (self._slot(it.address),)) for it in deaths]
        self.placed = [item.subject for item in checks if item.kind == "hazard"]
        self.items = [*self._merge(line, guesses, checks), Item("end", None, ONE)]
        self.positions = {item.subject: at for at, item in enumerate(self.items)}
        self._schedule()
        starts = (
            min([self.positions[read] for read in item.subject.watched], default=at)
            if isinstance(item.subject, Stop)
            else at
            for at, item in reversed(list(enumerate(self.items)))
        )
        self._rounds = list(accumulate(starts, min))[::-1]

    def _take_for_granted(self, threads: Threads, events: list[Event]) -> None:
        """A thread only gets past the read that waits for another's write if that write happens."""
        for event in events:
            write, guard = event.source, event.source.guard if event.source else 1
            if write and write.thread is not None and event.read and isinstance(guard, Term):
                joins = event in threads.joins.get(write.thread, ())
                if write is threads.starts.get(self.number) or (
                    joins and threads.descends(threads.owner(guard), write.thread)
                ):
                    negated = guard.op == "not"
                    slot = self._constant(int(not negated))
                    self._waits[slot] = self._ranks[event.read]
                    term = guard.args[0] if negated else guard
                    assert isinstance(term, Term)
                    self._references.setdefault(term, (slot, False))
                    self._granted.append(guard)

    def _item(self, event: Event, stops: Mapping[Value, Stop]) -> Item:
        slot, guard = self._slot, self._slot(event.guard)
        if "Cut" in event.tags:
            stop = stops[event.guard]
            return Item("stop", stop, guard, (slot(stop.lock), slot(stop.lasting)))
        if event.address is None:
            return Item("fence", event, guard)
        address, result = slot(event.address), slot(event.read) if event.read else 0
        return Item("access", event, guard, (address, ZERO if event.written is None else slot(event.written)), result)

    def _check(self, kind: Literal["assume", "hazard"], subject: Subject, guard: Value) -> Item | None:
        try:
            return Item(kind, subject, self._slot(guard))
        except _Foreign:
            return None

    def _new(self, time: int, wait: int) -> int:
        self._times.append(time)
        self._waits.append(wait)
        return len(self._times) - 1

    def _constant(self, value: Datum) -> int:
        """Each use of a constant has a slot of its own, as twins may differ there."""
        self.constants[slot := self._new(-1, -1)] = value
        return slot

    def _operation(self, op: str, *operands: int) -> int:
        slot = self._new(max([self._times[it] for it in operands]), max([self._waits[it] for it in operands]))
        self._operations.append(Operation(slot, op, operands))
        return slot

    def _slot(self, value: Value) -> int:
        if isinstance(value, int):
            return self._constant(value)
        references, pending = self._references, [value]
        while value not in references:
            term = pending[-1]
            if missing := [arg for arg in term.args if not isinstance(arg, int) and arg not in references]:
                pending += reversed(missing)
            elif pending.pop() not in references:
                references[term] = self._translate(term)
        slot, negated = references[value]
        if negated and slot not in self._negations:
            self._negations[slot] = self._operation("eq", slot, ZERO)
        return self._negations[slot] if negated else slot

    def _translate(self, term: Term) -> _Reference:
        if term.op == "any":
            return self._constant(VAGUE), False
        if not term.args:
            if term not in self._ranks:
                raise _Foreign
            return self._new(self._ranks[term], self._ranks[term]), False
        if term.op == "not":
            inner = term.args[0]
            assert isinstance(inner, Term) and inner.op in TRUTHS
            slot, negated = self._references[inner]
            return slot, not negated
        return self._operation("eq" if term.op == "ne" else term.op, *map(self._slot, term.args)), term.op == "ne"

    def _merge(self, line: list[Item], guesses: list[Item], checks: list[Item]) -> list[Item]:
        """A choice is made as late as it can be, and a check as early. No check is left behind a stop or a wait."""
        times, after = self._times, defaultdict[int, list[Item]](list)
        for item in checks:
            # A guess is not known to be good until the read that follows it.
            made = item.subject.unknowns if isinstance(item.subject, Hazard) else 0
            after[max(self._latest[made], *[self._waits[slot] for slot in (item.guard, *item.operands)])].append(item)
        items, deaths = list[Item](), list[Item]()

        def add_checks(rank: int) -> None:
            for check in after.pop(rank, ()):
                (deaths if check.kind == "death" else items).append(check)

        def guess(until: int) -> None:
            while guesses and times[guesses[-1].result] <= until:
                items.append(guesses.pop())
                add_checks(times[items[-1].result])

        guesses.reverse()
        add_checks(-1)
        reads = [times[item.result] if item.result else len(self._ranks) for item in reversed(line)]
        for item, next_read in zip(line, reversed(list(accumulate(reads, min))), strict=True):
            guess(max([times[slot] for slot in (item.guard, item.result, *item.operands)]))
            subject = item.subject
            assert isinstance(subject, Event | Stop)
            if isinstance(subject, Stop):
                guess(max([rank for rank in after if rank < next_read], default=-1))
            # A death goes with its writes, which saves a step.
            halts = isinstance(subject, Stop) or subject.handshake
            for death in deaths.copy():
                assert isinstance(death.subject, Death)
                if halts or death.subject.span == subject.span:
                    items.append(death)
                    deaths.remove(death)
            items.append(item)
            if item.result:
                add_checks(times[item.result])
        guess(len(self._ranks))
        if after:
            raise Beyond
        return items + deaths

    def _schedule(self) -> None:
        places = {self._times[item.result]: at for at, item in enumerate(self.items) if item.result} | {-1: -1}
        self._known = known = [places[time] for time in self._times]
        self._needed = needed = [-1] * len(known)  # the last item at which each slot is
        for at, item in enumerate(self.items):
            needed[item.guard] = max(needed[item.guard], at - 1)
            for slot in item.operands:
                needed[slot] = max(needed[slot], at)
        self.code: list[list[Operation]] = [[] for _ in range(len(self.items) + 1)]
        for operation in self._operations:
            self.code[known[operation.result]].append(operation)
            for slot in operation.operands:
                needed[slot] = max(needed[slot], known[operation.result])
        self._lasting = [slot for slot, at in enumerate(known) if 0 <= at < needed[slot]]
        self.size = len(known)
        keep_time()

    def live(self, at: int) -> list[int]:
        """The slots that say all that the thread remembers, when it is about to do this item."""
        return [slot for slot in self._lasting if self._known[slot] < at <= self._needed[slot]]

    def round_start(self, at: int) -> int:
        """The first item whose read matters to a wait at or after this one."""
        return self._rounds[at]

    def essence(self, guard: Value) -> Value:
        """The guard, less its claims that other threads have got to their ends."""
        while isinstance(guard, Term) and guard not in self._granted and guard.op == "both":
            if guard.args[1] not in self._granted:
                break
            guard = guard.args[0]
        return 1 if guard in self._granted else guard

    def is_used(self, slot: int) -> bool:
        return self._needed[slot] >= 0

    def shape(self) -> Hashable:
        """What twins have in common: all but their constants."""
        first = next((it.subject.index for it in self.items if isinstance(it.subject, Event)), 0)

        def traits(subject: Subject) -> Hashable:
            if isinstance(subject, Event):
                source = None if subject.handshake else subject.source
                seen = source.index - first if source and source.thread == self.number else source
                return subject.tags, subject.private, subject.written is None, seen
            if isinstance(subject, Stop):
                return subject.kind, tuple([event.index - first for event in subject.watched])
            return None

        vague = tuple([slot for slot, value in self.constants.items() if value is VAGUE])
        items = tuple([(item.kind, traits(item.subject), *item[2:]) for item in self.items])
        return items, tuple(self._operations), tuple(self.constants), vague
