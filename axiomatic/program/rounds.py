"""Says whether a round of a loop left a trace. docs/architecture.md says when one that did not can be cut out."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from axiomatic.program.accesses import Accesses
from axiomatic.program.events import Dependencies, Event, Hazard
from axiomatic.program.memory import UNWRITTEN, base_of
from axiomatic.program.paths import NONE, ZERO, Tracked
from axiomatic.program.sections import Sections
from axiomatic.program.sharing import Touch
from axiomatic.program.terms import Terms, Value, constants, implies

# For each lock, or None for RCU: when a round leaves a section that was open at its start, and an event that does so.
Leaves: TypeAlias = dict[Value | None, tuple[Value, Event]]


class Round(NamedTuple):
    """What one round did, each under the condition on which it did."""

    wrote: Value = 0  # left memory that matters, a lock or the nesting of RCU other than it found it
    changed: Value = 0  # a register that matters
    split: Value = 0  # left and entered again a critical section that was open at its start
    edge: Value | None = None  # that one lock (0: RCU), if no access is before the leaving or none after the entering
    ticked: bool = False  # took a cell of its own from one constant to another, as a counter does

    def trace(self, terms: Terms, previous: Round) -> Value:
        """A split lets other threads in. A second in a row, of the same lock, only adds an empty section."""
        quiet = terms.negate(terms.either(previous.wrote, previous.changed))
        same = 0 if self.edge is None or previous.edge is None else terms.apply("eq", self.edge, previous.edge)
        repeated = terms.all((same, quiet, previous.split))
        return terms.any([self.wrote, self.changed, terms.both(self.split, terms.negate(repeated))])


class Mark:
    """A thread as it is at the head of a loop."""

    def __init__(self, t: Accesses, sections: Sections) -> None:
        assert t.sharing
        self.guard, self.registers = t.path.guard, t.path.registers.copy()
        self.index, self.events, self.hazards = len(t.out.events), len(t.events), len(t.out.hazards)
        self.deaths = len(t.out.deaths)
        self.touches, self.crossings = len(t.sharing.touches[t.number]), len(sections.crossings)
        self.newest = next(reversed(t.attempt.memory.objects), 0)
        self._terms = len(t.terms)

    def repeats(self, hazard: Hazard) -> bool:
        """Whether every round from here, however it ends, has this fault if one does."""
        address = hazard.address
        return hazard.recurs == self.guard and (isinstance(address, int) or address.serial < self._terms)


class Examiner:
    """Looks at the round that began at `start`, of a loop that was entered at `entry`. `exits` guard the ways out."""

    def __init__(self, t: Accesses, sections: Sections, entry: Mark, start: Mark, exits: Sequence[Value]) -> None:
        assert t.sharing
        self._t, self._terms, self._sharing = t, t.terms, t.sharing
        self._entry, self._start, self._exits = entry, start, exits
        self.events = [event for event in t.events[start.events :] if event not in sections.closing]
        self.crossings = sections.crossings[start.crossings :]
        self._touches = t.sharing.touches[t.number][start.touches :]
        self._depths, self.leaves = self._nesting()

    def examine(self, live: Iterable[str], steps: Mapping[int, int], probed: bool) -> Round:
        """`steps` has the position of each event's instruction. In a `probed` loop, others can tell each round
        that takes a lock or writes at all, so those are traces.
        """
        terms, registers = self._terms, self._t.path.registers
        split = terms.any(when for when, _ in self.leaves.values())
        steps_of = {each.event: each.step for each in self.crossings}
        marks = [steps_of.get(event, 0) for event in self.events if event.address is not None or event in steps_of]
        # Of two enterings the last may be on a way out, and says nothing of what follows the other.
        at_edge = marks.count(-1) == 1 and (marks[0] < 0 or (marks[-1] > 0 and 1 not in marks[marks.index(-1) : -1]))
        edge = next((lock or 0 for _, lock, step in self.crossings if step < 0), None) if at_edge else None
        wrote = [*map(terms.truth, self._depths.values())]
        wrote += [event.guard for event, lock, _ in self.crossings if probed and lock is not None]
        wrote += [event.guard for event in self.events if event.handshake or (probed and event.written is not None)]
        changed = [self._differs(self._start.registers.get(it, ZERO), registers.get(it, ZERO), steps) for it in live]
        own: dict[int, list[Event]] = {}
        for touch in self._touches:
            if touch.write and touch.cell is not None and touch.write not in steps_of:
                own.setdefault(touch.cell, []).append(touch.write)
        hidden = {write: base_of(cell) for cell, writes in own.items() for write in writes}
        for event in self.events:
            if event.written is not None and event not in steps_of:
                leaked = self._sharing.leaked(hidden[event]) if event in hidden else 1
                wrote.append(terms.both(self._alters(event), leaked))
        # The end of a life is a trace even if the next round would write the cell again: that is a double free.
        wrote += [it.guard for it in self._t.out.deaths[self._start.deaths :] if not self._is_new(it.address)]
        ticked = False
        for cell, writes in own.items():
            if base_of(cell) > self._start.newest:
                continue
            if (matters := self._may_show(cell, writes) if self._is_overwritten(cell) else 1) != 0:
                old, new = self._held(cell, self._start), self._held(cell)
                ticked |= matters == 1 and _is_step(old[0], new[0])
                if self._is_out(cell):  # each change is a trace already, and `old` may rest on others' writes
                    continue
                traces = [1 if base_of(cell) in self._sharing.blurred else self._differs(old, new, steps)]
                if self._may_leak(cell):  # a reader that is not ordered after them may see any of the values
                    traces += [terms.both(it.guard, terms.apply("ne", it.written or 0, old[0])) for it in writes]
                wrote.append(terms.both(matters, terms.any(traces)))
        return Round(terms.any(wrote), terms.any(changed), split, edge, ticked)

    def _nesting(self) -> tuple[dict[Value | None, Value], Leaves]:
        """How much deeper in each section the round ends than it began, and which it leaves on the way."""
        terms, depths, found = self._terms, dict[Value | None, Value](), Leaves()
        for event, lock, step in self.crossings:
            depths[lock] = terms.apply("add" if step > 0 else "sub", depths.get(lock, 0), event.guard)
            if step < 0 and (below := terms.apply("slt", depths[lock], 0)) != 0:
                found[lock] = terms.either(found[lock][0] if lock in found else 0, below), event
        return depths, found

    def watched(self) -> list[Event]:
        """Taking a lock is not among them: the next round finds it as this one did, or waits for it."""
        return [
            event
            for event in self.events
            if (event.read and not (event.private or event.source or event.locking))
            or not event.tags.isdisjoint(("LF", "RL", "RU"))
        ]

    def rewritten(self) -> dict[Event, Value]:
        """When the round itself changes the cell of a read, whose value then need not be the final one."""
        writes = [touch.write for touch in self._touches if touch.write and not touch.write.locking]
        return {
            read: self._terms.any(self._alters(write) for write in writes if write.address == read.address)
            for read in self.watched()
        }

    def harmless(self) -> set[Event]:
        """A private access can still race, with a thread that gets the address later and is not ordered after it.

        These cannot add a race: the last round makes the same access, later still, or the object dies with the round.
        """
        return {event for event in self.events if self._is_harmless(event)}

    def _is_harmless(self, event: Event) -> bool:
        if not (event.private and isinstance(event.address, int)):
            return False
        return event.guard == self._start.guard or self._is_new(event.address)

    def stores(self) -> list[Event]:
        """Those to older objects of the thread's own, on the way to the next round."""
        older = (touch for touch in self._touches if touch.base <= self._start.newest)
        writes = (touch.write for touch in older if touch.write and not self._is_out(touch.base))
        return [it for it in writes if not (it.locking or self._terms.excludes(self._t.path.guard, it.guard))]

    def _alters(self, write: Event) -> Value:
        """An atomic exchange of a value for itself, as in a failed test-and-set, changes nothing."""
        terms, events = self._terms, self._t.out.events
        partners = write.after.get("rmw", NONE) if write.read is None else {(write.index, False): 1}
        same = terms.any(
            terms.both(when, terms.apply("eq", write.written or 0, events[index].read or 0))
            for (index, _), when in partners.items()
        )
        return terms.both(write.guard, terms.negate(same))

    def _held(self, cell: int, mark: Mark | None = None) -> Tracked:
        writes = self._sharing.writes[cell]
        count = sum(write.index < mark.index for write in writes) if mark else len(writes)
        guard, needs = self._t.path.guard, NONE
        for write in self._sharing.latest(cell, guard, count)[0]:
            carried = write.after["data"]
            if not implies(guard, write.guard):
                carried = {key: self._terms.both(write.guard, when) for key, when in carried.items()}
            needs = self._t.path.union(needs, carried)
        return self._sharing.content(cell, guard, count), needs

    def _is_out(self, address: int) -> bool:
        """Whether the object's address has surely been let out, so that it is shared like any other."""
        return self._sharing.leaked(base_of(address)) == 1

    def _may_leak(self, cell: int) -> bool:
        return self._sharing.origin(cell) in self._sharing.reach.escaping

    def _is_new(self, address: Value) -> bool:
        """Whether it is surely that of an object which this round made, or null."""
        known = constants(address)
        return known is not None and all(each == 0 or base_of(each) > self._start.newest for each in known)

    def _is_overwritten(self, cell: int) -> bool:
        """Whether every round writes the cell before it reads it, lets its address out or leaves the loop."""
        base, ways, writes = base_of(cell), self._sharing.ways_to(base_of(cell)), list[Event]()
        for touch in (*self._touches, *(Touch(base, None, guard) for guard in self._exits)):
            if touch.write:
                writes += [touch.write] * (touch.cell == cell)
            elif (touch.cell == cell or (touch.cell is None and touch.base in ways)) and not any(
                implies(touch.guard, write.guard) for write in writes
            ):
                return False
        return True

    def _may_show(self, cell: int, writes: Sequence[Event]) -> Value:
        """When a value that the last round overwrites can be seen by another thread, with nothing reported.

        That thread is not ordered after the last write. If the write is plain, that is a data race. Or else it is not
        ordered after any, and so could as well find the cell unwritten. A filter may rule out either report.
        """
        t, terms = self._t, self._terms
        if not self._may_leak(cell):
            return 0
        if t.out.program.filter != 1:
            return 1
        if t.attempt.plan.traits.races and all(map(t.out.is_plain, writes)):
            return 0
        if base_of(cell) in self._sharing.blurred or self._held(cell, self._entry)[0] != UNWRITTEN:
            return 1
        # An earlier round's write may be ordered where the last one is not: by a store, or by a barrier that the last
        # round does not have after its own write.
        later = [event for event in self.events if event.index > writes[-1].index and "F" in event.tags]
        repeated = {it.tags for it in later if self._exits and all(implies(way, it.guard) for way in self._exits)}
        earlier = [it for it in t.events[self._entry.events : self._start.events] if "Cut" not in it.tags]
        first = min((it.index for it in earlier if it.address == cell and it.written is not None), default=None)
        if first is None:
            return 0
        before = [*earlier, *(event for event in self.events if event.index < writes[-1].index)]
        return terms.any(
            self._alters(event) if event.written is not None else event.guard
            for event in before
            if event.index > first and event.address != cell and _may_release(event) and event.tags not in repeated
            if not terms.excludes(t.path.guard, event.guard)
        )

    def _differs(self, old: Tracked, new: Tracked, steps: Mapping[int, int]) -> Value:
        """Losing a dependency is a change too, unless the same load of this loop, made again, takes its place."""
        differs = self._terms.apply("ne", old[0], new[0])
        if old is new or not self._t.attempt.plan.traits.dependent:
            return differs
        return self._terms.either(self._loses(old[1], new[1], steps), differs)

    def _loses(self, old: Dependencies, new: Dependencies, steps: Mapping[int, int]) -> Value:
        """A load only takes the place of one whose address depends on no more than its own does."""
        terms, events = self._terms, self._t.out.events

        def origin(index: int, picked: bool) -> Hashable:
            return (steps[index], events[index].address) if index >= self._entry.index else index, picked

        heirs: dict[Hashable, list[tuple[int, Value]]] = {}
        for (index, picked), when in new.items():
            heirs.setdefault(origin(index, picked), []).append((index, when))

        def weaker(heir: int, index: int) -> Value:
            before, after = (events[it].after.get("addr", NONE) for it in (index, heir))
            return 0 if before == after else self._loses(before, after, steps)

        lost = []
        for (index, picked), when in old.items():
            rivals = heirs.get(origin(index, picked), ())
            kept = terms.any(terms.both(also, terms.negate(weaker(heir, index))) for heir, also in rivals)
            lost.append(terms.both(when, terms.negate(kept)))
        return terms.any(lost)


def _is_step(old: Value, new: Value) -> bool:
    return isinstance(old, int) and isinstance(new, int) and old not in (new, UNWRITTEN)


def _may_release(event: Event) -> bool:
    return not event.private and (event.written is not None or "M" not in event.tags)
