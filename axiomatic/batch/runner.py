"""Turns inputs and a job into results in the same order, in this process or in workers."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from typing import TypeVar

from axiomatic.batch.attempt import attempt
from axiomatic.batch.inputs import Input
from axiomatic.batch.results import Problem
from axiomatic.batch.settings import Settings

T = TypeVar("T")

_FEW = 16  # inputs, which are mostly done before workers would be ready
_SHORT = 0.3  # seconds, after which the rest of those few go to workers after all


def run_batch(
    job: Callable[[Input], T],
    inputs: Sequence[Input],
    *,
    jobs: int | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
    reads: Sequence[Settings] = (),
) -> Generator[tuple[Input, T | Problem], None, None]:
    """Each input with `job(input)`, or with a Problem where the job raised, overran or lost its process.

    The job and what it returns must pickle. It should keep to `timeout` by itself: one that runs well past it is
    killed. Closing the generator ends the workers. A Dask `scheduler`'s workers get the files that `reads` name.
    """
    if scheduler:
        from axiomatic.batch.cluster import on_cluster

        yield from on_cluster(job, inputs, scheduler, reads or [Settings()], timeout)
        return
    done, start = 0, time.monotonic()
    # Only another process can be stopped wherever it is, so a time limit always takes a worker.
    if timeout is None and (jobs == 1 or len(inputs) <= (1 if jobs else _FEW)):
        while done < len(inputs) and (jobs == 1 or done == len(inputs) - 1 or time.monotonic() - start < _SHORT):
            yield inputs[done], attempt(job, inputs[done])
            done += 1
    if done < len(inputs):
        from axiomatic.batch.workers import in_workers

        yield from in_workers(job, inputs[done:], min(jobs or _cores(), len(inputs) - done), timeout)


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # A CI container sees all of its host's cores, but may use only its quota.
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/cpu.max") as limit:
        quota, period = map(int, limit.read().split())
        return min(cores, math.ceil(quota / period))
    return cores
