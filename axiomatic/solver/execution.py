"""One candidate execution, replayed from the solver's choices by code that shares nothing with the encoding."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cmp_to_key
from typing import Any

from axiomatic.errors import AxiomaticError
from axiomatic.program.arithmetic import OPERATORS
from axiomatic.program.events import Event, Unrolled
from axiomatic.program.terms import Term, Value
from axiomatic.relations.evaluate import Evaluation
from axiomatic.relations.graph import ANY, Kind, Node
from axiomatic.solver.layout import Layout, bits, content


class Execution:
    """`events` are those that happen; `sources` says which write each read saw; `orders` lists each cell's writes."""

    def __init__(
        self,
        unrolled: Unrolled,
        layout: Layout,
        sources: dict[Event, Event],
        precedes: Callable[[Event, Event], bool],
        unknowns: dict[Term, int],
        free: dict[str, int],
    ) -> None:
        self.unrolled, self.layout, self.sources, self.free = unrolled, layout, sources, free
        self._values = unknowns
        self._copies = {read.read: write.written for read, write in sources.items()}
        self.events = [event for event in layout.events if event.guard == 1 or self.value(event.guard)]
        self.cells = {event: self.value(event.address) for event in self.events if event.address is not None}
        self.orders: dict[int, list[Event]] = defaultdict(list)
        for event, cell in self.cells.items():
            if event.written is not None or "LKW" in event.tags:
                self.orders[cell].append(event)

        def compare(a: Event, b: Event) -> int:
            return -1 if precedes(a, b) else 1

        for writes in self.orders.values():
            writes.sort(key=cmp_to_key(compare))

    def value(self, value: Value) -> int:
        if isinstance(value, int):
            return value
        known, pending = self._values, [value]
        while value not in known:
            term = pending[-1]
            args = term.args or (self._copied(term),)
            operands: list[Any] = [arg if isinstance(arg, int) else known.get(arg) for arg in args]
            if None in operands:
                pending += [arg for arg in args if isinstance(arg, Term) and arg not in known]
                continue
            if term.op == "valid":
                known[term] = int(self.layout.admits(*operands))
            else:
                known[term] = OPERATORS[term.op](*operands) if term.args else operands[0]
            pending.pop()
        return known[value]

    def _copied(self, unknown: Term) -> Value:
        if unknown.op == "final":
            cell = next(cell for cell, final in self.unrolled.finals.items() if final is unknown)
            return self.last_write(cell).written or 0
        return self._copies.get(unknown) or 0

    def last_write(self, cell: int) -> Event:
        return next(write for write in reversed(self.orders[cell]) if write.written is not None)

    def state(self) -> dict[str, int | str]:
        """The final values, named and shown as herd7 shows them."""
        program, state = self.unrolled.program, {}
        for each in program.observables:
            if each.shown:
                value = self.value(self.unrolled.observed[each.name])
                state[each.name] = program.memory.describe(value if each.signed else value % (1 << 64))
        return state

    def verify(self, conditions: Iterable[Value]) -> None:
        if not self.is_run(conditions):
            raise AxiomaticError("internal error: the solver's execution does not replay; please report this test")

    def is_run(self, conditions: Iterable[Value] = ()) -> bool:
        """Whether this is really a run of the program, in which the conditions hold."""
        reads = [event for event in self.events if event.read]
        sound = len(reads) == len(self.sources) and all(map(self.value, (*self.unrolled.assumptions, *conditions)))
        for read in reads:
            write = self.sources.get(read, read)
            sound &= write is not read and read.source in (None, write) and self.cells.get(write) == self.cells[read]
            sound &= self.value(read.read or 0) == self.value(write.written or 0)
        for cell, final in self.unrolled.finals.items():
            sound &= self.value(final) == self.value(self.last_write(cell).written or 0)
        return sound

    def evaluation(self, fixed: Evaluation | None = None, varying: int = -1) -> Evaluation:
        """Gives any node of any model its value on this execution."""
        return Evaluation(self.layout.space, self._given, fixed, varying)

    def _given(self, node: Node) -> int:
        layout, space = self.layout, self.layout.space
        if node.op == "free":
            return self.free.get(node.label, 0)
        match node.label:
            case "rf":
                return layout.relation([(write, read) for read, write in self.sources.items()])
            case "co" | "lock-co":
                rows = [0] * space.size
                for writes in self.orders.values():
                    later = 0
                    for write in reversed(writes):
                        rows[write.index] = later
                        later |= 1 << write.index
                return layout.order_part(node.label, space.pack(rows))
            case "loc":
                return layout.equivalence({event: (cell,) for event, cell in self.cells.items()})
            case "FW":
                return bits({self.last_write(cell) for cell in layout.observed_cells})
            case "same-value":
                contents = {event: content(event) for event in self.events}
                return layout.equivalence({e: [self.value(held)] for e, held in contents.items() if held is not None})
        shape = layout.shapes.get(node.label, 0)
        for bit, when in layout.conditions.get(node.label, {}).items():
            shape ^= 0 if self.value(when) else 1 << bit
        if node is ANY or len(self.events) == space.size:
            return shape
        happen = bits(self.events)
        return shape & (happen if node.kind is Kind.SET else space.product(happen, happen))
