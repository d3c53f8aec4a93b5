"""Says which kind of token each word of C is, before its neighbours are known."""

from __future__ import annotations

from functools import cache

from axiomatic.c.read.parser import grammar
from axiomatic.c.read.types import NAMED
from axiomatic.litmus.tokens import Token
from axiomatic.source import Span

_CLASSES = {
    "TYPE": "void char short int long signed unsigned _Bool __auto_type float double __int128 _Complex _Float16 "
    "_Float32 _Float64 _Float128 __float128 __builtin_va_list __int128_t __uint128_t",
    "QUALIFIER": "const volatile static extern typedef register auto restrict inline _Thread_local _Noreturn "
    "__always_inline noinline __rcu __force __user",
    "STRUCT": "struct union",
    "TYPEOF": "typeof typeof_unqual __unqual_scalar_typeof",
    "BINARY": "/ % << >> < > <= >= == != ^ | || += -= *= /= %= <<= >>= &= ^= |=",
    "SIGN": "+ -",
    "PREFIX": "! ~",
    "STEP": "++ --",
}
_GNU_SPELLED = "const volatile restrict inline signed typeof typeof_unqual asm attribute"
SPELLINGS = {f"__{word}{end}": word for word in _GNU_SPELLED.split() for end in ("", "__")}
SPELLINGS |= dict.fromkeys(("__attribute", "__attribute__"), "__attribute__")
SPELLINGS |= dict.fromkeys(("__thread", "thread_local"), "_Thread_local")
SPELLINGS |= dict.fromkeys(("__alignof", "__alignof__", "alignof"), "_Alignof")
SPELLINGS["_Rmc"] = "_Atomic"
SPELLINGS |= {"static_assert": "_Static_assert", "alignas": "_Alignas", "__complex__": "_Complex"}


@cache
def kinds() -> dict[str, str]:
    classes = {word: kind for kind, words in _CLASSES.items() for word in words.split()}
    known = {**grammar().literals, **classes, **dict.fromkeys(NAMED, "TYPE")}
    return known | {other: known[word] for other, word in SPELLINGS.items() if word in known}


def kind_of(word: str) -> str:
    """The type of a token. STRAY is an error only if it outlives the preprocessor."""
    if kind := kinds().get(word):
        return kind
    first, last = word[0], word[-1]
    if first == "#":
        return "DIRECTIVE"
    if last in "\"'":
        return "STRAY" if len(word) == 1 or first == "\\" else "STRING" if last == '"' else "NUMBER"
    if first.isalpha() or first in "_$":
        return "NAME"
    return "NUMBER" if "0" <= first <= "9" or first == "." else "STRAY"


def made(words: str, span: Span) -> list[Token]:
    """Tokens that no text holds. Spaces part them."""
    return [Token(kind_of(word), word, span) for word in words.split()]


def closers(tokens: list[Token]) -> dict[int, int]:
    """Where each bracket closes. One that never does is left out."""
    pairs, opened = {}, []
    for i, (_, word, _) in enumerate(tokens):
        if word in "([{":
            opened.append(i)
        elif word in ")]}" and opened:
            pairs[opened.pop()] = i
    return pairs
