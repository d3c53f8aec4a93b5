"""Finds in a thread's code the branches that test what a load gave, and the loops that do nothing."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from axiomatic.program import code
from axiomatic.program.code import Expr, Instruction
from axiomatic.source import Span


def testing(
    thread: Sequence[Instruction], load: Span, tested: Callable[[Expr], Expr] = lambda it: it
) -> dict[int, code.Jump]:
    """By position. It goes through the code once, so it may miss a test in a loop's next round."""
    labels = {each.name: at for at, each in enumerate(thread) if isinstance(each, code.Label)}
    holders, found, skippable = set[str](), {}, 0
    for at, each in enumerate(thread):
        if isinstance(each, code.Jump):
            skippable = max(skippable, labels[each.target])
            if _names(tested(each.condition), holders):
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


def sheltered(thread: Sequence[Instruction], load: Span) -> set[Span]:
    """The places after a branch on the load that a primitive has in assembly, to its own next instruction."""
    own = (
        at
        for at, jump in testing(thread, load, _own_operand).items()
        if jump.until is None and list(thread[at + 1 : at + 2]) == [code.Label(jump.target)]
    )
    if (at := next(own, None)) is None:
        return set()
    before, after = (
        {span for each in part if (span := getattr(each, "span", None))} for part in (thread[:at], thread[at:])
    )
    return after - (before - {load, getattr(thread[at], "span", None)})


def _own_operand(condition: Expr) -> Expr:
    """Without what the lowering adds for the branches round it, which are the compiler's to remove."""
    while isinstance(condition, code.Op) and condition.name == "also" and isinstance(condition.args[0], code.Op):
        condition = condition.args[0]
    return condition


def is_idle(thread: Sequence[Instruction], loop: Span, plain: code.Tags) -> bool:
    """Whether there is a loop here with no event in it but plain accesses."""
    labels = {each.name: at for at, each in enumerate(thread) if isinstance(each, code.Label)}
    return any(
        all((getattr(each, "tags", None) or plain) <= plain for each in thread[labels[jump.target] : at])
        for at, jump in enumerate(thread)
        if isinstance(jump, code.Jump) and jump.span == loop and labels[jump.target] < at
    )


def _names(expression: Expr, registers: set[str]) -> bool:
    pending = [expression]
    while pending:
        each = pending.pop()
        if isinstance(each, code.Op):
            pending += each.args if each.name != "nodep" else ()
        elif each in registers:
            return True
    return False
