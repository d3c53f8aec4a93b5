"""Turns 32-bit Arm instructions into the shared instruction set."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.asm import flags
from axiomatic.litmus.asm.flags import ARM_CONDITIONS, CARRY, OVERFLOW, set_flags
from axiomatic.litmus.asm.line import (
    ADDRESS_OF,
    PLAIN,
    RESERVED,
    STATUS_AND_INPUT,
    WRITTEN_BACK,
    Dialect,
    Handler,
    Line,
    Register,
    branch,
    clear_reservation,
    hint,
    nothing,
    tags,
)
from axiomatic.litmus.asm.operands import Bracketed, Marked, Modifier, Operand, RegisterList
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
    sext,
    shift,
    zext,
)
from axiomatic.program.code import Expr, Tags

_FILE = [Register(place, 32) for place in (*(f"R{i}" for i in range(13)), "SP", "LR")]
_REGISTERS = {f"r{i}": register for i, register in enumerate(_FILE)}
_REGISTERS |= {"fp": _FILE[11], "ip": _FILE[12], "sp": _FILE[13], "lr": _FILE[14]}
_SHIFTS = ("lsl", "lsr", "asr", "ror")
_OPTIONS = ("sy", "st", "ld", *(domain + kind for domain in ("osh", "ish", "nsh") for kind in ("", "st", "ld")))


def _shifted(value: Expr, kind: str, amount: Expr) -> tuple[Expr, Expr]:
    """The barrel shifter's result, and its carry."""
    result = shift(kind, value, amount, 32)
    if kind == "lsl":
        carry = bit(result, 32)
    else:
        carry = bit(result, 31) if kind == "ror" else bit(shift(kind, value, calc("sub", amount, 1), 32), 0)
    if isinstance(amount, int):
        return result, carry if amount else CARRY
    return result, calc("ite", amount, carry, CARRY)


def _amount(line: Line) -> Expr:
    return line.number(0, 32) if isinstance(line.peek(), int) else zext(line.source(), 8)


def _flexible(line: Line) -> tuple[Expr, Expr]:
    """A number or a register, perhaps shifted; and the carry that a logical instruction takes from it."""
    value = line.source_or_number()
    if isinstance(value, int):
        return value, CARRY if 0 <= value < 256 else bit(value, 31)
    if not isinstance(line.peek(), Modifier):
        return value, CARRY
    modifier = line.take(Modifier, "a shift")
    parts = line.within([modifier.kind, modifier.amount])
    return _shifted(value, parts.option(_SHIFTS, "a shift"), _amount(parts))


def _address(line: Line, *transferred: Register) -> tuple[Expr, Callable[[], None]]:
    """The address, and what to do to the base register afterwards."""
    if isinstance(line.peek(), str):  # herd7 takes R1 for [R1]
        return line.source(), lambda: None
    operand = line.take(Bracketed, "an address such as [R1]")
    parts = line.within(operand.parts)
    base = parts.register()
    after = bool(line.operands) and not parts.operands
    moved = line.read(base)
    if (offset := line if after else parts).operands:
        sign = "sub" if offset.unmark("-") else "add"
        moved = zext(calc(sign, moved, _flexible(offset)[0]), 32)
    parts.finish()
    if after or operand.written_back:
        line.keep_apart(WRITTEN_BACK, base, *transferred)
        moved = line.keep(moved)
        return line.read(base) if after else moved, lambda: line.write(base, moved)
    return moved, lambda: None


def _load(bits: int, signed: bool, marks: Tags, line: Line) -> None:
    result = line.register()
    if line.unmark("&"):
        line.write(result, ADDRESS_OF + line.label())
        return
    address, write_back = _address(line, result)
    value = line.load(address, bits, marks, signed)
    write_back()
    line.write(result, value)


def _store(bits: int, marks: Tags, line: Line) -> None:
    source = line.register()
    address, write_back = _address(line, source)
    line.store(address, line.read(source), bits, marks)
    write_back()


def _transfer(line: Line, loading: bool, registers: list[Register], address: Expr) -> None:
    address = line.keep(address)
    for i, register in enumerate(registers):
        if loading:
            line.write(register, line.load(calc("add", address, 4 * i), 32))
        else:
            line.store(calc("add", address, 4 * i), line.read(register), 32)


