"""Every example in litmus/ has the results that it states."""

import re

import pytest

from axiomatic import Settings, check, load_test, parse_test
from axiomatic.litmus.expectation import stated_results
from tests.support import ROOT

LIBRARY = ROOT / "litmus"
# The other folders have tests of their own.
EXAMPLES = sorted(p for p in LIBRARY.glob("*/*.litmus") if p.parent.name not in ("algorithms", "assembly", "lint"))
COMBINATIONS = sorted((LIBRARY / "combinations").glob("*.litmus"))
SETTINGS = Settings()


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_each_stated_result_holds(path):
    test = load_test(path)
    stated = stated_results(test.source)
    assert test.name == path.stem and None in stated
    for model, expected in stated.items():
        result = SETTINGS.check_test(test, model)
        assert (result.observation, result.passed, result.bounded) == (expected.outcome, True, False), model


def test_all_sixteen_combinations_are_there():
    def accesses(path):
        return "".join(re.findall(r"([RW])\w+_ONCE", path.read_text())[:4])

    numbers = [int(accesses(path).replace("R", "0").replace("W", "1"), 2) for path in COMBINATIONS]
    assert numbers == list(range(16))


@pytest.mark.parametrize("path", COMBINATIONS, ids=lambda path: path.stem)
def test_a_combination_needs_both_barriers(path):
    before, between, after = path.read_text().split("smp_mb();")
    for text in (f"{before}{between}smp_mb();{after}", f"{before}smp_mb();{between}{after}"):
        assert check(parse_test(text)).observation == "Sometimes"
