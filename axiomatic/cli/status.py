"""The line on a terminal that shows how far a run has come, and what a slow test is working on."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Generator, Iterable, Sequence
from contextlib import suppress
from typing import TypeVar

from axiomatic.progress import Trail, listening
from axiomatic.report.safety import printable

T = TypeVar("T")

_BAR = 24
_SLOW = 2.0  # seconds, after which a test is named
_TICK = 0.25


def with_progress(items: Iterable[T], total: int, names: Sequence[str] = ()) -> Generator[T, None, None]:
    """The line is gone whenever the caller has the turn, so what it prints stays clean."""
    if not (sys.stderr and sys.stderr.isatty()) or os.environ.get("TERM") == "dumb":
        yield from items
        return
    line, pending = _Line(total, names), iter(items)
    try:
        for done in range(total):
            with listening(line.begin(done)):
                item = next(pending)
            line.clear()
            yield item
    finally:
        line.close()


class _Line:
    def __init__(self, total: int, names: Sequence[str]) -> None:
        self._total, self._names, self._done = total, names, 0
        self._start = self._since = time.monotonic()
        self._trail: Trail | None = None  # None while the caller has the turn
        self._shown = ""
        self._turn, self._closed = threading.Lock(), threading.Event()
        threading.Thread(target=self._tick, daemon=True).start()

    def begin(self, done: int) -> Trail:
        with self._turn:
            self._done, self._since, self._trail = done, time.monotonic(), Trail()
            self._draw()
            return self._trail

    def clear(self) -> None:
        with self._turn:
            self._trail = None
            self._draw()

    def close(self) -> None:
        self._closed.set()
        self.clear()

    def _tick(self) -> None:
        while not self._closed.wait(_TICK):
            with self._turn:
                self._draw()

    def _draw(self) -> None:
        if (text := self._text(self._trail) if self._trail else "") != self._shown:
            self._shown = text
            # Not through sys.stderr, whose lock a worker that is forked meanwhile would inherit held.
            with suppress(OSError):
                width = (os.get_terminal_size(2).columns or 80) - 1
                os.write(2, f"\r\x1b[K{text[:width]}".encode(sys.stderr.encoding, "replace"))

    def _text(self, trail: Trail) -> str:
        done, total, now = self._done, self._total, time.monotonic()
        if now - self._since >= _SLOW:
            name = os.path.basename(self._names[done]) if self._names else "the test"
            words = f"{name}: {now - self._since:.0f} s" + (f", {trail.activity}" if trail.activity else "")
            return f"{done}/{total} " * (total > 1) + " ".join(printable(words).split())
        if total < 2:
            return ""
        left = f", {(self._since - self._start) * (total - done) / done:.0f} s left" if done else ""
        return f"[{'#' * (_BAR * done // total):-<{_BAR}}] {done}/{total}{left}"