def _position(register: Register) -> int:
    if register not in _FILE:
        raise InputError(f"'{register.place}' has no number, so it cannot be one of a run of registers")
    return _FILE.index(register)


def _named_in(line: Line, operand: Operand | None) -> list[Register]:
    """The registers of an address, the base first."""
    parts = operand.parts if isinstance(operand, Bracketed) else (operand,)
    names = (part.name if isinstance(part, Marked) else part for part in parts)
    return [line.dialect.register(name) for name in names if isinstance(name, str)]


def _double(loading: bool, line: Line) -> None:
    first = line.register()
    second = line.register() if isinstance(line.peek(), str) else line.dialect.register(f"R{_position(first) + 1}")
    if loading:
        line.keep_apart("loaded twice", first, second)
        for index in _named_in(line, line.peek())[1:]:
            line.keep_apart("both loaded and the offset", index, first, second)
    address, write_back = _address(line, first, second)
    _transfer(line, loading, [first, second], address)
    write_back()


def _multiple(loading: bool, mode: str, on_stack: bool, line: Line) -> None:
    if on_stack:
        line.operands.insert(0, Marked("!", "SP"))
    written_back = line.unmark("!")
    base, numbers = line.register(), set[int]()
    for first, last in line.take(RegisterList, "a list of registers such as {R1, R2}").ranges:
        low, high = sorted(_position(line.dialect.register(name)) for name in (first, last))
        numbers.update(range(low, high + 1))
    size, start = 4 * len(numbers), line.keep(line.read(base))
    offset = {"ia": 0, "ib": 4, "da": 4 - size, "db": -size}[mode]
    listed = [_FILE[number] for number in sorted(numbers)]
    _transfer(line, loading, listed, calc("add", start, offset))
    if written_back:
        line.keep_apart(WRITTEN_BACK, base, *listed[not loading :])  # a store of it first has its old value
        line.write(base, calc("add", start, size if mode[0] == "i" else -size))


def _load_exclusive(bits: int, marks: Tags, line: Line) -> None:
    result, (address, write_back) = line.register(), _address(line)
    line.write(result, line.load_exclusive(address, bits, marks))
    write_back()


def _store_exclusive(bits: int, marks: Tags, line: Line) -> None:
    result, source = line.register(), line.register()
    line.keep_apart(STATUS_AND_INPUT, result, source, *_named_in(line, line.peek()))
    value, (address, write_back) = line.read(source), _address(line)
    address = line.keep(calc("also", address, RESERVED))
    with line.if_still_reserved(address, bits) as failed:
        line.store(address, value, bits, marks, "exclusive")
    # The status waits for the instruction's inputs, but not for the store.
    line.write(result, calc("also", calc("also", failed, value), address))
    write_back()


def _barrier(name: str, line: Line) -> None:
    option = line.option(_OPTIONS, "a barrier's option") if line.operands else "sy"
    line.fence(name if option == "sy" or name == "ISB" else f"{name}.{option.upper()}")


def _set_logical_flags(line: Line, value: Expr, carry: Expr) -> None:
    result = flags.of_result(value, 32, OVERFLOW) | {CARRY: carry}
    set_flags(line, {flag: new for flag, new in result.items() if new != flag})


def _evaluate(name: str, sets_flags: bool, a: Expr, line: Line) -> Expr:
    b, carry = _flexible(line)
    if name in ("rsb", "rsc"):
        name, a, b = "sub" if name == "rsb" else "sbc", b, a
    if name in ("adc", "sbc"):
        b, carry = line.keep(b if name == "adc" else invert(b)), line.keep(CARRY)
        value, result = calc("add", calc("add", a, b), carry), flags.of_sum(a, b, 32, carry)
    elif name in ("add", "sub"):
        value, result = calc(name, a, b), (flags.of_sum if name == "add" else flags.of_difference)(a, b, 32)
    else:
        value, result = BINARY[name](a, b, 32), {}
        if sets_flags:
            _set_logical_flags(line, value, carry)
    if sets_flags:
        set_flags(line, result)
    return value


