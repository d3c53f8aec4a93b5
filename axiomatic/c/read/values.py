"""Turns C's operators and conversions on typed values into expressions over 64-bit words."""

from __future__ import annotations

from typing import NamedTuple

from axiomatic.c.read.types import INT, LONG, VOID, Int, Pointer, Scalar, common, promoted, size_of
from axiomatic.errors import InputError
from axiomatic.program.arithmetic import OPERATORS, TRUTHS
from axiomatic.program.code import Expr, Op
from axiomatic.source import Span

_WRAPPING = {"+": "add", "-": "sub", "*": "mul"}
_BITWISE = {"&": "and", "|": "or", "^": "xor"}
BINARY_OPERATORS = {*_WRAPPING, *_BITWISE, "/", "%", "<<", ">>", "&~", "==", "!=", "<", ">", "<=", ">="}


class Value(NamedTuple):
    """The word is always in the range of the type, but a 64-bit unsigned number is held as a signed one."""

    expr: Expr
    type: Scalar


def fold(name: str, *args: Expr) -> Expr:
    """Only constants fold: anything more would lose a dependency."""
    for arg in args:
        if type(arg) is not int:
            return Op(name, args)
    return OPERATORS[name](*args)


def truth(expr: Expr) -> Expr:
    return expr if isinstance(expr, Op) and expr.name in TRUTHS else fold("ne", expr, 0)


def negation(expr: Expr) -> Expr:
    if isinstance(expr, Op):
        if expr.name == "nodep":
            return Op("nodep", (negation(expr.args[0]),))
        if expr.name in ("eq", "ne"):
            return Op("ne" if expr.name == "eq" else "eq", expr.args)
    return fold("not", expr)


def narrowed(expr: Expr, type_: Scalar) -> Expr:
    if isinstance(type_, Pointer) or type_.size == 8:
        return expr
    bits = 8 * type_.size
    if isinstance(expr, Op):
        if expr.name in TRUTHS:
            return expr
        if expr.name in ("sext", "zext") and isinstance(kept := expr.args[1], int) and kept >= bits:
            expr = expr.args[0]
    return fold("sext" if type_.signed else "zext", expr, bits)


def convert(value: Value, to: Scalar) -> Expr:
    expr, source = value
    if source is to or isinstance(to, Pointer) or (isinstance(source, Int) and source.boolean):
        return expr
    if to.boolean:
        return truth(expr)
    if isinstance(source, Int):
        same = source.signed == to.signed
        if (same and source.size <= to.size) or (to.signed and source.size < to.size):
            return expr
    return narrowed(expr, to)


def to_cell(value: Value, type_: Scalar) -> Expr:
    """A cell holds its bits sign-extended, whatever the type that stored them, so any type of its size can load it."""
    if isinstance(type_, Int) and not type_.signed and not type_.boolean:
        type_ = Int(type_.size)
    return convert(value, type_)


def from_cell(held: Expr, type_: Scalar) -> Value:
    expr = held if isinstance(type_, Pointer) or type_.signed or type_.boolean else narrowed(held, type_)
    return Value(expr, type_._replace(atomic=False) if type_.atomic else type_)


def unary(operator: str, value: Value) -> Value:
    if operator == "!":
        return Value(negation(value.expr), INT)
    type_ = promoted(value.type)
    if operator == "+":
        return Value(value.expr, type_)
    return Value(narrowed(fold("sub", 0, value.expr) if operator == "-" else fold("xor", value.expr, -1), type_), type_)


def binary(operator: str, left: Value, right: Value, span: Span) -> Value:
    """Signed overflow wraps, as in the kernel. The caller checks a divisor."""
    if operator in ("+", "-") and (isinstance(left.type, Pointer) or isinstance(right.type, Pointer)):
        return _pointer_arithmetic(operator, left, right, span)
    if operator in ("<<", ">>"):
        type_ = promoted(left.type)
        if operator == "<<":
            return Value(narrowed(fold("shl", left.expr, right.expr), type_), type_)
        return Value(fold("ashr" if type_.signed else "lshr", left.expr, right.expr), type_)
    type_ = common(left.type, right.type)
    a, b, sign = convert(left, type_), convert(right, type_), "s" if type_.signed else "u"
    if operator in _WRAPPING:
        return Value(narrowed(fold(_WRAPPING[operator], a, b), type_), type_)
    if operator in _BITWISE:
        return Value(fold(_BITWISE[operator], a, b), type_)
    match operator:
        case "==" | "!=":
            return Value(fold("eq" if operator == "==" else "ne", a, b), INT)
        case "<" | "<=":
            return Value(fold(sign + ("lt" if operator == "<" else "le"), a, b), INT)
        case ">" | ">=":
            return Value(fold(sign + ("lt" if operator == ">" else "le"), b, a), INT)
        case "&~":
            return Value(fold("and", a, fold("xor", b, -1)), type_)
        case "/":
            return Value(narrowed(fold(sign + "div", a, b), type_), type_)
    return Value(fold(sign + "rem", a, b), type_)


def _pointer_arithmetic(operator: str, left: Value, right: Value, span: Span) -> Value:
    if operator == "+" and isinstance(right.type, Pointer):
        left, right = right, left
    if not isinstance(left.type, Pointer) or (operator == "+" and isinstance(right.type, Pointer)):
        # No C, but litmus tests keep numbers in pointers.
        return Value(fold(_WRAPPING[operator], left.expr, right.expr), LONG)
    size = 1 if left.type.target is VOID else size_of(left.type.target)
    if size is None:
        raise InputError("this pointer's target has no known size", span)
    if isinstance(right.type, Pointer):
        return Value(fold("sdiv", fold("sub", left.expr, right.expr), size or 1), LONG)
    offset = right.expr if size == 1 else fold("mul", right.expr, size)
    return Value(fold(_WRAPPING[operator], left.expr, offset), left.type)
