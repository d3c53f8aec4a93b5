"""Turns the text of a cat or bell file into a syntax tree."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import lark

from axiomatic.errors import InputError
from axiomatic.grammars import load_parser, syntax_error
from axiomatic.source import Source, Span

_COMMENT = re.compile(r'"[^"\n]*"|\(\*|(?://|#)[^\n]*')
_NESTING = re.compile(r"\(\*|\*\)")


class Syntax(NamedTuple):
    """A rule of cat.lark with its parts, which are more of these, tokens, or None where an option is left out."""

    rule: str
    parts: list[Any]

    def span(self, source: Source) -> Span:
        """Where its first token is."""
        pending: list[Any] = [self]
        while pending:
            part = pending.pop()
            if isinstance(part, lark.Token):
                return Span(source, part.start_pos or 0, part.end_pos or 0)
            pending += reversed(part.parts) if part else ()
        return Span(source, 0, 0)


@cache
def _parser() -> lark.Lark:
    return load_parser(Path(__file__).with_name("cat.lark"), lexer="basic", transformer=_Builder())


class _Builder:
    def __default__(self, rule: str, parts: list[Any], _: object) -> Any:
        return lark.Tree(rule, parts) if rule.startswith("_") else Syntax(str(rule), parts)


def parse(source: Source) -> tuple[str, Syntax]:
    """The file's title, and its block of statements."""
    try:
        tree: Any = _parser().parse(_blank_comments(source))
    except lark.UnexpectedInput as error:
        raise syntax_error(error, _parser(), source) from None
    title, block = tree.parts
    return (title.parts[-1].strip('"') if title.parts else ""), block


def _blank_comments(source: Source) -> str:
    text, kept, at = source.text, [], 0
    while found := _COMMENT.search(text, at):
        end, depth = found.end(), int(found[0] == "(*")
        while depth:
            if not (mark := _NESTING.search(text, end)):
                raise InputError("this comment is never closed", Span(source, *found.span()))
            end, depth = mark.end(), depth + (1 if mark[0] == "(*" else -1)
        kept.append(text[at:end] if found[0][0] == '"' else text[at : found.start()] + " " * (end - found.start()))
        at = end
    return "".join(kept) + text[at:]