def _first_source(line: Line, result: Register) -> Expr:
    """`ADD R0, #1` is `ADD R0, R0, #1`."""
    given = sum(not isinstance(operand, Modifier) for operand in line.operands)
    return line.source() if given > 1 else line.read(result)


def _compute(name: str, sets_flags: bool, line: Line) -> None:
    result = line.register()
    line.write(result, _evaluate(name, sets_flags, _first_source(line, result), line))


def _move(name: str, sets_flags: bool, line: Line) -> None:
    line.write(line.register(), _evaluate(name, sets_flags, 0, line))


def _test(name: str, line: Line) -> None:
    _evaluate(name, True, line.source(), line)


def _shift(kind: str, sets_flags: bool, line: Line) -> None:
    result = line.register()
    value, carry = _shifted(_first_source(line, result), kind, _amount(line))
    if sets_flags:
        _set_logical_flags(line, value, carry)
    line.write(result, value)


def _multiply(accumulate: str, line: Line) -> None:
    result, product = line.register(), calc("mul", line.source(), line.source())
    line.write(result, calc(accumulate, line.source(), product))


def _multiply_long(signed: bool, line: Line) -> None:
    low, high = line.register(), line.register()
    product = line.keep(calc("mul", extend(line.source(), 32, signed), extend(line.source(), 32, signed)))
    line.write(low, product)
    line.write(high, calc("lshr", product, 32))


def _unary(formula: Callable[[Expr], Expr], line: Line) -> None:
    line.write(line.register(), formula(line.source()))


def _field(kind: str, line: Line) -> None:
    result = line.register()
    value = 0 if kind == "bfc" else line.source()
    low = line.number(0, 31)
    width = line.number(1, 32 - low)
    if kind in ("bfi", "bfc"):
        line.write(result, insert(line.read(result), value, low, width))
    else:
        line.write(result, extend(calc("lshr", value, low), width, kind == "sbfx"))


def _move_top(line: Line) -> None:
    result = line.register()
    line.write(result, insert(line.read(result), line.number(0, 0xFFFF), 16, 16))


def _compare_and_branch(test: str, line: Line) -> None:
    value = line.source()
    line.jump(line.label(), calc(test, value, 0))


def _branch_if(condition: Expr, line: Line) -> None:
    line.jump(line.label(), condition)


def _conditional(condition: Expr, handler: Handler, line: Line) -> None:
    """Like herd7, we promise no order for conditional execution under the Armv7 model."""
    with line.only_if(condition, "pick"):
        handler(line)


def _without_pc(handler: Handler, line: Line) -> None:
    try:
        handler(line)
    except InputError as error:
        if error.message.lower().endswith(("register 'pc'", "register 'r15'")):
            raise Unsupported("the program counter as an operand is not modelled") from None
        raise


