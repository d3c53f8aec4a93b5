"""Lets the solver choose among the orders in which C may evaluate the parts of an expression.

The code of the operands is cut into steps: a call is one, and so is a run of accesses between calls. Where the order of
two steps could show, the steps are written out several times, and choices pick the one copy of each that runs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

from axiomatic.c.lower.context import Thread
from axiomatic.c.lower.operands import Record, Stored
from axiomatic.c.read.values import Value, fold
from axiomatic.errors import Unsupported
from axiomatic.program import code as c
from axiomatic.program.code import Assign, Choose, Expr, Instruction, Jump, Label, Op
from axiomatic.source import Span

MOST_STEPS = 12
EVENTS = (c.Load, c.Store, c.Update, c.Fence, c.Marker, c.Free, c.Spawn, c.Join)
Code = list[Instruction]


@dataclass(eq=False, slots=True)
class _Step:
    code: Code
    after: set[_Step] = field(default_factory=set)  # all that must come before it


class _Group(NamedTuple):
    """Operands that are already written out. An expression round them takes their steps apart again."""

    code: Code
    steps: list[_Step]
    shared: set[str]


def seam(t: Thread) -> None:
    """Says that another operand may be evaluated at this point."""
    if t.code:
        t.seams[~id(t.code[-1])] = t.code[-1]


def unsequenced(t: Thread, span: Span, *operands: Callable[[], Any]) -> list[Any]:
    """Evaluates operands whose order C leaves open."""
    code, serial, results, ends = t.code, t.serial, [], [len(t.code)]
    for operand in operands:
        results.append(operand())
        ends.append(len(code))
    if ends[0] == ends[-1] or not t.live or t.world.findings.stale:
        return results
    pieces = [code[start:end] for start, end in pairwise(ends)]
    shared = _pin_registers(t, pieces, results, serial)
    if sum(any(_matters(t, each, shared) for each in piece) for piece in pieces) > 1:
        steps = [step for piece in pieces for step in _steps(t, piece, shared)]
        code[ends[0] :] = written = _schedule(t, t.at(span), steps, shared, serial)
        t.seams[id(written[0])] = _Group(written, steps, shared)
    if not t.scope.site:
        seam(t)
    return results


def _pin_registers(t: Thread, pieces: list[Code], results: list[Any], serial: int) -> set[str]:
    """The variables that one operand assigns and another names, as in `x + f(&x)`. Reading one becomes a step."""
    shared: set[str] = set()
    assigned = [{each.register for each in piece if type(each) is Assign} for piece in pieces]
    assigned = [{name for name in names if not _is_newer(name, serial) and name[0] != "@"} for names in assigned]
    writers = [i for i, names in enumerate(assigned) if names]
    for i, result in enumerate(results if writers else ()):
        if not (others := set[str]().union(*(assigned[j] for j in writers if j != i))):
            continue
        results[i] = _pinned(t, result, others, pieces[i])
        shared |= others.intersection(name for each in pieces[i] for name in _named(each))
    return shared


def _pinned(t: Thread, result: Any, changing: set[str], code: Code) -> Any:
    def pin(expr: Expr) -> Expr:
        if changing.isdisjoint(c.registers(expr)):
            return expr
        code.append(Assign(register := t.fresh(), expr))
        return register

    if isinstance(result, Record):
        return result._replace(parts={at: Value(pin(it.expr), it.type) for at, it in result.parts.items()})
    if isinstance(result, Stored):
        return result._replace(address=pin(result.address))
    return Value(pin(result.expr), result.type) if isinstance(result, Value) else result


def _is_newer(register: str, serial: int) -> bool:
    return register[0] == "%" and int(register[1:]) > serial


def _named(each: Instruction) -> Iterator[str]:
    fields = ("register", "value", "address", "condition", "argument", "identity")
    return c.registers(*(getattr(each, name, None) or 0 for name in fields))


def _is_event(t: Thread, each: Instruction) -> bool:
    return isinstance(each, EVENTS) or (isinstance(each, c.Halt) and id(each) not in t.world.refusals)


def _matters(t: Thread, each: Instruction, shared: set[str]) -> bool:
    return _is_event(t, each) or (bool(shared) and not shared.isdisjoint(_named(each)))


def _steps(t: Thread, code: Code, shared: set[str]) -> list[_Step]:
    """One operand's. No cut lies inside a branch."""
    reach = {each.name: at for at, each in enumerate(code) if isinstance(each, Label)}
    steps: list[_Step] = []
    start = at = joined = 0

    def cut(end: int) -> None:
        if len(steps) == 1 and not any(_matters(t, each, shared) for each in code[start:end]):
            steps[0].code += code[start:end]
        elif start < end:
            steps.append(_Step(code[start:end], set(steps)))

    loops = {each.target: at for at, each in enumerate(code) if isinstance(each, Jump)}
    while at < len(code):
        each, group = code[at], t.seams.get(id(code[at]))
        if group and joined < at + (not at) and code[at : at + len(group.code)] == group.code:
            cut(at)
            shared |= group.shared
            copies = {step: _Step(step.code.copy(), set(steps)) for step in group.steps}
            for step, copy in copies.items():
                copy.after |= {copies[earlier] for earlier in step.after}
            steps += copies.values()
            start = at = at + len(group.code)
            continue
        if isinstance(each, Jump):
            joined = max(joined, reach.get(each.target, 0), reach.get(each.until or "", 0))
        elif isinstance(each, Label):
            joined = max(joined, loops.get(each.name, 0))
        at += 1
        if joined < at and ~id(each) in t.seams and any(_matters(t, each, shared) for each in code[start:at]):
            cut(at)
            start = at
    cut(len(code))
    return steps


