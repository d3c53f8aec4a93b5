"""Checks what `sharing` takes for granted: that a pointer stays within the objects that it was made from."""

from __future__ import annotations

from axiomatic.program.events import Hazard
from axiomatic.program.flow import Flow
from axiomatic.program.memory import OBJECT_SPACE, base_of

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
    return len(plan.exposed) > known
