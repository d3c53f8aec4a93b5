"""Unrolls a program as far as its model makes necessary, and opens a search on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from axiomatic.analyses.cuts import deepens, fails_already, overruns
from axiomatic.analyses.failures import fails, hangs
from axiomatic.analyses.idle_rounds import keeps_more
from axiomatic.cat.model import Model, load_model, model_names
from axiomatic.deadline import Deadline
from axiomatic.errors import Unsupported
from axiomatic.litmus.expectation import DATA_RACE
from axiomatic.program import pieces
from axiomatic.program.attempt import Survey
from axiomatic.program.events import Unrolled
from axiomatic.program.plan import Plan, Traits
from axiomatic.program.program import Program
from axiomatic.program.shortcuts import uses
from axiomatic.program.strays import exposes_more
from axiomatic.program.terms import Value
from axiomatic.program.unroll import follow
from axiomatic.progress import working_on
from axiomatic.solver.search import Search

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
    open_ = partial(_opened, survey, model, deadline)
    while True:
        working_on("unrolling")
        search = open_(plan, up_front, only)
        if keeps_more(search, model):
            continue
        working_on("finding how many rounds the loops need")
        with search:
            if hasty:
                search.fails = fails
                if search.stumble(partial(hangs, search)):  # it may have come to a cut first
                    fails_already(search)
            events = len(search.unrolled.events)
            late = search.hurried and since_failure > 0 and since_failure + events > _GRACE
            since_failure += events * search.hurried
            if late or not (_cuts_more(search) or deepens(search) or overruns(search, open_)):
                search.exhaustive &= not late
                yield search
                return


def _opened(
    survey: Survey,
    model: Model,
    deadline: Deadline,
    plan: Plan,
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