def _unconditional() -> dict[str, Handler]:
    table: dict[str, Handler] = {
        "movw": lambda line: line.write(line.register(), line.number(0, 0xFFFF)),
        "movt": _move_top,
        "adr": lambda line: line.write(line.register(), ADDRESS_OF + line.label()),
        "mla": partial(_multiply, "add"),
        "mls": partial(_multiply, "sub"),
        "smull": partial(_multiply_long, True),
        "umull": partial(_multiply_long, False),
        "sdiv": partial(_compute, "sdiv", False),
        "udiv": partial(_compute, "udiv", False),
        "neg": partial(_unary, lambda value: calc("sub", 0, value)),
        "clz": partial(_unary, lambda value: leading_zeros(value, 32)),
        "rev": partial(_unary, lambda value: reverse_bytes(value, 32)),
        "rbit": partial(_unary, lambda value: reverse_bits(value, 32)),
        "ldrd": partial(_double, True),
        "strd": partial(_double, False),
        "push": partial(_multiple, False, "db", True),
        "pop": partial(_multiple, True, "ia", True),
        "clrex": clear_reservation,
        "bl": lambda line: line.call(_REGISTERS["lr"], line.label()),
        "blx": lambda line: line.call(_REGISTERS["lr"], line.register()),
        "bx": lambda line: line.jump_to(line.source()),
        **{name: partial(_test, meaning) for name, meaning in _TESTS.items()},
        **{name: partial(_field, name) for name in ("ubfx", "sbfx", "bfi", "bfc")},
        **{name: partial(_barrier, name.upper()) for name in ("dmb", "dsb", "isb")},
        **dict.fromkeys(("nop", "yield", "wfe", "sev"), nothing),
        **dict.fromkeys(("pld", "pldw"), hint),
    }
    operations = {name: name for name in ("add", "adc", "sub", "sbc", "rsb", "rsc", "and", "mul")}
    operations |= {"orr": "or", "eor": "xor", "xor": "xor", "bic": "and-not", "orn": "or-not"}
    for suffix in ("", "s"):
        table |= {name + suffix: partial(_compute, meaning, bool(suffix)) for name, meaning in operations.items()}
        table |= {kind + suffix: partial(_shift, kind, bool(suffix)) for kind in _SHIFTS}
        table |= {name + suffix: partial(_move, how, bool(suffix)) for name, how in (("mov", "or"), ("mvn", "or-not"))}
    for mode in ("", "ia", "ib", "da", "db"):
        table[f"ldm{mode}"] = partial(_multiple, True, mode or "ia", False)
        table[f"stm{mode}"] = partial(_multiple, False, mode or "ia", False)
    for size, bits in (("", 32), ("b", 8), ("h", 16)):
        table |= {
            f"ldr{size}": partial(_load, bits, False, PLAIN),
            f"str{size}": partial(_store, bits, PLAIN),
            f"lda{size}": partial(_load, bits, False, tags("X", "A")),
            f"stl{size}": partial(_store, bits, tags("X", "L")),
            f"ldrex{size}": partial(_load_exclusive, bits, tags("X")),
            f"strex{size}": partial(_store_exclusive, bits, tags("X")),
            f"ldaex{size}": partial(_load_exclusive, bits, tags("X", "A")),
            f"stlex{size}": partial(_store_exclusive, bits, tags("X", "L")),
        }
        if size:
            table[f"ldrs{size}"] = partial(_load, bits, True, PLAIN)
            table[f"sxt{size}"] = partial(_unary, partial(sext, bits=bits))
            table[f"uxt{size}"] = partial(_unary, partial(zext, bits=bits))
    return {name: partial(_without_pc, handler) for name, handler in table.items()}


_TESTS = {"cmp": "sub", "cmn": "add", "tst": "and", "teq": "xor"}


def _instructions() -> dict[str, Handler]:
    plain = _unconditional()
    table: dict[str, Handler] = {
        name + code: partial(_conditional, condition, handler)
        for name, handler in plain.items()
        for code, condition in ARM_CONDITIONS.items()
    }
    table |= {f"b{code}": partial(_branch_if, condition) for code, condition in ARM_CONDITIONS.items()}
    # Thumb's IT only announces conditions that the instructions after it repeat.
    blocks = ["it", "itt", "ite", *(f"it{a}{b}{c}" for a in "te" for b in "te" for c in ("", "t", "e"))]
    table |= dict.fromkeys(blocks, hint)
    table |= {"b": branch, "cbz": partial(_compare_and_branch, "eq"), "cbnz": partial(_compare_and_branch, "ne")}
    return table | plain


ARM = Dialect(
    name="ARM",
    model="arm",
    later_model=(
        "aarch64",
        tags("A", "L", *(f"{b}.{o.upper()}" for b in ("DMB", "DSB") for o in _OPTIONS if "ld" in o)),
    ),
    grammar="bracket",
    bits=32,
    registers=_REGISTERS,
    shown={"fp": "FP"},
    instructions=_instructions(),
    vector_registers=r"[sdq]\d+",
    refusals={
        "the vector unit": r"v[a-z].*|sel|[su](?:add|sub)(?:8|16)",
        "privileged state": r"m(?:cr|rc|rs|sr|crr|rrc)|svc|cps\w*|wfi|udf",
        "a 64-bit exclusive access": r"(?:ldr|str|lda|stl)exd",
    },
)
