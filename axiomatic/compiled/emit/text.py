"""Copies a test's C with edits, and with its headers in place, keeping its lines and columns for the compiler."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from pathlib import Path

from axiomatic.c.read.lexer import scan
from axiomatic.deadline import keep_time
from axiomatic.files import is_file, read_source
from axiomatic.source import Source, Span

_INCLUDE = re.compile(r'#\s*include\s*(?:"([^"]*)"|<([^>]*)>)')
_ONCE = re.compile(r"#\s*pragma\s+once")
# A lock is a word, whatever the kernel calls it.
_LOCK_TAGS = ("mutex", "srcu_struct")


def line_of(span: Span) -> str:
    """Says that what follows is at the start of the span."""
    return f"\n#line {span.line} {json.dumps(span.source.name, ensure_ascii=False)}\n{' ' * (span.column - 1)}"


class Copier:
    def __init__(self, folders: Sequence[str], own_tags: frozenset[str]) -> None:
        self.sources: dict[str, Source] = {}
        self._folders, self._tags = folders, [tag for tag in _LOCK_TAGS if tag not in own_tags]
        self._edits: dict[tuple[str, int], tuple[int, str]] = {}
        self._closed: set[Path] = set()

    def replace(self, span: Span, text: str) -> None:
        """The span is of whole tokens."""
        self._edits[span.source.name, span.start] = span.end, text

    def copy(self, span: Span) -> str:
        source, at = span.source, span.start
        self.sources[source.name] = source
        tokens, pieces, skipping = scan(span), [line_of(span)], False
        for i, (kind, word, (_, start, end)) in enumerate(tokens):
            keep_time()
            if start < at:
                continue
            pieces.append(re.sub(r"[^\n]", " ", source.text[at:start]))
            at, edit = self._edits.get((source.name, start), (end, None))
            # A block before the threads holds what klitmus7 needs.
            if (word == "{" and all(each.type == "DIRECTIVE" for each in tokens[:i])) or (skipping and word == "}"):
                edit, skipping = "", word == "{"
            elif kind == "DIRECTIVE" and (found := _INCLUDE.match(word)):
                edit = "" if skipping else self._included(source, found)
            elif edit is None and word == "struct" and tokens[i + 1 :] and tokens[i + 1].value in self._tags:
                at, edit = tokens[i + 1].span.end, "int"
            elif _ONCE.match(word):
                edit = ""
            pieces.append(word if edit is None else edit + line_of(Span(source, at, at)))
        return "".join(pieces) + "\n"

    def _included(self, source: Source, found: re.Match[str]) -> str:
        """A header that is not found is one whose contents are built in."""
        folders = [*([Path(source.name).parent] if found[1] else []), *map(Path, self._folders)]
        path = next((path for folder in folders if is_file(path := folder / (found[1] or found[2]))), None)
        if path is None or path.resolve() in self._closed:
            return ""
        header = read_source(path)
        self._closed.add(path.resolve())
        text = self.copy(Span(header, 0, len(header.text)))
        if not _ONCE.search(header.text):
            self._closed.remove(path.resolve())
        return text
