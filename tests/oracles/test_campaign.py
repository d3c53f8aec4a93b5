"""The quick form of `campaign`."""

import pytest

from tests.oracles.campaign import KINDS, disagreements

SEEDS = range(40)


@pytest.mark.parametrize("kind", KINDS)
def test_the_checker_agrees_with_the_oracle(kind):
    results = {seed: result for seed in SEEDS if (result := disagreements(kind, seed))}
    assert {seed: wrong for seed, (wrong, _) in results.items() if wrong} == {}
    assert sum(not verdict.bounded for _, verdict in results.values()) > len(SEEDS) / 2
