"""Each algorithm in litmus/algorithms is proved, and its weakened twin is caught."""

import pytest

from axiomatic.analyses.check import check
from axiomatic.cat.model import load_model
from axiomatic.files import read_source
from axiomatic.reader import parse
from tests.support import ROOT

TWINS = sorted((ROOT / "litmus" / "algorithms").glob("*-weakened.litmus"))


def verdict(path, model="lkmm"):
    found = check(parse(read_source(path)), load_model(model))
    assert not found.failures and not found.deadlock
    return found


def original(twin):
    return twin.with_name(twin.name.replace("-weakened", ""))


def test_every_algorithm_has_a_twin():
    assert len(TWINS) >= 10
    assert set(TWINS[0].parent.glob("*.litmus")) == {*TWINS, *map(original, TWINS)}


@pytest.mark.parametrize("twin", TWINS, ids=lambda twin: original(twin).stem)
class TestAlgorithm:
    def test_is_proved_for_any_number_of_rounds(self, twin):
        found = verdict(original(twin))
        assert (found.observation, found.flags, found.bounded) == ("Never", [], False)

    def test_twin_differs_in_one_line(self, twin):
        strong, weak = (path.read_text().partition("{}")[2].splitlines() for path in (original(twin), twin))
        assert sum(a != b for a, b in zip(strong, weak, strict=True)) == 1

    def test_twin_fails_through_reordering_alone(self, twin):
        assert verdict(twin).observation == "Sometimes"
        assert verdict(twin, "sc").observation == "Never"
