"""Turns Lark grammars into parsers, through a cache of their tables, and Lark's errors into ours."""

from __future__ import annotations

import contextlib
import sys
from pathlib import Path
from typing import Any

import lark
from lark.exceptions import UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from axiomatic.cache import through_cache
from axiomatic.errors import InputError
from axiomatic.source import Source, Span


class _Unhashed(str):
    """Lark only takes tables that were saved under equal `str(options)`, and the file's own name is among those."""

    def __str__(self) -> str:
        return ""


def load_parser(grammar: Path, **options: Any) -> lark.Lark:
    """An LALR parser for the grammar file. Keep it: even from the cache this takes milliseconds."""
    text = grammar.read_text(encoding="utf-8")

    def build(file: Path | None) -> lark.Lark:
        return lark.Lark(text, parser="lalr", cache=_Unhashed(file) if file else False, **options)

    return through_cache(grammar.stem, (text, options.get("start"), lark.__version__, sys.version), build, build)


def syntax_error(
    error: UnexpectedInput, parser: lark.Lark, source: Source, start: int = 0, end: int = -1
) -> InputError:
    """Our report of a failure to parse `source.text[start:end]`."""
    if isinstance(error, UnexpectedCharacters):
        at = start + (error.pos_in_stream or 0)
        return InputError(f"unexpected character {error.char!r}", Span(source, at, at + 1))
    if isinstance(error, UnexpectedToken) and error.token.type != "$END":
        at = start + (error.token.start_pos or 0)
        message, span = f"unexpected '{error.token}'", Span(source, at, at + len(error.token))
    else:
        at = len(source.text[: end if end >= 0 else None].rstrip())
        message, span = "the text ends too early", Span(source, at, at)
    expected = sorted({_describe(parser, name) for name in getattr(error, "accepts", None) or ()})
    return InputError(message, span, f"expected {' or '.join(expected)}" if 0 < len(expected) <= 6 else None)


def _describe(parser: lark.Lark, terminal: str) -> str:
    with contextlib.suppress(KeyError):
        pattern = parser.get_terminal(terminal).pattern
        if pattern.type == "str":
            return f"'{pattern.value}'"
    return "the end" if terminal == "$END" else "a " + terminal.strip("_").lower().replace("_", " ")
