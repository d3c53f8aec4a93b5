"""The options that commands share, and what turns their values into Settings and a running batch."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import click
from click.core import ParameterSource

import axiomatic
from axiomatic.cli.status import with_progress

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_LEAST_PROBE = 5.0  # seconds for a compiler to say what it is, however short the time for each test


def _together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _defines(_: click.Context, __: click.Parameter, given: Sequence[str]) -> tuple[tuple[str, str], ...]:
    for each in given:
        if not re.fullmatch(r"[A-Za-z_]\w*(\([\w\s,.]*\))?(=.*)?", each):
            raise click.BadParameter(f"'{each}' is not NAME or NAME=VALUE")
    return tuple((name, value if equals else "1") for name, equals, value in (each.partition("=") for each in given))


def _tree(_: click.Context, __: click.Parameter, given: str | None) -> str | None:
    if given is None:
        return None
    tree = os.path.expanduser(given)  # a shell leaves the ~ of --kernel=~/linux
    if not os.path.isdir(os.path.join(tree, "include")):
        raise click.BadParameter(f"'{given}' is not the root of a Linux source tree: it has no folder include/")
    return tree


def _seconds(_: click.Context, __: click.Parameter, given: float | None) -> float | None:
    if given is not None and not given > 0:
        raise click.BadParameter("give a number of seconds above 0")
    return None if given == math.inf else given


def _shard(_: click.Context, __: click.Parameter, given: str | None) -> tuple[int, int] | None:
    if given is None:
        return None
    found = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", given)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise click.BadParameter("give K/N, with K from 1 to N, such as 2/4")
    return int(found[1]), int(found[2])


def _compilers(context: click.Context, __: click.Parameter, given: Any) -> Any:
    """A bad command is one error, not one for each test."""
    for command in [given] if isinstance(given, str) else given or ():
        from axiomatic.compiled.toolchain import find_compiler
        from axiomatic.deadline import Deadline

        timeout = context.params.get("timeout")
        with Deadline(timeout and max(timeout, _LEAST_PROBE)).in_force():
            _machine = find_compiler(command).machine
    return given if given is None or isinstance(given, str) else tuple(dict.fromkeys(given))


_compiler = partial(click.option, "--compiler", metavar="'COMMAND FLAGS'", callback=_compilers)
compiler = _compiler(help="Use the code that this compiler emits, under its target's model.")
compilers = _compiler("compilers", multiple=True, help="Add a column for the code that this compiler emits.")
paths = click.argument("paths", nargs=-1, required=True, metavar="PATH...")
conf = click.option("--conf", metavar="FILE", help="A herd7 .cfg file that names the cat, bell and def files.")
model = _together(
    click.option("-m", "--model", metavar="MODEL", help="A model's name or a .cat file. Default: the test's own."), conf
)
models = click.option(
    "-m",
    "--model",
    "models",
    metavar="MODEL",
    multiple=True,
    callback=lambda _, __, given: tuple(name.strip() for each in given for name in each.split(",") if name.strip()),
    help="Models' names or .cat files, comma-separated or repeated.",
)
reading = _together(
    click.option("--api", metavar="linux|qemu|rmc", help="Whose primitives a C test calls."),
    click.option("-I", "include", metavar="DIR", multiple=True, help="Also look for C headers in this folder."),
    click.option("-D", "define", metavar="NAME[=VALUE]", multiple=True, callback=_defines, help="Define a C macro."),
    click.option("--kernel", metavar="TREE", callback=_tree, help="A Linux source tree, whose files C tests include."),
)
limits = _together(
    click.option("--unroll", type=click.IntRange(0), metavar="N", help="The bound on loops. Default: 2."),
    click.option("--timeout", is_eager=True, type=float, callback=_seconds, metavar="S", help="Seconds for each test."),
    click.option("--engine", type=click.Choice(["auto", "z3"]), help="z3 leaves every search to Z3. Default: auto."),
)
expect = click.option(
    "--expect",
    type=click.Choice(["never", "sometimes", "always"], case_sensitive=False),
    help="The expectation for tests that state none.",
)
strict = click.option("--strict", is_flag=True, help="Fail a test that has a warning, or that expects nothing.")
states = click.option("--states", is_flag=True, help="List every reachable final state as well.")
batch = _together(
    click.option(
        "-j", "--jobs", type=click.IntRange(1), metavar="N", help="Worker processes. Default: as many as pay."
    ),
    click.option("--shard", callback=_shard, metavar="K/N", help="Run only every Nth test, from the Kth on."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler."),
)


def formats(*more: str) -> Callable[[F], F]:
    """`--format`, as the parameter `form`."""
    choice = click.Choice(["text", "json", *more])
    return click.option("--format", "form", type=choice, default="text", help="Default: text.")


def settings(given: Mapping[str, Any], **more: Any) -> axiomatic.Settings:
    """From whichever of these options the command has. `more` sets further fields."""
    chosen = {
        key: given.get(key) for key in ("model", "api", "unroll", "timeout", "expect", "states", "strict", "kernel")
    }
    chosen |= {"defines": given.get("define"), "includes": given.get("include"), "compiler": given.get("compiler")}
    base = axiomatic.Settings()
    # A model on the command line replaces a default `conf` whole; a `conf` replaces a default model.
    if given.get("conf") and not (_is_typed("model") and not _is_typed("conf")):
        files = axiomatic.Configuration().having("conf", given["conf"])
        base = axiomatic.Settings.configured(files)
        chosen |= {key: None for key in ("model", "unroll", "timeout") if getattr(files, key) and not _is_typed(key)}
    stated = {key: value for key, value in chosen.items() if value is not None}
    return replace(base, **stated | more)


def _is_typed(parameter: str) -> bool:
    return click.get_current_context().get_parameter_source(parameter) is ParameterSource.COMMANDLINE


def inputs(paths: Sequence[str], given: Mapping[str, Any]) -> list[axiomatic.Input]:
    """This run's share of the tests. To find none at all is an error."""
    found = axiomatic.find_inputs(paths)
    if not found:
        raise axiomatic.InputError(
            f"no litmus test in {', '.join(paths)}", hint="a folder is searched for *.litmus; name a .c program itself"
        )
    first, step = given.get("shard") or (1, 1)
    return found[first - 1 :: step]


def one_input(path: str) -> axiomatic.Input:
    """For a command that takes one FILE, or `-`."""
    return axiomatic.find_inputs([path])[0] if path == "-" else axiomatic.Input(path)


def _on_engine(engine: str, job: Callable[[axiomatic.Input], T], file: axiomatic.Input) -> T:
    """The choice travels with the job, so that it holds in a worker too."""
    with axiomatic.using_engine(engine):
        return job(file)


def run(
    job: Callable[[axiomatic.Input], T],
    files: Sequence[axiomatic.Input],
    given: Mapping[str, Any],
    timeout: float | None = None,
) -> Generator[tuple[axiomatic.Input, T | axiomatic.Problem], None, None]:
    """`run_batch` by the `batch` options, with a progress bar. `timeout` is for a whole job."""
    jobs, scheduler = given.get("jobs"), given.get("scheduler")
    reads = [settings(given), *(settings(given, model=name) for name in given.get("models", ()))] if scheduler else []
    if given.get("engine"):
        job = partial(_on_engine, given["engine"], job)
    results = axiomatic.run_batch(job, files, jobs=jobs, timeout=timeout, scheduler=scheduler, reads=reads)
    # The command may stop half way; its workers must not outlive it.
    click.get_current_context().with_resource(closing(results))
    return with_progress(results, len(files), [file.name for file in files])
