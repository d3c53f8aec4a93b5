import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic.relations import matrix
from tests.oracles.enumerator import inverse, seq


def pack(space, pairs):
    return sum(1 << i * space.stride + j for i, j in pairs)


def reachable(pairs, size):
    rows = [{j for i, j in pairs if i == row} for row in range(size)]
    for middle in range(size):
        for row in rows:
            if middle in row:
                row |= rows[middle]
    return {(i, j) for i, row in enumerate(rows) for j in row}


@pytest.mark.parametrize("size", [1, 7, 8, 16, 33, 97, 128])
@given(seed=st.integers(0, 10_000))
@settings(max_examples=15)
def test_operators_agree_with_sets_of_pairs(size, seed):
    space, choose = matrix.space(size), random.Random(seed)

    def pairs():
        scattered = {(choose.randrange(size), choose.randrange(size)) for _ in range(choose.randrange(2 * size))}
        start = choose.randrange(size)
        thread = range(start, min(size, start + 12))
        return scattered | {(i, j) for i in thread for j in thread if i < j}

    a, b = pairs(), pairs()
    packed = pack(space, a)
    sources, targets = {i for i, _ in a}, {j for _, j in a}
    assert set(space.edges(packed)) == a
    assert space.compose(packed, pack(space, b)) == pack(space, seq(a, b))
    assert space.closure(packed) == pack(space, reachable(a, size))
    assert space.inverse(packed) == pack(space, inverse(a))
    assert set(matrix.members(space.domain(packed))) == sources
    assert set(matrix.members(space.range(packed))) == targets
    assert set(space.edges(space.identity(space.range(packed)))) == {(j, j) for j in targets}
    product = space.product(space.domain(packed), space.range(packed))
    assert set(space.edges(product)) == {(i, j) for i in sources for j in targets}
