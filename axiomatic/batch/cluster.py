"""Runs a job on the workers of a Dask scheduler. Each task carries the files that it reads."""

from __future__ import annotations

import hashlib
import multiprocessing
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from axiomatic.batch.inputs import Input
from axiomatic.batch.results import Problem
from axiomatic.batch.settings import Settings
from axiomatic.batch.workers import in_workers, patience_for
from axiomatic.errors import AxiomaticError, InputError, OutOfMemory, Timeout
from axiomatic.files import MODELS, carrying, decode, read_bytes, recording

T = TypeVar("T")

_LARGEST_CHUNK = 128
_CHUNKS_FOR_EACH_WORKER = 4
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 100
_POLL_SECONDS = 0.5
_INCLUDE = re.compile(r"#\s*include")
_one_at_a_time = threading.Lock()  # a Dask worker may have threads, and one must not fork while another imports


def _fingerprint() -> str:
    """Of all that a verdict rests on. The version number stays the same from one commit to the next."""
    digest, package = hashlib.sha256(), Path(__file__).parent.parent
    code = [file for suffix in ("py", "lark") for file in package.rglob(f"*.{suffix}")]
    models = [file for file in MODELS.rglob("*") if file.suffix in (".cat", ".def", ".h", ".toml", ".litmus")]
    for top, files in ((package, code), (MODELS, models)):
        for name in sorted(file.relative_to(top).as_posix() for file in files):
            digest.update(name.encode() + b"\0" + (top / name).read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()[:12]


_BUILD = _fingerprint()  # now, since the files may be replaced under a worker that goes on running


def on_cluster(
    job: Callable[[Input], T],
    inputs: Sequence[Input],
    address: str,
    reads: Sequence[Settings],
    timeout: float | None = None,
) -> Generator[tuple[Input, T | Problem], None, None]:
    try:
        from distributed import KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask", hint="install it with: pip install distributed") from None
    patience = patience_for(timeout)
    with recording() as shared:
        for settings in reads:
            with suppress(AxiomaticError):
                _read_model(settings)
    client = _connect(address, min(_CONNECT_SECONDS, patience))
    numbers = count()

    def submit(chunk: Sequence[Input]) -> Any:
        with recording() as files:
            packed = [_packed(file, reads[0]) for file in chunk]
        key = f"axiomatic-{next(numbers)}-{client.id}"
        return client.submit(_Task(key, partial(_with_files, shared | files, job), packed, timeout), key=key)

    def collect(chunk: Sequence[Input], future: Any) -> list[T | Problem]:
        try:
            results: list[T | Problem] = _outcome(client, future, min(patience, _WORKER_SECONDS))
        except _NoWorker:
            raise
        except KilledWorker:
            if len(chunk) > 1:
                return [result for file in chunk for result in collect([file], submit([file]))]
            return [Problem.of(AxiomaticError("its Dask worker died"), chunk[0].name)]
        except Exception as error:
            raise AxiomaticError(f"the Dask cluster failed: {error or type(error).__name__}") from None
        return results

    pending: deque[tuple[Sequence[Input], Any]] = deque()
    sent = done = 0
    try:
        with client:
            while done < len(inputs):
                window = _CHUNKS_FOR_EACH_WORKER * max(1, _workers(client))
                while sent < len(inputs) and len(pending) < window:
                    chunk = inputs[sent : sent + max(1, min(_LARGEST_CHUNK, len(inputs) // (2 * window)))]
                    pending.append((chunk, submit(chunk)))
                    sent += len(chunk)
                chunk, future = pending.popleft()
                yield from zip(chunk, collect(chunk, future), strict=True)
                done += len(chunk)
    except _NoWorker:
        reason = f"the Dask scheduler at {address} has no worker"
        if patience > _WORKER_SECONDS:
            raise AxiomaticError(reason) from None
        # They have all waited together, so none gets its time again.
        for file in inputs[done:]:
            yield file, Problem.of(Timeout(f"no verdict within {timeout:g} s: {reason}"), file.name)


def _connect(address: str, seconds: float) -> Any:
    """In a thread that can be left behind, since Dask waits for ever for a peer that accepts and then says nothing."""
    from distributed import Client

    connect: Any = Client
    connected: Future[Any] = Future()

    def attempt() -> None:
        try:
            connected.set_result(connect(address, timeout=seconds, set_as_default=False))
        except Exception as error:
            connected.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        return connected.result(seconds + _POLL_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach the Dask scheduler at {address}: {str(error) or 'it does not answer'}"
        ) from None


def _workers(client: Any) -> int:
    """A scheduler that does not answer has none to offer."""
    try:
        return len(client.nthreads(callback_timeout=4 * _POLL_SECONDS))
    except OSError:
        return 0


class _NoWorker(Exception):
    pass


def _outcome(client: Any, future: Any, patience: float) -> Any:
    """The future's result. Dask itself would wait for ever for a first worker, or after the last has gone."""
    staffed, allowance = time.monotonic(), patience
    while True:
        with suppress(Exception):  # `result` meets it again
            future.exception(timeout=_POLL_SECONDS)
        if future.done():
            try:
                return future.result(timeout=allowance)
            except TimeoutError:
                if future.status == "error":
                    raise
                allowance *= 2  # the result is large, or it has gone with its worker
        if _workers(client):
            staffed = time.monotonic()
        elif time.monotonic() - staffed > patience:
            raise _NoWorker


def _read_model(settings: Settings) -> None:
    if settings.macros:
        from axiomatic.c.lower.defs import read_macros

        read_macros(Path(settings.macros))
    if settings.bell:
        read_bytes(settings.bell)
    if settings.model:
        replace(settings).load_model(settings.model)  # a copy has loaded nothing yet


def _packed(file: Input, settings: Settings) -> Input:
    try:
        if file.data is None and not file.trouble:
            file = file._replace(data=read_bytes(file.name))
    except InputError as error:
        return file._replace(trouble=error.message)
    with suppress(Exception):  # the worker will meet the same mistake, and report it
        if settings.kernel or _INCLUDE.search(decode(file.name, file.data or b"").text):
            settings.load_test(file)
    return file


@cache
def _warm_up() -> None:
    """Loads the parsers and the solver here, for the process of each task to inherit."""
    Settings().check_input(Input("first", b"C first\n{}\nP0(int *x) { WRITE_ONCE(*x, 1); }\nexists (x=1)"))


def _with_files(files: Mapping[str, bytes], job: Callable[[Input], T], file: Input) -> T:
    with carrying(files):
        return job(file)


class _Task:
    """An object, because Dask would look for its own keys in plain arguments.

    It runs in a process of its own, as Dask cannot stop a thread: not at a time limit, nor when the client has gone.
    """

    def __init__(
        self, key: str, job: Callable[[Input], object], inputs: Sequence[Input], timeout: float | None
    ) -> None:
        from cloudpickle import dumps  # type: ignore[import-untyped]

        self.key, self.version, self.timeout = key, _BUILD, timeout
        self.work: bytes = dumps((job, inputs))  # which other code than ours might not even unpickle

    def __call__(self) -> list[object]:
        import pickle

        if self.version != _BUILD:
            message = f"a worker has other code or models (build {_BUILD}) than this client ({self.version})"
            raise AxiomaticError(
                message, hint="install the same commit of Axiomatic everywhere, and restart the workers"
            )
        # A daemon may have no children, lest they outlive it. Ours end with their parent.
        multiprocessing.current_process().daemon = False
        results = []
        with _one_at_a_time:
            self._go_on()
            _warm_up()
            job, inputs = pickle.loads(self.work)
            with closing(in_workers(job, inputs, 1, self.timeout, self._watch)) as running:
                for _, result in running:
                    results.append(result)
                    self._go_on()
        return results

    def _go_on(self) -> Any:
        """Gives the Dask worker, if anybody still waits for the results."""
        from distributed import get_worker

        worker = get_worker()
        if (task := worker.state.tasks.get(self.key)) is None or task.state == "cancelled":
            raise AxiomaticError("the run was cancelled")
        return worker

    def _watch(self, process: int) -> AxiomaticError | None:
        """Dask's own limit on memory does not count a worker's children."""
        import psutil  # type: ignore[import-untyped]

        limit = self._go_on().memory_manager.memory_limit
        with suppress(psutil.Error):
            if limit and psutil.Process(process).memory_info().rss > limit:
                return OutOfMemory(f"out of memory: its Dask worker has {limit >> 20} MiB")
        return None
