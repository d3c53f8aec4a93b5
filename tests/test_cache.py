"""To load a cached file is to run it, so only this user's own are loaded."""

import os
import subprocess
import sys

import pytest

from axiomatic.cache import through_cache
from tests.support.gate import ENVIRONMENT

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs owners and modes")


def cached():
    def make(file):
        if file:
            file.write_text("saved")
        return "made"

    return through_cache("thing", 1, lambda file: file.read_text(), make)


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    before = os.umask(0o002)
    try:
        assert [cached(), cached()] == ["made", "saved"]
    finally:
        os.umask(before)
    return next((tmp_path / "cache/axiomatic").iterdir())


@pytest.mark.parametrize(("up", "mode"), [(0, 0o666), (0, 0o620), (1, 0o777), (1, 0o1777), (1, 0o770), (2, 0o777)])
def test_what_others_may_write_is_not_loaded(file, up, mode):
    [file, *file.parents][up].chmod(mode)
    assert cached() == "made"


@pytest.mark.parametrize("up", [0, 1, 2])
def test_what_another_user_owns_is_not_loaded(file, up):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    os.chown([file, *file.parents][up], 4321, -1)
    assert cached() == "made"


def test_a_link_is_not_followed(file, tmp_path):
    file.symlink_to(file.rename(tmp_path / "elsewhere"))
    assert cached() == "made"


def test_a_relative_folder_is_not_used(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", "cache")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert cached() == "made"


def test_a_second_run_compiles_no_generated_code(tmp_path):
    script = """
import sys, axiomatic.cli
sys.addaudithook(lambda event, args: event == "compile" and args[1] == "<string>" and print("compiled"))
from axiomatic import Result
print(Result("a") == Result("a"), Result("a") == Result("b"))
"""
    command, environment = [sys.executable, "-c", script], ENVIRONMENT | {"XDG_CACHE_HOME": str(tmp_path)}
    first, second = (subprocess.check_output(command, env=environment, text=True) for _ in range(2))
    assert "compiled" in first
    assert second == "True False\n"
