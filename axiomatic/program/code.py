"""The one instruction set: what a thread does, whatever language it was written in.

Every value is a 64-bit word, held as a signed Python int. A front end narrows a value itself (`sext`, `zext`)
before it stores or after it loads. Addresses are ordinary values; see `memory.py`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from axiomatic.program.memory import Shape
from axiomatic.source import Span


class Op(NamedTuple):
    """An operator of `arithmetic.OPERATORS` on its operands, or one of these, which steer dependencies:

    select(c, a, b)  `a` if `c` is not 0, else `b`; depends on `c` and on the operand chosen (`ite`: on all three)
    also(a, b)       the value of `a`, which now depends on `b` as well
    nodep(a)         the value of `a`, with no dependency
    pick(a)          the value of `a`; what flows through here lands in `pick-addr`, `pick-data` and `pick-ctrl`
                     instead of `addr`, `data` and `ctrl`
    """

    name: str
    args: tuple[Expr, ...]


# A constant, a register (0 until it is assigned), or an operation. Dependencies are syntactic: an expression
# depends on every register that it names, so a front end must not simplify `r ^ r` away.
Expr: TypeAlias = int | str | Op

# The cat sets that an event belongs to, by their names in cat: "ACQUIRE", "Rcu-lock", "DMB.ISH".
# R, W, M and F follow from the instruction and are not tags.
Tags: TypeAlias = frozenset[str]

AssertRule: TypeAlias = Literal["assertion", "fault", "unpredictable", "assumption", "unsupported"]


def op(name: str, *args: Expr) -> Op:
    return Op(name, args)


def registers(*expressions: Expr) -> Iterator[str]:
    """Each mention of a register."""
    pending = list(expressions)
    while pending:
        each = pending.pop()
        if isinstance(each, Op):
            pending += each.args
        elif isinstance(each, str):
            yield each


@dataclass(frozen=True, slots=True)
class Assign:
    register: str
    value: Expr


@dataclass(frozen=True, slots=True)
class Choose:
    """Sets the register to 0 or 1, as the solver likes: for a trylock or an exclusive store that may fail."""

    register: str
    spurious: bool = False  # 0 is a failure without a cause, which cannot keep a loop spinning for ever
    any_word: bool = False  # any value at all, and not only 0 or 1
    clock: bool = False  # any time in 31 bits; a loop that some later time would end is no hang


@dataclass(frozen=True, slots=True)
class Assume:
    """Only executions in which the condition is not 0 here exist. It makes no dependency.

    It is for a guess that some other choice always makes good. A user's own assumption is a `Halt`.
    """

    condition: Expr


@dataclass(frozen=True, slots=True)
class Halt:
    """The thread goes no further. What went wrong before still counts, and no thread is said to hang.

    With `exits` the program has ended, as by exit(). Otherwise an assumption has failed, and there is no final state.
    """

    span: Span
    exits: bool = False
    refused: bool = False  # what comes here cannot be modelled, and a real thread would go on


@dataclass(frozen=True, slots=True)
class Assert:
    """The check fails with this message where the condition is 0. The thread goes on.

    `unpredictable` and `assumption` give only a warning, and `unsupported` refuses the test, if any execution gets
    there.
    """

    span: Span
    condition: Expr
    message: str
    rule: AssertRule = "assertion"


@dataclass(frozen=True, slots=True)
class Load:
    """A read. `size` is in bytes, and None fits any cell. With a size, only that many low bytes of the value count."""

    span: Span
    register: str
    address: Expr
    tags: Tags
    size: int | None = None
    reserve: bool = False  # the next paired store is joined to this read by `rmw`
    copies: bool = False  # as of a whole struct: memory that was never written gives any value, and no fault
    high: str | None = None  # with a size of 16: the register for the upper eight bytes


@dataclass(frozen=True, slots=True)
class Store:
    """A write. A paired one is joined by `rmw` (and `amo`, if so paired) to a reserving load.

    That is the thread's latest of the same address; the front end sees to it that there is one.
    """

    span: Span
    address: Expr
    value: Expr
    tags: Tags
    size: int | None = None
    pair: Literal["amo", "exclusive"] | None = None
    status: str | None = None  # a register set to 0, with a dependency that starts at this write
    high: Expr | None = None  # with a size of 16: the upper eight bytes


@dataclass(frozen=True, slots=True)
class Update:
    """One event that is both a read and a write. `value` may name `register`, which by then holds what was read."""

    span: Span
    register: str
    address: Expr
    value: Expr
    tags: Tags
    size: int | None = None
    high: tuple[str, Expr] | None = None  # with a size of 16: `register` and `value` for the upper eight bytes


@dataclass(frozen=True, slots=True)
class Fence:
    span: Span
    tags: Tags


@dataclass(frozen=True, slots=True)
class Marker:
    """An event with a location but no value, in none of R, W, M and F: LKR, LKW, UL, LF, RL, RU, Sync-srcu."""

    span: Span
    address: Expr
    tags: Tags
    register: str | None = None  # set to 0, with a dependency that starts at this event


@dataclass(frozen=True, slots=True)
class Block:
    """The thread is about to take the lock at this address, and waits here for as long as it is held.

    A lock without lock events is held while its cell is not 0.
    """

    span: Span
    address: Expr


@dataclass(frozen=True, slots=True)
class Allocate:
    """Sets the register to the address of a new object, which nothing has written. Each run of it gives another.

    With `tags`, that counts as a write of those tags to the object, so that it must be published like any other.
    """

    span: Span
    register: str
    name: str
    shape: Shape
    heap: bool  # or else a local
    tags: Tags | None = None


@dataclass(frozen=True, slots=True)
class Free:
    """Ends the life of the object at the address, by a write of these tags to each of its cells.

    For the heap, a null address does nothing, and any other that is not a live object's is a fault.
    """

    span: Span
    address: Expr
    heap: bool
    tags: Tags


@dataclass(frozen=True, slots=True)
class Spawn:
    """Starts a thread that runs one of the program's `routines`, and sets the register to its identity, never 0.

    It is a write, which the new thread's `Begin` reads. Their tags, and any fences beside them, do the ordering.
    """

    span: Span
    register: str
    routine: int
    argument: Expr
    tags: Tags


@dataclass(frozen=True, slots=True)
class Begin:
    """Sets registers to the argument of `Spawn` and to the thread's own identity. It comes before any other event.

    In a thread that runs from the start it makes no event, and the argument is 0.
    """

    span: Span
    argument: str
    identity: str
    tags: Tags


@dataclass(frozen=True, slots=True)
class End:
    """The last instruction of a thread that has a `Begin`: a write, which `Join` reads."""

    span: Span
    result: Expr
    tags: Tags


@dataclass(frozen=True, slots=True)
class Join:
    """Waits for the `End` of the thread with this identity, and sets the register to its result."""

    span: Span
    register: str
    identity: Expr
    tags: Tags


@dataclass(frozen=True, slots=True)
class Relate:
    """From here on, `relation` joins each event with the tag `source` to its thread's later ones with `target`."""

    relation: str  # one of the DEPENDENCIES that a model can name
    source: str
    target: str


@dataclass(frozen=True, slots=True)
class Label:
    name: str


@dataclass(frozen=True, slots=True)
class Jump:
    """Goes to the label where the condition is not 0. A jump backwards makes a loop, which `span` names.

    Taken or not, later events have a control dependency on the condition: up to the label `until`, or to the
    end of the thread where that is None. For a jump that orders nothing, wrap the condition in `nodep`.
    """

    span: Span
    target: str
    condition: Expr = 1
    until: str | None = None


Instruction: TypeAlias = (
    Assign | Choose | Assume | Halt | Assert | Load | Store | Update | Fence | Marker | Block
    | Allocate | Free | Spawn | Begin | End | Join | Relate | Label | Jump
)  # fmt: skip
