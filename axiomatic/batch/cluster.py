"""Runs a job on the workers of a Dask scheduler. Each task carries the files that it reads."""

from __future__ import annotations

import re
import threading
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from axiomatic import __version__
from axiomatic.batch.inputs import Input
from axiomatic.batch.results import Problem
from axiomatic.batch.runner import attempt
from axiomatic.batch.settings import Settings
from axiomatic.errors import AxiomaticError, InputError
from axiomatic.files import carrying, decode, read_bytes, recording

T = TypeVar("T")

_LARGEST_CHUNK = 32
_CHUNKS_FOR_EACH_WORKER = 4
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 100
_INCLUDE = re.compile(r"#\s*include")
_one_at_a_time = threading.Lock()  # a Dask worker may have threads, and the solver's caches are not made for them


def on_cluster(
    job: Callable[[Input], T], inputs: Sequence[Input], address: str, reads: Sequence[Settings]
) -> Generator[tuple[Input, T | Problem], None, None]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask", hint="install it with: pip install 'axiomatic[dask]'") from None
    connect: Any = Client
    with recording() as shared:
        for settings in reads:
            with suppress(AxiomaticError):
                _read_model(settings)
    try:
        client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None

    numbers = count()

    def submit(chunk: Sequence[Input]) -> Any:
        with recording() as files:
            packed = [_packed(file, reads[0]) for file in chunk]
        return client.submit(_Task(job, packed, shared | files), key=f"axiomatic-{next(numbers)}-{client.id}")

    def wait_for(future: Any) -> None:
        """Dask itself would wait for ever for a first worker, or after the last has gone."""
        while not future.done():
            with suppress(Exception):  # `collect` meets it again
                future.exception(timeout=_WORKER_SECONDS / 4)
            try:
                if not future.done():
                    client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except TimeoutError:
                raise AxiomaticError(f"the Dask scheduler at {address} has no worker") from None

    def collect(chunk: Sequence[Input], future: Any) -> list[T | Problem]:
        wait_for(future)
        try:
            results: list[T | Problem] = future.result()
        except KilledWorker:
            if len(chunk) > 1:
                return [result for file in chunk for result in collect([file], submit([file]))]
            return [Problem.of(AxiomaticError("its Dask worker died"), chunk[0].name)]
        except Exception as error:
            raise AxiomaticError(f"the Dask cluster failed: {error or type(error).__name__}") from None
        return results

    with client:
        pending: deque[tuple[Sequence[Input], Any]] = deque()
        at = 0
        while pending or at < len(inputs):
            window = _CHUNKS_FOR_EACH_WORKER * max(1, len(client.nthreads()))
            while at < len(inputs) and len(pending) < window:
                chunk = inputs[at : at + max(1, min(_LARGEST_CHUNK, len(inputs) // (2 * window)))]
                pending.append((chunk, submit(chunk)))
                at += len(chunk)
            chunk, future = pending.popleft()
            yield from zip(chunk, collect(chunk, future), strict=True)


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


class _Task:
    """An object, because Dask would look for its own keys in plain arguments."""

    def __init__(self, job: Callable[[Input], object], inputs: Sequence[Input], files: Mapping[str, bytes]) -> None:
        self.job, self.inputs, self.files, self.version = job, inputs, files, __version__

    def __call__(self) -> list[object]:
        if self.version != __version__:
            raise AxiomaticError(f"a worker has axiomatic {__version__}, not {self.version}")
        with _one_at_a_time, carrying(self.files):
            return [attempt(self.job, file) for file in self.inputs]
