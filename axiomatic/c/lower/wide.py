"""Computes with 128-bit integers, as pairs of words."""

from __future__ import annotations

from axiomatic.c.lower.context import Thread
from axiomatic.c.lower.operands import Record
from axiomatic.c.read.types import INT, INT128, LONG, UINT128, Struct, promoted
from axiomatic.c.read.values import Value, fold, negation
from axiomatic.errors import Unsupported
from axiomatic.program.code import Expr
from axiomatic.source import Span

Pair = tuple[Expr, Expr]  # the low word first


def pair(value: Value | Record) -> Pair:
    if isinstance(value, Record):
        return value.parts[0].expr, value.parts[8].expr
    return value.expr, fold("ashr", value.expr, 63) if promoted(value.type).signed else 0


def record(words: Pair, type_: Struct) -> Record:
    return Record({0: Value(words[0], LONG), 8: Value(words[1], LONG)}, type_)


def unary(t: Thread, operator: str, operand: Record, span: Span) -> Value | Record:
    if operator == "+":
        return operand
    if operator == "~":
        return binary(t, "^", operand, Value(-1, INT), span)
    return binary(t, "==" if operator == "!" else "-", Value(0, INT), operand, span)


def binary(t: Thread, operator: str, left: Value | Record, right: Value | Record, span: Span) -> Value | Record:
    shifts = operator in ("<<", ">>")
    type_ = UINT128 if left.type is UINT128 or (right.type is UINT128 and not shifts) else INT128
    (a, b), (c, d) = ([t.keep(word) for word in pair(each)] for each in (left, right))
    match operator:
        case "==" | "!=":
            same = fold("both", fold("eq", a, c), fold("eq", b, d))
            return Value(same if operator == "==" else negation(same), INT)
        case "<" | ">=" | ">" | "<=":
            a, b, c, d = (a, b, c, d) if operator in ("<", ">=") else (c, d, a, b)
            above = fold("slt" if type_ is INT128 else "ult", b, d)
            less = fold("either", above, fold("both", fold("eq", b, d), fold("ult", a, c)))
            return Value(negation(less) if "=" in operator else less, INT)
        case "&" | "|" | "^":
            name = {"&": "and", "|": "or", "^": "xor"}[operator]
            words = fold(name, a, c), fold(name, b, d)
        case "+":
            words = fold("add", a, c), fold("add", fold("add", b, d), fold("ult", fold("add", a, c), a))
        case "-":
            words = fold("sub", a, c), fold("sub", fold("sub", b, d), fold("ult", a, c))
        case "*":
            words = fold("mul", a, c), fold("add", _carried(a, c), fold("add", fold("mul", a, d), fold("mul", b, c)))
        case "<<":
            up = fold("or", fold("shl", b, c), fold("lshr", a, fold("sub", 64, c)))
            words = fold("shl", a, c), _by_count(c, up, fold("shl", a, fold("sub", c, 64)))
        case ">>":
            name = "ashr" if type_ is INT128 else "lshr"
            down = fold("or", fold("lshr", a, c), fold("shl", b, fold("sub", 64, c)))
            words = _by_count(c, down, fold(name, b, fold("sub", c, 64))), fold(name, b, c)
        case _:
            raise Unsupported(f"'{operator}' on 128-bit integers is not modelled", t.at(span))
    return record(words, type_)


def _by_count(count: Expr, short: Expr, long: Expr) -> Expr:
    if isinstance(count, int):
        return short if count < 64 else long
    return fold("ite", fold("ult", count, 64), short, long)


def _carried(x: Expr, y: Expr) -> Expr:
    """The high word of the unsigned product."""
    (a, b), (c, d) = ((fold("zext", word, 32), fold("lshr", word, 32)) for word in (x, y))
    inner = fold("add", fold("mul", b, c), fold("lshr", fold("mul", a, c), 32))
    outer = fold("add", fold("mul", a, d), fold("zext", inner, 32))
    return fold("add", fold("mul", b, d), fold("add", fold("lshr", inner, 32), fold("lshr", outer, 32)))
