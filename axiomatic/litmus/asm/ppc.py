"""Turns 64-bit POWER instructions into the shared instruction set."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from axiomatic.litmus.asm.flags import FLAG
from axiomatic.litmus.asm.line import RESERVED, Dialect, Handler, Line, Register, branch, hint, nothing, tags
from axiomatic.litmus.asm.operands import Sum
from axiomatic.litmus.asm.words import (
    BINARY,
    Binary,
    blend,
    calc,
    extend,
    invert,
    leading_zeros,
    mask,
    sext,
    shift,
    zext,
)
from axiomatic.litmus.state import TRANSLATION
from axiomatic.program.code import Expr

_REGISTERS = {name: Register(f"r{i}", 64) for i in range(32) for name in (f"r{i}", str(i))}
_LINK, _COUNT = Register("LR", 64), Register("CTR", 64)
_REGISTERS |= {"lr": _LINK, "ctr": _COUNT}
_FIELDS = [f"cr{i}" for i in range(8)]
_BITS = ("lt", "gt", "eq", "so")
_SIZES = {"b": 8, "h": 16, "w": 32, "d": 64}
_EXCLUSIVE = tags("X")

# Takes the operands after the destination, and gives the result.
_Formula = Callable[[Line], Expr]


def _flag(field: int, name: str) -> str:
    return f"{FLAG}cr{field}.{name}"


def _base(line: Line) -> Expr:
    """Where the ISA writes (RA|0), r0 is the number 0."""
    register = line.register()
    return 0 if register.place == "r0" else line.read(register)


def _address(line: Line, indexed: bool, update: bool) -> tuple[Expr, Register | None]:
    """The address, and the register that is to be set to it."""
    offset: Expr
    if indexed:
        base, offset = line.register(), line.source()
    elif isinstance(line.peek(), int):  # the older spelling, lwz r1,0,r2
        offset, base = line.number(), line.register()
    else:
        address = line.take(Sum, "an address such as 0(r2)")
        offset, base = address.offset, line.dialect.register(address.terms[0][0])
    # Nothing lies at a small absolute address, so 0(r0) can only mean the register, as it does in herd7.
    total = offset if indexed and base.place == "r0" else calc("add", line.read(base), offset)
    why = "an update of r0 is an invalid form, for which the architecture defines no result"
    line.unpredictable(int(update and base.place == "r0"), why)
    return total, base if update else None


def _load(bits: int, signed: bool, indexed: bool, update: bool, line: Line) -> None:
    result, (address, base) = line.register(), _address(line, indexed, update)
    value = line.load(address, bits, signed=signed)
    if base:
        line.keep_apart("both loaded and updated", result, base)
        line.write(base, address)
    line.write(result, value)


def _store(bits: int, indexed: bool, update: bool, line: Line) -> None:
    value, (address, base) = line.source(), _address(line, indexed, update)
    line.store(address, value, bits)
    if base:
        line.write(base, address)


def _load_and_reserve(bits: int, line: Line) -> None:
    line.write(line.register(), line.load_exclusive(_address(line, True, False)[0], bits, _EXCLUSIVE))
    if line.operands:
        line.number(0, 1)  # a hint that this takes a lock


def _store_conditional(bits: int, line: Line) -> None:
    value, address = line.keep(calc("also", line.source(), RESERVED)), _address(line, True, False)[0]
    with line.if_still_reserved(address, bits) as failed:
        line.store(address, value, bits, _EXCLUSIVE, "exclusive")
    # The whole field waits for the instruction's inputs, but not for the store.
    for name, result in (("lt", 0), ("gt", 0), ("eq", calc("not", failed))):
        line.assign(_flag(0, name), calc("also", calc("also", result, value), address))


def _sync(line: Line) -> None:
    line.fence("LWSYNC" if line.operands and line.number(0, 1) else "SYNC")


def _set_field(line: Line, field: int, a: Expr, b: Expr, less: str = "slt") -> None:
    for name, value in (("lt", calc(less, a, b)), ("gt", calc(less, b, a)), ("eq", calc("eq", a, b))):
        line.assign(_flag(field, name), value)


def _field(line: Line, operands: int) -> int:
    """The condition field, which may be left out before this many operands."""
    if len(line.operands) <= operands:
        return 0
    return line.number(0, 7) if isinstance(line.peek(), int) else int(line.option(_FIELDS, "cr0 to cr7")[2])


def _compare(bits: int, signed: bool, immediate: bool, line: Line) -> None:
    field, a = _field(line, 2), extend(line.source(), bits, signed)
    b = extend(line.number(), 16, signed) if immediate else extend(line.source(), bits, signed)
    _set_field(line, field, a, b, "slt" if signed else "ult")


def _branch(name: str, wanted: bool, line: Line) -> None:
    flag = _flag(_field(line, 1), name)
    line.jump(line.label(), flag if wanted else calc("not", flag))


def _count_down(test: str, line: Line) -> None:
    line.write(_COUNT, calc("sub", line.read(_COUNT), 1))
    line.jump(line.label(), calc(test, line.read(_COUNT), 0))


def _select(name: str | None, line: Line) -> None:
    result, a, b = line.register(), _base(line), line.source()
    field, index = (0, _BITS.index(name)) if name else divmod(line.number(0, 31), 4)
    line.write(result, calc("select", calc("pick", _flag(field, _BITS[index])), a, b))


def _condition_register(line: Line) -> Expr:
    value: Expr = 0
    for number in range(32):
        value = calc("or", value, calc("shl", _flag(number // 4, _BITS[number % 4]), 31 - number))
    return value


def _compute(formula: _Formula, record: bool, line: Line) -> None:
    result = line.register()
    line.write(result, formula(line))
    if record:
        _set_field(line, 0, line.read(result), 0)


def _binary(operation: Binary, bits: int = 64, signed: bool = False) -> _Formula:
    return lambda line: extend(operation(line.source(), line.source(), bits), bits, signed)


def _divide(bits: int, signed: bool, line: Line) -> Expr:
    a, b = extend(line.source(), bits, signed), extend(line.source(), bits, signed)
    overflows = calc("both", calc("eq", a, -(1 << bits - 1)), calc("eq", b, -1)) if signed else 0
    why = "this divides by 0, or its quotient does not fit: the architecture defines no result"
    line.unpredictable(calc("either", calc("not", b), overflows), why)
    return extend(BINARY["sdiv" if signed else "udiv"](a, b, bits), bits, signed)


def _immediate(name: str, up: int = 0) -> _Formula:
    return lambda line: calc(name, line.source(), calc("shl", line.number(), up))


def _shift(kind: str, bits: int, immediate: bool, line: Line) -> Expr:
    value = line.source()
    amount = line.number(0, bits - 1) if immediate else calc("and", line.source(), 2 * bits - 1)
    return extend(shift(kind, value, amount, bits), bits, kind == "asr")


def _mask(first: int, last: int) -> int:
    """Bits are numbered from the most significant, and a range may wrap round."""
    return mask(63 - last, last - first + 1) if first <= last else ~mask(64 - first, first - last - 1)


def _rotated_word(line: Line, immediate: bool) -> tuple[Expr, int]:
    value, amount = line.source(), line.number(0, 31) if immediate else line.source()
    word = zext(shift("rol", value, amount, 32), 32)
    chosen = _mask(32 + line.number(0, 31), 32 + line.number(0, 31))
    return word if 0 <= chosen < 1 << 32 else calc("or", word, calc("shl", word, 32)), chosen


def _rotate_and_insert(record: bool, line: Line) -> None:
    old = line.within(line.operands[:1]).source()
    _compute(lambda line: blend(old, *_rotated_word(line, True)), record, line)


def _rotated(line: Line) -> Expr:
    return shift("rol", line.source(), line.number(0, 63), 64)


def _formulas() -> dict[str, _Formula]:
    """The instructions that also have a record form, which compares the result with 0."""
    formulas: dict[str, _Formula] = {name: _binary(BINARY[name]) for name in ("add", "sub", "and", "or", "xor")}
    formulas |= {
        "subf": _binary(lambda a, b, _: calc("sub", b, a)),
        "andc": _binary(BINARY["and-not"]),
        "orc": _binary(BINARY["or-not"]),
        "eqv": _binary(BINARY["xor-not"]),
        "nand": _binary(lambda a, b, _: invert(calc("and", a, b))),
        "nor": _binary(lambda a, b, _: invert(calc("or", a, b))),
        "mullw": _binary(lambda a, b, _: calc("mul", sext(a, 32), sext(b, 32))),
        "mulld": _binary(BINARY["mul"]),
        "mr": Line.source,
        "not": lambda line: invert(line.source()),
        "neg": lambda line: calc("sub", 0, line.source()),
        "extsb": lambda line: sext(line.source(), 8),
        "extsh": lambda line: sext(line.source(), 16),
        "extsw": lambda line: sext(line.source(), 32),
        "cntlzw": lambda line: leading_zeros(line.source(), 32),
        "cntlzd": lambda line: leading_zeros(line.source(), 64),
        "addic": _immediate("add"),
        "subic": _immediate("sub"),
        "rlwinm": lambda line: calc("and", *_rotated_word(line, True)),
        "rlwnm": lambda line: calc("and", *_rotated_word(line, False)),
        "rldicl": lambda line: calc("and", _rotated(line), _mask(line.number(0, 63), 63)),
        "rldicr": lambda line: calc("and", _rotated(line), _mask(0, line.number(0, 63))),
        "rotldi": _rotated,
        "rotlwi": lambda line: zext(shift("rol", line.source(), line.number(0, 31), 32), 32),
        "clrldi": lambda line: calc("and", line.source(), _mask(line.number(0, 63), 63)),
        "clrrdi": lambda line: calc("and", line.source(), _mask(0, 63 - line.number(0, 63))),
        "clrlwi": lambda line: calc("and", line.source(), _mask(32 + line.number(0, 31), 63)),
        "clrrwi": lambda line: calc("and", line.source(), _mask(32, 63 - line.number(0, 31))),
    }
    for size, bits in (("w", 32), ("d", 64)):
        for suffix, signed in (("", True), ("u", False)):
            formulas[f"div{size}{suffix}"] = partial(_divide, bits, signed)
            formulas[f"mulh{size}{suffix}"] = _binary(BINARY["smulh" if signed else "umulh"], bits, signed)
        for name, kind in (("sl", "lsl"), ("sr", "lsr"), ("sra", "asr")):
            formulas[f"{name}{size}"] = partial(_shift, kind, bits, False)
            formulas[f"{name}{size}i"] = partial(_shift, kind, bits, True)
    return formulas


def _instructions() -> dict[str, Handler]:
    table: dict[str, Handler] = {
        "nop": nothing,
        "sync": _sync,
        "hwsync": lambda line: line.fence("SYNC"),
        "lwsync": lambda line: line.fence("LWSYNC"),
        "eieio": lambda line: line.fence("EIEIO"),
        "isync": lambda line: line.fence("ISYNC"),
        "b": branch,
        "bl": lambda line: line.call(_LINK, line.label()),
        "blr": lambda line: line.jump_to(_LINK.place),
        "bctr": lambda line: line.jump_to(_COUNT.place),
        "bctrl": lambda line: line.call(_LINK, _COUNT),
        "mtlr": lambda line: line.write(_LINK, line.source()),
        "mtctr": lambda line: line.write(_COUNT, line.source()),
        "isel": partial(_select, None),
        "rlwimi": partial(_rotate_and_insert, False),
        "rlwimi.": partial(_rotate_and_insert, True),
        "andi.": partial(_compute, _immediate("and"), True),
        "andis.": partial(_compute, _immediate("and", 16), True),
        **{name: partial(_select, name[4:]) for name in ("isellt", "iselgt", "iseleq")},
        **dict.fromkeys(("dcbf", "dcbst", "dcbt", "dcbtst"), hint),
    }
    unrecorded: dict[str, _Formula] = {
        "li": Line.number,
        "lis": lambda line: sext(calc("shl", line.number(), 16), 32),
        "addi": lambda line: calc("add", _base(line), line.number()),
        "addis": lambda line: calc("add", _base(line), sext(calc("shl", line.number(), 16), 32)),
        "subi": lambda line: calc("sub", _base(line), line.number()),
        "subfic": lambda line: calc("add", calc("sub", 0, line.source()), line.number()),
        "mulli": _immediate("mul"),
        "ori": _immediate("or"),
        "oris": _immediate("or", 16),
        "xori": _immediate("xor"),
        "xoris": _immediate("xor", 16),
        "mflr": lambda line: _LINK.place,
        "mfctr": lambda line: _COUNT.place,
        "mfcr": _condition_register,
    }
    for name, formula in unrecorded.items():
        table[name] = partial(_compute, formula, False)
    for name, formula in _formulas().items():
        table[name], table[f"{name}."] = partial(_compute, formula, False), partial(_compute, formula, True)

    for likely in ("", "+", "-"):
        for name, opposites in (("lt", "ge nl"), ("gt", "le ng"), ("eq", "ne")):
            table[f"b{name}{likely}"] = partial(_branch, name, True)
            table |= {f"b{opposite}{likely}": partial(_branch, name, False) for opposite in opposites.split()}
        table[f"bdnz{likely}"], table[f"bdz{likely}"] = partial(_count_down, "ne"), partial(_count_down, "eq")

    for size, bits in _SIZES.items():
        table[f"l{size}arx"], table[f"st{size}cx."] = (
            partial(_load_and_reserve, bits),
            partial(_store_conditional, bits),
        )
        for form in ("", "u", "x", "ux"):
            table[f"l{size}{'z' * (bits < 64)}{form}"] = partial(_load, bits, False, "x" in form, "u" in form)
            table[f"st{size}{form}"] = partial(_store, bits, "x" in form, "u" in form)
            if size in "hw":
                table[f"l{size}a{form}"] = partial(_load, bits, True, "x" in form, "u" in form)
        if bits >= 32:
            for logical, immediate in (("", ""), ("", "i"), ("l", ""), ("l", "i")):
                table[f"cmp{logical}{size}{immediate}"] = partial(_compare, bits, not logical, bool(immediate))
    return table


PPC = Dialect(
    name="PPC",
    model="power",
    grammar="offset",
    bits=64,
    registers=_REGISTERS,
    instructions=_instructions(),
    vector_registers=r"(?:vs?|fr?)\d+",
    refusals={
        TRANSLATION: r"tlb\w+|slb\w+|ptesync",
        "instruction fetch": r"icb[it]",
        "cache maintenance": r"dcb[zia]",
        "privileged state": r"m[tf](?:spr|msrd?)|sc|h?rfid?",
        "the vector unit": r"(?:l|st)x?v\w+|v[a-z]\w+|xx\w+",
        "a 128-bit access": r"lq|stq|lqarx|stqcx\.",
    },
)
