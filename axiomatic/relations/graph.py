"""Expressions over sets and relations. They are simplified as they are built, and equal ones are the same node."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Literal, TypeAlias

Operator: TypeAlias = Literal[
    "empty", "base", "free", "recursive",
    "union", "intersection", "difference", "sequence", "inverse", "closure", "product", "identity", "domain", "range",
]  # fmt: skip


class Kind(Enum):
    SET = "set"
    RELATION = "relation"


class Node:
    """A `base` node is given by the execution; a `free` one is any part of its argument that the solver likes."""

    __slots__ = ("args", "group", "inputs", "kind", "label", "number", "op")

    def __init__(self, op: Operator, kind: Kind, args: tuple[Node, ...], label: str) -> None:
        self.op, self.kind, self.args, self.label = op, kind, args, label
        self.number = len(_NODES)  # greater than its arguments'
        self.group: Group | None = None
        self.inputs: int = input_bit(label) if op in ("base", "free") else 0  # a bit for each that it is made from
        for arg in args:
            self.inputs |= arg.inputs
        _NODES.append(self)

    def __repr__(self) -> str:
        return self.label or f"{self.op}{self.args}"

    def __bool__(self) -> bool:
        return self.op != "empty"

    def __or__(self, other: Node) -> Node:
        return union(self, other)

    def __and__(self, other: Node) -> Node:
        return intersection(self, other)

    def __sub__(self, other: Node) -> Node:
        if self is other:
            return empty(self.kind)
        return _node("difference", self.kind, self, other) if self and other else self

    def __invert__(self) -> Node:
        return (EXECUTED if self.kind is Kind.SET else EXECUTED * EXECUTED) - self

    def __mul__(self, other: Node) -> Node:
        return _node("product", Kind.RELATION, self, other) if self and other else NOTHING

    def __matmul__(self, other: Node) -> Node:
        if not self or not other:
            return NOTHING
        if self is ID or other is ID:
            return other if self is ID else self
        if self.op == other.op == "identity":
            return (self.args[0] & other.args[0]).identity()
        if self.op == "identity":
            return other & self.args[0] * ANY
        if other.op == "identity":
            return self & ANY * other.args[0]
        return _node("sequence", Kind.RELATION, self, other)

    def inverse(self) -> Node:
        if self.op in ("empty", "identity"):
            return self
        return self.args[0] if self.op == "inverse" else _node("inverse", Kind.RELATION, self)

    def plus(self) -> Node:
        return self if self.op in ("empty", "closure", "identity") else _node("closure", Kind.RELATION, self)

    def optional(self) -> Node:
        return self | ID

    def star(self) -> Node:
        return self.plus().optional()

    def identity(self) -> Node:
        return _node("identity", Kind.RELATION, self) if self else NOTHING

    def domain(self) -> Node:
        return _node("domain", Kind.SET, self) if self else NOBODY

    def range(self) -> Node:
        return _node("range", Kind.SET, self) if self else NOBODY


@dataclass(eq=False, slots=True)
class Group:
    """Definitions in terms of each other. Each is what its body comes to when iterated from nothing."""

    bodies: dict[Node, Node]
    inside: frozenset[Node]  # the nodes that change from one round to the next
    outside: tuple[Node, ...]  # the others that those are made from
    monotone: bool
    rebuilt: dict[tuple[Node, ...], dict[Node, Node]] = field(default_factory=dict)


_NODES: list[Node] = []
_SHARED: dict[tuple[object, ...], Node] = {}
_INPUT_BITS: dict[str, int] = {}


def input_bit(label: str) -> int:
    return _INPUT_BITS.setdefault(label, 1 << len(_INPUT_BITS))


def _node(op: Operator, kind: Kind, *args: Node, label: str = "") -> Node:
    key = (op, kind is Kind.SET, label, args)
    node = _SHARED.get(key)
    if node is None:
        node = _SHARED[key] = Node(op, kind, args, label)
    return node


def empty(kind: Kind) -> Node:
    return NOBODY if kind is Kind.SET else NOTHING


def base(label: str, kind: Kind) -> Node:
    return _node("base", kind, label=label)


def free(label: str, within: Node) -> Node:
    return _node("free", Kind.RELATION, within, label=label) if within else NOTHING


NOBODY = _node("empty", Kind.SET)
NOTHING = _node("empty", Kind.RELATION)
ANY = base("<any>", Kind.SET)  # every event, whether it happens or not; never more than a mask
EXECUTED = base("_", Kind.SET)
ID = EXECUTED.identity()


def _combine(op: Operator, nodes: Iterable[Node]) -> Node:
    distinct = tuple(dict.fromkeys(nodes))
    return distinct[0] if len(distinct) == 1 else _node(op, distinct[0].kind, *distinct)


def union(*nodes: Node) -> Node:
    return _combine("union", filter(None, nodes)) if any(nodes) else nodes[0]


def intersection(*nodes: Node) -> Node:
    return _combine("intersection", nodes) if all(nodes) else empty(nodes[0].kind)


PO, LOC, EXT, RF, CO, RMW = (base(name, Kind.RELATION) for name in ("po", "loc", "ext", "rf", "co", "rmw"))
FR = RF.inverse() @ CO - ID


def recursive(kinds: Sequence[Kind], define: Callable[[list[Node]], list[Node]]) -> list[Node]:
    """The solutions of `x = define(x)`. Raises ValueError for a group that uses an unfinished one round it."""
    unknowns = [Node("recursive", kind, (), "") for kind in kinds]
    bodies = define(unknowns)
    inside = set(unknowns)
    for node in _NODES[unknowns[0].number :]:
        if not inside.isdisjoint(node.args):
            inside.add(node)
    reached = _reach(bodies, inside.__contains__)
    used = {unknown: body for unknown, body in zip(unknowns, bodies, strict=True) if unknown in reached}
    outside = tuple(node for node in reached if node not in inside)
    if any(node.op == "recursive" and node.group is None for node in below(outside)):
        raise ValueError("nested recursion")
    monotone = not any(node.op == "difference" and node.args[1] in inside for node in reached)
    group = Group(used, frozenset(inside), outside, monotone)
    inputs = 0
    for node in outside:
        inputs |= node.inputs
    for node in inside:
        node.inputs |= inputs
    for unknown in used:
        unknown.group = group
    return [unknown if unknown in used else body for unknown, body in zip(unknowns, bodies, strict=True)]


def _reach(roots: Iterable[Node], enter: Callable[[Node], bool]) -> dict[Node, None]:
    found = dict.fromkeys(roots)
    pending = list(found)
    while pending:
        node = pending.pop()
        if enter(node):
            for arg in (node.group.bodies[node],) if node.group else node.args:
                if arg not in found:
                    found[arg] = None
                    pending.append(arg)
    return found


def below(roots: Iterable[Node]) -> list[Node]:
    """Every node that the roots are made from."""
    return list(_reach(roots, lambda _: True))


_REBUILD: dict[str, Callable[..., Node]] = {
    "union": union,
    "intersection": intersection,
    "difference": Node.__sub__,
    "sequence": Node.__matmul__,
    "inverse": Node.inverse,
    "closure": Node.plus,
    "product": Node.__mul__,
    "identity": Node.identity,
    "domain": Node.domain,
    "range": Node.range,
}


def substitute(node: Node, known: dict[Node, Node]) -> Node:
    """The node with each key of `known` replaced by its value, and simplified anew. Adds to `known`."""
    if node in known:
        return known[node]
    if node.group:
        known.update(_substitute_group(node.group, known))
    elif (args := tuple([substitute(arg, known) for arg in node.args])) == node.args:
        known[node] = node
    else:
        known[node] = free(node.label, *args) if node.op == "free" else _REBUILD[node.op](*args)
    return known[node]


def _substitute_group(group: Group, known: dict[Node, Node]) -> dict[Node, Node]:
    outside = tuple(substitute(node, known) for node in group.outside)
    if outside == group.outside:
        return {unknown: unknown for unknown in group.bodies}

    def define(unknowns: list[Node]) -> list[Node]:
        inner = dict(zip((*group.outside, *group.bodies), (*outside, *unknowns), strict=True))
        return [substitute(body, inner) for body in group.bodies.values()]

    if outside not in group.rebuilt:
        first = define([empty(unknown.kind) for unknown in group.bodies])
        solutions = recursive([unknown.kind for unknown in group.bodies], define) if any(first) else first
        group.rebuilt[outside] = dict(zip(group.bodies, solutions, strict=True))
    return group.rebuilt[outside]


def contains(large: Node, small: Node) -> bool:
    """Whether the shapes alone show that `small` is part of `large` in every execution."""
    if small is large or not small:
        return True
    if small.inputs and not small.inputs & large.inputs:
        return False
    if small.op == "union":
        return all(contains(large, arg) for arg in small.args)
    if large.op == "intersection":
        return all(contains(arg, small) for arg in large.args)
    if large.op in ("union", "closure") and any(contains(arg, small) for arg in large.args):
        return True
    if small.op == large.op == "difference":
        if contains(large.args[0], small.args[0]) and contains(small.args[1], large.args[1]):
            return True
    elif small.op == large.op and small.op in _REBUILD and all(map(contains, large.args, small.args)):
        return True
    parts = small.args if small.op == "intersection" else small.args[:1] if small.op == "difference" else ()
    return any(contains(large, part) for part in parts)
