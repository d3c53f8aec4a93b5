"""Turns paths and texts into tests, and tests into verdicts, with the defaults that the command line has."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from axiomatic import reader
from axiomatic.analyses import check as checking
from axiomatic.analyses.check import Verdict
from axiomatic.analyses.question import model_for
from axiomatic.cat.model import Model
from axiomatic.files import decode, read_source
from axiomatic.litmus.test import Reading, Test
from axiomatic.program.unroll import DEFAULT_BOUND


def load_test(path: str | Path, *, api: str | None = None, defines: Mapping[str, str] | None = None) -> Test:
    """The test in a litmus file. `api` and `defines` are the options `--api` and `-D`."""
    return reader.parse(read_source(path), Reading(api, tuple((defines or {}).items())))


def parse_test(
    text: str | bytes, name: str = "<text>", *, api: str | None = None, defines: Mapping[str, str] | None = None
) -> Test:
    """The test in a text. Messages call it `name`, and its `#include`s are looked for beside that name."""
    data = text.encode(errors="replace") if isinstance(text, str) else text
    return reader.parse(decode(name, data), Reading(api, tuple((defines or {}).items())))


def check(
    test: Test,
    model: Model | str | Path | None = None,
    *,
    states: bool = False,
    counts: bool = False,
    unroll: int = DEFAULT_BOUND,
    timeout: float | None = None,
) -> Verdict:
    """The verdict under a model, by default the test's own. `states` and `counts` cost as much as they list."""
    chosen = model_for(test, model)
    return checking.check(test, chosen, states=states, counts=counts, unroll=unroll, timeout=timeout)
