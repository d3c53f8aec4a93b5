"""Allows for conditional moves, on a machine whose model lets them order nothing."""

from __future__ import annotations

from collections.abc import Iterator

from axiomatic.c.lower import control
from axiomatic.c.lower.context import Thread
from axiomatic.program.code import Assert, Fence, Instruction, Jump, Label, Store

_MERGED = (
    "a compiler may merge the stores in the two legs of this branch into one that a conditional move feeds, "
    "and this model lets that order nothing; --compiler decides the code that is built"
)


def finish(t: Thread) -> control.Code:
    """The thread's code with its control dependencies settled."""
    moves_order = "__MOVES_ORDER_NOTHING" not in t.world.primitives.macros
    code = t.code if moves_order else list(_with_warnings(t))
    return control.finish(code, t.structured, t.world.flat, t.lasting, moves_order)


def _with_warnings(t: Thread) -> Iterator[Instruction]:
    code, plain = t.code, t.world.primitives.plain
    labels = {each.name: at for at, each in enumerate(code) if isinstance(each, Label)}

    def ends_in_a_marked_store(start: int, end: int) -> bool:
        events = [each for each in code[start:end] if isinstance(each, Store | Fence)]
        if not events or not isinstance(last := events[-1], Store) or any(type(each) is Fence for each in events):
            return False
        return last.tags != plain and not last.pair

    for at, each in enumerate(code):
        if isinstance(each, Jump) and each.until in labels and control.registers(each.condition):
            middle, end = labels.get(each.target, 0), labels[each.until]
            if at < middle < end and ends_in_a_marked_store(at, middle) and ends_in_a_marked_store(middle, end):
                yield Assert(each.span, 0, _MERGED, "assumption")
        yield each
