"""Answers the questions about one test under one model: by running it forwards where that is enough, else with Z3."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from types import TracebackType
from typing import TYPE_CHECKING

from axiomatic.deadline import Deadline
from axiomatic.errors import Unsupported
from axiomatic.program import symmetry
from axiomatic.program.events import Event, Unrolled
from axiomatic.program.flow import Flow
from axiomatic.program.shortcuts import uses
from axiomatic.program.terms import Value
from axiomatic.relations.axioms import Axiom, Theory
from axiomatic.relations.evaluate import Evaluation
from axiomatic.solver.execution import Execution
from axiomatic.solver.layout import Layout, absent

if TYPE_CHECKING:
    from axiomatic.solver.forward.scout import Question, Scout
    from axiomatic.solver.refinement import Refinement
    from axiomatic.solver.session import Session

_SMALL = 32  # events, which Z3 decides in a few milliseconds
_MOST_LEAD = 15.0  # seconds
_GRACE = 0.3  # seconds for other failures, once one is known
# Events that mean something else than a plain access, to a model that names one of the tags.
_SPECIAL = (
    (("LKR", "LKW"), "spinlocks", "lock.cat"),
    (("By-device",), "devices", None),
    (("Mmio",), "device registers", None),
    (("Fetch-code",), "instruction fetch", None),
)


class _Enough(Exception):
    """The question has been answered otherwise, or is no longer worth the time."""


class _Watch(Deadline):
    """A deadline that also calls `tick` whenever it is looked at."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self.tick: Callable[[], object] | None = None

    def remaining(self) -> float | None:
        if self.tick:
            self.tick()
        return self._deadline.remaining()


class Search:
    """Use it in a `with`; what one question learns serves the next.

    `on_refuted`, if set, is called with each candidate that is turned down and the axiom that it breaks.

    `fails`, if set, says whether an execution decides the verdict. After one that does, the search is `hurried`: it
    gives up on further questions when they take long. It then answers None, and is no longer `exhaustive`.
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
        ranks = symmetry.ranks(unrolled, only) if only is not None and uses("twins") else {}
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
        self.flow = Flow(
            unrolled, up_front and coherent, up_front and atomic, ranks, self._deadline, grounded, self._observe
        )
        self.fails: Callable[[Search, Execution], bool] | None = None
        self.hurried: float | None = None  # since when
        self.exhaustive = True
        self._watch = _Watch(self._deadline)
        self._session: Session | None = None
        self._built: Refinement | None = None
        self._evaluations: dict[Execution, Evaluation] = {}
        # About how many seconds it takes to encode the test. Running forwards has a head start in proportion.
        self._cost = sum([len(writes) ** 3 for writes in self.flow.writes.values()]) * 1e-5
        self._lead = min(0.6 + 2 * self._cost, _MOST_LEAD)
        self._failing: list[Execution] = []

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.flow)

    @cached_property
    def theory(self) -> Theory:
        return self._whole.without(absent(self._whole, self.layout))

    def __enter__(self) -> Search:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._close(reusable=kind is None)

    def _close(self, reusable: bool) -> None:
        if self._session:
            self._session.close(reusable)
            self._session = None

    @property
    def _refinement(self) -> Refinement:
        if not self._built:
            from axiomatic.solver.circuit import Circuit
            from axiomatic.solver.refinement import Refinement
            from axiomatic.solver.session import Session

            self._session = Session.open()
            circuit = Circuit(self._session, self._watch)
            self._built = Refinement(self.flow, self.layout, self.theory, circuit, self._reads_in_order)
        self._built.on_refuted = self.on_refuted
        return self._built

    @cached_property
    def _scout(self) -> Scout | None:
        unrolled = self.unrolled
        small = len(unrolled.events) <= _SMALL and not unrolled.program.routines and uses("small")
        if not self._causal or small or self.on_refuted or not uses("forward"):
            return None
        from axiomatic.solver.forward.scout import Scout

        cells = self.flow.cells if hasattr(self, "flow") else {}
        return Scout.of(unrolled, cells, self._whole, lambda: self.layout, self._allows, self.raised)

    def _observe(self) -> Mapping[Event, list[int]] | None:
        with self._deadline.in_force():
            return self._scout.cells(_MOST_LEAD) if self._scout else None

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
        return not (question and self.hurried is None and self._leads(question) and question.answer is None)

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
        """The first execution with a race, a hazard, a hang or a loop at its bound that running forwards comes to."""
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
        hurried, fails, self.hurried, self.fails = self.hurried, self.fails, None, None
        try:
            yield
        finally:
            self.hurried, self.fails = hurried, fails

    def consider(self, execution: Execution) -> None:
        """Hurries from now on, if the execution fails."""
        if self.fails and not self._failing and self.fails(self, execution):
            self._hurry(execution)

    def _known(self, conditions: Sequence[Value]) -> Execution | None:
        """The failure that it hurries for must not be lost in the hurry."""
        return next((each for each in self._failing if all(map(each.value, conditions))), None)

    def _hurry(self, failing: Execution) -> None:
        if self.fails and not self._failing and uses("haste"):
            self.hurried, self._failing = time.process_time(), [failing]

    def _grace(self) -> float:
        return float("inf") if self.hurried is None else self.hurried + _GRACE - time.process_time()

    def _is_cheap(self) -> bool:
        return self._built is not None or self._cost < self._grace()

    def _leads(self, question: Question) -> bool:
        """Runs forwards for what is left of its head start. Says whether that settles the question."""
        assert self._scout
        start = time.thread_time()
        with self._deadline.in_force():
            self._scout.work(question, min(self._lead, self._grace() / (2 if self._is_cheap() else 1)))
        self._lead -= time.thread_time() - start
        return question.settled

    def _answer(self, question: Question | None, solve: Callable[[], Execution | None]) -> Execution | None:
        found = None
        if not (question and self._leads(question)):
            with suppress(_Enough):
                found = self._solve(question, solve)
        if question and question.settled:
            found = question.answer
        if found:
            self.consider(found)
        return found

    def _solve(self, question: Question | None, solve: Callable[[], Execution | None]) -> Execution | None:
        """Either way can take exponential time where the other does not, so each gets half of it."""
        if not question and self.hurried is None:
            return solve()
        scout, start, spent = self._scout, time.process_time(), 0.0

        def tick() -> None:
            nonlocal spent
            if self._grace() < 0 or not self._is_cheap():
                self.exhaustive = False
                raise _Enough
            owed = (time.process_time() - start) / 2 - spent
            if scout and question and not question.hopeless and owed > 0.02:
                before = time.thread_time()
                scout.work(question, min(2 * owed, 0.5))
                spent += time.thread_time() - before
                if question.settled:
                    raise _Enough

        tick()
        self._watch.tick = tick
        try:
            return solve()
        except _Enough:
            self._built = None  # it may have been stopped halfway through a definition
            self._close(reusable=False)
            raise
        finally:
            self._watch.tick = None
