"""Turns the text of a cat or bell file into a syntax tree."""

from __future__ import annotations

import pickle
import re
import zlib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import lark

from axiomatic.cache import through_cache
from axiomatic.errors import InputError
from axiomatic.grammars import load_parser, syntax_error
from axiomatic.source import Source, Span

_GRAMMAR = Path(__file__).with_name("cat.lark")
_COMMENT = re.compile(r'"[^"\n]*"|\(\*|(?://|#)[^\n]*')
_NESTING = re.compile(r"\(\*|\*\)")


class Syntax(NamedTuple):
    """A rule of cat.lark with its parts, which are more of these, words, or None where an option is left out."""

    rule: str
    parts: list[Any]
    place: tuple[int, int] | None = None  # of its first word

    def span(self, source: Source) -> Span:
        return Span(source, *self.place or (0, 0))


@cache
def _parser() -> lark.Lark:
    return load_parser(_GRAMMAR, lexer="basic", transformer=_Builder())


class _Builder:
    def __default__(self, rule: str, parts: list[Any], _: object) -> Any:
        if rule.startswith("_"):
            return lark.Tree(rule, parts)
        places = (_place(part) for part in parts if part)
        words = [str(part) if isinstance(part, str) else part for part in parts]
        return Syntax(str(rule), words, next(filter(None, places), None))


def _place(part: Syntax | lark.Token) -> tuple[int, int] | None:
    return part.place if isinstance(part, Syntax) else (part.start_pos or 0, part.end_pos or 0)


def parse(source: Source) -> tuple[str, Syntax]:
    """The file's title, and its block of statements."""
    try:
        tree: Any = _parser().parse(_blank_comments(source))
    except lark.UnexpectedInput as error:
        raise syntax_error(error, _parser(), source) from None
    title, block = tree.parts
    return (title.parts[-1].strip('"') if title.parts else ""), block


def parse_bundled(source: Source) -> tuple[str, Syntax]:
    """The same for one of our own files, which every run would otherwise parse again."""

    def make(file: Path | None) -> tuple[str, Syntax]:
        parsed = parse(source)
        if file:
            file.write_bytes(pickle.dumps(parsed))
        return parsed

    def load(file: Path) -> tuple[str, Syntax]:
        title, block = pickle.loads(file.read_bytes())
        return title, block

    return through_cache("model", (source.text, _reader()), load, make)


@cache
def _reader() -> int:
    return zlib.crc32(_GRAMMAR.read_bytes() + Path(__file__).read_bytes())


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
