"""Opens an edge of any relation of a model into the shortest walk over base relations that puts it there."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from axiomatic.relations.axioms import BASE_SETS
from axiomatic.relations.evaluate import Evaluation
from axiomatic.relations.graph import ANY, EXECUTED, Kind, Node, base
from axiomatic.relations.matrix import members
from axiomatic.relations.reasons import Reasons

COMMUNICATION = ("rf", "co", "fr")
_WHOLE = (*COMMUNICATION, "rmw")  # a model may widen these, as for locks, and they still mean what they say
_FILTERS = ("int", "ext", "loc", "same-value")
_PLAIN_SETS = (*BASE_SETS, ANY.label, EXECUTED.label)
_INITIAL = base("IW", Kind.SET)
_PATIENCE = 3000  # edges opened, after which the first derivation of each will do


class Hop(NamedTuple):
    source: int
    target: int
    label: str
    backward: bool = False


class Mark(NamedTuple):
    """The walk needs this event to be of a special kind: a barrier, say, or an acquire."""

    event: int


class Named(NamedTuple):
    """The last so many hops are one edge of the relation that the model calls this."""

    name: str
    hops: int


class Joint(NamedTuple):
    """One step of a transitive closure ends here, or starts."""


Walk: TypeAlias = tuple[Hop | Mark | Named | Joint, ...]


def hops(walk: Walk) -> list[Hop]:
    return [item for item in walk if isinstance(item, Hop)]


def length(walk: Walk) -> int:
    return sum([2 if item.label in COMMUNICATION else 1 for item in walk if isinstance(item, Hop)])


@cache
def is_filter(node: Node) -> bool:
    """Whether the relation only says what its two events are like, and nothing of how one leads to the other."""
    if node.op in ("union", "intersection"):
        return all(map(is_filter, node.args))
    if node.op in ("difference", "inverse"):
        return is_filter(node.args[0])
    return node.op in ("product", "identity") or (node.op == "base" and node.label in _FILTERS)


class Derivations:
    def __init__(self, values: Evaluation, names: Mapping[Node, str]) -> None:
        self.values, self.names, self._space = values, names, values.space
        self._reasons = Reasons(values)
        self._known: dict[tuple[int, Node, int, int], Walk] = {}

    @property
    def hurried(self) -> bool:
        return len(self._known) > _PATIENCE

    def holds(self, node: Node, i: int, j: int, values: Evaluation | None = None) -> bool:
        return bool((self.values if values is None else values)[node] >> i * self._space.stride + j & 1)

    def walk(self, node: Node, i: int, j: int, values: Evaluation | None = None) -> Walk:
        """For an edge that is in the node."""
        values = (self.values if values is None else values).home(node)
        key = id(values), node, i, j
        if key not in self._known:
            name = self.names.get(node)
            if name in _WHOLE and i != j:
                walk: Walk = (Hop(i, j, name),)
            else:
                walk = self._open(values, node, i, j)
                if name and node.op != "base" and (count := len(hops(walk))):
                    # A relation that only narrows another is the better name for it.
                    wider = [Named(self.names.get(arg, ""), count) for arg in node.args if node.op == "intersection"]
                    walk = (*(item for item in walk if item not in wider), Named(name, count))
            self._known[key] = walk
        return self._known[key]

    def _open(self, values: Evaluation, node: Node, i: int, j: int) -> Walk:
        space, args = self._space, node.args
        if is_filter(node):
            first, last = self._marks(values, node, i, j)
            return (*first, *([Hop(i, j, self.names.get(node, node.label))] * (i != j)), *last)
        match node.op:
            case "union":
                return self._shortest(self.walk(arg, i, j, values) for arg in args if self.holds(arg, i, j, values))
            case "intersection":
                walk = max((self.walk(arg, i, j, values) for arg in args if not is_filter(arg)), key=_detail)
                for arg in filter(is_filter, args):
                    first, last = self._marks(values, arg, i, j)
                    walk = (*first, *walk, *last)
                return walk
            case "difference":
                return self.walk(args[0], i, j, values)
            case "sequence":
                middles = members(space.row(values[args[0]], i) & space.column(values[args[1]], j))
                return self._shortest(
                    self.walk(args[0], i, k, values) + self.walk(args[1], k, j, values)
                    for k in sorted(middles, key=lambda k: k not in (i, j))
                )
            case "closure":
                return self.along(args[0], self.route(args[0], i, j, values), values)
            case "inverse":
                return self.backwards(args[0], i, j, values)
            case "recursive":
                ((earlier, body, _),) = self._reasons.premises(values, node, i * space.stride + j)
                return self.walk(body, i, j, earlier)
            case "free":
                return (Hop(i, j, self.names.get(node, node.label)),)
        return (Hop(i, j, node.label.removeprefix("lock-")),)

    def backwards(self, node: Node, i: int, j: int, values: Evaluation | None = None) -> Walk:
        """From i to j against an edge of the node, as one hop."""
        inner = hops(self.walk(node, j, i, values))
        if len(inner) == 1 and inner[0].label in _WHOLE:
            return (Hop(i, j, inner[0].label, not inner[0].backward),)
        return (Hop(i, j, self.names.get(node, inner[0].label), True),) if inner else ()

    def along(self, node: Node, route: list[int], values: Evaluation | None = None) -> Walk:
        steps = (self.walk(node, a, b, values) for a, b in pairwise(route))
        return tuple(item for step in steps for item in (Joint(), *step, Joint()))

    def route(self, node: Node, start: int, end: int, values: Evaluation | None = None) -> list[int]:
        """The events on a shortest way, of one edge of the node or more, from start to end."""
        values = self.values if values is None else values
        relation, row = values[node], self._space.row
        useful = self._space.column(values[node.plus()], end) | 1 << end
        queue: list[tuple[int, list[int]]] = [(0, [start])]
        while not self.hurried:
            cost, route = heappop(queue)
            here = route[-1]
            if len(route) > 1:
                if here == end:
                    return route
                if not useful >> here & 1:
                    continue
                useful ^= 1 << here
            for event in members(row(relation, here) & useful):
                heappush(queue, (cost + length(self.walk(node, here, event, values)), [*route, event]))
        before = self._reasons.tree(values, node, start)
        route = [end, before[end]]
        while route[-1] != start:
            route.append(before[route[-1]])
        return route[::-1]

    def _shortest(self, walks: Iterable[Walk]) -> Walk:
        found = []
        for walk in walks:
            found.append(walk)
            if self.hurried or length(walk) <= 1:
                break
        return min(found, key=length)

    def _marks(self, values: Evaluation, node: Node, i: int, j: int) -> tuple[Walk, Walk]:
        """What a filter asks of the first event, and of the second."""
        first: Walk = ()
        last: Walk = ()
        if node.op in ("product", "identity"):
            first = (Mark(i),) * self._special(values, node.args[0], i)
            last = (Mark(j),) * self._special(values, node.args[-1], j)
        elif node.op == "inverse":
            last, first = self._marks(values, node.args[0], j, i)
        else:
            for _, arg, _ in self._reasons.premises(values, node, i * self._space.stride + j):
                before, after = self._marks(values, arg, i, j)
                first, last = first + before, last + after
        return first, last

    def _special(self, values: Evaluation, node: Node, event: int) -> bool:
        """A set that has the initial writes in it asks for nothing that a programmer would call ordering."""
        if values[node] & self.values[_INITIAL]:
            return False
        if node.op in ("union", "intersection", "difference"):
            return any(self._special(values, arg, event) for _, arg, _ in self._reasons.premises(values, node, event))
        return node.label not in _PLAIN_SETS


def _detail(walk: Walk) -> tuple[int, bool]:
    return length(walk), any(hop.label != "po" for hop in hops(walk))
