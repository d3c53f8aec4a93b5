"""Holds a piece of work to its time limit, and to the memory that there is, within the caller's own process."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

from axiomatic.deadline import Deadline
from axiomatic.errors import OutOfMemory, TooDeep
from axiomatic.progress import trailing

P = ParamSpec("P")
T = TypeVar("T")

_GRACE = 0.5  # seconds in which work may notice its deadline by itself

# Something already stops this work if it overruns: a watchdog further out, or the parent of a worker process.
supervised: ContextVar[bool] = ContextVar("supervised", default=False)


def limited(seconds: float | None, work: Callable[[], T]) -> T:
    """Raises a Timeout that says how far the work came, or our errors for a lack of memory or of stack."""
    deadline = Deadline(seconds)
    with trailing(), deadline.in_force():
        try:
            return work() if seconds is None or supervised.get() else _watched(seconds, work)
        except _Overrun:
            kind: Callable[[], Exception] = deadline.expired
        except MemoryError:
            kind = OutOfMemory
        except RecursionError:
            kind = TooDeep
        raise kind()  # only here, where the work's frames have let go of their memory


def within_limits(function: Callable[P, T]) -> Callable[P, T]:
    """`limited`, for a public function, by its keyword `timeout`."""

    @functools.wraps(function)
    def run(*arguments: P.args, **options: P.kwargs) -> T:
        seconds: Any = options.get("timeout")
        return limited(seconds, lambda: function(*arguments, **options))

    return run


class _Overrun(BaseException):
    """Like Ctrl-C, it can arise anywhere, and nothing that catches errors stops it."""


def _watched(seconds: float, work: Callable[[], T]) -> T:
    """A backstop for code that does not look at the clock. It needs no signal, so the caller's stay as they are."""
    import _thread
    import ctypes
    import threading

    thread, done, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()

    def watch() -> None:
        patience = min(max(seconds, 0) + _GRACE, threading.TIMEOUT_MAX)
        while not done.wait(patience):
            with lock:
                if not done.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Overrun))
            patience = 4 * _GRACE  # a finaliser may have swallowed it

    token = supervised.set(True)
    try:
        try:
            _thread.start_new_thread(watch, ())  # a Thread would wait for ever for one that dies for lack of memory
        except RuntimeError:  # there is no room for a thread
            done.set()
        try:
            return work()
        finally:
            with lock:
                done.set()
    finally:  # again, as the one above may have been cut short
        done.set()
        supervised.reset(token)
