"""Cuts tokens into declarations, and picks those that a test needs, so that most of a header is never parsed."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from axiomatic.c.read.extensions import CALLS, WORDS, runs
from axiomatic.c.read.types import NAMED
from axiomatic.c.read.words import SPELLINGS, closers
from axiomatic.litmus.tokens import Token
from axiomatic.source import Source

_ROOT = re.compile(r"main|P\d+")
_RUNS_UNCALLED = {"constructor", "__constructor__", "destructor", "__destructor__"}
_SECTION = {"section", "__section__"}
_WEAK = {"weak", "__weak__"}
_NOT_DECLARATORS = {*CALLS, "asm", "_Static_assert", "_Atomic", "typeof", "typeof_unqual", "__unqual_scalar_typeof"}


@dataclass(slots=True, eq=False)
class Piece:
    """A declaration or a function at file scope."""

    tokens: list[Token] = field(default_factory=list)
    names: set[str] = field(default_factory=set)  # all that it may declare; a tag is `struct NAME`
    body: int | None = None  # where a function's opens


def needed(pieces: list[Piece], own: Source, wanted: Iterable[str]) -> list[Piece]:
    """The pieces in the test's own file, and all that they or the wanted names lead to."""
    strong = {name for piece in pieces if piece.body is not None and not _has(piece, _WEAK) for name in piece.names}
    pieces = [piece for piece in pieces if piece.body is None or not (piece.names <= strong and _has(piece, _WEAK))]
    declaring: dict[str, list[Piece]] = {}
    for piece in pieces:
        for name in piece.names:
            declaring.setdefault(name, []).append(piece)
    waiting = [piece for piece in pieces if is_own(piece, own) or _is_root(piece)]
    waiting += [piece for name in wanted for piece in declaring.pop(name, ())]
    chosen: set[Piece] = set()
    while waiting:
        if (piece := waiting.pop()) not in chosen:
            chosen.add(piece)
            waiting += [other for name in _mentions(piece.tokens) for other in declaring.pop(name, ())]
    return [piece for piece in pieces if piece in chosen]


def is_own(piece: Piece, own: Source) -> bool:
    return own in (piece.tokens[0].span.source, piece.tokens[-1].span.source)


def _is_root(piece: Piece) -> bool:
    if piece.body is not None and any(map(_ROOT.fullmatch, piece.names)):
        return True
    return _has(piece, _RUNS_UNCALLED) or (_has(piece, _SECTION) and runs(piece.tokens[: piece.body]))


def _has(piece: Piece, attributes: set[str]) -> bool:
    head = [SPELLINGS.get(token.value, token.value) for token in piece.tokens[: piece.body]]
    return not attributes.isdisjoint(head) and any(
        word in attributes and ((before in "([:" and before == earlier) or (before == "," and "__attribute__" in head))
        for earlier, before, word in zip(head, head[1:], head[2:], strict=False)
    )


def _mentions(tokens: list[Token]) -> set[str]:
    names, before = set(), ""
    for kind, word, _ in tokens:
        if before in ("struct", "union", "enum"):
            names.add(f"struct {word}")
        elif kind == "STRING":  # as in the attribute alias("name")
            names.add(word[1:-1] if before == "(" else "")
        elif before not in (".", "->"):
            names.add(word)
        before = word
    return names


def cut(tokens: list[Token]) -> Iterator[Piece]:
    ends, types = closers(tokens), set(NAMED)
    words = [*(SPELLINGS.get(token.value, token.value) for token in tokens), "", ""]
    at = 0
    while at < len(tokens):
        piece, start = Piece(), at
        typed = valued = typedef = enum = False
        tag = ""  # "due" after `struct`, and "given" after `struct NAME`
        while at < len(tokens) and words[at] != ";":
            kind, word = tokens[at].type, words[at]
            if word in _NOT_DECLARATORS and words[at + 1] == "(":
                typed |= word not in CALLS
                _nested_names(words, at, at := ends.get(at + 1, len(tokens)), ends, piece.names)
            elif word == "{":
                end = ends.get(at, len(tokens))
                if not (tag or valued):
                    piece.body, at = at - start, end
                    break
                if enum and tag:
                    _enumerators(words, at, end, piece.names)
                _nested_names(words, at, end, ends, piece.names)
                at, tag = end, ""
            elif word in "([":
                parameters = typed and words[at - 1] in piece.names and words[at + 1] != "*"
                groups = words[at + 1] in ("*", "(") or words[at + 2] in (")", "[", "(")
                if valued or word == "[" or parameters or not groups:
                    at = ends.get(at, len(tokens))
                tag = ""
            elif word in ("=", ","):
                valued = word == "="
            elif kind == "STRUCT" or word == "enum":
                typed, tag, enum = True, "due", word == "enum"
            elif valued or word in WORDS:
                typed |= kind == "TYPE"
            elif kind == "NAME" or word in NAMED:
                if tag == "due":
                    tag = "given"
                    if words[at + 1] in ("{", ";"):
                        piece.names.add(f"struct {word}")
                elif word in types and (not typed or (words[at - 1] == "(" and not typedef)):
                    typed = True
                else:
                    piece.names.add(word)
                    tag = ""
            else:
                typed |= kind == "TYPE"
                typedef |= word == "typedef"
            at += 1
        at += 1
        piece.tokens = tokens[start:at]
        if typedef:
            types |= piece.names
        if len(piece.tokens) > 1 or words[start] != ";":
            yield piece


def _nested_names(words: list[str], start: int, end: int, ends: dict[int, int], names: set[str]) -> None:
    """A tag or an enumerator belongs to the file, even if it is declared inside a struct."""
    for i in range(start + 1, end):
        if words[i] == "{":
            if words[i - 2] in ("struct", "union", "enum", ")"):
                names.add(f"struct {words[i - 1]}")
            if "enum" in words[i - 2 : i]:
                _enumerators(words, i, ends.get(i, end), names)


def _enumerators(words: list[str], start: int, end: int, names: set[str]) -> None:
    names.update(words[i + 1] for i in range(start, end - 1) if words[i] in ("{", ",") and words[i + 1].isidentifier())
