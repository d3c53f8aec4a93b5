"""Finds the branches that test what a load gave, so that a finding can point at one."""

from __future__ import annotations

from collections.abc import Sequence

from axiomatic.program import code
from axiomatic.program.code import Expr, Instruction
from axiomatic.source import Span


def testing(thread: Sequence[Instruction], load: Span) -> dict[int, code.Jump]:
    """By position. It goes through the code once, so it may miss a test in a loop's next round."""
    labels = {each.name: at for at, each in enumerate(thread) if isinstance(each, code.Label)}
    holders, found, skippable = set[str](), {}, 0
    for at, each in enumerate(thread):
        if isinstance(each, code.Jump):
            skippable = max(skippable, labels[each.target])
            if _names(each.condition, holders):
                found[at] = each
        elif isinstance(each, code.Assign | code.Load | code.Update):
            if _names(each.value, holders) if isinstance(each, code.Assign) else each.span == load:
                holders.add(each.register)
            elif at >= skippable:
                holders.discard(each.register)
    return found


def governing(thread: Sequence[Instruction], load: Span, event: Span) -> Span:
    """The innermost of those around the event, or else the event itself."""
    labels = {each.name: at for at, each in enumerate(thread) if isinstance(each, code.Label)}
    places = [at for at, each in enumerate(thread) if getattr(each, "span", None) == event]
    around = [
        jump.span
        for at, jump in testing(thread, load).items()
        if any(at < place < labels.get(jump.until or "", len(thread)) for place in places)
    ]
    return around[-1] if around else event


def _names(expression: Expr, registers: set[str]) -> bool:
    pending = [expression]
    while pending:
        each = pending.pop()
        if isinstance(each, code.Op):
            pending += each.args if each.name != "nodep" else ()
        elif each in registers:
            return True
    return False
