"""A model as the solver sees it: a list of tests on nodes of the graph."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from axiomatic.relations import graph
from axiomatic.relations.graph import ANY, CO, EXECUTED, EXT, FR, ID, LOC, PO, RF, RMW, Kind, Node, base
from axiomatic.source import Span

BASE_SETS = ("R", "W", "M", "F", "IW", "FW")
DEPENDENCIES = (
    *("addr", "data", "ctrl", "pick-addr", "pick-data", "pick-ctrl", "rmw", "amo"),
    *("execution-edge", "visibility-edge", "push-edge"),  # which a program declares
    *("binds-source", "binds-target"),  # from the statement of an edge that is bound there, to that edge's ends
    "same-access",  # from each piece of an access that spans several cells to its later pieces
    "same-pair",  # those of them that are the halves of a 16-byte access
)
# `co` orders each cell's writes; `lock-co` is the part of the same order that involves a lock's acquisitions.
BASE_RELATIONS = ("po", "loc", "int", "ext", "rf", "co", "lock-co", "same-value", *DEPENDENCIES)

_RARE = frozenset({"By-device", "Mmio", "Waits", "Memb", "Fetch-code", "Fetch"})
_R = base("R", Kind.SET)


@dataclass(frozen=True, slots=True)
class Axiom:
    """A test that every consistent execution passes; or, as a flag, one that is reported where it is true."""

    name: str
    test: Literal["acyclic", "irreflexive", "empty"]
    relation: Node
    negated: bool = False
    span: Span | None = None

    @property
    def offenders(self) -> Node:
        """What is empty exactly where the test, before any negation, is true."""
        if self.test == "empty":
            return self.relation
        return (self.relation.plus() if self.test == "acyclic" else self.relation) & ID


class Theory:
    def __init__(self, axioms: Iterable[Axiom], flags: Iterable[Axiom]) -> None:
        self.axioms = [(axiom, axiom.offenders) for axiom in axioms]
        self.flags = [(flag, flag.offenders) for flag in flags]
        self._reduced: dict[frozenset[Node], Theory] = {}

    @cached_property
    def nodes(self) -> list[Node]:
        return graph.below(node for _, node in self.axioms + self.flags)

    @cached_property
    def bases(self) -> list[Node]:
        return [node for node in self.nodes if node.op == "base"]

    @cached_property
    def frees(self) -> list[Node]:
        return [node for node in self.nodes if node.op == "free"]

    @cached_property
    def coherent(self) -> bool:
        """Whether an axiom plainly says that each location, taken alone, is sequentially consistent."""
        return self._forbids("acyclic", PO & LOC | RF | CO | FR)

    @cached_property
    def nearly_coherent(self) -> bool:
        """The same, except that two reads of one location may swap."""
        return self._forbids("acyclic", (PO & LOC) - _R * _R | RF | CO | FR)

    @cached_property
    def atomic(self) -> bool:
        """Whether an axiom plainly says that no other thread's write falls inside a read-modify-write."""
        return self._forbids("empty", RMW & (FR & EXT) @ (CO & EXT))

    @cached_property
    def causal(self) -> bool:
        """Whether an axiom plainly says that no read sees a write that comes from the read's own future."""
        return self._forbids("acyclic", PO | RF)

    @cached_property
    def buffers_loads(self) -> bool:
        """False if it is causal, or plainly keeps each load before later accesses in one order, as TSO does."""
        in_order = _R.identity() @ PO @ base("M", Kind.SET).identity() | RF & EXT
        return not (self.causal or (self.coherent and self._forbids("acyclic", in_order)))

    def _forbids(self, test: str, shape: Node) -> bool:
        return any(
            axiom.test == test and not axiom.negated and graph.contains(axiom.relation, shape)
            for axiom, _ in self.axioms
        )

    def ordinary(self, tags: frozenset[str]) -> Theory:
        """Without the rules for rare events that are not among these tags. Many tests share this first reduction."""
        absent = frozenset([node for node in self._tags if node.label in _RARE and node.label not in tags])
        return self.without(absent) if absent else self

    def for_tags(self, tags: frozenset[str]) -> Theory:
        """The same theory for tests whose events have no other tags."""
        return self.without(frozenset([node for node in self._tags if node.label not in tags]))

    @cached_property
    def _tags(self) -> list[Node]:
        given = {*BASE_SETS, ANY.label, EXECUTED.label}
        return [node for node in self.bases if node.kind is Kind.SET and node.label not in given]

    def without(self, absent: frozenset[Node]) -> Theory:
        """The same theory for tests in which these base nodes are empty. Most of a model usually falls away."""
        if absent not in self._reduced:
            known = {node: graph.empty(node.kind) for node in absent}

            def reduce(axioms: list[tuple[Axiom, Node]], trivial: bool) -> list[Axiom]:
                relations = ((axiom, graph.substitute(axiom.relation, known)) for axiom, _ in axioms)
                return [replace(axiom, relation=node) for axiom, node in relations if node or axiom.negated != trivial]

            self._reduced[absent] = Theory(reduce(self.axioms, False), reduce(self.flags, True))
        return self._reduced[absent]
