"""Says what a term can depend on, as a compiler sees it: any load may give any value, and any pointer is valid."""

from __future__ import annotations

from collections.abc import Callable
from types import TracebackType

from axiomatic.deadline import Deadline
from axiomatic.program.arithmetic import TRUTHS
from axiomatic.program.terms import Term, Terms, Value
from axiomatic.solver import words
from axiomatic.solver.session import Session

_WORD = "(_ BitVec 64)"
_ZERO, _ONE = words.constant(0), words.constant(1)


class Influence:
    """Use it in a `with`."""

    def __init__(self, terms: Terms, deadline: Deadline) -> None:
        self._terms, self._deadline = terms, deadline
        self._answers: dict[str, bool] = {}

    def __enter__(self) -> Influence:
        self._session = Session.open()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._session.close(reusable=kind is None)

    def varies(self, value: Value, apart: Callable[[Term], bool], given: Value = 1) -> bool:
        """Whether two runs in which `given` holds can differ in the value, if they agree on all unknowns but those."""
        text, (first, second) = self._two_runs([value, given], apart)
        if first(value) == second(value):
            return False
        holds = f"(distinct {first(given)} {_ZERO})(distinct {second(given)} {_ZERO})"
        return self._satisfiable(f"{text}(assert(and {holds}(distinct {first(value)} {second(value)})))")

    def possible(self, condition: Value) -> bool:
        text, (run, _) = self._two_runs([condition], lambda _: False)
        return self._satisfiable(f"{text}(assert(distinct {run(condition)} {_ZERO}))")

    def _satisfiable(self, text: str) -> bool:
        if text not in self._answers:
            self._answers[text] = self._session.satisfiable(text, self._deadline)
        return self._answers[text]

    def _two_runs(self, roots: list[Value], apart: Callable[[Term], bool]) -> tuple[str, list[Callable[[Value], str]]]:
        names: tuple[dict[Term, str], ...] = ({}, {})

        def speller(run: dict[Term, str]) -> Callable[[Value], str]:
            return lambda value: run[value] if isinstance(value, Term) else words.constant(value)

        spellers, text = [speller(run) for run in names], []
        for number, term in enumerate(self._terms.below(roots)):
            differs = any(spellers[0](arg) != spellers[1](arg) for arg in term.args) if term.args else apart(term)
            for run in range(1 + differs):
                name = names[run][term] = names[1][term] = f"t{number}_{run}"
                if term.args:
                    text.append(f"(define-fun {name} () {_WORD} {_operation(term, spellers[run])})")
                else:
                    text.append(f"(declare-const {name} {_WORD})")
        return "".join(text), spellers


def _operation(term: Term, spell: Callable[[Value], str]) -> str:
    args = [spell(arg) for arg in term.args]
    truths = [f"(distinct {arg} {_ZERO})" for arg in args]
    if term.op == "valid":
        return _ONE
    if term.op == "ite":
        return f"(ite {truths[0]} {args[1]} {args[2]})"
    if connective := {"not": "not", "both": "and", "either": "or"}.get(term.op):
        text = f"({connective} {' '.join(truths)})"
    else:
        text = words.operation(term, spell)
    return f"(ite {text} {_ONE} {_ZERO})" if term.op in TRUTHS else text
