"""The diff that `fix` prints is one that `patch` and `git apply` take, and that a log can hold."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.analyses.repair.test_fix import MP, run

MENDED = MP.replace("WRITE_ONCE(*y", "smp_store_release(y").replace("READ_ONCE(*y", "smp_load_acquire(y")
SAVED = {
    "plain": ("mp.litmus", str.encode),
    "crlf": ("mp.litmus", lambda text: text.replace("\n", "\r\n").encode()),
    "latin-1": ("mp.litmus", lambda text: text.encode("latin-1")),
    "marked": ("mp.litmus", lambda text: text.encode("utf-8-sig")),
    "unended": ("mp.litmus", lambda text: text.rstrip().encode()),
    "spaces": ("my tests/message passing.litmus", lambda text: text.replace("\n", "\r\n").encode()),
    "quotes": ('./a "b"\t##[c].litmus', str.encode),
    "command": ("mp.litmus", lambda text: text.replace("y, 1);\n", "y, 1); /*\n  ::error::no */\n").encode()),
    "escape": ("mp.litmus", lambda text: text.replace("*y)\n{\n\tW", "*y) // \x1b[2J ##[warning]\n{\n\tW").encode()),
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("tool", ["patch -p0", "git apply -p0"])
@pytest.mark.parametrize(("name", "save"), SAVED.values(), ids=SAVED)
def test_the_output_is_a_harmless_patch(tool, name, save):
    if not shutil.which(tool.split()[0]):
        pytest.skip(f"needs {tool}")
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(save(MP))
    printed = run("fix", name).stdout_bytes
    assert b"\x1b" not in printed and b"##[" not in printed
    assert not any(line.lstrip().startswith(b"::") for line in printed.splitlines())
    subprocess.run(tool.split(), input=printed, check=True, capture_output=True)
    assert Path(name).read_bytes() == save(MENDED)


def test_a_changed_line_that_a_terminal_would_obey_is_defused_with_a_message():
    Path("mp.litmus").write_text(MP.replace("*y, 1);", "*y, 1); // \x1b[2J"))
    done = run("fix", "mp.litmus")
    assert "\x1b" not in done.stdout and "will not apply" in done.stderr


def test_a_read_only_file_stays():
    Path("mp.litmus").write_text(MP)
    Path("mp.litmus").chmod(0o444)
    done = run("fix", "mp.litmus", "--write")
    assert (done.exit_code, "read-only" in done.stderr, Path("mp.litmus").read_text()) == (2, True, MP)
