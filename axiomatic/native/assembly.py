"""Turns an assembly test into its part of the harness: each thread is one statement of inline assembly."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from axiomatic.compiled.machines import machine_for
from axiomatic.errors import Unsupported
from axiomatic.litmus.asm import dialect_of
from axiomatic.litmus.asm.decoding import Decoded, decode_entry
from axiomatic.litmus.asm.line import COMPUTED, Dialect, Register
from axiomatic.litmus.asm.table import Entry, read_columns
from axiomatic.litmus.frame import read_frame
from axiomatic.litmus.test import Test
from axiomatic.native.harness import Body
from axiomatic.program.code import Assign
from axiomatic.program.memory import OBJECT_SPACE
from axiomatic.program.program import Program

_WORD = re.compile(r"(?<![\w.])[wWxX]?%?[A-Za-z_.][\w.]*")
_MOST_REGISTERS = 14  # an asm statement has 30 operands, and one that is read and written counts twice


class _Host(NamedTuple):
    macro: str  # that its compilers predefine
    constraint: str = "r"  # empty where instructions imply registers, so that each must be the one that is named
    first: str = ""
    last: str = ""
    attribute: str = ""


_HOSTS = {
    "X86_64": _Host("__x86_64__", ""),
    "X86": _Host("__x86_64__", "", ".intel_syntax noprefix", ".att_syntax prefix"),
    "AArch64": _Host("__aarch64__", first=".arch armv8.4-a"),
    "ARM": _Host("__arm__", attribute='__attribute__((target("arm"), noinline)) '),
    "PPC": _Host("__powerpc64__", "b"),
    "RISCV": _Host("__riscv"),
}


def host_macro(test: Test) -> str:
    if test.language not in _HOSTS:
        raise Unsupported(f"no processor runs {test.language} code")
    return _HOSTS[test.language].macro


def assembly_body(test: Test, program: Program) -> Body:
    macro, memory = host_macro(test), program.memory
    columns = read_columns(read_frame(test.source).body)
    names = {address: name for address, name in memory.objects.items() if address in memory.cells}
    if len(names) < len(memory.objects) or not all(map(str.isidentifier, names.values())):
        raise Unsupported("a test that takes the address of its code cannot be run")

    def value(number: int) -> str:
        offset = number % OBJECT_SPACE
        return f"(long)(test_{names[number - offset]} + {offset})" if number - offset in names else f"(long){number}ULL"

    def cell(address: int) -> str:
        return f"*(volatile __INT{8 * memory.cells[address].size}_TYPE__ *){value(address)}"

    ends = {
        address - address % OBJECT_SPACE: address % OBJECT_SPACE + it.size
        for address, it in sorted(memory.cells.items())
    }
    text = [f"char AXIOMATIC_ALONE test_{name}[{max(ends[address], 8)}];" for address, name in names.items()]
    text += (_thread(test, program, number, column, value) for number, column in enumerate(columns))
    pointed = [*names, *(address for address in memory.cells if address not in names)]
    wrong = f"#ifndef {macro}\n#error this test is {test.language} code\n#endif"
    return Body(
        f'{wrong}\n#define AXIOMATIC_MACHINE "{machine_for(macro).name}"',
        "\n".join(text),
        (),
        [f"test_P{number}()" for number in range(len(columns))],
        [(f"test_{name}", f"sizeof(test_{name})") for name in names.values()],
        [(str(memory.describe(at)), value(at).removeprefix("(long)")) for at in pointed],
        [f"{cell(address)} = {value(it.initial)};" for address, it in memory.cells.items() if it.initial],
        [
            f"axiomatic_show({at}, {cell(int(it.place))});"
            for at, it in enumerate(program.observables)
            if it.thread is None
        ],
    )


def _thread(test: Test, program: Program, number: int, column: Sequence[Entry], value: Callable[[int], str]) -> str:
    dialect, host = dialect_of(test.language), _HOSTS[test.language]
    labels = {entry.text for entry in column if entry.is_label}
    symbols = {name: f"test_{name}" for name in program.memory.objects.values()} | {it: f".L{it}_%=" for it in labels}
    shown = {at: str(each.place) for at, each in enumerate(program.observables) if each.thread == number}
    known = {register.place for register in dialect.registers.values()} - {dialect.zero}
    used, lines = dict.fromkeys(place for place in shown.values() if place != dialect.zero), []
    for entry in column:
        if entry.is_label:
            lines.append(f"{symbols[entry.text]}:")
            continue
        decoded = decode_entry(dialect, entry)
        if COMPUTED in decoded.writes or decoded.mnemonic in ("bl", "jal", "call"):
            raise Unsupported("a call or a jump through a register cannot be run", entry.span)
        used |= dict.fromkeys(sorted(it for it in decoded.reads | decoded.writes if it in known or it[0] == "%"))
        lines.append(_instruction(dialect, host, entry.text, decoded, symbols))
    fixed = [place for place in used if place in ("CTR", "LR", "r0")] if host.constraint == "b" else []
    if (
        (host.constraint == "" and {"rsp", "ESP"} & used.keys())
        or len(used) > _MOST_REGISTERS
        or {*fixed} & {*shown.values()}
    ):
        raise Unsupported(
            f"P{number} needs the stack pointer, r0 or more than {_MOST_REGISTERS} registers, so it cannot be run"
        )
    given: dict[str, int] = {}
    for step in program.threads[number]:
        if not isinstance(step, Assign) or not isinstance(step.value, int) or step.register in given:
            break
        given[step.register] = step.value
    given = _given(test, dialect, number, given)
    free = [place for place in used if place not in fixed]
    declared = [f"register long {_name(it)}{_pinned(host, it)} = {value(given.get(it, 0))};" for it in free]
    template = "".join(
        f"\n\t\t{json.dumps(f'{line}{chr(10)}')}" for line in (host.first, *lines, ".Lend_%=:", host.last)
    )
    operands = ", ".join(f'[{_name(it)}] "+{host.constraint or "r"}"({_name(it)})' for it in free)
    clobbers = ", ".join(f'"{it.lower()}"' for it in ("memory", "cc", *fixed))
    kept = [f"long value{at} = {_name(place) if place in free else 0};" for at, place in shown.items()]
    statements = [*declared, f"__asm__ __volatile__({template}\n\t\t: {operands} :: {clobbers});", *kept]
    statements += [f"axiomatic_show({at}, value{at});" for at in shown]
    return (
        f"{host.attribute}static void test_P{number}(void)\n{{\n"
        + "".join(f"\t{each}\n" for each in statements)
        + "}\n"
    )


def _given(test: Test, dialect: Dialect, number: int, leading: dict[str, int]) -> dict[str, int]:
    """Of the constants that the thread's code begins by assigning, those that the initial state gives."""
    entries = (entry.place for entry in read_frame(test.source).initial)
    own = {dialect.register(it.name).place for it in entries if getattr(it, "thread", -1) in (number, None)}
    return {place: value for place, value in leading.items() if place in own}


