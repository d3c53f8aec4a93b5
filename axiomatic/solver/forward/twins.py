"""Finds threads that could trade places, constants and all. Of those that have yet to start, only the first need.

Some conditions show in the scripts. The rest are on which cells are touched, and are checked after the run.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence

from axiomatic.program.events import Death, Event, Hazard, Stop
from axiomatic.solver.forward.discipline import Role, synchronise
from axiomatic.solver.forward.memory import Memory, Store
from axiomatic.solver.forward.script import Item, Script, Threads
from axiomatic.solver.forward.tokens import Asymmetric, Datum, Family, Token, concrete


class Cast:
    """`elder` gives each twin but the first the one before it. `alike` gives each of its items the first's."""

    def __init__(
        self, threads: Threads, scripts: Sequence[Script], roles: Mapping[frozenset[str], Role], twins: bool
    ) -> None:
        self._threads, self.scripts, self._roles = threads, scripts, roles
        self.constants: list[dict[int, Datum]] = [script.constants for script in scripts]
        self.elder: dict[int, int] = {}
        self.alike: dict[object, object] = {}
        self.families: list[Family] = []
        self._handshakes = {*threads.starts.values(), *(threads.events[it][0] for it in threads.starts)}
        self._handshakes |= {
            it for joins in threads.joins.values() for join in joins for it in (join, join.source) if it
        }
        self._asides: set[Event] = set()  # accesses in the midst of starting or joining a family
        self._users: dict[int, set[Event | Stop | Death]] = defaultdict(set)  # of cells, by their plain addresses
        # The cells that twins have one each of, and the accesses that come to them by a token.
        self._vectors: dict[tuple[Family, tuple[int, ...]], set[Event | Stop | Death]] = defaultdict(set)
        self._beginnings: dict[Family, set[Memory]] = defaultdict(set)
        kin: dict[Hashable, list[int]] = defaultdict(list)
        for script in scripts if twins and not threads.joins_blindly else ():
            if (ties := self._ties(script)) is not None:
                kin[ties, script.shape()].append(script.number)
        for numbers in kin.values():
            for group in self._groups(numbers):
                self._adopt(Family(group))
        # No run need come to an access between two joins, as the twin that goes first may never end.
        for aside in self._asides:
            if isinstance(aside.address, int):
                self.note_address(aside, aside.address)

    def _ties(self, script: Script) -> Hashable:
        """What else twins share, or None for a thread that can have none."""
        threads, number = self._threads, script.number
        start, joins = threads.starts.get(number), threads.joins.get(number, [])
        events, awaited = threads.events[number], threads.awaited
        if len(joins) > 1:
            return None
        if any(
            reader.thread != number and reader not in joins for event in events for reader in awaited.get(event, ())
        ):
            return None
        if any(event.source and event in self._handshakes for event in events[bool(start) :]):
            return None
        if any(self._is_used(join) for join in joins):
            return None
        begun = start and (start.thread, start.guard, start.tags, start.written if self._is_used(events[0]) else 0)
        return begun, tuple([(join.thread, join.tags) for join in joins])

    def _item(self, event: Event) -> tuple[list[Item], int]:
        script = self.scripts[event.thread or 0]
        return script.items, script.positions[event]

    def _is_used(self, read: Event) -> bool:
        items, at = self._item(read)
        return self.scripts[read.thread or 0].is_used(items[at].result)

    def _groups(self, numbers: list[int]) -> Iterable[list[int]]:
        threads, groups = self._threads, [numbers[:1]]
        for number in numbers[1:]:
            elder, between = groups[-1][-1], list[list[Event] | None]()
            if number in threads.starts:
                between.append(self._between(threads.starts[elder], threads.starts[number], joining=False))
            if threads.joins.get(number):
                between.append(self._between(threads.joins[elder][0], threads.joins[number][0], joining=True))
            if None in between:
                groups.append([number])
            else:
                groups[-1].append(number)
                self._asides.update(*filter(None, between))
        return (group for group in groups if len(group) > 1)

    def _between(self, one: Event, other: Event, joining: bool) -> list[Event] | None:
        """The accesses between two that start or join threads, unless something there could tell their order."""
        (items, a), (_, b) = self._item(one), self._item(other)
        script, found = self.scripts[one.thread or 0], []
        if script.essence(one.guard) != script.essence(other.guard):
            return None
        for item in items[min(a, b) + 1 : max(a, b)]:
            event = item.subject
            if isinstance(event, Event):
                role = self._roles[event.tags]
                if role.ordered and not all(each.ordered for tags, each in self._roles.items() if "IW" not in tags):
                    return None
                if item.kind == "fence":
                    if role.releases if joining else role.acquires:
                        return None
                elif event not in self._handshakes:
                    if joining and not isinstance(event.address, int):
                        return None
                    found.append(event)
                elif (event.read is not None) != joining:
                    return None
            elif not (joining and isinstance(event, Stop) and event.kind == "join" and event.lock == 0):
                return None
        return found

    def _adopt(self, family: Family) -> None:
        scripts = [self.scripts[number] for number in family.threads]
        self.families.append(family)
        self.elder |= dict(zip(family.threads[1:], family.threads, strict=False))
        columns = {
            slot: tuple([concrete(script.constants[slot]) for script in scripts])
            for slot, value in scripts[0].constants.items()
            if isinstance(value, int)
        }
        for member, script in enumerate(scripts):
            own = {slot: family.value(member, values) for slot, values in columns.items()}
            self.constants[script.number] = script.constants | own
            for item, first in zip(script.items, scripts[0].items, strict=True):
                if isinstance(item.subject, Hazard | Stop | Event):
                    self.alike[item.subject] = first.subject

    def note_address(self, user: Event | Stop | Death, address: Datum) -> None:
        if user not in self._handshakes:
            if isinstance(address, Token):
                self._vectors[address.family, address.values].add(user)
                if user in self._asides:
                    raise Asymmetric
            else:
                self._users[concrete(address)].add(user)

    def note_beginning(self, family: Family, memory: Memory) -> None:
        """Memory as it is when none of the family has yet done anything."""
        self._beginnings[family].add(memory)

    def _knows_of(self, user: Event | Stop | Death, earlier: Event) -> bool:
        """Whether starting threads alone puts the access in the user's view."""
        threads, thread = self._threads, user.thread
        while thread != earlier.thread:
            if thread is None or not (start := threads.starts.get(thread)):
                return False
            if not synchronise(self._roles[start.tags], self._roles[threads.events[thread][0].tags]):
                return False
            if start.thread == earlier.thread and start.index < earlier.index:
                return False
            thread = start.thread
        return True

    def holds(self, store: Store) -> bool:
        """Whether, in all that has been run, each twin's cells were its own and started out like the others'.

        Their last values say all about them only to those who know of every access that prepared them.
        """
        owned = [address for _, values in self._vectors for address in values]
        if len(set(owned)) < len(owned):
            return False
        for (family, values), visitors in self._vectors.items():
            start = self._threads.starts.get(family.threads[0])
            for user in (user for address in values for user in self._users.get(address, ())):
                if not (start and isinstance(user, Event) and user.thread == start.thread and user.index < start.index):
                    return False
                if not all(self._knows_of(visitor, user) for visitor in visitors):
                    return False
            for memory in self._beginnings[family]:
                if len({store.cell(address).final(memory) for address in values}) > 1:
                    return False
        for address, users in self._users.items():
            aside = next((user for user in users if user in self._asides), None)
            if aside and (address in owned or any(user.thread != aside.thread for user in users)):
                return False
        return True
