"""Turns Lark grammars into parsers, through a cache of their tables, and Lark's errors into ours."""

from __future__ import annotations

import contextlib
import os
import sys
import zlib
from pathlib import Path
from typing import Any

import lark
from lark.exceptions import UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from axiomatic.errors import InputError
from axiomatic.source import Source, Span


class _Unhashed(str):
    """Lark only takes tables that were saved under equal `str(options)`, and the file's own name is among those."""

    def __str__(self) -> str:
        return ""


def load_parser(grammar: Path, **options: Any) -> lark.Lark:
    """An LALR parser for the grammar file. Keep it: even from the cache this takes milliseconds."""
    text = grammar.read_text(encoding="utf-8")
    try:
        return _through_cache(grammar.stem, text, options)
    except (OSError, RuntimeError):  # no usable cache folder, or no home
        return lark.Lark(text, parser="lalr", **options)


def _through_cache(name: str, text: str, options: dict[str, Any]) -> lark.Lark:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "axiomatic"
    stem = f"{name}-{zlib.crc32(repr((text, options.get('start'), lark.__version__, sys.version)).encode()):08x}"
    # A file is named after its own checksum, so damaged tables are never loaded.
    for file in folder.glob(f"{stem}-*.tables"):
        if file.stem == f"{stem}-{zlib.crc32(file.read_bytes()):08x}":
            return lark.Lark(text, parser="lalr", cache=_Unhashed(file), **options)
        file.unlink()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = folder / f"{stem}.{os.urandom(8).hex()}"
    draft.touch()
    draft.unlink()
    parser = lark.Lark(text, parser="lalr", cache=_Unhashed(draft), **options)
    with contextlib.suppress(OSError):
        draft.replace(folder / f"{stem}-{zlib.crc32(draft.read_bytes()):08x}.tables")
    return parser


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
