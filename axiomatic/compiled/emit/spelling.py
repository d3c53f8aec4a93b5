"""Writes the simple types and values of a litmus test as C."""

from __future__ import annotations

import re
from collections.abc import Sequence

from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import NAMED, Int
from axiomatic.compiled.emit.primitives import PREFIX
from axiomatic.compiled.emit.text import LOCK_TAGS
from axiomatic.litmus import state

_DROPPED = ("const", "register", "auto")


def spelled(specifiers: Sequence[s.Specifier], derivations: Sequence[s.Derivation], bare: bool = False) -> str | None:
    """A type as it would stand before a name, if it can. A `bare` one is not atomic."""
    words = []
    for each in specifiers:
        if isinstance(each, s.Aggregate | s.Enumeration) and each.tag:
            keyword = each.keyword if isinstance(each, s.Aggregate) else "enum"
            words.append("int" if each.tag in LOCK_TAGS else f"{keyword} {each.tag}")
        elif not isinstance(each, str) or each == "__auto_type":
            return None
        elif bare and isinstance(named := NAMED.get(each), Int) and named.atomic:
            words.append(f"{PREFIX}typeof(*({each} *)0)")
        elif each not in _DROPPED and not (bare and each == "_Atomic"):
            words.append(each)
    if not all(isinstance(each, str) for each in derivations):
        return None
    return " ".join([*(words or ["int"]), *"*" * derivations.count("*")])


def pointed_to(parameter: s.Parameter) -> str:
    """The type of the location that a thread's parameter names. As in herd7, `*x` is never an atomic access."""
    derivations = parameter.derivations
    outermost = next((at for at, each in enumerate(derivations) if each == "*" or not isinstance(each, str)), 0)
    return spelled(parameter.specifiers, derivations[outermost + 1 :], bare=True) or "void"


def stated(entry: state.Entry, default: str) -> str:
    """The type of an entry of the initial state."""
    words = " ".join(word for word in entry.type if word != "const") or ("int" if entry.stars else default)
    return re.sub(rf"struct ({'|'.join(LOCK_TAGS)})\b", "int", words) + " *" * entry.stars


def is_scalar(type_: str, unit: s.Unit) -> bool:
    words = type_.split()
    if "*" in words:
        return True
    for each in unit:
        if isinstance(each, s.Declaration) and "typedef" in each.specifiers:
            for alias in (it for it in each.declarators if it.name in words):
                inner = spelled(each.specifiers, alias.derivations)
                return inner is not None and alias.name not in inner.split() and is_scalar(inner, unit)
    return not {"struct", "union", "seqlock_t"} & set(words)


def literal(value: int | str) -> str:
    """A number, or the address of what is named."""
    return f"(long)&{value}" if isinstance(value, str) else f"{value}LL"


def root_of(path: str) -> str:
    return re.split(r"[.\[]", path)[0]
