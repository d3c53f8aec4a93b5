"""Turns the threads that a test's `Devices=` line names into devices."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from axiomatic.c.lower.defs import Primitives
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.frame import Frame
from axiomatic.program.code import Assign, Block, Fence, Instruction, Load, Marker, Op, Spawn, Store, Tags, Update
from axiomatic.source import Span


def apply(frame: Frame, primitives: Primitives, threads: Sequence[list[Instruction]]) -> list[list[Instruction]]:
    names, span = [f"P{number}" for number in range(len(threads))], _line(frame)
    devices = re.split(r"[\s,]+", frame.header["Devices"].strip())
    for name in devices:
        if name not in names:
            hint = f"its threads are {', '.join(names)}"
            raise InputError(f"the test has no thread '{name}' to make a device", span, hint)
        if not any(isinstance(each, Load | Store | Update) for each in threads[names.index(name)]):
            raise InputError(f"the device '{name}' makes no access, so no register is known to be its own", span)
    if not primitives.device:
        raise Unsupported("this model has no devices for this test's API", span)
    return [
        list(_as_device(code, primitives.device)) if name in devices else code
        for name, code in zip(names, threads, strict=True)
    ]


def _as_device(code: list[Instruction], tags: Tags) -> Iterator[Instruction]:
    """A model's rules for processors must find no order in it, or a barrier between processors would pair with that."""
    for each in code:
        match each:
            case Load() | Update():
                yield replace(each, tags=tags)
                high = each.high[0] if isinstance(each.high, tuple) else each.high
                yield from (
                    Assign(register, Op("nodep", (register,))) for register in (each.register, high) if register
                )
            case Store():
                yield replace(each, tags=tags)
            case Block() | Marker() | Spawn():
                raise Unsupported(
                    "a device can only load and store: it takes no lock and runs no kernel code", each.span
                )
            case Fence():
                pass
            case _:
                yield each


def _line(frame: Frame) -> Span:
    found = re.search(r"(?m)^[ \t]*Devices\s*=.*", frame.source.text)
    return Span(frame.source, *found.span()) if found else frame.title
