"""Answers what it can of a search's questions by running the program forwards.

The machine allows at least the executions that the model does. So what it never comes to is impossible, and what it
does come to is offered to the evaluator, like any candidate of Z3's.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence

from axiomatic.program.events import Event, Hazard, Stop, Unrolled
from axiomatic.program.shortcuts import uses
from axiomatic.program.terms import Value
from axiomatic.relations.axioms import Axiom, Theory
from axiomatic.solver.budget import Budget
from axiomatic.solver.execution import Execution
from axiomatic.solver.forward.discipline import Discipline, discipline_of
from axiomatic.solver.forward.machine import RACE, WAITS, Mode, Unwatched
from axiomatic.solver.forward.script import Script, Threads
from axiomatic.solver.forward.survey import ENDS, HANG, Subject, Survey
from axiomatic.solver.forward.tokens import Asymmetric, Beyond
from axiomatic.solver.layout import Layout

_NOTHING = "nothing"  # to be sought, where all that matters is to have been everywhere


class Question:
    """Every execution that `accepts` takes has one of the things `sought`. `answer` counts once it is `settled`.

    Only one that is `provable` is settled by finding nothing. More work on one that is `hopeless` is in vain.
    """

    def __init__(self, sought: Collection[Hashable], accepts: Callable[[Execution], bool], provable: bool) -> None:
        self.sought, self.accepts, self.provable = sought, accepts, provable
        self.answer: Execution | None = None
        self.settled = self.hopeless = False


class Scout:
    """For a program with no final condition. `allows` is the model's word on an execution; `raised` gives its flags.

    `cells` must have every cell that an access touches in any execution, whatever the order of symmetric threads.
    """

    def __init__(
        self,
        unrolled: Unrolled,
        cells: Mapping[Event, Sequence[int]],
        discipline: Discipline,
        layout: Callable[[], Layout],
        allows: Callable[[Execution], bool],
        raised: Callable[[Execution], list[Axiom]],
    ) -> None:
        self.discipline, self._layout, self._allows, self._raised = discipline, layout, allows, raised
        self._threads = threads = Threads(unrolled)
        count = len(threads.events)
        assumptions: list[list[Value]] = [[] for _ in range(count)]
        for each in unrolled.assumptions:
            if (owner := threads.owner(each)) is not None:
                assumptions[owner].append(each)
        scripts = [Script(threads, number, assumptions[number]) for number in range(count)]
        if any(stop not in scripts[stop.thread].positions for stop in unrolled.stops):
            raise Beyond  # no run would ever come to it
        self._mishaps: list[Hazard | Stop] = [*unrolled.stops, *unrolled.hazards]
        self._guards = {each.guard: each for each in self._mishaps}
        self._subject = Subject(threads, scripts, cells)
        self._placed = {hazard for script in scripts for hazard in script.placed}
        self._survey: Survey | None = None
        self._executions: dict[Hashable, Execution | None] = {}
        self._race: Execution | None = None
        self._first = Mode(uses("twins"), watch=not uses("lazy-races"), exact=not uses("lazy-sc"))
        self._mode: Mode | None = self._first  # None once it has given up

    @staticmethod
    def of(
        unrolled: Unrolled,
        cells: Mapping[Event, Sequence[int]],
        theory: Theory,
        layout: Callable[[], Layout],
        allows: Callable[[Execution], bool],
        raised: Callable[[Execution], list[Axiom]],
    ) -> Scout | None:
        """None unless the machine knows every kind of event in the test, and the model is one that it is sound for."""
        events = unrolled.events
        for event in events:
            marker = event.address is not None and "M" not in event.tags
            if marker or event.after.get("rmw") or "same-access" in event.after:
                return None
        discipline = discipline_of(theory, frozenset({event.tags for event in events}))
        try:
            return Scout(unrolled, cells, discipline, layout, allows, raised) if discipline else None
        except Beyond:
            return None

    def race(self, flag: Axiom, conditions: Sequence[Value]) -> Question | None:
        if flag.name not in self.discipline.races:
            return None
        return self.question(conditions, RACE, lambda execution: flag in self._raised(execution))

    def hang(self, conditions: Sequence[Value]) -> Question:
        return self.question(conditions, HANG)

    def trouble(self, hangs: Callable[[Execution], bool]) -> Question:
        mishaps = [it for it in self._mishaps if it.kind in ("assertion", "fault", "bound")]

        def accepts(execution: Execution) -> bool:
            return any(execution.value(it.guard) for it in mishaps) or bool(self._raised(execution)) or hangs(execution)

        return Question([*mishaps, HANG, *[RACE] * bool(self.discipline.races)], accepts, provable=False)

    def question(
        self, conditions: Sequence[Value], sign: Hashable = None, also: Callable[[Execution], bool] = lambda _: True
    ) -> Question:
        """For an execution in which the conditions hold, and `also`. Every such execution has the `sign`, if given."""
        unrolled = self._threads.unrolled

        def accepts(execution: Execution) -> bool:
            return all(map(execution.value, conditions)) and also(execution)

        if sign:
            return Question([sign], accepts, provable=True)
        for condition in conditions:
            if (signs := self._signs(condition)) is not None:
                return Question(signs, accepts, provable=True)
        exits = [stop for stop in unrolled.stops if stop.kind == "exit"]
        return Question([ENDS, *exits], accepts, provable=unrolled.counted in conditions)

    def _signs(self, condition: Value, depth: int = 4) -> list[Hashable] | None:
        """Hazards and stops, of which one happens wherever the condition holds."""
        if isinstance(condition, int):
            return None if condition else []
        if condition in self._guards:
            return [self._guards[condition]]
        if depth and (parts := self._threads.unrolled.terms.alternatives.get(condition)):
            each = [self._signs(part, depth - 1) for part in parts]
            if None not in each:
                return [sign for signs in each for sign in signs or ()]
        if depth and condition.op == "both":
            return next(filter(None, (self._signs(part, depth - 1) for part in condition.args)), None)
        return None

    def cells(self, budget: Budget) -> dict[Event, list[int]] | None:
        """Those that each access can touch, if that can be found within the budget."""
        self.work(question := Question([_NOTHING], lambda _: False, provable=True), budget)
        found = self._survey.cells() if self._survey and question.settled else None
        if self._mode and not self._mode.races:
            # The race is to be found again, once it can be made an execution.
            self._mode = self._first._replace(twins=self._mode.twins)
        return found

    def work(self, question: Question, budget: Budget) -> None:
        """Goes on from where it was, until the question is settled or hopeless, or the budget is spent."""
        while self._mode and not question.settled:
            mode = self._mode
            try:
                if not self._survey or self._survey.mode != mode:
                    self._survey, self._executions = None, {}
                    self._survey = Survey(self._subject, self.discipline, mode)
                self._pursue(self._survey, question, budget)
            except Asymmetric:
                self._mode = mode._replace(twins=False)
            except Unwatched:
                self._mode = mode._replace(watch=True)
            except Beyond:
                self._mode = self._survey = None
            except BaseException:
                self._survey = None  # it may have lost the state that it was in
                raise
            if self._mode == mode:
                question.hopeless |= bool(self._survey and self._survey.done)
                return
        question.hopeless = True

    def _pursue(self, survey: Survey, question: Question, budget: Budget) -> None:
        """Returns when it has spent the budget, has no more to say, or has changed the mode."""
        mode, wanted = survey.mode, {self._key(survey, each) for each in question.sought}
        provable, known = question.provable and None not in wanted, 0
        # A wait that leads nowhere may be left out.
        provable &= not any(isinstance(each, Stop) and each.kind in WAITS for each in wanted)
        if RACE in wanted and not mode.races:
            question.answer = self._race if self._race and question.accepts(self._race) else None
            question.settled = question.answer is not None
            wanted, provable = wanted - {RACE}, False
        while wanted - {None} and not question.settled:
            for what in list(survey.found)[known:] if len(survey.found) > known else ():
                known += 1
                if what in wanted:
                    execution = self._execution(survey, what)
                    accepted = execution is not None and question.accepts(execution)
                    if execution and accepted and self._allows(execution):
                        question.answer, question.settled = execution, True
                        return
                    if not mode.exact and (accepted or what == RACE):
                        self._mode = mode._replace(exact=True)
                        return
                    provable = False
            if survey.done:
                break
            if budget.left <= 0:
                return
            survey.advance(budget)
        else:
            question.settled |= provable
            question.hopeless = True
            return
        if RACE in survey.found:
            self._pass_race(survey, _NOTHING not in wanted)
        else:
            question.settled = provable

    def _pass_race(self, survey: Survey, witnesses: bool) -> None:
        """A survey that relied on there being no race has proved nothing."""
        execution = self._execution(survey, RACE) if witnesses else None
        self._race = execution if execution and self._raised(execution) and self._allows(execution) else None
        refine = witnesses and not self._race and not survey.mode.exact
        self._mode = survey.mode._replace(exact=True) if refine else survey.mode._replace(races=False, watch=False)

    def _key(self, survey: Survey, sought: Hashable) -> Hashable:
        """What the survey would find it as, or None if it would not."""
        if isinstance(sought, Hazard) and sought not in self._placed:
            return sought.cause if sought.cause in ("twice", "overwritten") else None
        return survey.cast.alike.get(sought, sought)

    def _execution(self, survey: Survey, what: Hashable) -> Execution | None:
        if what not in self._executions and (choices := survey.complete(what)):
            sources, positions, chosen = choices
            initial = {event.address: event for event in self._layout().events if event.thread is None}
            execution = Execution(
                self._threads.unrolled,
                self._layout(),
                {read: initial[write] if isinstance(write, int) else write for read, write in sources.items()},
                lambda a, b: positions.get(a, 0) < positions.get(b, 0),
                chosen,
                {},
            )
            self._executions[what] = execution if execution.is_run() else None
        return self._executions.setdefault(what, None)
