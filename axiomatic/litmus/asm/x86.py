"""Turns x86 instructions into the shared instruction set: X86 in Intel's operand order, X86_64 in AT&T's."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from axiomatic.errors import InputError
from axiomatic.litmus.asm import flags
from axiomatic.litmus.asm.flags import CARRY, LESS, NEGATIVE, OVERFLOW, ZERO, Flags
from axiomatic.litmus.asm.line import (
    END,
    NOWHERE,
    Dialect,
    Handler,
    Line,
    Register,
    branch,
    hint,
    nothing,
)
from axiomatic.litmus.asm.operands import Sum
from axiomatic.litmus.asm.words import BINARY, bit, calc, extend, invert, reverse_bytes, sext, shift, zext
from axiomatic.litmus.asm.x86_operands import InMemory, Operation, register_names
from axiomatic.litmus.state import TRANSLATION
from axiomatic.program.code import Assert, Expr, Load, Store, registers

_SUFFIXES = {"": None, "b": 8, "w": 16, "l": 32, "q": 64}
_CONDITIONS = flags.with_opposites(
    ("e z", "ne nz", ZERO),
    ("b c nae", "nb nc ae", CARRY),
    ("be na", "nbe a", calc("either", CARRY, ZERO)),
    ("l lt nge", "nl ge", LESS),
    ("le ng", "nle g gt", calc("either", LESS, ZERO)),
    ("s", "ns", NEGATIVE),
    ("o", "no", OVERFLOW),
)


def _set_flags(line: Line, values: Flags, undefined: Collection[str] = ()) -> None:
    """Beside each flag is a register that says whether the manual leaves its value undefined."""
    flags.set_flags(line, values)
    flags.set_flags(line, {_undefined(flag): int(flag in undefined) for flag in (*values, *undefined)})


def _undefined(flag: str) -> str:
    return f"{flag} is undefined"


def _tested(line: Line, condition: Expr) -> Expr:
    for flag in sorted(set(registers(condition))):
        line.unpredictable(_undefined(flag), "this tests a flag that an earlier instruction has left undefined")
    return condition


def _borrowing(result: Flags) -> Flags:
    return result | {CARRY: calc("not", result[CARRY])}


def _arithmetic(line: Line, name: str, a: Expr, b: Expr, bits: int) -> tuple[Expr, Flags]:
    if name in ("adc", "sbb"):
        _tested(line, CARRY)
        b, carry = (b, line.keep(CARRY)) if name == "adc" else (invert(b), line.keep(calc("not", CARRY)))
        result = flags.of_sum(a, b, bits, carry)
        return calc("add", calc("add", a, b), carry), result if name == "adc" else _borrowing(result)
    value = calc(name, a, b)
    if name == "add":
        return value, flags.of_sum(a, b, bits)
    if name == "sub":
        return value, _borrowing(flags.of_difference(a, b, bits))
    return value, flags.of_result(value, bits) | {CARRY: 0}


def _binary(name: str, writes: bool, it: Operation) -> None:
    place, old = it.destination()
    value, result = _arithmetic(it.line, name, old, it.value(), it.bits)
    _set_flags(it.line, result)
    if writes:
        it.write(place, value)


def _step(name: str, it: Operation) -> None:
    place, old = it.destination()
    value, result = _arithmetic(it.line, name, old, 1, it.bits)
    del result[CARRY]
    _set_flags(it.line, result)
    it.write(place, value)


def _negate(it: Operation) -> None:
    place, old = it.destination()
    value, result = _arithmetic(it.line, "sub", 0, old, it.bits)
    _set_flags(it.line, result)
    it.write(place, value)


def _unary(formula: Callable[[Expr, int], Expr], it: Operation) -> None:
    place, old = it.destination()
    it.write(place, formula(old, it.bits))


def _swap_bytes(it: Operation) -> None:
    it.line.unpredictable(int(it.bits < 32), "the architecture defines no result for a swap of fewer than 4 bytes")
    _unary(reverse_bytes, it)


def _shift(kind: str, it: Operation) -> None:
    line = it.line
    if isinstance(line.peek(), Sum):  # the count, CL, says nothing of the size
        it.bits = it.stated or line.dialect.bits
    bits, (place, old) = it.bits, it.destination()
    amount = line.keep(calc("and", line.source_or_number() if line.operands else 1, 63 if bits == 64 else 31))
    value = line.keep(shift(kind, old, amount, bits))
    top = bit(value, bits - 1)
    carry, overflow = {
        "lsl": (bit(old, calc("sub", bits, amount)), calc("xor", top, bit(old, bits - 1))),
        "lsr": (bit(zext(old, bits), calc("sub", amount, 1)), bit(old, bits - 1)),
        "asr": (calc("and", calc("ashr", sext(old, bits), calc("sub", amount, 1)), 1), 0),
        "rol": (bit(value, 0), calc("xor", top, bit(value, 0))),
        "ror": (top, calc("xor", top, bit(value, bits - 2))),
    }[kind]
    result = flags.of_result(value, bits, overflow) | {CARRY: carry}
    if kind in ("rol", "ror"):
        result = {LESS: calc("xor", NEGATIVE, overflow), OVERFLOW: overflow, CARRY: carry}
    if amount != 0:
        keeps = not isinstance(amount, int)  # a shift by 0 changes no flag
        doubts: Flags = dict.fromkeys(result, 0) | dict.fromkeys((LESS, OVERFLOW), calc("ne", amount, 1))
        if kind in ("lsl", "lsr"):
            doubts[CARRY] = calc("ule", bits, amount)
        result |= {_undefined(flag): doubt for flag, doubt in doubts.items()}
        flags.set_flags(line, {flag: calc("ite", amount, new, flag) if keeps else new for flag, new in result.items()})
    it.write(place, value)


def _multiply(signed: bool, it: Operation) -> None:
    line, bits = it.line, it.bits
    widening = len(line.operands) == 1 or not signed
    place = it.implicit("a") if widening else line.register()
    a, b = it.value() if len(line.operands) == 2 and signed else line.keep(line.read(place)), it.value()
    low, high = calc("mul", a, b), BINARY["smulh" if signed else "umulh"](a, b, bits)
    lost = calc("ne", sext(high, bits), calc("ashr", sext(low, bits), 63) if signed else 0)
    _set_flags(line, flags.of_result(low, bits, lost) | {CARRY: lost}, (ZERO, NEGATIVE, LESS))
    it.write(place, low)
    if widening:
        it.write(line.dialect.register("ah") if bits == 8 else it.implicit("d"), high)


def _divide(signed: bool, it: Operation) -> None:
    line, bits = it.line, it.bits
    low, high = it.implicit("a"), line.dialect.register("ah") if bits == 8 else it.implicit("d")
    divisor, dividend = extend(it.value(), bits, signed), line.read(low)
    if bits == 64:
        fits = calc("eq", line.read(high), calc("ashr", dividend, 63) if signed else 0)
        line.code.append(Assert(NOWHERE, fits, "a dividend of more than 64 bits is not modelled", "unsupported"))
    else:
        dividend = extend(calc("or", calc("shl", line.read(high), bits), dividend), 2 * bits, signed)
    quotient = line.keep(calc("sdiv" if signed else "udiv", dividend, divisor))
    valid = calc("both", divisor, calc("eq", quotient, extend(quotient, bits, signed)))
    line.code.append(Assert(NOWHERE, valid, "this divides by 0, or its quotient does not fit"))
    _set_flags(line, {}, (ZERO, NEGATIVE, LESS, CARRY, OVERFLOW))
    it.write(high, calc("srem" if signed else "urem", dividend, divisor))
    it.write(low, quotient)


def _bit_test(change: str | None, it: Operation) -> None:
    line, bits = it.line, it.bits
    place = it.place()
    number = it.value()
    if isinstance(place, InMemory) and not isinstance(number, int):  # a register may point past the first word
        words = calc("ashr", sext(number, bits), bits.bit_length() - 1)
        place = InMemory(calc("add", place.address, calc("mul", words, bits // 8)))
    number, old = calc("and", number, bits - 1), it.read(place)
    _set_flags(line, {CARRY: bit(old, number)}, (NEGATIVE, LESS, OVERFLOW))
    if change:
        it.write(place, BINARY[change](old, calc("shl", 1, number), bits))


def _exchange(it: Operation) -> None:
    it.line.operands.sort(key=lambda operand: not isinstance(operand, Sum))
    it.locked = isinstance(it.line.peek(), Sum)  # with or without the prefix
    (place, old), register = it.destination(), it.line.register()
    it.write(place, it.read(register))
    it.write(register, old)


def _exchange_and_add(it: Operation) -> None:
    (place, old), register = it.destination(), it.line.register()
    value, result = _arithmetic(it.line, "add", old, it.line.keep(it.read(register)), it.bits)
    _set_flags(it.line, result)
    it.write(register, old)
    it.write(place, value)


def _compare_and_exchange(it: Operation) -> None:
    line, accumulator = it.line, it.implicit("a")
    (place, old), new = it.destination(), line.source()
    result = _arithmetic(line, "sub", line.read(accumulator), old, it.bits)[1]
    _set_flags(line, result)
    equal = line.keep(result[ZERO])
    if isinstance(place, InMemory):
        it.write(place, calc("ite", equal, new, old))  # a failure writes the old value back
    else:
        _write_if(line, equal, place, new)
    _write_if(line, calc("not", equal), accumulator, old)


def _write_if(line: Line, condition: Expr, register: Register, value: Expr) -> None:
    before = line.keep(register.place)
    line.write(register, value)
    line.assign(register.place, calc("ite", condition, register.place, before))


def _move(it: Operation) -> None:
    it.write(it.place(), it.value())


def _move_extended(signed: bool, bits: int | None, it: Operation) -> None:
    register, source = it.line.register(), it.place()
    bits = bits or (source.bits if isinstance(source, Register) else it.stated)
    if bits is None:
        raise InputError("the size of the source is not stated", None, "write 'byte ptr' or 'word ptr' before it")
    it.bits = bits
    it.line.write(register, extend(it.read(source), bits, signed))


def _move_if(condition: Expr, it: Operation) -> None:
    register = it.line.register()
    it.write(register, calc("select", calc("pick", _tested(it.line, condition)), it.value(), it.read(register)))


def _set_if(condition: Expr, it: Operation) -> None:
    # herd7 takes a whole register here, and writes all of it.
    if isinstance(it.line.peek(), Sum):
        it.bits, it.size_is_open = it.stated or 8, False
    it.write(it.place(), _tested(it.line, condition))


def _load_address(it: Operation) -> None:
    it.write(it.line.register(), it.address())


def _sign_of_accumulator(bits: int, line: Line) -> None:
    it = Operation(line, bits, False)
    it.write(it.implicit("d"), calc("ashr", sext(it.read(it.implicit("a")), bits), 63))


def _jump_if(condition: Expr, line: Line) -> None:
    line.jump(line.label(), _tested(line, condition))


def _run(body: Callable[[Operation], None], bits: int | None, locked: bool, line: Line) -> None:
    it = Operation(line, bits, locked)
    body(it)
    if it.size_is_open:
        line.code[:] = [replace(step, size=None) if isinstance(step, Load | Store) else step for step in line.code]


def _instructions() -> dict[str, Handler]:
    lockable: dict[str, Callable[[Operation], None]] = {
        **{name: partial(_binary, name, True) for name in ("add", "adc", "sub", "sbb", "and", "or", "xor")},
        "inc": partial(_step, "add"),
        "dec": partial(_step, "sub"),
        "neg": _negate,
        "not": partial(_unary, lambda value, _: invert(value)),
        "bts": partial(_bit_test, "or"),
        "btr": partial(_bit_test, "and-not"),
        "btc": partial(_bit_test, "xor"),
        "xchg": _exchange,
        "xadd": _exchange_and_add,
        "cmpxchg": _compare_and_exchange,
    }
    shifts = {"shl": "lsl", "sal": "lsl", "shr": "lsr", "sar": "asr", "rol": "rol", "ror": "ror"}
    others: dict[str, Callable[[Operation], None]] = {
        "mov": _move,
        "movabs": _move,
        "movzx": partial(_move_extended, False, None),
        "movsx": partial(_move_extended, True, None),
        "movsxd": partial(_move_extended, True, 32),
        "lea": _load_address,
        "cmp": partial(_binary, "sub", False),
        "test": partial(_binary, "and", False),
        "bt": partial(_bit_test, None),
        "bswap": _swap_bytes,
        "mul": partial(_multiply, False),
        "imul": partial(_multiply, True),
        "div": partial(_divide, False),
        "idiv": partial(_divide, True),
        **{name: partial(_shift, kind) for name, kind in shifts.items()},
        **{f"cmov{name}": partial(_move_if, test) for name, test in _CONDITIONS.items()},
    }
    table: dict[str, Handler] = {}
    for suffix, bits in _SUFFIXES.items():
        table |= {name + suffix: partial(_run, body, bits, False) for name, body in (lockable | others).items()}
        table |= {f"lock {name}{suffix}": partial(_run, body, bits, True) for name, body in lockable.items()}
        table[f"nop{suffix}"] = hint
    for sizes in ("bw", "bl", "bq", "wl", "wq", "lq"):
        for kind in "sz" if sizes != "lq" else "s":
            table[f"mov{kind}{sizes}"] = partial(
                _run, partial(_move_extended, kind == "s", _SUFFIXES[sizes[0]]), None, False
            )
    for name, test in _CONDITIONS.items():
        table[f"j{name}"], table[f"set{name}"] = (
            partial(_jump_if, test),
            partial(_run, partial(_set_if, test), None, False),
        )
    return table | {
        "mfence": lambda line: line.fence("MFENCE"),
        "lfence": lambda line: line.fence("LFENCE"),
        "sfence": lambda line: line.fence("SFENCE"),
        "jmp": branch,
        "ret": lambda line: line.jump(END),
        "clc": lambda line: _set_flags(line, {CARRY: 0}),
        "stc": lambda line: _set_flags(line, {CARRY: 1}),
        **dict.fromkeys(("cdq", "cltd"), partial(_sign_of_accumulator, 32)),
        **dict.fromkeys(("cqo", "cqto"), partial(_sign_of_accumulator, 64)),
        **dict.fromkeys(("cdqe", "cltq"), lambda line: line.write(line.dialect.register("rax"), sext("rax", 32))),
        **dict.fromkeys(("pause", "endbr32", "endbr64"), nothing),
        **dict.fromkeys(("prefetchw", "prefetcht0", "prefetcht1", "prefetcht2", "prefetchnta"), hint),
    }


_dialect = partial(
    Dialect,
    model="x86tso",
    grammar="x86",
    instructions=_instructions(),
    vector_registers=r"%?(?:[xyz]?mm|st)\d+",
    refusals={
        "non-temporal memory": r"movnt\w+",
        "cache maintenance": r"clflush(?:opt)?|clwb|wbinvd",
        TRANSLATION: r"invlpg|invpcid",
        "the stack": r"(?:push|pop|call|leave|enter)[wlq]?",
        "a string operation": r"rep\w*|(?:movs|stos|lods|cmps|scas)[bwdlq]?",
        "a double-width access": r"(?:lock )?cmpxchg(?:8|16)b",
        "privileged state": r"cpuid|serialize|syscall|int3?|iret[dq]?|(?:rd|wr)msr",
    },
)
X86 = _dialect(name="X86", bits=32, registers=register_names(False))
X86_64 = _dialect(name="X86_64", bits=64, registers=register_names(True))
