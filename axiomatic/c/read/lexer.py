"""Turns C text into tokens, and settles the words whose kind depends on their neighbours."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

from axiomatic.c.read.parser import grammar
from axiomatic.c.read.types import NAMED
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.tokens import Token, comment_end
from axiomatic.source import Span

_PATTERN = r"""\s*(
      __[\w$]+\{[\w$.,\ -]*\} | [A-Za-z_$][\w$]* | [(),;{}] | \d[\w.]*
    | //.* | /\*[\s\S]*?(?:\*/|\Z) | \\\n | %s
    | "(?:[^"\\\n]|\\.)*" | '(?:[^'\\\n]|\\.)+'
    | <<=|>>=|\.\.\.|->|\+\+|--|<<|>>|&&|\|\||[-+*/%%&|^<>=!]= | \S)"""
_DIRECTIVE = r"""\#(?:\\\n|//.*|/\*[\s\S]*?(?:\*/|\Z)|"(?:[^"\\\n]|\\.)*"|.)*"""
_IN_FILE = re.compile(_PATTERN % _DIRECTIVE, re.VERBOSE | re.ASCII)

_CLASSES = {
    "TYPE": "void char short int long signed unsigned _Bool __auto_type float double __int128",
    "QUALIFIER": "const volatile static extern typedef register restrict inline __inline __inline__ __volatile__ "
    "__restrict __always_inline noinline __rcu __force __user __thread _Thread_local _Noreturn",
    "STRUCT": "struct union",
    "TYPEOF": "typeof __typeof__ __typeof typeof_unqual __unqual_scalar_typeof",
    "BINARY": "/ % << >> < > <= >= == != ^ | && || += -= *= /= %= <<= >>= &= ^= |=",
    "SIGN": "+ -",
    "PREFIX": "! ~",
    "STEP": "++ --",
}
# Annotations that say nothing about ordering. Those of the second set take arguments.
_IGNORED = {"____cacheline_aligned", "____cacheline_aligned_in_smp", "__cacheline_aligned", "__read_mostly"}
_IGNORED |= {"__maybe_unused", "__must_check", "__init", "notrace", "__extension__", "fallthrough"}
_IGNORED_CALLS = {"__attribute__", "__aligned", "_Alignas", "alignas", "__acquires", "__releases", "__must_hold"}
_IGNORED_CALLS |= {"EXPORT_SYMBOL", "EXPORT_SYMBOL_GPL", "_Static_assert", "static_assert", "BUILD_BUG_ON"}
_DEFINERS = {
    "DEFINE_SPINLOCK": "spinlock_t",
    "DEFINE_RAW_SPINLOCK": "raw_spinlock_t",
    "DEFINE_MUTEX": "spinlock_t",
    "DEFINE_RWLOCK": "rwlock_t",
    "DEFINE_SEQLOCK": "seqlock_t",
    "DEFINE_SRCU": "int",
    "DEFINE_STATIC_SRCU": "int",
}
_ASSEMBLY = {"asm", "__asm__", "__asm"}
# Litmus tests have locations called `u8`, and registers called `continue`.
_SHORT_TYPES = {name for name in NAMED if len(name) <= 3}
_UNSETTLED = {"typedef", "continue", "break", "sizeof", *_IGNORED, *_IGNORED_CALLS, *_DEFINERS, *_ASSEMBLY}
_UNSETTLED |= _SHORT_TYPES
_new: Any = tuple.__new__


@cache
def _kinds() -> dict[str, str]:
    classes = {word: kind for kind, words in _CLASSES.items() for word in words.split()}
    return {**grammar().literals, **classes, **dict.fromkeys(NAMED, "TYPE")}


def kind_of(word: str) -> str:
    """The type of a token. STRAY is an error only if it outlives the preprocessor."""
    if kind := _kinds().get(word):
        return kind
    first = word[0]
    if first.isascii() and (first.isalpha() or first in "_$"):
        return "NAME"
    if "0" <= first <= "9" or (first == "'" and len(word) > 1):
        return "NUMBER"
    return "STRING" if first == '"' and len(word) > 1 else "DIRECTIVE" if first == "#" else "STRAY"


