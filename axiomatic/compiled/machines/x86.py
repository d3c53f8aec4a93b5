"""Compiled x86-64 code: symbols in addresses, calls and the stack."""

from __future__ import annotations

import re
from functools import partial

from axiomatic.compiled.machines.machine import (
    THREAD_POINTER,
    Machine,
    Site,
    count_ones,
    extended,
    trailing_zeros,
    trap,
)
from axiomatic.compiled.machines.vectors import x86 as vectors
from axiomatic.compiled.read.listing import Syntax
from axiomatic.litmus.asm.flags import CARRY, ZERO
from axiomatic.litmus.asm.line import ADDRESS_OF, LOCAL, RETURN, Handler, Line
from axiomatic.litmus.asm.operands import Operand
from axiomatic.litmus.asm.words import calc, leading_zeros, sext, shift, zext
from axiomatic.litmus.asm.x86 import X86_64
from axiomatic.program.code import Assign, Expr, Instruction, Label

_OPERAND = re.compile(r"(?:[^,(]|\([^)]*\))+")
_PARTS = re.compile(r"\s*(\$|%fs:)?([^%]*?)(\((?:%|,)[^)]*\))?\s*")
_SCRATCH = "%scratch"


def _value(line: Line, operand: Operand, suffix: str = "q") -> Expr:
    X86_64.instructions[f"mov{suffix}"](line.within([operand, _SCRATCH]))
    return line.keep(_SCRATCH)


def _only(line: Line) -> Operand:
    return line.operands.pop(0) if line.operands else 0


def _push(line: Line, value: Expr) -> None:
    line.store(line.assign("rsp", calc("sub", "rsp", 8)), value, 64)


def _pop(line: Line) -> Expr:
    value = line.load("rsp", 64)
    line.assign("rsp", calc("add", "rsp", 8))
    return value


def _leave(line: Line) -> None:
    line.assign("rsp", "rbp")
    line.assign("rbp", _pop(line))


def _call(line: Line) -> None:
    _push(line, ADDRESS_OF + RETURN)
    line.jump(line.label())


def _indirect(calls: bool, line: Line) -> None:
    target = _value(line, _only(line))
    if calls:
        _push(line, ADDRESS_OF + RETURN)
    line.jump_to(target)


def _scan(name: str, line: Line) -> None:
    source, result = _only(line), line.register()
    bits = result.bits
    value = zext(_value(line, source, {16: "w", 32: "l", 64: "q"}[bits]), bits)
    if name == "popcnt":
        count = count_ones(value, bits)
    else:
        count = (trailing_zeros if name in ("bsf", "tzcnt") else leading_zeros)(value, bits)
    count, empty = line.keep(calc("sub", bits - 1, count) if name == "bsr" else count), calc("eq", value, 0)
    line.assign(ZERO, empty if name.startswith("bs") else calc("eq", count, 0))
    if name in ("tzcnt", "lzcnt"):
        line.assign(CARRY, empty)
    line.write(result, calc("ite", empty, line.read(result), count) if name.startswith("bs") else count)


def _shift_double(kind: str, other: str, line: Line) -> None:
    amount, filler, result = line.source_or_number(), line.source(), line.register()
    bits = result.bits
    amount = calc("and", amount, bits - 1)
    moved = shift(kind, line.read(result), amount, bits)
    line.write(result, calc("or", moved, shift(other, filler, calc("sub", bits, amount), bits)))


