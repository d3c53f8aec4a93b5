"""Decides what there is to explain about a verdict, and puts the accounts together."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from axiomatic.analyses.check import Verdict, decide
from axiomatic.analyses.explain import allowed, forbidden, mishaps
from axiomatic.analyses.explain.names import Names
from axiomatic.analyses.explain.result import Account, Explanation, Remark
from axiomatic.analyses.explain.wording import Narrator
from axiomatic.analyses.failures import Failure, find_failures
from axiomatic.analyses.goal import is_whole
from axiomatic.analyses.judge import expectation_for, judge
from axiomatic.analyses.question import any_of, compile_for, model_for, none_of
from axiomatic.analyses.searching import searching
from axiomatic.analyses.waiting import unfiltered
from axiomatic.cat.model import Model, load_model
from axiomatic.deadline import Deadline
from axiomatic.errors import Timeout
from axiomatic.limits import within_limits
from axiomatic.litmus.test import Test
from axiomatic.program.events import Unrolled
from axiomatic.program.terms import Value
from axiomatic.program.unroll import DEFAULT_BOUND
from axiomatic.progress import working_on
from axiomatic.solver.budget import Budget
from axiomatic.solver.execution import Execution
from axiomatic.solver.search import Search
from axiomatic.source import Span

_T = TypeVar("_T")
_MOST_REMARKS = 4
_BRIEF_SECONDS = 10.0
_SPARE, _SPARE_BRIEFLY = 2_400_000, 120_000  # of a Budget


@within_limits
def explain(
    test: Test, model: Model | str | Path | None = None, *, unroll: int = DEFAULT_BOUND, timeout: float | None = None
) -> Explanation:
    """Why the test's outcome is reachable or not, and how each of its races, flags and failures comes about."""
    model = model_for(test, model)
    deadline = Deadline(timeout)
    program = compile_for(test, model)
    with searching(program, model, unroll, deadline, hasty=is_whole(program)) as search:
        verdict = decide(search, test=test)
    working_on("explaining the verdict")
    inquiry, names = _Inquiry(test, model, verdict, search.unrolled, deadline, _SPARE), Names(search.unrolled)
    try:
        accounts = (*inquiry.outcome(), *inquiry.failures(verdict.failures), *inquiry.flags())
    except Timeout as error:
        error.partial = verdict
        raise
    caveats = [Remark("There are more reasons than these.")] * inquiry.abridged
    caveats += [Remark("The search stopped soon after a first failure, so there may be others.")] * (
        not verdict.exhaustive
    )
    for loop in verdict.cut if verdict.bounded else ():
        text = f"This holds only up to the bound: the loop {names.on(loop)} can run longer. Raise --unroll."
        caveats.append(Remark(text, (loop,)))
    caveats += [Remark(f"Warning, {names.line(each.span)}: {each.message}.", (each.span,)) for each in verdict.warnings]
    return Explanation(
        test.source,
        test.name,
        model.name,
        f"{test.quantifier} ({test.condition})" if test.quantifier else "",
        verdict.observation,
        tuple(verdict.flags),
        verdict.deadlock,
        verdict.bounded,
        _summary(test, verdict),
        accounts,
        tuple(caveats),
        judge(test, verdict, expectation_for(test, model)).passed,
        verdict.warnings,
    )


