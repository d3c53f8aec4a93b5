"""What `fix` and `relax` share: their options, and the way from a file to a diff."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeVar

import click

import axiomatic
from axiomatic import AxiomaticError, Input, Problem, Repair, Settings, files
from axiomatic.analyses.repair.results import EditedFile
from axiomatic.cli import options
from axiomatic.cli.terminal import complain, emit, say
from axiomatic.report import repair as report

F = TypeVar("F", bound=Callable[..., Any])


def shared_options(command: F) -> F:
    for option in (
        click.option("--write", is_flag=True, help="Apply the changes to FILE and the files that it includes."),
        click.option("--no-compile", is_flag=True, help="Do not ask an installed C compiler whether the edit builds."),
        options.reading,
        options.limits,
        options.formats(),
        options.conf,
        options.models,
        click.argument("file"),
    ):
        command = option(command)
    return command


def _repair(name: str, settings: Settings, models: tuple[str, ...], builds: bool, file: Input) -> Repair:
    test = settings.load_test(file)
    chosen = [settings.load_model(each) for each in models] or [settings.model_for(test)]
    analysis = axiomatic.fix if name == "fix" else axiomatic.relax
    return analysis(test, chosen, unroll=settings.unroll, timeout=settings.timeout, compile=builds)


def run(name: str, file: str, models: tuple[str, ...], form: str, write: bool, no_compile: bool, **given: Any) -> None:
    if write and file == "-":
        raise click.UsageError("--write needs a file, not standard input")
    settings = options.settings(given, judge=False)
    [(_, result)] = options.run(
        partial(_repair, name, settings, models, not no_compile), [options.one_input(file)], {}, settings.timeout
    )
    saved: dict[str, bytes] = {}
    edited = _edited(file, result) if isinstance(result, Repair) else []
    write &= isinstance(result, Repair) and not result.timed_out
    try:
        saved = {each.file: _saved(each) for each in edited if each.file != "-" and files.is_file(each.file)}
        if write:
            _write(edited, saved)
    except AxiomaticError as error:
        result = Problem.of(error, file)
    if form == "json":
        emit(report.as_json(file, result, name))
    if isinstance(result, Problem):
        complain(result.text)
        sys.exit(result.exit_status)
    if form == "text":
        for each in edited:
            _show(each, saved.get(each.file))
        say(report.summary(file, result, name, write))  # no part of the diff, and `patch` passes over it
    elif result.obstacle:
        complain(f"{file}: {result.obstacle}")
    sys.exit(1 if result.obstacle else 3 if result.bounded or result.timed_out else 0)


def _edited(file: str, repair: Repair) -> list[EditedFile]:
    own = EditedFile(file, repair.original, repair.text or repair.original)
    return [each for each in (own, *repair.files) if each.text != each.original]


def _saved(edited: EditedFile) -> bytes:
    from axiomatic.c.read.preprocessor import MOST_HEADER_BYTES

    data = files.read_bytes(edited.file, MOST_HEADER_BYTES)
    if files.decode(edited.file, data).text != edited.original:
        raise AxiomaticError(f"{edited.file}: the file has changed meanwhile, and is left as it is")
    return data


def _write(edited: list[EditedFile], saved: dict[str, bytes]) -> None:
    """Half a repair is none, so no file is written unless all can be."""
    for each in edited:
        if each.file not in saved:
            raise AxiomaticError(f"cannot write {each.file}: it is not a regular file")
        files.ensure_replaceable(each.file)
    with ExitStack() as undo:
        for each in edited:
            files.write_atomically(each.file, files.edited_bytes(saved[each.file], each.file, each.text))
            undo.callback(files.write_atomically, each.file, saved[each.file])
        undo.pop_all()


def _show(edited: EditedFile, saved: bytes | None) -> None:
    file, original, text = edited
    if sys.stdout.isatty():
        say(report.on_terminal(file, original, text).removesuffix("\n"))
        return
    # No tool patches UTF-16, or lines that end in a bare carriage return.
    if saved is None or b"\0" in saved or b"\n" not in saved:
        patch = report.as_patch(file, original.encode(), text.encode())
    else:
        patch = report.as_patch(file, saved, files.edited_bytes(saved, file, text))
    click.echo(patch.data, nl=False)
    if not patch.exact:
        complain(f"{file}: control codes in the diff have been replaced, so it will not apply; use --write")
