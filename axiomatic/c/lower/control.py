"""Settles how far each control dependency reaches, once a thread's code is complete.

A branch orders what runs only because of it: everything up to the point where its ways meet again. As in herd7, it
also reaches a later branch that tests a register assigned in between.
"""

from __future__ import annotations

from bisect import bisect, bisect_left
from collections.abc import Callable, Iterable
from dataclasses import replace

from axiomatic.deadline import keep_time
from axiomatic.errors import InputError
from axiomatic.program.code import Assign, Expr, Instruction, Jump, Label, Load, Marker, Op, Store, Update

MOST_BRANCHES = 20_000
Code = list[Instruction]


def finish(code: Code, structured: bool, flat: bool, lasting: set[str], moves_order: bool = True) -> Code:
    """Unless `moves_order`, a store does not wait for the condition of a `?:` that chose its value."""
    branches = [at for at, each in enumerate(code) if isinstance(each, Jump) and registers(each.condition)]
    if not branches:
        return code
    if len(branches) > MOST_BRANCHES:
        span = getattr(code[branches[MOST_BRANCHES]], "span", None)
        raise InputError(f"with its helpers in place, a thread has at most {MOST_BRANCHES} branches", span)
    if not structured:
        _extend_past_early_exits(code, branches)
    choices = any(isinstance(each, Label) and each.name[0] == "?" for each in code)
    if len(branches) > 1:
        code = _carry(code, "^", lambda jump: True, Jump, named_only=flat and structured and not choices)
    if choices and moves_order:
        # However `c ? a : b` is compiled, a store of it cannot be made before `c` is known.
        code = _carry(code, "?", lambda jump: (jump.until or "").startswith("?"), Store)
    if lasting:
        code = [
            replace(each, until=None) if isinstance(each, Jump) and each.until in lasting else each for each in code
        ]
    return code


def registers(expr: Expr) -> list[str]:
    """Those that the expression depends on."""
    found, pending = [], [expr]
    while pending:
        each = pending.pop()
        if isinstance(each, str):
            found.append(each)
        elif isinstance(each, Op) and each.name != "nodep":
            pending += each.args
    return found


def _extend_past_early_exits(code: Code, branches: list[int]) -> None:
    """After `if (c) return;` the ways meet at the nearest label that every way to the end must pass."""
    code.append(Label("exit"))
    labels = {each.name: at for at, each in enumerate(code) if isinstance(each, Label)}
    bits = {at: 1 << i for i, at in enumerate(labels.values())}
    everything = (1 << len(bits) + 1) - 1  # with one bit more than any real set: there is no way to the end
    passes = [everything] * len(code) + [0]
    changed = True
    while changed:
        keep_time()
        changed = False
        for at in reversed(range(len(code))):
            each, after = code[at], passes[at + 1]
            if isinstance(each, Jump):
                there = passes[labels[each.target]]
                after = there if each.condition == 1 else there & after
            after |= bits.get(at, 0)
            changed |= after != passes[at]
            passes[at] = after
    # The labels that every way must pass are a chain: each is followed by the next one's own set.
    by_set = {passes[at]: at for at in bits}
    for at in branches:
        jump = code[at]
        if isinstance(jump, Jump) and jump.until and passes[at] != everything:
            own, label = labels[jump.until], by_set[passes[at]]
            while at < label < own:
                label = by_set[passes[label] & ~bits[label]]
            nearest = code[label]
            assert isinstance(nearest, Label)
            code[at] = replace(jump, until=nearest.name)


def _regions(code: Code, source: Callable[[Jump], bool]) -> dict[int, int]:
    """For each branch, the end of the instructions that it controls and that cannot be reached without it."""
    labels = {each.name: at for at, each in enumerate(code) if isinstance(each, Label)}
    origins: dict[int, list[int]] = {}
    for at, each in enumerate(code):
        if isinstance(each, Jump) and each.target in labels:
            origins.setdefault(labels[each.target], []).append(at)
    targets, ends = sorted(origins), {}
    for at, each in enumerate(code):
        if isinstance(each, Jump) and each.until and source(each) and registers(each.condition):
            keep_time()
            end = labels[each.until]
            inside = targets[bisect(targets, at) : bisect_left(targets, end)]
            ends[at] = next((it for it in inside if origins[it][0] < at or origins[it][-1] >= end), end)
    return ends