def explain_briefly(
    test: Test,
    model: Model,
    verdict: Verdict,
    rule: str = "outcome",
    *,
    unroll: int = DEFAULT_BOUND,
    timeout: float | None = None,
) -> tuple[str, list[tuple[Span, str]]]:
    """A few sentences, one a line, on the breach of a rule; and each place that they speak of, the chief one first.

    They are an extra to a verdict, so there are none where they would take long.
    """
    deadline, remarks = Deadline(min(timeout or _BRIEF_SECONDS, _BRIEF_SECONDS)), list[Remark]()
    with suppress(Timeout):
        if known := verdict.witness or verdict.counterexample or next((f.witness for f in verdict.failures), None):
            unrolled = known.unrolled
        else:
            with searching(compile_for(test, model), model, unroll, deadline) as search:
                unrolled = search.unrolled
        spare = _SPARE_BRIEFLY * verdict.exhaustive if is_whole(unrolled.program) else _SPARE
        inquiry = _Inquiry(test, model, verdict, unrolled, deadline, spare)
        if rule in ("outcome", "deadlock"):
            remarks = [remark for account in inquiry.outcome()[:1] for remark in _briefly(account)]
        elif rule in verdict.raised:
            remarks = _briefly(allowed.flagged(rule, model, verdict.raised[rule], deadline))
        elif failure := next((each for each in verdict.failures if each.kind == rule), None):
            remarks = _briefly(next(inquiry.failures([failure])))
    remarks = remarks[:_MOST_REMARKS]
    places = {span: remark.text for remark in reversed(remarks) for span in remark.spans}
    in_order = dict.fromkeys(span for remark in remarks for span in remark.spans)
    return "\n".join(remark.text for remark in remarks), [(span, places[span]) for span in in_order]


def _briefly(account: Account) -> list[Remark]:
    if account.rejected and account.rule and account.links:
        local = [link.text for link in account.links if link.kind == "po"] or [link.text for link in account.links]
        text = f"{account.headline.text[:-1]}: {'; '.join(local[:3])}{'; ...' if local[3:] else '.'}"
        return [Remark(text, account.headline.spans)]
    # `check` has told of the outcome and of failures itself.
    told = account.kind in ("reachable", "assertion", "fault", "hang")
    repeats = account.kind == "fault" and len(account.headline.spans) > 1  # its first remark has the same two lines
    return [*([] if told else [account.headline]), *account.remarks[repeats:]]


def _summary(test: Test, verdict: Verdict) -> str:
    proviso = ", within the loop bound" * verdict.bounded
    if verdict.deadlock:
        return f"There is no execution in which every thread finishes{proviso}."
    if test.quantifier is None:
        return "The test can go wrong." if verdict.flags or verdict.failures else f"Nothing goes wrong{proviso}."
    if test.quantifier == "forall":
        return "The condition can fail." if verdict.counterexample else f"A counterexample is forbidden{proviso}."
    return "The outcome is reachable." if verdict.witness else f"The outcome is forbidden{proviso}."


