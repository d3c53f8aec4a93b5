"""Compiled little-endian 64-bit POWER code: the table of contents, the carry, and the condition register."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

from axiomatic.compiled.machines.machine import Machine, Site, count_ones, extended, trailing_zeros, trap
from axiomatic.compiled.machines.vectors import power as vectors
from axiomatic.compiled.read.listing import Syntax
from axiomatic.errors import Unsupported
from axiomatic.litmus.asm import flags
from axiomatic.litmus.asm.flags import CARRY, FLAG
from axiomatic.litmus.asm.line import Handler, Line
from axiomatic.litmus.asm.ppc import PPC
from axiomatic.litmus.asm.words import BINARY, bit, blend, calc, extend, invert, mask, sext, shift, zext
from axiomatic.program.arithmetic import narrow
from axiomatic.program.code import Expr, Instruction, Label

_RELOCATION = re.compile(r"(\(?[A-Za-z_.][^,@]*)@(got@tprel|got@tls[gl]d|got|toc|d?tprel)(?:@(ha|l))?([+-]\d+)?")
_BITS = [f"{FLAG}cr{field}.{name}" for field in range(8) for name in ("lt", "gt", "eq", "so")]
_RESERVING = "reserved value"
_TESTS = {"lt": (0, True), "gt": (1, True), "eq": (2, True), "ge": (0, False), "le": (1, False), "ne": (2, False)}

_Formula = Callable[[Line], Expr]


def _compute(formula: _Formula, record: bool, line: Line) -> None:
    result = line.register()
    line.write(result, formula(line))
    if record:
        PPC.instructions["cmpdi"](line.within([result.place, 0]))


def _carrying(inverts: bool, second: int | None, carry: Expr) -> _Formula:
    def formula(line: Line) -> Expr:
        a = line.keep(invert(line.source()) if inverts else line.source())
        b, before = line.keep(line.source() if second is None else second), line.keep(carry)
        line.assign(CARRY, flags.of_sum(a, b, 64, before)[CARRY])
        return calc("add", calc("add", a, b), before)

    return formula


def _with_number(inverts: bool, sign: int) -> _Formula:
    def formula(line: Line) -> Expr:
        number = line.within([line.operands.pop()]).number()
        return _carrying(inverts, sign * number, int(inverts))(line)

    return formula


def _reversed(formula: _Formula) -> _Formula:
    def swapped(line: Line) -> Expr:
        line.operands.reverse()
        return formula(line)

    return swapped


def _shift_algebraic(bits: int, immediate: bool, line: Line) -> Expr:
    value = line.keep(sext(line.source(), bits))
    amount = line.keep(line.number(0, bits - 1) if immediate else calc("and", line.source(), 2 * bits - 1))
    result = calc("ashr", value, amount)
    line.assign(CARRY, calc("both", calc("slt", value, 0), calc("ne", calc("shl", result, amount), value)))
    return result


def _rotate_and_clear(line: Line) -> tuple[Expr, int]:
    value, amount, first = line.source(), line.number(0, 63), line.number(0, 63)
    width = 64 - first - amount
    return shift("rol", value, amount, 64), mask(amount, width) if width > 0 else ~mask(64 - first, -width)


def _rotate_and_insert(record: bool, line: Line) -> None:
    old = line.within(line.operands[:1]).source()
    _compute(lambda line: blend(old, *_rotate_and_clear(line)), record, line)


def _formulas() -> dict[str, _Formula]:
    table: dict[str, _Formula] = {
        "addc": _carrying(False, None, 0),
        "adde": _carrying(False, None, CARRY),
        "addze": _carrying(False, 0, CARRY),
        "addme": _carrying(False, -1, CARRY),
        "subfc": _carrying(True, None, 1),
        "subc": _reversed(_carrying(True, None, 1)),
        "subfe": _carrying(True, None, CARRY),
        "subfze": _carrying(True, 0, CARRY),
        "subfme": _carrying(True, -1, CARRY),
        "addic": _with_number(False, 1),
        "subic": _with_number(False, -1),
        "subfic": _with_number(True, 1),
        "rldic": lambda line: calc("and", *_rotate_and_clear(line)),
        "rotld": lambda line: shift("rol", line.source(), line.source(), 64),
        "rotlw": lambda line: zext(shift("rol", line.source(), line.source(), 32), 32),
        "extswsli": lambda line: calc("shl", sext(line.source(), 32), line.number(0, 63)),
        "popcntd": lambda line: count_ones(line.source(), 64),
        "maddld": lambda line: calc("add", calc("mul", line.source(), line.source()), line.source()),
    }
    for size, bits in (("w", 32), ("d", 64)):
        table[f"sra{size}"], table[f"sra{size}i"] = (partial(_shift_algebraic, bits, each) for each in (False, True))
        table[f"cnttz{size}"] = partial(lambda bits, line: trailing_zeros(line.source(), bits), bits)
        table |= {f"mod{sign}{size}": partial(_remainder, sign, bits) for sign in "su"}
    return table


def _remainder(sign: str, bits: int, line: Line) -> Expr:
    return extend(BINARY[f"{sign}rem"](line.source(), line.source(), bits), bits, sign == "s")


def _bit(line: Line) -> str:
    return _BITS[line.number(0, 31)]


def _combine(name: str, inverts: bool, line: Line) -> None:
    result, value = _bit(line), BINARY[name](_bit(line), _bit(line), 64)
    line.assign(result, calc("and", invert(value) if inverts else value, 1))


def _fields(line: Line) -> list[int]:
    """The bits of the condition register that a mask of fields selects."""
    fields = line.number(0, 255)
    return [number for number in range(32) if fields & 128 >> number // 4]


def _from_fields(line: Line) -> None:
    result, value = line.register(), calc("add", 0, 0)
    for number in _fields(line) if line.operands else range(32):
        value = calc("or", value, calc("shl", _BITS[number], 31 - number))
    line.write(result, value)


def _to_fields(line: Line) -> None:
    numbers, value = _fields(line), line.source()
    for number in numbers:
        line.assign(_BITS[number], bit(value, 31 - number))


def _copy_field(line: Line) -> None:
    to, source = line.number(0, 7), line.number(0, 7)
    for i in range(4):
        line.assign(_BITS[4 * to + i], _BITS[4 * source + i])


def _branch(holds: Expr, where: str, line: Line) -> None:
    if not where:
        line.jump(line.label(), holds)
        return
    line.operands.clear()  # a hint
    line.jump("@stays", calc("not", holds))
    line.jump_to(where.upper())
    line.code.append(Label("@stays"))


def _branch_on_bit(where: str, line: Line) -> None:
    kind, flag = line.number(0, 31), _bit(line)
    if kind & 0b10100 != 0b00100:
        raise Unsupported("a branch that both counts and tests is not modelled")
    _branch(flag if kind & 8 else calc("not", flag), where, line)


def _branch_on_field(number: int, wanted: bool, where: str, line: Line) -> None:
    flag = _BITS[4 * (line.number(0, 7) if line.operands else 0) + number]
    _branch(flag if wanted else calc("not", flag), where, line)


def _count_and_return(test: str, line: Line) -> None:
    _branch(calc(test, line.assign("CTR", calc("sub", "CTR", 1)), 0), "lr", line)


def _load_and_reserve(name: str, line: Line) -> None:
    result = line.within(line.operands[:1]).register()
    PPC.instructions[name](line)
    line.assign(_RESERVING, result.place)


def _store_conditional(name: str, line: Line) -> None:
    """It cannot finish before its load has. A branch on its result, and isync, is how an exchange acquires."""
    PPC.instructions[name](line)
    for flag in _BITS[:3]:
        line.assign(flag, calc("also", flag, _RESERVING))


def _instructions() -> dict[str, Handler]:
    table: dict[str, Handler] = {
        "rldimi": partial(_rotate_and_insert, False),
        "rldimi.": partial(_rotate_and_insert, True),
        "crnot": lambda line: _set_bit(line, lambda: calc("not", _bit(line))),
        "crmove": lambda line: _set_bit(line, lambda: _bit(line)),
        "crset": lambda line: _set_bit(line, lambda: 1),
        "crclr": lambda line: _set_bit(line, lambda: 0),
        "mfcr": _from_fields,
        "mfocrf": _from_fields,
        "mtocrf": _to_fields,
        "mtcrf": _to_fields,
        "mcrf": _copy_field,
        "trap": trap,
    }
    for name, formula in _formulas().items():
        table[name], table[f"{name}."] = partial(_compute, formula, False), partial(_compute, formula, True)
    for size in "bhwd":
        table[f"l{size}arx"] = partial(_load_and_reserve, f"l{size}arx")
        table[f"st{size}cx."] = partial(_store_conditional, f"st{size}cx.")
    operations = {"and": "and", "or": "or", "xor": "xor", "andc": "and-not", "orc": "or-not", "eqv": "xor-not"}
    table |= {f"cr{name}": partial(_combine, meaning, False) for name, meaning in operations.items()}
    table |= {f"crn{name}": partial(_combine, name, True) for name in ("and", "or")}
    for likely in ("", "+", "-"):
        table |= {f"bc{where}{likely}": partial(_branch_on_bit, where) for where in ("", "lr", "ctr")}
        table |= {f"bd{name}lr{likely}": partial(_count_and_return, test) for name, test in (("z", "eq"), ("nz", "ne"))}
        for name, test in _TESTS.items():
            table |= {f"b{name}{where}{likely}": partial(_branch_on_field, *test, where) for where in ("lr", "ctr")}
    return table


def _set_bit(line: Line, value: Callable[[], Expr]) -> None:
    line.assign(_bit(line), value())


def _saving(saves: bool, with_link: bool, first: int) -> list[str]:
    """What the linker's routines do for a function that is built for size."""
    lines = [f"{'std' if saves else 'ld'} {n},{8 * (n - 32)}({1 if with_link else 12})" for n in range(first, 32)]
    return lines + (["std 0,16(1)"] if saves else ["ld 0,16(1)", "mtlr 0", "blr"]) * with_link


