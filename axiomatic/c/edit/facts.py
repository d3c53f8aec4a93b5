"""Watches a C test being compiled, to learn the type of each expression and the memory orders that reach each call."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from axiomatic.c.edit.ladders import NUMBERED, Strength, is_legal, orders_of, strengths
from axiomatic.c.lower import whole
from axiomatic.c.lower.context import Thread, World
from axiomatic.c.lower.operands import Operand, Variable
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import Pointer, Struct, Type, size_of
from axiomatic.c.read.values import Value
from axiomatic.c.test import CTest
from axiomatic.litmus.test import Target
from axiomatic.source import Span


class Facts:
    """The nodes of a macro's own text are never compiled, so nothing is known of them."""

    def __init__(self, test: CTest, target: Target) -> None:
        self.misordered: list[Span] = []  # the calls whose orders C does not allow
        self.computes_orders = False  # some order is known only when the program runs
        self._operands: dict[int, tuple[Any, Operand]] = {}  # a node is kept, so that no other gets its identity
        self._world: World | None = None
        self.program = test.compile(target, {kind: partial(self._watch, rule) for kind, rule in whole.RULES.items()})

    def type_of(self, node: s.Expression) -> Type | None:
        return getattr(self._operand(node), "type", None)

    def is_packed(self, node: s.Expression) -> bool:
        """Whether the object may lie off its natural alignment, where no access is atomic."""
        size = size_of(type_) or 1 if (type_ := self.type_of(node)) else 1
        while isinstance(node, s.Group | s.Index | s.Member):
            part, node = node, node.inner if isinstance(node, s.Group) else node.base
            around = self.type_of(node)
            whole = around.target if isinstance(around, Pointer) else around
            if isinstance(part, s.Member) and isinstance(whole, Struct):
                offset = whole.members[part.name][0] if part.name in whole.members else 0
                if whole.alignment < size or offset % size:
                    return True
            if isinstance(around, Pointer):
                break
        return False

    def _operand(self, node: s.Expression) -> Operand:
        return self._operands.get(id(node), (None, None))[1]

    def _watch(self, rule: Callable[[Thread, Any], Operand], t: Thread, node: Any) -> Operand:
        if t.world is not self._world:  # only the last pass counts
            self._world, self._operands, self.misordered, self.computes_orders = t.world, {}, [], False
        is_users_call = isinstance(node, s.Call) and t.live and t.evaluated and t.scope.site is None
        try:
            operand = rule(t, node)
        finally:
            if is_users_call and isinstance(node.function, s.Name) and node.function.name not in t.world.functions:
                self._check_orders(node, orders_of(node.function.name))
        self._operands[id(node)] = node, operand
        return operand

    def _check_orders(self, call: s.Call, allowed: list[list[Strength]]) -> None:
        if not allowed or not allowed[0] or len(call.arguments) < len(allowed):
            return
        given = [self._order(each) for each in call.arguments[-len(allowed) :]]
        known = [each for each in given if each]
        self.computes_orders |= known != given
        fits = all(each is None or each in own for each, own in zip(given, allowed, strict=True))
        if not fits or (known == given and not is_legal(known)):
            self.misordered.append(call.span)

    def _order(self, node: s.Expression) -> Strength | None:
        operand = self._operand(node)
        value = operand.fixed if isinstance(operand, Variable) else operand
        if isinstance(value, Value) and isinstance(value.expr, int) and 0 <= value.expr < len(NUMBERED):
            return strengths("access")[NUMBERED[value.expr].replace("consume", "acquire")]
        return None
