"""Lets a conditional store succeed at once where its failure would only run the same few instructions again.

Such a round writes nothing and leaves every register that matters as it was, so it can be cut out of any execution.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from axiomatic.compiled.lift.registers import liveness
from axiomatic.compiled.lift.steps import outputs
from axiomatic.program.arithmetic import OPERATORS
from axiomatic.program.code import Assert, Assign, Assume, Choose, Expr, Instruction, Jump, Label, Load, Op, Store


def without_retries(code: Sequence[Instruction]) -> list[Instruction]:
    found, live = list(code), None
    labels = {step.name: at for at, step in enumerate(code) if isinstance(step, Label)}
    for end, latch in enumerate(code):
        if isinstance(latch, Jump) and (head := labels[latch.target]) < end:
            choices = [at for at in range(head, end) if isinstance(it := code[at], Choose) and it.spurious]
            if len(choices) == 1 and all(map(_is_quiet, code[head:end])) and _returns(code, labels, choices[0], end):
                live = live or liveness(code)
                if live[head].isdisjoint(name for step in code[head:end] for name in outputs(step)):
                    found[choices[0]] = Assign(outputs(code[choices[0]])[0], 1)
    return found


def _is_quiet(step: Instruction) -> bool:
    if isinstance(step, Load | Store):
        return step.reserve if isinstance(step, Load) else step.pair == "exclusive"
    return (
        step.rule == "unpredictable"
        if isinstance(step, Assert)
        else isinstance(step, Assign | Assume | Choose | Jump | Label)
    )


def _returns(code: Sequence[Instruction], labels: Mapping[str, int], at: int, end: int) -> bool:
    """Whether, if the choice at this place is 0, the code surely gets to the loop's end without a store."""
    known: dict[str, int | None] = {outputs(code[at])[0]: 0}
    while (at := at + 1) < end:
        step = code[at]
        if isinstance(step, Assign):
            known[step.register] = _value(step.value, known)
        elif isinstance(step, Jump):
            if (taken := _value(step.condition, known)) is None or (taken and not at < labels[step.target] <= end):
                return False
            at = labels[step.target] if taken else at
        elif isinstance(step, Load | Store):
            return False
    return True


def _value(expression: Expr, known: Mapping[str, int | None]) -> int | None:
    """Whatever it depends on."""
    if not isinstance(expression, Op):
        return known.get(expression) if isinstance(expression, str) else expression
    args = [_value(arg, known) for arg in expression.args]
    if expression.name in ("also", "nodep", "pick") or (expression.name == "both" and args[0] == 0):
        return args[0]
    return OPERATORS[expression.name](*args) if expression.name in OPERATORS and None not in args else None
