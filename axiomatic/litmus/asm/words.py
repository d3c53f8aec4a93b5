"""Builds the expressions for what processors do to words of 8 to 64 bits."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from axiomatic.program.arithmetic import OPERATORS, WORD, wrap
from axiomatic.program.code import Expr, Op

# Two operands and their width. Bits above that width are ignored in the operands, and arbitrary in the result.
Binary: TypeAlias = Callable[[Expr, Expr, int], Expr]


def calc(name: str, *args: Expr) -> Expr:
    """An operation, folded only where no register, and so no dependency, can be lost."""
    if name in OPERATORS and all(isinstance(arg, int) for arg in args):
        return OPERATORS[name](*args)
    if name in ("add", "sub", "or", "xor", "shl", "lshr", "ashr") and args[1] == 0:
        return args[0]
    if name in ("add", "or") and args[0] == 0:
        return args[1]
    return Op(name, args)


def extend(value: Expr, bits: int, signed: bool) -> Expr:
    name = "sext" if signed else "zext"
    if isinstance(value, Op) and value.name in ("sext", "zext") and isinstance(inner := value.args[1], int):
        if inner >= bits:
            return extend(value.args[0], bits, signed)
        if value.name in (name, "zext"):
            return value
    return value if bits >= WORD else calc(name, value, bits)


def sext(value: Expr, bits: int) -> Expr:
    return extend(value, bits, True)


def zext(value: Expr, bits: int) -> Expr:
    return extend(value, bits, False)


def invert(value: Expr) -> Expr:
    return calc("xor", value, -1)


def bit(value: Expr, number: Expr) -> Expr:
    return calc("and", calc("lshr", value, number), 1)


def mask(low: int, width: int) -> int:
    return wrap((1 << width) - 1 << low)


def blend(old: Expr, new: Expr, chosen: int) -> Expr:
    """The chosen bits of `new`, and the others of `old`."""
    return calc("or", calc("and", old, ~chosen), calc("and", new, chosen))


def insert(old: Expr, new: Expr, low: int, width: int) -> Expr:
    return blend(old, calc("shl", new, low), mask(low, width))


def shift(kind: str, value: Expr, amount: Expr, bits: int) -> Expr:
    """By the whole amount: the caller reduces it as its architecture does."""
    match kind:
        case "lsl":
            return calc("shl", value, amount)
        case "lsr":
            return calc("lshr", zext(value, bits), amount)
        case "asr":
            return calc("ashr", sext(value, bits), amount)
    right = calc("and", amount if kind == "ror" else calc("sub", 0, amount), bits - 1)
    return calc("or", calc("lshr", zext(value, bits), right), calc("shl", value, calc("sub", bits, right)))


def reverse_bytes(value: Expr, bits: int) -> Expr:
    result: Expr = 0
    for low in range(0, bits, 8):
        result = calc("or", result, calc("shl", zext(calc("lshr", value, low), 8), bits - 8 - low))
    return result


def reverse_bits(value: Expr, bits: int) -> Expr:
    result: Expr = 0
    for number in range(bits):
        result = calc("or", result, calc("shl", bit(value, number), bits - 1 - number))
    return result


def leading_zeros(value: Expr, bits: int) -> Expr:
    result: Expr = bits
    for number in range(bits):
        result = calc("ite", bit(value, number), bits - 1 - number, result)
    return result


def _plain(name: str, a: Expr, b: Expr, bits: int) -> Expr:
    return calc(name, a, b)


def _inverting(name: str, a: Expr, b: Expr, bits: int) -> Expr:
    return calc(name, a, invert(b))


def _extended(name: str, signed: bool, a: Expr, b: Expr, bits: int) -> Expr:
    return calc(name, extend(a, bits, signed), extend(b, bits, signed))


def _shifted(kind: str, a: Expr, b: Expr, bits: int) -> Expr:
    return shift(kind, a, calc("and", b, bits - 1), bits)


def _extreme(less: str, least: bool, a: Expr, b: Expr, bits: int) -> Expr:
    return calc("ite", _extended(less, True, a, b, bits), *((a, b) if least else (b, a)))


def divide(signed: bool, by_zero: int, a: Expr, b: Expr, bits: int) -> Expr:
    return calc("ite", zext(b, bits), _extended("sdiv" if signed else "udiv", signed, a, b, bits), by_zero)


def multiply_high(a_signed: bool, b_signed: bool, a: Expr, b: Expr, bits: int) -> Expr:
    """The upper half of the double-width product."""
    if bits < WORD:
        return calc("lshr", calc("mul", extend(a, bits, a_signed), extend(b, bits, b_signed)), bits)
    a_low, a_high, b_low, b_high = zext(a, 32), calc("lshr", a, 32), zext(b, 32), calc("lshr", b, 32)
    first = calc("add", calc("mul", a_high, b_low), calc("lshr", calc("mul", a_low, b_low), 32))
    second = calc("add", calc("mul", a_low, b_high), zext(first, 32))
    high = calc("add", calc("mul", a_high, b_high), calc("add", calc("lshr", first, 32), calc("lshr", second, 32)))
    for signed, one, other in ((a_signed, a, b), (b_signed, b, a)):
        if signed:
            high = calc("sub", high, calc("and", calc("ashr", one, 63), other))
    return high


BINARY: dict[str, Binary] = {
    **{name: partial(_plain, name) for name in ("add", "sub", "mul", "and", "or", "xor")},
    **{f"{name}-not": partial(_inverting, name) for name in ("and", "or", "xor")},
    **{kind: partial(_shifted, kind) for kind in ("lsl", "lsr", "asr", "ror", "rol")},
    **{name: partial(_extended, name, name[0] == "s") for name in ("slt", "ult", "srem", "urem")},
    "smin": partial(_extreme, "slt", True),
    "smax": partial(_extreme, "slt", False),
    "umin": partial(_extreme, "ult", True),
    "umax": partial(_extreme, "ult", False),
    "sdiv": partial(divide, True, 0),
    "udiv": partial(divide, False, 0),
    "smulh": partial(multiply_high, True, True),
    "umulh": partial(multiply_high, False, False),
    "swap": lambda a, b, bits: b,
}
