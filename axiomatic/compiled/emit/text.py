"""Copies a test's C with edits, and with its headers in place, keeping its lines and columns for the compiler."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from axiomatic.c.read.lexer import scan
from axiomatic.c.read.unit import STANDARD
from axiomatic.compiled.emit.primitives import PREFIX
from axiomatic.deadline import keep_time
from axiomatic.files import is_file, read_source
from axiomatic.litmus.tokens import Token
from axiomatic.source import Source, Span

_INCLUDE = re.compile(r'#\s*include\s*(?:"([^"]*)"|<([^>]*)>)')
_ONCE = re.compile(r"#\s*pragma\s+once")
_GUARD = re.compile(r"(?:\s+|//.*|/\*[\s\S]*?\*/)*+#\s*ifndef\s+(\w+)\s+#\s*define\s+\1\b")
_ASSERT = f"#ifndef assert\n#define assert {PREFIX}assert\n#endif\n"  # as that header takes it away
# A lock is a word, whatever the kernel calls it.
LOCK_TAGS = ("mutex", "srcu_struct")
_WRAPPED = ("counter", "refs", "sequence", "rlock", "raw_lock")  # and so is the only member of such a struct


def line_of(span: Span) -> str:
    """Says that what follows is at the start of the span."""
    return f"\n#line {span.line} {json.dumps(span.source.name, ensure_ascii=False)}\n{' ' * (span.column - 1)}"


def _is_declared(tokens: Sequence[Token], at: int) -> bool:
    """Whether this name at file scope is that of a function's prototype."""
    before, after = tokens[at - 1].value if at else ";", tokens[at + 1].value if tokens[at + 1 :] else ""
    return after == "(" and (before.isidentifier() or before == "*")


class Copier:
    def __init__(self, folders: Sequence[str], own: Collection[str], primitives: Collection[str]) -> None:
        """`own` are the tags and the members of the structs that the test defines."""
        self.sources: dict[str, Source] = {}
        self._folders, self._tags = folders, [tag for tag in LOCK_TAGS if tag not in own]
        self._wrapped = [member for member in _WRAPPED if member not in own]
        self._edits: dict[tuple[str, int], tuple[int, str]] = {}
        self._closed: set[Path] = set()
        self._primitives, self._conditions = primitives, 0
        self.words: set[str] = set()

    def replace(self, span: Span, text: str) -> None:
        """The span is of whole tokens."""
        self._edits[span.source.name, span.start] = span.end, text

    def copy(self, span: Span) -> str:
        source, at = span.source, span.start
        self.sources[source.name] = source
        tokens, pieces, skipping = scan(span), [line_of(span)], False
        self.words.update(re.findall(r"\w+", " ".join(token.value for token in tokens if token.type != "STRING")))
        depth = 0
        for i, (kind, word, (_, start, end)) in enumerate(tokens):
            keep_time()
            depth += (word == "{") - (word == "}")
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
            elif word in (".", "->") and tokens[i + 2 :] and tokens[i + 1].value in self._wrapped:
                designates = tokens[i - 1].value == "{"
                at, edit = tokens[i + 1 + designates].span.end, "[0]" * (word == "->")
            elif _ONCE.match(word):
                edit = ""
            elif kind == "DIRECTIVE":
                self._conditions += bool(re.match(r"#\s*if", word)) - bool(re.match(r"#\s*endif", word))
            elif word in self._primitives and not depth and _is_declared(tokens, i):
                edit = f"__declared_{word}"
            pieces.append(word if edit is None else edit + line_of(Span(source, at, at)))
        return "".join(pieces) + "\n"

    def _included(self, source: Source, found: re.Match[str]) -> str:
        """A header that is not found is one whose contents are built in."""
        folders = [*([Path(source.name).parent] if found[1] else []), *map(Path, self._folders)]
        path = next((path for folder in folders if is_file(path := folder / (found[1] or found[2]))), None)
        if path is None or path.resolve() in self._closed:
            return ""
        return self.header(path) + _ASSERT * (path == STANDARD / "assert.h")

    def header(self, path: Path) -> str:
        """One that is read only once is left out the next time, if no #if could have hidden it this time."""
        header, certain = read_source(path), not self._conditions
        once, guarded = _ONCE.search(header.text), bool(_GUARD.match(header.text))
        self._closed.add(path.resolve())
        self._conditions -= guarded
        text = self.copy(Span(header, 0, len(header.text)))
        self._conditions += guarded
        if not (certain and (once or guarded)):
            self._closed.remove(path.resolve())
        name = f"{PREFIX}read_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"
        return f"\n#ifndef {name}\n#define {name}{text}#endif\n" if once else text
