"""What a cat expression can stand for, and the operators on those values.

A model is run once, not once for each execution. So a set of events is a node of the graph, and a set of relations,
which herd7 would list, is only described here and becomes a free relation in `with ... from`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from axiomatic.relations import graph
from axiomatic.relations.graph import Kind, Node


class Misuse(Exception):
    """A value of the wrong sort. The interpreter adds the place."""


class Unrunnable(Misuse):
    """Sound cat that would need the events of one execution listed one by one."""


@dataclass(frozen=True, slots=True)
class Tag:
    name: str

    @property
    def set_name(self) -> str:
        return self.name[0].upper() + self.name[1:]


@dataclass(frozen=True, slots=True)
class Listed:
    """A set whose members are written out. `Listed(())` is also the empty set of events and the empty relation."""

    members: tuple[Value, ...] = ()


@dataclass(frozen=True, slots=True)
class Function:
    apply: Callable[[Value], Value]


@dataclass(frozen=True, slots=True)
class Member:
    """Stands for each event of a set, or each edge of a relation, in turn; `alone` is the set of just that one."""

    alone: Node


@dataclass(frozen=True, slots=True)
class Mapped:
    """The set of `body` for each `member` of `over`."""

    member: Member
    over: Node
    body: Value


@dataclass(frozen=True, slots=True)
class Picks:
    """All the relations that give each of `targets` exactly one edge of `edges` into it."""

    targets: Node
    edges: Node


@dataclass(frozen=True, slots=True)
class Orders:
    """All the relations that extend `partial` to a strict total order on `events`, or on each location's share."""

    events: Node
    partial: Node
    by_location: bool


@dataclass(frozen=True, slots=True)
class Directions:
    """All the relations that have each of `pairs` one way round. No pair is there both ways."""

    pairs: Node


Value: TypeAlias = "Node | Tag | Listed | Function | Member | Mapped | Picks | Orders | Directions | tuple[Value, ...]"
EMPTY = Listed()


def describe(value: Value) -> str:
    if isinstance(value, Node):
        return "a set of events" if value.kind is Kind.SET else "a relation"
    names = {Tag: "a tag", Function: "a function", tuple: "a tuple", Member: "a member of a set"}
    return names.get(type(value), "a set of values")


def as_node(value: Value, kind: Kind | None = None) -> Node:
    if value == EMPTY:
        return graph.empty(kind or Kind.RELATION)
    if isinstance(value, Node) and (kind in (None, value.kind) or not value):
        return value if value or kind is None else graph.empty(kind)
    wanted = describe(graph.empty(kind)) if kind else "a set of events or a relation"
    raise Misuse(f"expected {wanted}, but this is {describe(value)}")


def as_set(value: Value) -> Node:
    return as_node(value, Kind.SET)


def as_relation(value: Value) -> Node:
    return as_node(value, Kind.RELATION)


def as_pair(value: Value) -> tuple[Value, Value]:
    if not isinstance(value, tuple) or len(value) != 2:
        raise Misuse("expected two arguments")
    return value[0], value[1]


def call(function: Value, argument: Value) -> Value:
    if not isinstance(function, Function):
        raise Misuse(f"{describe(function)} cannot be applied to an argument; is an operator missing?")
    return function.apply(argument)


def combine(operator: str, operands: list[Value]) -> Value:
    """A union, intersection or difference."""
    listed = [each.members for each in operands if isinstance(each, Listed)]
    if len(listed) == len(operands):
        if operator == "union":
            return Listed(tuple(dict.fromkeys(member for members in listed for member in members)))
        keep = operator == "intersection"
        return Listed(tuple(member for member in listed[0] if all((member in other) == keep for other in listed[1:])))
    kind = next((each.kind for each in operands if isinstance(each, Node)), None)
    nodes = [as_node(each, kind) for each in operands]
    if operator == "difference":
        return nodes[0] - nodes[1]
    return graph.union(*nodes) if operator == "union" else graph.intersection(*nodes)


def add(member: Value, collection: Value) -> Value:
    """`member ++ collection`."""
    if isinstance(member, Member):
        return member.alone | as_node(collection, member.alone.kind)
    if not isinstance(collection, Listed):
        raise Misuse(f"cannot add {describe(member)} to {describe(collection)}")
    return Listed(tuple(dict.fromkeys((member, *collection.members))))
