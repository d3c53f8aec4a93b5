"""Reductions are switched off by name, and a wrong name is refused."""

import os
import subprocess
import sys

import pytest

from axiomatic import InputError
from axiomatic.program.shortcuts import SHORTCUTS, uses, without


def in_process_without(names):
    script = "from axiomatic.program.shortcuts import *; print(*(each for each in SHORTCUTS if not uses(each)))"
    environment = os.environ | {"AXIOMATIC_WITHOUT": names}
    return subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=False)


def test_a_switch_holds_only_inside_its_block():
    with without("twins"):
        assert [each for each in SHORTCUTS if not uses(each)] == ["twins"]
    assert uses("twins")


def test_a_misspelt_switch_is_refused():
    with pytest.raises(InputError, match="no shortcut 'twin'"), without("twin"):
        pass


@pytest.mark.parametrize(("names", "off"), [("", ()), ("twins, trials,", ("twins", "trials")), ("all", SHORTCUTS)])
def test_the_environment_switches_a_process(names, off):
    assert set(in_process_without(names).stdout.split()) == set(off)


def test_the_command_refuses_a_misspelt_switch():
    environment = os.environ | {"AXIOMATIC_WITHOUT": "foward"}
    command = [sys.executable, "-m", "axiomatic", "check", "litmus/shapes/MP.litmus"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert "no shortcut 'foward' in AXIOMATIC_WITHOUT" in done.stdout + done.stderr