class _Effects(NamedTuple):
    ordering: bool  # it has an event that is no plain access
    reads: set[Expr]  # 8-byte words, registers, or "?" for any memory
    writes: set[Expr]

    def touches_memory(self) -> bool:
        return self.ordering or any(each == "?" or isinstance(each, int) for each in self.reads | self.writes)

    def spoils(self, other: _Effects) -> bool:
        used = other.reads | other.writes
        if (self.ordering or "?" in self.writes) and other.touches_memory():
            return True
        return bool(self.writes & used) or ("?" in used and any(isinstance(each, int) for each in self.writes))


def _effects(t: Thread, code: Code, shared: set[str]) -> _Effects:
    ordering, reads, writes = False, set[Expr](), set[Expr]()
    for each in code:
        if isinstance(each, c.Load | c.Store) and each.tags == t.world.primitives.plain:
            word = each.address // 8 if isinstance(each.address, int) else "?"
            (reads if isinstance(each, c.Load) else writes).add(word)
        elif isinstance(each, c.Free):
            writes |= {"?"} if each.heap else set()
        else:
            ordering |= _is_event(t, each)
        if shared:
            reads |= shared.intersection(_named(each))
            writes |= shared & {each.register} if isinstance(each, Assign) else set()
    return _Effects(ordering, reads, writes)


def _schedule(t: Thread, span: Span, steps: list[_Step], shared: set[str], serial: int) -> Code:
    effects = {step: _effects(t, step.code, shared) for step in steps}

    def clash(a: _Step, b: _Step) -> bool:
        unordered = a is not b and a not in b.after and b not in a.after
        return unordered and (effects[a].spoils(effects[b]) or effects[b].spoils(effects[a]))

    light: set[_Step] = set()  # no two of these clash, so they keep their order in each gap between the others
    for step in sorted(steps, key=lambda step: len(step.code)):
        if not any(clash(step, other) for other in light):
            light.add(step)
    heavy, gap = ([step for step in steps if (step in light) == kind] for kind in (False, True))
    if not heavy:
        return [each for step in steps for each in step.code]
    if len(heavy) >= MOST_STEPS:
        message = f"more than {MOST_STEPS} accesses or calls in one expression may come in any order"
        raise Unsupported(message, span, "split it into statements")
    # Every order of the heavy steps is in this sequence.
    turns = [*gap, *(each for step in [heavy[-1], *heavy * (len(heavy) - 1)] for each in (step, *gap))]
    return _write_out(t, span, _useful(turns, steps), serial)


def _useful(turns: list[_Step], steps: list[_Step]) -> list[_Step]:
    """Without the turns that come before a step can run, or after it must have."""
    first: dict[_Step, int] = {}
    last: dict[_Step, int] = {}
    for step in steps:
        first[step] = turns.index(step, max((first[earlier] for earlier in step.after), default=0))
    for step in reversed(steps):
        end = min((at for later, at in last.items() if step in later.after), default=len(turns))
        last[step] = max(at for at in range(end) if turns[at] is step)
    kept = [step for at, step in enumerate(turns) if first[step] <= at <= last[step]]
    return [step for at, step in enumerate(kept) if not at or kept[at - 1] is not step]


def _write_out(t: Thread, span: Span, turns: list[_Step], serial: int) -> Code:
    done = {step: t.fresh() for step in dict.fromkeys(turns) if turns.count(step) > 1}
    # Exactly one copy runs. Clearing its registers first shows that none of them carries a value round a loop.
    written = dict.fromkeys(getattr(each, "register", None) or "" for step in done for each in step.code)
    own = [name for name in written if name and _is_newer(name, serial)]
    code: Code = [Assign(name, 0) for name in (*own, *done.values())]
    for at, step in enumerate(turns):
        if step not in done:
            code += step.code
            continue
        t.world.spend(len(step.code), span)
        waits: Expr = done[step]
        if step in turns[at + 1 :]:
            code.append(Choose(later := t.fresh()))
            waits = fold("either", waits, later)
            for earlier in done:
                waits = fold("either", waits, Op("not", (done[earlier],))) if earlier in step.after else waits
        end, copy = t.fresh("L"), _relabelled(step.code, t.fresh("."))
        code += [Jump(span, end, Op("nodep", (waits,)), end), *copy, Assign(done[step], 1), Label(end)]
    return code


def _relabelled(code: Sequence[Instruction], suffix: str) -> Code:
    names = {each.name: each.name + suffix for each in code if isinstance(each, Label)}
    copy: Code = []
    for each in code:
        if isinstance(each, Jump):
            until = each.until and names.get(each.until, each.until)
            each = replace(each, target=names.get(each.target, each.target), until=until)
        copy.append(Label(names[each.name]) if isinstance(each, Label) else each)
    return copy