def _name(place: str) -> str:
    return f"register_{place.replace('%', '_')}"


def _pinned(host: _Host, place: str) -> str:
    return "" if host.constraint or place[0] == "%" else f' __asm__("{re.sub("^e", "r", place.lower())}")'


def _instruction(dialect: Dialect, host: _Host, text: str, decoded: Decoded, symbols: dict[str, str]) -> str:
    """With the names that the assembler and the compiler need."""
    operands = re.sub(r"(?i)^(lock\s+)?[\w.]*([+-](?=\s))?", "", " ".join(text.split())).strip()
    if decoded.mnemonic == "ret":
        return "jmp .Lend_%="

    def renamed(found: re.Match[str]) -> str:
        word = found[0]
        if word in symbols and word.lower() not in dialect.registers:
            return symbols[word]
        if word.lower() not in dialect.registers and "%" not in word:
            return word.lower()
        return _operand(dialect, host, word, dialect.register(word))

    operands = _WORD.sub(renamed, operands)
    if dialect.name == "X86":
        sized = "ptr" in operands or any(isinstance(it, str) for it in decoded.operands)
        operands = (
            re.sub(r"\$(?=test_)", "offset ", operands).replace("$", "").replace("[", "[" if sized else "dword ptr [")
        )
        operands = re.sub(r"\[(test_\w+)\]", r"[rip+\1]", operands)
    elif dialect.name == "X86_64":
        operands = re.sub(r"[\[(](test_\w+)[\])]", r"\1(%%rip)", operands)
    elif dialect.name == "PPC":  # the older spelling, lwz r1,0,r2
        operands = (
            re.sub(r"^(\S+?), ?(-?\d+), ?(%\S+)$", r"\1,\2(\3)", operands)
            if re.fullmatch("(l|st)[bhwd][za]?", decoded.mnemonic)
            else operands
        )
    elif (
        dialect.name == "ARM" and decoded.mnemonic.startswith(("ldr", "str")) and not re.search(r"[ ,][\[=]", operands)
    ):
        operands = re.sub(r"%\[\w+\]$", r"[\g<0>]", operands)  # herd7 takes R1 for [R1]
    return f"{decoded.mnemonic} {operands}"


def _operand(dialect: Dialect, host: _Host, word: str, register: Register) -> str:
    if register.place == dialect.zero:
        return word.lower()
    if not host.constraint and register.place[0] != "%":
        return f"%%{word.lstrip('%').lower()}" if dialect.bits == 64 else word.lower()
    if host.constraint == "b" and register.place == "r0":
        return "0"
    size = ("w" if register.bits == 32 else "x") if dialect.name == "AArch64" else ""
    return f"%{size}[{_name(register.place)}]"
