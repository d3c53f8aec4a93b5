"""The explorer against Z3. For a long run: python -m tests.solver.test_abrupt_programs FIRST LAST"""

import sys

import pytest

from tests.solver.abrupt import program
from tests.solver.test_explorer_gaps import EXPLORER
from tests.solver.test_shortcuts import MODELS, decide


def differences(seed):
    """The switches without which the explorer comes to something else than Z3."""
    text, model = program(seed), MODELS[seed % len(MODELS)]
    wanted = decide(text, model, "haste", "forward")
    trials = [(), (EXPLORER[seed % len(EXPLORER)],)]
    return [(off, found, wanted) for off in trials if (found := decide(text, model, "haste", *off)) != wanted]


@pytest.mark.parametrize("seed", range(3 * len(EXPLORER)))
def test_both_engines_find_the_same_failures(seed):
    assert differences(seed) == []


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        if differing := differences(seed):
            print(seed, *differing, flush=True)
