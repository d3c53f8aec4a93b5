"""Turns AArch64 instructions into the shared instruction set. Those that touch memory have a module of their own."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from axiomatic.errors import Unsupported
from axiomatic.litmus.asm import aarch64_memory, flags
from axiomatic.litmus.asm.aarch64_operands import CONDITIONS, SIZES, condition, flexible
from axiomatic.litmus.asm.flags import CARRY, LESS, NEGATIVE, OVERFLOW, ZERO, Flags, set_flags
from axiomatic.litmus.asm.line import ADDRESS_OF, Dialect, Handler, Line, Register, branch, hint, nothing
from axiomatic.litmus.asm.operands import Modifier
from axiomatic.litmus.asm.words import (
    BINARY,
    bit,
    calc,
    extend,
    insert,
    invert,
    leading_zeros,
    reverse_bits,
    reverse_bytes,
    shift,
    zext,
)
from axiomatic.litmus.state import TRANSLATION
from axiomatic.program.code import Expr

_REGISTERS = {
    f"{size}{name}".lower(): Register(f"X{name}", SIZES[size]) for size in "wx" for name in (*range(31), "ZR")
}
_LINK = _REGISTERS["x30"]
_REGISTERS |= {"sp": Register("SP", 64), "wsp": Register("SP", 32), "fp": _REGISTERS["x29"], "lr": _LINK}
_NZCV = (OVERFLOW, CARRY, ZERO, NEGATIVE)  # from the least significant bit

_BRANCHES = {f"b{dot}{code}": holds for code, holds in CONDITIONS.items() for dot in (".", "")}

_Change = Callable[[Expr], Expr]


def _flags_of(name: str, a: Expr, b: Expr, bits: int) -> Flags:
    if name in ("add", "sub"):
        return (flags.of_sum if name == "add" else flags.of_difference)(a, b, bits)
    return flags.of_result(BINARY[name](a, b, bits), bits) | {CARRY: 0}


def _flags_from(nzcv: Expr) -> Flags:
    result = {flag: bit(nzcv, i) for i, flag in enumerate(_NZCV)}
    return result | {LESS: calc("xor", result[NEGATIVE], result[OVERFLOW])}


def _compute(name: str, sets_flags: bool, from_zero: bool, line: Line) -> None:
    result = line.register()
    a, b = 0 if from_zero else line.source(), flexible(line, result.bits)
    if sets_flags:
        set_flags(line, _flags_of(name, a, b, result.bits))
    line.write(result, BINARY[name](a, b, result.bits))


def _with_carry(subtracts: bool, sets_flags: bool, line: Line) -> None:
    result, a, b, carry = line.register(), line.source(), line.source(), line.keep(CARRY)
    b = invert(b) if subtracts else b
    if sets_flags:
        set_flags(line, flags.of_sum(a, b, result.bits, carry))
    line.write(result, calc("add", calc("add", a, b), carry))


def _test(name: str, line: Line) -> None:
    first = line.register()
    set_flags(line, _flags_of(name, line.read(first), flexible(line, first.bits), first.bits))


def _test_if(name: str, line: Line) -> None:
    first = line.register()
    compared = _flags_of(name, line.read(first), line.source_or_number(), first.bits)
    otherwise, holds = _flags_from(line.number(0, 15)), line.keep(calc("pick", condition(line)))
    set_flags(line, {flag: calc("select", holds, compared[flag], otherwise[flag]) for flag in compared})


def _select(change: _Change, sources: int, line: Line) -> None:
    """The aliases with fewer sources than two, such as CINC and CSET, change the value where the condition holds."""
    result, values = line.register(), [line.source() for _ in range(sources)] or [0]
    kept, changed = values[0], change(values[-1])
    choices = (kept, changed) if sources == 2 else (changed, kept)
    line.write(result, calc("select", calc("pick", condition(line)), *choices))


def _multiply(sign: str, accumulate: str, accumulates: bool, line: Line) -> None:
    result = line.register()
    a, b = (extend(line.source(), 32 if sign else 64, sign == "s") for _ in range(2))
    line.write(result, calc(accumulate, line.source() if accumulates else 0, calc("mul", a, b)))


def _move_wide(kind: str, line: Line) -> None:
    result, value, low = line.register(), line.number(0, 0xFFFF), 0
    if line.operands:
        modifier = line.take(Modifier, "a shift such as LSL #16")
        parts = line.within([modifier.kind, modifier.amount])
        parts.option(("lsl",), "LSL")
        low = parts.number(0, result.bits - 16)
    placed = calc("shl", value, low)
    line.write(result, {"z": placed, "n": invert(placed), "k": insert(line.read(result), value, low, 16)}[kind])


def _unary(formula: Callable[[Expr, int], Expr], line: Line) -> None:
    result = line.register()
    line.write(result, formula(line.source(), result.bits))


def _extend(bits: int, signed: bool, line: Line) -> None:
    line.write(line.register(), extend(line.source(), bits, signed))


def _reverse_within(chunk: int, value: Expr, bits: int) -> Expr:
    result: Expr = 0
    for low in range(0, bits, chunk):
        result = calc("or", result, calc("shl", reverse_bytes(calc("lshr", value, low), chunk), low))
    return result


def _absolute(value: Expr, bits: int) -> Expr:
    return BINARY["smax"](value, calc("sub", 0, value), bits)


def _bit_field(kind: str, form: str, line: Line) -> None:
    """`kind` is s, u, or empty to keep the other bits. A field is extracted to bit 0, or inserted from there."""
    result = line.register()
    value, bits = 0 if form == "clear" else line.source(), result.bits
    low = line.number(0, bits - 1)
    if form == "general":
        top = line.number(0, bits - 1)
        form, low, width = ("extract", low, top - low + 1) if top >= low else ("insert", bits - low, top + 1)
    else:
        width = line.number(1, bits - low)
    if form == "extract":
        value, low = calc("lshr", value, low), 0
    if kind:
        line.write(result, calc("shl", extend(value, width, kind == "s"), low))
    else:
        line.write(result, insert(line.read(result), value, low, width))


def _extract(line: Line) -> None:
    result, high, low = line.register(), line.source(), line.source()
    amount = line.number(0, result.bits - 1)
    line.write(result, calc("or", shift("lsr", low, amount, result.bits), calc("shl", high, result.bits - amount)))


def _system_register(line: Line) -> None:
    if (name := line.take(str, "a system register")).lower() != "nzcv":
        raise Unsupported(f"the system register '{name}' is not modelled")


def _read_flags(line: Line) -> None:
    result = line.register()
    _system_register(line)
    value: Expr = 0
    for i, flag in enumerate(_NZCV):
        value = calc("or", value, calc("shl", flag, 28 + i))
    line.write(result, value)


def _write_flags(line: Line) -> None:
    _system_register(line)
    set_flags(line, _flags_from(calc("lshr", zext(line.source(), 32), 28)))


def _branch_if(holds: Expr, line: Line) -> None:
    line.jump(line.label(), holds)


def _branch_on_value(test: str, on_bit: bool, line: Line) -> None:
    register = line.register()
    value = bit(line.read(register), line.number(0, register.bits - 1)) if on_bit else line.read(register)
    line.jump(line.label(), calc(test, value, 0))


def _instructions() -> dict[str, Handler]:
    table: dict[str, Handler] = {
        "mov": partial(_compute, "or", False, True),
        "mvn": partial(_compute, "or-not", False, True),
        "neg": partial(_compute, "sub", False, True),
        "negs": partial(_compute, "sub", True, True),
        "cmp": partial(_test, "sub"),
        "cmn": partial(_test, "add"),
        "tst": partial(_test, "and"),
        "ccmp": partial(_test_if, "sub"),
        "ccmn": partial(_test_if, "add"),
        "abs": partial(_unary, _absolute),
        "clz": partial(_unary, leading_zeros),
        "rbit": partial(_unary, reverse_bits),
        "rev": partial(_unary, reverse_bytes),
        "rev16": partial(_unary, partial(_reverse_within, 16)),
        "rev32": partial(_unary, partial(_reverse_within, 32)),
        "rev64": partial(_unary, reverse_bytes),
        "extr": _extract,
        "bfi": partial(_bit_field, "", "insert"),
        "bfc": partial(_bit_field, "", "clear"),
        "bfxil": partial(_bit_field, "", "extract"),
        "bfm": partial(_bit_field, "", "general"),
        "mrs": _read_flags,
        "msr": _write_flags,
        "adr": lambda line: line.write(line.register(), ADDRESS_OF + line.label()),
        "b": branch,
        "bl": lambda line: line.call(_LINK, line.label()),
        "blr": lambda line: line.call(_LINK, line.register()),
        "br": lambda line: line.jump_to(line.source()),
        "ret": lambda line: line.jump_to(line.source() if line.operands else _LINK.place),
        "cbz": partial(_branch_on_value, "eq", False),
        "cbnz": partial(_branch_on_value, "ne", False),
        "tbz": partial(_branch_on_value, "eq", True),
        "tbnz": partial(_branch_on_value, "ne", True),
        "bti": hint,
        **{f"mov{kind}": partial(_move_wide, kind) for kind in "znk"},
        **{name: partial(_branch_if, holds) for name, holds in _BRANCHES.items()},
        **dict.fromkeys(("nop", "yield", "wfe", "sev", "sevl"), nothing),
    }
    operations = {name: name for name in ("add", "sub", "and", "lsl", "lsr", "asr", "ror", "sdiv", "udiv")}
    operations |= {name: name for name in ("smulh", "umulh", "smax", "smin", "umax", "umin")}
    operations |= {"orr": "or", "eor": "xor", "bic": "and-not", "orn": "or-not", "eon": "xor-not"}
    table |= {name: partial(_compute, meaning, False, False) for name, meaning in operations.items()}
    table |= {f"{name}s": partial(_compute, operations[name], True, False) for name in ("add", "sub", "and", "bic")}
    table |= {f"{name}v": table[name] for name in ("lsl", "lsr", "asr", "ror")}
    table |= {name: partial(_with_carry, name[0] == "s", name[-1] == "s") for name in ("adc", "adcs", "sbc", "sbcs")}

    changes: dict[str, _Change] = {"inc": lambda v: calc("add", v, 1), "inv": invert, "neg": partial(calc, "sub", 0)}
    for name, change in changes.items():
        table[f"cs{name}"], table[f"c{name}"] = partial(_select, change, 2), partial(_select, change, 1)
    table["csel"] = partial(_select, lambda value: value, 2)
    table["cset"], table["csetm"] = partial(_select, changes["inc"], 0), partial(_select, invert, 0)

    for sign in ("", "s", "u"):
        for name, accumulate in (("mul", "add"), ("mneg", "sub"), ("madd", "add"), ("msub", "sub")):
            table[f"{sign}{name}{'l' * bool(sign)}"] = partial(_multiply, sign, accumulate, name[1:] == accumulate)
    for sign in "su":
        table |= {f"{sign}xt{size}": partial(_extend, SIZES[size], sign == "s") for size in "bhw"}
        for name, form in (("bfx", "extract"), ("bfiz", "insert"), ("bfm", "general")):
            table[sign + name] = partial(_bit_field, sign, form)
    return table | aarch64_memory.instructions()


AARCH64 = Dialect(
    name="AArch64",
    model="aarch64",
    grammar="bracket",
    bits=64,
    registers=_REGISTERS,
    zero="XZR",
    instructions=_instructions(),
    vector_registers=r"(?:[vqdshbzp]|za)\d+(?:\.\w+)?",
    patchable=frozenset(("b", "bl", "cbz", "cbnz", "tbz", "tbnz", "isb", "nop", *_BRANCHES)),
    refusals={
        TRANSLATION: r"tlbi|at|(?:ld|st)tr\w*|adrp",
        "memory tagging": r"(?:ld|st|stz|st2|stz2)g[mp]?|irg|addg|subg",
        "pointer authentication": r"(?:pac|aut|xpac)\w+",
        "privileged state": r"svc|hvc|smc|eret|udf|brk|wfi",
        "a limited ordering region": r"(?:ldlar|stllr)[bh]?",
        "the vector unit": r"(?:ld|st)[1-4]\w*|ptrue|while\w+|smst(?:art|op)|(?:cnt|inc)[bhwd]|cterm\w+|rdvl|addvl",
    },
)
