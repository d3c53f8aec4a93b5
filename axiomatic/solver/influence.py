"""Answers small questions about terms alone, as a compiler sees them: any load may give any value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from axiomatic.deadline import Deadline
from axiomatic.program.arithmetic import OPERATORS, TRUTHS
from axiomatic.program.terms import Term, Value
from axiomatic.solver import words
from axiomatic.solver.session import Session

Cases: TypeAlias = tuple[tuple[bool, ...], ...]
_WORD = "(_ BitVec 64)"
_ZERO, _ONE = words.constant(0), words.constant(1)
_DIVISIONS = ("sdiv", "udiv", "srem", "urem")
_MOST_CASES = 64
_MOST_REMEMBERED = 2_000
# A repair asks the same of each edit of a test. The key is the whole question, so an answer never goes stale.
_answers: dict[str, Cases | None] = {}


def is_nonlinear(term: Term) -> bool:
    """Z3 can take for ever over these, so here each may be any value. No answer must rest on one."""
    variable = [isinstance(arg, Term) for arg in term.args]
    return all(variable) if term.op == "mul" else term.op in _DIVISIONS and variable[1]


def possible(condition: Value, deadline: Deadline) -> bool:
    return cases(1, condition, (), deadline) != ()


def cases(scope: Value, wanted: Value, marks: Sequence[Value], deadline: Deadline) -> Cases | None:
    """Ways for the marks to be true and false while `scope` and `wanted` hold.

    None means every way that `scope` leaves them. Where there are very many, only some are given.
    """
    if wanted == 0:
        return ()
    text, names = _definitions([scope, wanted, *marks])
    text += "".join(f"(assert(= b{number} {_holds(name)}))" for number, name in enumerate(names, 2))
    if text not in _answers:
        if len(_answers) >= _MOST_REMEMBERED:
            _answers.clear()
        session, done = Session.open(), False
        try:
            _answers[text], done = _search(session, text, range(4, 4 + len(marks)), deadline), True
        finally:
            session.close(reusable=done)
    return _answers[text]


def _search(session: Session, text: str, marks: range, deadline: Deadline) -> Cases | None:
    found: list[tuple[bool, ...]] = []
    while len(found) < _MOST_CASES and session.check(marks.stop - 1, text, [2, 3], deadline):
        if not marks:
            return None
        true = session.model(marks, ())[0]
        found.append(tuple(mark in true for mark in marks))
        text = f"(assert(or {' '.join(f'(not b{mark})' if mark in true else f'b{mark}' for mark in marks)}))"
    return tuple(found) if not found or session.check(0, text, [2], deadline) else None


def _holds(name: str) -> str:
    return f"(distinct {name} {_ZERO})"


def _definitions(roots: Sequence[Value]) -> tuple[str, list[str]]:
    """With a name for each root. Terms of one shape give one text."""
    names: dict[Value, str] = {}
    text, pending = [], list(roots)
    while pending:
        term = pending[-1]
        if isinstance(term, Term) and (unnamed := [a for a in term.args if isinstance(a, Term) and a not in names]):
            pending += unnamed
        elif pending.pop() not in names:
            name = f"t{len(names)}"
            body = _operation(term, names) if isinstance(term, Term) else words.constant(term)
            text.append(f"(define-fun {name} () {_WORD} {body})" if body else f"(declare-const {name} {_WORD})")
            names[term] = name
    return "".join(text), [names[root] for root in roots]


def _operation(term: Term, names: dict[Value, str]) -> str | None:
    def spell(value: Value) -> str:
        return names[value] if isinstance(value, Term) else words.constant(value)

    args = [spell(arg) for arg in term.args]
    if term.op == "valid":
        return _ONE
    if term.op not in OPERATORS or is_nonlinear(term):
        return None
    if term.op == "ite":
        return f"(ite {_holds(args[0])} {args[1]} {args[2]})"
    if connective := {"not": "not", "both": "and", "either": "or"}.get(term.op):
        text = f"({connective} {' '.join(map(_holds, args))})"
    else:
        text = words.operation(term, spell)
    return f"(ite {text} {_ONE} {_ZERO})" if term.op in TRUTHS else text
