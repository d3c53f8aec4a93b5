"""Answers the questions about one test under one model, with Z3 or, for a whole program, with the explorer too.

Either can take exponential time where the other does not, so they take turns. Turns are counted in work, not in time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from math import inf
from types import TracebackType
from typing import TYPE_CHECKING, Literal, TypeAlias

from axiomatic.deadline import Deadline
from axiomatic.errors import Unsupported
from axiomatic.litmus.expectation import DATA_RACE
from axiomatic.program import symmetry
from axiomatic.program.events import Event, Unrolled
from axiomatic.program.flow import Flow
from axiomatic.program.shortcuts import uses
from axiomatic.program.terms import Value
from axiomatic.relations.axioms import Axiom, Theory
from axiomatic.relations.evaluate import Evaluation
from axiomatic.solver.budget import Budget, Spent
from axiomatic.solver.execution import Execution
from axiomatic.solver.layout import Layout, absent

if TYPE_CHECKING:
    from axiomatic.solver.forward.scout import Question, Scout
    from axiomatic.solver.refinement import Refinement
    from axiomatic.solver.session import Session

Engine: TypeAlias = Literal["z3", "explorer"]

# Budgets, of which a second is roughly 300,000.
_LEAST_LEAD, _MOST_LEAD = 200_000, 4_500_000  # the explorer's head start
_FIRST_TURN, _GROWTH = 20_000, 1.5
_GRACE = 90_000  # for other failures, once one is known
# Events that mean something else than a plain access, to a model that names one of the tags.
_SPECIAL = (
    (("LKR", "LKW"), "spinlocks", "lock.cat"),
    (("By-device",), "devices", None),
    (("Mmio",), "device registers", None),
    (("Fetch-code",), "instruction fetch", None),
)


class Search:
    """Use it in a `with`; what one question learns serves the next.

    `on_refuted`, if set, is called with each candidate that is turned down and the axiom that it breaks.

    `fails`, if set, says whether an execution decides the verdict. After one that does, the search is `hurried`: it
    gives up on further questions when they take much work. It then answers None, and is no longer `exhaustive`.

    `engine` is "z3" for as long as the explorer has had no part in any answer.
    """

    def __init__(
        self,
        unrolled: Unrolled,
        theory: Theory,
        deadline: Deadline | None = None,
        up_front: bool = True,
        only: Sequence[Value] | None = None,
        budget: Budget | None = None,
    ) -> None:
        """Without `up_front`, candidates that break coherence or atomicity are proposed and refuted like others.

        `only` promises that no question tells threads apart except by those values, which saves trying mirror images.
        With a `budget` it is hurried from the start, and what it finds depends on nothing that came before.
        """
        self.unrolled, self._deadline = unrolled, deadline or Deadline()
        tags = frozenset[str]().union(*{event.tags for event in unrolled.events})
        for names, meaning, file in _SPECIAL:
            if names[0] in tags and not any(node.label in names for node in theory.bases):
                span = next(event.span for event in unrolled.events if names[0] in event.tags)
                raise Unsupported(f"the model gives {meaning} no meaning", span, file and f'it needs: include "{file}"')
        self._whole = theory = theory.ordinary(tags)
        plain = theory if theory.coherent and theory.atomic else theory.for_tags(tags)
        self._reads_in_order = theory.coherent or plain.coherent
        coherent = self._reads_in_order or (
            plain.nearly_coherent and not any(event.read and event.written is not None for event in unrolled.events)
        )
        atomic = theory.atomic or plain.atomic
        self._causal = up_front and (theory.causal or plain.causal)
        grounded = (lambda: set(unrolled.events)) if self._causal else None
        self.on_refuted: Callable[[Execution, Axiom], None] | None = None
        self.engine: Engine = "z3"
        program = unrolled.program
        unconditional = not program.observables and program.condition == 1 and program.filter == 1
        whole = unconditional and (bool(program.routines) or len(program.threads) == 1)
        self._explores = whole and self._causal and uses("forward")
        # What the flow concludes from ranks holds for one order of symmetric threads, and the explorer takes others.
        ranks = symmetry.ranks(unrolled, only) if only is not None and not self._explores and uses("symmetry") else {}
        early = up_front and uses("coherence")
        self.flow = Flow(unrolled, early and coherent, early and atomic, ranks, self._deadline, grounded, self._observe)
        self.fails: Callable[[Search, Execution], bool] | None = None
        self.exhaustive = True
        self._spare = budget or Budget()  # for all further questions
        self._fresh = budget is not None
        self._session: Session | None = None
        self._built: Refinement | None = None
        self._evaluations: dict[Execution, Evaluation] = {}
        # About what it costs to encode the test. The explorer has a head start in proportion.
        self._cost = 3 * sum([len(writes) ** 3 for writes in self.flow.writes.values()])
        self._lead = Budget(min(_LEAST_LEAD + 2 * self._cost, _MOST_LEAD))
        self._failing: list[Execution] = []

    @property
    def hurried(self) -> bool:
        return self._spare.left < inf

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.flow)

    @cached_property
    def theory(self) -> Theory:
        return self._whole.without(absent(self._whole, self.layout)) if uses("empty-sets") else self._whole

    @cached_property
    def _may_fail(self) -> bool:
        """Then Z3 gets a new context, as the failure that is shown must not depend on which tests came before."""
        unrolled = self.unrolled
        races = any(flag.name == DATA_RACE for flag, _ in self.theory.flags)
        return bool(self._fresh or unrolled.hazards or unrolled.stops) or (
            races and any(map(unrolled.is_plain, unrolled.events))
        )

    def __enter__(self) -> Search:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        if self._session:
            self._session.close(reusable=kind is None and not self._may_fail)
            self._session = None

    @property
    def _refinement(self) -> Refinement:
        if not self._built:
            from axiomatic.solver.circuit import Circuit
            from axiomatic.solver.refinement import Refinement
            from axiomatic.solver.session import Session

            self._session = Session.open(fresh=self._may_fail)
            self._spare.spend(self._cost)
            circuit = Circuit(self._session, self._deadline)
            self._built = Refinement(self.flow, self.layout, self.theory, circuit, self._reads_in_order)
        self._built.on_refuted = self.on_refuted
        return self._built

    @cached_property
    def _scout(self) -> Scout | None:
        if not self._explores or self.on_refuted:
            return None
        from axiomatic.solver.forward.scout import Scout

        cells = self.flow.cells if hasattr(self, "flow") else {}
        return Scout.of(self.unrolled, cells, self._whole, lambda: self.layout, self._allows, self.raised)

    def _observe(self) -> Mapping[Event, list[int]] | None:
        with self._deadline.in_force():
            cells = self._scout.cells(Budget(_MOST_LEAD)) if self._scout else None
        if cells is not None:
            self.engine = "explorer"
        return cells

    def _allows(self, execution: Execution) -> bool:
        values = self._evaluations[execution] = self.evaluate(execution)
        return all(bool(values[node]) == axiom.negated for axiom, node in self.theory.axioms)

    def find(self, *conditions: Value) -> Execution | None:
        """A consistent execution in which the conditions hold, if there is one."""
        if 0 in conditions:
            return None
        if found := self._known(conditions):
            return found
        question = self._scout.question(conditions) if self._scout else None
        return self._answer(question, lambda: self._refinement.find(*conditions))

    def may_hang(self) -> bool:
        """False where it is known that threads cannot all be stuck at once."""
        question = self._scout.hang(()) if self._scout else None
        return not (question and not self.hurried and self._leads(question) and question.answer is None)

    def find_hang(self, *conditions: Value) -> Execution | None:
        """The same as `find`, for conditions which say that some thread is stuck and that no other can go on."""
        question = self._scout.hang(conditions) if self._scout else None
        if found := self._known(conditions) or self._answer(question, lambda: self._refinement.find(*conditions)):
            self._hurry(found)
        return found

    def may_raise(self, flag: Axiom) -> bool:
        """False where the bounds alone rule the flag out."""
        if self._scout and flag.name in self._scout.discipline.races:
            return True
        return self._refinement.may_raise(flag)

    def find_raising(self, flag: Axiom, *conditions: Value) -> Execution | None:
        """The same as `find`, for an execution that raises one of `theory.flags`."""
        if (found := self._known(conditions)) and flag in self.raised(found):
            return found
        question = self._scout.race(flag, conditions) if self._scout else None
        return self._answer(question, lambda: self._refinement.find_raising(flag, *conditions))

    def stumble(self, hangs: Callable[[Execution], bool]) -> Execution | None:
        """The first execution with a race, a hazard, a hang or a loop at its bound that the explorer comes to."""
        question = self._scout.trouble(hangs) if self._scout else None
        found = question.answer if question and self._leads(question) else None
        if found:
            self.consider(found)
            if not self._failing and hangs(found):
                self._hurry(found)
        return found

    def states(self, *conditions: Value) -> Iterator[tuple[Execution, list[str]]]:
        """One such execution for each final state, with the names of the values that are arbitrary in it."""
        return self._refinement.states(*conditions)

    def executions(self, *conditions: Value) -> Iterator[Execution]:
        """Every such execution. There may be exponentially many."""
        return self._refinement.executions(*conditions)

    def evaluate(self, execution: Execution) -> Evaluation:
        """The nodes of `theory` on an execution that this search found."""
        if execution in self._evaluations:
            return self._evaluations[execution]
        return self._built.evaluate(execution) if self._built else execution.evaluation()

    def raised(self, execution: Execution) -> list[Axiom]:
        values = self.evaluate(execution)
        return [flag for flag, node in self.theory.flags if bool(values[node]) == flag.negated]

    @contextmanager
    def patiently(self) -> Iterator[None]:
        """For questions whose answers must be right, however long they take."""
        spare, fails, self._spare, self.fails = self._spare, self.fails, Budget(), None
        try:
            yield
        finally:
            self._spare, self.fails = spare, fails

    def consider(self, execution: Execution) -> None:
        """Hurries from now on, if the execution fails."""
        if self.fails and not self._failing and self.fails(self, execution):
            self._hurry(execution)

    def _known(self, conditions: Sequence[Value]) -> Execution | None:
        """The failure that it hurries for must not be lost in the hurry."""
        return next((each for each in self._failing if all(map(each.value, conditions))), None)

    def _hurry(self, failing: Execution) -> None:
        if self.fails and not self._failing and uses("haste"):
            self._spare, self._failing = Budget(_GRACE), [failing]

    def _affords_z3(self) -> bool:
        return self._spare.left > (0 if self._built else self._cost)

    def _explore(self, question: Question, budget: Budget) -> bool:
        """Gives the explorer a turn, and says whether that settles the question."""
        assert self._scout
        with self._deadline.in_force():
            self._scout.work(question, budget)
        if question.settled:
            self.engine = "explorer"
        return question.settled

    def _leads(self, question: Question) -> bool:
        """The explorer's first turn: what is left of its head start. In a hurry it leaves Z3 half."""
        share = self._spare.left / (2 if self._affords_z3() else 1)
        return self._explore(question, Budget(share, self._lead, self._spare))

    def _answer(self, question: Question | None, solve: Callable[[], Execution | None]) -> Execution | None:
        found = question.answer if question and self._leads(question) else self._take_turns(question, solve)
        if found:
            self.consider(found)
        return found

    def _take_turns(self, question: Question | None, solve: Callable[[], Execution | None]) -> Execution | None:
        """Z3 and the explorer get equal turns, each longer than the last, until one of them has the answer."""
        turn: float = _FIRST_TURN
        while self._affords_z3():
            rival = question if question and not question.hopeless else None
            circuit = self._refinement.circuit
            circuit.budget = Budget(turn if rival else inf, self._spare)
            try:
                with suppress(Spent):
                    return solve()
            finally:
                circuit.budget = Budget()
            if rival and self._explore(rival, Budget(turn, self._spare)):
                return rival.answer
            turn *= _GROWTH
        self.exhaustive = False
        return None
