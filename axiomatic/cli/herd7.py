"""`axiomatic-herd7`: herd7's command line and output."""

from __future__ import annotations

import os
import re
import sys
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import axiomatic
from axiomatic import Configuration, Input, InputError, Problem, Settings
from axiomatic.cli.terminal import complain, exit_statuses
from axiomatic.report.ci import for_log
from axiomatic.report.herd7 import block

_VERSION = "7.58"  # the herd7 whose output this is
_SILENT = ("-v", "-q", "-web")  # these take no value
_VIEWERS = ("-gv", "-evince", "-preview")
_HELP = """\
Usage: axiomatic-herd7 [options] [test | folder | @list]...

With no test, the names of tests are read from standard input.

  -conf FILE           read settings from a .cfg file
  -model FILE, -cat FILE
                       the cat file; default: the test's own model
  -bell FILE           a bell file, read before the model
  -macros FILE         a def file, for the primitives of C tests
  -I FOLDER            also look for files there
  -variant lkmmv2      give def files the meaning that newer kernels expect
  -variant mixed       let a model of your own run accesses of different sizes
  -unroll N            the bound on loops; default: 2
  -speedcheck true     decide the test without listing states or counting executions
  -timeout SECONDS     for each test
  -show prop -o FOLDER draw each execution in which the condition holds into FOLDER/TEST.dot;
                       or -show neg, cond, wit or all; -o - is standard output
  -nshow N             draw no more than that
  -exit true           stop at the first test that cannot be run
  -j N                 worker processes; default: as many as pay
  -version, -libdir, -help

Options that only affect the look of herd7's drawings are accepted and ignored."""


class _Answer(NamedTuple):
    block: str
    warnings: list[str]
    graphs: str | None


def main(arguments: Sequence[str] | None = None) -> int:
    with exit_statuses():
        return _run(sys.argv[1:] if arguments is None else arguments)


def _run(arguments: Sequence[str]) -> int:
    options, paths = _split(arguments)
    last = dict(options)
    answers = {"help": _HELP, "version": f"{_VERSION}, Rev: axiomatic {axiomatic.__version__}", "libdir": _library()}
    for name, answer in answers.items():
        if name in last:
            print(answer)
            return 0
    if not re.fullmatch(r"[1-9][0-9]{0,3}", last.get("j", "1")):
        raise InputError(f"'{last['j']}' is not a value for 'j'")
    folders = [value for name, value in options if name in ("I", "set-libdir")]
    configuration = Configuration(folders=(*folders, *filter(None, [os.environ.get("HERDLIB")])))
    for name, value in options:
        if name not in ("I", "set-libdir", "j", "exit"):
            configuration = configuration.having(name, value)
    settings = Settings.configured(configuration)
    if settings.model:
        settings.load_model(settings.model)
    files = axiomatic.find_inputs(paths or filter(None, map(str.strip, sys.stdin)))
    if not files:
        raise InputError("no litmus test was given")

    _check_drawing(configuration, "view" in last)

    statuses, jobs = set[int](), int(last["j"]) if "j" in last else None
    job = partial(_decide, settings, configuration)
    with closing(axiomatic.run_batch(job, files, jobs=jobs, timeout=settings.timeout)) as results:
        for file, result in results:
            if isinstance(result, Problem):
                complain(result.text)
                if unknown := re.match(r"unknown primitive '(\w+)'", result.finding.message):
                    # The kernel's judgelitmus.sh looks for these words.
                    complain(f'Warning: File "{result.finding.file}": Unknown macro {unknown[1]} (User error)')
                statuses.add(result.exit_status)
                if last.get("exit") == "true":
                    break
            else:
                if result.graphs is not None and not _save(configuration, file, result.graphs):
                    statuses.add(2)
                print(for_log(result.block), flush=True)
                for warning in result.warnings:
                    complain(f"Warning: {warning}")
    return axiomatic.worst(*statuses)


def _split(arguments: Sequence[str]) -> tuple[list[tuple[str, str]], list[str]]:
    """The options, in order, since a later one overrides what a .cfg file has set; and the tests."""
    options, paths, rest = [], [], iter(arguments)
    for argument in rest:
        name, equals, value = argument.lstrip("-").partition("=")
        if argument == "-" or not argument.startswith("-"):
            paths.append(argument)
        elif name in ("help", "version", "libdir"):
            options.append((name, ""))
        elif argument == "-c11":
            options.append(("conf", "cpp11.cfg"))
        elif argument in _VIEWERS:
            options.append(("view", argument[1:]))
        elif argument not in _SILENT:
            if (given := value if equals else next(rest, None)) is None:
                raise InputError(f"the option '{argument}' is unknown, or needs a value", hint="see -help")
            options.append((name, given))
    return options, paths


def _library() -> str:
    from axiomatic.files import MODELS

    return str(MODELS)


def _check_drawing(configuration: Configuration, viewer: bool) -> None:
    """An option for drawings never does nothing in silence."""
    folder, show = configuration.output, configuration.show
    if folder is None and show != "none":
        complain(f"Warning: -show {show} draws nothing without -o FOLDER")
    elif folder is not None and show == "none":
        complain("Warning: -o gets no graph without -show")
    if viewer:
        complain("Warning: no viewer is started; draw with -show prop -o FOLDER, and view with Graphviz")


def _save(configuration: Configuration, file: Input, graphs: str) -> bool:
    from axiomatic.files import write_atomically

    name = os.path.basename(file.name).removesuffix(".litmus")
    if configuration.output == "-":
        print(for_log(f"\nDOTBEGIN {name}\nDOTCOM dot\n{graphs}\nDOTEND {name}"))
        return True
    try:
        write_atomically(os.path.join(configuration.output or "", f"{name}{configuration.suffix}.dot"), graphs)
    except InputError as error:
        complain(str(error))
        return False
    return True


def _decide(settings: Settings, configuration: Configuration, file: Input) -> _Answer:
    start, listing = time.process_time(), not configuration.speedcheck
    test = settings.load_test(file)
    model = settings.model_for(test)
    recount = listing and model.partial_order is not None
    verdict = axiomatic.check(
        test, model, states=listing, counts=listing and not recount, unroll=settings.unroll, timeout=settings.timeout
    )
    if recount:
        from axiomatic.analyses.explain.gallery import count

        verdict = replace(verdict, counts=count(test, model, settings.unroll))
    warnings = [f"{loop}: unrolling limit exceeded, legal outcomes may be missing" for loop in verdict.cut]
    warnings += [f"{failure.span}: {failure.message}" for failure in verdict.failures]
    warnings += [f"{each.span}: {each.message}" for each in verdict.warnings if each.rule == "unpredictable"]
    text, drawn = block(test, model, verdict, time.process_time() - start), None
    if configuration.output is not None and configuration.show != "none":
        from axiomatic.report.herd7_graphs import graphs

        most = 1 if configuration.speedcheck and configuration.most_shown is None else configuration.most_shown
        drawn = graphs(test, model, configuration.show, most, settings.unroll)
    return _Answer(text, warnings, drawn)
