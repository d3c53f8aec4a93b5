"""Turns RISC-V instructions (RV64IMA, with Zabha, Zacas and Zalasr) into the shared instruction set."""

from __future__ import annotations

import re
from functools import partial

from axiomatic.errors import InputError
from axiomatic.litmus.asm.line import ADDRESS_OF, FOUND, Dialect, Handler, Line, Register, branch, nothing, tags
from axiomatic.litmus.asm.operands import Sum
from axiomatic.litmus.asm.words import BINARY, Binary, calc, divide, extend, multiply_high, sext, zext
from axiomatic.litmus.state import TRANSLATION
from axiomatic.program.code import Expr, Tags

_ABI = "zero ra sp gp tp t0 t1 t2 s0 s1 a0 a1 a2 a3 a4 a5 a6 a7 s2 s3 s4 s5 s6 s7 s8 s9 s10 s11 t3 t4 t5 t6"
_REGISTERS = {name: Register(f"x{i}", 64) for i, alias in enumerate(_ABI.split()) for name in (f"x{i}", alias)}
_REGISTERS["fp"] = _REGISTERS["s0"]
_SIZES = {"b": 8, "h": 16, "w": 32, "d": 64}
_ORDERS = {"": "", ".aq": "Acq", ".rl": "Rel", ".aq.rl": "AcqRel", ".aqrl": "AcqRel"}


def _address(line: Line) -> Expr:
    address = line.take(Sum, "an address such as 0(x6)")
    return calc("add", line.read(line.dialect.register(address.terms[0][0])), address.offset)


def _load(bits: int, signed: bool, marks: Tags, line: Line) -> None:
    line.write(line.register(), line.load(_address(line), bits, marks, signed))


def _store(bits: int, marks: Tags, line: Line) -> None:
    value = line.source()
    line.store(_address(line), value, bits, marks)


def _load_reserved(bits: int, marks: Tags, line: Line) -> None:
    line.write(line.register(), line.load_exclusive(_address(line), bits, marks, signed=True))


def _store_conditional(bits: int, marks: Tags, line: Line) -> None:
    result, value, address = line.register(), line.source(), _address(line)
    with line.if_still_reserved(address, bits) as failed:
        line.store(address, value, bits, marks, "exclusive", status=failed)
    line.write(result, failed)


def _amo(operation: Binary, bits: int, marks: Tags, line: Line) -> None:
    result, operand = line.register(), line.source()
    line.write(result, sext(line.update(_address(line), operation, operand, bits, marks), bits))


def _compare_and_swap(bits: int, order: str, line: Line) -> None:
    """One that fails is a load and no release, so the outcome is guessed first.

    It may also write back what it read, but that would only order more.
    """
    result, new, address = line.register(), line.source(), _address(line)
    expected, succeeds = zext(line.read(result), bits), line.choose()
    with line.only_if(succeeds):
        old = line.update(address, BINARY["swap"], calc("also", new, expected), bits, tags("X", "AMO", order))
        line.assume(calc("eq", line.assign(FOUND, zext(old, bits)), expected))
    with line.only_if(calc("not", succeeds)):
        old = line.load(address, bits, tags("X", "Acq" * order.startswith("Acq")))
        line.assume(calc("ne", line.assign(FOUND, old), expected))
    line.write(result, sext(FOUND, bits))


def _fence(line: Line) -> None:
    sides = [_fence_side(line), _fence_side(line)] if line.operands else ["rw", "rw"]
    line.fence(f"Fence.{sides[0]}.{sides[1]}" if all(sides) else "")


def _fence_side(line: Line) -> str:
    """Device input and output are dropped: a test has no devices."""
    side = line.take(str, "r, w or rw")
    if not (found := re.fullmatch("i?o?(r?w?)", side.lower())):
        raise InputError(f"expected r, w or rw, not '{side}'")
    return found[1]


def _compute(operation: Binary, bits: int, immediate: bool, line: Line) -> None:
    result, a = line.register(), line.source()
    line.write(result, sext(operation(a, line.number() if immediate else line.source_or_number(), bits), bits))


def _unary(name: str, constant: int, constant_first: bool, bits: int, line: Line) -> None:
    result, value = line.register(), line.source()
    line.write(result, sext(calc(name, constant, value) if constant_first else calc(name, value, constant), bits))


def _extend(bits: int, signed: bool, line: Line) -> None:
    line.write(line.register(), extend(line.source(), bits, signed))


def _branch(test: str, swapped: bool, with_zero: bool, line: Line) -> None:
    a, b = line.source(), 0 if with_zero else line.source()
    line.jump(line.label(), calc(test, b, a) if swapped else calc(test, a, b))


def _jump_and_link(line: Line) -> None:
    line.call(line.register() if len(line.operands) > 1 else _REGISTERS["ra"], line.label())


def _jump_and_link_register(line: Line) -> None:
    link = line.register() if len(line.operands) > 1 else _REGISTERS["ra"]
    if isinstance(line.peek(), Sum):
        line.call(link, Register(line.assign(line.fresh(), _address(line)), 64))
        return
    target = line.register()
    if line.operands:
        line.number(0, 0)
    line.call(link, target)


