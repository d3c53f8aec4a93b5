from hypothesis import given
from hypothesis import strategies as st

from axiomatic.compiled.lift.order import Latch, ordered

GRAPHS = st.lists(st.lists(st.integers(0, 7), max_size=3), min_size=8, max_size=8).map(lambda it: dict(enumerate(it)))


def reachable(graph, start):
    found = set(graph[start])
    while more := {other for node in found for other in graph[node]} - found:
        found |= more
    return found


@given(GRAPHS)
def test_only_a_loop_jumps_backwards_and_only_from_inside(graph):
    order = ordered(0, graph)
    nodes = [each for each in order if not isinstance(each, Latch)]
    assert sorted(nodes) == sorted({0} | reachable(graph, 0))
    for node in nodes:
        for other in graph[node]:
            if order.index(other) <= order.index(node):
                assert node in reachable(graph, other)
                assert order.index(node) < order.index(Latch(other))
