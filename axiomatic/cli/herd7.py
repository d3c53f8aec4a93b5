"""`axiomatic-herd7`: herd7's command line and output."""

from __future__ import annotations

import os
import re
import sys
import time
from collections.abc import Sequence
from contextlib import closing
from functools import partial

import axiomatic
from axiomatic import Configuration, Input, InputError, Problem, Settings
from axiomatic.cli.terminal import complain, exit_statuses
from axiomatic.report.ci import for_log
from axiomatic.report.herd7 import block

_VERSION = "7.58"  # the herd7 whose output this is
_SILENT = ("-v", "-q", "-gv", "-evince", "-preview", "-web")  # these take no value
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
  -unroll N            the bound on loops; default: 2
  -speedcheck true     decide the test without listing states or counting executions
  -timeout SECONDS     for each test
  -exit true           stop at the first test that cannot be run
  -j N                 worker processes; default: as many as pay
  -version, -libdir, -help

Options that only affect herd7's drawings are accepted and ignored."""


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

    statuses, jobs = set[int](), int(last["j"]) if "j" in last else None
    job = partial(_decide, settings, not configuration.speedcheck)
    with closing(axiomatic.run_batch(job, files, jobs=jobs, timeout=settings.timeout)) as results:
        for _, result in results:
            if isinstance(result, Problem):
                complain(result.text)
                if unknown := re.match(r"unknown primitive '(\w+)'", result.finding.message):
                    # The kernel's judgelitmus.sh looks for these words.
                    complain(f'Warning: File "{result.finding.file}": Unknown macro {unknown[1]} (User error)')
                statuses.add(result.exit_status)
                if last.get("exit") == "true":
                    break
            else:
                print(for_log(result[0]), flush=True)
                for warning in result[1]:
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
        elif argument not in _SILENT:
            if (given := value if equals else next(rest, None)) is None:
                raise InputError(f"the option '{argument}' is unknown, or needs a value", hint="see -help")
            options.append((name, given))
    return options, paths


def _library() -> str:
    from axiomatic.files import MODELS

    return str(MODELS)


def _decide(settings: Settings, listing: bool, file: Input) -> tuple[str, list[str]]:
    """The block, and the warnings that go with it."""
    start = time.process_time()
    test = settings.load_test(file)
    model = settings.model_for(test)
    verdict = axiomatic.check(
        test, model, states=listing, counts=listing, unroll=settings.unroll, timeout=settings.timeout
    )
    warnings = [f"{loop}: unrolling limit exceeded, legal outcomes may be missing" for loop in verdict.cut]
    warnings += [f"{failure.span}: {failure.message}" for failure in verdict.failures]
    return block(test, model, verdict, time.process_time() - start), warnings
