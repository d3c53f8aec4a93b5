"""Turns terms into the circuit. A term with few possible values has a literal for each; any other is a 64-bit word."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeAlias

from axiomatic.program.arithmetic import OPERATORS, TRUTHS
from axiomatic.program.flow import MOST_CASES, Domain, Flow
from axiomatic.program.memory import POISONS
from axiomatic.program.terms import Term, Value
from axiomatic.solver import words
from axiomatic.solver.circuit import FALSE, TRUE, Assignment, Circuit, Literal, spell

Cases: TypeAlias = dict[int, Literal]
Sources: TypeAlias = list[tuple[Literal, Value]]  # what an unknown is a copy of, and when


class Values:
    """`origin` says what a `read` or `final` may be a copy of, and which values that leaves it."""

    def __init__(self, flow: Flow, circuit: Circuit, origin: Callable[[Term], tuple[Sources, Callable[[], Domain]]]):
        self._flow, self._circuit, self._origin = flow, circuit, origin
        self._cases: dict[Term, Cases | None] = {}
        self._words: dict[Term, str] = {}
        # No word is a poison. So one that may be copied from dead memory has a literal for each: that it is that one.
        self._poisons: dict[Term, dict[int, Literal]] = {}
        self._mortal = any(cell.initial in POISONS for cell in flow.memory.cells.values()) or flow.unrolled.deaths
        self._equal: dict[tuple[Value, Value], Literal] = {}
        self._unlinked: list[tuple[Term, Sources]] = []
        self.terms: list[Term] = []  # those encoded so far, arguments first
        self.chosen: list[Term] = []  # the unknowns that have variables of their own

    def encode(self, roots: Iterable[Value | None]) -> None:
        missing = [root for root in roots if isinstance(root, Term) and root not in self._cases]
        for term in self._flow.unrolled.terms.below(missing) if missing else ():
            if term not in self._cases:
                self._cases[term] = self._operation(term) if term.args else self._unknown(term)
                self.terms.append(term)

    def link(self) -> None:
        """Ties each unknown to its sources. That waits until now because values may flow in a cycle."""
        while self._unlinked:
            term, sources = self._unlinked.pop()
            self.encode(value for _, value in sources)
            mine = self._cases[term]
            for when, value in sources:
                theirs = self.cases(value)
                if mine is None or theirs is None:
                    self._circuit.clause(-when, self.equal(term, value))
                    continue
                for constant, literal in theirs.items():
                    self._circuit.clause(-when, -literal, mine.get(constant, FALSE))

    def cases(self, value: Value) -> Cases | None:
        return {value: TRUE} if isinstance(value, int) else self._cases[value]

    def truth(self, value: Value) -> Literal:
        if isinstance(value, int):
            return TRUE if value else FALSE
        cases = self._cases[value]
        if cases is None:
            return -self.equal(value, 0)
        if value.op in TRUTHS:
            return cases.get(1, FALSE)
        return self._circuit.any([literal for constant, literal in cases.items() if constant])

    def equal(self, a: Value, b: Value) -> Literal:
        if a == b:
            return TRUE
        left, right, circuit = self.cases(a), self.cases(b), self._circuit
        if left is not None and isinstance(b, int):
            return left.get(b, FALSE)
        if (a, b) not in self._equal:
            self._equal[a, b] = (
                self._same_word(a, b)
                if left is None or right is None
                else circuit.any([circuit.all((left[each], right[each])) for each in left if each in right])
            )
        return self._equal[a, b]

    def _same_word(self, a: Value, b: Value) -> Literal:
        circuit, same = self._circuit, []
        for poison in POISONS if self._mortal else ():
            left, right = self._is(a, poison), self._is(b, poison)
            if TRUE in (left, right):
                return circuit.all((left, right))
            if not any(isinstance(each, int) and int(each) != int(poison) for each in (a, b)):
                same += [circuit.any((-left, right)), circuit.any((left, -right))]
        return circuit.all([circuit.predicate(f"(= {self._word(a)} {self._word(b)})"), *same])

    def _is(self, value: Value, poison: int) -> Literal:
        cases = self.cases(value)
        if cases is None and isinstance(value, Term):
            cases = self._poisons.get(value)
        return (cases or {}).get(poison, FALSE)

    def decode(self, term: Term, assignment: Assignment) -> int:
        cases = self._cases[term]
        if cases is None:
            poisons = (poison for poison, literal in self._poisons.get(term, {}).items() if assignment[literal])
            return next(poisons, assignment.words[self._words[term]])
        return next(constant for constant, literal in cases.items() if assignment[literal])

    def _unknown(self, term: Term) -> Cases | None:
        domain: Domain = frozenset({0, 1}) if term.op == "choice" else None
        if term.op in ("read", "final"):
            sources, find_domain = self._origin(term)
            constants = [(value, when) for when, value in sources if isinstance(value, int)]
            if len(constants) == len(sources):
                return self._merge(constants)
            domain = find_domain()
            self._unlinked.append((term, sources))
        self.chosen.append(term)
        if domain is None:
            self._words[term] = self._circuit.word()
            if self._mortal and term.op != "any":
                self._poisons[term] = {poison: self._may_be(term, poison) for poison in POISONS}
            return None
        return dict(zip(sorted(domain), self._circuit.one_of(len(domain)), strict=True))

    def _may_be(self, term: Term, poison: int) -> Literal:
        circuit = self._circuit
        literal = circuit.watch(circuit.variable())
        circuit.clause(-literal, circuit.predicate(f"(= {self._words[term]} {words.constant(poison)})"))
        return literal

    def _merge(self, cases: Iterable[tuple[int, Literal]]) -> Cases:
        ways: dict[int, list[Literal]] = defaultdict(list)
        for constant, literal in cases:
            if literal != FALSE:
                ways[constant].append(literal)
        if len(ways) == 1:
            return dict.fromkeys(ways, TRUE)
        return {constant: self._circuit.any(literals) for constant, literals in ways.items()}

    def _operation(self, term: Term) -> Cases | None:
        circuit, op, args = self._circuit, term.op, term.args
        if op in TRUTHS and (literal := self._predicate(term)) is not None:
            return {0: TRUE} if literal == FALSE else {1: TRUE} if literal == TRUE else {1: literal, 0: -literal}
        if op == "ite":
            return self._select(term)
        operands = [cases for arg in args if (cases := self.cases(arg)) is not None]
        if len(operands) < len(args) or math.prod(map(len, operands)) > MOST_CASES:
            return self._on_words(term)
        compute = OPERATORS[op]
        return self._merge(
            (compute(a, b), when_a if when_b == TRUE else circuit.all((when_a, when_b)))
            for (a, when_a), (b, when_b) in itertools.product(operands[0].items(), operands[1].items())
        )

    def _predicate(self, term: Term) -> Literal | None:
        circuit, args = self._circuit, term.args
        match term.op:
            case "eq":
                return self.equal(*args)
            case "ne":
                return -self.equal(*args)
            case "not":
                return -self.truth(args[0])
            case "both":
                return circuit.all(map(self.truth, args))
            case "either":
                return circuit.any(map(self.truth, args))
            case "valid":
                return self._valid(args[0], args[1] if isinstance(args[1], int) else None)
        return None

    def _valid(self, address: Value, size: int | None) -> Literal:
        cases, flow = self.cases(address), self._flow
        if cases is not None:
            return -self._circuit.any([literal for each, literal in cases.items() if not flow.admits(each, size)])
        return self._circuit.any([self.equal(address, each) for each in flow.memory.cells if flow.admits(each, size)])

    def _select(self, term: Term) -> Cases | None:
        condition, a, b = term.args
        when, both = self.truth(condition), self._circuit.all
        legs = [(literal, self.cases(leg)) for literal, leg in ((when, a), (-when, b)) if literal != FALSE]
        finite = [(literal, cases) for literal, cases in legs if cases is not None]
        if len(finite) < len(legs):
            self._words[term] = self._circuit.word(f"(ite {spell(when)} {self._word(a)} {self._word(b)})")
            self._poisons[term] = {
                poison: self._circuit.any((both((when, self._is(a, poison))), both((-when, self._is(b, poison)))))
                for poison in POISONS
            }
            return None
        return self._merge((value, both((leg, case))) for leg, cases in finite for value, case in cases.items())

    def _on_words(self, term: Term) -> Cases | None:
        text = words.operation(term, self._word)
        if term.op in TRUTHS:
            literal = self._circuit.predicate(text)
            return {1: literal, 0: -literal}
        self._words[term] = self._circuit.word(text)
        return None

    def _word(self, value: Value) -> str:
        if isinstance(value, int):
            return words.constant(value)
        if value not in self._words:
            cases = list((self._cases[value] or {0: TRUE}).items())
            choices = "".join([f"(ite {spell(literal)} {self._word(constant)} " for constant, literal in cases[1:]])
            self._words[value] = self._circuit.word(choices + self._word(cases[0][0]) + ")" * (len(cases) - 1))
        return self._words[value]
