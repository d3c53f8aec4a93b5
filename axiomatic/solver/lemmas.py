"""Turns the reasons why one execution has or lacks an edge into clauses that hold for all executions.

An edge of a closure or of a recursive definition gets a variable, implied by each reason found for it so far. Z3 can
then put paths together that it was never shown, and the number of lemmas stays polynomial in the number of events.
"""

from __future__ import annotations

from collections import defaultdict

from axiomatic.relations.evaluate import Evaluation
from axiomatic.relations.graph import Node
from axiomatic.relations.matrix import members
from axiomatic.relations.reasons import Fact, Reasons, obstacles
from axiomatic.solver.bases import Bases
from axiomatic.solver.circuit import FALSE, TRUE, Circuit, Literal

# A node this shallow is cheap to write out as a formula, which says more than a reason from one execution.
_SHALLOW = 3
_DEEP = 1000


class Lemmas:
    def __init__(self, bases: Bases, circuit: Circuit) -> None:
        self._bases, self._circuit = bases, circuit
        self._must, self._may, self._space = bases.must, bases.may, bases.must.space
        self._names: dict[tuple[Node, int], Literal] = {}
        self._formulas: dict[tuple[Node, int], Literal] = {}
        self._depths: dict[Node, int] = {}
        self._stated: set[frozenset[Literal]] = set()
        # For each closure: where its paths have started, and the steps that they have taken.
        self._paths: dict[Node, tuple[dict[int, None], dict[tuple[int, Literal], None]]] = defaultdict(lambda: ({}, {}))
        self.long_paths: list[tuple[Node, int]] = []  # the closures that needed three steps or more, and to which event
        self.generalise = False
        self.forget_execution()

    def forget_execution(self) -> None:
        self._reasons = Reasons(self._must)
        self._defined: set[tuple[int, Node, int]] = set()

    def state(self, premises: set[Literal], conclusion: Literal = FALSE) -> None:
        clause = frozenset([conclusion, *(-each for each in premises)]) - {FALSE}
        if clause not in self._stated and conclusion not in premises:
            self._stated.add(clause)
            self._circuit.clause(*clause)

    def present(self, values: Evaluation, node: Node, bit: int) -> set[Literal]:
        """Literals, true in this execution, that put the bit in the node."""
        return self._conclude([(values, node, bit)], set())

    def absent(self, values: Evaluation, node: Node, bits: int) -> set[Literal]:
        """Literals, true in this execution, that keep the bits out of the node."""
        found: set[Literal] = set()
        return self._conclude(self._obstruct(values, node, bits, found), found)

    def _conclude(self, facts: list[Fact], found: set[Literal]) -> set[Literal]:
        named: list[Fact] = []
        self._gather(facts, found, named)
        while named:
            values, node, bit = named.pop()
            premises: set[Literal] = set()
            facts = self._reasons.premises(values, node, bit)
            if self.generalise and node.op == "closure":
                self._extend_paths(node, bit, facts, named)
            else:
                self._gather(facts, premises, named)
                self.state(premises, self.name(node, bit))
        return found

    def name(self, node: Node, bit: int) -> Literal:
        """A literal that every reason for the bit implies."""
        if (node, bit) not in self._names:
            plain = self._must[node] >> bit & 1
            self._names[node, bit] = self.formula(node, bit) if plain else self._circuit.variable()
        return self._names[node, bit]

    def edge(self, source: int, target: int) -> int:
        return source * self._space.stride + target

    def _extend_paths(self, closure: Node, bit: int, facts: list[Fact], named: list[Fact]) -> None:
        """Says that the path's last step extends a path from any start seen so far, not only from this one."""
        *rest, (values, step, edge) = facts
        premises: set[Literal] = set()
        self._gather([(values, step, edge)], premises, named)
        self._gather(rest, set(), named, prefix=True)
        self.state(premises, self.name(step, edge))
        self.add_step(closure, edge, self.name(step, edge))
        start, (starts, steps) = bit // self._space.stride, self._paths[closure]
        if start not in starts:
            starts[start] = None
            for each in steps:
                self._extend(closure, start, *each)

    def add_step(self, closure: Node, edge: int, when: Literal) -> None:
        starts, steps = self._paths[closure]
        if (edge, when) not in steps:
            steps[edge, when] = None
            self.state({when}, self.name(closure, edge))
            for start in starts:
                self._extend(closure, start, edge, when)

    def _extend(self, closure: Node, start: int, edge: int, when: Literal) -> None:
        middle, end = divmod(edge, self._space.stride)
        if middle != start and self._may[closure] >> self.edge(start, middle) & 1:
            self.state({self.name(closure, self.edge(start, middle)), when}, self.name(closure, self.edge(start, end)))

    def _gather(self, facts: list[Fact], found: set[Literal], named: list[Fact], prefix: bool = False) -> None:
        must, varying, premises = self._must, self._bases.varying, self._reasons.premises
        seen: set[tuple[int, Node, int]] = set()
        while facts:
            values, node, bit = facts.pop()
            if not node.inputs & varying:
                continue
            if must[node] >> bit & 1:
                found.update(self._bases.happen(node, bit))
                continue
            values = values.home(node)
            key = id(values), node, bit
            if key in seen:
                continue
            seen.add(key)
            op = node.op
            if op == "base" or op == "free":
                found.add(self._bases.literal(node, bit))
            elif node.group and not node.group.monotone:
                facts += self._pin(values, node, found)
            elif op == "recursive" or (op == "closure" and (self.generalise or not values[node.args[0]] >> bit & 1)):
                found.add(self.name(node, bit))
                if key not in self._defined:
                    if op == "closure" and self.generalise and not prefix and self._is_long(values, node, bit):
                        self.long_paths.append((node, bit % self._space.stride))
                    self._defined.add(key)
                    named.append((values, node, bit))
            else:
                facts += premises(values, node, bit)
                if op == "difference" and self._may[taken := node.args[1]] >> bit & 1:
                    if self.is_shallow(taken):
                        found.add(-self.formula(taken, bit))
                    else:
                        facts += self._obstruct(values.home(taken), taken, 1 << bit, found)

    def _is_long(self, values: Evaluation, closure: Node, bit: int) -> bool:
        start, end = divmod(bit, self._space.stride)
        before = self._reasons.tree(values, closure.args[0], start)
        return start not in (before[end], before.get(before[end]))

    def _obstruct(self, values: Evaluation, node: Node, bits: int, found: set[Literal]) -> list[Fact]:
        """Adds the literals that must stay false to `found`, and returns the facts that must stay true."""
        facts: list[Fact] = []
        for obstacle, where, there in obstacles(values, self._may, node, bits):
            if there:
                facts += [(values, obstacle, bit) for bit in members(where)]
            elif obstacle.group:
                facts += self._pin(values, obstacle, found)
            else:
                found.update([-self._bases.literal(obstacle, bit) for bit in members(where)])
        return facts

    def _pin(self, values: Evaluation, node: Node, found: set[Literal]) -> list[Fact]:
        """A group that subtracts itself has no simple reasons, but stays as it is while all its inputs do."""
        facts: list[Fact] = []
        for each in node.group.outside if node.group else ():
            facts += [(values, each, bit) for bit in members(values[each] if each.inputs & self._bases.varying else 0)]
            facts += self._obstruct(values, each, self._may[each], found)
        return facts

    def is_shallow(self, node: Node) -> bool:
        return self._depth(node) <= _SHALLOW

    def _depth(self, node: Node) -> int:
        if node not in self._depths:
            if not node.inputs & self._bases.varying or node.op == "free":
                self._depths[node] = 0
            elif node.op in ("closure", "recursive"):
                self._depths[node] = _DEEP
            else:
                own = node.op in ("sequence", "domain", "range")
                self._depths[node] = own + max(map(self._depth, node.args), default=0)
        return self._depths[node]

    def formula(self, node: Node, bit: int) -> Literal:
        """A literal that is true exactly where the bit is in the node, which must be shallow."""
        if not self._may[node] >> bit & 1:
            return FALSE
        if self._must[node] >> bit & 1:
            return self._circuit.all(self._bases.happen(node, bit)) if node.inputs & self._bases.varying else TRUE
        if (node, bit) not in self._formulas:
            self._formulas[node, bit] = self._expand(node, bit)
        return self._formulas[node, bit]

    def necessary(self, node: Node, bit: int) -> Literal:
        """A literal that is true wherever the bit is in the node: its shallow parts, with the rest taken on trust."""
        if not self._may[node] >> bit & 1 or self.is_shallow(node):
            return self.formula(node, bit)
        match node.op:
            case "union":
                return self._circuit.any([self.necessary(arg, bit) for arg in node.args])
            case "intersection":
                return self._circuit.all([self.necessary(arg, bit) for arg in node.args])
            case "difference":
                return self.necessary(node.args[0], bit)
        return TRUE

    def _expand(self, node: Node, bit: int) -> Literal:
        circuit, formula, space, may, args = self._circuit, self.formula, self._space, self._may, node.args
        stride = space.stride
        i, j = divmod(bit, stride)
        match node.op:
            case "union":
                return circuit.any([formula(arg, bit) for arg in args])
            case "intersection":
                return circuit.all([formula(arg, bit) for arg in args])
            case "difference":
                return circuit.all((formula(args[0], bit), -formula(args[1], bit)))
            case "sequence":
                middle = members(space.row(may[args[0]], i) & space.column(may[args[1]], j))
                ways = ((formula(args[0], i * stride + k), formula(args[1], k * stride + j)) for k in middle)
                return circuit.any([circuit.all(way) for way in ways])
            case "product":
                return circuit.all((formula(args[0], i), formula(args[1], j)))
            case "identity":
                return formula(args[0], j)
            case "inverse":
                return formula(args[0], j * stride + i)
            case "domain":
                return circuit.any([formula(args[0], bit * stride + k) for k in members(space.row(may[args[0]], bit))])
            case "range":
                return circuit.any(
                    [formula(args[0], k * stride + bit) for k in members(space.column(may[args[0]], bit))]
                )
        return self._bases.literal(node, bit)
