"""Turns tokens into trees by a Lark grammar. Our own lexers make the tokens, so that each has a span in any source."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lark import Transformer
from lark.exceptions import UnexpectedToken

from axiomatic.errors import InputError
from axiomatic.grammars import load_parser
from axiomatic.source import Source, Span

_NESTED_COMMENT = re.compile(r"\(\*|\*\)")


class Token(NamedTuple):
    type: str
    value: str
    span: Span


class Grammar:
    """A parser whose tree is built by the methods of a transformer, as it goes."""

    def __init__(self, file: Path, builder: Transformer[Any, Any], starts: list[str]) -> None:
        self._lark = load_parser(file, start=starts, transformer=builder, lexer="basic", keep_all_tokens=True)
        # The token type of each keyword and punctuation mark.
        self.literals = {t.pattern.value: t.name for t in self._lark.terminals if t.pattern.type == "str"}

    def parse(self, tokens: Sequence[Token], start: str, end: Span) -> Any:
        state: Any = self._lark.parse_interactive("", start).parser_state
        feed = state.feed_token
        try:
            for token in tokens:
                feed(token)
            return feed(Token("$END", "", end), True)
        except UnexpectedToken as error:
            raise self._complaint(error, tokens, start) from None

    def _complaint(self, error: Any, tokens: Sequence[Token], start: str) -> InputError:
        token: Token = error.token
        at = next((i for i, other in enumerate(tokens) if other is token), len(tokens))
        spelling = {name: f"'{text}'" for text, name in self.literals.items()} | {"$END": "the end"}
        names = sorted(spelling.get(name, f"a {name.lower().replace('_', ' ')}") for name in error.expected)
        hint = f"expected {' or '.join(names)}" if len(names) <= 6 else None
        if at == len(tokens):
            return InputError("the text ends too early", tokens[-1].span if tokens else token.span, hint)
        if not token.value[0].isprintable():
            return InputError(f"unexpected control character U+{ord(token.value[0]):04X}", token.span)
        if at and "';'" in names and (last := tokens[at - 1].span).line < token.span.line:
            return InputError(f"unexpected '{token.value}'", token.span, f"is a ';' missing on line {last.line}?")
        return InputError(f"unexpected '{token.value}'", token.span, hint)


def comment_end(source: Source, start: int) -> int:
    """Where the comment that opens at `start` ends. `(* *)` nests; `<< >>` holds directives for other tools."""
    text = source.text
    opener = text[start : start + 2]
    if opener == "//":
        return len(text) if (end := text.find("\n", start)) < 0 else end
    if opener == "(*":
        depth = 0
        for mark in _NESTED_COMMENT.finditer(text, start):
            depth += 1 if mark[0] == "(*" else -1
            if not depth:
                return mark.end()
    elif (end := text.find("*/" if opener == "/*" else ">>", start + 2)) >= 0:
        return end + 2
    raise InputError("this comment is never closed", Span(source, start, start + 2))
