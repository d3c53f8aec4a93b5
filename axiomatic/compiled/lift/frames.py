"""Says which parts of the stack must be memory. The rest, whose address nothing keeps, can be registers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from axiomatic.compiled.lift.values import STACK
from axiomatic.compiled.machines.machine import Machine
from axiomatic.compiled.read.dwarf import Variable
from axiomatic.compiled.read.image import Image, covering
from axiomatic.compiled.read.listing import Chunk
from axiomatic.program.code import Expr, Op
from axiomatic.program.memory import OBJECT_SPACE, Part, Shape
from axiomatic.source import Span

# Thread-local variables lie at the bottom. Above the top, a function may use part of its caller's frame.
SIZE = OBJECT_SPACE // 2
TOP = SIZE - 256


@dataclass(eq=False, slots=True)
class Frame:
    """One call of a function, as reached by one chain of calls."""

    number: int
    function: Chunk
    entry: int  # the stack pointer as it begins
    returns: int
    site: Span  # the nearest line of the user's that led here
    caller: Frame | None = None  # the one that it returns to
    before: Frame | None = None  # the one that it came from, which after a tail call is not its caller
    lowest: dict[str, int] = field(default_factory=dict)  # of the stack and frame pointers
    memory: dict[range, tuple[Part, ...]] = field(default_factory=dict)

    def history(self) -> Iterator[Frame]:
        frame: Frame | None = self
        while frame:
            yield frame
            frame = frame.before

    def callers(self) -> Iterator[Frame]:
        """Itself, and the other frames that are on the stack with it."""
        frame: Frame | None = self
        while frame:
            yield frame
            frame = frame.caller

    def owner(self, offset: int, image: Image) -> Frame:
        return next(each for each in self.callers() if not each.caller or image.thread_size <= offset < each.entry)

    def overlapping(self, offset: int, size: int) -> list[range]:
        return [each for each in self.memory if each.start < offset + size and offset < each.stop]


def escape(frame: Frame, offset: int, exact: bool, image: Image, machine: Machine) -> None:
    """Puts in memory what a pointer to the offset may reach, or without `exact` a pointer computed from it."""
    owner, hidden = frame.owner(offset, image), 0 if machine.link else machine.word
    users = [each for each in frame.callers() if each is owner or each.caller is owner]
    variables = [each for user in users for each in _variables(user, image, machine)]
    if offset < image.thread_size:
        variables = [(start, Variable(chunk.name, chunk.size, ())) for chunk, start in image.thread_local.items()]
    found = False
    for start, variable in variables:
        indexed = not exact and (offset < image.thread_size or any("[" in part.path for part in variable.parts))
        if indexed or start <= offset < start + variable.size:
            parts = tuple(Part(start + at, size, f".{variable.name}{path}") for at, size, path, _ in variable.parts)
            frame.owner(start, image).memory[range(start, start + variable.size)] = parts
            found = True
    if not found and offset >= image.thread_size:
        saved = [owner.entry + hidden + each for each in owner.function.saved]
        ends = [*(start for start, _ in variables), *saved, owner.entry, SIZE]
        owner.memory.setdefault(range(offset, min((end for end in ends if end > offset), default=offset)), ())


def in_memory(frame: Frame, address: Expr) -> Expr:
    """That a computed address is not that of a part of the stack which has become a register."""
    offset = Op("sub", (address, STACK))
    found: Expr = Op("ule", (SIZE, offset))
    for extent in (extent for each in frame.callers() for extent in each.memory):
        found = Op("either", (found, Op("ult", (Op("sub", (offset, extent.start)), len(extent)))))
    return found


def _variables(frame: Frame, image: Image, machine: Machine) -> Iterator[tuple[int, Variable]]:
    for variable, register, offset in image.variables.locals.get(frame.function.name, ()):
        if register is None:
            yield frame.entry + (0 if machine.link else machine.word) + offset, variable
        elif (base := frame.lowest.get(machine.frame_registers.get(register, ""))) is not None:
            yield base + offset, variable


def shape(frames: list[Frame], word: int) -> Shape:
    extents = sorted((extent for frame in frames for extent in frame.memory), key=lambda extent: extent.start)
    named = [part for frame in frames for parts in frame.memory.values() for part in parts]
    joined: list[range] = []
    for extent in extents:
        if joined and extent.start < joined[-1].stop:
            joined[-1] = range(joined[-1].start, max(joined[-1].stop, extent.stop))
        else:
            joined.append(extent)
    return Shape(SIZE, tuple(part for each in joined for part in covering(named, each.start, each.stop, word)))
