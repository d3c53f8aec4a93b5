"""Gives the graph's nodes their bit matrices: exactly, on one execution, or as bounds over all of them."""

from __future__ import annotations

from collections.abc import Callable

from axiomatic.deadline import keep_time
from axiomatic.errors import Unsupported
from axiomatic.relations.graph import Group, Kind, Node
from axiomatic.relations.matrix import Space

MOST_ROUNDS = 8  # of a recursive group, that are kept whole


class Evaluation(dict[Node, int]):
    """Computes `evaluation[node]` when it is first asked for. `given` supplies the base and free nodes.

    A node that is made of no input in `varying` is the same in every execution, and comes from `fixed`.
    """

    __slots__ = ("entails", "fixed", "given", "opposite", "rounds", "space", "upper", "varying")

    def __init__(
        self, space: Space, given: Callable[[Node], int], fixed: Evaluation | None = None, varying: int = -1
    ) -> None:
        self.space, self.given, self.fixed, self.varying = space, given, fixed, varying
        self.opposite: Evaluation | None = None  # for a bound: the other one, which is what a difference takes away
        self.upper = False
        # For a lower bound: a path only counts if its ends entail the events on the way. Forwards, and backwards.
        self.entails: tuple[int, int] | None = None
        self.rounds: dict[Group, list[Round]] = {}

    def __missing__(self, node: Node) -> int:
        if self.fixed is None or node.inputs & self.varying:
            value = self[node] = _OPERATORS[node.op](self, node)
        else:
            value = self[node] = self.fixed[node]
        return value

    def home(self, node: Node) -> Evaluation:
        """The evaluation in which the node is worked out."""
        return self


class Round(Evaluation):
    """One step of a recursive group's iteration, from the values that the step before gave."""

    __slots__ = ("group", "parent")

    def __init__(self, parent: Evaluation, group: Group, values: dict[Node, int]) -> None:
        super().__init__(parent.space, parent.given)
        self.parent, self.group, self.opposite, self.entails = parent, group, parent.opposite, parent.entails
        self.update(values)

    def __missing__(self, node: Node) -> int:
        value = self[node] = _OPERATORS[node.op](self, node) if node in self.group.inside else self.parent[node]
        return value

    def home(self, node: Node) -> Evaluation:
        return self if node in self.group.inside else self.parent

    def forget(self) -> None:
        """Keeps only what the round starts from."""
        start = {unknown: self[unknown] for unknown in self.group.bodies}
        self.clear()
        self.update(start)

    def result(self) -> dict[Node, int]:
        return {unknown: self[body] for unknown, body in self.group.bodies.items()}


def bounds(
    space: Space, must: Callable[[Node], int], may: Callable[[Node], int], varying: int, entails: int
) -> tuple[Evaluation, Evaluation]:
    """The edges that are in every execution in which both their ends happen, and those that are in some execution.

    `entails` relates each event to those that happen whenever it does.
    """
    fixed = Evaluation(space, must)
    lower, upper = Evaluation(space, must, fixed, varying), Evaluation(space, may, fixed, varying)
    lower.opposite, upper.opposite, upper.upper = upper, lower, True
    if entails != space.full:
        lower.entails = entails, space.inverse(entails)
    return lower, upper


def _union(values: Evaluation, node: Node) -> int:
    result = 0
    for arg in node.args:
        result |= values[arg]
    return result


def _intersection(values: Evaluation, node: Node) -> int:
    result = -1
    for arg in node.args:
        if not (result := result & values[arg]):
            break
    return result


def _difference(values: Evaluation, node: Node) -> int:
    kept = values[node.args[0]]
    return kept and kept & ~(values if values.opposite is None else values.opposite)[node.args[1]]


def _sequence(values: Evaluation, node: Node) -> int:
    first = values[node.args[0]]
    second = first and values[node.args[1]]
    if not second or not values.entails:
        return second and values.space.compose(first, second)
    (forwards, backwards), compose = values.entails, values.space.compose
    return compose(first & forwards, second) | compose(first & ~forwards, second & backwards)


def _closure(values: Evaluation, node: Node) -> int:
    relation = values[node.args[0]]
    if not values.entails:
        return values.space.closure(relation)
    return relation | values.space.closure(relation & values.entails[0])


def _domain(values: Evaluation, node: Node) -> int:
    return values.space.domain(values[node.args[0]] & (values.entails[0] if values.entails else -1))


def _range(values: Evaluation, node: Node) -> int:
    return values.space.range(values[node.args[0]] & (values.entails[1] if values.entails else -1))


def _free(values: Evaluation, node: Node) -> int:
    return values.given(node) if values.opposite is None else values[node.args[0]] if values.upper else 0


def _recursive(values: Evaluation, node: Node) -> int:
    group = node.group
    assert group is not None
    if values.opposite is not None and not group.monotone:
        _bound_jointly(*((values.opposite, values) if values.upper else (values, values.opposite)), group)
        return values[node]
    current = dict.fromkeys(group.bodies, 0)
    rounds = values.rounds[group] = []
    while True:
        rounds.append(Round(values, group, current))
        current, before = rounds[-1].result(), current
        keep_time()
        if len(rounds) > MOST_ROUNDS:
            rounds[-1].forget()
        if current == before:
            values.update(current)
            return current[node]
        if not group.monotone and any(before[unknown] & ~current[unknown] for unknown in current):
            raise Unsupported("a 'let rec' of the model loses edges from one round to the next")


def _bound_jointly(lower: Evaluation, upper: Evaluation, group: Group) -> None:
    """Where a group subtracts itself, each of its bounds needs the other's of the same round."""
    low = high = dict.fromkeys(group.bodies, 0)
    space = lower.space
    for _ in range(space.size + 2):
        below, above = Round(lower, group, low), Round(upper, group, high)
        below.opposite, above.opposite = above, below
        if (low, high) == (below.result(), above.result()):
            break
        low, high = below.result(), above.result()
    else:
        low = dict.fromkeys(group.bodies, 0)
        high = {unknown: space.everything if unknown.kind is Kind.SET else space.full for unknown in low}
    lower.update(low)
    upper.update(high)


_OPERATORS: dict[str, Callable[[Evaluation, Node], int]] = {
    "empty": lambda values, node: 0,
    "base": lambda values, node: values.given(node),
    "free": _free,
    "recursive": _recursive,
    "union": _union,
    "intersection": _intersection,
    "difference": _difference,
    "sequence": _sequence,
    "inverse": lambda values, node: values.space.inverse(values[node.args[0]]),
    "closure": _closure,
    "product": lambda values, node: values.space.product(values[node.args[0]], values[node.args[1]]),
    "identity": lambda values, node: values.space.identity(values[node.args[0]]),
    "domain": _domain,
    "range": _range,
}
