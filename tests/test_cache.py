"""To load a cached file is to run it, so only this user's own are loaded."""

import os
from pathlib import Path

import pytest

from axiomatic.cache import through_cache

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
def test_what_another_user_owns_is_not_loaded(file, up, monkeypatch):
    """Only root can give a file away, so its owner is feigned."""
    foreign = [file, *file.parents][up]

    def feigning(real):
        def status(path, **options):
            found = real(path, **options)
            return os.stat_result((*found[:4], os.geteuid() + 1, *found[5:])) if path == foreign else found

        return status

    for name in ("stat", "lstat"):
        monkeypatch.setattr(Path, name, feigning(getattr(Path, name)))
    assert cached() == "made"


def test_a_link_is_not_followed(file, tmp_path):
    file.symlink_to(file.rename(tmp_path / "elsewhere"))
    assert cached() == "made"


def test_a_relative_folder_is_not_used(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", "cache")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert cached() == "made"
