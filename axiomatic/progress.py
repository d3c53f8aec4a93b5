"""Lets an analysis say what it is working on and what it has established, for a terminal and for a time-out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, TypeAlias

from axiomatic.errors import Timeout

Listener: TypeAlias = Callable[[Literal["working", "established"], str], None]

_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


def working_on(activity: str) -> None:
    """As in "looking for data races". For each phase or query, not for each step of one."""
    for listener in _listeners.get():
        listener("working", activity)


def established(fact: str) -> None:
    """As in "no assertion can fail". It must stay true whatever is found later."""
    for listener in _listeners.get():
        listener("established", fact)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


class Trail:
    """A listener that keeps what it hears."""

    def __init__(self) -> None:
        self.activity: str | None = None
        self.facts: dict[str, None] = {}

    def __call__(self, kind: str, text: str) -> None:
        if kind == "working":
            self.activity = text
        else:
            self.facts[text] = None

    def annotate(self, error: Timeout) -> Timeout:
        """Adds how far the work had come."""
        if not self.activity and not self.facts:
            return error
        lines = [f"it stopped while {self.activity}"] if self.activity else []
        lines += [f"established: {fact}" for fact in self.facts]
        error.hint, error.established = "\n  ".join(lines), tuple(self.facts)
        return error


@contextmanager
def trailing() -> Iterator[None]:
    """A Timeout that leaves this block says how far the block had come."""
    with listening(trail := Trail()):
        try:
            yield
        except Timeout as error:
            trail.annotate(error)
            raise
