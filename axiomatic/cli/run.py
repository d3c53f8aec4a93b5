"""The `run` command: the only one that runs a test as native code."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from axiomatic import Input, InputError, Problem, Settings, Test, reader, worst, write_atomically
from axiomatic.analyses.check import check
from axiomatic.analyses.question import compile_for
from axiomatic.cli import options
from axiomatic.cli.terminal import complain, emit, say
from axiomatic.compiled.toolchain import find_compiler
from axiomatic.deadline import Deadline
from axiomatic.files import read_bytes
from axiomatic.limits import limited
from axiomatic.litmus.test import Reading
from axiomatic.native.execute import DEFAULT_COMPILER, DEFAULT_SECONDS, execute, written
from axiomatic.native.harness import DEFAULT_ITERATIONS, MARK
from axiomatic.native.histogram import Histogram, histogram
from axiomatic.native.output import is_output, read_output
from axiomatic.report import run as report
from axiomatic.report.safety import for_log


@click.command("run", short_help="What this machine's processor really does. Runs native code.")
@options.paths
@options.model
@options.formats()
@click.option("-n", "--iterations", type=click.IntRange(1, 10**18), metavar="N", help="Default: a million, or 10 s.")
@click.option("--compiler", "builder", metavar="'COMMAND FLAGS'", help=f"Build with this. Default: {DEFAULT_COMPILER}.")
@click.option("--emit", "folder", metavar="DIR", help="Run nothing: write a C file for each test, for another machine.")
@options.limits
@options.reading
def command(
    paths: tuple[str, ...], form: str, iterations: int | None, builder: str | None, folder: str | None, **given: Any
) -> None:
    """Build each test, run it many times, and set the final states that appear beside the model's.

    This runs the test as native code, with your rights. Run only tests that you would run as programs.

    A PATH may also be the output of a file that --emit wrote, which is then judged and not run.

    Exit status: 0 no forbidden state; 1 a forbidden state, or a crash; 2 bad usage or input; 3 undecided.
    """
    settings, statuses = options.settings(given), set[int]()
    runner = _Runner(settings, iterations, DEFAULT_COMPILER if builder is None else builder)
    if builder is not None:
        find_compiler(builder)  # a bad command or model is one error, not one for each test
    if settings.model:
        settings.load_model(settings.model)
    for file in options.inputs(paths, given):
        try:
            if folder is None:
                found = runner.run(file)
                statuses.add(found.exit_status)
                text, data = report.as_text(file.name, found), report.as_json(file.name, found)
            else:
                path = runner.emit(file, Path(folder))
                text, data = for_log(f"wrote {path}"), {"file": file.name, "status": "ok", "emitted": str(path)}
        except Exception as error:
            problem = Problem.of(error, file.name)
            statuses.add(problem.exit_status)
            complain(problem.text)
            text, data = "", {"file": file.name, "status": problem.status, "error": problem.text}
        if form == "json":
            emit(data)
        elif text:
            say(text)
    sys.exit(worst(*statuses))


@dataclass
class _Runner:
    settings: Settings
    iterations: int | None
    builder: str
    emitted: set[Path] = field(default_factory=set)

    @property
    def reading(self) -> Reading:
        settings = self.settings
        return Reading(settings.api, settings.defines, settings.includes, settings.kernel)

    def run(self, file: Input) -> Histogram:
        settings, source = self.settings, file.read()
        output = read_output(source) if is_output(source) else None
        with Deadline(settings.timeout).in_force():
            text, reading = (output.source, output.reading) if output else (source, self.reading)
            test = limited(settings.timeout, lambda: reader.parse(text, reading))
            model = settings.model_for(test)
            program = compile_for(test, model)
            verdict = limited(settings.timeout, lambda: check(test, model, states=True, unroll=settings.unroll))
            if output is None:
                seconds = None if self.iterations or settings.timeout else DEFAULT_SECONDS
                with _progress(test, wanted := self.iterations or DEFAULT_ITERATIONS) as progress:
                    output = execute(test, reading, self.builder, wanted, seconds, progress)
        return histogram(test, program, model.name, verdict, output)

    def emit(self, file: Input, folder: Path) -> Path:
        """It replaces only a file that an earlier run of it wrote."""
        iterations = self.iterations or DEFAULT_ITERATIONS
        test = limited(self.settings.timeout, lambda: reader.parse(file.read(), self.reading))
        text = limited(self.settings.timeout, lambda: written(test, self.reading, iterations))
        stem = re.sub(r"[^\w+.-]|^[.-]", "_", test.name if file.name == "-" else Path(file.name).stem)[:200]
        names = (folder / f"{stem}{f'-{number}' * (number > 1)}.c" for number in range(1, len(self.emitted) + 2))
        path = next(name for name in names if name not in self.emitted)
        if path.exists() and not read_bytes(path).startswith(MARK.encode()):
            raise InputError(f"{path} exists, and --emit did not write it")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
        write_atomically(path, text)
        self.emitted.add(path)
        return path


@contextmanager
def _progress(test: Test, total: int) -> Iterator[Callable[[int], None]]:
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
        task = bar.add_task(for_log(test.name), total=total)
        yield lambda done: bar.update(task, completed=done, refresh=True)
