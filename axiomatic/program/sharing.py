"""Keeps track, while threads are unrolled, of what memory holds and of who can reach it.

A read needs no solver if program order, spawning and joining order it with every write to its cell, and those among
themselves. That is assumed where it is likely and checked at the end. Where the model is not causal, a write could come
about only because the read sees it, so there it is assumed only of cells that no other thread's code can write at all.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from axiomatic.deadline import keep_time
from axiomatic.program.arithmetic import TRUTHS
from axiomatic.program.events import Event, Unrolled
from axiomatic.program.memory import UNWRITTEN, base_of, target_of
from axiomatic.program.reach import LOADED, Reach
from axiomatic.program.shortcuts import uses
from axiomatic.program.terms import Value, implies

Clock: TypeAlias = Mapping[int, int]  # for each thread, how many of its stretches between spawns have begun by now
_NOTHING: frozenset[int] = frozenset()


class Moment(NamedTuple):
    thread: int
    clock: Clock

    def before(self, other: Moment) -> bool:
        return self.thread == other.thread or self.clock[self.thread] <= other.clock.get(self.thread, 0)


class Touch(NamedTuple):
    """A thread's use of an object that may still be its own: of one cell, or with no cell of any, or a leak."""

    base: int
    cell: int | None
    guard: Value
    write: Event | None = None


