"""Narrows down, before any solving, which values a term can take, which cells an access can touch, and which
writes a read can see.

The analysis starts from "anything" and only ever narrows, so it also covers executions whose values justify each
other in a cycle.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import TypeAlias

from axiomatic.deadline import Deadline
from axiomatic.errors import InputError
from axiomatic.program.arithmetic import OPERATORS, TRUTHS
from axiomatic.program.events import Event, Unrolled
from axiomatic.program.pieces import Misfit
from axiomatic.program.terms import Term, Value, implies
from axiomatic.program.unroll import MOST_EVENTS

Domain: TypeAlias = frozenset[int] | None  # None: any word
MOST_CASES = 256
_BITS = frozenset({0, 1})
_INITIAL = frozenset({"W", "M", "IW"})


class Flow:
    """`coherent` says that the model orders each location's accesses as SC does (two reads aside), and `atomic`
    that nothing comes inside a read-modify-write; both rule out many reads. `ranks` is from `symmetry`.
    """

    def __init__(
        self,
        unrolled: Unrolled,
        coherent: bool,
        atomic: bool,
        ranks: Mapping[Event, tuple[int, int]],
        deadline: Deadline,
    ) -> None:
        self.unrolled, self.coherent, self.atomic, self._deadline = unrolled, coherent, atomic, deadline
        self._ranks = ranks
        self._partners = {  # for a read that always belongs to one of those writes
            unrolled.events[index]: write
            for write in ranks
            for (index, _), when in write.after.get("rmw", {}).items()
            if atomic and when == write.guard == 1
        } | {write: write for write in ranks if write.read and write.guard == 1}
        self.memory = unrolled.program.memory
        self.accesses = [event for event in unrolled.events if event.address is not None]
        self.threads: dict[int | None, list[Event]] = defaultdict(list)  # the accesses of each
        for event in self.accesses:
            self.threads[event.thread].append(event)
        self._initial = {
            address: unrolled.terms.unknown("any") if cell.initial is None else cell.initial
            for address, cell in self.memory.cells.items()
        }
        self.domains: dict[Term, Domain] = {}
        self.cells: dict[Event, list[int]] = {}
        self.writes: dict[int, list[Event]] = {}  # by cell; a lock's acquisitions too, as they are ordered with them
        roots = [value for event in self.accesses for value in (event.address, event.written)]
        self._terms = unrolled.terms.below(roots) if any(isinstance(root, Term) for root in roots) else []
        self._by_size = unrolled.plan.exact
        self._narrow()
        if not self._by_size and (misfit := self._mixed_sizes()):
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

    def admits(self, address: int, size: int | None) -> bool:
        """Whether an access of this size, to an address that it has computed, finds a cell there."""
        cell = self.memory.cells.get(address)
        return cell is not None and not (self._by_size and size and size != cell.size)

    def domain(self, value: Value | None) -> Domain:
        return frozenset((value,)) if isinstance(value, int) else None if value is None else self.domains.get(value)

    def sources(self, read: Event, cell: int) -> tuple[bool, list[Event]]:
        """Whether the read can see the cell's initial value, and the writes to it that it can see."""
        if read.source:
            return False, [read.source]
        writes = [write for write in self.writes.get(cell, ()) if write.written is not None and write is not read]
        if not self.coherent:
            return True, writes
        if own := self._partners.get(read):
            group, place = self._ranks[own]
            ruled_out = {write for write, rank in self._ranks.items() if rank[0] == group and rank[1] != place - 1}
            return place == 0, [write for write in writes if write not in ruled_out]
        visible = [write for write in writes if write.thread != read.thread]
        for write in reversed(writes):
            if write.thread == read.thread and write.index < read.index:
                visible.append(write)
                if write.address == read.address and implies(read.guard, write.guard):
                    return False, visible
        return True, visible

    def known_before(self, a: Event, b: Event) -> bool:
        """Whether it is settled that write `a` comes before write `b`, which has a higher index."""
        if a.thread == b.thread:
            return self.coherent and a.written is not None and b.written is not None and a.address == b.address
        return a in self._ranks and b in self._ranks and self._ranks[a][0] == self._ranks[b][0]

    def cell_domain(self, cell: int) -> Domain:
        """Every value that the cell ever holds."""
        written = (write.written for write in self.writes.get(cell, ()) if write.written is not None)
        return self._union([self._initial[cell], *written])

    def _union(self, values: list[Value]) -> Domain:
        found: set[int] = set()
        for value in values:
            if isinstance(value, int):
                found.add(value)
            elif (domain := self.domains.get(value)) is None:
                return None
            else:
                found |= domain
        return frozenset(found) if len(found) <= MOST_CASES else None

    def _narrow(self) -> None:
        self.domains = dict.fromkeys(self.unrolled.choices, _BITS)
        used = set(self._terms)
        reads = [event for event in self.accesses if event.read in used]
        self._update(self._terms)
        self._place()
        while reads:
            self._deadline.remaining()
            counters = self._counters(reads)
            changed = False
            for read in reads:
                assert read.read is not None
                old = self.domains.get(read.read)
                new = _meet(_meet(old, self.read_domain(read)), counters.get(read.address))
                changed |= new != old
                self.domains[read.read] = new
            if not changed:
                break
            self._update(self._terms)
            self._place()

    def read_domain(self, read: Event) -> Domain:
        values: list[Value] = []
        for cell in self.cells[read]:
            initial, writes = self.sources(read, cell)
            values += [self._initial[cell]] * initial + [write.written for write in writes if write.written is not None]
        return self._union(values or [0])

    def _counters(self, reads: list[Event]) -> dict[Value | None, Domain]:
        """The values of cells that are computed from themselves.

        Under coherence a write follows the write that its own thread read there before, so such a chain takes in
        each write at most once.
        """
        own: dict[int, list[Term]] = defaultdict(list)
        for read in reads if self.coherent else ():
            if isinstance(read.address, int) and read.read and self.domains.get(read.read) is None:
                own[read.address].append(read.read)
        found: dict[Value | None, Domain] = {}
        for cell, unknowns in own.items():
            writes = self.writes.get(cell, [])
            cone = self.unrolled.terms.below(write.written for write in writes)
            if set(unknowns).isdisjoint(cone):
                continue
            saved = self.domains.copy()
            held = self._union([self._initial[cell]])
            for _ in writes:
                self._deadline.remaining()
                self.domains.update(dict.fromkeys(unknowns, held))
                self._update(cone)
                held, before = self.cell_domain(cell), held
                if held is None or held == before:
                    break
            self.domains, found[cell] = saved, held
        return found

    def _update(self, terms: list[Term]) -> None:
        for term in terms:
            if term.args:
                self.domains[term] = self._compute(term)

    def _compute(self, term: Term) -> Domain:
        operands = [self.domain(arg) for arg in term.args]
        if term.op == "ite":
            legs = [term.args[1 if truth else 2] for truth in operands[0] or _BITS]
            return self._union(legs)
        finite = [domain for domain in operands if domain is not None]
        if len(finite) < len(operands) or math.prod(map(len, finite)) > MOST_CASES:
            return _BITS if term.op in TRUTHS else None
        compute = self.admits if term.op == "valid" else OPERATORS[term.op]
        return frozenset(map(int, itertools.starmap(compute, itertools.product(*finite))))

    def _place(self) -> None:
        known = self.memory.cells
        self.writes = {}
        for event in self.accesses:
            if isinstance(event.address, int):
                cells = [event.address] if event.address in known else []
            else:
                domain = self.domain(event.address)
                cells = [
                    each for each in (known if domain is None else sorted(domain)) if self.admits(each, event.size)
                ]
            self.cells[event] = cells
            if event.written is not None or "LKW" in event.tags:
                for cell in cells:
                    self.writes.setdefault(cell, []).append(event)

    def _mixed_sizes(self) -> Misfit | None:
        sizes: dict[int, int] = {}
        for event in self.accesses:
            for address in self.cells[event] if event.size else ():
                cell, size = self.memory.cells[address], event.size or 0
                spills = any(other in self.memory.cells for other in range(address + cell.size, address + size))
                partial = event.written is not None and size < cell.size and (cell.initial or 0) >> 8 * size != 0
                if sizes.setdefault(address, size) != size or spills or partial:
                    return Misfit(cell.name, event.span)
        return None


def _meet(a: Domain, b: Domain) -> Domain:
    # Only a read that never happens can be left with no value; it keeps any one.
    return b if a is None else a if b is None else a & b or frozenset({min(a)})
