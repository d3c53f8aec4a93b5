"""Compiled 32-bit Arm and Thumb code: the program counter as a register, literal pools and conditional execution."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from typing import TypeGuard

from axiomatic.compiled.machines.machine import THREAD_POINTER, Machine, Site, extended, trap
from axiomatic.compiled.machines.vectors import arm as vectors
from axiomatic.compiled.read.listing import Syntax
from axiomatic.litmus.asm.arm import ARM
from axiomatic.litmus.asm.flags import ARM_CONDITIONS
from axiomatic.litmus.asm.line import COMPUTED, LOCAL, NOWHERE, RESERVED, Handler, Line, Register, tags
from axiomatic.litmus.asm.operands import Bracketed, Modifier
from axiomatic.litmus.asm.words import calc, extend, multiply_high, reverse_bytes, sext, shift, zext
from axiomatic.program.code import Assign, Expr, Instruction, Jump, Label, Load

_PC, _NEXT, _SKIP = "PC", "next instruction", LOCAL + "skip"
_EXCLUSIVE = tags("X")


def _pair(line: Line) -> list[Register]:
    first = line.register()
    return [first, line.register() if isinstance(line.peek(), str) else ARM.register(f"r{int(first.place[1:]) + 1}")]


def _base(line: Line) -> Expr:
    return line.keep(line.within(line.take(Bracketed, "an address such as [R1]").parts).source())


def _load_exclusive_pair(line: Line) -> None:
    low, high = _pair(line)
    value = line.load_exclusive(_base(line), 64, _EXCLUSIVE)
    line.write(low, value)
    line.write(high, calc("lshr", value, 32))


def _store_exclusive_pair(line: Line) -> None:
    status, (low, high) = line.register(), map(line.read, _pair(line))
    address = line.keep(calc("also", _base(line), RESERVED))
    with line.if_still_reserved(address, 64) as failed:
        line.store(address, calc("or", low, calc("shl", high, 32)), 64, _EXCLUSIVE, "exclusive")
    line.write(status, failed)


def _table_branch(bits: int, line: Line) -> None:
    parts = line.within(line.take(Bracketed, "a table such as [PC, R0]").parts)
    entry = line.load(calc("add", parts.source(), calc("mul", parts.source(), bits // 8)), bits)
    line.jump_to(calc("add", _PC, calc("shl", entry, 1)))


def _extend(bits: int, signed: bool, adds: bool, line: Line) -> None:
    result, base, value = line.register(), line.source() if adds else 0, line.source()
    if line.operands:
        value = shift("ror", value, line.take(Modifier, "a rotation").amount, 32)
    line.write(result, calc("add", base, extend(value, bits, signed)))


def _multiply_long(signed: bool, line: Line) -> None:
    low, high = line.register(), line.register()
    product = calc("mul", extend(line.source(), 32, signed), extend(line.source(), 32, signed))
    total = line.keep(calc("add", product, calc("or", line.read(low), calc("shl", line.read(high), 32))))
    line.write(low, total)
    line.write(high, calc("lshr", total, 32))


def _multiply_top(adds: bool, line: Line) -> None:
    result, top = line.register(), multiply_high(True, True, line.source(), line.source(), 32)
    line.write(result, calc("add", top, line.source() if adds else 0))


def _multiply_halves(halves: str, adds: bool, line: Line) -> None:
    result = line.register()
    a, b = (sext(calc("lshr", line.source(), 16 * (half == "t")), 16) for half in halves)
    line.write(result, calc("add", calc("mul", a, b), line.source() if adds else 0))


def _reverse_halves(line: Line) -> None:
    line.write(line.register(), shift("ror", reverse_bytes(line.source(), 32), 16, 32))


def _negate(line: Line) -> None:
    line.operands.append(0)
    ARM.instructions["rsbs"](line)


def _instructions() -> dict[str, Handler]:
    table: dict[str, Handler] = {
        "ldrexd": _load_exclusive_pair,
        "strexd": _store_exclusive_pair,
        "tbb": partial(_table_branch, 8),
        "tbh": partial(_table_branch, 16),
        "smlal": partial(_multiply_long, True),
        "umlal": partial(_multiply_long, False),
        "smmul": partial(_multiply_top, False),
        "smmla": partial(_multiply_top, True),
        "rev16": _reverse_halves,
        "addw": ARM.instructions["add"],
        "subw": ARM.instructions["sub"],
        "negs": _negate,
        "udf": trap,
        "trap": trap,
    }
    for halves in ("bb", "bt", "tb", "tt"):
        table |= {f"{name}{halves}": partial(_multiply_halves, halves, name == "smla") for name in ("smul", "smla")}
    for sign in "su":
        for size, bits in (("b", 8), ("h", 16)):
            table |= {f"{sign}xt{a}{size}": partial(_extend, bits, sign == "s", bool(a)) for a in ("", "a")}
    return table


_DIALECT = replace(
    extended(ARM, _instructions()),
    registers={**ARM.registers, "pc": Register(_PC, 32), "sl": ARM.register("r10"), "sb": ARM.register("r9")},
)


def _translate(site: Site) -> list[Instruction]:
    mnemonic, _, operands = site.statement.text.partition(" ")
    mnemonic = re.sub(r"\.[wn]$", "", mnemonic)
    if re.fullmatch(r"\.inst(\.n)? 0x(deff|defe|e7f000f0|e7ffdefe)", " ".join(site.statement.text.split())):
        return site.decode("udf")
    base, code = mnemonic[:-2], mnemonic[-2:]
    if code not in ARM_CONDITIONS or base == "b" or base not in _DIALECT.instructions or base.startswith("it"):
        return _unconditional(site, mnemonic, operands)
    steps, holds = _unconditional(site, base, operands), ARM_CONDITIONS[code]
    # The stack pointer must be known on every path, so a conditional return takes over the step that frees its frame.
    if _frees_frame(site, site.address):
        return []
    if freeing := _frees_frame(site, site.address - site.statement.size):
        steps = [*site.decode(freeing), *steps]
    if all(isinstance(step, Assign) for step in steps):
        chosen = [
            Assign(step.register, calc("select", calc("pick", "holds"), step.value, step.register))
            if isinstance(step, Assign) and not step.register.startswith(("temporary", _PC))
            else step
            for step in steps
        ]
        return [Assign("holds", holds), *chosen]
    # A conditional return is a branch like any other. A conditional store is not seen unless its condition holds.
    branches = any(isinstance(step, Jump) and step.until is None for step in steps)
    skips = calc("not", holds) if branches or not any(isinstance(step, Load) for step in steps) else None
    jump = Jump(NOWHERE, _SKIP, skips or calc("pick", calc("not", holds)), None if branches else _SKIP)
    return [jump, *steps, Label(_SKIP)]


def _frees_frame(site: Site, address: int) -> str | None:
    """For `addeq sp, #8` before `popeq {r4, pc}`: the first of them, without its condition."""
    chunk, offset = site.image.at(address)
    first = chunk.statements.get(offset) if chunk else None
    second = chunk.statements.get(offset + first.size) if chunk and first else None
    found = first and re.fullmatch(r"(add|sub|mov)w?([a-z]{2})(?:\.w)? (sp,.*)", first.text)
    returns = found and second and re.fullmatch(rf"pop{found[2]}(\.w)? \{{.*pc\}}", second.text)
    return f"{found[1]} {found[3]}" if found and returns else None


def _unconditional(site: Site, mnemonic: str, operands: str) -> list[Instruction]:
    image = site.image
    if found := re.fullmatch(r"p15, #?0, (\w+), c13, c0, #?3", operands):
        return [Assign(ARM.register(found[1]).place, THREAD_POINTER)]
    if mnemonic == "bl" and operands.startswith("__aeabi_read_tp"):
        return [Assign("R0", THREAD_POINTER)]
    if mnemonic.startswith("v"):
        return vectors.translate(site, mnemonic, operands)
    if found := re.search(r"#?:(lower|upper)16:(.*)", operands):
        operands = operands.replace(found[0], f"#{image.value(found[2]) >> 16 * (found[1] == 'upper') & 0xFFFF}")
    elif mnemonic.startswith(("ldr", "adr")) and (found := re.fullmatch(r"((?:\w+, ?)+)(\.L.*)", operands)):
        address = image.value(found[2])
        if mnemonic == "adr":
            return site.decode(f"mov {found[1]}#{address}")
        return [Assign(_PC, address), *site.decode(f"{mnemonic} {found[1]}[pc]")]
    elif mnemonic == "pop" and (found := re.fullmatch(r"\{(.*?),? ?pc\}", operands)):
        others = site.decode(f"pop {{{found[1]}}}") if found[1] else []
        return [*others, *_unconditional(site, "ldr", "pc, [sp], #4")]
    elif mnemonic == "blx" and operands not in _DIALECT.registers:
        mnemonic = "bl"
    else:
        operands = re.sub(r"\basl\b", "lsl", operands)
    steps = site.decode(f"{mnemonic} {operands}".strip())
    # The lowest bit of where a jump goes says only whether the code there is Thumb.
    steps = [Assign(COMPUTED, calc("and", it.value, -2)) if _sets(it, COMPUTED) else it for it in steps]
    if not re.search(r"\bpc\b", operands):
        return steps
    steps = [replace(step, register=_NEXT) if _sets(step, _PC) else step for step in steps]
    if any(_sets(step, _NEXT) for step in steps):
        steps += [Assign(COMPUTED, calc("and", zext(_NEXT, 32), -2)), Jump(NOWHERE, COMPUTED)]
    return [Assign(_PC, site.address + (4 if site.statement.thumb else 8)), *steps]


def _sets(step: Instruction, register: str) -> TypeGuard[Assign]:
    return isinstance(step, Assign) and step.register == register


_DIVISIONS = """
__aeabi_idiv: sdiv r0, r0, r1; bx lr
__aeabi_uidiv: udiv r0, r0, r1; bx lr
__aeabi_idivmod: sdiv r2, r0, r1; mls r1, r2, r1, r0; mov r0, r2; bx lr
__aeabi_uidivmod: udiv r2, r0, r1; mls r1, r2, r1, r0; mov r0, r2; bx lr
"""

MACHINE = Machine(
    name="Armv7",
    dialect=_DIALECT,
    syntax=Syntax("@", 4),
    word=4,
    stack="SP",
    link="LR",
    argument="R0",
    frame_registers={7: "R7", 11: "R11", 13: "SP"},
    branch=rf"bl?({'|'.join(ARM_CONDITIONS)})?(\.[wn])?|cbn?z",
    translate=_translate,
    scalar={"gcc": "-mgeneral-regs-only", "clang": "-mfpu=none -mfloat-abi=soft"},
    helpers=lambda assembly: _DIVISIONS,
)
