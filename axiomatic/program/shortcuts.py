"""The one place where the solver's shortcuts are switched off, so that tests can compare results with and without.

docs/shortcuts.md says why each is sound. AXIOMATIC_WITHOUT, a list of names with commas, does the same for a process.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, TypeAlias

Shortcut: TypeAlias = Literal[
    "forward",  # run the program forwards before Z3 is asked
    "small",  # but leave a small test to Z3
    "narrow",  # and learn from it which cells pointers reach only where they seem to reach very many
    "forgetting",  # drop the messages that no thread can still use
    "alone",  # take a step that no other thread can affect before any other
    "trials",  # unroll a long counting loop a few rounds first
    "twins",  # start interchangeable threads in one order
    "least",  # work out the possible values upwards from none
    "sums",  # a cell that is only added to ends with the sum
    "spawns",  # spawning and joining settle the order of accesses
    "induction",
    "haste",  # once a program is known to fail, spend little on other failures
]

_off = ContextVar("off", default=frozenset(os.environ.get("AXIOMATIC_WITHOUT", "").split(",")))


def uses(shortcut: Shortcut) -> bool:
    return shortcut not in _off.get()


@contextmanager
def without(*shortcuts: Shortcut) -> Iterator[None]:
    token = _off.set(_off.get().union(shortcuts))
    try:
        yield
    finally:
        _off.reset(token)
