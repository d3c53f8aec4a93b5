"""Runs one command as a whole process and says what it cost, in Markdown tables."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

AXIOMATIC = [sys.executable, "-m", "axiomatic", "check", "--format", "json"]


class Cost(NamedTuple):
    cpu: float  # user and system seconds, workers included
    wall: float
    megabytes: float  # the peak resident size
    output: str
    capped: bool


def measure(command: Sequence[str | Path], cap: float | None = None, folder: Path | None = None) -> Cost:
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, cwd=folder)
        timer = threading.Timer(cap or threading.TIMEOUT_MAX, os.kill, (process.pid, signal.SIGKILL))
        timer.start()
        try:
            _, process.returncode, usage = os.wait4(process.pid, 0)
        finally:
            timer.cancel()
        wall = time.perf_counter() - start
        output.seek(0)
        capped = cap is not None and wall >= cap
        return Cost(usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss / 1024, output.read(), capped)


def median(command: Sequence[str | Path], runs: int, cap: float | None = None) -> Cost:
    """The middle one of several runs, unless the first is slow enough to be steady."""
    first = measure(command, cap)
    costs = [first, *(measure(command, cap) for _ in range(runs - 1 if first.cpu < 2 else 0))]
    return sorted(costs)[len(costs) // 2]


def table(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def results(cost: Cost) -> list[dict]:
    return [json.loads(line) for line in cost.output.splitlines()]
