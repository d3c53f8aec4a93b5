"""Turns BPF instructions (with load-acquire and store-release) into the shared instruction set."""

from __future__ import annotations

from functools import partial

from axiomatic.errors import InputError
from axiomatic.litmus.asm.line import ADDRESS_OF, END, FOUND, PLAIN, Dialect, Handler, Line, Register, branch, tags
from axiomatic.litmus.asm.operands import Sum
from axiomatic.litmus.asm.words import BINARY, Binary, calc, extend, reverse_bytes, sext, zext
from axiomatic.program.code import Expr, Tags

_REGISTERS = {f"{letter}{i}": Register(f"r{i}", bits) for letter, bits in (("r", 64), ("w", 32)) for i in range(11)}
_TYPES = {f"{sign}{bits}": (bits, sign == "s") for sign in "us" for bits in (8, 16, 32, 64)}
_RELAXED, _ORDERED = tags("X"), tags("X", "SC")
_ATOMIC = {"+=": "add", "&=": "and", "|=": "or", "^=": "xor"}


def _type(line: Line) -> tuple[int, bool]:
    return _TYPES[line.option(_TYPES, "a type such as u32")]


def _address(line: Line) -> Expr:
    address = line.take(Sum, "an address such as r1 + 0")
    return calc("add", line.read(line.dialect.register(address.terms[0][0])), address.offset)


def _load(marks: Tags, line: Line) -> None:
    result, (bits, signed) = line.register(), _type(line)
    line.write(result, line.load(_address(line), bits, marks, signed))


def _store(marks: Tags, line: Line) -> None:
    bits, address = _type(line)[0], _address(line)
    line.store(address, line.source_or_number(), bits, marks)


def _modify(line: Line, operation: Binary, bits: int | None, marks: Tags) -> Expr:
    bits = bits or _type(line)[0]
    if bits < 32:
        raise InputError("an atomic instruction works on u32 or u64")
    return zext(line.update(_address(line), operation, line.source(), bits, marks), bits)


def _lock(operation: Binary, line: Line) -> None:
    _modify(line, operation, None, _RELAXED)


def _fetch(operation: Binary, bits: int | None, line: Line) -> None:
    line.write(line.register(), _modify(line, operation, bits, _ORDERED))


def _compare_and_exchange(bits: int, line: Line) -> None:
    """One that fails is a plain load, so the outcome is guessed first."""
    result, address = line.register(), _address(line)
    expected, new, succeeds = line.keep(zext(line.source(), bits)), line.source(), line.choose()
    with line.only_if(succeeds):
        line.assign(FOUND, line.load(address, bits, _ORDERED, reserve=True))
        line.assume(calc("eq", FOUND, expected))
        line.store(address, new, bits, _ORDERED, "amo")
    with line.only_if(calc("not", succeeds)):
        line.assume(calc("ne", line.assign(FOUND, line.load(address, bits)), expected))
    line.write(result, FOUND)


def _compute(operation: Binary, line: Line) -> None:
    result = line.register()
    line.write(result, operation(line.read(result), line.source_or_number(), result.bits))


def _wide(line: Line) -> None:
    line.write(line.register(), line.number() if isinstance(line.peek(), int) else ADDRESS_OF + line.label())


def _extend(bits: int, signed: bool, line: Line) -> None:
    line.write(line.register(), extend(line.source(), bits, signed))


def _swap_bytes(bits: int, line: Line) -> None:
    line.write(line.register(), reverse_bytes(line.source(), bits))


def _jump_if(test: str, swapped: bool, line: Line) -> None:
    first = line.register()
    a, b = sext(line.read(first), first.bits), sext(line.source_or_number(), first.bits)
    line.jump(line.label(), calc(test, b, a) if swapped else calc(test, a, b))


def _instructions() -> dict[str, Handler]:
    operations = _ATOMIC | {"-=": "sub", "*=": "mul", "<<=": "lsl", ">>=": "lsr", "s>>=": "asr"}
    operations |= {"/=": "udiv", "s/=": "sdiv", "%=": "urem", "s%=": "srem"}
    table: dict[str, Handler] = {sign: partial(_compute, BINARY[name]) for sign, name in operations.items()}
    table |= {
        "=": lambda line: line.write(line.register(), line.source_or_number()),
        "= -": lambda line: line.write(line.register(), calc("sub", 0, line.source())),
        "= ll": _wide,
        "= *": partial(_load, PLAIN),
        "* =": partial(_store, PLAIN),
        "= load_acquire": partial(_load, tags("Acq")),
        "store_release": partial(_store, tags("Rel")),
        "goto": branch,
        "exit": lambda line: line.jump(END),
    }
    for sign, name in _ATOMIC.items():
        table[f"lock {sign}"] = partial(_lock, BINARY[name])
        table[f"= atomic_fetch_{name}"] = partial(_fetch, BINARY[name], None)
    for suffix, bits in (("_64", 64), ("32_32", 32), ("_32_32", 32)):
        table[f"= xchg{suffix}"] = partial(_fetch, BINARY["swap"], bits)
        table[f"= cmpxchg{suffix}"] = partial(_compare_and_exchange, bits)
    table |= {f"= s{bits}": partial(_extend, bits, True) for bits in (8, 16, 32)}
    for bits in (16, 32, 64):
        table[f"= le{bits}"] = partial(_extend, bits, False)
        table[f"= be{bits}"] = table[f"= bswap{bits}"] = partial(_swap_bytes, bits)
    table |= {f"if {sign}": partial(_jump_if, test, False) for sign, test in (("==", "eq"), ("!=", "ne"), ("&", "and"))}
    for prefix, letter in (("", "u"), ("s", "s")):
        for sign, test in (("<", "lt"), ("<=", "le"), (">", "lt"), (">=", "le")):
            table[f"if {prefix}{sign}"] = partial(_jump_if, letter + test, sign[0] == ">")
    return table


BPF = Dialect(
    name="BPF",
    model="bpf",
    grammar="bpf",
    infix=True,
    bits=64,
    registers=_REGISTERS,
    instructions=_instructions(),
    vector_registers=r"(?!)",
    refusals={"a helper function": r"callx?", "the verifier's loop counter": r"may_goto"},
    herd7_tags={"Acq": "AQ", "Rel": "RL"},
)
