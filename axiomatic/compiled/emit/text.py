"""Copies a litmus test's C with edits, keeping its lines and columns for the compiler."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from axiomatic.c.read.lexer import COMMENT, scan
from axiomatic.compiled.emit.primitives import PREFIX
from axiomatic.deadline import keep_time
from axiomatic.files import is_file, read_source
from axiomatic.litmus.test import Reading
from axiomatic.litmus.tokens import Token
from axiomatic.source import Source, Span

_INCLUDE = re.compile(r'#\s*include\s*(?:"([^"]*)"|<([^>]*)>)')
_ONCE = re.compile(r"#\s*pragma\s+once")
_GUARD = re.compile(r"(?:\s+|//.*|/\*[\s\S]*?\*/)*+#\s*ifndef\s+(\w+)\s+#\s*define\s+\1\b")
_AGGREGATE = re.compile(r"\b(?:struct|union)\b[^;{}=]*\{")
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


def aggregate_words(source: Source) -> set[str]:
    """Those within the definitions of structs and unions, whether or not the test uses these."""
    text, words = re.sub(COMMENT, " ", source.text), set[str]()
    for found in _AGGREGATE.finditer(text):
        if "(" in re.sub(r"__attribute__\s*\(\(.*\)\)", "", found[0]):  # it is a function's result
            continue
        depth, end = 0, len(text)
        for brace in re.compile("[{}]").finditer(text, found.start()):
            if not (depth := depth + (1 if brace[0] == "{" else -1)):
                end = brace.end()
                break
        words.update(re.findall(r"\w+", text[found.start() : found.end()]))
        words.update(re.findall(r"(\w+)\s*[;,:[]", text[found.end() : end]))
    return words


class Copier:
    def __init__(
        self,
        reading: Reading,
        own: Collection[str],
        primitives: Collection[str],
        left: Collection[str] | None,
        stand_in: Callable[[str], str] | None = None,
    ) -> None:
        """`own` are the tags and members of the test's structs.

        The compiler is to find the headers that are `left`, and to include those that need no edit. With None, the
        copy includes nothing. `stand_in` gives the text for a header that is left out.
        """
        self._stand_in = stand_in
        self.sources: dict[str, Source] = {}
        self._reading, self._tags = reading, [tag for tag in LOCK_TAGS if tag not in own]
        self._wrapped = [member for member in _WRAPPED if member not in own]
        self._edits: dict[tuple[str, int], tuple[int, str]] = {}
        self._closed: list[set[Path]] = [set()]  # the headers that are read for good, within each open #if
        self._unchanged: set[Path] = set()
        self._primitives, self._left, self._changes = primitives, left, 0
        self.words: set[str] = set()

    def replace(self, span: Span, text: str) -> None:
        """The span is of whole tokens."""
        self._edits[span.source.name, span.start] = span.end, text

    def copy(self, span: Span, guarded: bool = False) -> str:
        source, at = span.source, span.start
        self.sources[source.name] = source
        tokens, pieces, skipping = scan(span), [line_of(span)], False
        self.words.update(re.findall(r"\w+", " ".join(token.value for token in tokens if token.type != "STRING")))
        depth = conditions = 0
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
                # A header's guard hides nothing but what was read before.
                if re.match(r"#\s*(endif|el)", word):
                    if conditions > guarded:
                        self._closed.pop()
                    conditions -= 1
                if re.match(r"#\s*(if|el)", word):
                    conditions += 1
                    self._closed += [set() for _ in range(conditions > guarded)]
            elif word in self._primitives and not depth and _is_declared(tokens, i):
                edit = f"__declared_{word}"
            self._changes += edit is not None and kind != "DIRECTIVE"
            pieces.append(word if edit is None else edit + line_of(Span(source, at, at)))
        return "".join(pieces) + "\n"

    def _included(self, source: Source, found: re.Match[str]) -> str:
        """A header that is not found is one whose contents are built in."""
        folders = [
            *([str(Path(source.name).parent), *self._reading.quoted] if found[1] else []),
            *self._reading.includes,
        ]
        paths = (Path(folder, found[1] or found[2]) for folder in folders)
        if (path := next(filter(is_file, paths), None)) is None:
            if (found[1] or found[2]) in (self._left or ()):
                return found[0]
            self._changes += 1
            return self._stand_in(found[1] or found[2]) if self._stand_in else ""
        if path.resolve() not in self._unchanged:
            before = self._changes
            text = self._header(path)
            if self._left is None or self._changes != before or '"' in str(path):
                return text
            self._unchanged.add(path.resolve())
        return f'#include "{path.absolute()}"'

    def _header(self, path: Path) -> str:
        """One that is read only once is left out the next time, if no #if could have hidden it this time."""
        if any(path.resolve() in each for each in self._closed):
            self._changes += 1
            return ""
        header, closed = read_source(path), self._closed[-1]
        once, guarded = _ONCE.search(header.text), bool(_GUARD.match(header.text))
        closed.add(path.resolve())
        text = self.copy(Span(header, 0, len(header.text)), guarded)
        if not (once or guarded):
            closed.remove(path.resolve())
        name = f"{PREFIX}read_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"
        return f"\n#ifndef {name}\n#define {name}{text}#endif\n" if once else text
