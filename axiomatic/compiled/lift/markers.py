"""Turns a marker into instructions. It is how emitted C says what no processor has an instruction for.

A marker is the directive `.ascii "@word operands"`, which every assembler accepts and no compiler looks into.
"""

from __future__ import annotations

from collections.abc import Sequence

from axiomatic.c.lower.defs import tags
from axiomatic.compiled.lift.steps import ARGUMENT, IDENTITY, OBSERVED, RESULT, Failure, Obtain, Start, Step
from axiomatic.compiled.machines.machine import Machine
from axiomatic.compiled.read.listing import unquoted
from axiomatic.errors import Unsupported
from axiomatic.litmus.asm.line import END, NOWHERE, PLAIN
from axiomatic.litmus.asm.words import calc, extend, insert
from axiomatic.program import code

PREFIX = '.ascii "@'
QUOTED = "QUOTE"  # in a message, stands for the source text


def is_marker(text: str) -> bool:
    return " ".join(text.split(None, 1)).startswith(PREFIX)


def read_marker(text: str, machine: Machine) -> Sequence[Step]:
    word, *rest = unquoted(text.split(None, 1)[1]).decode(errors="replace")[1:].split()

    def at(index: int) -> str:
        return machine.dialect.register(rest[index]).place

    match word:
        case "observe":
            return [code.Assign(OBSERVED + rest[0], extend(at(2), 8 * machine.word, rest[1] != "0"))]
        case "observe-high":
            return [code.Assign(OBSERVED + rest[0], insert(OBSERVED + rest[0], at(1), 32, 32))]
        case "fence":
            return [code.Fence(NOWHERE, tags(rest[0]))]
        case "load":
            return [code.Load(NOWHERE, at(2), at(3), tags(rest[0]), int(rest[1]))]
        case "store":
            return [code.Store(NOWHERE, at(3), at(2), tags(rest[0]), int(rest[1]))]
        case "marker":
            return [code.Marker(NOWHERE, at(1), tags(rest[0]))]
        case "assume" | "unless":
            return [code.Assume(calc("ne" if word == "assume" else "eq", at(0), 0))]
        case "choose" | "lucky" | "any":
            return [code.Choose(at(0), spurious=word == "lucky", any_word=word == "any")]
        case "clock":
            return [code.Choose(at(0), any_word=True, clock=True)]
        case "block":
            return [code.Block(NOWHERE, at(0))]
        case "assertion" | "fault" | "unsupported" | "assumption":
            return [code.Assert(NOWHERE, 0, " ".join(rest), word)]
        case "failure":
            return [Failure(NOWHERE, at(0))]
        case "halt" | "exit":
            return [code.Halt(NOWHERE, exits=word == "exit")]
        case "allocate" | "zeroed":
            return [Obtain(NOWHERE, at(0), at(1), zeroed=word == "zeroed")]
        case "free":
            return [code.Free(NOWHERE, at(0), True, PLAIN)]
        case "spawn":
            return [Start(NOWHERE, at(0), at(1), at(2))]
        case "argument" | "self":
            return [code.Assign(at(0), ARGUMENT if word == "argument" else IDENTITY)]
        case "thread":
            return [code.Assign(at(0), machine.thread_pointer)]
        case "end":
            return [code.Assign(RESULT, at(0)), code.Jump(NOWHERE, END)]
        case "join":
            return [code.Join(NOWHERE, at(0), at(1), PLAIN)]
    raise Unsupported(f"'{text}' is data in the midst of code, which is not modelled")
