"""CI fails where it would otherwise test less than it says."""

import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="CI runs on Linux")

SKIPS = {
    "by_a_mark": "@pytest.mark.skipif(True, reason='needs more')\ndef test_it(): pass",
    "at_run_time": "def test_it(): pytest.skip('needs more')",
    "in_a_fixture": "@pytest.fixture\ndef tool(): pytest.skip('needs more')\ndef test_it(tool): pass",
    "on_import": "pytest.importorskip('no_such_module', reason='needs more')\ndef test_it(): pass",
}


@pytest.mark.parametrize(("setting", "status", "word"), [("", 0, "SKIPPED"), ("1", 1, ("FAILED", "ERROR"))])
def test_a_skip_fails_only_in_ci(tmp_path, setting, status, word):
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    for name, text in SKIPS.items():
        (tmp_path / f"test_{name}.py").write_text(f"import pytest\n{text}\n")
    command = [sys.executable, "-m", "pytest", "-ra", "--continue-on-collection-errors"]
    environment = os.environ | {"AXIOMATIC_NO_SKIPS": setting}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    summary = done.stdout.partition("short test summary")[2].splitlines()
    assert (done.returncode, sum(line.startswith(word) for line in summary)) == (status, len(SKIPS))


@pytest.mark.parametrize("failing", ["update", "install"])
def test_a_compiler_that_cannot_be_installed_stops_the_run(tmp_path, failing):
    stand_ins = {
        "id": "echo 0",
        "dpkg-query": 'case "$*" in *" clang") exit 1;; *) printf installed;; esac',
        "apt-get": f'[ "$1" != {failing} ]',
        "make": "echo went on; exit 9",
    }
    for name, script in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "XDG_CACHE_HOME": str(tmp_path)}
    done = subprocess.run([ROOT / ".ci/run"], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (1, "", "cannot install clang\n")


def unpack(folder, *parts):
    with tarfile.open(archive := folder / "linux.tar", "w") as tar:
        for part in parts:
            tar.addfile(tarfile.TarInfo(f"linux-source-6.12/{part}/file"))
    environment = os.environ | {"XDG_CACHE_HOME": str(folder)}
    return subprocess.run([ROOT / ".ci/linux", archive], env=environment, capture_output=True, text=True)


def test_only_the_needed_parts_of_linux_are_unpacked_and_only_once(tmp_path):
    parts = ("drivers", "include", "kernel/locking", "lib", "tools/memory-model")
    tree = Path(unpack(tmp_path, *parts).stdout.strip())
    assert sorted(str(file.parent.relative_to(tree)) for file in tree.rglob("file")) == list(parts[1:])
    (tree / "kept").touch()
    assert Path(unpack(tmp_path, *parts).stdout.strip(), "kept").exists()
    assert not Path(unpack(tmp_path, *parts, "newer").stdout.strip(), "kept").exists()


def test_an_archive_that_lacks_a_part_leaves_no_tree(tmp_path):
    done = unpack(tmp_path, "include")
    assert (bool(done.returncode), done.stdout, list((tmp_path / "axiomatic-ci").iterdir())) == (True, "", [])