def _ends(ones: int) -> str:
    """The first and last bit of a mask, from the most significant. It may wrap round."""
    bits = f"{ones:032b}"
    return f"{(bits[-1] + bits).find('01')},{(bits + bits[0]).find('10')}" if "0" in bits else "0,31"


def _translate(site: Site) -> list[Instruction]:
    text, image = re.sub(r"(?<=__tls_get_addr)\(.*", "", site.statement.text), site.image
    if ".TOC." in text:  # r2 stays 0, so that an offset from the table of contents is an address
        return []
    if found := _RELOCATION.search(text):
        name = "0" if "tlsld" in found[2] else found[1]
        value = image.entry(name) if "got" in found[2] else image.value(found[1] + (found[4] or ""))
        half = {"ha": value + 0x8000 >> 16, "l": narrow(value, 16, True)}.get(found[3], value)
        text = text.replace(found[0], str(half))
    if found := re.fullmatch(r"(bl?) _(save|rest)gpr([01])_(\d+)", text):
        return [
            step for line in _saving(found[2] == "save", found[3] == "0", int(found[4])) for step in site.decode(line)
        ]
    if found := re.fullmatch(r"(rlw(?:inm|imi|nm)\.? \w+, ?\w+, ?\w+), ?(-?\w+)", text):
        text = f"{found[1]},{_ends(int(found[2], 0) & 0xFFFF_FFFF)}"
    if found := re.fullmatch(r"la (\w+), ?(-?\d+)\((\w+)\)", text):
        text = f"addi {found[1]},{found[3]},{found[2]}"
    text = re.sub(r"[\w.]+@tls$", "13", text)
    return vectors.translate(site.machine.dialect, text) or site.decode(text)


MACHINE = Machine(
    name="POWER",
    dialect=extended(PPC, _instructions()),
    syntax=Syntax("#", 2),
    word=8,
    stack="r1",
    link="LR",
    argument="r3",
    frame_registers={1: "r1", 31: "r31"},
    branch=r"bl?|b(c|eq|ne|[lg][te]|n[lg]|dn?z)[+-]?",
    translate=_translate,
    thread_pointer="r13",
    constants={"r2": 0},
    canary=-0x7010,
    scalar=dict.fromkeys(("gcc", "clang"), "-mno-vsx -mno-altivec"),
)
