"""Compiled RISC-V code: the halves of an address, and the pseudo-instructions that name a symbol."""

from __future__ import annotations

import re
from functools import partial

from axiomatic.compiled.machines.machine import Machine, Site, extended, trap
from axiomatic.compiled.read.listing import Syntax
from axiomatic.litmus.asm.line import Handler, Line, branch, tags
from axiomatic.litmus.asm.operands import Sum
from axiomatic.litmus.asm.riscv import RISCV
from axiomatic.litmus.asm.words import calc
from axiomatic.program.arithmetic import narrow
from axiomatic.program.code import Assign, Instruction

_RELOCATION = re.compile(r"%(\w+)\(([^()]*)\)")


def _greater(less: str, line: Line) -> None:
    result, a, b = line.register(), line.source(), line.source()
    line.write(result, calc(less, b, a))


def _load_reserved(bits: int, line: Line) -> None:
    result, address = line.register(), line.within([line.take(Sum, "an address").terms[0][0]]).source()
    line.write(result, line.load_exclusive(address, bits, tags("X"), signed=True))


def _store_conditional(bits: int, line: Line) -> None:
    result, value = line.register(), line.source()
    address = line.within([line.take(Sum, "an address").terms[0][0]]).source()
    with line.if_still_reserved(address, bits) as failed:
        line.store(address, value, bits, tags("X"), "exclusive", status=failed)
    line.write(result, failed)


def _instructions() -> dict[str, Handler]:
    table: dict[str, Handler] = {"tail": branch, "ebreak": trap, "unimp": trap}
    table |= {"sgt": partial(_greater, "slt"), "sgtu": partial(_greater, "ult")}
    for size, bits in (("b", 8), ("h", 16)):  # no processor has these: they stand for libatomic's loops on a word
        table |= {f"lr.{size}": partial(_load_reserved, bits), f"sc.{size}": partial(_store_conditional, bits)}
    return table


def _translate(site: Site) -> list[Instruction]:
    text, image = re.sub(r",\s*%tprel_add\(.*", "", site.statement.text), site.image
    if found := re.fullmatch(r"(?:l?la|la\.tls\.ie) (\w+), ?(.*)", text):
        return site.decode(f"li {found[1]}, {image.value(found[2])}")
    if found := re.fullmatch(r"la\.tls\.gd (\w+), ?(.*)", text):
        return site.decode(f"li {found[1]}, {image.entry(found[2])}")
    # The upper half of an address that is relative to the code is given the whole of it.
    if found := re.fullmatch(r"auipc (\w+), ?%(got_|tls_ie_|tls_gd_)?pcrel_hi\((.*)\)", text):
        return site.decode(f"li {found[1]}, {(image.entry if found[2] else image.value)(found[3])}")
    if (found := _RELOCATION.search(text)) and found[1] in ("hi", "lo", "tprel_hi", "tprel_lo", "pcrel_lo"):
        value = 0 if found[1] == "pcrel_lo" else image.value(found[2])
        text = text.replace(found[0], str(value + 0x800 >> 12 if found[1].endswith("hi") else narrow(value, 12, True)))
    elif found := re.fullmatch(r"([ls][bhwd]u? \w+), ?([^(),]+)(, ?\w+)?", text):
        return [Assign("%symbol", image.value(found[2])), *site.decode(f"{found[1]}, 0(%symbol)")]
    elif found := re.fullmatch(r"jump (\S+), ?\w+", text):
        text = f"j {found[1]}"
    return site.decode(text)


MACHINE = Machine(
    name="RISC-V",
    dialect=extended(RISCV, _instructions()),
    syntax=Syntax("#", 4),
    word=8,
    stack="x2",
    link="x1",
    argument="x10",
    frame_registers={2: "x2", 8: "x8"},
    branch=r"j|jal|call|tail|b(eq|ne|[lg][te])[uz]?",
    translate=_translate,
    thread_pointer="x4",
)
