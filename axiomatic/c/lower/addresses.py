"""Warns where a program computes with what C leaves to the linker and the allocator: where its objects lie.

Only one layout is checked. A program may rely on the low bits that an object's alignment clears, and on the upper 16
bits being free, so tagged pointers give no warning.
"""

from __future__ import annotations

from axiomatic.c.lower.context import Thread
from axiomatic.c.read.types import Int, Pointer, Scalar, size_of
from axiomatic.c.read.values import Value, binary, fold
from axiomatic.program.code import Assert, Expr
from axiomatic.program.memory import ADDRESS_BITS, PROCESS, PROCESS_MASK, SLOT_BITS
from axiomatic.source import Span

_USED = (1 << ADDRESS_BITS) - 1
ONE_LAYOUT = "and only one layout of memory is checked"
CUT = "this cuts an address"
_ORDER = f"this depends on where two objects lie relative to each other, {ONE_LAYOUT}; compare an index or a key"
_BITS = f"this depends on bits of an address that its alignment does not fix, {ONE_LAYOUT}; use an index or a key"


def operation(t: Thread, operator: str, left: Value, right: Value, span: Span) -> None:
    if not _is_watched(t):
        return
    if operator in ("^", "|", "+", "-") and isinstance(left.type, Int) and isinstance(right.type, Int):
        # Once it is disguised, the checks on later operations would not know it for an address.
        one = fold("ne", _is_address(left), _is_address(right))
        _warn(t, (one, fold("not", _is_address(binary(operator, left, right, span)))), span, _BITS)
    if operator in ("<", "<=", ">", ">=", "-"):
        apart = fold("ne", fold("and", fold("xor", left.expr, right.expr), _USED >> SLOT_BITS << SLOT_BITS), 0)
        _warn(t, (_is_address(left), _is_address(right), apart), span, _ORDER)
    elif operator == "&":
        _warn(t, (_is_address(left), _splits(left.expr, right.expr)), span, _BITS)
        _warn(t, (_is_address(right), _splits(right.expr, left.expr)), span, _BITS)
    elif operator == "%" and isinstance(right.expr, int) and right.expr.bit_count() == 1:
        _warn(t, (_is_address(left), _splits(left.expr, right.expr - 1)), span, _BITS)
    elif operator in ("*", "/", "%"):
        _warn(t, (_is_address(left),), span, _BITS)
        _warn(t, (_is_address(right),), span, _BITS)
    elif operator == ">>":
        _warn(t, (_is_address(left), fold("ult", right.expr, ADDRESS_BITS)), span, _BITS)
    elif operator == "<<":
        _warn(t, (_is_address(left), fold("ult", 64 - ADDRESS_BITS, right.expr)), span, _BITS)


def widened(t: Thread, operator: str, words: tuple[Expr, ...], span: Span) -> None:
    for word in words if operator == "*" and _is_watched(t) else ():
        _warn(t, (_is_address(Value(word, Int(8))),), span, _BITS)


def inversion(t: Thread, operator: str, value: Value, span: Span) -> None:
    if operator in ("-", "~") and _is_watched(t):
        _warn(t, (_is_address(value),), span, _BITS)


def conversion(t: Thread, value: Value, to: Scalar, span: Span, width: int = 64) -> None:
    if isinstance(to, Int) and (bits := min(width, 8 * to.size)) < ADDRESS_BITS and not to.boolean and _is_watched(t):
        _warn(t, (_is_address(value),), span, f"{CUT} to {bits} bits, {ONE_LAYOUT}")


def _is_watched(t: Thread) -> bool:
    """A def file's macros are written to hold for any layout."""
    return t.world.memory.process and t.live and not t.scope.site and not t.constant


def _is_address(value: Value) -> Expr:
    if not isinstance(value.type, Pointer) and size_of(value.type) != 8:
        return 0
    return fold("eq", fold("and", value.expr, PROCESS_MASK), PROCESS)


def _splits(address: Expr, mask: Expr) -> Expr:
    """That the mask keeps some, but not all, of the bits between the object's alignment and the unused upper ones."""
    keeps_top = fold("ashr", fold("shl", mask, 64 - ADDRESS_BITS), 63)
    odd_ones = fold("and", fold("xor", mask, keeps_top), _USED)
    return fold("ne", fold("lshr", odd_ones, fold("and", fold("lshr", address, SLOT_BITS), 15)), 0)


def _warn(t: Thread, conditions: tuple[Expr, ...], span: Span, message: str) -> None:
    if 0 not in conditions:
        depends = conditions[0]
        for each in conditions[1:]:
            depends = fold("both", depends, each)
        t.code.append(Assert(t.at(span), fold("not", depends), message, "assumption"))
