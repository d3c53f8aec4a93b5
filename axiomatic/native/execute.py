"""Builds a test's harness with the system's compiler, and runs it."""

from __future__ import annotations

import json
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from axiomatic.c.test import CTest
from axiomatic.compiled.processes import started
from axiomatic.compiled.toolchain import find_compiler
from axiomatic.deadline import Deadline
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.test import Reading, Target, Test
from axiomatic.native.assembly import assembly_body, host_macro
from axiomatic.native.c import c_body
from axiomatic.native.harness import FLAGS, Body, harness
from axiomatic.native.output import Output, read_output
from axiomatic.program.program import Program
from axiomatic.source import Source

DEFAULT_COMPILER = "cc -O2"
DEFAULT_SECONDS = 10.0  # where neither a number of iterations nor a time is asked for


def _body(test: Test) -> tuple[Program, Body]:
    if isinstance(test, CTest) and test.is_program:
        raise Unsupported("a whole program has no final state to count, so it cannot be run", None, "build it yourself")
    program = test.compile(Target(test.default_model))
    return program, c_body(test, program) if isinstance(test, CTest) else assembly_body(test, program)


def written(test: Test, reading: Reading, iterations: int) -> str:
    """The self-contained C file."""
    return harness(test, reading, *_body(test), iterations)


def execute(
    test: Test, reading: Reading, command: str, iterations: int, seconds: float | None, progress: Callable[[int], None]
) -> Output:
    """Runs the test as native code, until the iterations are done, the seconds have passed or the deadline is near."""
    compiler = find_compiler(command)
    if test.language != "C" and host_macro(test) not in compiler.macros:
        hint = "--emit writes a file that can be built on another machine"
        raise Unsupported(f"this machine does not run {test.language} code", None, hint)
    program, body = _body(test)
    with tempfile.TemporaryDirectory(prefix="axiomatic-") as folder:
        binary = Path(folder, "test")
        compiler.run(harness(test, reading, program, body, iterations), body.flags, ("-w", *FLAGS, "-o", str(binary)))
        limits = [each for each in (seconds, Deadline().remaining()) if each is not None]
        lines = _run([str(binary), str(iterations), f"{max(min(limits), 1e-3):f}" if limits else "0", "+"], progress)
    return read_output(Source(test.source.name, "".join(lines)))


def _run(words: list[str], progress: Callable[[int], None]) -> list[str]:
    lines = []
    with ExitStack() as stack:
        try:
            process = stack.enter_context(started(words, subprocess.STDOUT))
        except OSError as error:
            hint = "for another machine's compiler, use --emit"
            raise InputError(f"cannot run the test that was built: {error.strerror}", None, hint) from None
        for line in process.stdout or ():
            if line.startswith('{"progress"'):
                progress(json.loads(line)["progress"])
            else:
                lines.append(line)
        process.wait()
    if process.returncode:
        said = " ".join(line.strip() for line in lines if line[0] != "{")
        raise InputError(f"the test ended with status {process.returncode}", None, said or None)
    return [line for line in lines if line[0] == "{"]
