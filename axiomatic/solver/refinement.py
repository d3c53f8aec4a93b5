"""Finds consistent executions. Z3 proposes one, the evaluator tests the axioms, and each violation teaches Z3 why."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import islice, pairwise
from typing import TypeAlias

from axiomatic.program.flow import Flow
from axiomatic.program.shortcuts import uses
from axiomatic.program.terms import Value
from axiomatic.relations.axioms import Axiom, Theory
from axiomatic.relations.evaluate import Evaluation
from axiomatic.relations.graph import Node
from axiomatic.relations.matrix import lowest, members
from axiomatic.solver.bases import Bases
from axiomatic.solver.candidates import Candidates
from axiomatic.solver.circuit import Assignment, Circuit, Literal
from axiomatic.solver.execution import Execution
from axiomatic.solver.induction import Induction
from axiomatic.solver.layout import Layout
from axiomatic.solver.lemmas import Lemmas

_Test: TypeAlias = Callable[[Evaluation, Assignment], bool]
_PATIENCE = 6  # refuted candidates, after which lemmas are worth generalising
_FEW_THREADS, _MOST_LISTED = 4, 200
_MOST_VALUES = 8
_MOST_LESSONS = 16  # from one axiom on one candidate


class Refinement:
    """The formula for one test under one model. What one question learns serves the next; see `Search` for each."""

    def __init__(self, flow: Flow, layout: Layout, theory: Theory, circuit: Circuit, reads_in_order: bool) -> None:
        self.unrolled, self.layout, self.theory, self.circuit = flow.unrolled, layout, theory, circuit
        self._candidates = Candidates(flow, circuit, reads_in_order)
        self._values = self._candidates.values
        self._bases = Bases(theory, layout, self._candidates)
        self._lemmas = Lemmas(self._bases, circuit)
        self.on_refuted: Callable[[Execution, Axiom], None] | None = None
        self._refutations = 0
        self._claims: dict[Axiom, tuple[Literal, _Test]] = {}
        self._latest: tuple[Execution, Evaluation] | None = None

    def find(self, *conditions: Value) -> Execution | None:
        return self._find(conditions, [])

    def may_raise(self, flag: Axiom) -> bool:
        return not flag.negated or bool(self._bases.may[flag.offenders])

    def find_raising(self, flag: Axiom, *conditions: Value) -> Execution | None:
        if not self.may_raise(flag):
            return None
        if flag not in self._claims:
            self._claims[flag] = self._claim(flag)
        wanted, raises = self._claims[flag]
        return self._find(conditions, [wanted], raises)

    def _claim(self, flag: Axiom) -> tuple[Literal, _Test]:
        """A literal which claims that the flag is raised, and the test that teaches Z3 where it is not."""
        circuit, lemmas, node = self.circuit, self._lemmas, flag.offenders
        wanted = circuit.variable()
        # One claim for each edge, so that a lemma need only say why that edge is missing.
        edges = members(self._bases.may[node] if flag.negated else 0)
        suspects = {bit: circuit.watch(lemmas.necessary(node, bit)) for bit in edges}
        claims = {bit: circuit.watch(circuit.variable()) for bit in suspects}
        for bit, claim in claims.items():
            circuit.clause(-claim, suspects[bit])
        if flag.negated:
            circuit.clause(-wanted, *claims.values())
        cleared: set[int] = set()

        def raises(values: Evaluation, assignment: Assignment) -> bool:
            if bool(values[node]) == flag.negated:
                return True
            if not flag.negated:
                lemmas.state(lemmas.present(values, node, lowest(values[node])), -wanted)
            for bit, claim in claims.items():
                if assignment[claim] or (assignment[suspects[bit]] and bit not in cleared):
                    cleared.add(bit)
                    lemmas.state(lemmas.absent(values, node, 1 << bit), -claim)
            return False

        return wanted, raises

    def states(self, *conditions: Value) -> Iterator[tuple[Execution, list[str]]]:
        unrolled, values, new = self.unrolled, self._values, self.circuit.variable()
        observed = {each.name: unrolled.observed[each.name] for each in unrolled.program.observables if each.shown}
        values.encode(observed.values())
        words = [name for name, value in observed.items() if values.cases(value) is None]
        while found := self._find(conditions, [new]):
            same = self._identify(found) if words else []
            arbitrary = [name for name in words if self._is_arbitrary(observed[name], conditions, same)]
            facts = [
                values.equal(value, found.value(value)) for name, value in observed.items() if name not in arbitrary
            ]
            self.circuit.clause(-new, *{-each for each in facts + (same if arbitrary else [])})
            yield found, arbitrary

    def _is_arbitrary(self, value: Value, conditions: Sequence[Value], execution: list[Literal]) -> bool:
        """Whether one execution has too many values for this to list, as thin air and uninitialised memory give."""
        others: list[Literal] = []
        while len(others) < _MOST_VALUES and (found := self._find(conditions, execution + others)):
            others.append(-self._values.equal(value, found.value(value)))
        return len(others) == _MOST_VALUES

    def executions(self, *conditions: Value) -> Iterator[Execution]:
        new = self.circuit.variable()
        while found := self._find(conditions, [new]):
            self.circuit.clause(-new, *{-each for each in self._identify(found)})
            yield found

    def _identify(self, found: Execution) -> list[Literal]:
        """What tells this execution from the others, as herd7 counts them."""
        candidates, truth = self._candidates, self._values.truth
        choices = [choice for choice, guard in self.unrolled.choices.items() if found.value(guard)]
        self._values.encode(choices)
        paths = [*choices, *(event.guard for event in self.unrolled.events)]
        facts = [truth(each) if found.value(each) else -truth(each) for each in paths]
        facts += [candidates.reads_from[read][write] for read, write in found.sources.items()]
        facts += [candidates.order[pair] for writes in found.orders.values() for pair in pairwise(writes)]
        for label, edges in self._bases.free.items():
            facts += [edge if found.free[label] >> bit & 1 else -edge for bit, edge in edges.items()]
        return facts

    def _find(
        self,
        conditions: Sequence[Value],
        assumptions: list[Literal],
        accept: _Test | None = None,
    ) -> Execution | None:
        self._values.encode(conditions)
        assumptions = [*assumptions, *map(self._values.truth, conditions)]
        while True:
            self._values.link()
            assignment = self.circuit.solve(assumptions)
            if assignment is None:
                return None
            candidate, values = self._examine(assignment, conditions)
            if self._consistent(candidate, values) and (accept is None or accept(values, assignment)):
                self._latest = candidate, values
                return candidate
            if self._lemmas.generalise and uses("induction"):
                self._induction.follow_up()

    @cached_property
    def _induction(self) -> Induction:
        self._values.encode([self.unrolled.counted])
        self._values.link()
        return Induction(self._candidates, self._lemmas, self._values.truth(self.unrolled.counted), self._examine)

    def _examine(self, assignment: Assignment, conditions: Sequence[Value] = ()) -> tuple[Execution, Evaluation]:
        candidate = self._replay(assignment)
        candidate.verify(conditions)
        self._lemmas.forget_execution()
        return candidate, self.evaluate(candidate)

    def _replay(self, assignment: Assignment) -> Execution:
        candidates, order = self._candidates, self._candidates.order
        sources = {
            read: write
            for read, options in candidates.reads_from.items()
            for write, when in options.items()
            if assignment[when]
        }
        unknowns = {term: self._values.decode(term, assignment) for term in self._values.chosen}
        free = {
            label: sum([1 << bit for bit, edge in edges.items() if assignment[edge]])
            for label, edges in self._bases.free.items()
        }
        return Execution(self.unrolled, self.layout, sources, lambda a, b: assignment[order[a, b]], unknowns, free)

    def evaluate(self, execution: Execution) -> Evaluation:
        if self._latest and self._latest[0] is execution:
            return self._latest[1]
        return execution.evaluation(self._bases.must.fixed, self._bases.varying)

    def _consistent(self, candidate: Execution, values: Evaluation) -> bool:
        for axiom, node in self.theory.axioms:
            if bool(values[node]) != axiom.negated:
                self._learn(values, node)
                if self.on_refuted:
                    self.on_refuted(candidate, axiom)
                return False
        return True

    def _learn(self, values: Evaluation, node: Node) -> None:
        lemmas = self._lemmas
        if not values[node]:
            lemmas.state(lemmas.absent(values, node, self._bases.may[node]))
        # One lesson settles most tests. A test that keeps coming back is worth more from each candidate.
        self._refutations += 1
        # Few threads have few paths between them, so it is cheaper to forbid many cycles than to join their steps.
        few = len(self._candidates.flow.threads) <= _FEW_THREADS and self._refutations < _MOST_LISTED
        lemmas.generalise = self._refutations > _PATIENCE and not few
        most = (
            min(1 + self._refutations**2 // 4, _MOST_LISTED) if few else min(1 + self._refutations // 4, _MOST_LESSONS)
        )
        bits = list(members(values[node]))
        for bit in islice(bits[:: len(bits) // most + 1] if few else bits, most):
            lemmas.state(lemmas.present(values, node, bit))
