"""A test with its control flow gone: every event that may happen, each under the guard that says when it does."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from axiomatic.program.code import AssertRule
from axiomatic.program.plan import Plan
from axiomatic.program.program import Program
from axiomatic.program.terms import Term, Terms, Value
from axiomatic.source import Span

# The earlier events that something depends on, each with the condition under which it does.
# A key is the event's index, and whether the dependency passed through a `pick`.
Dependencies: TypeAlias = dict[tuple[int, bool], Value]
Cause: TypeAlias = Literal["no-cell", "dead", "overwritten", "no-object", "twice"]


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
    source: Event | None = None  # for a read: the one write that it can see
    private: bool = False  # no other thread can have reached its object yet
    reach: frozenset[int] | None = None  # for an address that is computed: the objects that it can lie in, if known
    clock: Mapping[int, int] | None = None  # how far spawning and joining say that each thread has got
    handshake: Literal["begin", "join"] | None = None  # for the read by which a thread starts, or sees another end
    locking: bool = False  # it takes or drops a lock, or touches one that its thread holds

    def surely_before(self, other: Event) -> bool:
        """Whether spawning and joining order it before an event of another thread."""
        if self.thread is None or not self.clock or not other.clock:
            return self.thread is None
        return self.clock[self.thread] <= other.clock.get(self.thread, 0)


@dataclass(frozen=True, slots=True, eq=False)
class Hazard:
    """An `Assert` that fails, or a fault at `address`, which has one of these causes:

    no-cell      there is no cell of this `size` there
    dead         a read finds it unwritten or freed, or a write finds it freed
    overwritten  some write comes after the end of its life
    no-object    what is freed is not the start of an object on the heap
    twice        it is freed again
    """

    kind: AssertRule
    guard: Value
    thread: int
    span: Span
    message: str
    address: Value = 0
    cause: Cause | None = None
    size: int | None = None
    value: Value = 0  # what was found there
    within: tuple[int, int] = (0, 0)  # the piece's offset in its access, and the size of the whole
    recurs: Value = 0  # the access's guard, if making it again would be a fault again
    unknowns: int = 0  # how many its thread had by then


class Death(NamedTuple):
    """The end of an object's life."""

    guard: Value
    thread: int
    span: Span
    address: Value
    heap: bool


@dataclass(frozen=True, slots=True, eq=False)
class Stop:
    """A thread that goes no further.

    It is in a loop, at the `bound` or as a `spin` after a round that left no trace; it waits, `blocked` at a lock, for
    a `grace` period or to `join` a thread; or it has made an assumption that failed (`assume`), or called `exit`.
    """

    kind: Literal["bound", "spin", "blocked", "grace", "join", "assume", "exit"]
    guard: Value
    thread: int
    span: Span
    events: Sequence[Event] = ()  # of the loop's last round
    lasting: Value = 1  # the round did not fail spuriously
    waiting: Value = 0  # at the bound: the loop counts nothing and has written nothing, so more rounds may end it
    lock: Value = 0  # the address of the lock, SRCU domain or thread that it waits for; 0 for RCU or a known thread
    refused: bool = False  # what it has come to cannot be modelled, and a real thread would go on
    trial: bool = False  # at the bound: a counting loop, which gets its other rounds if any execution comes here
    earlier: Sequence[Event] = ()  # at the bound: of the rounds before the last
    hazards: Sequence[Hazard] = ()  # of the round that spins, but for those that the round which ends the loop has too
    stores: Sequence[Event] = ()  # that round's, to private memory
    harmless: Collection[Event] = ()  # its private accesses that cannot race unless the last round's do
    watched: Sequence[Event] = ()  # the reads of that round through which another thread could end the wait
    # For those of them whose cell the round changes: when it does. In an idle round that cell is still private.
    rewritten: Mapping[Event, Value] = field(default_factory=dict)
    sections: Sequence[tuple[Value, Value]] = ()  # when a read-side section stays open for good, and its domain


@dataclass(slots=True)
class Unrolled:
    """Each thread's events are consecutive, in program order. `program` has the objects and threads that were made."""

    program: Program
    plan: Plan = field(default_factory=Plan)
    terms: Terms = field(default_factory=Terms)
    events: list[Event] = field(default_factory=list)
    unknowns: list[list[Term]] = field(default_factory=list)  # each thread's reads and choices
    assumptions: list[Value] = field(default_factory=list)
    choices: dict[Term, Value] = field(default_factory=dict)  # each with its guard
    hazards: list[Hazard] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    overruns: list[Span] = field(default_factory=list)  # loops that may reach their cut by load buffering alone
    births: dict[int, Span] = field(default_factory=dict)  # of the objects that have a lifetime
    deaths: list[Death] = field(default_factory=list)
    mixed: Event | None = None  # a piece of an access that must not tear
    wide: Event | None = None  # half of one of 16 bytes
    finals: dict[int, Term] = field(default_factory=dict)  # by address, for the cells that are observed
    observed_cells: list[int] = field(default_factory=list)
    observed: dict[str, Value] = field(default_factory=dict)
    condition: Value = 1
    filter: Value = 1
    unfiltered: Value = 1  # the filter holds, or speaks of something that a stopped thread has yet to settle
    counted: Value = 1  # that an execution counts for the observation: the program ends, and the filter passes

    @property
    def extra(self) -> Mapping[Span, int]:
        return self.plan.extra

    def is_plain(self, event: Event) -> bool:
        return "M" in event.tags and event.tags - {"R", "W", "M"} == self.program.plain

    def admits(self, address: int, size: int | None) -> bool:
        """Whether an access of this size, to an address that it has computed, finds a cell there."""
        cell = self.program.memory.cells.get(address)
        return cell is not None and not (self.plan.exact and size and size != cell.size)

    def final(self, cell: int) -> Term:
        if cell not in self.finals:
            self.finals[cell] = self.terms.unknown("final")
        return self.finals[cell]
