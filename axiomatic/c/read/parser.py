"""Turns C tokens into a syntax tree."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from axiomatic.c.read import syntax as s
from axiomatic.c.read.declarations import Declarations, nodes
from axiomatic.c.read.expressions import Items, join, nested, whole
from axiomatic.c.read.types import NAMED
from axiomatic.errors import InputError
from axiomatic.hints import did_you_mean
from axiomatic.litmus.tokens import Grammar, Token
from axiomatic.source import Span


def parse_unit(tokens: Sequence[Token], end: Span) -> s.Unit:
    unit: s.Unit = _parse(tokens, "unit", end)
    return unit


def parse_macro(tokens: Sequence[Token], end: Span) -> s.Expression | s.Block:
    body: s.Expression | s.Block = _parse(tokens, "macro", end)
    return body


def _parse(tokens: Sequence[Token], start: str, end: Span) -> Any:
    try:
        return grammar().parse(tokens, start, end)
    except InputError as error:
        raise _likely_cause(error, tokens) from None


def _likely_cause(error: InputError, tokens: Sequence[Token]) -> InputError:
    if error.message == "the text ends too early" and _open_braces(tokens) > 0:
        return InputError(error.message, error.span, "a '}' is missing")
    at = next((i for i, token in enumerate(tokens) if token.span is error.span), None)
    if at is None or not error.message.startswith("unexpected"):
        return error
    # `foo_t x` fails at either word, and a parameter `foo_t *x` at the first.
    for i in range(max(0, at - 1), min(at + 1, len(tokens) - 1)):
        word, after = tokens[i], tokens[i + 1]
        opens = i == 0 or tokens[i - 1].value in ("(", ",", ";", "{", "}") or tokens[i - 1].type == "QUALIFIER"
        declares = after.type == "NAME" or (after.value == "*" and (i == at or tokens[i - 1].value in ";}"))
        if word.type == "NAME" and opens and declares and word.span.line == after.span.line:
            if i < at and tokens[i - 1].value in "(,":
                return InputError(error.message, error.span, "is a ',' missing before it?")
            known = {*NAMED, "int", "long", "char", "void", "unsigned", *(t.value for t in tokens if t.type == "TYPE")}
            return InputError(f"unknown type '{word.value}'", word.span, did_you_mean(word.value, known))
    for i in range(max(0, at - 5), at + 1):
        if re.fullmatch(r"P\d+", tokens[i].value) and _open_braces(tokens[:i]) > 0:
            return InputError(f"{tokens[i].value} starts inside a block", tokens[i].span, "is a '}' missing above?")
    return error


def _open_braces(tokens: Sequence[Token]) -> int:
    return sum((token.value == "{") - (token.value == "}") for token in tokens)


class _Builder(Declarations):
    """With the classes that it extends, a method for each rule of c.lark. These are the statements."""

    def evaluation(self, items: Items) -> s.Evaluation:
        expression = nested(items[0])
        return s.Evaluation(join(expression.span, items[1].span), expression)

    def nothing(self, items: Items) -> s.Block:
        return s.Block(items[0].span, ())

    def block(self, items: Items) -> s.Block:
        return s.Block(whole(items), tuple(items[1]) if len(items) == 3 else ())

    def if_(self, items: Items) -> s.If:
        return s.If(whole(items), whole(items[:4]), items[2], items[4], items[6] if len(items) > 5 else None)

    def while_(self, items: Items) -> s.Loop:
        return s.Loop(whole(items), whole(items[:4]), None, items[2], None, items[4])

    def do(self, items: Items) -> s.Loop:
        return s.Loop(whole(items), whole(items[2:6]), None, items[4], None, items[1], tests_first=False)

    def for_(self, items: Items) -> s.Loop:
        return s.Loop(whole(items), whole(items[:7]), items[2], items[3], items[5], items[7])

    def switch(self, items: Items) -> s.Switch:
        return s.Switch(whole(items), whole(items[:4]), items[2], items[4])

    def case(self, items: Items) -> s.Case:
        value, last = nested(items[1]) if len(items) > 3 else None, nested(items[3]) if len(items) > 4 else None
        return s.Case(whole(items), value, items[-1], last)

    def local_labels(self, items: Items) -> s.LocalLabels:
        return s.LocalLabels(whole(items), tuple(item.value for item in items[1::2]))

    def computed_goto(self, items: Items) -> s.ComputedGoto:
        return s.ComputedGoto(whole(items), items[2])

    def assembly(self, items: Items) -> s.Assembly:
        template, *clauses = nodes(items)
        outputs, inputs, clobbers, labels = (*clauses, (), (), (), ())[:4]
        span, is_operand = whole(items), lambda each: type(each) is tuple
        if len(clauses) > 4 or not all(map(is_operand, outputs + inputs)) or any(map(is_operand, clobbers + labels)):
            raise InputError("expected asm(text : outputs : inputs : clobbers : labels)", span)
        return s.Assembly(
            span, template.text, outputs, inputs, *(tuple(n[1] for n in each) for each in (clobbers, labels))
        )

    def clause(self, items: Items) -> tuple[Any, ...]:
        return tuple(items[1::2])

    def operand(self, items: Items) -> tuple[str, Any]:
        return items[-4].text, items[-2]

    def labelled(self, items: Items) -> s.Labelled:
        return s.Labelled(whole(items), items[0].value, items[2])

    def goto(self, items: Items) -> s.Goto:
        return s.Goto(whole(items), items[-2].value)

    def return_(self, items: Items) -> s.Return:
        return s.Return(whole(items), items[1] if len(items) == 3 else None)


@cache
def grammar() -> Grammar:
    return Grammar(Path(__file__).with_name("c.lark"), _Builder(), ["unit", "macro"])
