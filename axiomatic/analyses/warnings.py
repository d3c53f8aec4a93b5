"""Finds the reasons to distrust a verdict: above all, that it would be the same whatever the model."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from axiomatic.hints import did_you_mean
from axiomatic.litmus.expectation import condition_span, unread_result
from axiomatic.litmus.test import Test
from axiomatic.program.arithmetic import OPERATORS, TRUTHS
from axiomatic.program.code import Expr, Op
from axiomatic.program.events import Event, Unrolled
from axiomatic.program.program import Caution
from axiomatic.program.terms import Term, Value
from axiomatic.solver.execution import Execution
from axiomatic.solver.search import Search
from axiomatic.source import Span, names_a_program

ASSUMED_AWAY = "no execution finishes, and this assumption rules some out"

_Values: TypeAlias = frozenset[int] | None  # None: any word
_FALSE, _TRUE, _EITHER = frozenset({0}), frozenset({1}), frozenset({0, 1})
_MOST_VALUES = 64
_MOST_TERMS = 5000
_MOST_DEPTH = 50
_MOST_WARNINGS = 5


def find_warnings(
    search: Search, witness: Execution | None, counterexample: Execution | None, test: Test | None = None
) -> list[Caution]:
    """Without the test, there are only those of its front end."""
    found = [*search.unrolled.program.cautions]
    if test is None:
        return found
    if span := unread_result(test.source):
        why = "a program has no condition" if names_a_program(test.source.name) else "write it as in 'Result: Never'"
        found.append(Caution("vacuous", span, f"this states no expectation: {why}"))
    vacuous = [*itertools.islice(_vacuous(test, search, witness, counterexample), _MOST_WARNINGS)]
    # A store that the loop bound has cut off might give the value after all.
    cut = [stop.guard for stop in search.unrolled.stops if stop.kind == "bound"]
    if vacuous and not (cut and search.find(search.unrolled.terms.any(cut))):
        found += [Caution("vacuous", span, message) for span, message in vacuous]
    return [*dict.fromkeys(found)]


def _vacuous(
    test: Test, search: Search, witness: Execution | None, counterexample: Execution | None
) -> Iterator[tuple[Span, str]]:
    unrolled, terms = search.unrolled, search.unrolled.terms
    if not (known := [each for each in (witness, counterexample) if each]):
        finished = terms.negate(terms.any(stop.guard for stop in unrolled.stops))
        if unrolled.filter != 1 and search.find(finished):
            yield _place(test, "filter"), "no execution passes the filter"
        elif (assumed := [stop for stop in unrolled.stops if stop.kind == "assume"]) and (
            found := search.find(terms.any(stop.guard for stop in assumed))
        ):
            span = next(stop.span for stop in assumed if found.value(stop.guard))
            yield span, ASSUMED_AWAY
        return
    values = _Unordered(unrolled)
    for thread, span in _idle_threads(test, unrolled, known[0], values):
        yield span, f"{unrolled.program.thread_name(thread)} never does anything"
    if test.quantifier is None:
        yield from _unconditional(test, unrolled, values)
        return
    complaints = [*_comparisons(test, unrolled, known, values)]
    yield from complaints
    if complaints or (witness and counterexample):
        return
    if witness is None and (name := _contradicted(Op("both", (unrolled.program.filter, unrolled.program.condition)))):
        yield _place(test, name), f"{name} is asked to have two values at once"
    elif len(unrolled.unknowns) > 1 and values.of(unrolled.condition) in (_FALSE, _TRUE):
        how = "holds" if witness else "is false"
        cause = _cause(unrolled, unrolled.condition)
        yield condition_span(test), f"the condition {how} in whatever order the accesses happen{cause}"


def _idle_threads(test: Test, unrolled: Unrolled, known: Execution, values: _Unordered) -> Iterator[tuple[int, Span]]:
    """Those that have code, none of which can run. Not spawned ones: a loop is unrolled for more than it starts."""
    if unrolled.program.routines:
        return
    busy = {event.thread for event in known.events}
    events: dict[int, list[Event]] = defaultdict(list)
    for event in unrolled.events:
        if event.thread is not None and event.thread not in busy:
            events[event.thread].append(event)
    for thread in events:
        if all(values.of(event.guard) == _FALSE for event in events[thread]):
            yield thread, events[thread][0].span or condition_span(test)


def _unconditional(test: Test, unrolled: Unrolled, values: _Unordered) -> Iterator[tuple[Span, str]]:
    """For a test that rests on its assertions."""
    if len(unrolled.unknowns) == 1 and names_a_program(test.source.name):
        yield _place(test, "main"), "the program starts no thread"
        return
    assertions = [hazard for hazard in unrolled.hazards if hazard.kind == "assertion"]
    if assertions and values.has_silent_cell() and all(values.of(each.guard) == _FALSE for each in assertions):
        for each in assertions:
            if cause := _cause(unrolled, each.guard):
                yield each.span, f"this cannot fail in whatever order the accesses happen{cause}"
                return


def _comparisons(
    test: Test, unrolled: Unrolled, known: list[Execution], values: _Unordered
) -> Iterator[tuple[Span, str]]:
    """Those in the condition and the filter that can come out only one way."""
    program = unrolled.program
    for name, wanted, asked in dict.fromkeys(_equalities((program.condition, program.filter), True)):
        observed = unrolled.observed[name]
        seen = {each.value(observed) for each in known}
        if wanted not in seen:
            if asked and wanted not in (values.of(observed) or (wanted,)):
                shown = program.memory.describe(wanted)
                yield _place(test, name), f"nothing gives {name} the value {shown}{_cause(unrolled, observed)}"
        elif seen == _FALSE and len(unrolled.unknowns) > 1 and values.of(observed) == _FALSE:
            cause = ": nothing is loaded into it" if observed == 0 else _cause(unrolled, observed)
            if cause:
                yield _place(test, name), f"{name} is always 0{cause}"


def _equalities(formulas: Iterable[Expr], asked: bool) -> Iterator[tuple[str, int, bool]]:
    """Each name, its number, and whether the two are asked to be equal or to differ."""
    for formula in formulas:
        if isinstance(formula, Op):
            name, wanted = formula.args[0], formula.args[-1]
            if formula.name == "eq" and isinstance(name, str) and isinstance(wanted, int):
                yield name, wanted, asked
            else:
                yield from _equalities(formula.args, asked != (formula.name == "not"))


def _contradicted(formula: Expr) -> str | None:
    """A name that one conjunction sets equal to two numbers."""
    pending, asked = [formula], dict[str, int]()
    while pending:
        match pending.pop():
            case Op("both", parts):
                pending += parts
            case Op("eq", (str(name), int(wanted))) if asked.setdefault(name, wanted) != wanted:
                return name
    return None


def _cause(unrolled: Unrolled, value: Value) -> str:
    """The end of a sentence on why the value is so limited, or nothing."""
    values, cells = _Unordered(unrolled), unrolled.program.memory.cells
    values.of(value)
    for name in (cells[cell].name for cell in values.silent if cells[cell].initial == 0):
        # x and y, or lock1 and lock2, are no slips for each other.
        hint = len(name) > 3 and did_you_mean(name, (cell.name for cell in cells.values()))
        return f": nothing writes '{name}'" + (f" ({hint})" if hint else "")
    return ""


def _place(test: Test, word: str) -> Span:
    """Its last mention, which for a name is the one in the condition."""
    mentions = [*re.finditer(rf"(?<![\w:]){re.escape(word)}(?!\w)", test.source.text)]
    return Span(test.source, *mentions[-1].span()) if mentions else condition_span(test)


class _Unordered:
    """The values that a term can take if any read may see any write to its cell, so under every model.

    A term that is met again on the way to its own values may be anything: so it is in a cycle that only ordering
    rules out. So may one past a limit, which keeps the cost far below that of a verdict.
    """

    def __init__(self, unrolled: Unrolled) -> None:
        self.silent: list[int] = []  # the cells that were looked at, and that no store reaches
        self._cells = unrolled.program.memory.cells
        self._known: dict[Term, _Values] = {}
        self._addresses: dict[Term, Value | None] = {final: cell for cell, final in unrolled.finals.items()}
        self._writes: dict[int | None, list[Event]] = defaultdict(list)  # under None, those that go by a pointer
        for event in unrolled.events:
            if event.read:
                self._addresses[event.read] = event.address
            if event.written is not None:
                self._writes[event.address if isinstance(event.address, int) else None].append(event)

    def has_silent_cell(self) -> bool:
        return any(isinstance(cell, int) and not self._writes.get(cell) for cell in self._addresses.values())

    def of(self, value: Value | None, depth: int = 0) -> _Values:
        if not isinstance(value, Term):
            return None if value is None else frozenset((value,))
        if value not in self._known:
            anything = _EITHER if value.op in TRUTHS else None
            if depth > _MOST_DEPTH or len(self._known) > _MOST_TERMS:
                return anything
            self._known[value] = anything
            self._known[value] = self._compute(value, depth + 1) or anything
        return self._known[value]

    def _compute(self, term: Term, depth: int) -> _Values:
        if term in self._addresses:
            cells = self.of(self._addresses[term], depth)
            # Through a null pointer nothing is read.
            return cells and _union(self._held(cell, depth) for cell in cells if cell != 0)
        if term.op not in OPERATORS:
            return None
        if term.op == "ite":
            truths = self.of(term.args[0], depth) or _EITHER
            return _union(self.of(term.args[1 if truth else 2], depth) for truth in truths)
        operands = [self.of(each, depth) for each in term.args]
        finite = [each for each in operands if each is not None]
        if len(finite) < len(operands) or math.prod(map(len, finite)) > _MOST_VALUES:
            return None
        return frozenset(itertools.starmap(OPERATORS[term.op], itertools.product(*finite)))

    def _held(self, cell: int, depth: int) -> _Values:
        if cell not in self._cells:
            return None
        writes = self._writes[cell] + [w for w in self._writes[None] if cell in (self.of(w.address, depth) or (cell,))]
        if not (writes := [write for write in writes if self.of(write.guard, depth) != _FALSE]):
            self.silent.append(cell)
        return _union(self.of(each, depth) for each in (self._cells[cell].initial, *(w.written for w in writes)))


def _union(parts: Iterable[_Values]) -> _Values:
    found: set[int] = set()
    for part in parts:
        if part is None or len(found) > _MOST_VALUES:
            return None
        found |= part
    return frozenset(found)
