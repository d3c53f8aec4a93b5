"""The one place where reductions are switched off, so that tests can compare results with and without.

docs/shortcuts.md says why each is sound. AXIOMATIC_WITHOUT, a list of names with commas or `all`, does the same for
a process.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Literal, TypeAlias, get_args

from axiomatic.errors import InputError
from axiomatic.hints import did_you_mean

Shortcut: TypeAlias = Literal[
    # While unrolling
    "forwarding",  # give a read its value without the solver, where no write is concurrent with it
    "private",  # know which memory no other thread can reach yet
    "dead-writes",  # drop plain writes that nothing reads or races with
    "births",  # drop an allocation's write where the initialising write follows
    "rounds",  # stop a thread at its loop's first idle round, where nothing can tell
    "trials",  # unroll a long counting loop a few rounds first
    # While searching
    "forward",  # let the explorer take turns with Z3 on a whole program
    "narrow",  # and learn from it which cells pointers reach only where they seem to reach very many
    "lazy-reads",  # make reads one step with the write that follows them
    "eager-stores",  # make stores and fences one step with the write before them
    "eager-plain-reads",  # and plain reads, until a race is found
    "stuttering",  # make no state for a step that stops and has written nothing
    "silent-updates",  # nor for a spin loop's update that changed nothing
    "subsumption",  # of two ways through a step, keep the one with the smaller views
    "state-caching",  # visit a state once
    "lazy-races",  # remember atomic accesses only once a cell has concurrent plain ones too
    "lazy-sc",  # leave out the order of seq_cst events until a witness is turned down
    "forgetting",  # drop the messages that no thread can still use
    "alone",  # take a step that no other thread can affect before any other
    "twins",  # start interchangeable threads in one order
    "symmetry",  # for Z3, fix the order of identical threads' first writes
    "coherence",  # rule out incoherent candidates in the formula, where the model would refute them one by one
    "empty-sets",  # take out of the model what rests on sets that the test does not have
    "least",  # work out the possible values upwards from none
    "sums",  # a cell that is only added to ends with the sum
    "spawns",  # spawning and joining settle the order of accesses
    "induction",  # prove once that the sections of a lock do not overlap
    "haste",  # once a program is known to fail, spend little on other failures
]
SHORTCUTS: tuple[Shortcut, ...] = get_args(Shortcut)
_RETIRED = ("small",)  # a name that a release had, and that is still accepted

_off: ContextVar[frozenset[str]] = ContextVar("off", default=frozenset())


def uses(shortcut: Shortcut) -> bool:
    return shortcut not in _off.get() and shortcut not in _off_for_process()


@contextmanager
def without(*shortcuts: Shortcut) -> Iterator[None]:
    token = _off.set(_off.get() | _checked(shortcuts))
    try:
        yield
    finally:
        _off.reset(token)


@cache
def _off_for_process() -> frozenset[str]:
    names = [name.strip() for name in os.environ.get("AXIOMATIC_WITHOUT", "").split(",") if name.strip()]
    return _checked(names, " in AXIOMATIC_WITHOUT")


def _checked(names: Sequence[str], where: str = "") -> frozenset[str]:
    """A misspelt name would leave its shortcut on, and a comparison would then prove nothing."""
    for name in names:
        if name not in ("all", *SHORTCUTS, *_RETIRED):
            hint = did_you_mean(name, SHORTCUTS) or f"the names are all, {', '.join(SHORTCUTS)}"
            raise InputError(f"there is no shortcut '{name}'{where}", hint=hint)
    return frozenset(SHORTCUTS if "all" in names else names)
