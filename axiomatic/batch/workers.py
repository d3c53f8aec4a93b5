"""Runs a job in worker processes, each of which may die or be killed at the cost of one result.

The standard pools cannot do that: they lose every pending task with a worker, and cannot stop a running one.
"""

from __future__ import annotations

import heapq
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Generic, TypeVar

from axiomatic.batch.inputs import Input
from axiomatic.batch.results import Problem
from axiomatic.batch.runner import attempt
from axiomatic.errors import AxiomaticError, Timeout

T = TypeVar("T")

_CHUNK_SECONDS = 0.05  # of work that a worker holds, so that it never waits for us
_LARGEST_CHUNK = 16
_NAP = 0.02
_MOST_AHEAD = 4096  # results that may wait for an earlier one
_GRACE = 2.0  # seconds past the time limit, and a quarter of it, before a worker is killed


class _Worker(Generic[T]):
    def __init__(self, job: Callable[[Input], T], inputs: Sequence[Input]) -> None:
        self.pipe, theirs = multiprocessing.Pipe()
        # A fork shares the modules and models that are loaded already.
        context = (
            multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")
        )
        self.process = context.Process(target=_serve, args=(job, inputs, theirs), daemon=True)
        self.process.start()
        theirs.close()
        self.held: deque[int] = deque()  # it is working on the first
        self.since = time.monotonic()
        self.pace = _CHUNK_SECONDS  # seconds for each input, of late

    def give(self, waiting: list[int], below: int, share: int) -> None:
        size = max(1, min(int(_CHUNK_SECONDS / self.pace), _LARGEST_CHUNK, share))
        if len(self.held) > size // 2:
            return
        chunk: list[int] = []
        while waiting and waiting[0] < below and len(chunk) < size:
            chunk.append(heapq.heappop(waiting))
        if chunk:
            if not self.held:
                self.since = time.monotonic()
            self.held += chunk
            with suppress(OSError):  # it has died, as `take` will find
                self.pipe.send(chunk)

    def take(self) -> tuple[int, T | Problem]:
        result: T | Problem = self.pipe.recv()
        now = time.monotonic()
        self.pace, self.since = max(0.75 * self.pace + 0.25 * (now - self.since), 1e-6), now
        return self.held.popleft(), result

    def end(self) -> str:
        """Says how it ended."""
        self.process.kill()
        self.process.join()
        self.pipe.close()
        code = self.process.exitcode or 0
        if code >= 0:
            return f"its worker process exited with status {code}"
        return f"its worker process was killed by signal {-code}" + (", perhaps for lack of memory" * (code == -9))


def in_workers(
    job: Callable[[Input], T], inputs: Sequence[Input], count: int, timeout: float | None
) -> Generator[tuple[Input, T | Problem], None, None]:
    waiting, ready, head = list(range(len(inputs))), dict[int, T | Problem](), 0
    workers: list[_Worker[T]] = []
    patience = None if timeout is None else timeout * 1.25 + _GRACE

    def bury(worker: _Worker[T], error: AxiomaticError | None = None) -> None:
        workers.remove(worker)
        how = worker.end()
        if worker.held:
            lost = worker.held.popleft()
            ready[lost] = Problem.of(error or AxiomaticError(how), inputs[lost].name)
        for index in worker.held:
            heapq.heappush(waiting, index)

    try:
        while head < len(inputs):
            while waiting and len(workers) < count:
                try:
                    workers.append(_Worker(job, inputs))
                except OSError as error:
                    if not (count := len(workers)):
                        raise AxiomaticError(f"cannot start a worker process: {error.strerror}") from None
            for worker in workers:
                worker.give(waiting, head + _MOST_AHEAD, len(waiting) // (2 * count))
            pipes = [worker.pipe for worker in workers]
            if not (readable := wait(pipes, 0)):
                # To wake for each quick result would take a noticeable share of the workers' cores.
                time.sleep(min(_NAP, *(worker.pace * max(0, len(worker.held) - 2) / 2 for worker in workers)))
                readable = wait(pipes, None if patience is None else 0.25)
            for worker in [*workers]:
                if worker.pipe in readable:
                    try:
                        index, ready[index] = worker.take()
                    except (EOFError, OSError):
                        bury(worker)
                elif patience and worker.held and time.monotonic() - worker.since > patience:
                    bury(worker, Timeout(f"no verdict within {timeout:g} s"))
            while head in ready:
                yield inputs[head], ready.pop(head)
                head += 1
    finally:
        for worker in workers:
            worker.process.kill()
        for worker in workers:
            worker.end()


def _serve(job: Callable[[Input], T], inputs: Sequence[Input], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with suppress(RuntimeError):
        threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        while True:
            for index in pipe.recv():
                result = attempt(job, inputs[index])
                try:
                    pipe.send(result)
                except Exception as error:
                    pipe.send(Problem.of(error, inputs[index].name))
    finally:
        os._exit(1)  # with no traceback, and without flushing buffers that are the parent's


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
