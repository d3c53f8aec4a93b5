"""Encodes a test's candidate executions: which events happen, what each read sees, and the order of writes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations, pairwise, permutations, product

from axiomatic.deadline import keep_time
from axiomatic.program.events import Event
from axiomatic.program.flow import Domain, Flow
from axiomatic.program.shortcuts import uses
from axiomatic.program.sums import total
from axiomatic.program.terms import Term, Value, implies
from axiomatic.solver.circuit import FALSE, TRUE, Circuit, Literal
from axiomatic.solver.values import Sources, Values


class Candidates:
    """Nearly every candidate breaks coherence or atomicity, so a model that plainly has them gets them up front."""

    def __init__(self, flow: Flow, circuit: Circuit, reads_in_order: bool) -> None:
        self.flow, self.circuit, self._reads_in_order = flow, circuit, reads_in_order
        self.values = Values(flow, circuit, self._origin)
        self._happens: dict[Value, Literal] = {1: TRUE, 0: FALSE}
        self.order: dict[tuple[Event, Event], Literal] = {}  # for two writes that may meet: the first comes first
        self._last: dict[tuple[Event, int], Literal] = {}
        self._readers = {event.read: event for event in flow.accesses if event.read}
        self._order_writes()
        self.reads_from = {read: self._choose_source(read) for read in self._readers.values()}
        roots = [value for event in flow.events for value in (event.guard, event.address, event.written)]
        roots += [when for event in flow.events for needs in event.after.values() for when in needs.values()]
        self.values.encode([*roots, *flow.unrolled.assumptions])
        self.runs = [self.values.truth(event.guard) if flow.cells.get(event, True) else FALSE for event in flow.events]
        for guard, literal in self._happens.items():
            if isinstance(guard, Term):
                circuit.clause(-literal, self.values.truth(guard))
                circuit.clause(literal, -self.values.truth(guard))
        for event in flow.accesses if flow.observed is not None else ():
            if isinstance(event.address, Term):
                there = (self.values.equal(event.address, cell) for cell in flow.cells[event])
                circuit.clause(-self.values.truth(event.guard), *there)
        for assumption in flow.unrolled.assumptions:
            circuit.clause(self.values.truth(assumption))
        self._constrain_reads()

    def _order_writes(self) -> None:
        circuit, order, known = self.circuit, self.order, self.flow.known_before
        for cell, writes in self.flow.writes.items():
            initial = self.flow.initial_writes[cell]
            keep_time()
            for write in writes:
                order[initial, write], order[write, initial] = TRUE, FALSE
            for a, b in combinations(writes, 2):
                if (a, b) not in order:
                    settled = TRUE if known(a, b) else FALSE if known(b, a) else None
                    order[a, b] = settled or -circuit.watch(circuit.variable())
                    order[b, a] = -order[a, b]
        for group in dict.fromkeys(tuple(writes) for writes in self.flow.writes.values() if len(writes) > 2):
            self._make_transitive(group)

    def _make_transitive(self, writes: Sequence[Event]) -> None:
        """Within a chain whose order is settled, it is enough to tie each write to the next."""
        clause, order, chains = self.circuit.clause, self.order, list[list[Event]]()
        for write in writes:
            if chains and order[chains[-1][-1], write] == TRUE and all(order[it, write] == TRUE for it in chains[-1]):
                chains[-1].append(write)
            else:
                chains.append([write])
        for chain, others in permutations(chains, 2):
            for (a, b), c in product(pairwise(chain), others):
                clause(order[c, b], order[a, c])
        for three in combinations(chains, 3):
            keep_time()
            for a, b, c in product(*three):
                clause(order[b, a], order[c, b], order[a, c])
                clause(order[a, b], order[b, c], order[c, a])

    def _choose_source(self, read: Event) -> dict[Event, Literal]:
        sources: dict[Event, None] = {}
        for cell in self.flow.cells[read]:
            initial, writes = self.flow.sources(read, cell)
            sources |= dict.fromkeys([self.flow.initial_writes[cell]] * initial + writes)
        # The guard is made of what reads see, so it can only be encoded later: a variable stands in for it.
        if read.guard not in self._happens:
            self._happens[read.guard] = self.circuit.variable()
        return dict(zip(sources, self.circuit.one_of(len(sources), self._happens[read.guard]), strict=True))

    def _origin(self, term: Term) -> tuple[Sources, Callable[[], Domain]]:
        flow = self.flow
        if read := self._readers.get(term):
            sources = [(when, write.written or 0) for write, when in self.reads_from[read].items()]
            return sources, lambda: flow.domain(term) or flow.read_domain(read)
        cell = next(cell for cell, final in flow.unrolled.finals.items() if final is term)
        if uses("sums") and (value := total(flow, cell)) is not None:
            return [(TRUE, value)], lambda: flow.cell_domain(cell)
        sources = [(self.last(write, cell), write.written or 0) for write in self.stores(cell)]
        return [each for each in sources if each[0] != FALSE], lambda: flow.cell_domain(cell)

    def stores(self, cell: int) -> list[Event]:
        writes = self.flow.writes.get(cell, ())
        return [self.flow.initial_writes[cell], *(write for write in writes if write.written is not None)]

    def at(self, event: Event, cell: int) -> Literal:
        """That the event, if it happens, touches this one of its possible cells."""
        return TRUE if len(self.flow.cells[event]) == 1 else self.values.equal(event.address or 0, cell)

    def meet(self, a: Event, b: Event) -> Literal:
        """That two events, if they happen, touch the same cell."""
        if a.address == b.address:
            return TRUE
        circuit, theirs = self.circuit, self.flow.cells[b]
        shared = [cell for cell in self.flow.cells[a] if cell in theirs]
        return circuit.any([circuit.all((self.at(a, cell), self.at(b, cell))) for cell in shared])

    def last(self, write: Event, cell: int) -> Literal:
        """That this is the write whose value the cell ends with."""
        if (write, cell) not in self._last:
            both, runs = self.circuit.all, self.runs
            later: list[Literal] = []
            for other in reversed(self.stores(cell)):
                if other is not write and FALSE not in later[-1:]:
                    later.append(-both((runs[other.index], self.at(other, cell), self.order[write, other])))
            self._last[write, cell] = both([runs[write.index], self.at(write, cell), *later])
        return self._last[write, cell]

    def _constrain_reads(self) -> None:
        clause, runs, flow = self.circuit.clause, self.runs, self.flow
        for read, sources in self.reads_from.items():
            for write, when in sources.items():
                clause(-when, runs[write.index])
                clause(-when, self.meet(write, read))
            if flow.coherent:
                self._cohere(read)
                if read.written is not None:
                    self._exclude(read, read, TRUE)
        for write in flow.accesses if flow.atomic else ():
            for (index, _), reserved in write.after.get("rmw", {}).items():
                read = flow.events[index]
                paired = self.circuit.all((runs[write.index], self.values.truth(reserved), self.meet(read, write)))
                self._exclude(read, write, paired)

    def _neighbours(self, read: Event, events: list[Event]) -> list[tuple[Event, Literal]]:
        """Those events that may share the read's cell, each with when it does, up to one that always does."""
        found, cells = [], set(self.flow.cells[read])
        for event in events:
            if not cells.isdisjoint(self.flow.cells[event]):
                found.append((event, self.circuit.all((self.runs[event.index], self.meet(event, read)))))
                if event.address == read.address and implies(read.guard, event.guard):
                    break
        return found

    def _cohere(self, read: Event) -> None:
        clause, order, sources = self.circuit.clause, self.order, self.reads_from[read]
        thread = self.flow.threads[read.thread]
        position = thread.index(read)
        earlier, later = thread[:position][::-1], thread[position + 1 :]
        for own, there in self._neighbours(read, [event for event in earlier if event.written is not None]):
            for source, when in sources.items():
                clause(-when, -there, order.get((own, source), TRUE))
        for own, there in self._neighbours(read, [event for event in [read, *later] if event.written is not None]):
            for source, when in sources.items():
                clause(-when, -there, order.get((source, own), TRUE))
        for other, there in self._neighbours(read, [event for event in earlier if event.read and self._reads_in_order]):
            for seen, saw in self.reads_from[other].items():
                for source, when in sources.items():
                    clause(-when, -saw, -there, order.get((seen, source), TRUE))

    def _exclude(self, read: Event, write: Event, paired: Literal) -> None:
        """No write of another thread comes between the one that `read` sees and `write`."""
        clause, order = self.circuit.clause, self.order
        rivals = {other: None for cell in self.flow.cells[write] for other in self.stores(cell)[1:]}
        for rival in rivals:
            if rival.thread != write.thread:
                there = self.circuit.all((paired, self.runs[rival.index], self.meet(rival, write)))
                for source, when in self.reads_from[read].items():
                    if (source, rival) in order:
                        clause(-when, -there, order[rival, source], order[write, rival])
