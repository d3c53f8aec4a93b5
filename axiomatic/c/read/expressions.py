"""Builds the trees of expressions, as the parser finds their parts."""

from __future__ import annotations

from typing import Any

from lark import Transformer

from axiomatic.c.read import literals
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT
from axiomatic.litmus.tokens import Token
from axiomatic.source import Span

_LEVELS = ("= += -= *= /= %= <<= >>= &= ^= |=", "?", "||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -")
_PRECEDENCE = {sign: level for level, signs in enumerate((*_LEVELS, "* / %")) for sign in signs.split()}
_RIGHT_TO_LEFT = 1  # and the levels below it
new: Any = tuple.__new__

Items = list[Any]


def join(first: Span, last: Span) -> Span:
    if first.source is not last.source:
        return first
    if first.start <= last.start and first.end <= last.end:
        span: Span = new(Span, (first.source, first.start, last.end))
        return span
    return Span(first.source, min(first.start, last.start), max(first.end, last.end))


def whole(items: Items) -> Span:
    return join(items[0].span, items[-1].span)


def nested(chain: Any) -> Any:
    """Applies precedence to a list of terms with operators between them. Anything else is a tree already."""
    if type(chain) is not list:
        return chain
    if len(chain) == 1:
        return chain[0]
    terms, waiting = [chain[0]], list[tuple[str, Any]]()

    def reduce() -> None:
        (sign, middle), right, left = waiting.pop(), terms.pop(), terms.pop()
        span = join(left.span, right.span)
        if sign == "?":
            terms.append(s.Conditional(span, left, middle, right))
        elif _PRECEDENCE[sign] == 0:
            terms.append(s.Assignment(span, sign[:-1] or None, left, right))
        else:
            terms.append(s.Binary(span, sign, left, right))

    for operator, term in zip(chain[1::2], chain[2::2], strict=True):
        sign, middle = (operator.value, None) if isinstance(operator, Token) else operator
        level = _PRECEDENCE[sign]
        while waiting and _PRECEDENCE[waiting[-1][0]] >= level + (level <= _RIGHT_TO_LEFT):
            reduce()
        waiting.append((sign, middle))
        terms.append(term)
    while waiting:
        reduce()
    return terms[0]


class Expressions(Transformer[Any, Any]):
    def same(self, items: Items) -> Any:
        return items[0]

    def first(self, items: Items) -> Items:
        return items

    chain = first

    def next(self, items: Items) -> Any:
        items[0].append(items[-1])
        return items[0]

    def macro(self, items: Items) -> Any:
        return nested(items[0])

    expression = macro

    def name(self, items: Items) -> Any:
        return new(s.Name, (items[0].span, items[0].value))

    def number(self, items: Items) -> Any:
        word = items[0].value
        return new(s.Number, (items[0].span, int(word), INT)) if len(word) == 1 else literals.number(items[0])

    def text(self, items: Items) -> s.Text:
        *earlier, last = (item.value.partition('"')[2][:-1] for item in items)
        return s.Text(whole(items), "".join(map(literals.closed, earlier)) + last)

    def string(self, items: Items) -> s.Text | s.Call:
        span = whole(items)
        if all(item.value.startswith(('"', "u8")) for item in items):
            return self.text(items)
        return s.Call(span, s.Name(span, "__builtin_refuse"), (s.Text(span, "wide strings are not modelled"),))

    def label_address(self, items: Items) -> s.LabelAddress:
        return s.LabelAddress(whole(items), items[1].value)

    def generic(self, items: Items) -> s.Generic:
        return s.Generic(whole(items), nested(items[2]), tuple(items[4:-1:2]))

    def association(self, items: Items) -> tuple[s.TypeName | None, Any]:
        return None if isinstance(items[0], Token) else items[0], nested(items[2])

    def group(self, items: Items) -> s.Group:
        return s.Group(whole(items), nested(items[1]))

    def statement_expression(self, items: Items) -> s.StatementExpression:
        return s.StatementExpression(whole(items), items[1])

    def cast(self, items: Items) -> s.Cast:
        return s.Cast(whole(items), items[1], items[3])

    def unary(self, items: Items) -> s.Unary:
        return s.Unary(whole(items), items[0].value, items[1])

    def step_before(self, items: Items) -> s.Assignment:
        return s.Assignment(whole(items), items[0].value[0], items[1], s.Number(items[0].span, 1, INT))

    def step_after(self, items: Items) -> s.Assignment:
        return s.Assignment(whole(items), items[1].value[0], items[0], s.Number(items[1].span, 1, INT), True)

    def sizeof(self, items: Items) -> s.Sizeof | s.Alignof:
        return (s.Sizeof if items[0].value == "sizeof" else s.Alignof)(whole(items), items[len(items) // 2])

    sizeof_type = sizeof

    def call(self, items: Items) -> s.Call:
        return s.Call(whole(items), items[0], tuple(items[2]) if len(items) == 4 else ())

    def index(self, items: Items) -> s.Index:
        return s.Index(whole(items), items[0], items[2])

    def member(self, items: Items) -> s.Member:
        return s.Member(whole(items), items[0], items[2].value, items[1].value == "->")

    def longer_chain(self, items: Items) -> Any:
        items[0] += items[1:]
        return items[0]

    def question(self, items: Items) -> tuple[str, Any]:
        return "?", items[1] if len(items) == 3 else None

    def commas(self, items: Items) -> s.Binary:
        left, right = nested(items[0]), nested(items[2])
        return s.Binary(join(left.span, right.span), ",", left, right)

    def first_argument(self, items: Items) -> Items:
        return [nested(items[0])]

    def next_argument(self, items: Items) -> Any:
        items[0].append(nested(items[2]))
        return items[0]