def _instructions() -> dict[str, Handler]:
    table: dict[str, Handler] = {
        "ud2": trap,
        "cwtl": lambda line: line.write(X86_64.register("eax"), sext("rax", 16)),
        "cbtw": lambda line: line.write(X86_64.register("ax"), sext("rax", 8)),
        "cwtd": lambda line: line.write(X86_64.register("dx"), calc("ashr", sext("rax", 16), 63)),
        "call.through": partial(_indirect, True),
        "jmp.through": partial(_indirect, False),
    }
    for q in ("", "q"):
        table[f"push{q}"] = lambda line: _push(line, _value(line, _only(line)))
        table[f"pop{q}"] = lambda line: line.write(line.register(), _pop(line))
        table[f"ret{q}"] = lambda line: line.jump_to(_pop(line))
        table |= {f"leave{q}": _leave, f"call{q}": _call}
    for suffix in ("", "w", "l", "q"):
        table |= {name + suffix: partial(_scan, name) for name in ("bsf", "bsr", "tzcnt", "lzcnt", "popcnt")}
        table[f"shld{suffix}"] = partial(_shift_double, "lsl", "lsr")
        table[f"shrd{suffix}"] = partial(_shift_double, "lsr", "lsl")
    return table


def _translate(site: Site) -> list[Instruction]:
    text = re.sub(r"^(notrack|rep(?= (bsf|ret))) ", "", site.statement.text).replace("rep nop", "pause")
    # An atomic that changes nothing, on the stack, is how compilers and Linux write a full barrier.
    if re.fullmatch(r"lock (or|add)[lq] \$0, ?(-?\d+)?\(%rsp\)", text):
        return site.decode("mfence")
    if site.machine.is_branch(text):
        return site.decode(text)
    # No dependency orders anything here, so the usual way to clear a register can give a constant.
    if found := re.fullmatch(r"(?:xor|sub|sbb)[lq] (%\w+), ?\1", text):
        return [Assign(X86_64.register(found[1]).place, 0), *site.decode(text)]
    if found := re.fullmatch(r"rep ?(stos|movs)([bwlq])(?: .*)?", text):
        return _repeated(found[1] == "movs", 8 << "bwlq".index(found[2]))
    text = re.sub(r"^(call|jmp)q? \*", r"\1.through ", text)
    mnemonic = re.match(r"(lock |rep\w* )?\S+", text)
    assert mnemonic
    before: list[Instruction] = []
    operands = [_operand(site, each, before) for each in _OPERAND.findall(text[mnemonic.end() :])]
    if "%xmm" in text:
        return before + vectors.translate(site, mnemonic[0], operands)
    return before + site.decode(f"{mnemonic[0]} {','.join(operands)}".strip())


def _repeated(copies: bool, bits: int) -> list[Instruction]:
    """The ABI keeps the direction flag clear."""
    line, again, done = Line(X86_64, ()), f"{LOCAL}again", f"{LOCAL}done"
    line.code.append(Label(again))
    line.jump(done, calc("eq", "rcx", 0))
    line.store("rdi", line.load("rsi", bits) if copies else "rax", bits)
    for register in ("rdi", "rsi")[: 1 + copies]:
        line.assign(register, calc("add", register, bits // 8))
    line.assign("rcx", calc("sub", "rcx", 1))
    line.jump(again)
    return [*line.code, Label(done)]


def _operand(site: Site, text: str, before: list[Instruction]) -> str:
    if not (found := _PARTS.fullmatch(text)):
        return text.strip()
    mark, displacement, inside = found.groups("")
    value = site.image.value(displacement) if displacement else 0
    if mark == "$":
        return f"${value}"
    base, _, index = inside.strip("()").replace("%rip", "").partition(",")
    if mark:  # the word at the thread pointer holds that pointer
        before.append(Assign("%segment", calc("add", THREAD_POINTER, X86_64.register(base).place if base else 0)))
        base = "%segment"
    return f"{value}({base},{index})" if index else f"{value}({base})"


MACHINE = Machine(
    name="x86-64",
    dialect=extended(X86_64, _instructions()),
    syntax=Syntax("#", 2),
    word=8,
    stack="rsp",
    link=None,
    argument="rdi",
    frame_registers={6: "rbp", 7: "rsp"},
    branch=r"j[a-z]+|callq?",
    translate=_translate,
    canary=40,
    scalar={"gcc": "-mgeneral-regs-only", "clang": "-mgeneral-regs-only"},
)