def _instructions() -> dict[str, Handler]:
    table: dict[str, Handler] = {
        "nop": nothing,
        "pause": nothing,
        "fence": _fence,
        "fence.tso": lambda line: line.fence("Fence.tso"),
        "fence.i": lambda line: line.fence("Fence.i"),
        "li": lambda line: line.write(line.register(), line.number()),
        "lui": lambda line: line.write(line.register(), sext(calc("shl", line.number(), 12), 32)),
        "la": lambda line: line.write(line.register(), ADDRESS_OF + line.take(str, "a location")),
        "mv": partial(_extend, 64, True),
        "not": partial(_unary, "xor", -1, False, 64),
        "neg": partial(_unary, "sub", 0, True, 64),
        "negw": partial(_unary, "sub", 0, True, 32),
        "seqz": partial(_unary, "eq", 0, False, 64),
        "snez": partial(_unary, "ne", 0, False, 64),
        "sltz": partial(_unary, "slt", 0, False, 64),
        "sgtz": partial(_unary, "slt", 0, True, 64),
        "j": branch,
        "jal": _jump_and_link,
        "call": _jump_and_link,
        "jalr": _jump_and_link_register,
        "jr": lambda line: line.jump_to(line.source()),
        "ret": lambda line: line.jump_to("x1"),
    }
    table["lla"] = table["la"]

    spellings = {"sll": "lsl", "srl": "lsr", "sra": "asr", "sltu": "ult", "rem": "srem", "remu": "urem"}
    spellings |= {"mulh": "smulh", "mulhu": "umulh", "andn": "and-not", "orn": "or-not", "xnor": "xor-not"}
    extremes = {"min": "smin", "max": "smax", "minu": "umin", "maxu": "umax"}
    operations = {name: BINARY[name] for name in ("add", "sub", "mul", "and", "or", "xor", "slt", "rol", "ror")}
    operations |= {name: BINARY[meaning] for name, meaning in (spellings | extremes).items()}
    operations |= {"div": partial(divide, True, -1), "divu": partial(divide, False, -1)}
    operations["mulhsu"] = partial(multiply_high, True, False)
    for name, operation in operations.items():
        table[name] = partial(_compute, operation, 64, False)
    for name in ("add", "and", "or", "xor", "slt", "sll", "srl", "sra", "ror"):
        table[f"{name}i"] = partial(_compute, operations[name], 64, True)
    table["sltiu"] = partial(_compute, operations["sltu"], 64, True)
    for name in ("add", "sub", "mul", "div", "divu", "rem", "remu", "sll", "srl", "sra", "rol", "ror"):
        table[f"{name}w"] = partial(_compute, operations[name], 32, False)
    for name in ("add", "sll", "srl", "sra", "ror"):
        table[f"{name}iw"] = partial(_compute, operations[name], 32, True)

    for name, test, swapped in [
        *[("eq", "eq", False), ("ne", "ne", False)],
        *[("lt", "slt", False), ("le", "sle", False), ("gt", "slt", True), ("ge", "sle", True)],
        *[("ltu", "ult", False), ("leu", "ule", False), ("gtu", "ult", True), ("geu", "ule", True)],
    ]:
        table[f"b{name}"] = partial(_branch, test, swapped, False)
        if not name.endswith("u"):
            table[f"b{name}z"] = partial(_branch, test, swapped, True)

    atomics = {name: name for name in ("swap", "add", "and", "or", "xor")} | extremes
    for size, bits in _SIZES.items():
        if bits < 64:
            table[f"sext.{size}"], table[f"zext.{size}"] = partial(_extend, bits, True), partial(_extend, bits, False)
        for suffix, order in _ORDERS.items():
            # The manual promises nothing for .rl alone on a load, or for .aq alone on a store.
            loading, storing = order * (order != "Rel"), order * (order != "Acq")
            table[f"l{size}{suffix}"] = partial(_load, bits, True, tags(loading))
            table[f"s{size}{suffix}"] = partial(_store, bits, tags(storing))
            if bits < 64:
                table[f"l{size}u{suffix}"] = partial(_load, bits, False, tags(loading))
            if bits >= 32:
                table[f"lr.{size}{suffix}"] = partial(_load_reserved, bits, tags("X", loading))
                table[f"sc.{size}{suffix}"] = partial(_store_conditional, bits, tags("X", storing))
            table[f"amocas.{size}{suffix}"] = partial(_compare_and_swap, bits, order)
            for name, meaning in atomics.items():
                table[f"amo{name}.{size}{suffix}"] = partial(_amo, BINARY[meaning], bits, tags("X", "AMO", order))
    return table


RISCV = Dialect(
    name="RISCV",
    model="riscv",
    other_models=("riscv-tso", "riscv-zalasr"),
    grammar="offset",
    bits=64,
    registers=_REGISTERS,
    zero="x0",
    instructions=_instructions(),
    vector_registers=r"(?:v|f[tsa]?)\d+",
    refusals={
        TRANSLATION: r"[sh]fence\..*|[sh]inval\..*",
        "instruction fetch": r"auipc",
        "cache maintenance": r"cbo\..*",
        "privileged state": r"csr\w+|ecall|ebreak|[ms]ret|wfi",
        "the vector unit": r"v[a-z].*",
        "a 128-bit access": r"amocas\.q.*",
    },
)
