"""No compiler, and no program that was built, outlives the command that started it."""

import os
import select
import signal
import subprocess
import sys

import pytest

from tests.compiled.compilers import need
from tests.support.gate import mp

PATIENCE = 120  # only a failing test waits so long
# Its child, like cc1, holds the pipe open for as long as it lives.
HANG = "#!/bin/sh\n( echo up; exec sleep 600 ) > {pipe} &\nwait\n"
COMPILER = '#!/bin/sh\ncase "$*" in *-E*) exec cc "$@";; esac\nexec {hang}\n'
BUILDER = '#!/bin/sh\ncase "$*" in *-E*) exec cc "$@";; esac\nwhile [ "$1" != -o ]; do shift; done\ncp {hang} "$2"\n'


def next_bytes(pipe):
    assert select.select([pipe], [], [], PATIENCE)[0]
    return os.read(pipe, 100)


@pytest.mark.parametrize(
    ("script", "words", "ending"),
    [
        (COMPILER, "check a.litmus", signal.SIGINT),
        (COMPILER, "check a.litmus", signal.SIGTERM),
        (COMPILER, "check a.litmus", signal.SIGKILL),
        (COMPILER, "check a.litmus --timeout 5", None),
        (COMPILER, "check a.litmus b.litmus -j2", signal.SIGINT),
        (COMPILER, "check a.litmus b.litmus -j2", signal.SIGTERM),
        (BUILDER, "run a.litmus", signal.SIGINT),
        (BUILDER, "run a.litmus", signal.SIGTERM),
    ],
    ids=lambda each: "" if each in (COMPILER, BUILDER) else None,
)
def test_a_childs_child_ends_with_the_command(script, words, ending, tmp_path):
    need("cc")
    os.mkfifo(tmp_path / "pipe")
    for name, text in {"hang": HANG, "cc": script}.items():
        (tmp_path / name).write_text(text.format(pipe=tmp_path / "pipe", hang=tmp_path / "hang"))
        (tmp_path / name).chmod(0o755)
    for name in "ab":
        (tmp_path / f"{name}.litmus").write_text(mp())
    pipe = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    # A shell's background job starts with SIGINT ignored.
    start = "import signal, axiomatic.cli as c; signal.signal(signal.SIGINT, signal.default_int_handler); c.main()"
    command = [sys.executable, "-c", start, *words.split(), "--compiler", str(tmp_path / "cc")]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)}) as process:
        try:
            assert next_bytes(pipe).startswith(b"up")
            if ending:
                process.send_signal(ending)
            assert process.wait(PATIENCE)
            while next_bytes(pipe):  # until no process has it open
                pass
        finally:
            process.kill()
            os.close(pipe)
