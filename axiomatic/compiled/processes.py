"""Runs other programs, so that neither they nor their children outlive us, however we end."""

from __future__ import annotations

import os
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from axiomatic.errors import Timeout

# It leads the process group, and kills it when its input closes. That takes no signal handler, so it works in any
# thread of a caller's process, and after SIGKILL.
_GUARD = ("/bin/sh", "-c", "read line; kill -s KILL 0")


@contextmanager
def started(words: Sequence[str], errors: int = subprocess.PIPE) -> Iterator[subprocess.Popen[str]]:
    """A process with pipes, which is killed with all its children when the block ends. Raises OSError."""
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    with (
        subprocess.Popen(_GUARD, stdin=pipe, stdout=nowhere, stderr=nowhere, process_group=0) as guard,
        subprocess.Popen(
            words, stdin=pipe, stdout=pipe, stderr=errors, encoding="utf-8", errors="replace", process_group=guard.pid
        ) as process,
    ):
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(guard.pid, signal.SIGKILL)
            process.kill()  # it may have left the group


def run_process(words: Sequence[str], text: str, seconds: float | None) -> tuple[int, str, str]:
    """Its status, output and errors, with `text` as its input."""
    with started(words) as process:
        try:
            output, errors = process.communicate(text, seconds)
        except subprocess.TimeoutExpired:
            raise Timeout("the time limit ran out while the compiler was running") from None
    return process.returncode, output, errors
