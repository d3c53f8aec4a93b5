"""The `compare` command."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import click

from axiomatic import Comparison, Problem, compare_input, models_to_compare, worst
from axiomatic.cli import options
from axiomatic.cli.terminal import complain, emit
from axiomatic.report.check import mere_warnings


@click.command("compare", short_help="Tests by models, as a table.")
@options.paths
@options.models
@options.compilers
@options.formats("csv", "markdown", "html")
@click.option("--differences", is_flag=True, help="Keep only the tests on which the models disagree.")
@click.option("--states", is_flag=True, help="Show which final states one model adds to another.")
@options.expect
@options.strict
@options.limits
@options.reading
@options.batch
def command(paths: tuple[str, ...], form: str, differences: bool, **given: Any) -> None:
    """Decide each test under several models: by default its own, sc and today's architectures; with `-m all`, all.

    A PATH is a file, a folder, a herd7 @list, or - for standard input. The time limit is for one test under one model.

    Exit status: 0 every expectation holds; 1 one fails; 2 bad usage or input; 3 undecided.
    """
    models = given["models"] = models_to_compare(given["models"]) if given["models"] else ()
    settings, statuses = options.settings(given), set[int]()
    for name in models:
        settings.load_model(name)  # a bad name is one error, not one for each test
    files = options.inputs(paths, given)
    job = partial(compare_input, models=models, settings=settings, compilers=given["compilers"])
    limit = settings.timeout and settings.timeout * (len(models_to_compare(models)) + len(given["compilers"]) + 1)

    def comparisons() -> Iterator[Comparison]:
        for file, value in options.run(job, files, given, limit):
            comparison = Comparison.failed(file.name, models, value) if isinstance(value, Problem) else value
            statuses.add(comparison.exit_status)
            for complaint in _complaints(comparison):
                complain(complaint)
            yield comparison

    _show(comparisons(), models, form, differences)
    sys.exit(worst(*statuses))


def _complaints(comparison: Comparison) -> list[str]:
    """What makes the exit status, and the warnings, each once, with the models that it arose under."""
    models: dict[tuple[str, bool], list[str]] = {}
    for result in comparison.counted:
        texts = [result.problem.text] if result.problem else []
        texts += [f"{each.file}:{each.line}: {each.message}" for each in result.breaches]
        texts += [f"{each.file}:{each.line}: warning: {each.message}" for each in mere_warnings(result)]
        for text in texts:
            models.setdefault((text, result.test is not None), []).append(result.column or "")
    return [f"{text}\n  under {', '.join(names)}" if was_read else text for (text, was_read), names in models.items()]


def _show(comparisons: Iterable[Comparison], models: tuple[str, ...], form: str, differences: bool) -> None:
    if form == "json":
        for comparison in comparisons:
            if not differences or comparison.differs:
                for result in comparison.results:
                    emit(result.as_json())
        return
    from axiomatic.report.comparison import documents, page
    from axiomatic.report.comparison.table import tabulate

    table = tabulate(list(comparisons), models, differences)
    if form == "text":
        from axiomatic.report.comparison.text import show

        show(table)
    else:
        sys.stdout.write(
            {"csv": documents.as_csv, "markdown": documents.as_markdown, "html": page.as_html}[form](table)
        )
