"""A thread's symbolic state on one set of paths: what expressions mean there, and how two states join."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from axiomatic.program.code import Expr
from axiomatic.program.events import Dependencies
from axiomatic.program.terms import Terms, Value

Tracked: TypeAlias = tuple[Value, Dependencies]
NONE: Dependencies = {}  # shared: no Dependencies is changed once it is made
ZERO: Tracked = (0, NONE)


@dataclass(slots=True)
class Path:
    terms: Terms
    guard: Value = 1
    registers: dict[str, Tracked] = field(default_factory=dict)
    control: dict[str | None, Dependencies] = field(default_factory=dict)  # by the label at which they end
    reserved: Dependencies = field(default_factory=dict)
    clock: Mapping[int, int] = field(default_factory=dict)  # how far other threads are known to have got

    def evaluate(self, expression: Expr) -> Tracked:
        if isinstance(expression, int):
            return expression, NONE
        if isinstance(expression, str):
            return self.registers.get(expression, ZERO)
        name, args = expression
        value, needs = self.evaluate(args[0])
        if len(args) == 2:
            other, more = self.evaluate(args[1])
            return value if name == "also" else self.terms.apply(name, value, other), self.union(needs, more)
        if name == "nodep":
            return value, NONE
        if name == "pick":
            picked = NONE
            for (event, _), when in needs.items():
                picked = self.union(picked, {(event, True): when})
            return value, picked
        if name == "not":
            return self.terms.negate(value), needs
        (a, of_a), (b, of_b) = self.evaluate(args[1]), self.evaluate(args[2])
        legs = self._choose(self.terms.truth(value), of_a, of_b) if name == "select" else self.union(of_a, of_b)
        return self.terms.ite(value, a, b), self.union(needs, legs)

    def union(self, a: Dependencies, b: Dependencies) -> Dependencies:
        if not a or not b:
            return a or b
        return a | {key: self.terms.either(a.get(key, 0), when) for key, when in b.items()}

    def _choose(self, condition: Value, a: Dependencies, b: Dependencies) -> Dependencies:
        if a == b:
            return a
        terms, chosen = self.terms, {}
        for key in a | b:
            when = a.get(key, 0)
            if when != b.get(key, 0):
                when = terms.either(terms.both(condition, when), terms.both(terms.negate(condition), b.get(key, 0)))
            if when != 0:
                chosen[key] = when
        return chosen

    def split(self, condition: Value) -> Path:
        """Takes away, and returns, the paths on which the condition holds."""
        terms = self.terms
        taken = terms.both(self.guard, terms.truth(condition))
        self.guard = terms.both(self.guard, terms.negate(condition))
        return Path(terms, taken, self.registers.copy(), self.control.copy(), self.reserved, self.clock)

    def join(self, other: Path) -> Path:
        """The state on the paths of both, which must have none in common."""
        if self.guard == 0 or other.guard == 0:
            return other if self.guard == 0 else self
        terms, mine = self.terms, self.guard
        registers = self.registers | other.registers
        for name in registers:
            a, b = self.registers.get(name, ZERO), other.registers.get(name, ZERO)
            if a is not b:
                registers[name] = terms.ite(mine, a[0], b[0]), self._choose(mine, a[1], b[1])
        control = {
            until: self._choose(mine, self.control.get(until, NONE), other.control.get(until, NONE))
            for until in self.control | other.control
        }
        reserved = self._choose(mine, self.reserved, other.reserved)
        clock = self.clock
        if clock is not other.clock:
            clock = {thread: min(time, other.clock.get(thread, 0)) for thread, time in clock.items()}
        return Path(terms, terms.either(mine, other.guard), registers, control, reserved, clock)
