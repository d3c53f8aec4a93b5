"""The `explain` command."""

from __future__ import annotations

import sys
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any, NoReturn

import click

from axiomatic import Explanation, Input, Problem, Result, Settings, Timeout, expectation_for, explain, write_atomically
from axiomatic.cli import options
from axiomatic.cli.terminal import complain, emit, say
from axiomatic.report import check, compiled
from axiomatic.report.explanation import data, dot, page, picture, svg, text
from axiomatic.report.safety import for_markup

_DRAWERS = {".svg": svg.as_svg, ".dot": dot.as_dot, ".gv": dot.as_dot}


def _graph(_: click.Context, __: click.Parameter, given: str | None) -> str | None:
    if given is not None and PurePath(given).suffix.lower() not in _DRAWERS:
        raise click.BadParameter(f"'{given}' must end in .svg, .dot or .gv, which says how to draw it")
    return given


@click.command("explain", short_help="Why the outcome is reachable, or why not.")
@click.argument("file")
@options.model
@options.compiler
@options.formats("html", "svg", "dot")
@click.option("--graph", metavar="FILE", callback=_graph, help="Also draw the execution into this .svg or .dot file.")
@options.strict
@options.limits
@options.reading
def command(file: str, form: str, graph: str | None, **given: Any) -> None:
    """Say, in terms of the test's own lines, how its outcome comes about or what forbids it.

    Data races, other flags, failed assertions, faults and hangs are explained too. FILE may be - for standard input.

    Exit status, as for check: 0 the expectation holds; 1 it fails; 2 bad usage or input; 3 undecided.
    """
    settings = options.settings(given)
    ((_, both),) = options.run(partial(_explain, settings), [options.one_input(file)], given, settings.timeout)
    if isinstance(both, Problem | Result):
        _end_without_explanation(Result(file, None, settings.model, both) if isinstance(both, Problem) else both, form)
    found, code = both
    match form:
        case "text":
            say(text.as_text(found) + (f"\n\n{compiled.as_text(*code)}" if code else ""))
        case "json":
            emit(data.as_json(found) | (compiled.as_json(*code) if code else {}))
        case "html":
            click.echo(for_markup(page.as_html(found)), nl=False)
        case _:
            click.echo(for_markup(_DRAWERS[f".{form}"](picture.first_picture(found))).encode(), nl=False)
    if graph:
        write_atomically(graph, _DRAWERS[PurePath(graph).suffix.lower()](picture.first_picture(found)))
    sys.exit(1 if found.passed is False else 3 if found.bounded else 0)


def _end_without_explanation(result: Result, form: str) -> NoReturn:
    if result.problem:
        complain(result.problem.text)
    if form == "json":
        emit(result.as_json())
    elif form == "text" and result.breaches:
        say(check.as_text(result))
    sys.exit(result.exit_status)


def _explain(settings: Settings, file: Input) -> tuple[Explanation, compiled.Code | None] | Result:
    test = settings.load_test(file)
    built = None if settings.compiler is None else settings.build(test)
    model = built.model if built else settings.model_for(test)
    try:
        found = explain(built.test if built else test, model, unroll=settings.unroll, timeout=settings.timeout)
    except Timeout as error:
        return settings.salvage(test, model, error)
    if settings.strict and (found.warnings or not expectation_for(test, model)):
        found = replace(found, passed=False)
    return found, (built.departure(), compiled.rows(built.test.listing)) if built else None
