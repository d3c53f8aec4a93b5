"""A whole test in the shared instruction set: what a front end hands to the solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from axiomatic.program.code import Expr, Instruction
from axiomatic.program.memory import Memory


@dataclass(frozen=True, slots=True)
class Observable:
    """One entry of a final state: a thread's register, or with no thread the cell at an address."""

    name: str  # as herd7 prints it, less the brackets: "1:r0", "x"
    thread: int | None
    place: str | int
    bits: int = 64  # the final value is narrowed to this type before it is compared or shown
    signed: bool = True
    shown: bool = True  # False for one that only the filter names


@dataclass(frozen=True, slots=True)
class Program:
    """In `condition` and `filter`, a register is the name of an observable."""

    memory: Memory
    threads: Sequence[Sequence[Instruction]]
    observables: Sequence[Observable] = ()
    condition: Expr = 1
    filter: Expr = 1


def state_text(state: Mapping[str, int | str]) -> str:
    return " ".join(f"{name}={value};" for name, value in state.items())
