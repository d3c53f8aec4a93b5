"""Follows one thread through its calls, propagating constants, until it is known where every jump and frame goes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from axiomatic.compiled.lift.blocks import Block, Code, Point
from axiomatic.compiled.lift.frames import TOP, Frame, escape, in_memory
from axiomatic.compiled.lift.markers import QUOTED
from axiomatic.compiled.lift.steps import Step, inputs, outputs, with_inputs, with_span
from axiomatic.compiled.lift.values import Derived, Known, OnStack, constants, derived, either, evaluate, simplified
from axiomatic.deadline import keep_time
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.asm.line import COMPUTED, END, NOWHERE, PLAIN
from axiomatic.program.code import Assert, Assign, Assume, Expr, Halt, Load, Op, Store, Update
from axiomatic.source import Span

MOST_BLOCKS = 20_000
MOST_RECURSION = 6
_STRAY = "the compiled code reaches a part of its stack that is in no array or struct, which is not modelled"
_FINISH = 4  # what the thread's first function returns to


class Node(NamedTuple):
    frame: Frame
    point: Point


class Edge(NamedTuple):
    """The first of a block's edges whose condition holds is taken. With no node, the thread ends."""

    node: Node | None
    span: Span
    condition: Expr = 1
    until: Node | None = None


class Slot(NamedTuple):
    """An access to a part of the stack that is not in memory: a load into `register`, or else a store of `value`."""

    frame: Frame
    offset: int
    size: int
    register: str | None
    value: Expr = 0


class Traced(NamedTuple):
    steps: list[Step | Slot]
    edges: list[Edge]
    otherwise: Sequence[Step] = ()  # if no edge is taken


@dataclass(slots=True)
class _State:
    registers: dict[str, Known]
    slots: dict[tuple[int, int], Known] = field(default_factory=dict)  # by offset and size

    def copy(self) -> _State:
        return _State(self.registers.copy(), self.slots.copy())

    def joined(self, other: _State) -> _State:
        return _State(
            {
                key: it
                for key in self.registers | other.registers
                if (it := either(self.registers.get(key), other.registers.get(key))) is not None
            },
            {
                key: it
                for key in self.slots | other.slots
                if (it := either(self.slots.get(key), other.slots.get(key))) is not None
            },
        )

    def touching(self, offset: int, size: int) -> list[tuple[int, int]]:
        return [key for key in self.slots if key[0] < offset + size and offset < key[0] + key[1]]


