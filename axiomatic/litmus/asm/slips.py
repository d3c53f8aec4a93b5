"""Finds the slips in an assembly test's initial state and condition that would leave its result without a meaning."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from axiomatic.hints import did_you_mean
from axiomatic.litmus import state
from axiomatic.litmus.asm.decoding import Decoded
from axiomatic.litmus.frame import Frame
from axiomatic.litmus.layout import Layout
from axiomatic.program.program import Caution

_SHORTEST = 4  # letters in a name that is taken for a misspelling


def find_slips(
    frame: Frame, layout: Layout, threads: Sequence[Sequence[Decoded]], place: Callable[[state.Register], str]
) -> list[Caution]:
    """`threads` has the lines that each may run, and `place` gives a register's name in the code."""
    return [*_locations(frame, layout.uses), *_registers(frame, threads, place)]


def _locations(frame: Frame, uses: Counter[str]) -> Iterator[Caution]:
    for entry in frame.initial:
        if isinstance(entry.value, state.PageFrame):
            continue
        if isinstance(entry.place, state.Location) and entry.value and not uses[name := entry.place.name.split("[")[0]]:
            hint = did_you_mean(name, +uses)
            message = f"'{name}' is given a value, but nothing uses it"
            yield Caution("vacuous", entry.place.span, f"{message}; {hint}" if hint else message)
        elif isinstance(entry.value, state.Symbol) and uses[name := entry.value.name] == 1 and len(name) >= _SHORTEST:
            declared = any(each.place.name == name for each in frame.initial)
            if not declared and (hint := did_you_mean(name, +uses, terse=True)):
                yield Caution("vacuous", entry.value.span, f"'{name}' is named only here; {hint}")


def _registers(
    frame: Frame, threads: Sequence[Sequence[Decoded]], place: Callable[[state.Register], str]
) -> Iterator[Caution]:
    reads = [frozenset[str]().union(*(line.reads for line in own)) for own in threads]
    known = [set[str]().union(*(line.writes for line in own)) for own in threads]
    unread: list[state.Register] = []
    for register, *_, value in frame.initial:
        if isinstance(register, state.Register) and value is not None:
            name = place(register)
            for number in range(len(threads)) if register.thread is None else [register.thread]:
                known[number].add(name)
            if value and register.thread is not None and name not in reads[register.thread]:
                unread.append(register)
    asked = [each for each in _places(frame.ending.condition) + _places(frame.ending.filter) if each.thread is not None]
    observed = {(each.thread, place(each)): each for each in asked}
    for (thread, name), register in observed.items():
        if thread is not None and name not in known[thread]:
            yield Caution("vacuous", register.span, f"P{thread} never sets {register.name}, so it is always 0")
    for register in unread:
        name = place(register)
        lacking = [number for number in range(len(threads)) if name in reads[number] - known[number]]
        if lacking and (register.thread, name) not in observed:
            message = f"P{register.thread} never reads {register.name}, and P{lacking[0]} reads it but never sets it"
            yield Caution("vacuous", register.span, message)


def _places(formula: state.Formula) -> list[state.Register]:
    if isinstance(formula, state.Connective):
        return [register for part in formula.parts for register in _places(part)]
    return [formula.place] if isinstance(formula.place, state.Register) else []