class _Inquiry:
    def __init__(
        self, test: Test, model: Model, verdict: Verdict, unrolled: Unrolled, deadline: Deadline, spare: float
    ) -> None:
        """`spare` is the work for what only makes an account simpler."""
        self._test, self._model, self._verdict = test, model, verdict
        self._unrolled, self._deadline = unrolled, deadline
        self.abridged, self._spare = False, Budget(spare)

    def _search(self, model: Model, ask: Callable[[Search], _T]) -> _T:
        with Search(self._unrolled, model.theory, self._deadline) as search:
            return ask(search)

    def _if_quick(self, model: Model, ask: Callable[[Search], _T]) -> _T | None:
        """None once the spare work is spent."""
        if self._spare.left <= 0:
            return None
        with Search(self._unrolled, model.theory, self._deadline, budget=self._spare) as search:
            found = ask(search)
        return found if search.exhaustive else None

    def outcome(self) -> list[Account]:
        unrolled, terms, verdict = self._unrolled, self._unrolled.terms, self._verdict
        if verdict.deadlock:
            return self._deadlock()
        if self._test.quantifier is None:
            return []
        wanted = self._test.quantifier != "forall"
        goal = terms.both(unrolled.counted, unrolled.condition if wanted else terms.negate(unrolled.condition))
        if witness := verdict.witness if wanted else verdict.counterexample:
            plain = self._if_quick(load_model("sc"), lambda search: search.find(goal))
            headline = Remark("Here is one way to reach it." if wanted else "Here is a counterexample.")
            # The verdict's own witness may come from a Z3 context that other tests have used.
            witness = self._if_quick(self._model, lambda search: search.find(goal)) or witness
            witness = self._simplest(goal, witness, plain)
            return [allowed.reachable("reachable", headline, self._model, witness, plain is not None, self._deadline)]
        reasons, self.abridged = forbidden.reasons(unrolled, self._model, goal, self._deadline)
        return [forbidden.account(reason, "forbidden") for reason in reasons] or [
            self._search(self._model, lambda search: forbidden.impossible(search, unrolled.counted, wanted))
        ]

    def _deadlock(self) -> list[Account]:
        unrolled = self._unrolled
        reasons, self.abridged = forbidden.reasons(unrolled, self._model, unrolled.counted, self._deadline)
        accounts = [forbidden.account(reason, "deadlock") for reason in reasons]
        finish = none_of(unrolled, unrolled.stops)
        if unrolled.filter != 1 and self._search(self._model, lambda search: search.find(finish)):
            return [
                Account("impossible", Remark("The threads can finish, but the filter lets none through.")),
                *accounts,
            ]
        loops = tuple(dict.fromkeys(stop.span for stop in unrolled.stops if stop.kind != "blocked"))
        text = "Whichever write each read sees, some thread " + ("stays in a loop." if loops else "cannot go on.")
        return accounts or [Account("impossible", Remark(text, loops))]

    def _simplest(self, goal: Value | None, witness: Execution, plain: Execution | None) -> Execution:
        """The interleaving, if there is one and the model allows it."""
        if plain:
            values = plain.evaluation()
            if all(bool(values[node]) == axiom.negated for axiom, node in self._model.theory.axioms):
                return plain
        if goal is None:
            return witness
        essential = partial(allowed.essential, model=self._model, goal=goal, witness=witness, deadline=self._deadline)
        return self._if_quick(self._model, essential) or witness

    def failures(self, failures: Sequence[Failure]) -> Iterator[Account]:
        plain = (self._if_quick(load_model("sc"), find_failures) if failures else None) or []
        # The threads that wait for each other are one story, however many of them are reported.
        stories = {
            frozenset((each.span, *each.related)) if each.kind == "hang" else id(each): each for each in failures[::-1]
        }
        for failure in (each for each in failures if any(each is told for told in stories.values())):
            same = (each for each in plain if (each.kind, each.span) == (failure.kind, failure.span))
            yield self._failure(failure, next(same, None))

    def flags(self) -> Iterator[Account]:
        for name in sorted(self._verdict.raised, key=lambda name: (name != allowed.RACE, name)):
            yield allowed.flagged(name, self._model, self._verdict.raised[name], self._deadline)

    def _failure(self, failure: Failure, plain: Failure | None) -> Account:
        unrolled, goal, witness = self._unrolled, None, failure.witness
        if failure.kind == "assertion":
            hazards = [each for each in unrolled.hazards if (each.kind, each.span) == (failure.kind, failure.span)]
            goal = unrolled.terms.both(
                unfiltered(Search(unrolled, self._model.theory, self._deadline)), any_of(unrolled, hazards)
            )
            # A thread that merely has not got any further yet would only distract.
            whole = unrolled.terms.both(goal, unrolled.counted)
            if not plain and (finished := self._if_quick(self._model, lambda search: search.find(whole))):
                goal, witness = whole, finished
        witness = self._simplest(goal, witness, plain.witness if plain else None)
        failure = plain if plain and witness is plain.witness else self._as_in(failure, witness)
        narrator = Narrator(failure.witness)
        where = f"{narrator.names.thread(failure.thread)} {narrator.names.line(failure.span)}"
        headline = Remark(f"{where}: {failure.message}.", (failure.span, *failure.related))
        account = allowed.reachable(
            failure.kind, headline, self._model, failure.witness, plain is not None, self._deadline
        )
        remarks, focus = mishaps.causes(failure, narrator)
        return replace(account, remarks=(*remarks, *account.remarks), focus=focus)

    @staticmethod
    def _as_in(failure: Failure, witness: Execution) -> Failure:
        """In another execution, the same line may fail in another thread. A fault's message is about its own."""
        if failure.kind != "assertion":
            return failure
        here = (each for each in witness.unrolled.hazards if each.span == failure.span and witness.value(each.guard))
        return replace(failure, thread=next(here).thread, witness=witness)
