"""Drops what nothing reads, and gives each unrelated use of a machine register a name of its own.

With shared names, a loop that only waits would seem to count, since one register holds all its values in turn.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from axiomatic.compiled.lift.steps import OBSERVED, inputs, outputs, renamed, with_inputs, with_outputs
from axiomatic.deadline import keep_time
from axiomatic.program.code import Assign, Halt, Instruction, Jump, Label, Update, registers


def tidied(code: Sequence[Instruction]) -> list[Instruction]:
    live = liveness(code)
    names: dict[str, str] = {}
    merged: dict[str, str] = {}
    found: list[Instruction] = []

    def root(name: str) -> str:
        while merged.get(name, name) != name:
            name, merged[name] = merged[name], merged.get(merged[name], merged[name])
        return name

    def meet(label: str) -> None:
        for register in live[labels[label]]:
            if register in names:
                merged[root(names[register])] = root(_named(register, f"at {label}"))

    labels = {step.name: at for at, step in enumerate(code) if isinstance(step, Label)}
    for at, step in enumerate(code):
        if isinstance(step, Assign) and step.register not in live[at + 1]:
            continue
        if isinstance(step, Label):
            meet(step.name)
            names = {register: _named(register, f"at {step.name}") for register in live[at]}
        own = {register: _named(register, str(at)) for register in outputs(step)}
        seen = names | own if isinstance(step, Update) else names
        step = with_inputs(step, partial(renamed, change=lambda name, seen=seen: seen.get(name, name)))  # type: ignore[misc]
        found.append(with_outputs(step, own.__getitem__))
        names |= own
        if isinstance(step, Jump):
            meet(step.target)
        if _stops(step):
            names = {}
    return [with_outputs(with_inputs(step, partial(renamed, change=root)), root) for step in found]


def _named(register: str, where: str) -> str:
    return register if register.startswith(OBSERVED) else f"{register} {where}"


def _stops(step: Instruction) -> bool:
    return isinstance(step, Halt) or (isinstance(step, Jump) and step.condition == 1)


def _read(step: Instruction) -> Iterator[str]:
    own = outputs(step) if isinstance(step, Update) else ()
    return (name for name in registers(*inputs(step)) if name not in own)


def liveness(code: Sequence[Instruction]) -> list[frozenset[str]]:
    """Before each instruction, and after the last."""
    labels = {step.name: at for at, step in enumerate(code) if isinstance(step, Label)}
    reads, sets = [frozenset(_read(step)) for step in code], [outputs(step) for step in code]
    final = frozenset(name for names in sets for name in names if name.startswith(OBSERVED))
    live: list[frozenset[str]] = [*[frozenset()] * len(code), final]
    while True:
        keep_time()
        before = live.copy()
        for at in reversed(range(len(code))):
            step = code[at]
            after = frozenset() if _stops(step) else live[at + 1]
            if isinstance(step, Jump):
                after |= live[labels[step.target]]
            unused = isinstance(step, Assign) and step.register not in after
            live[at] = after if unused else after.difference(sets[at]) | reads[at]
        if live == before:
            return live
