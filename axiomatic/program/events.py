"""A test with its control flow gone: every event that may happen, each under the guard that says when it does."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from axiomatic.program.program import Program
from axiomatic.program.terms import Term, Terms, Value
from axiomatic.source import Span

# The earlier events that something depends on, each with the condition under which it does.
# A key is the event's index, and whether the dependency passed through a `pick`.
Dependencies: TypeAlias = dict[tuple[int, bool], Value]


@dataclass(slots=True, eq=False)
class Event:
    index: int
    thread: int | None  # None for an initial write
    span: Span | None
    tags: frozenset[str]  # every cat set that it is in, R, W, M, F and IW too
    guard: Value = 1
    address: Value | None = None
    read: Term | None = None
    written: Value | None = None
    size: int | None = None
    after: dict[str, Dependencies] = field(default_factory=dict)  # by relation: addr, data, ctrl, rmw, amo


@dataclass(frozen=True, slots=True, eq=False)
class Hazard:
    """A failed assertion, or an access to `address` where there is no cell."""

    kind: Literal["assertion", "fault"]
    guard: Value
    thread: int
    span: Span
    message: str
    address: Value = 0


@dataclass(frozen=True, slots=True, eq=False)
class Stop:
    """A thread that goes no further.

    It is in a loop, at the `bound` or as a `spin` after a round that left no trace; or it is `blocked` at a lock.
    """

    kind: Literal["bound", "spin", "blocked"]
    guard: Value
    thread: int
    span: Span
    events: range = range(0)  # of the round that spins
    lasting: Value = 1  # the round did not fail spuriously
    waiting: Value = 0  # at the bound: the loop counts nothing and has written nothing, so more rounds may end it
    lock: Value = 0  # the address at which it is blocked


@dataclass(slots=True)
class Unrolled:
    """Each thread's events are consecutive, in program order."""

    program: Program
    extra: Mapping[Span, int] = field(default_factory=dict)  # the rounds that loops were given beyond the bound
    terms: Terms = field(default_factory=Terms)
    events: list[Event] = field(default_factory=list)
    unknowns: list[list[Term]] = field(default_factory=list)  # each thread's reads and choices
    assumptions: list[Value] = field(default_factory=list)
    choices: dict[Term, Value] = field(default_factory=dict)  # each with its guard
    hazards: list[Hazard] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    finals: dict[int, Term] = field(default_factory=dict)  # by address, for the cells that are observed
    observed: dict[str, Value] = field(default_factory=dict)
    condition: Value = 1
    filter: Value = 1
    counted: Value = 1  # that an execution counts for the observation: all threads finish, and the filter passes
