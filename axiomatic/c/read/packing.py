"""Turns `#pragma pack` into the attribute `pack(N)` on each struct and union that it holds for."""

from __future__ import annotations

from collections.abc import Container, Sequence

from axiomatic.c.read.extensions import CALLS, WORDS
from axiomatic.c.read.words import closers, made
from axiomatic.errors import Unsupported
from axiomatic.litmus.tokens import Token
from axiomatic.source import Span

_MARKER = "PACK"
_LIMITS = ("0", "1", "2", "4", "8", "16")  # 0 is none


def marker(arguments: Sequence[str], macros: Container[str], span: Span) -> Token:
    """It stays among the tokens, so that it takes effect at its own place in a macro's expansion."""
    action, *rest = arguments or ["0"]
    names = [word for word in rest if word not in _LIMITS]
    well_formed = {"push": len(rest) - len(names) <= 1, "pop": names == rest}.get(
        action, action in _LIMITS and not rest
    )
    # Clang expands a macro here, and GCC does not.
    if not well_formed or len(names) > 1 or any(name in macros or not name.isidentifier() for name in names):
        raise Unsupported(f"'#pragma pack({', '.join(arguments)})' is not modelled", span)
    return Token(_MARKER, " ".join(["#pack", action, *rest]), span)


def packed(tokens: list[Token]) -> list[Token]:
    """Without the markers. As in GCC, the limit that counts is the one at the closing brace."""
    if not any(token.type == _MARKER for token in tokens):
        return tokens
    ends, done, closing = closers(tokens), list[Token](), set[int | None]()
    limit, saved = "0", list[tuple[str | None, str]]()
    for i, token in enumerate(tokens):
        if token.type == _MARKER:
            limit = _obey(token.value.split()[1:], limit, saved)
            continue
        done.append(token)
        if token.type == "STRUCT":
            closing.add(_body_end(tokens, i + 1, ends))
        elif i in closing and limit != "0":
            done += made(f"__attribute__ ( ( pack ( {limit} ) ) )", token.span)
    return done


def _obey(words: list[str], limit: str, saved: list[tuple[str | None, str]]) -> str:
    action, *rest = words
    name = next((word for word in rest if word not in _LIMITS), None)
    if action == "push":
        saved.append((name, limit))
        return next((word for word in rest if word in _LIMITS), limit)
    if action != "pop":
        return action
    while name and any(each == name for each, _ in saved) and saved[-1][0] != name:
        saved.pop()
    return saved.pop()[1] if saved else limit


def _body_end(tokens: list[Token], at: int, ends: dict[int, int]) -> int | None:
    """Of the struct whose keyword comes just before, if it has a body."""
    tagged = False
    while at < len(tokens) and (word := tokens[at].value) != "{":
        if word in CALLS or word in ("__attribute", "["):
            at = ends.get(at + (word != "["), at)
        elif word not in WORDS and tokens[at].type != _MARKER:
            if tagged or not word.isidentifier():
                return None
            tagged = True
        at += 1
    return ends.get(at)
