"""The base nodes of the graph over all candidates at once: their bounds, and a literal for each edge between them."""

from __future__ import annotations

from collections import defaultdict

from axiomatic.program.terms import Value, implies
from axiomatic.relations.axioms import Theory
from axiomatic.relations.evaluate import bounds
from axiomatic.relations.graph import ANY, Kind, Node
from axiomatic.relations.matrix import members
from axiomatic.solver.candidates import Candidates
from axiomatic.solver.circuit import FALSE, TRUE, Literal
from axiomatic.solver.layout import Layout, bits, content


class Bases:
    def __init__(self, theory: Theory, layout: Layout, candidates: Candidates) -> None:
        self._layout, self._candidates, self._circuit = layout, candidates, candidates.circuit
        space, runs = layout.space, candidates.runs
        sure = sum([1 << index for index, literal in enumerate(runs) if literal == TRUE])
        possible = sum([1 << index for index, literal in enumerate(runs) if literal != FALSE])
        masks = {Kind.SET: (sure, possible), Kind.RELATION: (space.full, space.full)}
        if sure != space.everything:
            masks[Kind.RELATION] = space.product(sure, sure), space.product(possible, possible)
        must, may = {ANY: space.everything}, {ANY: space.everything}
        self.varying = 0
        for node in theory.bases:
            if node is not ANY:
                (low, high), (always, ever) = self._bounds(node.label), masks[node.kind]
                must[node], may[node] = low & ever, high & ever
                self.varying |= node.inputs if low & always != may[node] else 0
        for node in theory.frees:
            self.varying |= node.inputs & ~node.args[0].inputs
        self.must, self.may = bounds(space, must.__getitem__, may.__getitem__, self.varying, self._entails(sure))
        self.free = {
            node.label: {bit: self._circuit.watch(self._circuit.variable()) for bit in members(self.may[node])}
            for node in theory.frees
        }

    def _entails(self, sure: int) -> int:
        space, events = self._layout.space, self._layout.events
        if sure == space.everything:
            return space.full
        guarded: dict[Value, int] = defaultdict(int)
        for event in events:
            guarded[event.guard] |= 1 << event.index
        rows = {guard: sum([them for other, them in guarded.items() if implies(guard, other)]) for guard in guarded}
        return space.pack([sure | rows[event.guard] for event in events])

    def happen(self, node: Node, bit: int) -> tuple[Literal, ...]:
        """That the bit's event, or both ends of its edge, happen: all that a bit in the lower bound needs."""
        runs, stride = self._candidates.runs, self._layout.space.stride
        return (runs[bit],) if node.kind is Kind.SET else (runs[bit // stride], runs[bit % stride])

    def _bounds(self, label: str) -> tuple[int, int]:
        layout, candidates = self._layout, self._candidates
        cells = candidates.flow.cells
        match label:
            case "rf":
                edges = [(write, read) for read, sources in candidates.reads_from.items() for write in sources]
                sure = [(write, read) for write, read in edges if candidates.reads_from[read][write] == TRUE]
                return layout.relation(sure), layout.relation(edges)
            case "co" | "lock-co":
                order = candidates.order.items()
                low = layout.relation([(a, b) for (a, b), first in order if first == TRUE and a.address == b.address])
                high = layout.relation([edge for edge, first in order if first != FALSE])
                return layout.order_part(label, low), layout.order_part(label, high)
            case "loc":
                high = layout.equivalence(cells)
                if all(len(own) == 1 for own in cells.values()):
                    return high, high
                return layout.equivalence({e: own if len(own) == 1 else [e.address] for e, own in cells.items()}), high
            case "FW":
                last = [
                    (w, candidates.last(w, cell)) for cell in layout.observed_cells for w in candidates.stores(cell)
                ]
                return bits({w for w, when in last if when == TRUE}), bits({w for w, when in last if when != FALSE})
            case "same-value":
                valued = {event: [content(event)] for event in layout.events if content(event) is not None}
                return layout.equivalence(valued), layout.space.product(bits(valued), bits(valued))
        shape = layout.shapes.get(label, 0)
        conditions = layout.conditions.get(label, {}).items()
        return shape & ~sum(1 << bit for bit, when in conditions if candidates.values.truth(when) != TRUE), shape

    def literal(self, node: Node, bit: int) -> Literal:
        """For a bit that is in the node's upper bound."""
        candidates, circuit, layout = self._candidates, self._circuit, self._layout
        if node.op == "free":
            return self.free[node.label][bit]
        if node.label == "FW":
            write = layout.events[bit]
            cells = [cell for cell in candidates.flow.cells[write] if cell in layout.observed_cells]
            return circuit.any([candidates.last(write, cell) for cell in cells])
        if node.kind is Kind.SET:
            return candidates.runs[bit]
        i, j = divmod(bit, layout.space.stride)
        a, b = layout.events[i], layout.events[j]
        match node.label:
            case "rf":
                return candidates.reads_from[b][a]
            case "co" | "lock-co":
                needs = [candidates.order[a, b], candidates.meet(a, b)]
            case "loc":
                needs = [candidates.meet(a, b)]
            case "same-value":
                candidates.values.encode((content(a), content(b)))
                needs = [candidates.values.equal(content(a) or 0, content(b) or 0)]
            case label:
                needs = [candidates.values.truth(layout.conditions.get(label, {}).get(bit, 1))]
        return circuit.all([candidates.runs[i], candidates.runs[j], *needs])
