"""Turns a C test into the pieces of its own text that hold code: its functions, and the bodies of its macros."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass

from axiomatic.c.read import syntax as s
from axiomatic.c.read.lexer import kind_of, scan, settle
from axiomatic.c.read.parser import parse_macro
from axiomatic.c.test import CTest
from axiomatic.errors import AxiomaticError
from axiomatic.litmus.tokens import Token
from axiomatic.source import Span


@dataclass(frozen=True, slots=True)
class Body:
    """A node that a macro made has no text of its own here, so an edit must first look at the tokens."""

    name: str
    block: s.Block
    tokens: list[Token]  # as written
    is_thread: bool = False
    parameters: tuple[str, ...] | None = None  # of a macro

    @property
    def is_macro(self) -> bool:
        return self.parameters is not None

    def index(self, position: int) -> int:
        """Of the first token that starts here or later."""
        return bisect_left(self.tokens, position, key=lambda token: token.span.start)

    def within(self, start: int, end: int) -> list[Token]:
        return self.tokens[self.index(start) : self.index(end)]

    def words(self, span: Span) -> list[str]:
        own = span.source is self.block.span.source
        return [token.value for token in self.within(span.start, span.end)] if own else []


def find_bodies(test: CTest) -> list[Body]:
    """Those in included files are not the test's own, and are left out."""
    tokens, threads = scan(test.frame.body), {thread.name.name for thread in test.threads}
    bodies = [
        Body(each.name.name, each.body, tokens, each.name.name in threads)
        for each in test.unit
        if isinstance(each, s.Function) and each.body.span.source is test.source
    ]
    return [*bodies, *_macros(test, tokens)]


def _macros(test: CTest, tokens: list[Token]) -> Iterator[Body]:
    typedefs = [
        Token(kind_of(word), word, declarator.span)
        for each in test.unit
        if isinstance(each, s.Declaration) and "typedef" in each.specifiers
        for declarator in each.declarators
        for word in ("typedef", "int", declarator.name, ";")
    ]
    for directive in tokens:
        line = scan(directive.span, True) if directive.type == "DIRECTIVE" else []
        if len(line) < 4 or line[1].value != "define":
            continue
        name, body, parameters = line[2], line[3:], []
        if body[0].value == "(" and body[0].span.start == name.span.end:
            end = next((i for i, token in enumerate(body) if token.value == ")"), len(body))
            parameters, body = [token.value for token in body[:end] if token.type == "NAME"], body[end + 1 :]
        if body and (block := _as_block(body, typedefs)):
            yield Body(name.value, block, body, parameters=tuple(parameters))


def _as_block(body: list[Token], typedefs: list[Token]) -> s.Block | None:
    """None for a macro that is no C by itself, such as one that pastes tokens."""
    source, start, end = body[0].span.source, body[0].span.start, body[-1].span.end
    marks = [
        Token(kind_of(word), word, Span(source, at, at)) for word, at in zip("{;}", (start, end, end), strict=True)
    ]
    tokens = [*typedefs, marks[0], *body, *marks[1:]]
    try:
        block = parse_macro(settle(tokens, {token.value for token in tokens})[len(typedefs) :], body[0].span)
    except AxiomaticError:
        return None
    return block if isinstance(block, s.Block) else None
