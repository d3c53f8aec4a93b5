"""What each operator computes on 64-bit words. Division by zero and long shifts follow SMT-LIB."""

from __future__ import annotations

from collections.abc import Callable

WORD = 64
_MASK = (1 << WORD) - 1
_SIGN = 1 << WORD - 1


def wrap(value: int) -> int:
    return (value + _SIGN & _MASK) - _SIGN


def narrow(value: int, bits: int, signed: bool) -> int:
    """The low bits of the value, as the number that a type of this width and signedness makes of them."""
    value &= (1 << bits) - 1
    return value - (1 << bits) if signed and value >> bits - 1 else value


def _divide(a: int, b: int) -> int:
    if b == 0:
        return 1 if a < 0 else -1
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


OPERATORS: dict[str, Callable[..., int]] = {
    "add": lambda a, b: wrap(a + b),
    "sub": lambda a, b: wrap(a - b),
    "mul": lambda a, b: wrap(a * b),
    "sdiv": lambda a, b: wrap(_divide(a, b)),
    "srem": lambda a, b: wrap(a - b * _divide(a, b)),
    "udiv": lambda a, b: wrap((a & _MASK) // (b & _MASK)) if b else -1,
    "urem": lambda a, b: wrap((a & _MASK) % (b & _MASK)) if b else int(a),
    "and": lambda a, b: a & b,
    "or": lambda a, b: a | b,
    "xor": lambda a, b: a ^ b,
    "shl": lambda a, b: wrap(a << b) if 0 <= b < WORD else 0,
    "lshr": lambda a, b: wrap((a & _MASK) >> b) if 0 <= b < WORD else 0,
    "ashr": lambda a, b: a >> (b if 0 <= b < WORD else WORD),
    # The second operand, a constant, is the number of low bits to keep.
    "sext": lambda a, bits: narrow(a, bits, True),
    "zext": lambda a, bits: wrap(narrow(a, bits, False)),
    "ite": lambda c, a, b: a if c else b,
    # These give 0 or 1.
    "eq": lambda a, b: int(a == b),
    "ne": lambda a, b: int(a != b),
    "slt": lambda a, b: int(a < b),
    "sle": lambda a, b: int(a <= b),
    "ult": lambda a, b: int(a & _MASK < b & _MASK),
    "ule": lambda a, b: int(a & _MASK <= b & _MASK),
    "not": lambda a: int(not a),
    "both": lambda a, b: int(bool(a and b)),
    "either": lambda a, b: int(bool(a or b)),
}
TRUTHS = frozenset({"eq", "ne", "slt", "sle", "ult", "ule", "not", "both", "either", "valid"})