class Sharing:
    def __init__(self, out: Unrolled, reach: Reach) -> None:
        self._out, self._terms, self._memory, self.reach = out, out.terms, out.program.memory, reach
        self.writes: dict[int, list[Event]] = defaultdict(list)  # those at a constant address, as they were made
        self._written: dict[int, list[Moment]] = defaultdict(list)
        self._forwarded: dict[int, list[Moment]] = defaultdict(list)
        self._vague: list[tuple[Event, Moment]] = []  # the accesses at computed addresses
        self._stored: set[int] = set(reach.listed)
        self._objects: dict[Value, frozenset[int]] = {}
        self.owners = {
            base: user
            for base in self._memory.objects
            if (user := reach.only_user(base)) is not None
            and user < len(out.program.threads)
            and self.may_be_private(base)
        }
        self._forwarding = uses("forwarding")
        self._visited: set[int] = set()  # by others than their owners
        self._leaks: dict[int, Value] = {}
        self._holders: dict[int, set[int]] = defaultdict(set)
        self.blurred: set[int] = set()  # objects whose owner has written them at a computed address
        self.touches: dict[int, list[Touch]] = defaultdict(list)  # by thread

    def may_be_private(self, origin: object) -> bool:
        return origin not in self._out.plan.exposed and uses("private")

    def objects(self, value: Value) -> frozenset[int]:
        """Those that the value may point into; LOADED if it comes from memory."""
        known, memory, pending = self._objects, self._memory.objects, [value]
        while value not in known:
            each = pending[-1]
            if isinstance(each, int):
                known[each] = frozenset({target_of(each)}) if target_of(each) in memory else _NOTHING
            elif each.op in TRUTHS or each.op == "choice":
                known[each] = _NOTHING
            elif not each.args:
                known[each] = frozenset({LOADED})
            else:
                anchors = [arg for arg in each.args if isinstance(arg, int) and target_of(arg) in memory]
                args: Sequence[Value] = (each.op == "add" and anchors) or each.args[each.op == "ite" :]
                if missing := [arg for arg in args if arg not in known]:
                    pending += missing
                    continue
                known[each] = _NOTHING.union(*(known[arg] for arg in args))
            pending.pop()
        return known[value]

    def origin(self, address: int) -> object:
        return self._out.plan.origins.get(base_of(address), base_of(address))

    def _key(self, cell: int) -> tuple[object, int]:
        return self.origin(cell), cell - base_of(cell)

    def forwards(self, cell: int, plain: bool, root: int) -> bool:
        """Whether to assume that a read sees `content`. Its thread is `root`, or descends from it."""
        plan, origin = self._out.plan, self.origin(cell)
        if self._key(cell) in plan.shared or self._memory.cells[cell].initial is None or not self._forwarding:
            return False
        writers = self.reach.writers(origin, cell, self._memory.cells[cell].size)
        if not writers or not plan.traits.coherent:
            return not writers
        if base_of(cell) in self._out.births and origin not in self.reach.escaping:
            return True
        return plain and (plan.traits.causal or writers == {root})

    def latest(self, cell: int, guard: Value, count: int | None = None) -> tuple[list[Event], bool]:
        """Of the first `count` writes, those that may be the last where the guard holds, and whether one surely is."""
        found: list[Event] = []
        writes = self.writes.get(cell, [])
        for at in reversed(range(len(writes) if count is None else count)):
            write = writes[at]
            if implies(guard, write.guard):
                return [*found, write], True
            if not self._terms.excludes(guard, write.guard):
                found.append(write)
        return found, False

    def content(self, cell: int, guard: Value, count: int | None = None) -> Value:
        writes, sure = self.latest(cell, guard, count)
        initial = self._memory.cells[cell].initial
        value: Value = (writes.pop().written or 0) if sure else UNWRITTEN if initial is None else initial
        for write in reversed(writes):
            value = self._terms.ite(write.guard, write.written or 0, value)
        return value

    def note_forwarded(self, cell: int, guard: Value, moment: Moment) -> None:
        _extend(self._forwarded[cell], moment)
        if self.owners.get(base_of(cell)) == moment.thread:
            self.touches[moment.thread].append(Touch(base_of(cell), cell, guard))

    def note(self, event: Event, moment: Moment, forwarded: bool = False) -> None:
        """Takes in an access that is complete."""
        address, thread, writes = event.address or 0, moment.thread, event.written is not None
        cell = address if isinstance(address, int) else None
        if cell is None:
            self._vague.append((event, moment))
        elif writes:
            self.writes[cell].append(event)
            _extend(self._written[cell], moment)
        own = [base for base in self.objects(address) if self.owners.get(base) == thread]
        if cell is not None and self.owners.get(base_of(cell), thread) != thread:
            self._visited.add(base_of(cell))
        for base in own:
            event.private = cell is not None and self.leaked(base) == 0
            if event.read and not forwarded:
                self.touches[thread].append(Touch(base, cell, event.guard))
                for held in [held for held, holders in self._holders.items() if base in holders]:
                    self._leak(held, 1, thread)
            if writes and cell is None:
                self.blurred.add(base)
            elif writes:
                self.touches[thread].append(Touch(base, cell, event.guard, event))
        if writes:
            self._stored |= self.objects(event.written or 0)
            self.hand_on(event.written or 0, event.guard, thread, own[0] if own and cell is not None else None)

    def hand_on(self, value: Value, guard: Value, thread: int, holder: int | None = None) -> None:
        """The thread gives the value to another, or puts it in `holder`, an object of its own."""
        for base in self.objects(value):
            if self.owners.get(base) == thread:
                if holder is None:
                    self._leak(base, guard, thread)
                else:
                    self._holders[base].add(holder)
                    self.touches[thread].append(Touch(base, None, guard))

    def _leak(self, base: int, guard: Value, thread: int) -> None:
        self._leaks[base] = self._terms.either(self._leaks.get(base, 0), guard)
        self.touches[thread].append(Touch(base, None, guard))

    def ways_to(self, base: int) -> list[int]:
        """The object, and those of its owner's through which it can be reached."""
        found = [base]
        for each in found:
            found += [holder for holder in self._holders.get(each, ()) if holder not in found]
        return found

    def leaked(self, base: int) -> Value:
        """That by now the object's owner has let out its address."""
        return self._terms.any(self._leaks.get(each, 0) for each in self.ways_to(base))

    def verify(self) -> bool:
        """Once every thread is unrolled: whether each forwarded value was right. If not, the plan now knows better."""
        vague: dict[int, list[Event]] = defaultdict(list)
        moments = dict(self._vague)
        plan = self._out.plan
        exposed = {base for base in self._memory.objects if self.origin(base) in plan.exposed}
        # Another thread has used an object whose address its owner was never seen to let out.
        stolen = {self.origin(base) for base in self._visited if self.leaked(base) == 0}
        hidden = {base for base in self._stored if base in self.owners and self.leaked(base) == 0}
        for event, _ in self._vague:
            objects = self.objects(event.address or 0)
            if LOADED in objects:
                objects |= self._stored - {base for base in hidden if self.owners[base] != event.thread}
            event.reach = (objects | exposed) - {LOADED}
            for base in event.reach if event.written is not None else ():
                vague[base].append(event)
        wrong = {
            self._key(cell)
            for cell, reads in self._forwarded.items()
            if not self.in_order(cell, reads)
            or any(
                not read.before(moments[write]) or read.thread == write.thread
                for write in vague[base_of(cell)]
                for read in reads
            )
        }
        plan.shared |= wrong
        plan.exposed |= stolen
        return not wrong and not stolen

    def in_order(self, cell: int, reads: Sequence[Moment] = ()) -> bool:
        """Whether the cell's writes at constant addresses are ordered among themselves and with these reads."""
        latest: dict[int, Moment] = {}
        for write in self._written.get(cell, ()):
            keep_time()
            # Against every thread, since the order is not transitive: a write that follows a join in one leg of a
            # branch does not order the joined thread before the other leg.
            if not all(earlier.before(write) for earlier in latest.values()):
                return False
            latest[write.thread] = write
            if not all(write.before(read) or read.before(write) for read in reads):
                return False
        return True


def _extend(moments: list[Moment], moment: Moment) -> None:
    if not moments or moments[-1] != moment:
        moments.append(moment)
