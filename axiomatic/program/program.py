"""A whole test in the shared instruction set: what a front end hands to the solver."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from axiomatic.program.code import Expr, Instruction, Tags
from axiomatic.program.memory import Memory
from axiomatic.source import Span


@dataclass(frozen=True, slots=True)
class Observable:
    """One entry of a final state: a thread's register, or with no thread the cell at an address."""

    name: str  # as herd7 prints it, less the brackets: "1:r0", "x"
    thread: int | None
    place: str | int
    bits: int = 64  # the final value is narrowed to this type before it is compared or shown
    signed: bool = True
    shown: bool = True  # False for one that only the filter names


class Caution(NamedTuple):
    """A warning: a reason to distrust a result."""

    rule: Literal["vacuous", "unpredictable", "assumption"]
    span: Span
    message: str


class Routine(NamedTuple):
    """The code of the threads that a `Spawn` starts."""

    name: str
    code: Sequence[Instruction]


@dataclass(frozen=True, slots=True)
class Program:
    """In `condition` and `filter`, a register is the name of an observable."""

    memory: Memory
    threads: Sequence[Sequence[Instruction]]
    observables: Sequence[Observable] = ()
    condition: Expr = 1
    filter: Expr = 1
    routines: Sequence[Routine] = ()
    names: Sequence[str] = ()  # of the threads, where they are not P0, P1, ...
    cautions: Sequence[Caution] = ()  # what the front end noticed
    plain: Tags | None = None  # the tags of an ordinary access in C, which may be split, or kept in a register
    flat: bool = False  # written in herd7's manner, where a thread may leave a lock taken just to keep the test short

    def thread_name(self, number: int) -> str:
        """An unrolled test's program also knows the threads that were spawned."""
        return self.names[number] if number < len(self.names) else f"P{number}"


def steps_of(program: Program) -> Iterator[Instruction]:
    return (step for code in (*program.threads, *(each.code for each in program.routines)) for step in code)


def state_text(state: Mapping[str, int | str]) -> str:
    return " ".join(f"{name}={value};" for name, value in state.items())
