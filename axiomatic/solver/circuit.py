"""Boolean gates and clauses, simplified, shared, and written out as SMT-LIB text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations
from math import inf
from typing import TypeAlias

from axiomatic.deadline import Deadline
from axiomatic.program.arithmetic import wrap
from axiomatic.solver.budget import Budget, Spent
from axiomatic.solver.session import Session

Literal: TypeAlias = int  # a variable's number, or minus it for its negation
TRUE, FALSE = 1, -1
_BATCH = 20_000
# In a budget's units: one of Z3's steps, one of its conflicts, and a candidate for each variable that is read back.
_STEP_COST, _CONFLICT_COST, _VARIABLE_COST = 0.2, 30, 2
_FEWEST_CONFLICTS = 100


class _Spelling(dict[Literal, str]):
    def __missing__(self, literal: Literal) -> str:
        text = self[literal] = f"b{literal}" if literal > 0 else f"(not b{-literal})"
        return text


spell = _Spelling({TRUE: "true", FALSE: "false"}).__getitem__


class Assignment:
    """What the solver chose for the watched variables and words."""

    def __init__(self, true: set[int], words: dict[str, int]) -> None:
        self._true, self.words = true | {TRUE}, words

    def __getitem__(self, literal: Literal) -> bool:
        return literal in self._true if literal > 0 else -literal not in self._true


class Circuit:
    """`solve` raises Spent once `budget` is used up."""

    def __init__(self, session: Session, deadline: Deadline) -> None:
        self._session, self._deadline = session, deadline
        self.budget = Budget()
        self._variables = 1
        self._names = 0
        self._text: list[str] = []
        self._gates: dict[frozenset[Literal], Literal] = {}
        self._watched: dict[int, None] = {}
        self._words: list[str] = []

    def _write(self, text: str) -> None:
        self._text.append(text)
        if len(self._text) > _BATCH:
            self._deadline.remaining()
            self._session.add(self._variables, self._flush())

    def _flush(self) -> str:
        text, self._text = "".join(self._text), []
        return text

    def variable(self) -> Literal:
        self._variables += 1
        return self._variables

    def watch(self, literal: Literal) -> Literal:
        """Has every assignment say what this literal is."""
        if abs(literal) != TRUE:
            self._watched[abs(literal)] = None
        return literal

    def clause(self, *literals: Literal) -> None:
        if TRUE not in literals:
            self._write(f"(assert(or {' '.join(map(spell, literals or (FALSE,)))}))")

    def all(self, literals: Iterable[Literal]) -> Literal:
        inputs = frozenset(literals) - {TRUE}
        if len(inputs) < 2:
            return next(iter(inputs), TRUE)
        gate = self._gates.get(inputs)
        if gate is None:
            if FALSE in inputs or not inputs.isdisjoint([-each for each in inputs]):
                return FALSE
            gate = self._gates[inputs] = self.predicate(f"(and {' '.join(map(spell, inputs))})")
        return gate

    def any(self, literals: Iterable[Literal]) -> Literal:
        return -self.all([-each for each in literals])

    def predicate(self, formula: str) -> Literal:
        literal = self.variable()
        self._write(f"(assert(= b{literal} {formula}))")
        return literal

    def one_of(self, count: int, when: Literal = TRUE) -> list[Literal]:
        """Watched literals of which exactly one is true if `when` is, and none otherwise."""
        if count == 1:
            return [self.watch(when)]
        if count == 2 and when == TRUE:
            first = self.watch(self.variable())
            return [-first, first]
        options = [self.watch(self.variable()) for _ in range(count)]
        self.clause(-when, *options)
        for option in options:
            self.clause(-option, when)
        self._at_most_one(options)
        return options

    def _at_most_one(self, options: Sequence[Literal]) -> None:
        while len(options) > 6:  # a ladder keeps the clauses linear
            rung = self.variable()
            self._at_most_one([*options[:3], -rung])
            options = [rung, *options[3:]]
        for a, b in combinations(options, 2):
            self.clause(-a, -b)

    def word(self, definition: str | None = None) -> str:
        """The name of a new 64-bit word: an unknown, watched, unless it has a definition."""
        self._names += 1
        name = f"w{self._names}"
        if definition is None:
            self._words.append(name)
            self._write(f"(declare-const {name} (_ BitVec 64))")
        else:
            self._write(f"(define-fun {name} () (_ BitVec 64) {definition})")
        return name

    def solve(self, assumptions: Sequence[Literal]) -> Assignment | None:
        assumed = [each for each in assumptions if each != TRUE]
        if FALSE in assumptions or not self._check(assumed):
            return None
        true, words = self._session.model(self._watched, self._words)
        return Assignment(true, dict(zip(self._words, map(wrap, words), strict=True)))

    def _check(self, assumed: Sequence[Literal]) -> bool:
        session, budget = self._session, self.budget
        if budget.left == inf:
            return session.check(self._variables, self._flush(), assumed, self._deadline)
        if budget.left <= 0:
            raise Spent
        before, conflicts = session.effort(), max(budget.left / _CONFLICT_COST, _FEWEST_CONFLICTS)
        try:
            answer = session.check(self._variables, self._flush(), assumed, self._deadline, conflicts)
        except Spent:
            budget.spend(budget.left)
            raise
        budget.spend(max(session.effort() - before, 0) * _STEP_COST + (1 + len(self._watched)) * _VARIABLE_COST)
        return answer
