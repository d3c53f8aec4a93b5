"""Carries an execution over to an edit of its test, and says whether the model still allows it. No solver runs."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from axiomatic.analyses.goal import Position, Violation
from axiomatic.deadline import Deadline
from axiomatic.program.attempt import Survey
from axiomatic.program.code import Allocate
from axiomatic.program.events import Event, Unrolled
from axiomatic.program.plan import Plan
from axiomatic.program.program import Program
from axiomatic.program.reach import origin_of
from axiomatic.program.terms import Term
from axiomatic.program.unroll import follow
from axiomatic.solver.execution import Execution
from axiomatic.solver.layout import Layout
from axiomatic.solver.search import Search
from axiomatic.source import Span


def names_places(plan: Plan) -> bool:
    return bool(plan.extra or plan.kept or plan.probed or plan.endless or plan.trials or plan.splits)


def unrolled_like(
    old: Unrolled, was: Callable[[Span], Position], program: Program, now: Callable[[Span], Position]
) -> Unrolled:
    """An edit of a program, with the same rounds and cells. `was` and `now` lead from each to the unedited text."""
    plan, survey = old.plan, Survey(program)
    twins: dict[Position, set[Span]] = defaultdict(set)
    for step in (step for body in survey.bodies for step in body) if names_places(plan) else ():
        if span := getattr(step, "span", None):
            twins[now(span)].add(span)
    bodies = (*old.program.threads[: len(program.threads)], *(routine.code for routine in old.program.routines))
    allocations = (step for body in bodies for step in body if isinstance(step, Allocate))
    origins = dict(zip(map(origin_of, allocations), map(origin_of, survey.all(Allocate)), strict=False))
    carried = replace(
        plan,
        extra=Counter({twin: rounds for loop, rounds in plan.extra.items() for twin in twins[was(loop)]}),
        kept=Counter({twin: rounds for loop, rounds in plan.kept.items() for twin in twins[was(loop)]}),
        trials=plan.trials and {twin: rounds for loop, rounds in plan.trials.items() for twin in twins[was(loop)]},
        probed={twin for loop in plan.probed for twin in twins[was(loop)]},
        endless={twin for loop in plan.endless for twin in twins[was(loop)]},
        splits={(twin, size): set(cuts) for (span, size), cuts in plan.splits.items() for twin in twins[was(span)]},
        shared={(origins.get(origin, origin), offset) for origin, offset in plan.shared},
        extents={origins.get(origin, origin): dict(parts) for origin, parts in plan.extents.items()},
    )
    return follow(survey, carried)


def survives(violation: Violation, unrolled: Unrolled, deadline: Deadline) -> bool | None:
    """None where the edit changed more than ordering, so that the execution has no counterpart."""
    search = Search(unrolled, violation.model.theory, deadline)
    layout, theory = search.layout, search.theory
    twins = _twins(violation.witness.layout.events, layout.events)
    execution = twins and _carried(violation.witness, twins, unrolled, layout)
    if not twins or not execution:
        return None
    values = execution.evaluation()
    for node in theory.frees:
        # Where the model chooses edges at a barrier, another choice might do.
        choices = values[node.args[0]]
        touched = {index for edge in layout.space.edges(choices) for index in edge}
        if values[node] & ~choices or not touched <= {event.index for event in twins.values()}:
            return None
    if any(bool(values[node]) != axiom.negated for axiom, node in theory.axioms):
        return False
    return not violation.is_flag or any(
        flag.name == violation.kind and bool(values[node]) == flag.negated for flag, node in theory.flags
    )


def _twins(old: Iterable[Event], new: Iterable[Event]) -> dict[Event, Event] | None:
    """Ordering edits add and remove fences, and leave the accesses in their places."""
    before, after = ([event for event in events if event.address is not None] for events in (old, new))
    twins = dict(
        zip((e for e in before if e.thread is not None), (e for e in after if e.thread is not None), strict=False)
    )
    initial = {event.address: event for event in after if event.thread is None}
    twins |= {event: initial[event.address] for event in before if event.thread is None and event.address in initial}
    own = [sum(event.thread is not None for event in events) for events in (before, after)]
    alike = all(_shape(event) == _shape(twin) for event, twin in twins.items())
    return twins if alike and own[0] == own[1] else None


def _shape(event: Event) -> tuple[int | None, bool, bool]:
    return event.thread, event.read is None, event.written is None


def _carried(old: Execution, twins: dict[Event, Event], unrolled: Unrolled, layout: Layout) -> Execution | None:
    if len(old.unrolled.choices) != len(unrolled.choices) or not all(write in twins for write in old.sources.values()):
        return None
    unknowns = {new: old.value(was) for was, new in zip(old.unrolled.choices, unrolled.choices, strict=True)}
    guessed = (
        [term for thread in each.unknowns for term in thread if term.op == "any"] for each in (old.unrolled, unrolled)
    )
    unknowns |= {new: old.value(was) for was, new in zip(*guessed, strict=False)}
    for event, twin in twins.items():
        if twin.read and event.read:
            unknowns[twin.read] = old.value(event.read)
        elif twin.thread is None and isinstance(twin.written, Term):
            unknowns[twin.written] = old.value(event.written or 0)
    rank = {twins[write]: i for writes in old.orders.values() for i, write in enumerate(writes) if write in twins}
    free = {}
    for label, edges in old.free.items():
        pairs = ((old.layout.events[i], old.layout.events[j]) for i, j in old.layout.space.edges(edges))
        free[label] = layout.relation((twins[a], twins[b]) for a, b in pairs if a in twins and b in twins)
    sources = {twins[read]: twins[write] for read, write in old.sources.items()}
    new = Execution(unrolled, layout, sources, lambda a, b: rank.get(a, 0) < rank.get(b, 0), unknowns, free)
    same = all(new.cells.get(twin) == old.cells.get(event) for event, twin in twins.items())
    return new if same else None
