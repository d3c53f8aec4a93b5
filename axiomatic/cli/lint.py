"""The `lint` command."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import click

from axiomatic import Finding, Input, Problem, Settings, lint, worst
from axiomatic.cli import options
from axiomatic.cli.terminal import complain, emit, say
from axiomatic.report import ci
from axiomatic.report import lint as report

_BOUNDED = "looked at only up to the loop bound"


def _lint(settings: Settings, file: Input) -> tuple[str, list[Finding], bool]:
    test = settings.load_test(file)
    if test.language != "C":
        return test.name, [], False
    result = lint(test, settings.model_for(test), unroll=settings.unroll, timeout=settings.timeout)
    findings = [report.as_finding(each) for each in result.findings]
    if settings.compiler is not None:
        findings = settings.build(test).judged(result.findings, findings)
    return test.name, findings, result.bounded


@click.command("lint", short_help="Orderings that a compiler may break.")
@options.paths
@options.model
@options.compiler
@options.formats(*ci.FORMATS)
@options.limits
@options.reading
@options.batch
def command(paths: tuple[str, ...], form: str, **given: Any) -> None:
    """Find dependencies that a compiler may remove, and barriers that pair with nothing.

    A finding is shown only where the verdict rests on it. `// axiomatic: ignore RULE` on its line silences it.

    Exit status: 0 no finding; 1 a finding; 2 bad usage or input; 3 undecided.
    """
    settings, statuses, counts = options.settings(given, judge=False), set[int](), Counter[str]()
    files = options.inputs(paths, given)
    if settings.model:
        settings.load_model(settings.model)  # a bad model is one error, not one for each test

    def cases() -> Iterator[ci.Case]:
        for file, result in options.run(partial(_lint, settings), files, given, settings.timeout):
            if isinstance(result, Problem):
                statuses.add(result.exit_status)
                counts["problems"] += 1
                complain(result.text)
                if form in ci.FORMATS:
                    yield ci.Case(file.name, file.name, (result.finding,))
                continue
            name, findings, bounded = result
            statuses.add(1 if findings else 3 if bounded else 0)
            counts["findings"] += len(findings)
            if form in ci.FORMATS:
                findings = [*map(report.with_repair, findings)]
            if bounded:
                complain(f"{file.name}: {_BOUNDED}")
                findings += [Finding(file.name, 1, "bounded", _BOUNDED, level="warning")] * (form in ci.FORMATS)
            yield ci.Case(file.name, name, tuple(findings))

    if form in ci.FORMATS:
        sys.stdout.writelines(ci.render(form, cases(), report.RULES))
    else:
        for finding in (finding for case in cases() for finding in case.findings):
            if form == "text":
                say(report.as_text(finding))
            else:
                emit(report.as_json(finding))
    found, tests = counts["findings"], len(files) - counts["problems"]
    click.echo(f"{found} finding{'s' * (found != 1)} in {tests} test{'s' * (tests != 1)}", err=form != "text")
    sys.exit(worst(*statuses))
