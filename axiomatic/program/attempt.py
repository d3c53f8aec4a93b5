"""What the threads have in common during one attempt at unrolling a program."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeVar

from axiomatic.program import code
from axiomatic.program.events import Event, Unrolled
from axiomatic.program.loops import Loop, find_loops
from axiomatic.program.paths import Path
from axiomatic.program.pieces import recut
from axiomatic.program.plan import Plan
from axiomatic.program.program import Program
from axiomatic.program.reach import Reach
from axiomatic.program.sharing import Clock, Sharing
from axiomatic.program.terms import Value

_LOCK_EVENTS = frozenset({"LKW", "UL", "LF", "RL", "RU"})
_Kind = TypeVar("_Kind")


class Survey:
    """What the code alone shows. It serves every attempt."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.bodies = [*program.threads, *(routine.code for routine in program.routines)]
        self.kinds = {type(each) for body in self.bodies for each in body}
        self.loops: list[dict[int, Loop]] = [
            find_loops(body, (str(each.place) for each in program.observables if each.thread == number))
            if code.Jump in self.kinds
            else {}
            for number, body in enumerate(self.bodies)
        ]
        self.mortal = code.Allocate in self.kinds or code.Free in self.kinds
        # Without any of these it is a test that herd7 can read, and it keeps every event that herd7 gives it.
        self.rich = self.mortal or code.Begin in self.kinds or any(self.loops)
        self.reach = Reach(program) if self.rich else None
        self.lock_events = self.mortal and any(each.tags & _LOCK_EVENTS for each in self.all(code.Marker))

    @cached_property
    def packed(self) -> bool:
        """Whether any cell is misaligned."""
        parts = (part for each in self.all(code.Allocate) for part in each.shape.parts)
        cells = self.program.memory.cells
        return any(at % cells[at].size for at in cells) or any(part.offset % part.size for part in parts)

    def all(self, kind: type[_Kind]) -> list[_Kind]:
        return [each for body in self.bodies for each in body if isinstance(each, kind)]


class Ending(NamedTuple):
    event: Event
    clock: Clock


class Halted(NamedTuple):
    """A thread's state where it stopped, and the first position in its code that it could still come to."""

    path: Path
    ahead: int


class Attempt:
    def __init__(self, survey: Survey, plan: Plan) -> None:
        program = survey.program
        if survey.rich or plan.exact:
            program = replace(program, memory=program.memory.copy())
            for origin, extents in plan.extents.items():
                if isinstance(origin, int):
                    recut(program.memory, origin, extents, 0)
        self.survey, self.plan, self.memory = survey, plan, program.memory
        self.out = Unrolled(program, plan, unknowns=[[] for _ in program.threads])
        self.sharing = Sharing(self.out, survey.reach) if survey.reach else None
        self.void = False  # the plan has changed, and this goes on only to learn more
        self.names = [program.thread_name(number) for number in range(len(program.threads))]
        self.code = list(program.threads)
        self.lasting = 0  # events that are likely to stay
        self.table = 0  # the object through which threads start and end
        self.endings: dict[int, Ending] = {}
        self.joined: list[tuple[int, Value, Value]] = []  # the thread, the identity and the guard of each join
        self.halted: dict[int, list[Halted]] = {}
        self.heap: list[int] = []
        self.made: dict[str, int] = {}  # how many objects have had each name
        self.first_writes: set[Event] = set()  # which stand for an allocation
        self.last_writes: dict[
            Event, tuple[bool, int]
        ] = {}  # for the end of a life: whether on the heap, and where in it
        self.locks: set[Value] = set()  # the addresses of those that are taken by a write of a value
        self.may_block = self.may_stall = False  # some thread can stop while others wait for it
