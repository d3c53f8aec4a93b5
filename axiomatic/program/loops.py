"""Finds a thread's loops, and what each carries from one round to the next."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from axiomatic.errors import InputError
from axiomatic.program import code
from axiomatic.program.code import Expr, Instruction
from axiomatic.source import Span

# Operators that hand on one of their operands: a register fed back through these alone does not count.
_COPIES = {"sext": 0, "zext": 0, "nodep": 0, "pick": 0, "also": 0}


@dataclass(frozen=True, slots=True)
class Loop:
    """The instructions from its label to just before `end`. Loops nest."""

    span: Span
    end: int
    live: frozenset[str]  # the registers that matter at its head
    counts: bool  # one of those is computed from its own earlier value


def find_loops(thread: Sequence[Instruction], observed: Iterable[str]) -> dict[int, Loop]:
    """The loops, by the position of their label."""
    labels = {each.name: at for at, each in enumerate(thread) if isinstance(each, code.Label)}
    if not labels and not any(isinstance(each, code.Jump) for each in thread):
        return {}
    extents: dict[int, tuple[Span, int]] = {}
    for at, each in enumerate(thread):
        if isinstance(each, code.Jump):
            if each.target not in labels:
                raise InputError(f"there is no label '{each.target}'", each.span)
            if labels[each.target] < at:
                extents[labels[each.target]] = each.span, at + 1
    if not extents:
        return {}
    live = _liveness(thread, labels, frozenset(observed))
    loops: dict[int, Loop] = {}
    for head, (span, end) in sorted(extents.items(), reverse=True):
        # A loop that overlaps a later one takes it in whole.
        end = max([end, *(inner.end for start, inner in loops.items() if start < end)])
        loops[head] = Loop(span, end, live[head], _counts(thread[head:end], live[head]))
    return loops


def assigned(instruction: Instruction) -> list[str]:
    """The registers that it sets."""
    match instruction:
        case code.Begin():
            return [instruction.argument, instruction.identity]
        case code.Store(status=str(status)):
            return [status]
        case code.Load(register=low, high=str(high)) | code.Update(register=low, high=(str(high), _)):
            return [low, high]
    return [register] if (register := getattr(instruction, "register", None)) else []


def _registers(*expressions: Expr) -> set[str]:
    return set(code.registers(*expressions))


def _live_before(instruction: Instruction, after: frozenset[str]) -> frozenset[str]:
    match instruction:
        case code.Assign(register, value):
            return after - {register} | _registers(value) if register in after else after
        case code.Choose(register=register) | code.Allocate(register=register):
            return after - {register}
        case code.Assume(condition) | code.Assert(condition=condition) | code.Jump(condition=condition):
            return after | _registers(condition)
        case code.Load(register=written, address=address, high=upper):
            return after - {written, upper} | _registers(address)
        case code.Marker(register=written, address=address):
            return after - {written} | _registers(address)
        case code.Block(address=used) | code.Free(address=used) | code.End(result=used):
            return after | _registers(used)
        case code.Spawn(register=written, argument=used) | code.Join(register=written, identity=used):
            return after - {written} | _registers(used)
        case code.Store(address=address, value=value, status=status, high=high):
            return after - {status} | _registers(address, value, high or 0)
        case code.Update(register=register, address=address, value=value, high=pair):
            upper, high = pair or (register, 0)
            return (after | _registers(value, high)) - {register, upper} | _registers(address)
    return after


def _liveness(thread: Sequence[Instruction], labels: dict[str, int], final: frozenset[str]) -> list[frozenset[str]]:
    live: list[frozenset[str]] = [*[frozenset()] * len(thread), final]
    while True:
        before = live.copy()
        for at in reversed(range(len(thread))):
            each, after = thread[at], live[at + 1]
            if isinstance(each, code.Jump):
                there = live[labels[each.target]]
                after = there if each.condition == 1 else there | after
            elif isinstance(each, code.Halt) and each.exits:
                after |= final
            live[at] = _live_before(each, after)
        if live == before:
            return live


def _computed_from(value: Expr) -> set[str]:
    """The registers that the value is more than a copy of."""
    if isinstance(value, int | str):
        return set()
    if value.name in _COPIES:
        return _computed_from(value.args[_COPIES[value.name]])
    if value.name in ("select", "ite"):
        return _computed_from(value.args[1]) | _computed_from(value.args[2])
    return _registers(value)


def _counts(body: Sequence[Instruction], live: frozenset[str]) -> bool:
    feeds: dict[str, set[str]] = {}
    computes: list[tuple[str, str]] = []
    for each in body:
        if isinstance(each, code.Assign):
            feeds.setdefault(each.register, set()).update(_registers(each.value))
            computes += ((each.register, source) for source in _computed_from(each.value))
        elif isinstance(each, code.Load):
            feeds.setdefault(each.register, set()).update(_registers(each.address))
            computes += ((each.register, source) for source in _registers(each.address))

    def upstream(register: str) -> set[str]:
        found, pending = {register}, [register]
        while pending:
            new = feeds.get(pending.pop(), set()) - found
            found |= new
            pending += new
        return found

    return any(
        target in upstream(register) and register in upstream(source)
        for register in live & feeds.keys()
        for target, source in computes
    )
