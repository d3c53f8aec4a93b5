"""The names that a cat file starts with, and the meaning of `with ... from`."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Literal, TypeAlias

from axiomatic.cat.values import (
    EMPTY,
    Directions,
    Function,
    Listed,
    Mapped,
    Member,
    Misuse,
    Orders,
    Picks,
    Tag,
    Unrunnable,
    Value,
    as_node,
    as_pair,
    as_relation,
    as_set,
    call,
    combine,
)  # fmt: skip
from axiomatic.relations import graph
from axiomatic.relations.axioms import BASE_RELATIONS, BASE_SETS
from axiomatic.relations.graph import ID, Kind, Node, base

Constraint: TypeAlias = tuple[Literal["acyclic", "empty"], Node]
_serial = itertools.count()
_HIDDEN = ("co", "lock-co", "same-value")  # a model gets these through `generate_orders` and `different-values`
_W, _IW, _FW, _LKW = (base(name, Kind.SET) for name in ("W", "IW", "FW", "LKW"))
_LOC, _CO, _LOCK_CO, _SAME_VALUE = (base(name, Kind.RELATION) for name in ("loc", *_HIDDEN))
_ENDS = _LOC & (_IW * (_W - _IW) | (_W - _FW) * _FW)


def _map(function: Value) -> Value:
    def over(collection: Value) -> Value:
        if isinstance(collection, Listed):
            return Listed(tuple(dict.fromkeys(call(function, each) for each in collection.members)))
        if isinstance(collection, Mapped):
            return Mapped(collection.member, collection.over, call(function, collection.body))
        node = as_node(collection)
        member = Member(base(f"<member {next(_serial)}>", node.kind))
        return Mapped(member, node, call(function, member))

    return Function(over)


def _cross(family: Value) -> Value:
    """Every union of one relation from each set of the family."""
    match family:
        case Listed(members) if all(isinstance(each, Listed) for each in members):
            ways = itertools.product(*(each.members for each in members if isinstance(each, Listed)))
            return Listed(tuple(dict.fromkeys(combine("union", [EMPTY, *way]) for way in ways)))
        case Mapped(event, over, Mapped(edge, edges, single)) if single is edge.alone and over.kind is Kind.SET:
            if not edges or _ends_at(edges, event.alone):
                return Picks(over, graph.substitute(edges, {event.alone: over}))
    raise Unrunnable("'cross' is supported where it picks, for each event of a set, one of the edges into that event")


def _ends_at(node: Node, event: Node) -> bool:
    """Whether the relation is some fixed one, cut down to the edges into this event."""
    uses = [arg for arg in node.args if arg.inputs & event.inputs]
    match node.op:
        case "product":
            return node.args[1] is event and len(uses) == 1
        case "identity":
            return node.args[0] is event
        case "union":
            return all(_ends_at(arg, event) for arg in node.args)
        case "intersection":
            return bool(uses) and all(_ends_at(arg, event) for arg in uses)
        case "difference":
            return uses == [node.args[0]] and _ends_at(uses[0], event)
        case "sequence":
            return uses == [node.args[1]] and _ends_at(uses[0], event)
    return False


def _orders(by_location: bool) -> Callable[[Value], Value]:
    return lambda pair: Orders(as_set(as_pair(pair)[0]), as_relation(as_pair(pair)[1]), by_location)


def _tag_to_events(tag: Value) -> Value:
    if not isinstance(tag, Tag):
        raise Misuse("expected a tag")
    return base(tag.set_name, Kind.SET)


def _refuse(name: str) -> Callable[[Value], Value]:
    def refuse(_: Value) -> Value:
        raise Unrunnable(f"'{name}' is not supported")

    return refuse


def environment() -> dict[str, Value]:
    functions: dict[str, Callable[[Value], Value]] = {
        "domain": lambda relation: as_relation(relation).domain(),
        "range": lambda relation: as_relation(relation).range(),
        "different-values": lambda relation: as_relation(relation) - _SAME_VALUE,
        "tag2events": _tag_to_events,
        "map": _map,
        "cross": _cross,
        "linearisations": _orders(by_location=False),
        "generate_orders": _orders(by_location=True),
        "one-source": lambda pair: Picks(as_set(as_pair(pair)[0]), as_relation(as_pair(pair)[1])),
        "either-way": lambda pairs: Directions(as_relation(pairs)),
    }
    refused = ("classes", "classes-loc", "partition", "lift", "delift", "fromto", "tag2scope", "bisimulation", "fail")
    return {
        "id": ID,
        "co0": _ENDS,
        **{name: base(name, Kind.SET) for name in BASE_SETS},
        **{name: base(name, Kind.RELATION) for name in BASE_RELATIONS if name not in _HIDDEN},
        **{name: Function(apply) for name, apply in functions.items()},
        **{name: Function(_refuse(name)) for name in refused},
    }


def choose(name: str, options: Value, first_order: bool) -> tuple[Value, list[Constraint]]:
    """One of the options, left to the solver: a free relation, and what it must satisfy to be one of them.

    The first order on writes is the execution's own coherence order, which also decides the final values.
    """
    label = f"{name} #{next(_serial)}"
    match options:
        case Listed((only,)):
            return only, []
        case Picks(targets, edges):
            allowed = edges @ targets.identity()
            chosen = graph.free(label, allowed)
            twice = chosen @ chosen.inverse() - ID
            return chosen, [("empty", chosen - allowed), ("empty", targets - chosen.range()), ("empty", twice)]
        case Directions(pairs):
            allowed = pairs | pairs.inverse()
            chosen = graph.free(label, allowed)
            misfits = [chosen - allowed, pairs - chosen - chosen.inverse(), chosen & chosen.inverse()]
            return chosen, [("empty", each) for each in misfits]
        case Orders(events, partial, by_location):
            pairs = events * events & _LOC if by_location else events * events
            if first_order and orders_writes(options):
                order = _CO if graph.contains(_W, events) else _CO | _LOCK_CO
                if not graph.contains(events, _W):  # only some of them, such as C11's atomic ones
                    order &= events * events
                return order, [("empty", (_beyond_ends(partial) & pairs) - order)]
            order = graph.free(label, pairs - ID)
            misfits = [order - pairs, pairs - ID - order - order.inverse(), (partial & pairs) - order]
            return order, [*(("empty", each) for each in misfits), ("acyclic", order)]
    raise Unrunnable("'with' chooses from 'generate_orders', 'linearisations', 'cross', 'one-source' or 'either-way'")


def orders_writes(options: Value) -> bool:
    """Whether these are the orders of each location's writes, from the initial one to the final one."""
    if not isinstance(options, Orders) or not options.by_location or not graph.contains(options.partial, _ENDS):
        return False
    events, with_locks = options.events, _W | _LKW
    return graph.contains(_W, events) or (graph.contains(with_locks, events) and graph.contains(events, with_locks))


def _beyond_ends(partial: Node) -> Node:
    """Less `co0`, which the coherence order has by construction."""
    if partial.op == "union":
        return graph.union(*map(_beyond_ends, partial.args))
    return graph.NOTHING if partial is _ENDS else partial
