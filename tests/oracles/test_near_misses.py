"""The quick form of `near_miss_campaign`."""

import difflib
import shutil
import subprocess

import pytest

from tests.oracles.near_miss_campaign import CUT, Finding, differences, disagreements
from tests.oracles.near_miss_parts import FAULT, RACE
from tests.oracles.near_misses import PLOTS, generate

TURNS = 10  # of each plot; enough for each of the faults that the plots were modelled on


def seeds_of(plot):
    return [2 * (turn * len(PLOTS) + PLOTS.index(plot)) + miss for turn in range(TURNS) for miss in (0, 1)]


@pytest.mark.parametrize("plot", PLOTS)
def test_the_checker_tells_a_near_miss_from_its_twin(plot):
    assert {seed: wrong for seed in seeds_of(plot) if (wrong := disagreements(seed)[0])} == {}


@pytest.mark.parametrize("plot", PLOTS)
def test_twins_differ_in_a_few_lines_and_seeds_in_more(plot):
    programs = [generate(seed) for seed in seeds_of(plot)]
    assert len({each.text for each in programs}) > 0.7 * len(programs)
    for correct, miss in zip(programs[::2], programs[1::2], strict=True):
        assert (correct.plot, bool(correct.symptoms), bool(miss.symptoms)) == (plot.__name__, False, True)
        lines = ([line.strip() for line in each.text.splitlines()] for each in (correct, miss))
        assert 0 < sum(line[0] in "+-" for line in difflib.ndiff(*lines)) <= 16


NONE = frozenset()


@pytest.mark.parametrize(
    ("label", "default", "unreduced", "wrong"),
    [
        (RACE, NONE, RACE, ["by default: a pass"]),
        (RACE, RACE, CUT, ["unreduced: a cut loop"]),
        (RACE, FAULT, RACE, ["by default: fault"]),
        (RACE, RACE, RACE | FAULT, ["by default: data-race", "unreduced: data-race, fault"]),
        (NONE, NONE, RACE, ["unreduced: data-race"]),
        (NONE, CUT, CUT, ["by default: a cut loop"]),
        (NONE, NONE, CUT, []),
    ],
)
def test_the_campaign_sees_a_wrong_result(label, default, unreduced, wrong):
    assert differences(label, Finding(default), Finding(unreduced)) == wrong


@pytest.mark.skipif(shutil.which("cc") is None, reason="needs a C compiler")
def test_the_programs_are_c(tmp_path):
    for seed in range(4 * len(PLOTS)):
        (tmp_path / f"{seed}.c").write_text(generate(seed).text)
    done = subprocess.run(["cc", "-std=c11", "-Werror", "-fsyntax-only", *tmp_path.iterdir()], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
