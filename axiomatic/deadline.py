"""A time limit that long loops look at."""

from __future__ import annotations

import time

from axiomatic.errors import Timeout


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        self._seconds = seconds
        self._start = time.monotonic()

    def remaining(self) -> float | None:
        """The seconds left, or None without a limit. Raises Timeout once there are none."""
        if self._seconds is None:
            return None
        left = self._start + self._seconds - time.monotonic()
        if left <= 0:
            raise self.expired()
        return left

    def expired(self) -> Timeout:
        return Timeout(f"no verdict within {self._seconds:g} s")
