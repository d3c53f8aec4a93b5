"""Options and exit status."""

from __future__ import annotations

import json
import time
from pathlib import Path

import click

from axiomatic import litmus
from axiomatic.analyses.check import check as run_check
from axiomatic.cat.model import load_model
from axiomatic.errors import AxiomaticError
from axiomatic.files import read_source


@click.group()
def main() -> None:
    """Check litmus tests against memory models."""


@main.command()
@click.argument("paths", nargs=-1, type=Path)
@click.option("-m", "--model")
@click.option("--format", "form", default="json")
@click.option("--states", is_flag=True)
@click.option("-j", "--jobs", default=1)
@click.option("--unroll", default=2)
@click.option("--timeout", type=float)
def check(
    paths: list[Path], model: str | None, form: str, states: bool, jobs: int, unroll: int, timeout: float | None
) -> None:
    """The verdict on each test."""
    for file in (file for path in paths for file in (sorted(path.rglob("*.litmus")) if path.is_dir() else [path])):
        start = time.perf_counter()
        result: dict[str, object] = {"file": str(file), "status": "ok"}
        try:
            test = litmus.parse(read_source(file))
            chosen = load_model(model or test.default_model)
            verdict = run_check(test, chosen, states=states, unroll=unroll, timeout=timeout)
            result |= {key: getattr(verdict, key) for key in ("observation", "flags", "deadlock", "bounded", "states")}
            result["failures"] = [f"{each.span}: {each.message}" for each in verdict.failures]
        except AxiomaticError as error:
            result |= {"status": error.status, "error": str(error)}
        print(json.dumps(result | {"seconds": round(time.perf_counter() - start, 4)}))
