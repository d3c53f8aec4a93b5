"""Decides the condition of an #if, where every number has 64 bits."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping

from axiomatic.c.read import syntax as s
from axiomatic.c.read.macros import Macros
from axiomatic.c.read.parser import parse_macro
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.tokens import Token
from axiomatic.program.arithmetic import narrow
from axiomatic.source import Span

_Operators = dict[str, Callable[[int, int], int]]
_COMPARISONS: _Operators = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
_COMPARISONS |= {"==": operator.eq, "!=": operator.ne}
_ARITHMETIC: _Operators = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_ARITHMETIC |= {"&": operator.and_, "|": operator.or_, "^": operator.xor}


def value(line: list[Token], macros: Macros, span: Span) -> int:
    def operand(name: str, only_defined: bool, at: Span) -> Token:
        return Token("NUMBER", str(int(only_defined and name in macros)), at)

    try:
        return _compute(parse_macro(operands(macros.expand_condition(line), operand), span), True, {})[0]
    except RecursionError:
        raise InputError("this #if is nested too deeply", span) from None


def outcome(tree: s.Expression | s.Block, values: Mapping[str, int]) -> bool | None:
    """With these values for its names. None if that is an error."""
    try:
        return bool(_compute(tree, True, values)[0])
    except (InputError, Unsupported):
        return None


def operands(expanded: list[Token], operand: Callable[[str, bool, Span], Token]) -> list[Token]:
    """`operand` gives the token for each name that is left, and is told whether it follows `defined`."""
    tokens, rest = [], iter(expanded)
    for token in rest:
        kind, word, at = token
        if word == "defined":
            name = next(rest, token)
            if name.value == "(":
                name, closer = next(rest, token), next(rest, token)
                name = name if closer.value == ")" else token
            if name is token:
                raise InputError("'defined' needs a name", at)
            token = operand(name.value, True, at)
        elif kind == "NAME" or word.isidentifier():
            token = operand(word, False, at)
        elif kind == "NUMBER" and len(word) > 8 and word[-1] not in "uUlL'":  # 0xffffffff is signed here
            token = Token(kind, word + "L", at)
        tokens.append(token)
    return tokens


def _fitted(value: int, signed: bool) -> tuple[int, bool]:
    return (narrow(value, 64, True) if signed else value % (1 << 64)), signed


def _compute(node: s.Expression | s.Block, live: bool, values: Mapping[str, int]) -> tuple[int, bool]:
    """The value, and whether it is signed. A side that is not `live` has a type, but cannot fail."""
    match node:
        case s.Number(_, number, type_):
            return _fitted(number, type_.signed)
        case s.Name(_, name):
            return values[name], values[name] < 1 << 63
        case s.Group(_, inner):
            return _compute(inner, live, values)
        case s.Conditional(_, condition, then, otherwise):
            taken = bool(_compute(condition, live, values)[0])
            yes, no = (
                _compute(then or condition, live and taken, values),
                _compute(otherwise, live and not taken, values),
            )
            return _fitted((yes if taken else no)[0], yes[1] and no[1])
        case s.Binary(_, "&&" | "||" as sign, left, right):
            first = bool(_compute(left, live, values)[0])
            decided = first == (sign == "||")
            second = bool(_compute(right, live and not decided, values)[0])
            return int(first if decided else second), True
        case s.Unary(_, "+" | "-" | "!" | "~" as sign, operand):
            value, signed = _compute(operand, live, values)
            return (
                (int(not value), True) if sign == "!" else _fitted({"+": value, "-": -value, "~": ~value}[sign], signed)
            )
        case s.Binary(span, sign, left, right):
            a, b = _compute(left, live, values), _compute(right, live, values)
            if sign in "/%" and not b[0] and live:
                raise InputError("division by zero", span)
            return b if sign == "," else _binary(sign, a, b)
        case s.Call(span):
            raise Unsupported("an #if cannot call a macro that is not defined", span)
    raise InputError("an #if takes only integer constants", node.span)


def _binary(sign: str, left: tuple[int, bool], right: tuple[int, bool]) -> tuple[int, bool]:
    if sign in ("<<", ">>"):
        count = min(abs(right[0]), 64)
        return _fitted(left[0] << count if (sign == "<<") == (right[0] >= 0) else left[0] >> count, left[1])
    signed = left[1] and right[1]
    a, b = _fitted(left[0], signed)[0], _fitted(right[0], signed)[0]
    if sign in _COMPARISONS:
        return int(_COMPARISONS[sign](a, b)), True
    if sign in _ARITHMETIC:
        return _fitted(_ARITHMETIC[sign](a, b), signed)
    quotient = abs(a) // abs(b or 1) * (1 if (a < 0) == (b < 0) else -1)
    return _fitted(quotient if sign == "/" else a - quotient * b, signed)
