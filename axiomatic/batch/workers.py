"""Runs a job in worker processes, each of which may die or be killed at the cost of one result.

The standard pools cannot do that: they lose every pending task with a worker, and cannot stop a running one.
"""

from __future__ import annotations

import heapq
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Generic, TypeVar

from axiomatic.batch.attempt import attempt, keeper
from axiomatic.batch.inputs import Input
from axiomatic.batch.results import Problem
from axiomatic.errors import AxiomaticError, Timeout
from axiomatic.limits import supervised
from axiomatic.progress import Trail, listening, working_on

T = TypeVar("T")

_CHUNK_SECONDS = 0.05  # of work that a worker holds, so that it never waits for us
_LARGEST_CHUNK = 16
_NAP = 0.02
_REPORT_SECONDS = 0.5
_MOST_AHEAD = 4096  # results that may wait for an earlier one
_GRACE = 2.0  # seconds past the time limit, and a quarter of it, before a worker is killed


class _Worker(Generic[T]):
    def __init__(self, job: Callable[[Input], T], inputs: Sequence[Input], timeout: float | None) -> None:
        self.pipe, theirs = multiprocessing.Pipe()
        # A fork shares the modules and models that are loaded already.
        context = (
            multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")
        )
        self.process = context.Process(target=_serve, args=(job, inputs, timeout, theirs), daemon=True)
        self.process.start()
        theirs.close()
        self.held: deque[int] = deque()  # it is working on the first
        self.since = time.monotonic()
        self.pace = _CHUNK_SECONDS  # seconds for each input, of late
        self.trail = Trail()  # of the first
        self.fallback: list[T] = []  # and its result so far, if it has given one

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

    def take(self) -> dict[int, T | Problem]:
        """Reads one message. Gives the result in it, if there is one."""
        kind, content = self.pipe.recv()
        if kind == "trail":
            self.trail = content
        elif kind == "fallback":
            self.fallback = [content]
        else:
            now = time.monotonic()
            self.pace, self.since = max(0.75 * self.pace + 0.25 * (now - self.since), 1e-6), now
            self.trail, self.fallback = Trail(), []
            return {self.held.popleft(): content}
        return {}

    def end(self) -> str:
        """Says how it ended."""
        self.process.kill()
        self.process.join()
        self.pipe.close()
        code = self.process.exitcode or 0
        if code >= 0:
            return f"its worker process exited with status {code}"
        return f"its worker process was killed by signal {-code}" + (", perhaps for lack of memory" * (code == -9))


def patience_for(timeout: float | None) -> float:
    """The seconds after which a job that should have kept to `timeout` is given up."""
    return math.inf if timeout is None else timeout * 1.25 + _GRACE


def in_workers(
    job: Callable[[Input], T],
    inputs: Sequence[Input],
    count: int,
    timeout: float | None,
    watch: Callable[[int], AxiomaticError | None] | None = None,
) -> Generator[tuple[Input, T | Problem], None, None]:
    """`watch` is called now and then with the id of each busy process. An error that it gives ends that one."""
    waiting, ready, head = list(range(len(inputs))), dict[int, T | Problem](), 0
    workers: list[_Worker[T]] = []
    patience = patience_for(timeout)

    def bury(worker: _Worker[T], error: AxiomaticError | None = None) -> None:
        workers.remove(worker)
        how = worker.end()
        if worker.held:
            lost = worker.held.popleft()
            problem = Problem.of(error or AxiomaticError(how), inputs[lost].name)
            ready[lost] = worker.fallback[0] if worker.fallback else problem
        for index in worker.held:
            heapq.heappush(waiting, index)

    try:
        while head < len(inputs):
            while waiting and len(workers) < count:
                try:
                    workers.append(_Worker(job, inputs, timeout))
                except OSError as error:
                    if not (count := len(workers)):
                        raise AxiomaticError(f"cannot start a worker process: {error.strerror}") from None
            for worker in workers:
                worker.give(waiting, head + _MOST_AHEAD, len(waiting) // (2 * count))
            pipes = [worker.pipe for worker in workers]
            if not (readable := wait(pipes, 0)):
                # To wake for each quick result would take a noticeable share of the workers' cores.
                time.sleep(min(_NAP, *(worker.pace * max(0, len(worker.held) - 2) / 2 for worker in workers)))
                readable = wait(pipes, _REPORT_SECONDS / 2)
            for worker in [*workers]:
                if worker.pipe in readable:
                    try:
                        ready |= worker.take()
                    except (EOFError, OSError):
                        bury(worker)
                elif worker.held and time.monotonic() - worker.since > patience:
                    bury(worker, worker.trail.annotate(Timeout(f"no verdict within {timeout:g} s")))
                elif watch and worker.held and (reason := watch(worker.process.pid or 0)):
                    bury(worker, reason)
                if worker.trail.activity and worker.held and worker.held[0] == head:
                    working_on(worker.trail.activity)
            while head in ready:
                yield inputs[head], ready.pop(head)
                head += 1
    finally:
        for worker in workers:
            worker.process.kill()
        for worker in workers:
            worker.end()


def _serve(job: Callable[[Input], T], inputs: Sequence[Input], timeout: float | None, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    turn, trail = threading.Lock(), Trail()

    def send(kind: str, content: object) -> None:
        with turn:
            pipe.send((kind, content))

    def report() -> None:
        """Tells the parent how far a long job has come, and ends with the parent."""
        parent, seen = multiprocessing.parent_process(), None
        while parent and parent.is_alive():
            parent.join(_REPORT_SECONDS)
            with turn, suppress(OSError, RuntimeError, MemoryError):  # the trail may grow as it is read
                if trail is seen and trail.activity:
                    pipe.send(("trail", trail))
            seen = trail
        os._exit(1)

    with suppress(RuntimeError):
        threading.Thread(target=report, daemon=True).start()
    supervised.set(True)
    keeper.set(partial(send, "fallback"))
    try:
        while True:
            for index in pipe.recv():
                with listening(trail):
                    result = attempt(job, inputs[index], timeout)
                trail = Trail()
                try:
                    send("result", result)
                except Exception as error:
                    send("result", Problem.of(error, inputs[index].name))
    finally:
        os._exit(1)  # with no traceback, and without flushing buffers that are the parent's
