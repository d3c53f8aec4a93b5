"""Checks what `sharing` takes for granted: that a pointer stays within the objects that it was made from."""

from __future__ import annotations

from collections.abc import Iterator

from axiomatic.program.events import Hazard
from axiomatic.program.flow import Flow
from axiomatic.program.memory import OBJECT_SPACE, base_of, target_of
from axiomatic.program.terms import Value

OUT_OF_REACH = "out-of-bounds access, which reaches an object that the pointer was not made from"


def exposes_more(flow: Flow) -> bool:
    """Whether the plan has learnt of objects that are reached by offsets or disguised pointers.

    Where an address may be anything, the question is left to the search, as a fault.
    """
    unrolled, terms, plan = flow.unrolled, flow.unrolled.terms, flow.unrolled.plan
    known = len(plan.exposed)
    for event in flow.accesses:
        if event.reach is None or event.thread is None or not event.span or event.address is None:
            continue
        if flow.domain(event.address) is not None:
            bases = {base_of(cell) for cell in flow.cells[event]} - event.reach
            plan.exposed.update(plan.origins.get(base, base) for base in bases)
        elif any(base_of(cell) not in event.reach for cell in flow.cells[event]):
            offsets = (terms.apply("sub", event.address, base) for base in sorted(event.reach))
            inside = terms.any(terms.apply("ult", offset, OBJECT_SPACE) for offset in offsets)
            astray = terms.both(event.guard, terms.negate(inside))
            unrolled.hazards.append(Hazard("fault", astray, event.thread, event.span, OUT_OF_REACH))
    plan.exposed.update(plan.origins.get(base, base) for base in _decoded(flow))
    return len(plan.exposed) > known


def _decoded(flow: Flow) -> Iterator[int]:
    """The objects whose address is computed from what is no address, so that it may have got out in disguise."""

    def targets(value: Value) -> set[int]:
        return {base for each in flow.domain(value) or () if (base := target_of(each)) in flow.memory.objects}

    computed = [event.address for event in flow.accesses if event.reach is not None]
    for term in flow.unrolled.terms.below(computed) if computed else ():
        if term.args and (found := targets(term)):
            yield from found.difference(*map(targets, term.args))
