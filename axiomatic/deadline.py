"""A time limit that long loops look at."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from axiomatic.errors import Timeout


class Deadline:
    """One that is made while another is `in_force` ends no later than that one."""

    def __init__(self, seconds: float | None = None) -> None:
        self._seconds = seconds
        self._end = None if seconds is None else time.monotonic() + seconds
        outer = _in_force.get()
        if outer and outer._end is not None and (self._end is None or outer._end < self._end):
            self._seconds, self._end = outer._seconds, outer._end

    def remaining(self) -> float | None:
        """The seconds left, or None without a limit. Raises Timeout once there are none."""
        if self._end is None:
            return None
        left = self._end - time.monotonic()
        if left <= 0:
            raise self.expired()
        return left

    def expired(self) -> Timeout:
        return Timeout(f"no verdict within {self._seconds:g} s")

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """Makes this the deadline that `keep_time` looks at."""
        token = _in_force.set(self)
        try:
            yield
        finally:
            _in_force.reset(token)


_in_force: ContextVar[Deadline | None] = ContextVar("in_force", default=None)


def keep_time() -> None:
    """Raises Timeout once the test's time is up. For a long loop that has no Deadline at hand."""
    if deadline := _in_force.get():
        deadline.remaining()
