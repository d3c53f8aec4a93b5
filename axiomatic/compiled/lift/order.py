"""Puts a graph's nodes in an order in which only a loop jumps backwards, and each loop is in one piece.

A compiler puts unlikely code after the return, whence it jumps back. Left there, it would count as a loop. This is
the weak topological order of Bourdoncle, "Efficient chaotic iteration strategies with widenings".
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from axiomatic.deadline import keep_time

N = TypeVar("N", bound=Hashable)


class Latch(NamedTuple, Generic[N]):
    """The end of the loop that begins at `head`."""

    head: N


def ordered(start: N, successors: Mapping[N, Sequence[N]]) -> list[N | Latch[N]]:
    return list(_within([start], set(successors), successors))


def _within(roots: Sequence[N], nodes: set[N], successors: Mapping[N, Sequence[N]]) -> Iterator[N | Latch[N]]:
    for head, *rest in reversed(_components(roots, nodes, successors)):
        yield head
        if rest or head in successors[head]:
            yield from _within(successors[head], set(rest), successors)
            yield Latch(head)


def _components(roots: Sequence[N], nodes: set[N], successors: Mapping[N, Sequence[N]]) -> list[list[N]]:
    """Tarjan's strongly connected components, the last first. Each begins with the node by which it was entered."""
    found: list[list[N]] = []
    stack: list[N] = []
    position: dict[N, int] = {}  # on the stack
    low: dict[N, int] = {}
    path: list[tuple[N | None, Iterator[N]]] = [(None, iter(roots))]
    while path:
        keep_time()
        node, others = path[-1]
        for other in others:
            if other in nodes and other not in low:
                position[other] = low[other] = len(stack)
                stack.append(other)
                path.append((other, iter(successors[other])))
                break
            if node is not None and other in position:
                low[node] = min(low[node], position[other])
        else:
            path.pop()
            if node is not None and low[node] == position[node]:
                found.append(stack[low[node] :])
                del stack[low[node] :]
                for each in found[-1]:
                    del position[each]
            elif node is not None and (parent := path[-1][0]) is not None:
                low[parent] = min(low[parent], low[node])
    return found
