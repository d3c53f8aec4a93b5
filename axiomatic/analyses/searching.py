"""Unrolls a program as far as its model makes necessary, and opens a search on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from axiomatic.analyses.failures import fails, hangs
from axiomatic.analyses.question import any_of
from axiomatic.cat.model import Model, load_model, model_names
from axiomatic.deadline import Deadline
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.expectation import DATA_RACE
from axiomatic.program import pieces
from axiomatic.program.attempt import Survey
from axiomatic.program.events import Event, Stop, Unrolled
from axiomatic.program.memory import FREED
from axiomatic.program.plan import FIRST_TRIAL, Plan, Traits
from axiomatic.program.program import Program
from axiomatic.program.shortcuts import uses
from axiomatic.program.strays import OUT_OF_REACH, exposes_more
from axiomatic.program.terms import Value
from axiomatic.program.unroll import MOST_EVENTS, follow
from axiomatic.progress import working_on
from axiomatic.solver.execution import Execution
from axiomatic.solver.search import Search
from axiomatic.source import Span

_MOST_RETRIES = 12  # rounds past the bound
_MOST_KEPT = 6
_GRACE = 400  # events, in all the unrollings that are made once a failure is known
_DEPENDENCIES = frozenset({"addr", "data", "ctrl", "pick-addr", "pick-data", "pick-ctrl"})


def traits_of(model: Model) -> Traits:
    theory = model.theory
    return Traits(
        coherent=model.bundled or theory.coherent,
        causal=theory.causal,
        races=any(flag.name == DATA_RACE for flag, _ in theory.flags),
        dependent=any(node.label in _DEPENDENCIES for node in theory.bases),
    )


@contextmanager
def searching(
    program: Program,
    model: Model,
    bound: int,
    deadline: Deadline,
    up_front: bool = True,
    only: Callable[[Unrolled], list[Value]] | None = None,
    hasty: bool = False,
) -> Iterator[Search]:
    """A search in which accesses fit their cells, and each loop has the rounds that can be shown to matter.

    One that is `hasty` is only after some failure, and does not go far once it has one.
    """
    since_failure = 0
    survey = Survey(program)
    plan = Plan(bound, traits_of(model) if survey.rich else Traits())
    plan.trials = {} if uses("trials") else None
    while True:
        working_on("unrolling")
        search = _opened(survey, plan, model, deadline, up_front, only)
        if _keeps_more(search, model):
            continue
        working_on("finding how many rounds the loops need")
        with search:
            if hasty:
                search.fails = fails
                search.stumble(partial(hangs, search))
            events = len(search.unrolled.events)
            late = search.hurried and since_failure > 0 and since_failure + events > _GRACE
            since_failure += events * search.hurried
            if late or not (_cuts_more(search) or _deepens(search) or _overruns(search, survey, model, deadline)):
                search.exhaustive &= not late
                yield search
                return


def _opened(
    survey: Survey,
    plan: Plan,
    model: Model,
    deadline: Deadline,
    up_front: bool = True,
    only: Callable[[Unrolled], list[Value]] | None = None,
) -> Search:
    while True:
        with deadline.in_force():
            unrolled = follow(survey, plan)
        _refuse_mixed_sizes(unrolled, model)
        try:
            search = Search(unrolled, model.theory, deadline, up_front, only(unrolled) if only else None)
        except pieces.Misfit:
            plan.exact = True
            continue
        if not exposes_more(search.flow):
            return search


def _names(model: Model, *relations: str) -> bool:
    return any(node.label in relations for node in model.theory.bases)


def _refuse_mixed_sizes(unrolled: Unrolled, model: Model) -> None:
    for piece, relations, what in (
        (unrolled.mixed, ("same-access",), "overlapping accesses of different sizes"),
        (unrolled.wide, ("same-access", "same-pair"), "accesses of 16 bytes"),
    ):
        if piece and not _names(model, *relations):
            able = ", ".join(name for name in model_names() if _names(load_model(name), *relations))
            at = f" to '{unrolled.program.memory.describe(piece.address)}'" if isinstance(piece.address, int) else ""
            message = f"mixed-size access{at}: {model.name} does not define {what}, but these do: {able}"
            raise Unsupported(message, piece.span)


def _cuts_more(search: Search) -> bool:
    """Whether an access that seems a fault can really be to a part of a cell, or to several."""
    unrolled, flow = search.unrolled, search.flow
    terms, memory, plan = unrolled.terms, unrolled.program.memory, unrolled.plan
    goals = {}
    for hazard in unrolled.hazards:
        if hazard.cause == "no-cell" and hazard.size:
            domain = flow.domain(hazard.address)
            odd = [
                at
                for at in domain or ()
                if not flow.admits(at, hazard.size) and pieces.misfits(memory, at, hazard.size)
            ]
            if odd and not plan.exact:
                plan.exact = True
                return True
            if odd or (domain is None and plan.exact):
                there = terms.any(terms.apply("eq", hazard.address, at) for at in odd) if odd else 1
                goals[hazard] = terms.both(hazard.guard, there)
    witness = search.find(terms.any(goals.values())) if goals else None
    reached = [(each, witness.value(each.address)) for each in goals if witness and witness.value(each.guard)]
    return pieces.learn_misfits(
        plan, memory, [(each, at) for each, at in reached if pieces.misfits(memory, at, each.size)]
    )


def _keeps_more(search: Search, model: Model) -> bool:
    """Whether some loop must go on after a round that left no trace, since others can tell that it was there."""
    plan, more = search.unrolled.plan, False
    for stop in search.unrolled.stops:
        if stop.kind == "spin" and stop.span not in plan.probed:
            rounds = _probes(search, stop) + _late_stores(search, stop)
            rounds += rounds >= plan.kept[stop.span] and _may_go_wrong(search, model, stop)
            if rounds > _MOST_KEPT:
                plan.probed.add(stop.span)
                more = True
            elif rounds > plan.kept[stop.span]:
                plan.kept[stop.span], more = rounds, True
    return more


def _rivals(search: Search, event: Event) -> Iterator[Event]:
    """The accesses of other threads that may be concurrent with this one, at its cell."""
    flow = search.flow
    for other in {it: None for cell in flow.cells.get(event, ()) for it in flow.users[cell]}:
        if other.thread != event.thread and not other.surely_before(event) and not event.surely_before(other):
            yield other


def _probes(search: Search, stop: Stop) -> int:
    """How often others may find held a lock that the round takes and drops. Each time can be another round."""
    takes = (event for event in stop.events if event.locking and event.address is not None)
    ordinary = ("LKR", "RU")
    return len(
        {it for take in takes for it in _rivals(search, take) if not it.locking and it.tags.isdisjoint(ordinary)}
    )


def _late_stores(search: Search, stop: Stop) -> int:
    """How often the round's store to private memory can undo another thread's, if the object is published badly.

    That takes a round each time. One is enough to find a race, or a store that comes after the object is freed.
    """
    unrolled = search.unrolled
    stores = [it for it in stop.events if it.private and it.written is not None and it not in stop.harmless]
    undone = {(own, other) for own in stores for other in _rivals(search, own) if other.written is not None}
    racing = unrolled.plan.traits.races
    seen = {other for own, other in undone if other.written is not FREED and not (racing and unrolled.is_plain(own))}
    return len(seen) or int(bool(undone))


def _may_go_wrong(search: Search, model: Model, stop: Stop) -> bool:
    """Whether the round can have a failure or a flag that does not show if its thread ends there."""
    program, causal = search.unrolled.program, search.unrolled.plan.traits.causal
    if not uses("rounds") or (stop.hazards and (not causal or program.filter != 1)):
        return True
    if not search.theory.flags or not model.bundled:
        return bool(search.theory.flags)

    plain = search.unrolled.is_plain
    for event in (event for event in stop.events if "M" in event.tags and event not in stop.harmless):
        if plain(event) and not causal:
            return True
        for other in _rivals(search, event):
            # In a causal model, what is done to an object before it is published cannot wait for those who use it.
            conflict = "M" in other.tags and "W" in event.tags | other.tags and (plain(event) or plain(other))
            if conflict and not (causal and other.private and program.filter == 1):
                return True
    return False


def _deepens(search: Search) -> bool:
    """Gives more rounds to a loop that is cut off and yet may end: it counts, only waits, or keeps meeting news."""
    terms, plan = search.unrolled.terms, search.unrolled.plan
    stops = [
        it for it in search.unrolled.stops if it.kind == "bound" and (it.trial or plan.extra[it.span] < _MOST_RETRIES)
    ]
    while stops and (witness := search.find(any_of(search.unrolled, stops))):
        cut = [stop for stop in stops if witness.value(stop.guard)]
        short = False
        for loop in dict.fromkeys(stop.span for stop in cut):
            own = [stop for stop in cut if stop.span == loop]
            trial = any(stop.trial for stop in own)
            if (
                trial
                or all(witness.value(stop.waiting) or _met_news(witness, stop) for stop in own)
                or search.find(terms.any(terms.both(it.guard, it.waiting) for it in stops if it.span == loop))
            ):
                short |= _lengthen(plan, loop, trial)
            stops = [stop for stop in stops if stop.span != loop or (stop.trial and not short)]
        if short:
            return True
    return False


def _lengthen(plan: Plan, loop: Span, trial: bool) -> bool:
    """Gives the loop more rounds, unless it has had its share."""
    if trial and plan.trials is not None:
        plan.trials[loop] = MOST_EVENTS if loop in plan.trials else FIRST_TRIAL**2
    elif plan.extra[loop] < _MOST_RETRIES:
        plan.extra[loop] = min(plan.extra[loop] * 3 // 2 + 1, _MOST_RETRIES)
    else:
        return False
    return True


def _overruns(search: Search, survey: Survey, model: Model, deadline: Deadline) -> bool:
    """Gives more rounds to a loop that no execution takes to its cut, unless by a store that the cut hides.

    That is load buffering. Where more rounds do not help, the loop is noted as one that leaves the result open.
    """
    unrolled, plan = search.unrolled, search.unrolled.plan
    cuts = _cuts(unrolled)
    if model.theory.causal or search.hurried or not cuts or search.find(any_of(unrolled, cuts)):
        return False
    working_on("looking for load buffering across the loop bound")
    try:
        with _opened(survey, replace(plan.copy(), overrun=True), model, deadline) as wider:
            cuts, terms = _cuts(wider.unrolled), wider.unrolled.terms
            # An arbitrary index must not spoil other objects.
            strays = [each for each in wider.unrolled.hazards if each.message == OUT_OF_REACH]
            witness = wider.find(any_of(wider.unrolled, cuts), terms.negate(any_of(wider.unrolled, strays)))
            cuts = [stop for stop in cuts if witness and witness.value(stop.guard)]
    except (InputError, Unsupported):  # too large, so that nothing is known
        unrolled.overruns = [*dict.fromkeys(stop.span for stop in cuts)]
        return False
    loops = {stop.span: stop.trial for stop in cuts if not stop.limit}
    if cuts and not loops:
        why = next(it.message for it in wider.unrolled.hazards if (it.kind, it.span) == ("unsupported", cuts[0].span))
        raise Unsupported(why, cuts[0].span, "load buffering may bring a thread here")
    unrolled.overruns = [*loops]
    return any([_lengthen(plan, loop, trial) for loop, trial in loops.items()])


def _cuts(unrolled: Unrolled) -> list[Stop]:
    return [stop for stop in unrolled.stops if stop.kind == "bound" or stop.limit]


def _met_news(witness: Execution, stop: Stop) -> bool:
    """Whether the last round saw a write from outside the loop that no round before it had seen."""
    known = {*stop.earlier, *stop.events, *(witness.sources.get(event) for event in stop.earlier)}
    return bool(stop.earlier) and any(witness.sources.get(event, event) not in known for event in stop.events)
