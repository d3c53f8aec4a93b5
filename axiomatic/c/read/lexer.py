"""Turns C text into tokens."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from axiomatic.c.read.names import settle
from axiomatic.c.read.words import kind_of, kinds
from axiomatic.litmus.tokens import Token, comment_end
from axiomatic.source import Source, Span

__all__ = ["directives", "is_one_token", "kind_of", "operators_as_names", "scan", "scan_c", "settle"]

SPLICE = r"\\[ \t]*\n"
COMMENT = rf"//(?:[^\\\n]++|{SPLICE}|\\)*+|/\*[\s\S]*?(?:\*/|\Z)"
_QUOTED = r""""(?:[^"\\\n]|\\[\s\S])*+"|'(?:[^'\\\n]|\\[\s\S])++'"""
_STRAY_QUOTE = r"""\\["']"""  # were each to open a string, a line of them would take quadratic time
_DIRECTIVE = rf"""\#(?:[^\\\n/"']++|{SPLICE}|{COMMENT}|{_QUOTED}|{_STRAY_QUOTE}|.)*+"""
_TOKEN = (
    rf"[(),;{{}}]|(?:u8|[uUL])?(?:{_QUOTED})|[A-Za-z_$][\w$]*|0[xX](?:[pP][-+]|[\w.])*|\.?[0-9](?:[eE][-+]|[\w.])*"
    rf"|{COMMENT}|{SPLICE}|{_STRAY_QUOTE}"
    r"|<<=|>>=|\.\.\.|->|\+\+|--|<<|>>|&&|\|\||[-+*/%&|^<>=!]=|\#\#|[^\W\d][\w$]*|\S"
)
_TAGGED = r"__[\w$]+\{[\w$.,\ -]*\}"  # herd7's `__load{once}`
_new: Any = tuple.__new__


@cache
def _pattern(first: str) -> re.Pattern[str]:
    return re.compile(rf"\s*({first}{_TOKEN})")


def scan(span: Span, directive: bool = False) -> list[Token]:
    """The C of litmus tests and def files. A whole preprocessor line is one token, unless this is the inside of one."""
    return _scan(span, _pattern(f"{_TAGGED}|" if directive else f"{_TAGGED}|{_DIRECTIVE}|"), not directive)


def scan_c(span: Span) -> list[Token]:
    """C with nothing of herd7's, and without preprocessor lines."""
    return _scan(span, _pattern(""), False)


def is_one_token(word: str) -> bool:
    return [token.value for token in scan_c(Span(Source("", f"{word} "), 0, len(word)))] == [word]


def directives(span: Span) -> Iterator[Span]:
    """The preprocessor lines, found without making tokens of the text between them."""
    source, after_comment = span.source, -1
    for found in re.compile(f"{COMMENT}|{_QUOTED}|{_STRAY_QUOTE}|{_DIRECTIVE}").finditer(
        source.text, span.start, span.end
    ):
        start, end = found.span()
        if (first := source.text[start]) in "#/":
            line = start
            while line > span.start and source.text[line - 1] in " \t\f\v":
                line -= 1
            if line in (span.start, after_comment) or source.text[line - 1] == "\n":
                after_comment = end
                if first == "#":
                    yield _new(Span, (source, start, end))
            if first == "/" and end == span.end and source.text[start + 1] == "*":
                comment_end(source, start)


def _scan(span: Span, pattern: re.Pattern[str], herd_comments: bool) -> list[Token]:
    source, at, end = span
    text, known = source.text, kinds()
    end = at + len(text[at:end].rstrip())
    end += text[end - 1 : end] == "\\" and len(text[end : span.end].partition("\n")[0]) + 1
    tokens: list[Token] = []
    splices: list[int] = []
    depth = counted = 0
    while True:
        for found in pattern.finditer(text, at, min(end, span.end)):
            word = found[1]
            start, at = found.span(1)
            kind = known.get(word)
            if kind is None:
                if (word[0] == "/" and len(word) > 1) or (word[0] == "\\" and word[-1] == "\n"):
                    if word[1] == "*":
                        comment_end(source, start)
                    elif word[0] == "\\" and start == found.start() and text[at : at + 1].strip():
                        splices.append(len(tokens))
                    continue
                kind = kind_of(word)
            elif herd_comments and word == "(" and text[at : at + 1] == "*" and _between(tokens):
                depth += sum((token.value == "{") - (token.value == "}") for token in tokens[counted:])
                counted = len(tokens)
                if not depth:  # this opens one of herd7's comments
                    at = comment_end(source, start)
                    break
            tokens.append(_new(Token, (kind, word, _new(Span, (source, start, at)))))
        else:
            return _spliced(tokens, splices) if splices else tokens


def _between(tokens: list[Token]) -> bool:
    return not tokens or tokens[-1].value[0] in "};#"


def _spliced(tokens: list[Token], splices: list[int]) -> list[Token]:
    """Mends each token that a backslash broke over two lines."""
    for i in reversed(splices):
        if 0 < i < len(tokens):
            (_, left, first), (_, right, last) = tokens[i - 1 : i + 1]
            if re.fullmatch(SPLICE, first.source.text[first.end : last.start]) and is_one_token(left + right):
                tokens[i - 1 : i + 1] = [Token(kind_of(left + right), left + right, first._replace(end=last.end))]
    return tokens


def operators_as_names(tokens: list[Token]) -> list[Token]:
    """An operator between two commas is an argument: `__atomic_op(X, &~, V)`."""
    done: list[Token] = []
    for token in tokens:
        if token.value == ",":
            if [before.value for before in done[-3:]] == [",", "&", "~"]:
                done[-2:] = [Token("NAME", "&~", done[-2].span)]
            elif len(done) > 1 and done[-2].value == "," and done[-1].value in ("+", "-", "&", "|", "^", "*", "="):
                done[-1] = done[-1]._replace(type="NAME")
        done.append(token)
    return done
