"""Runs a job on one input, so that whatever goes wrong is that input's result."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from axiomatic.batch.inputs import Input
from axiomatic.batch.results import Problem
from axiomatic.limits import limited

T = TypeVar("T")

keeper: ContextVar[Callable[[object], None] | None] = ContextVar("keeper", default=None)


def attempt(job: Callable[[Input], T], file: Input, timeout: float | None = None) -> T | Problem:
    try:
        return limited(timeout, lambda: job(file))
    except Exception as error:
        return Problem.of(error, file.name)


def fall_back_on(result: object) -> None:
    """For a job to call: this is its result, should its process be killed before it has a better one."""
    if keep := keeper.get():
        keep(result)
