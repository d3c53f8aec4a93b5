"""Finds consistent executions. Z3 proposes one, the evaluator tests the axioms, and each violation teaches Z3 why."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import islice, pairwise
from types import TracebackType

from axiomatic.deadline import Deadline
from axiomatic.errors import Unsupported
from axiomatic.program import symmetry
from axiomatic.program.events import Unrolled
from axiomatic.program.flow import Flow
from axiomatic.program.terms import Value
from axiomatic.relations.axioms import Axiom, Theory
from axiomatic.relations.evaluate import Evaluation
from axiomatic.relations.graph import Node
from axiomatic.relations.matrix import lowest, members
from axiomatic.solver.bases import Bases, absent
from axiomatic.solver.candidates import Candidates
from axiomatic.solver.circuit import Assignment, Circuit, Literal
from axiomatic.solver.execution import Execution
from axiomatic.solver.induction import Induction
from axiomatic.solver.layout import Layout
from axiomatic.solver.lemmas import Lemmas
from axiomatic.solver.session import Session

_PATIENCE = 6  # refuted candidates, after which lemmas are worth generalising
_MOST_VALUES = 8
_MOST_LESSONS = 16  # from one axiom on one candidate


class Search:
    """The questions about one test under one model. Use it in a `with`; what one question learns serves the next.

    `on_refuted`, if set, is called with each candidate that is turned down and the axiom that it breaks.
    """

    def __init__(
        self,
        unrolled: Unrolled,
        theory: Theory,
        deadline: Deadline | None = None,
        up_front: bool = True,
        only: Sequence[Value] | None = None,
    ) -> None:
        """Without `up_front`, candidates that break coherence or atomicity are proposed and refuted like others.

        `only` promises that no question tells threads apart except by those values, which saves trying mirror images.
        """
        self.unrolled, self._deadline = unrolled, deadline or Deadline()
        ranks = {} if only is None else symmetry.ranks(unrolled, only)
        plain = theory
        if not (theory.coherent and theory.atomic):
            plain = theory.for_tags(frozenset().union(*{event.tags for event in unrolled.events}))
        self._reads_in_order = theory.coherent or plain.coherent
        coherent = self._reads_in_order or (
            plain.nearly_coherent and not any(event.read and event.written is not None for event in unrolled.events)
        )
        atomic = theory.atomic or plain.atomic
        self.flow = Flow(unrolled, up_front and coherent, up_front and atomic, ranks, self._deadline)
        self.layout = Layout(self.flow)
        if "LKR" in self.layout.shapes and not any(node.label in ("LKR", "LKW") for node in theory.bases):
            lock = next(event for event in unrolled.events if "LKR" in event.tags)
            raise Unsupported("the model gives spinlocks no meaning", lock.span, 'it needs: include "lock.cat"')
        self.theory = theory.without(absent(theory, self.layout))
        self.on_refuted: Callable[[Execution, Axiom], None] | None = None
        self._refutations = 0
        self._latest: tuple[Execution, Evaluation] | None = None

    def __enter__(self) -> Search:
        self._session = Session.open()
        try:
            self._circuit = Circuit(self._session, self._deadline)
            self._candidates = Candidates(self.flow, self._circuit, self._reads_in_order)
            self._values = self._candidates.values
            self._bases = Bases(self.theory, self.layout, self._candidates)
            self._lemmas = Lemmas(self._bases, self._circuit)
        except BaseException:
            self._session.close(reusable=False)
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._session.close(reusable=kind is None)

    def find(self, *conditions: Value) -> Execution | None:
        """A consistent execution in which the conditions hold, if there is one."""
        return self._find(conditions, [])

    def may_raise(self, flag: Axiom) -> bool:
        """False where the bounds alone rule the flag out."""
        return not flag.negated or bool(self._bases.may[flag.offenders])

    def find_raising(self, flag: Axiom, *conditions: Value) -> Execution | None:
        """The same as `find`, for an execution that raises one of `theory.flags`."""
        if not self.may_raise(flag):
            return None
        circuit, lemmas, node = self._circuit, self._lemmas, flag.offenders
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

        return self._find(conditions, [wanted], raises)

    def states(self, *conditions: Value) -> Iterator[tuple[Execution, list[str]]]:
        """One such execution for each final state, with the names of the values that are arbitrary in it."""
        unrolled, values, new = self.unrolled, self._values, self._circuit.variable()
        observed = {each.name: unrolled.observed[each.name] for each in unrolled.program.observables if each.shown}
        values.encode(observed.values())
        words = [name for name, value in observed.items() if values.cases(value) is None]
        while found := self._find(conditions, [new]):
            same = self._identify(found) if words else []
            arbitrary = [name for name in words if self._is_arbitrary(observed[name], conditions, same)]
            facts = [
                values.equal(value, found.value(value)) for name, value in observed.items() if name not in arbitrary
            ]
            self._circuit.clause(-new, *{-each for each in facts + (same if arbitrary else [])})
            yield found, arbitrary

    def _is_arbitrary(self, value: Value, conditions: Sequence[Value], execution: list[Literal]) -> bool:
        """Whether one execution has too many values for this to list, as thin air and uninitialised memory give."""
        others: list[Literal] = []
        while len(others) < _MOST_VALUES and (found := self._find(conditions, execution + others)):
            others.append(-self._values.equal(value, found.value(value)))
        return len(others) == _MOST_VALUES

    def executions(self, *conditions: Value) -> Iterator[Execution]:
        """Every such execution. There may be exponentially many."""
        new = self._circuit.variable()
        while found := self._find(conditions, [new]):
            self._circuit.clause(-new, *{-each for each in self._identify(found)})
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
        accept: Callable[[Evaluation, Assignment], bool] | None = None,
    ) -> Execution | None:
        self._values.encode(conditions)
        assumptions = [*assumptions, *map(self._values.truth, conditions)]
        while True:
            self._values.link()
            assignment = self._circuit.solve(assumptions)
            if assignment is None:
                return None
            candidate, values = self._examine(assignment, conditions)
            if self._consistent(candidate, values) and (accept is None or accept(values, assignment)):
                self._latest = candidate, values
                return candidate
            if self._lemmas.generalise:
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
        """The nodes of `theory` on an execution that this search found."""
        if self._latest and self._latest[0] is execution:
            return self._latest[1]
        return execution.evaluation(self._bases.must.fixed, self._bases.varying)

    def raised(self, execution: Execution) -> list[Axiom]:
        values = self.evaluate(execution)
        return [flag for flag, node in self.theory.flags if bool(values[node]) == flag.negated]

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
        lemmas.generalise = self._refutations > _PATIENCE
        for bit in islice(members(values[node]), min(1 + self._refutations // 4, _MOST_LESSONS)):
            lemmas.state(lemmas.present(values, node, bit))
