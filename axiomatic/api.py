"""Turns paths and texts into tests, and tests into verdicts, with the defaults that the command line has."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path

from axiomatic import reader
from axiomatic.analyses import check as checking
from axiomatic.analyses.check import Verdict
from axiomatic.analyses.question import model_for
from axiomatic.cat.model import Model
from axiomatic.files import decode, read_source
from axiomatic.limits import within_limits
from axiomatic.litmus.test import Reading, Test
from axiomatic.program.unroll import DEFAULT_BOUND


@within_limits
def load_test(
    path: str | Path,
    *,
    api: str | None = None,
    defines: Mapping[str, str] | None = None,
    includes: Iterable[str | Path] = (),
    kernel: str | Path | None = None,
) -> Test:
    """The test in a litmus file, or the program in a `.c` file. The options are `--api`, `-D`, `-I` and `--kernel`."""
    return reader.parse(read_source(path), _reading(api, defines, includes, kernel))


@within_limits
def parse_test(
    text: str | bytes,
    name: str = "<text>",
    *,
    api: str | None = None,
    defines: Mapping[str, str] | None = None,
    includes: Iterable[str | Path] = (),
    kernel: str | Path | None = None,
) -> Test:
    """The test in a text, as if it were in the file `name`: that is where its `#include`s are looked for."""
    data = text.encode(errors="replace") if isinstance(text, str) else text
    return reader.parse(decode(name, data), _reading(api, defines, includes, kernel))


def _reading(
    api: str | None, defines: Mapping[str, str] | None, includes: Iterable[str | Path], kernel: str | Path | None
) -> Reading:
    folders = [includes] if isinstance(includes, str | Path) else includes
    macros = tuple((name, str(value)) for name, value in (defines or {}).items())
    return Reading(api, macros, tuple(map(str, folders)), None if kernel is None else str(kernel))


@within_limits
def check(
    test: Test,
    model: Model | str | Path | None = None,
    *,
    states: bool = False,
    counts: bool = False,
    unroll: int = DEFAULT_BOUND,
    timeout: float | None = None,
    engine: str = "auto",
) -> Verdict:
    """The verdict under a model, by default the test's own. `states` and `counts` cost as much as they list."""
    chosen = model_for(test, model)
    with checking.using_engine(engine):
        return checking.check(test, chosen, states=states, counts=counts, unroll=unroll, timeout=timeout)
