"""What the commands show on standard error: messages and a progress bar."""

from __future__ import annotations

import io
import os
import sys
import time
from collections.abc import Generator, Iterable
from typing import TypeVar

import click

T = TypeVar("T")

_BAR = 24


def prepare_streams() -> None:
    """A name that the terminal's encoding lacks is no reason to stop."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def colour() -> bool | None:
    """For `click.echo`, which by itself colours only a terminal."""
    return False if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb" else None


def complain(text: str) -> None:
    from axiomatic.report.ci import printable

    click.echo(printable(text), err=True)


def with_progress(items: Iterable[T], total: int) -> Generator[T, None, None]:
    """The bar is gone whenever the caller has the turn, so what it prints stays clean."""
    if total < 2 or not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield from items
        return
    start = time.monotonic()

    def show(done: int | None) -> None:
        text = ""
        if done is not None:
            left = f", {(time.monotonic() - start) * (total - done) / done:.0f} s left" if done else ""
            text = f"[{'#' * (_BAR * done // total):-<{_BAR}}] {done}/{total}{left}"
        sys.stderr.write(f"\r\x1b[K{text}")
        sys.stderr.flush()

    try:
        show(0)
        for done, item in enumerate(items, 1):
            show(None)
            yield item
            show(done)
    finally:
        show(None)
