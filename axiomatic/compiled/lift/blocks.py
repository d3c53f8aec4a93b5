"""Cuts compiled code into blocks that run straight through, translating each instruction when it is first reached."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

from lark.exceptions import UnexpectedInput

from axiomatic.compiled.emit.primitives import PREFIX
from axiomatic.compiled.lift.markers import is_marker, read_marker
from axiomatic.compiled.lift.steps import Step, inputs, with_span
from axiomatic.compiled.machines.machine import Machine, Site
from axiomatic.compiled.read.image import Image
from axiomatic.compiled.read.listing import Chunk, Position, Statement
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.asm.line import ADDRESS_OF, LOCAL, NOWHERE, RETURN
from axiomatic.program.code import Assert, Assign, Halt, Jump, Label, Update, registers
from axiomatic.source import Span

# The place in the test that a position of the compiler's stands for; the step says what happens there.
Locate: TypeAlias = Callable[[Position, Step | None], Span | None]


class UnknownInstruction(Unsupported):
    """Flags that ask for plainer code may avoid it."""


class Point(NamedTuple):
    """A place in the code: an instruction, and a step within it."""

    address: int
    step: int = 0


class _Translation(NamedTuple):
    steps: Sequence[Step]
    target: int | None
    after: int
    calls: bool


@dataclass(slots=True)
class Block:
    """Spans are NOWHERE in code that is not the user's."""

    steps: list[Step]
    next: Point | None = None  # None after a `Halt`
    jump: Jump | None = None
    target: Point | None = None  # None where the jump's own target says where it goes
    until: Point | None = None
    returns: int | None = None  # where a call comes back to


class Code:
    def __init__(self, image: Image, machine: Machine, locate: Locate) -> None:
        self.image, self.machine, self._locate = image, machine, locate
        self.reached: dict[int, _Translation] = {}
        self._blocks: dict[Point, Block] = {}

    @cached_property
    def taken(self) -> list[tuple[Chunk, int]]:
        return self.image.taken(self.machine.is_branch)

    def block(self, start: Point) -> Block:
        if start not in self._blocks:
            self._blocks[start] = self._cut(start)
        return self._blocks[start]

    def span(self, statement: Statement, step: Step | None = None) -> Span:
        return (statement.position and self._locate(statement.position, step)) or NOWHERE

    def _cut(self, start: Point) -> Block:
        block, (address, index) = Block([]), start
        while True:
            steps, target, after, calls = self._translation(address)
            for at in range(index, len(steps)):
                step, following = steps[at], Point(address, at + 1) if at + 1 < len(steps) else Point(after)
                if isinstance(step, Label):
                    if Point(address, at) != start:
                        return replace(block, next=Point(address, at))
                elif isinstance(step, Jump):
                    labels = {it.name: Point(address, i) for i, it in enumerate(steps) if isinstance(it, Label)}
                    if step.target in labels:
                        return Block(block.steps, following, step, labels[step.target], labels.get(step.until or ""))
                    there = None if target is None or step.target.startswith(LOCAL) else Point(target)
                    return Block(block.steps, following, step, there, None, after if calls else None)
                else:
                    block.steps.append(step)
                    if isinstance(step, Halt):
                        return block
            address, index = after, 0
            if self.image.at(address) in self.image.labelled:
                return replace(block, next=Point(address))

    def _translation(self, address: int) -> _Translation:
        if address not in self.reached:
            chunk, offset = self.image.at(address)
            if chunk and (statement := chunk.statements.get(offset)):
                self.reached[address] = self._translate(statement, address)
            else:
                if chunk and chunk.name.startswith(PREFIX):
                    why = "this primitive has no instructions that a compiler could be given"
                elif chunk and chunk.kind == "external":
                    why = f"the compiled code calls '{chunk.name}', which is not modelled"
                else:
                    why = "the compiled code runs into something that is no instruction"
                return _Translation([Assert(NOWHERE, 0, why, "unsupported"), Halt(NOWHERE)], None, address, False)
        return self.reached[address]

    def _translate(self, statement: Statement, address: int) -> _Translation:
        site, text, after = Site(self.machine, self.image, statement, address), statement.text, address + statement.size
        try:
            steps = read_marker(text, self.machine) if is_marker(text) else self.machine.translate(site)
            if any(isinstance(step, Update) and step.high for step in steps):
                raise Unsupported("it is an atomic of 16 bytes")
        except (InputError, Unsupported, UnexpectedInput, IndexError, ValueError) as error:
            why = error.message if isinstance(error, InputError | Unsupported) else "its operands cannot be read"
            span = self.span(statement)
            message = f"the compiler emits '{text}', which is not modelled"
            raise UnknownInstruction(message, None if span is NOWHERE else span, why) from None
        named = {name for step in steps for name in registers(*inputs(step)) if name.startswith(ADDRESS_OF)}
        values = {name: after if name[1:] == RETURN else self.image.symbol(name[1:]) for name in named}
        placed = [with_span(it, self.span(statement, it)) if hasattr(it, "span") else it for it in steps]
        return _Translation(
            [*map(Assign, values, values.values()), *placed], site.target, after, after in values.values()
        )
