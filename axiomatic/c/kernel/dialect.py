"""Turns the kernel's dialect of C into ours."""

from __future__ import annotations

import re
from collections.abc import Container

from axiomatic.litmus.tokens import Token

# The kernel wraps each of these in a layer for its sanitizers or for lockdep.
_LAYERED = re.compile(r"(?:raw_|arch_)((?:atomic(?:64|_long)?_|(?:try_)?cmpxchg|xchg|(?:test_and_)?[a-z]+_bit)\w*)")
_LOCK = re.compile(r"arch_((?:spin|read|write)_(?:lock|unlock|trylock|is_locked))")
_SIGNS = ("signed", "unsigned", "__signed__", "__signed")


def translated(tokens: list[Token], declared: Container[str]) -> list[Token]:
    """A lower layer that the tree did not declare is the primitive itself. Plain `char` is unsigned."""
    done: list[Token] = []
    for i, token in enumerate(tokens):
        word = token.value
        if word == "char" and not any(near.value in _SIGNS for near in tokens[max(i - 2, 0) : i + 2]):
            done.append(token._replace(value="unsigned"))
        elif word.startswith(("raw_", "arch_")) and word not in declared:
            found = _LAYERED.fullmatch(word) or _LOCK.fullmatch(word)
            token = token._replace(value=found[1]) if found else token
        done.append(token)
    return done
