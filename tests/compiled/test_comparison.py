"""Wherever compiled code does more than our own lowering, `lint` says so; and no advice breaks."""

import pytest

from axiomatic import load_test, parse_test
from tests.compiled.comparison import ALGORITHMS, against_lowering, outcomes
from tests.compiled.compilers import ALL, GCC, need
from tests.compiled.generators import cycle
from tests.support import ROOT

WEAK = [f"{each} -O2" for each in ALL if "x86" not in each]


@pytest.mark.parametrize("seed", range(24))
def test_random_cycles(seed):
    ((_, lowering, repair),) = outcomes(parse_test(cycle(seed)), [need(WEAK[seed % len(WEAK)])])
    assert "FAULT" not in lowering and "BREAKS" not in repair


@pytest.mark.parametrize("path", [each for each in ALGORITHMS if "weakened" not in each.name], ids=lambda it: it.stem)
def test_the_algorithms(path):
    assert against_lowering(load_test(path), need(f"{GCC['aarch64']} -O2")) == "kept"


def test_the_comparison_sees_a_broken_dependency_and_a_silent_lint():
    text, command = (ROOT / "litmus/lint/broken/index-xor-itself.litmus").read_text(), need(f"{GCC['aarch64']} -O2")
    assert against_lowering(parse_test(text), command) == "flagged"
    assert against_lowering(parse_test(text.replace(";\n", "; // axiomatic: ignore\n")), command) == "FAULT"
