"""Turns a program into guarded events, trying again for as long as an attempt learns something that voids it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from axiomatic.deadline import Deadline
from axiomatic.errors import InputError, Unsupported
from axiomatic.program import code, lifetimes, threads
from axiomatic.program.attempt import Attempt, Survey
from axiomatic.program.events import Unrolled
from axiomatic.program.observe import observe
from axiomatic.program.plan import DEFAULT_BOUND as DEFAULT_BOUND
from axiomatic.program.plan import Plan, Traits
from axiomatic.program.program import Program
from axiomatic.program.sections import awaited, may_be_left_held
from axiomatic.program.tidy import tidy
from axiomatic.program.walk import MOST_EVENTS as MOST_EVENTS
from axiomatic.program.walk import Runaway, Walk
from axiomatic.source import Span


def unroll(
    program: Program,
    bound: int = DEFAULT_BOUND,
    extra: Mapping[Span, int] | None = None,
    deadline: Deadline | None = None,
    traits: Traits | None = None,
) -> Unrolled:
    """A loop with no constant trip count may jump back `bound` times, plus its `extra`."""
    with (deadline or Deadline()).in_force():
        return follow(Survey(program), Plan(bound, traits or Traits(), Counter(extra or {})))


def follow(survey: Survey, plan: Plan) -> Unrolled:
    """Unrolls by the plan, and adds to it."""
    plan.exact |= survey.rich and survey.program.plain is not None
    while True:
        plan.origins = {}
        attempt = Attempt(survey, plan)
        try:
            if _succeeds(attempt):
                return attempt.out
        except Runaway as loop:
            if not attempt.void and (not attempt.sharing or attempt.sharing.verify()):
                plan.endless.add(loop.args[0])
        except InputError:
            if not attempt.void and (not attempt.sharing or attempt.sharing.verify()):
                raise


def _succeeds(attempt: Attempt) -> bool:
    out, plan, survey = attempt.out, attempt.plan, attempt.survey
    ends = [Walk(attempt, number, number).run() for number in range(len(out.program.threads))]
    threads.finish(attempt)
    observe(attempt, ends)
    if (attempt.sharing and not attempt.sharing.verify()) or attempt.void:
        return False
    if not plan.blocking and code.Block in survey.kinds and (attempt.may_block or may_be_left_held(attempt)):
        plan.blocking = True
        return False
    if not plan.stalling and attempt.may_stall and any(map(awaited, survey.all(code.Fence) + survey.all(code.Marker))):
        plan.stalling = True
        return False
    if out.deaths:
        lifetimes.check_deaths(attempt)
    if attempt.sharing:
        tidy(attempt)
    if len(attempt.names) > len(out.program.threads):
        out.program = replace(out.program, threads=attempt.code, names=attempt.names)
    if len(out.events) > MOST_EVENTS:
        hint = "make it smaller, or lower --unroll"
        raise InputError(f"the test unrolls to more than {MOST_EVENTS} events", out.events[MOST_EVENTS].span, hint)
    if plan.extents:
        _refuse_unsized(attempt)
    return True


def _refuse_unsized(attempt: Attempt) -> None:
    for event in attempt.out.events:
        if (
            "M" in event.tags
            and not event.size
            and not isinstance(event.address, int)
            and event not in attempt.last_writes
        ):
            raise Unsupported("this access has no size, and the test has accesses of different sizes", event.span)
