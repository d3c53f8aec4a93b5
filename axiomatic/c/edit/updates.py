"""Finds the parts of an assignment in its text, and sees an update in `x = x + v`."""

from __future__ import annotations

from typing import NamedTuple

from axiomatic.c.edit.bodies import Body
from axiomatic.c.read import syntax as s

_SIMPLE = (s.Name, s.Number, s.Unary, s.Index, s.Member, s.Group, s.Call, s.Cast)


class Assigning(NamedTuple):
    """The text of the operand runs from `start` to `end`, and is empty in `x++`."""

    operator: str | None
    operand: s.Expression
    start: int
    end: int
    reread: s.Expression | None = None  # the second `x` of `x = x + v`

    @property
    def steps(self) -> bool:
        return self.start == self.end

    @property
    def enclosure(self) -> tuple[str, str]:
        """What to write before and after the operand's text, to have an operand of any operator."""
        return ("1", "") if self.steps else ("", "") if isinstance(self.operand, _SIMPLE) else ("(", ")")


def has_effects(node: s.Expression) -> bool:
    return any(isinstance(part, s.Call | s.Assignment | s.StatementExpression) for part in s.walk(node))


def as_written(node: s.Assignment, body: Body) -> Assigning | None:
    """None where a macro made the operator, or where an `#if` may give the assignment another end."""
    span, operator, target, value, _ = node
    if any(token.type == "DIRECTIVE" for token in body.tokens[body.index(span.start) : body.index(span.end) + 1]):
        return None
    words, own = body.words(span), body.words(target.span)
    if operator and words in ([*own, operator * 2], [operator * 2, *own]):
        return Assigning(operator, value, span.end, span.end)
    after = body.within(target.span.end, span.end)
    if words[: len(own) + 1] != [*own, f"{operator or ''}="] or len(after) < 2:
        return None
    has_comment = span.source.text[after[0].span.end : after[1].span.start].strip()
    return Assigning(operator, value, after[0].span.end if has_comment else after[1].span.start, span.end)


def as_update(node: s.Assignment, written: Assigning, body: Body) -> Assigning | None:
    """For `x = x + v` or `x = v + x`, the parts that `x += v` would have."""
    value, own, tokens = node.value, body.words(node.target.span), body.within(written.start, written.end)
    while isinstance(value, s.Group) and [token.value for token in tokens[:1] + tokens[-1:]] == ["(", ")"]:
        value, tokens = value.inner, tokens[1:-1]
    words, count = [token.value for token in tokens], len(own) + 1
    if not isinstance(value, s.Binary) or has_effects(node.target) or len(words) <= count:
        return None
    operator, left, right = value[1:]
    if words[:count] == [*own, operator] and body.words(left.span) == own:
        return Assigning(operator, right, tokens[count].span.start, tokens[-1].span.end, left)
    if operator in ("+", "&", "|", "^") and words[-count:] == [operator, *own] and body.words(right.span) == own:
        return Assigning(operator, left, tokens[0].span.start, tokens[-count - 1].span.end, right)
    return None
