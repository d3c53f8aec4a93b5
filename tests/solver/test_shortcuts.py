"""Each shortcut only saves time. For a long run: python -m tests.solver.test_shortcuts FIRST LAST [GENMC]"""

import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from axiomatic import reader
from axiomatic.analyses.check import check
from axiomatic.cat.model import load_model
from axiomatic.program.shortcuts import SHORTCUTS, without
from axiomatic.source import Source
from tests.solver.programs import program

ALL = SHORTCUTS
MODELS = ("rc20", "rc11", "rc20", "rc11", "sc")


def decide(text, model, *off, name="random.c"):
    with without(*off):
        verdict = check(reader.parse(Source(name, text)), load_model(model), timeout=120)
    # Which line a fault is blamed on can depend on the witness.
    failures = sorted({(each.kind, each.span.line * (each.kind != "fault")) for each in verdict.failures})
    return verdict.observation, verdict.flags, failures, verdict.bounded


def differences(seed):
    """What the program comes to with no shortcut, and the shortcuts without which it comes to something else."""
    text, model = program(seed), MODELS[seed % len(MODELS)]
    plain = decide(text, model, *ALL)
    trials = [("haste",), ("haste", ALL[seed % len(ALL)]), *[("haste", "forward")] * (seed % 3 == 0)]
    return plain, [off for off in trials if decide(text, model, *off) != plain]


@pytest.mark.parametrize("seed", range(60))
def test_random_programs_fail_in_the_same_ways_with_and_without_shortcuts(seed):
    assert differences(seed)[1] == []


def genmc_finds_fault(genmc, text):
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "random.c")).write_text(text)
        flags = ["-rc11", "-disable-estimation", "-check-liveness", "-disable-ipr", "-disable-sr"]
        status = subprocess.run([genmc, *flags, file], capture_output=True, timeout=60, check=False).returncode
    return {0: False, 42: True}.get(status)


def main(first, last, genmc=None):
    for seed in range(int(first), int(last)):
        (_, flags, failures, bounded), differing = differences(seed)
        if differing:
            print(seed, "differs without", differing, flush=True)
        compared = genmc and MODELS[seed % len(MODELS)] == "rc20" and not bounded  # its release sequences are C++20's
        if compared and genmc_finds_fault(genmc, program(seed)) == (not flags and not failures):
            print(seed, "differs from GenMC; we find", flags, failures, flush=True)
        if seed % 100 == 99:
            print("done up to", seed, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
