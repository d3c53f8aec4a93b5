"""Gives the final condition and the filter their values, also where a thread has stopped short of its end."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from axiomatic.program import pieces
from axiomatic.program.attempt import Attempt
from axiomatic.program.code import Expr, Op, registers
from axiomatic.program.loops import assigned
from axiomatic.program.paths import NONE, ZERO, Path
from axiomatic.program.program import Observable
from axiomatic.program.terms import Terms, Value


def observe(attempt: Attempt, ends: Sequence[Path]) -> None:
    out = attempt.out
    program, terms = out.program, out.terms
    exited = terms.any(stop.guard for stop in out.stops if stop.kind == "exit")
    for each in program.observables:
        if each.thread is None:
            value = _final(attempt, int(each.place))
        else:
            value = ends[each.thread].registers.get(str(each.place), ZERO)[0]
            for path, _ in attempt.halted.get(each.thread, ()) if exited != 0 else ():
                value = terms.ite(path.guard, path.registers.get(str(each.place), ZERO)[0], value)
        out.observed[each.name] = _narrowed(terms, each, value)
    final = Path(terms, registers={name: (value, NONE) for name, value in out.observed.items()})
    out.condition = terms.truth(final.evaluate(program.condition)[0])
    out.unfiltered = out.filter = terms.truth(final.evaluate(program.filter)[0])
    stopped = terms.any(stop.guard for stop in out.stops)
    out.counted = terms.both(terms.either(terms.negate(stopped), exited), out.filter)
    if out.stops and program.filter != 1:
        settled = {}
        for each in program.observables:
            known, value = (terms.negate(stopped), 0) if each.thread is None else _so_far(attempt, each, ends)
            settled[each.name] = known
            if each.thread is not None:
                final.registers[each.name] = _narrowed(terms, each, value), NONE
        out.unfiltered = _may_be(True, program.filter, final, settled)


def _narrowed(terms: Terms, each: Observable, value: Value) -> Value:
    return terms.apply("sext" if each.signed else "zext", value, each.bits)


def _final(attempt: Attempt, address: int) -> Value:
    out, declared = attempt.out, attempt.survey.program.memory.cells.get(address)
    parts = pieces.cover(attempt.memory, address, declared.size) if attempt.plan.extents and declared else [(0, 8)]
    if not parts:
        attempt.void |= pieces.note_extent(attempt.plan, address, declared.size if declared else 8, False)
        return 0
    out.observed_cells += [address + offset for offset, _ in parts]
    finals = [out.final(address + offset) for offset, _ in parts]
    return pieces.assemble(out.terms, finals, parts) if len(parts) > 1 else finals[0]


def _so_far(attempt: Attempt, each: Observable, ends: Sequence[Path]) -> tuple[Value, Value]:
    """When a register has its last value, wherever its thread is, and that value."""
    terms, thread, name = attempt.out.terms, each.thread or 0, str(each.place)
    last = max((at for at, it in enumerate(attempt.code[thread]) if name in assigned(it)), default=-1)
    known: Value = 1
    value = ends[thread].registers.get(name, ZERO)[0]
    for path, ahead in attempt.halted.get(thread, ()):
        if ahead <= last:
            known = terms.both(known, terms.negate(path.guard))
        else:
            value = terms.ite(path.guard, path.registers.get(name, ZERO)[0], value)
    return known, value


def _may_be(truth: bool, formula: Expr, state: Path, settled: Mapping[str, Value]) -> Value:
    terms = state.terms
    if isinstance(formula, Op) and formula.name == "not":
        return _may_be(not truth, formula.args[0], state, settled)
    if isinstance(formula, Op) and formula.name in ("both", "either"):
        parts = [_may_be(truth, arg, state, settled) for arg in formula.args]
        return terms.all(parts) if (formula.name == "both") == truth else terms.any(parts)
    value = terms.truth(state.evaluate(formula)[0])
    known = terms.all(settled[name] for name in registers(formula))
    return terms.either(terms.negate(known), value if truth else terms.negate(value))
