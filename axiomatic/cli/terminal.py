"""What every command does on a terminal: messages, a progress bar, and a clean end."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import click

from axiomatic import AxiomaticError

T = TypeVar("T")

_BAR = 24
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE


@contextmanager
def exit_statuses() -> Iterator[None]:
    """Whatever stops a command ends as a message and a status that cannot be taken for a verdict."""
    # Start-up makes many objects and little garbage, and at exit there is no need to look for any.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for a name that the terminal's encoding lacks
    try:
        yield
        sys.stdout.flush()
    except (click.ClickException, click.exceptions.Exit):
        raise
    except KeyboardInterrupt:
        complain("interrupted")
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails too
        sys.exit(_PIPE_CLOSED)
    except AxiomaticError as error:
        complain(str(error))
        sys.exit(3 if error.status == "timeout" else 2)
    except Exception as error:
        from axiomatic import Problem

        complain(f"axiomatic: {error}" if isinstance(error, OSError) else Problem.of(error, "axiomatic").text)
        sys.exit(2)


def colour() -> bool | None:
    """For `click.echo`, which by itself colours only a terminal."""
    return False if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb" else None


def complain(text: str) -> None:
    from axiomatic.report.ci import for_log

    click.echo(for_log(text), err=True)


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
