"""Two machines that run small x86 programs step by step, to hold the axiomatic models against.

One is the store-buffer machine of Owens, Sarkar and Sewell, "A Better x86 Memory Model: x86-TSO": a memory, a write
buffer for each processor, and one lock. The other interleaves whole accesses, which is sequential consistency. They
share no code with the checker, and explore every run.
"""

from typing import NamedTuple

LOCATIONS = ("x", "y", "z")
REGISTERS = ("EAX", "EBX")


class Instruction(NamedTuple):
    """`operand` is a register or a number. `if_zero` skips the instruction unless that register holds 0."""

    kind: str
    location: str = ""
    operand: str | int = 0
    if_zero: str | None = None


SPELLING = {
    "load": "MOV {operand},[{location}]",
    "store": "MOV [{location}],{operand}",
    "add": "ADD [{location}],{operand}",
    "lock add": "LOCK ADD [{location}],{operand}",
    "xchg": "XCHG [{location}],{operand}",
    "lock xadd": "LOCK XADD [{location}],{operand}",
    "lock cmpxchg": "LOCK CMPXCHG [{location}],{operand}",
    "mfence": "MFENCE",
    "lfence": "LFENCE",
    "sfence": "SFENCE",
}
LOCKED = ("lock add", "xchg", "lock xadd", "lock cmpxchg")


def initial_registers(thread):
    """EAX holds what memory starts with, so that a compare-and-exchange can succeed."""
    return {"EAX": 0, "EBX": 10 * (thread + 1)}


def litmus(program):
    """The program as a test that shows every register and location."""
    columns = []
    for number, thread in enumerate(program):
        column = [f"P{number}"]
        for i, (kind, location, operand, if_zero) in enumerate(thread):
            text = SPELLING[kind].format(location=location, operand=f"${operand}" if type(operand) is int else operand)
            column += [f"CMP {if_zero},$0", f"JNE L{i}", text, f"L{i}:"] if if_zero else [text]
        columns.append(column)
    rows = [" | ".join(c[i] if i < len(c) else "" for c in columns) + " ;" for i in range(max(map(len, columns)))]
    start = {f"{n}:{name}": value for n in range(len(program)) for name, value in initial_registers(n).items()}
    start |= dict.fromkeys(LOCATIONS, 0)
    initial = " ".join(f"{name}={value};" for name, value in start.items())
    return "\n".join(["X86 machine", f"{{ {initial} }}", *rows, f"locations [{'; '.join(start)}]", "exists (x=0)\n"])


def commands(instruction):
    """What a processor asks of the memory system for one instruction, in order."""
    kind = instruction.kind
    if kind in LOCKED:
        return ("lock", "read", "write", "unlock")
    return {"load": ("read",), "store": ("write",), "add": ("read", "write")}.get(kind, (kind,))


def execute(instruction, registers, old):
    """The value to write, and the registers afterwards, given what was read."""
    kind, _, operand, _ = instruction
    value = registers.get(operand, operand)
    match kind:
        case "store":
            return value, registers
        case "add" | "lock add":
            return old + value, registers
        case "load" | "xchg":
            return value, registers | {operand: old}
        case "lock xadd":
            return old + value, registers | {operand: old}
        case "lock cmpxchg":
            return value if old == registers["EAX"] else old, registers | {"EAX": old}
    return None, registers


class Processor(NamedTuple):
    registers: tuple
    at: int = 0  # the instruction
    phase: int = 0  # the command within it
    old: int = 0  # what it has read
    buffer: tuple = ()  # pending (location, value) writes, oldest first


class State(NamedTuple):
    processors: tuple
    memory: tuple = (0,) * len(LOCATIONS)
    lock: int | None = None

    def holding(self, number, processor):
        return self._replace(processors=(*self.processors[:number], processor, *self.processors[number + 1 :]))

    def written(self, location, value):
        return self._replace(memory=tuple(value if n == location else v for n, v in self.contents().items()))

    def contents(self):
        return dict(zip(LOCATIONS, self.memory, strict=True))


def next_instruction(thread, processor):
    """The instruction and the registers, or None for an instruction that is skipped."""
    instruction, registers = thread[processor.at], dict(zip(REGISTERS, processor.registers, strict=True))
    return None if instruction.if_zero and registers[instruction.if_zero] else instruction, registers


def store_buffer_steps(program, state):
    for number, processor in enumerate(state.processors):
        blocked = state.lock not in (None, number)
        if processor.buffer and not blocked:
            yield state.written(*processor.buffer[0]).holding(number, processor._replace(buffer=processor.buffer[1:]))
        if processor.at == len(program[number]):
            continue
        instruction, registers = next_instruction(program[number], processor)
        if instruction is None:
            yield state.holding(number, processor._replace(at=processor.at + 1))
            continue
        sequence, after = commands(instruction), state
        command = sequence[processor.phase]
        if command in ("mfence", "lock", "unlock") and processor.buffer:
            continue
        if command in ("read", "lock") and blocked:
            continue
        if command == "read":
            processor = processor._replace(old=(state.contents() | dict(processor.buffer))[instruction.location])
        value, registers = execute(instruction, registers, processor.old)
        if command == "write":
            processor = processor._replace(buffer=(*processor.buffer, (instruction.location, value)))
        elif command in ("lock", "unlock"):
            after = state._replace(lock=number if command == "lock" else None)
        if processor.phase + 1 < len(sequence):
            yield after.holding(number, processor._replace(phase=processor.phase + 1))
        else:
            yield after.holding(number, Processor(tuple(registers.values()), processor.at + 1, buffer=processor.buffer))


def interleaving_steps(program, state):
    for number, processor in enumerate(state.processors):
        if processor.at == len(program[number]):
            continue
        instruction, registers = next_instruction(program[number], processor)
        after = state
        if instruction and instruction.location:
            old = state.contents()[instruction.location]
            if instruction.kind == "add" and processor.phase == 0:  # without a lock, two steps
                yield state.holding(number, processor._replace(phase=1, old=old))
                continue
            value, registers = execute(instruction, registers, processor.old if processor.phase else old)
            if instruction.kind != "load":
                after = state.written(instruction.location, value)
        yield after.holding(number, Processor(tuple(registers.values()), processor.at + 1))


def final_states(steps, program):
    """Every state in which the machine can stop, as a set of (name, value) pairs."""
    start = State(tuple(Processor(tuple(initial_registers(n).values())) for n in range(len(program))))
    seen, pending, finals = {start}, [start], set()
    while pending:
        state = pending.pop()
        successors = set(steps(program, state))
        pending += successors - seen
        seen |= successors
        if not successors:
            registers = {
                f"{number}:{name}": value
                for number, processor in enumerate(state.processors)
                for name, value in zip(REGISTERS, processor.registers, strict=True)
            }
            finals.add(frozenset((registers | state.contents()).items()))
    return finals
