"""The `check` command."""

from __future__ import annotations

import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import click

from axiomatic import AxiomaticError, Input, Problem, Result, Settings, worst
from axiomatic.cli import options
from axiomatic.cli.terminal import complain, emit, say
from axiomatic.report import check as report
from axiomatic.report import ci


@click.command("check", short_help="The verdict on each test; the CI gate.")
@options.paths
@options.model
@options.compiler
@options.formats(*ci.FORMATS)
@options.states
@options.expect
@options.strict
@options.limits
@options.reading
@options.batch
@click.option("-q", "--quiet", is_flag=True, help="As text, show only what fails, warns or is undecided.")
def command(paths: tuple[str, ...], form: str, quiet: bool, **given: Any) -> None:
    """Decide each test, and hold it to its expectation.

    A PATH is a litmus file, a .c program, a folder of litmus files, a herd7 @list, or - for standard input.

    Exit status: 0 every expectation holds; 1 one fails; 2 bad usage or input; 3 undecided.
    """
    start, counts, statuses = time.perf_counter(), Counter[str](), set[int]()
    settings = options.settings(given, explain=form != "json")
    files, warned = options.inputs(paths, given), 0

    def counted() -> Iterator[Result]:
        nonlocal warned
        said = None
        for result in _results(settings, files, given):
            counts[report.standing(result)] += 1
            warned += bool(result.warnings)
            statuses.add(result.exit_status)
            if result.problem and result.problem.text != said:
                complain(said := result.problem.text)
            yield result

    _show(counted(), form, quiet)
    click.echo(report.summary(counts, time.perf_counter() - start, warned), err=form != "text")
    sys.exit(worst(*statuses))


def _results(settings: Settings, files: list[Input], given: dict[str, Any]) -> Iterator[Result]:
    if settings.model:
        try:
            settings.load_model(settings.model)
        except AxiomaticError as error:
            if error.span is None:
                raise
            # A mistake inside the model is every test's result, so that a report shows its line.
            yield from (Result(file.name, None, settings.model, Problem.of(error, file.name)) for file in files)
            return
    for file, result in options.run(settings.check_input, files, given, settings.timeout):
        yield Result(file.name, None, settings.model, result) if isinstance(result, Problem) else result


def _show(results: Iterable[Result], form: str, quiet: bool) -> None:
    if form in ci.FORMATS:
        for piece in ci.render(form, map(report.as_case, results), report.RULES):
            sys.stdout.write(piece)
            sys.stdout.flush()
        return
    for result in results:
        if form == "json":
            emit(result.as_json())
        elif (result.breaches or not result.problem) and (result.exit_status or result.warnings or not quiet):
            say(report.as_text(result))