def _innermost(branches: list[int], ends: dict[int, int]) -> list[int]:
    """Without those whose region holds that of a later one."""
    kept: list[int] = []
    for branch in reversed(branches):
        if not kept or ends[branch] < ends[kept[-1]]:
            kept.append(branch)
    return kept


def _nesting(code: Code, ends: dict[int, int]) -> dict[int, list[int]]:
    """The branches over each assignment, and those whose regions hold a branch's. Each stands for those over it."""
    under: dict[int, list[int]] = {}
    closing, open_, inner = set(ends.values()), list[int](), list[int]()
    for at, each in enumerate(code):
        if at in closing:
            inner = _innermost(open_ := [branch for branch in open_ if ends[branch] > at], ends)
        if ends.get(at, 0) > at + 1:
            under[at] = _innermost([branch for branch in open_ if ends[branch] >= ends[at]], ends)
            inner = _innermost(open_ := [*open_, at], ends)
        elif inner and isinstance(each, Assign):
            under[at] = inner
    return under


def _closure(start: Iterable[str], edges: dict[str, set[str]]) -> set[str]:
    found, pending = set(start), list(start)
    while pending:
        new = edges.get(pending.pop(), set()) - found
        found |= new
        pending += new
    return found


def _carry(
    code: Code, mark: str, source: Callable[[Jump], bool], sink: type[Jump | Store], named_only: bool = False
) -> Code:
    """Gives registers shadows, which are always 0 and depend on the branches under which the register was assigned.

    `named_only` is herd7's way: a load that stands in the condition itself is not carried on.
    """
    under = _nesting(code, _regions(code, source))
    inputs: dict[str, set[str]] = {}
    outputs: dict[str, set[str]] = {}
    controlled, used = [], []
    for at, each in enumerate(code):
        if isinstance(each, Assign):
            controlled += [each.register] * (at in under)
            for register in registers(each.value):
                inputs.setdefault(each.register, set()).add(register)
                outputs.setdefault(register, set()).add(each.register)
        elif isinstance(each, sink):
            used += registers(_tested(each))
    shadowed = _closure(controlled, outputs) & _closure(used, inputs)
    if not shadowed:
        return code
    needed = {b for at, branches in under.items() if getattr(code[at], "register", "") in shadowed for b in branches}
    for at in sorted(under, reverse=True):
        needed.update(under[at] if at in needed else ())

    def shadows(expr: Expr) -> list[str]:
        return [mark + register for register in dict.fromkeys(registers(expr)) if register in shadowed]

    done: Code = []
    for at, each in enumerate(code):
        extra = shadows(_tested(each)) if isinstance(each, sink) else []
        if isinstance(each, Jump):
            each = replace(each, condition=_also(each.condition, extra)) if extra else each
            if at in needed:
                tested = [name for name in registers(each.condition) if not (named_only and name[0] == "%")]
                done.append(Assign(f"{mark}if{at}", _also(0, [*tested, *(f"{mark}if{outer}" for outer in under[at])])))
        elif isinstance(each, Store) and extra:
            label = f"{mark}store{at}"
            done += [Jump(each.span, label, _also(0, extra), label), each, Label(label)]
            continue
        elif isinstance(each, Assign) and each.register in shadowed:
            causes = shadows(each.value) + [f"{mark}if{branch}" for branch in under.get(at, ())]
            done.append(Assign(mark + each.register, _also(0, causes)))
        elif isinstance(each, Load | Update | Marker) and each.register in shadowed:
            done.append(Assign(f"{mark}{each.register}", 0))
        done.append(each)
    return done


def _tested(instruction: Instruction) -> Expr:
    if isinstance(instruction, Store):
        return Op("also", (instruction.address, instruction.value))
    return instruction.condition if isinstance(instruction, Jump) else 0


def _also(value: Expr, causes: Iterable[Expr]) -> Expr:
    rest = list(causes)
    while len(rest) > 1:  # in pairs, so that the expression stays shallow
        rest = [Op("also", (rest[i], rest[i + 1])) if i + 1 < len(rest) else rest[i] for i in range(0, len(rest), 2)]
    return Op("also", (value, rest[0])) if rest else value
