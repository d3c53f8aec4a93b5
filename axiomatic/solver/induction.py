"""Proves by induction over a lock's order of writes what Z3 would otherwise argue afresh for each such order.

A proof that fails leaves nothing behind but true lemmas, so which ones are tried is only a matter of speed.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise, permutations

from axiomatic.program.events import Event
from axiomatic.relations.evaluate import Evaluation
from axiomatic.relations.graph import Node
from axiomatic.solver.budget import Spent
from axiomatic.solver.candidates import Candidates
from axiomatic.solver.circuit import Assignment, Literal
from axiomatic.solver.execution import Execution
from axiomatic.solver.lemmas import Lemmas

_CROWD = 6  # threads that write one cell, below which there are few orders anyway


class Induction:
    """Its conclusions hold where `given` does. `evaluate` replays an assignment."""

    def __init__(
        self,
        candidates: Candidates,
        lemmas: Lemmas,
        given: Literal,
        evaluate: Callable[[Assignment], tuple[Execution, Evaluation]],
    ) -> None:
        self._candidates, self._circuit, self._lemmas = candidates, candidates.circuit, lemmas
        self._given, self._evaluate = given, evaluate
        self._crowded: dict[object, dict[int | None, list[Event]]] = {}
        for cell, writes in candidates.flow.writes.items():
            threads: dict[int | None, list[Event]] = {}
            for write in writes:
                threads.setdefault(write.thread, []).append(write)
            if len(threads) >= _CROWD and all(write.address == cell for write in writes):
                self._crowded[cell] = threads
                self._prove_exclusion(threads)
        self._tried: set[object] = set()
        self._rest = 0  # one chain is usually all that it takes, so the search gets some rounds to use it

    def _precedes(self, a: Event, b: Event) -> Literal:
        candidates = self._candidates
        return self._circuit.all((candidates.order[a, b], candidates.runs[a.index], candidates.runs[b.index]))

    def _prove_exclusion(self, threads: dict[int | None, list[Event]]) -> None:
        """No write falls between two of another thread's, since none can be the first that does."""
        circuit, order = self._circuit, self._candidates.order
        sections = [pair for writes in threads.values() for pair in pairwise(writes)]
        intrudes = {
            write: circuit.any(
                circuit.all((self._precedes(a, write), self._precedes(write, b)))
                for a, b in sections
                if a.thread != thread
            )
            for thread, writes in threads.items()
            for write in writes
        }
        for write, wrong in intrudes.items():
            earlier = [circuit.all((order[other, write], intrudes[other])) for other in intrudes if other is not write]
            if circuit.solve([self._given, wrong, -circuit.any(earlier)]):
                return
        for wrong in intrudes.values():
            circuit.clause(-self._given, -wrong)

    def follow_up(self) -> None:
        """Tries to prove, of each long path that a lemma needed, that such paths exist all along the order."""
        flow = self._candidates.flow
        self._rest -= 1
        while self._lemmas.long_paths:
            closure, end = path = self._lemmas.long_paths.pop()
            like = flow.events[end].address, flow.events[end].tags
            if self._rest < 0 and like[0] in self._crowded and (closure, like) not in self._tried:
                # A lock's release is not in the order itself, so each event goes by the nearest write that is.
                family = {
                    min(writes, key=lambda write: abs(write.index - event.index)): event
                    for thread, writes in self._crowded[like[0]].items()
                    for event in flow.threads[thread]
                    if (event.address, event.tags) == like
                }
                try:
                    self._prove_chain(closure, family)
                except Spent:
                    self._lemmas.long_paths.append(path)  # for Z3's next turn
                    raise
                self._tried.add((closure, like))

    def _prove_chain(self, closure: Node, family: dict[Event, Event]) -> None:
        """If the closure joins each of the family to the next in the order, it joins each to all later ones."""
        circuit, lemmas, precedes = self._circuit, self._lemmas, self._precedes
        bits = {(a, b): lemmas.edge(family[a].index, family[b].index) for a, b in permutations(family, 2)}
        adjacent = {}
        for a, b in bits:
            between = [circuit.all((precedes(a, c), precedes(c, b))) for c in family if c is not a and c is not b]
            adjacent[a, b] = circuit.all((precedes(a, b), -circuit.any(between)))
        for b in family:
            others = [a for a in family if a is not b]
            # A write with any before it has one just before it.
            circuit.clause(-circuit.any(precedes(a, b) for a in others), *(adjacent[a, b] for a in others))
            gap = circuit.any(circuit.all((adjacent[a, b], -lemmas.name(closure, bits[a, b]))) for a in others)
            while found := circuit.solve([self._given, gap]):
                execution, values = self._evaluate(found)
                ranked = [write for writes in execution.orders.values() for write in writes if write in family]
                for step in (bits[pair] for pair in pairwise(ranked)):
                    if not values[closure] >> step & 1:
                        return
                    lemmas.state(lemmas.present(values, closure, step), lemmas.name(closure, step))
        self._rest = 2 * len(bits)
        for (a, b), bit in bits.items():
            lemmas.state({self._given, precedes(a, b)}, lemmas.name(closure, bit))
            lemmas.add_step(closure, bit, lemmas.name(closure, bit))