def scan(span: Span, directive: bool = False) -> list[Token]:
    """A whole preprocessor line is one token, unless this is the inside of one."""
    source, at, end = span
    text, kinds = source.text, _kinds()
    pattern = re.compile(_PATTERN % r"\#\#?", re.VERBOSE | re.ASCII) if directive else _IN_FILE
    end = at + len(text[at:end].rstrip())
    tokens: list[Token] = []
    depth = counted = 0
    while True:
        for found in pattern.finditer(text, at, end):
            word = found[1]
            start, at = found.span(1)
            kind = kinds.get(word)
            if kind is None:
                if word[0] in "/\\" and len(word) > 1:
                    if word[1] == "*":
                        comment_end(source, start)
                    continue
                kind = kind_of(word)
            elif word == "(" and text[at : at + 1] == "*" and (not tokens or tokens[-1].value[0] in "};#"):
                # Between declarations, this opens one of herd7's comments.
                depth += sum((token.value == "{") - (token.value == "}") for token in tokens[counted:])
                counted = len(tokens)
                if not depth and not directive:
                    at = comment_end(source, start)
                    break
            tokens.append(_new(Token, (kind, word, _new(Span, (source, start, at)))))
        else:
            return tokens


def settle(tokens: list[Token], words: set[str]) -> list[Token]:
    """The tokens as the grammar takes them. `words` holds all their values."""
    if words.isdisjoint(_UNSETTLED):
        return tokens
    tokens = _without_extensions(tokens)
    types, defined, settled = set(NAMED), set[int](), list[Token]()
    for i, token in enumerate(tokens):
        kind, word, span = token
        before = settled[-1] if settled else Token("", ";", span)
        after = tokens[i + 1].value if i + 1 < len(tokens) else ""
        if word == "typedef":
            defined = _typedef_names(tokens, i)
        elif i in defined:
            kind = "NAME"
            types.add(word)
        elif word in ("continue", "break"):
            kind = kind if after == ";" and before.value in (";", "{", "}", ")", ":", "else", "do") else "NAME"
        elif word in types:
            named = before.type in ("TYPE", "STRUCT") or before.value in ("enum", ".", "->", "*", "&")
            kind = "NAME" if named or after in (";", "=", ".", "->") else "TYPE"
            if kind == "NAME" and word in _SHORT_TYPES:
                types.remove(word)
        elif word in _SHORT_TYPES:
            kind = "NAME"
        starts_type = kind in ("TYPE", "QUALIFIER", "STRUCT", "TYPEOF") or word in ("enum", "_Atomic")
        if starts_type and before.value == "(" and len(settled) > 1 and settled[-2].value == "sizeof":
            settled[-2] = settled[-2]._replace(type="SIZEOF_TYPE")
        settled.append(Token(kind, word, span))
    return settled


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


def _typedef_names(tokens: list[Token], start: int) -> set[int]:
    """The positions of the names that the typedef at `start` declares."""
    names, depth = set(), 0
    for i in range(start + 1, len(tokens) - 1):
        word = tokens[i].value
        depth += (word in "{([") - (word in "})]")
        if depth <= 0 and word in (";", "typedef"):
            break
        pointer = depth == 1 and tokens[i - 2].value + tokens[i - 1].value + tokens[i + 1].value == "(*)"
        last = not depth and tokens[i + 1].value in (";", ",", "[")
        if (pointer or last) and (tokens[i].type == "NAME" or word in NAMED):
            names.add(i)
    return names


def _without_extensions(tokens: list[Token]) -> list[Token]:
    kept: list[Token] = []
    i = 0
    while i < len(tokens):
        _, word, span = tokens[i]
        end = i + 1
        if word in _IGNORED_CALLS or word in _DEFINERS or word in _ASSEMBLY:
            end = _call_end(tokens, i)
            inside = [token.value for token in tokens[i + 1 : end] if token.type != "QUALIFIER"]
            if word in _DEFINERS:
                kept += [Token("TYPE", _DEFINERS[word], span), *tokens[i + 2 : end - 1]]
            elif word in _ASSEMBLY:
                if "".join(inside) != '("":::"memory")':
                    raise Unsupported("inline assembly is not modelled, other than a compiler barrier", span)
                kept += [Token("NAME", "barrier", span), Token(kind_of("("), "(", span), tokens[end - 1]]
            elif "cleanup" in inside or "__cleanup__" in inside:
                raise Unsupported("the cleanup attribute is not modelled", span)
        elif word not in _IGNORED:
            kept.append(tokens[i])
        i = end
    return kept


def _call_end(tokens: list[Token], start: int) -> int:
    depth = 0
    for i in range(start + 1, len(tokens)):
        depth += (tokens[i].value == "(") - (tokens[i].value == ")")
        if depth <= 0 and tokens[i].value == ")":
            return i + 1
    raise InputError(f"'{tokens[start].value}' needs its arguments in parentheses", tokens[start].span)
