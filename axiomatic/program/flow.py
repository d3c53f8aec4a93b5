"""Narrows down, before any solving, which values a term can take, which cells an access can touch, and which
writes a read can see.

The analysis starts from "anything" and only ever narrows, so it also covers executions whose values justify each
other in a cycle. Where the model forbids such cycles, it first works upwards from the constants.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import count
from math import inf

from axiomatic.deadline import Deadline
from axiomatic.errors import InputError
from axiomatic.program.domains import BITS, NO_VALUE, Domains, meet
from axiomatic.program.domains import MOST_CASES as MOST_CASES
from axiomatic.program.domains import Domain as Domain
from axiomatic.program.events import Event, Unrolled
from axiomatic.program.pieces import Misfit
from axiomatic.program.shortcuts import uses
from axiomatic.program.terms import Term, Value, implies
from axiomatic.program.unroll import MOST_EVENTS

_WIDE = 20_000
_INITIAL = frozenset({"W", "M", "IW"})
# Times that a cell gains values, after which it may have any; and the same for one that addresses are made from.
_MOST_GROWTH, _MOST_INDEXING = 5, 64


class Flow:
    """`coherent` says that the model orders each location's accesses as SC does (two reads aside), and `atomic`
    that nothing comes inside a read-modify-write; both rule out many reads. `ranks` is from `symmetry`.

    `grounded`, if it is needed, gives reads of which none can get its value from itself by way of the others.
    `observe`, if pointers seem to reach very many cells, may give those that each access really can.
    """

    def __init__(
        self,
        unrolled: Unrolled,
        coherent: bool,
        atomic: bool,
        ranks: Mapping[Event, tuple[int, int]],
        deadline: Deadline,
        grounded: Callable[[], set[Event]] | None = None,
        observe: Callable[[], Mapping[Event, list[int]] | None] | None = None,
    ) -> None:
        self.unrolled, self.coherent, self.atomic, self._deadline = unrolled, coherent, atomic, deadline
        self.admits, self._ranks = unrolled.admits, ranks
        self._partners = {  # for a read that always belongs to one of those writes
            unrolled.events[index]: write
            for write in ranks
            for (index, _), when in write.after.get("rmw", {}).items()
            if atomic and when == write.guard == 1
        } | {write: write for write in ranks if write.read and write.guard == 1}
        self._spawns = coherent and unrolled.plan.traits.coherent and bool(unrolled.program.routines) and uses("spawns")
        self.memory = unrolled.program.memory
        self.accesses = [event for event in unrolled.events if event.address is not None]
        self.threads: dict[int | None, list[Event]] = defaultdict(list)  # the accesses of each
        for event in self.accesses:
            self.threads[event.thread].append(event)
        self._initial = {
            address: unrolled.terms.unknown("any") if cell.initial is None else cell.initial
            for address, cell in self.memory.cells.items()
        }
        self.domains = Domains(self.admits)
        self.domains.update(dict.fromkeys(unrolled.choices, BITS))
        self.cells: dict[Event, list[int]] = {}
        self.writes: dict[int, list[Event]] = {}  # by cell; a lock's acquisitions too, as they are ordered with them
        self._targets: dict[object, list[int]] = {}
        self._sources: dict[tuple[Event, int], tuple[bool, list[Event]]] = {}
        roots = [value for event in self.accesses for value in (event.address, event.written)]
        self._terms = unrolled.terms.below(roots) if any(isinstance(root, Term) for root in roots) else []
        used = set(self._terms)
        reads = [event for event in self.accesses if event.read in used]
        self.observed: Mapping[Event, list[int]] | None = None
        widest = _WIDE if uses("narrow") else 0
        if reads and grounded and uses("least") and not self._grow(reads, grounded(), widest if observe else inf):
            self.observed = observe() if observe else None
            self._grow(reads, grounded(), inf)
        self._narrow(reads)
        if not unrolled.plan.exact and (misfit := self._mixed_sizes()):
            raise misfit
        self.events = unrolled.events.copy()
        self.initial_writes = {cell: self._initial_write(cell) for cell in sorted(self._touched())}

    def _touched(self) -> set[int]:
        touched = {cell for cells in self.cells.values() for cell in cells} | self.unrolled.finals.keys()
        if len(touched) + len(self.events) > MOST_EVENTS:
            raise InputError(f"with its initial writes the test has more than {MOST_EVENTS} events")
        return touched

    def _initial_write(self, cell: int) -> Event:
        event = Event(len(self.events), None, None, _INITIAL, address=cell, written=self._initial[cell])
        self.events.append(event)
        self.cells[event] = [cell]
        return event

    @cached_property
    def users(self) -> dict[int, list[Event]]:
        """The accesses that may touch each cell."""
        found = defaultdict[int, list[Event]](list)
        for event in self.accesses:
            for cell in self.cells[event]:
                found[cell].append(event)
        return found

    def domain(self, value: Value | None) -> Domain:
        return None if value is None else self.domains.of(value)

    def sources(self, read: Event, cell: int) -> tuple[bool, list[Event]]:
        """Whether the read can see the cell's initial value, and the writes to it that it can see."""
        if read.source:
            return False, [read.source]
        if (read, cell) not in self._sources:
            self._sources[read, cell] = self._visible(read, cell)
        return self._sources[read, cell]

    def _visible(self, read: Event, cell: int) -> tuple[bool, list[Event]]:
        writes = [write for write in self.writes.get(cell, ()) if write.written is not None and write is not read]
        if not self.coherent:
            return True, writes
        if own := self._partners.get(read):
            group, place = self._ranks[own]
            ruled_out = {write for write, rank in self._ranks.items() if rank[0] == group and rank[1] != place - 1}
            return place == 0, [write for write in writes if write not in ruled_out]
        others = [write for write in writes if write.thread != read.thread]
        mine, hiding = [], []  # its thread's own writes; and those that are sure to have been made there by now
        for write in reversed(writes):
            if write.thread == read.thread and write.index < read.index:
                mine.append(write)
                if write.address in (read.address, cell) and implies(read.guard, write.guard):
                    hiding.append(write)
                    break
        if not self._spawns:
            return not hiding, others + mine
        hiding += [
            it for it in others if it.address == cell and it.surely_before(read) and implies(read.guard, it.guard)
        ]
        visible = (write for write in others + mine if not self.precedes(read, write))
        return not hiding, [write for write in visible if not any(self.precedes(write, it) for it in hiding)]

    def precedes(self, a: Event, b: Event) -> bool:
        """Whether program order, spawning and joining keep two accesses in this order, if they are to one cell."""
        return a.index < b.index if a.thread == b.thread else self._spawns and a.surely_before(b)

    def known_before(self, a: Event, b: Event) -> bool:
        """Whether it is settled that write `a` comes before write `b`."""
        if a.thread != b.thread and a in self._ranks and b in self._ranks:
            (group, place), (other, later) = self._ranks[a], self._ranks[b]
            if group == other:
                return place < later
        stores = self.coherent and a.written is not None and b.written is not None
        if not (stores and a.address == b.address and self.precedes(a, b)):
            return False
        # Writes that do not happen are in the order too. One after a join in a branch must not tie those that follow.
        return a.thread == b.thread or all(a.surely_before(it) for it in self.threads[b.thread] if it.index > b.index)

    def cell_domain(self, cell: int) -> Domain:
        """Every value that the cell ever holds."""
        written = (write.written for write in self.writes.get(cell, ()) if write.written is not None)
        return self.domains.union([self._initial[cell], *written])

    def read_domain(self, read: Event) -> Domain:
        values: dict[Value, None] = {}
        for cell in self.cells[read]:
            initial, writes = self.sources(read, cell)
            values.update(dict.fromkeys([self._initial[cell]] * initial + [write.written or 0 for write in writes]))
        return self.domains.union(values or [0])

    def _grow(self, reads: list[Event], grounded: set[Event], widest: float) -> bool:
        """Finds the least values that the grounded reads can have, a cell at a time, with any value for the others.

        Gives up if the accesses come to have more cells than `widest` between them.
        """
        domains, held, growth = Domains(self.admits, blind=True), dict[int, Domain](), Counter[int]()
        domains.update(self.domains)
        reads = [read for read in reads if read in grounded]
        domains.update({read.read: NO_VALUE for read in reads if read.read})
        domains.refresh(self._terms)
        writes = [event for event in self.accesses if event.written is not None]
        addressing = set(self.unrolled.terms.below(event.address for event in self.accesses))
        indices = {read.address for read in reads if read.read in addressing}
        # A chain of values takes in each read at most once, so a counter need not grow for ever.
        for _ in reads:
            self._deadline.remaining()
            if sum([len(self._cells(event, domains)) for event in self.accesses]) > widest:
                return False
            written: dict[int, dict[Value, None]] = defaultdict(dict)
            for write in writes:
                for cell in self._cells(write, domains):
                    written[cell][write.written or 0] = None
            for cell, values in written.items():
                if (domain := domains.union([self._initial[cell], *values])) != held.get(cell, NO_VALUE):
                    growth[cell] += 1
                    held[cell] = (
                        domain if growth[cell] <= (_MOST_INDEXING if cell in indices else _MOST_GROWTH) else None
                    )
            changed = set()
            for read in reads:
                assert read.read
                seen = [held.get(cell, domains.of(self._initial[cell])) for cell in self._cells(read, domains)]
                domain = None if None in seen else NO_VALUE.union(*filter(None, seen))
                if (domain := None if domain and len(domain) > MOST_CASES else domain) != domains[read.read]:
                    domains[read.read] = domain
                    changed.add(read.read)
            if not changed:
                break
            domains.refresh(self._terms, changed)
        for read in reads:
            assert read.read
            self.domains[read.read] = frozenset({0}) if domains[read.read] == NO_VALUE else domains[read.read]
        return True

    def _narrow(self, reads: list[Event]) -> None:
        self.domains.refresh(self._terms)
        self._place()
        for turn in count() if reads else ():
            self._deadline.remaining()
            counters, changed = self._counters(reads, turn == 0), set()
            for read in reads:
                assert read.read is not None
                old = self.domains.get(read.read)
                if (new := meet(meet(old, self.read_domain(read)), counters.get(read.address))) != old:
                    self.domains[read.read] = new
                    changed.add(read.read)
            if not changed:
                break
            self.domains.refresh(self._terms, changed)
            self._place()

    def _counters(self, reads: list[Event], first: bool) -> dict[Value | None, Domain]:
        """The values of cells that are computed from themselves.

        Under coherence a write follows the write that its own thread read there before, so such a chain takes in
        each write at most once.
        """
        own: dict[int, list[Term]] = defaultdict(list)
        for read in reads if self.coherent else ():
            if isinstance(read.address, int) and read.read and (first or self.domains.get(read.read) is None):
                own[read.address].append(read.read)
        found: dict[Value | None, Domain] = {}
        for cell, unknowns in own.items():
            writes = self.writes.get(cell, [])
            cone = self.unrolled.terms.below(write.written for write in writes)
            if set(unknowns).isdisjoint(cone):
                continue
            saved = {term: self.domains.get(term) for term in (*cone, *unknowns)}
            held = self.domains.of(self._initial[cell])
            for _ in writes:
                self._deadline.remaining()
                self.domains.update(dict.fromkeys(unknowns, held))
                self.domains.refresh(cone, set(unknowns))
                held, before = self.cell_domain(cell), held
                if held is None or held == before:
                    break
            self.domains.update(saved)
            found[cell] = held
        return found

    def _cells(self, event: Event, domains: Domains) -> list[int]:
        known = self.memory.cells
        if isinstance(event.address, int):
            return [event.address] if event.address in known else []
        if self.observed is not None:
            return self.observed.get(event, [])
        domain = domains.of(event.address or 0)
        if (key := (domain, event.size)) not in self._targets:
            self._targets[key] = [
                at for at in (known if domain is None else sorted(domain)) if self.admits(at, event.size)
            ]
        return self._targets[key]

    def _place(self) -> None:
        writes: dict[int, list[Event]] = {}
        for event in self.accesses:
            self.cells[event] = self._cells(event, self.domains)
            if event.written is not None or "LKW" in event.tags:
                for cell in self.cells[event]:
                    writes.setdefault(cell, []).append(event)
        if writes != self.writes:
            self.writes, self._sources = writes, {}

    def _mixed_sizes(self) -> Misfit | None:
        sizes, program = dict[int, int](), self.unrolled.program
        for event in self.accesses:
            for address in self.cells[event] if event.size else ():
                cell, size = self.memory.cells[address], event.size or 0
                spills = any(other in self.memory.cells for other in range(address + cell.size, address + size))
                partial = event.written is not None and size < cell.size and (cell.initial or 0) >> 8 * size != 0
                spills |= (
                    size > cell.size
                    and program.plain is not None
                    and not (program.flat or address in self.memory.untyped)
                )
                if size < cell.size and program.plain is not None:
                    # C takes a cell to hold a signed number of the access's own size.
                    held = self.cell_domain(address)
                    partial |= held is None or any(value >> (8 * size - 1) for value in held)
                if sizes.setdefault(address, size) != size or spills or partial:
                    return Misfit(cell.name, event.span)
        return None
