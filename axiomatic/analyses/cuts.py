"""Gives more rounds to the loops whose cut an execution can reach."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from axiomatic.analyses.question import any_of
from axiomatic.errors import InputError, Unsupported
from axiomatic.program.events import Stop, Unrolled
from axiomatic.program.plan import FIRST_TRIAL, Plan
from axiomatic.program.strays import OUT_OF_REACH
from axiomatic.program.unroll import MOST_EVENTS
from axiomatic.progress import working_on
from axiomatic.solver.execution import Execution
from axiomatic.solver.search import Search
from axiomatic.source import Span

_TRIALS = {FIRST_TRIAL: 16, 16: 32, 32: 64}  # the rounds of the next trial
_MOST_RETRIES = 12  # rounds past the bound


def deepens(search: Search) -> bool:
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


def fails_already(search: Search) -> bool:
    """In a search that is only after some failure, one within the rounds so far settles the matter."""
    if search.fails and not search.hurried:
        unrolled = search.unrolled
        search.find(any_of(unrolled, [each for each in unrolled.hazards if each.kind in ("assertion", "fault")]))
    return search.hurried


def _lengthen(plan: Plan, loop: Span, trial: bool) -> bool:
    """Gives the loop more rounds, unless it has had its share."""
    if trial and plan.trials is not None:
        plan.trials[loop] = _TRIALS.get(plan.trials.get(loop, FIRST_TRIAL), MOST_EVENTS)
    elif plan.extra[loop] < _MOST_RETRIES:
        plan.extra[loop] = min(plan.extra[loop] * 3 // 2 + 1, _MOST_RETRIES)
    else:
        return False
    return True


def overruns(search: Search, open_: Callable[[Plan], Search]) -> bool:
    """Gives more rounds to a loop that no execution takes to its cut, unless by a store that the cut hides.

    That is load buffering. Where more rounds do not help, the loop is noted as one that leaves the result open.
    `open_` gives a search on the same program, unrolled by another plan.
    """
    unrolled, plan = search.unrolled, search.unrolled.plan
    cuts, refusals = _cuts(unrolled, refusals=True), True
    if not cuts or search.unrolled.plan.traits.causal or not search.theory.buffers_loads:
        return False
    if fails_already(search):
        return False
    if search.find(any_of(unrolled, cuts)):
        # That settles it, unless it is a refusal in an execution that the filter rules out.
        cuts, refusals = _cuts(unrolled, refusals=False), False
        if unrolled.program.filter == 1 or not cuts or search.find(any_of(unrolled, cuts)):
            return False
    working_on("looking for load buffering across the loop bound")
    try:
        with open_(replace(plan.copy(), overrun=True)) as wider:
            cuts, terms = _cuts(wider.unrolled, refusals), wider.unrolled.terms
            # An arbitrary index must not spoil other objects.
            strays = [each for each in wider.unrolled.hazards if each.message == OUT_OF_REACH]
            witness = wider.find(any_of(wider.unrolled, cuts), terms.negate(any_of(wider.unrolled, strays)))
            cuts = [stop for stop in cuts if witness and witness.value(stop.guard)]
    except (InputError, Unsupported):  # too large, so that nothing is known
        unrolled.overruns = [*dict.fromkeys(stop.span for stop in cuts)]
        return False
    loops = {stop.span: stop.trial for stop in cuts if not stop.refused}
    if cuts and not loops:
        why = next(it.message for it in wider.unrolled.hazards if (it.kind, it.span) == ("unsupported", cuts[0].span))
        raise Unsupported(why, cuts[0].span, "load buffering may bring a thread here")
    unrolled.overruns = [*loops]
    return any([_lengthen(plan, loop, trial) for loop, trial in loops.items()])


def _cuts(unrolled: Unrolled, refusals: bool) -> list[Stop]:
    return [stop for stop in unrolled.stops if stop.kind == "bound" or (refusals and stop.refused)]


def _met_news(witness: Execution, stop: Stop) -> bool:
    """Whether the last round saw a write from outside the loop that no round before it had seen."""
    known = {*stop.earlier, *stop.events, *(witness.sources.get(event) for event in stop.earlier)}
    return bool(stop.earlier) and any(witness.sources.get(event, event) not in known for event in stop.events)
