"""Turns the trace of a thread into its flat list of instructions, and does the same for each thread that it starts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePath

from axiomatic.compiled.lift.blocks import Code
from axiomatic.compiled.lift.frames import Frame, shape
from axiomatic.compiled.lift.order import Latch, ordered
from axiomatic.compiled.lift.registers import tidied
from axiomatic.compiled.lift.retries import without_retries
from axiomatic.compiled.lift.steps import ARGUMENT, IDENTITY, RESULT, Failure, Obtain, Start, Step
from axiomatic.compiled.lift.trace import Node, Slot, Trace
from axiomatic.compiled.lift.values import STACK
from axiomatic.compiled.read.image import covering
from axiomatic.errors import Unsupported
from axiomatic.litmus.asm.line import END, PLAIN
from axiomatic.litmus.asm.words import calc, zext
from axiomatic.program import code
from axiomatic.program.code import Expr, Instruction
from axiomatic.program.memory import OBJECT_SPACE, Shape
from axiomatic.program.program import Routine
from axiomatic.source import Span

START = "__axiomatic_start"  # of the library: it calls a thread's function, which is its argument
_NO_STACK = 0x5A7E_0000  # the address of a stack of which nothing is in memory


class Threads:
    def __init__(self, source: Code, original: Iterable[Instruction]) -> None:
        """`original` are the steps of our own compilation."""
        self.code, self.image = source, source.image
        self._assertions = [each for each in original if isinstance(each, code.Assert) and each.rule == "assertion"]
        self.routines: list[Routine] = []
        self._numbers: dict[int, int] = {}  # of the routines, by their function's address
        self._starts = 0

    def lift(self, name: str, function: int, span: Span, number: int | None) -> list[Instruction]:
        """One with no number is started by another, and runs as the C library would run it."""
        if number is None:
            trace = Trace(self.code, self.image.symbol(START), {self.code.machine.argument: function}, span)
        else:
            trace = Trace(self.code, function, {}, span)
        flat = [each for step in _flattened(trace) for each in self._settled(step)]
        stack = shape(trace.frames, self.image.word)
        made = (
            code.Allocate(span, STACK, f"{name}'s stack", stack, False)
            if stack.parts
            else code.Assign(STACK, _NO_STACK)
        )
        first = code.Begin(span, ARGUMENT, IDENTITY, PLAIN) if number is None else code.Assign(IDENTITY, number + 1)
        last = [code.End(span, RESULT, PLAIN)] * (number is None)
        return without_retries(tidied([first, made, *flat, code.Label(END), *last]))

    def _settled(self, step: Step) -> Iterator[Instruction]:
        match step:
            case code.Load():
                yield replace(step, copies=True)  # a processor may read what was never written
            case code.Assert(condition=1) | code.Assume(1):
                pass
            case Failure():
                yield from self._failed(step)
            case Start():
                yield from self._started(step)
            case Obtain(span, register, amount, zeroed):
                if not isinstance(amount, int) or not 0 <= amount <= OBJECT_SPACE // 2:
                    raise Unsupported(
                        "in compiled code, the size of a new object must be a constant of at most 32 KiB", span
                    )
                parts = tuple(covering((), 0, amount, self.image.word))
                yield code.Allocate(
                    span, register, f"heap@{PurePath(span.source.name).name}:{span.line}", Shape(amount, parts), True
                )
                for part in parts if zeroed else ():
                    yield code.Store(span, calc("add", register, part.offset), 0, PLAIN, part.size)
            case _:
                yield step

    def _failed(self, step: Failure) -> Iterator[Instruction]:
        """Where two files have an assertion on one line, the call's own file is taken."""
        ranked = sorted(
            self._assertions, key=lambda it: (it.span.source.name == step.span.source.name, it.span == step.span)
        )
        lines = {each.span.line: each for each in ranked}
        if isinstance(step.value, int):
            lines = {line: each for line, each in lines.items() if line == step.value}
        known: Expr = 0
        for line, each in lines.items():
            yield replace(each, condition=calc("ne", step.value, line))
            known = calc("either", known, calc("eq", step.value, line))
        if not (lines and isinstance(step.value, int)):
            yield code.Assert(step.span, known, f"{' '.join(step.span.text.split())} fails")

    def _started(self, step: Start) -> Iterator[Instruction]:
        span, register, function, argument = step.span, step.register, step.function, step.argument
        taken = (self.image.address(chunk) for chunk, offset in self.code.taken if not offset and chunk.statements)
        self._starts += 1
        end = f"start {self._starts}"
        for each in [function] if isinstance(function, int) else taken:
            other = f"{end} not {each}"
            yield code.Jump(span, other, calc("ne", function, each))
            yield code.Spawn(span, register, self._routine(each, span), argument, PLAIN)
            yield from (code.Jump(span, end), code.Label(other))
        yield from (code.Assert(span, 0, "the new thread's function is not known", "unsupported"), code.Label(end))

    def _routine(self, function: int, span: Span) -> int:
        if (chunk := self.image.at(function)[0]) is None:
            raise Unsupported("the new thread's function is no function", span)
        if function not in self._numbers:
            number = self._numbers[function] = len(self.routines)
            self.routines.append(Routine(chunk.name, ()))
            self.routines[number] = Routine(chunk.name, self.lift(chunk.name, function, span, None))
        return self._numbers[function]


