"""Refuses a call that gives the C library the wrong sort of object. Our primitives would take it for the right one."""

from __future__ import annotations

import re
from functools import cache

from axiomatic.c.lower import access, typenames
from axiomatic.c.lower.context import Thread
from axiomatic.c.lower.operands import Alias
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, LONG, VOID, Array, Int, Pointer, Struct, Type, size_of
from axiomatic.errors import Unsupported

# The functions, the place of an argument, and the type that it points to.
_POINTERS = (
    (r"(pthread_(mutex|cond|rwlock|barrier)(attr)?|pthread_attr|sem|mtx|cnd)_\w+", 0, r"\1_t"),
    (r"pthread_spin_\w+", 0, "pthread_spinlock_t"),
    (r"pthread_cond_(timed)?wait", 1, "pthread_mutex_t"),
    (r"cnd_(timed)?wait", 1, "mtx_t"),
    (r"(pthread|thrd|pthread_key|tss)_create", 0, r"\1_t"),
    (r"(pthread_(mutex|cond|rwlock|barrier))_init", 1, r"\1attr_t"),
    (r"pthread_create", 1, "pthread_attr_t"),
    (r"pthread_once", 0, "pthread_once_t"),
    (r"thrd_join|sem_getvalue", 1, "int"),
    (r"time", 0, "time_t"),
    (r"v?fprintf|fflush|setv?buf", 0, "FILE"),
    (r"fputs|f?putc", 1, "FILE"),
)
_NUMBERS = dict.fromkeys(("int", "pthread_key_t", "tss_t"), INT) | dict.fromkeys(
    ("pthread_t", "thrd_t", "time_t"), LONG
)


def check(t: Thread, name: str, node: s.Call) -> None:
    for at, word in _wanted(name):
        if at < len(node.arguments) and (hint := _misfit(t, node.arguments[at], word)):
            t.refuse(Unsupported(f"argument {at + 1} of {name}() points to no {word}", node.span, hint), node.span)


def _misfit(t: Thread, argument: s.Expression, word: str) -> str | None:
    given = typenames.type_of(t, argument)
    if isinstance(given, Int):
        return None if _is_zero(t, argument) else "it is a number"
    target = given.target if isinstance(given, Pointer) else given.element if isinstance(given, Array) else VOID
    alias = t.world.globals.find(word)  # a typedef that nothing names has been left out
    wanted = alias.type if isinstance(alias, Alias) else _NUMBERS.get(word)
    if target is VOID or (wanted is not None and _starts_with(target, wanted)):
        return None
    if isinstance(target, Pointer):
        return "is there an '&' too many?"
    return None if wanted is None else "cast it, if that is meant"


def _is_zero(t: Thread, number: s.Expression) -> bool:
    restore, t.code, t.live, t.evaluated = t.checkpoint(), [], False, False
    is_zero = access.value(t, number).expr == 0 and not t.code
    restore()
    return is_zero


@cache
def _wanted(name: str) -> list[tuple[int, str]]:
    return [(at, found.expand(word)) for names, at, word in _POINTERS if (found := re.fullmatch(names, name))]


def _starts_with(given: Type, wanted: Type) -> bool:
    if given == wanted or (isinstance(wanted, Int) and isinstance(given, Int | Pointer)):
        return size_of(given) == size_of(wanted)
    if isinstance(given, Array):
        return _starts_with(given.element, wanted)
    return isinstance(given, Struct) and any(not at and _starts_with(it, wanted) for at, it in given.members.values())
