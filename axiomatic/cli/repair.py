"""What `fix` and `relax` share: their options, and the way from a file to a diff."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import click

import axiomatic
from axiomatic import AxiomaticError, Input, Problem, Repair, Settings
from axiomatic.cli import options
from axiomatic.cli.terminal import colour, complain
from axiomatic.report import repair as report

F = TypeVar("F", bound=Callable[..., Any])


def shared_options(command: F) -> F:
    for option in (
        click.option("--write", is_flag=True, help="Apply the changes to FILE."),
        options.reading,
        options.limits,
        options.formats(),
        options.conf,
        options.models,
        click.argument("file"),
    ):
        command = option(command)
    return command


def _repair(name: str, settings: Settings, models: tuple[str, ...], file: Input) -> Repair:
    test = settings.load_test(file)
    chosen = [settings.load_model(each) for each in models] or [settings.model_for(test)]
    analysis = axiomatic.fix if name == "fix" else axiomatic.relax
    return analysis(test, chosen, unroll=settings.unroll, timeout=settings.timeout)


def run(name: str, file: str, models: tuple[str, ...], form: str, write: bool, **given: Any) -> None:
    if write and file == "-":
        raise click.UsageError("--write needs a file, not standard input")
    settings = options.settings(given, judge=False)
    [(_, result)] = options.run(
        partial(_repair, name, settings, models), [options.one_input(file)], {}, settings.timeout
    )
    written = False
    if write and isinstance(result, Repair) and result.text not in (None, result.original):
        try:
            if Input(file).read().text != result.original:
                raise AxiomaticError(f"{file}: the file has changed meanwhile, and is left as it is")
            axiomatic.rewrite(file, result.text or "")
            written = True
        except AxiomaticError as error:
            result = Problem.of(error, file)
    if form == "json":
        click.echo(json.dumps(report.as_json(file, result, name)))
    if isinstance(result, Problem):
        complain(result.text)
        sys.exit(result.exit_status)
    if form == "text":
        # The summary is no part of the diff, and `patch` passes over it.
        click.echo(report.diff(file, result) + report.summary(file, result, name, written), color=colour())
    elif result.obstacle:
        complain(f"{file}: {result.obstacle}")
    sys.exit(1 if result.obstacle else 3 if result.bounded else 0)