def _flattened(trace: Trace) -> list[Step]:
    successors = {node: [edge.node for edge in block.edges if edge.node] for node, block in trace.blocks.items()}
    order = ordered(trace.start, successors)
    numbers = {item if isinstance(item, Node) else (item,): at for at, item in enumerate(order)}
    nodes = [item for item in order if isinstance(item, Node)]
    cuts: dict[Frame, set[int]] = {}
    for slot in (step for node in nodes for step in trace.blocks[node].steps if isinstance(step, Slot)):
        cuts.setdefault(slot.frame, set()).update((slot.offset, slot.offset + slot.size))
    steps: list[Step] = []
    loops: dict[Node, Span] = {}
    for at, item in enumerate(order):
        steps.append(code.Label(str(at)))
        if isinstance(item, Latch):
            steps.append(code.Jump(loops[item.head], str(numbers[item.head])))
            continue
        block = trace.blocks[item]
        for step in block.steps:
            steps += _in_registers(step, cuts) if isinstance(step, Slot) else [step]
        for node, span, condition, until in block.edges:
            target = END if node is None else str(numbers[node])
            if node and numbers[node] <= at:
                loops[node], target = span, str(numbers[(Latch(node),)])
            if (target, condition) != (str(at + 1), 1):
                steps.append(code.Jump(span, target, condition, str(numbers[until]) if until in numbers else None))
        if block.edges[-1:] == [] or block.edges[-1].condition != 1:
            steps += block.otherwise
    named = {name for step in steps if isinstance(step, code.Jump) for name in (step.target, step.until)}
    return [step for step in steps if not isinstance(step, code.Label) or step.name in named]


def _in_registers(slot: Slot, cuts: Mapping[Frame, set[int]]) -> Sequence[Step]:
    """Each piece that some access tells apart has a register, so that neighbours share no dependency."""
    edges = [at - slot.offset for at in range(slot.offset, slot.offset + slot.size + 1) if at in cuts[slot.frame]]
    pieces = [
        (f"frame {slot.frame.number} byte {slot.offset + low}", 8 * low, 8 * (high - low))
        for low, high in pairwise(edges)
    ]
    if slot.register is None:
        return [code.Assign(name, zext(calc("lshr", slot.value, low), bits)) for name, low, bits in pieces]
    value: Expr = 0
    for name, low, _ in pieces:
        value = calc("or", value, calc("shl", name, low))
    return [code.Assign(slot.register, value)]