class Trace:
    """`blocks` has what each node does, and `start` is the first."""

    def __init__(self, code: Code, function: int, arguments: Mapping[str, int], span: Span) -> None:
        self.code, self.image, self.machine, self._arguments = code, code.image, code.machine, arguments
        chunk = self.image.at(function)[0]
        assert chunk
        self.frames = [Frame(0, chunk, TOP, _FINISH, span, lowest={self.machine.stack: TOP})]
        self.start, self._first = Node(self.frames[0], Point(0)), function
        self._calls: dict[tuple[Node, int], Frame] = {}
        while True:
            self.blocks: dict[Node, Traced] = {}
            self._escapes: dict[tuple[Frame, int, bool], None] = {}
            before = sum(len(frame.memory) for frame in self.frames)
            self._propagate()
            for each in self._escapes:
                escape(*each, self.image, self.machine)
            if before == sum(len(frame.memory) for frame in self.frames):
                break

    def _propagate(self) -> None:
        machine = self.machine
        registers: dict[str, Known] = {**machine.constants, **self._arguments}
        registers |= {machine.stack: OnStack(TOP), machine.thread_pointer: OnStack(0)}
        states, pending = {self.start: _State(registers)}, {self.start: None}
        while pending:
            keep_time()
            del pending[node := next(iter(pending))]
            state = states[node].copy()
            self.blocks[node] = self._run(node, state)
            if len(self.blocks) > MOST_BLOCKS:
                raise InputError(
                    f"with its calls in place, a thread has more than {MOST_BLOCKS} blocks", node.frame.site
                )
            for edge in self.blocks[node].edges:
                if edge.node:
                    known = states.get(edge.node)
                    if known != (joined := known.joined(state) if known else state):
                        states[edge.node], pending[edge.node] = joined, None

    def _set_up(self) -> Block:
        """What the C library does before a thread's first function."""
        machine, image = self.machine, self.image
        link = machine.link
        steps: list[Step] = [Assign(link, _FINISH) if link else Store(NOWHERE, machine.stack, _FINISH, PLAIN, 8)]
        steps.append(Store(NOWHERE, machine.thread_pointer, machine.thread_pointer, PLAIN, machine.word))
        if machine.canary:
            steps.append(Store(NOWHERE, Op("add", (machine.thread_pointer, machine.canary)), 0, PLAIN, machine.word))
        for chunk, start in image.thread_local.items():
            for offset, size, _, _ in image.parts(chunk):
                address = Op("add", (machine.thread_pointer, start + offset))
                steps.append(Store(NOWHERE, address, image.contents(chunk, offset, size), PLAIN, size))
        return Block(steps, Point(self._first))

    def _run(self, node: Node, state: _State) -> Traced:
        block = self._set_up() if node == self.start else self.code.block(node.point)
        frame, registers, steps = node.frame, state.registers, list[Step | Slot]()
        for step in block.steps:
            if isinstance(step, Assign):
                steps.append(Assign(step.register, simplified(step.value, registers)))
                self._set(frame, registers, step.register, evaluate(step.value, registers))
                continue
            if getattr(step, "span", None) is NOWHERE:
                step = with_span(step, frame.site)
            if isinstance(step, Assert) and QUOTED in step.message:
                step = replace(step, message=step.message.replace(QUOTED, " ".join(step.span.text.split())))
            if isinstance(step, Load | Store | Update) and isinstance(at := evaluate(step.address, registers), int):
                chunk = self.image.at(at)[0]
                if chunk and chunk.kind == "external":
                    steps.append(Assert(step.span, 0, f"'{chunk.name}' is declared but never defined", "unsupported"))
                elif chunk and chunk.kind in ("code", "constant") and not isinstance(step, Load):
                    steps.append(Assert(step.span, 0, f"store to '{chunk.name}', which is read-only", "fault"))
            if isinstance(step, Load | Store) and (plain := self._without_memory(frame, step, state)):
                steps.append(plain)
                continue
            if isinstance(step, Load | Store | Update) and isinstance(evaluate(step.address, registers), Derived):
                inside = in_memory(frame, simplified(step.address, registers))
                steps.append(Assert(step.span, inside, _STRAY, "unsupported"))
            if isinstance(step, Update):
                registers.pop(step.register, None)
            for value in () if isinstance(step, Assert | Assume) else inputs(step):
                self._escape(frame, evaluate(value, registers))
            steps.append(with_inputs(step, lambda value: simplified(value, registers)))
            for register in outputs(step):
                registers.pop(register, None)
        return self._leave(node, block, steps, state)

    def _set(self, frame: Frame, registers: dict[str, Known], register: str, value: Known) -> None:
        if register == self.machine.stack and not (
            isinstance(value, OnStack) and value.offset > self.image.thread_size
        ):
            raise Unsupported("a stack of variable size, or of more than 32 KiB, is not modelled", frame.site)
        # Where a call pushes, the value that it gives the stack pointer is not the function's own.
        held = registers.get(register) if register == self.machine.stack and not self.machine.link else value
        if isinstance(held, OnStack) and register in self.machine.frame_registers.values():
            frame.lowest[register] = min(held.offset, frame.lowest.get(register, held.offset))
        if value is None:
            registers.pop(register, None)
        else:
            registers[register] = value

    def _escape(self, frame: Frame, value: Known) -> None:
        for offset in sorted((derived(value) or Derived(frozenset())).offsets):
            self._escapes[frame, offset, isinstance(value, OnStack)] = None

    def _without_memory(self, frame: Frame, step: Load | Store, state: _State) -> Step | Slot | None:
        """The access, if it needs no event: it reads a constant, or is to a part of the stack that is private."""
        registers, size = state.registers, step.size or self.machine.word
        address = evaluate(step.address, registers)
        if step.tags or step.high is not None:
            return None
        if isinstance(address, int) and isinstance(step, Load):
            if (value := self.image.constant(address, size)) is None:
                return None
            registers[step.register] = value
            return Assign(step.register, value)
        if not isinstance(address, OnStack):
            return None
        offset, owner = address.offset, frame.owner(address.offset, self.image)
        if shared := owner.overlapping(offset, size):
            if not any(offset in each and offset + size <= each.stop for each in shared):
                owner.memory[range(offset, offset + size)] = ()
            return None
        touched = {key: state.slots[key] for key in state.touching(offset, size)}
        if isinstance(step, Load):
            self._set(frame, registers, step.register, touched.get((offset, size), derived(*touched.values())))
            return Slot(owner, offset, size, step.register)
        for key in touched:
            del state.slots[key]
        if (known := evaluate(step.value, registers)) is not None:
            state.slots[offset, size] = known
        return Slot(owner, offset, size, None, simplified(step.value, registers))

    def _leave(self, node: Node, block: Block, steps: list[Step | Slot], state: _State) -> Traced:
        frame, jump, registers = node.frame, block.jump, state.registers
        span = frame.site if jump is None or jump.span is NOWHERE else jump.span
        onward = [Edge(Node(frame, block.next), span)] if block.next else []
        if jump is None or (condition := simplified(jump.condition, registers)) == 0:
            return Traced(steps, onward)
        if isinstance(condition, int):
            condition, onward = 1, []
        if jump.target == END:
            return Traced(steps, [Edge(None, span)])
        if block.target and jump.target.startswith("@"):
            until = Node(frame, block.until) if block.until else None
            return Traced(steps, [Edge(Node(frame, block.target), span, condition, until), *onward])
        address = block.target.address if block.target else registers.get(COMPUTED)
        if isinstance(address, int):
            choices, why = {address: condition}, f"calls nested more than {MOST_RECURSION} deep are not modelled"
        else:
            choices = {each: Op("eq", (COMPUTED, each)) for each in self._candidates(frame, steps)}
            why = "the compiled code jumps to an address that is not known"
        edges = [self._edge(node, block, each, state, span, when) for each, when in choices.items()]
        if onward and not edges[0]:
            raise Unsupported(why, span)
        return Traced(steps, [*filter(None, edges), *onward], [Assert(span, 0, why, "unsupported"), Halt(span)])

    def _candidates(self, frame: Frame, steps: list[Step | Slot]) -> list[int]:
        """Where a jump through a register may go: as a table says, or to a function whose address is taken."""
        image, active = self.image, {each.function for each in frame.history()}
        values = (value for step in reversed(steps) if not isinstance(step, Slot) for value in inputs(step))
        if table := next(filter(None, (image.table(each) for value in values for each in constants(value))), None):
            return table
        places = [(chunk, offset) for chunk, offset in self.code.taken if offset in chunk.statements]
        return [image.address(chunk) for chunk, offset in places if not offset and chunk not in active]

    def _edge(self, node: Node, block: Block, address: int, state: _State, span: Span, when: Expr) -> Edge | None:
        """None for a call that is nested too deeply."""
        frame, (chunk, offset) = node.frame, self.image.at(address)
        if block.returns is None and block.target is None and address == frame.returns:
            return Edge(Node(frame.caller, Point(address)) if frame.caller else None, span, when)
        elsewhere = chunk and not offset and chunk is not frame.function and ".cold" not in chunk.name
        if chunk is None or (block.returns is None and not elsewhere):
            return Edge(Node(frame, Point(address)), span, when)
        if (node, address) not in self._calls:
            if sum(each.function is chunk for each in frame.history()) >= MOST_RECURSION:
                return None
            stack = state.registers[self.machine.stack]
            if not isinstance(stack, OnStack):
                raise Unsupported("a stack of variable size is not modelled", span)
            caller, returns = (frame.caller, frame.returns) if block.returns is None else (frame, block.returns)
            self.frames.append(
                Frame(
                    len(self.frames),
                    chunk,
                    stack.offset,
                    returns,
                    span,
                    caller,
                    frame,
                    {self.machine.stack: stack.offset},
                )
            )
            self._calls[node, address] = self.frames[-1]
        return Edge(Node(self._calls[node, address], Point(address)), span, when)
