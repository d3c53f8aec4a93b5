"""What every command does with its output: users' text stays text, and any end has a clear status."""

from __future__ import annotations

import atexit
import gc
import io
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

import click

from axiomatic import AxiomaticError
from axiomatic.report.safety import as_json, for_log

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE
_PATIENCE = 1.0  # seconds after Ctrl-C for an orderly end
_STYLE = r"(\x1b\[[0-9;]*m)"
_outermost = threading.Lock()


@contextmanager
def exit_statuses() -> Iterator[None]:
    """Whatever stops a command ends as a message and a status that cannot be taken for a verdict."""
    # Start-up makes many objects and little garbage, and at exit there is no need to look for any.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for a name that the terminal's encoding lacks
    if sys.stdout is None:
        _end(2, "axiomatic: standard output is closed")
    try:
        try:
            with _interruptible():
                yield
        finally:
            sys.stdout.flush()  # also under sys.exit(), whose status is void if the output is lost
    except click.ClickException as error:
        error.message = for_log(error.message)  # type: ignore[misc]
        raise
    except click.exceptions.Exit:
        raise
    except KeyboardInterrupt:
        _end(_INTERRUPTED, "interrupted")
    except BrokenPipeError:
        _end(_PIPE_CLOSED)
    except AxiomaticError as error:
        _end(3 if error.status == "timeout" else 2, str(error))
    except Exception as error:
        from axiomatic import Problem

        _end(2, f"axiomatic: {error}" if isinstance(error, OSError) else Problem.of(error, "axiomatic").text)


@contextmanager
def _interruptible() -> Iterator[None]:
    """Python heeds Ctrl-C only between its own steps, and one call of Z3 can take hours."""
    if _outermost.locked() or os.name == "nt" or threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, told = os.pipe()
    ended = threading.Event()

    def listen() -> None:
        while (number := os.read(heard, 1)) != b"\0":
            if number[0] == signal.SIGINT and not ended.wait(_PATIENCE):
                with suppress(OSError):
                    os.write(2, b"interrupted\n")
                os._exit(_INTERRUPTED)
        os.close(heard)
        os.close(told)

    os.set_blocking(told, False)
    with suppress(RuntimeError):  # there is no room for a thread
        threading.Thread(target=listen, daemon=True).start()
    before = signal.set_wakeup_fd(told, warn_on_full_buffer=False)
    try:
        with _outermost:
            yield
    finally:
        ended.set()
        signal.set_wakeup_fd(before)
        os.write(told, b"\0")


def _end(status: int, message: str | None = None) -> NoReturn:
    if message:
        with suppress(OSError):
            complain(message)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # and so would Python's own flush at exit, which changes the status
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(status)


def colour() -> bool | None:
    """For `click.echo`, which by itself colours only a terminal."""
    return False if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb" else None


def say(text: str) -> None:
    """Prints text that may have `click.style` in it."""
    pieces = re.split(_STYLE, text)
    if colour() is None and sys.stdout.isatty():
        click.echo("".join(piece if at % 2 else for_log(piece) for at, piece in enumerate(pieces)))
    else:
        click.echo(for_log("".join(pieces[::2])))


def emit(value: object) -> None:
    """Prints one line of JSON."""
    sys.stdout.write(as_json(value) + "\n")
    sys.stdout.flush()


def complain(text: str) -> None:
    click.echo(for_log(text), err=True)
