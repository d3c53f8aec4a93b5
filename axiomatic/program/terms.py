"""Symbolic values: operators over unknowns, simplified as they are built and shared where they are equal."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

from axiomatic.program.arithmetic import OPERATORS, TRUTHS


class Term:
    """An operator on its arguments, or an unknown, which has none.

    The unknowns are `read` (what an event reads), `final` (what a cell holds in the end), `choice` (0 or 1) and
    `any`. Besides the arithmetic operators there is `valid(address, size)`: see `Flow.admits`.
    """

    __slots__ = ("args", "op", "serial")

    def __init__(self, serial: int, op: str, args: tuple[Value, ...] = ()) -> None:
        self.serial, self.op, self.args = serial, op, args

    def __repr__(self) -> str:
        return f"{self.op}{self.args}"


Value: TypeAlias = int | Term

_MOST_REBUILT, _MOST_SEARCHED = 6, 100  # conjuncts
_ON_EQUALS = {"xor": 0, "sub": 0, "eq": 1, "ne": 0, "slt": 0, "ult": 0, "sle": 1, "ule": 1}
_COMMUTATIVE = frozenset({"add", "mul", "and", "or", "xor", "eq", "ne"})
_ZERO_IS_NEUTRAL = frozenset({"add", "sub", "or", "xor", "shl", "lshr", "ashr"})


class Terms:
    """Makes the terms of one test. A term is always made after its arguments."""

    def __init__(self) -> None:
        self._made: list[Term] = []
        self.alternatives: dict[Term, tuple[Value, ...]] = {}  # what `any` was given, however it was simplified
        self._shared: dict[tuple[str, tuple[Value, ...]], Term] = {}

    def made(self, first: int) -> list[Term]:
        """The terms from this serial number on."""
        return self._made[first:]

    def __len__(self) -> int:
        return len(self._made)

    def unknown(self, kind: str) -> Term:
        self._made.append(Term(len(self._made), kind))
        return self._made[-1]

    def make(self, op: str, *args: Value) -> Term:
        term = self._shared.get((op, args))
        if term is None:
            term = self._shared[op, args] = Term(len(self._made), op, args)
            self._made.append(term)
        return term

    def below(self, roots: Iterable[Value | None]) -> list[Term]:
        """The terms that the roots are made of, arguments first."""
        needed = set(roots)
        found = []
        for term in reversed(self._made):
            if term in needed:
                needed.update(term.args)
                found.append(term)
        return found[::-1]

    def substituted(self, values: Sequence[Value], changes: Mapping[Term, int]) -> list[Value]:
        """The values, with numbers in the place of some terms."""
        new: dict[Value, Value] = {term: number for term, number in changes.items()}
        for term in self.below(values):
            if term not in new and not new.keys().isdisjoint(term.args):
                args = [new.get(arg, arg) for arg in term.args]
                new[term] = self.make("valid", *args) if term.op == "valid" else self.apply(term.op, *args)
        return [new.get(value, value) for value in values]

    def apply(self, op: str, *args: Value) -> Value:
        if op == "ite":
            return self.ite(*args)
        if op == "not":
            return self.negate(args[0])
        a, b = args
        if isinstance(a, int):
            if isinstance(b, int):
                return OPERATORS[op](a, b)
            if op in _COMMUTATIVE:
                a, b = b, a
        if op == "both":
            return self.both(self.truth(a), self.truth(b))
        if op == "either":
            return self.either(self.truth(a), self.truth(b))
        if a is b and op in _ON_EQUALS:
            return _ON_EQUALS[op]
        if isinstance(a, Term) and isinstance(b, int):
            return self._with_constant(op, a, b)
        return self.make(op, a, b)

    def _with_constant(self, op: str, a: Term, b: int) -> Value:
        if b == 0:
            if op in _ZERO_IS_NEUTRAL:
                return a
            if op in ("and", "mul"):
                return 0
            if op in ("eq", "ne"):
                return self.negate(a) if op == "eq" else self.truth(a)
        if op in ("sext", "zext") and (b == 64 or (a.op in TRUTHS and b > 1) or (a.op == op and a.args[1] == b)):
            return a
        return self.make(op, a, b)

    def truth(self, a: Value) -> Value:
        if isinstance(a, int):
            return int(a != 0)
        return a if a.op in TRUTHS else self.make("ne", a, 0)

    def negate(self, a: Value) -> Value:
        a = self.truth(a)
        if isinstance(a, int):
            return 1 - a
        return a.args[0] if a.op == "not" else self.make("not", a)

    def both(self, a: Value, b: Value) -> Value:
        """The conjunction of two truths."""
        if isinstance(a, int):
            return b if a else 0
        if isinstance(b, int):
            return a if b else 0
        return a if implies(a, b) else 0 if implies(a, self.negate(b)) else self.make("both", a, b)

    def either(self, a: Value, b: Value) -> Value:
        """The disjunction of two truths. The two legs of a branch give back the guard that they started from."""
        if isinstance(a, int):
            return 1 if a else b
        if isinstance(b, int):
            return 1 if b else a
        if a is b:
            return a
        if a is self.negate(b):
            return 1
        # Whatever both legs had passed before they parted stays in plain sight, for `implies`.
        shared: list[Value] = [a, b]
        own: tuple[list[Value], list[Value]] = [], []
        while shared[0] is not shared[1]:
            side = int(_age(shared[0]) < _age(shared[1]))
            later = shared[side]
            if not isinstance(later, Term) or later.op != "both" or len(own[side]) > _MOST_SEARCHED:
                return self.make("either", a, b)
            shared[side] = later.args[0]
            own[side].append(later.args[1])
        if len(own[0]) + len(own[1]) > _MOST_REBUILT:
            return self.both(shared[0], self.make("either", a, b))
        return self.both(shared[0], self.either(self.all(own[0][::-1]), self.all(own[1][::-1])))

    def all(self, truths: Iterable[Value]) -> Value:
        result: Value = 1
        for each in truths:
            result = self.both(result, each)
        return result

    def any(self, truths: Iterable[Value]) -> Value:
        result: Value = 0
        for each in (parts := tuple(truths)):
            result = self.either(result, each)
        if isinstance(result, Term) and result not in parts:
            self.alternatives[result] = parts
        return result

    def ite(self, condition: Value, a: Value, b: Value) -> Value:
        if isinstance(condition, int):
            return a if condition else b
        return a if a == b else self.make("ite", self.truth(condition), a, b)

    def excludes(self, a: Value, b: Value) -> bool:
        """Whether two guards are plainly on different legs of a branch."""
        for _ in range(_MOST_REBUILT):
            if not isinstance(b, Term) or implies(a, b):
                break
            rest, last = b.args if b.op == "both" else (1, b)
            if implies(a, self.negate(last)):
                return True
            b = rest
        return b == 0


def _age(value: Value) -> int:
    return value.serial if isinstance(value, Term) else -1


def implies(guard: Value, other: Value) -> bool:
    """Whether `other` is plainly true wherever `guard` is. False means only that it is not plain."""
    if isinstance(other, int) or guard is other:
        return other == 1 or guard is other
    pending, seen = [guard], set()
    while pending:
        each = pending.pop()
        if each is other:
            return True
        if isinstance(each, Term) and each.serial > other.serial and each.op == "both" and each not in seen:
            seen.add(each)
            pending += each.args
    return False


def constants(value: Value) -> set[int] | None:
    """The values of a choice among constants, or None for anything else."""
    found, pending, seen = set(), [value], set()
    while pending:
        each = pending.pop()
        if isinstance(each, int):
            found.add(each)
        elif each.op != "ite":
            return None
        elif each not in seen:
            seen.add(each)
            pending += each.args[1:]
    return found
