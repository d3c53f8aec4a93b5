"""Says why an edge is in a node on one execution, a step at a time, and what keeps other edges out."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from heapq import heappop, heappush
from typing import TypeAlias

from axiomatic.relations.evaluate import MOST_ROUNDS, Evaluation, Round
from axiomatic.relations.graph import Node
from axiomatic.relations.matrix import lowest, members

# This bit of this node is set in this evaluation: an event of a set, or an edge of a relation.
Fact: TypeAlias = tuple[Evaluation, Node, int]


class Reasons:
    """Where there is a choice it takes edges in `must`, which need no further reason."""

    def __init__(self, must: Evaluation) -> None:
        self._must, self._space = must, must.space
        self._trees: dict[tuple[int, Node, int], dict[int, int]] = {}

    def premises(self, values: Evaluation, node: Node, bit: int) -> list[Fact]:
        """The facts that this one follows from. Following them always ends, at base and free nodes.

        A difference also needs the bit to be missing from its right side. A recursive node must be monotone.
        """
        values, space, must = values.home(node), self._space, self._must
        args, stride = node.args, space.stride
        match node.op:
            case "union":
                return [(values, next(arg for arg in args if values[arg] >> bit & 1), bit)]
            case "intersection":
                return [(values, arg, bit) for arg in args]
            case "sequence":
                i, j = divmod(bit, stride)
                middle = space.row(values[args[0]], i) & space.column(values[args[1]], j)
                if middle & middle - 1:
                    middle = middle & space.row(must[args[0]], i) or middle
                    middle = middle & space.column(must[args[1]], j) or middle
                k = i if middle >> i & 1 else j if middle >> j & 1 else lowest(middle)
                return [(values, args[0], i * stride + k), (values, args[1], k * stride + j)]
            case "closure":
                if values[args[0]] >> bit & 1:
                    return [(values, args[0], bit)]
                i, j = divmod(bit, stride)
                k = self.tree(values, args[0], i)[j]
                return [(values, node, i * stride + k), (values, args[0], k * stride + j)]
            case "difference":
                return [(values, args[0], bit)]
            case "product":
                return [(values, args[0], bit // stride), (values, args[1], bit % stride)]
            case "identity":
                return [(values, args[0], bit % stride)]
            case "inverse":
                return [(values, args[0], bit % stride * stride + bit // stride)]
            case "domain":
                return [(values, args[0], bit * stride + lowest(space.row(values[args[0]], bit)))]
            case "range":
                return [(values, args[0], lowest(space.column(values[args[0]], bit)) * stride + bit)]
            case "recursive":
                return [self._first_round(values, node, bit)]
        return []

    def _first_round(self, values: Evaluation, node: Node, bit: int) -> Fact:
        assert node.group is not None
        whole = values.parent if isinstance(values, Round) else values
        if node.group not in whole.rounds and whole.fixed is not None:
            whole = whole.fixed
        rounds = whole.rounds[node.group]
        if len(rounds) > MOST_ROUNDS and isinstance(values, Round):
            values.forget()
        first = bisect_left(rounds, 1, key=lambda step: step[node] >> bit & 1)  # that starts with the bit
        return rounds[first - 1], node.group.bodies[node], bit

    def tree(self, values: Evaluation, node: Node, start: int) -> dict[int, int]:
        """For each event that `start` reaches by edges of the node, the one before it on a shortest way there."""
        key = id(values), node, start
        if key not in self._trees:
            relation, row = values[node], self._space.row
            before = self._trees[key] = {}
            seen, queue = 0, [start]
            for event in queue:
                new = row(relation, event) & ~seen
                seen |= new
                for target in members(new):
                    before[target] = event
                    queue.append(target)
        return self._trees[key]


def obstacles(values: Evaluation, may: Evaluation, node: Node, bits: int) -> Iterator[tuple[Node, int, bool]]:
    """What keeps these missing bits out of the node: as long as all of it stays so, they stay out.

    Gives (node, bits, True) for bits that must stay set, and (node, bits, False) for bits that must stay clear in a
    base or free node, or in a recursive one that is not monotone.
    """
    space = values.space
    compose, inverse = space.compose, space.inverse
    wanted: dict[Node, int] = {}
    settled: dict[Node, int] = {}
    queue: list[tuple[int, Node]] = []

    def need(node: Node, bits: int) -> None:
        if bits := bits & may[node] & ~values[node] & ~settled.get(node, 0):
            if node not in wanted:
                heappush(queue, (-node.number, node))
            wanted[node] = wanted.get(node, 0) | bits
            settled[node] = settled.get(node, 0) | bits

    need(node, bits)
    while queue:
        node = heappop(queue)[1]
        bits, args = wanted.pop(node), node.args
        match node.op:
            case "union":
                for arg in args:
                    need(arg, bits)
            case "intersection":
                for arg in sorted(args, key=lambda arg: arg.number):  # the simplest obstacle first
                    need(arg, bits)
                    bits &= values[arg]
            case "difference":
                need(args[0], bits)
                if removed := bits & values[args[0]]:
                    yield args[1], removed, True
            case "sequence":
                need(args[0], compose(bits, inverse(may[args[1]])))
                need(args[1], compose(inverse(values[args[0]]), bits))
            case "closure":
                # A new path would have to leave what its start reaches now.
                beyond = compose(bits, inverse(may[node]) | space.diagonal) & ~values[node]
                need(args[0], compose(inverse(values[node]) | space.diagonal, beyond))
            case "product":
                need(args[0], space.domain(bits))
                need(args[1], space.range(bits & space.product(values[args[0]], space.everything)))
            case "identity":
                need(args[0], space.range(bits))
            case "inverse":
                need(args[0], inverse(bits))
            case "domain":
                need(args[0], space.product(bits, space.everything))
            case "range":
                need(args[0], space.product(space.everything, bits))
            case "recursive" if node.group and node.group.monotone:
                need(node.group.bodies[node], bits)
            case _:
                yield node, bits, False
