"""Picks apart a compiler's command: where it looks for headers, and which words belong to the user's file alone."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from axiomatic.errors import InputError
from axiomatic.files import is_file, read_source

_MOST_DEPTH = 10  # of files of options that name others
_LONG = {
    "--include-directory-after": "-idirafter",
    "--include-directory": "-I",
    "--include": "-include",
    "--imacros": "-imacros",
    "--define-macro": "-D",
    "--undefine-macro": "-U",
    "--output": "-o",
}
# These have a value, joined or as the next word.
_VALUED = re.compile(r"(-include(?!-pch)|-imacros|-isystem(?!-)|-iquote|-idirafter|-M[FTQ]|-[IDUox])(.*)", re.DOTALL)
# These pass the next word on.
_PASSING = ("-Xclang", "-Xassembler", "-Xlinker", "-mllvm", "-target", "--param", "-include-pch", "-isysroot")
_OUTPUT = re.compile(r"-[cSo]|-M(M?D|[FTQP])|-save-temps.*")


class Option(NamedTuple):
    name: str
    value: str | None = None


def read_options(words: Sequence[str]) -> tuple[Option, ...]:
    """Without those that say which files to write. A word that is no option, such as the program, is kept as it is."""
    return tuple(each for each in _options(iter(_flattened(words, 0))) if not _OUTPUT.fullmatch(each.name))


def spelled(options: Sequence[Option]) -> list[str]:
    return [word for each in options for word in each if word is not None]


def values(options: Sequence[Option], *names: str) -> tuple[str, ...]:
    """Those of the first name come first."""
    return tuple(each.value for name in names for each in options if each.name == name and each.value)


def for_machine(options: Sequence[Option]) -> list[Option]:
    """Those that choose the compiler and its target. A C library is built without the rest."""
    own = r"-[DUIOWfgp].*|-include.*|-imacros|-isystem|-iquote|-idirafter|--?(std=.*|ansi|coverage|nostdinc)|-Xclang"
    own += "|-mabi=ieeelongdouble|-mfloat128.*"  # these need the vector registers that our library does without
    return [each for each in options if not re.fullmatch(own, each.name, re.DOTALL)]


def _flattened(words: Sequence[str], depth: int) -> Iterator[str]:
    for word in words:
        if word.startswith("@") and is_file(word[1:]):
            if depth == _MOST_DEPTH:
                raise InputError(f"the compiler's options in '{word[1:]}' are nested more than {_MOST_DEPTH} deep")
            try:
                inner = shlex.split(read_source(word[1:]).text)
            except ValueError as error:
                raise InputError(f"cannot split '{word[1:]}' into words: {str(error).lower()}") from None
            yield from _flattened(inner, depth + 1)
        elif re.match(r"-Wp,-MM?D,", word):
            continue
        elif re.match(r"-Wp,-[IDUi]", word):
            yield from word.split(",")[1:]
        elif word != "-Xpreprocessor":
            yield word


def _options(words: Iterator[str]) -> Iterator[Option]:
    for word in words:
        name, _, value = word.partition("=")
        if name in _LONG:
            yield Option(_LONG[name], value or next(words, None))
        elif word in _PASSING:
            yield Option(word, next(words, None))
        elif found := _VALUED.fullmatch(word):
            yield Option(found[1], found[2] or next(words, None))
        else:
            yield Option(word)
