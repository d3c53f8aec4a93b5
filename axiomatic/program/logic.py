"""Decides whether truths can hold together by their form alone, with binary decision diagrams."""

from __future__ import annotations

from itertools import product

from axiomatic.program.terms import Term, Terms, Value

_MOST_STEPS = 5000
_MOST_CASES = 8


class _TooLarge(Exception):
    pass


class Logic:
    """It takes a comparison, and any term older than the `first`, for a variable."""

    def __init__(self, terms: Terms, first: int) -> None:
        self._terms, self._first = terms, first
        self._nodes: list[tuple[int, int, int]] = [(-1, 0, 0), (-1, 1, 1)]  # a variable, and the ways for 1 and 0
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._chosen: dict[tuple[int, int, int], int] = {}
        self._known: dict[Term, dict[Value, int]] = {}

    def possible(self, truth: Value) -> bool:
        """True where that is not plain."""
        try:
            return self._truth(truth) != 0
        except (_TooLarge, RecursionError):
            return True

    def _truth(self, value: Value) -> int:
        found = 0
        for case, when in self._cases(value).items():
            found = self._choose(when, int(case != 0) if isinstance(case, int) else self._atom(case), found)
        return found

    def _atom(self, term: Term) -> int:
        if term.op == "not":
            return self._choose(self._truth(term.args[0]), 0, 1)
        if term.op == "eq":
            return self._choose(self._atom(self._terms.make("ne", *term.args)), 0, 1)
        if term.op == "ne":
            a, b = term.args
            if b == 0 and isinstance(a, Term):
                return self._node(a.serial, 1, 0)
            if isinstance(a, Term) and isinstance(b, Term) and a.serial > b.serial:
                term = self._terms.make("ne", b, a)
        return self._node(term.serial, 1, 0)

    def _cases(self, value: Value) -> dict[Value, int]:
        """The value as a choice among simpler ones, each with when it is chosen."""
        if isinstance(value, int) or value.serial < self._first or not value.args or value.op == "valid":
            return {value: 1}
        if value not in self._known:
            cases = self._expand(value)
            self._known[value] = cases if len(cases) <= _MOST_CASES else {value: 1}
        return self._known[value]

    def _expand(self, term: Term) -> dict[Value, int]:
        choose, ways = self._choose, list[tuple[Value, int]]()
        if term.op in ("both", "either", "not"):
            a, b = self._truth(term.args[0]), self._truth(term.args[-1])
            holds = choose(a, 0, 1) if term.op == "not" else choose(a, b, 0) if term.op == "both" else choose(a, 1, b)
            ways = [(1, holds), (0, choose(holds, 0, 1))]
        elif term.op == "ite":
            test = self._truth(term.args[0])
            ways = [(case, choose(test, when, 0)) for case, when in self._cases(term.args[1]).items()]
            ways += [(case, choose(test, 0, when)) for case, when in self._cases(term.args[2]).items()]
        else:
            for (x, when_x), (y, when_y) in product(*(self._cases(arg).items() for arg in term.args)):
                ways.append((self._terms.apply(term.op, x, y), choose(when_x, when_y, 0)))
        cases: dict[Value, int] = {}
        for case, when in ways:
            if when:
                cases[case] = choose(when, 1, cases.get(case, 0))
        return cases

    def _node(self, variable: int, high: int, low: int) -> int:
        if high == low:
            return high
        number = self._numbers.setdefault((variable, high, low), len(self._nodes))
        if number == len(self._nodes):
            self._nodes.append((variable, high, low))
        return number

    def _choose(self, test: int, a: int, b: int) -> int:
        if test < 2 or a == b:
            return a if test else b
        if (a, b) == (1, 0):
            return test
        key = test, a, b
        if key not in self._chosen:
            if len(self._chosen) > _MOST_STEPS:
                raise _TooLarge
            nodes = self._nodes
            (x, test_1, test_0), (y, a_1, a_0), (z, b_1, b_0) = nodes[test], nodes[a], nodes[b]
            top = max(x, y, z)
            high = self._choose(test_1 if x == top else test, a_1 if y == top else a, b_1 if z == top else b)
            low = self._choose(test_0 if x == top else test, a_0 if y == top else a, b_0 if z == top else b)
            self._chosen[key] = self._node(top, high, low)
        return self._chosen[key]
