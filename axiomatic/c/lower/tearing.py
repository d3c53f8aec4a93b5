"""Splits the 64-bit accesses that are not atomic into two, on a machine with words of 32 bits.

Memory is still laid out for 64 bits. So the type decides: `long` and pointers are one word there, and never tear.
"""

from __future__ import annotations

from dataclasses import replace

from axiomatic.c.lower.context import Thread
from axiomatic.c.read.types import Int, Pointer, Struct, Type, is_doubleword, scalars, size_of
from axiomatic.c.read.values import fold
from axiomatic.errors import Unsupported
from axiomatic.program.code import Assign, Choose, Instruction, Jump, Label, Load, Store

# The tag by which a def file says that a marked access is only volatile. No model sees it.
_VOLATILE = "Volatile"


def emit(t: Thread, access: Load | Store, type_: Type) -> None:
    """Adds an access to an object of this type to the thread's code."""
    primitives = t.world.primitives
    once = access.tags == {"ONCE"} and "__ONCE_TEARS" in primitives.macros
    may_tear = "__TEARS" in primitives.macros and (once or _VOLATILE in access.tags or access.tags == primitives.plain)
    if _VOLATILE in access.tags:
        access = replace(access, tags=access.tags - {_VOLATILE})
    if may_tear and access.high is not None:
        raise Unsupported("a volatile access of 16 bytes is not modelled on a 32-bit machine", access.span)
    if not may_tear or not _is_two_words(type_) or _is_narrow_cell(t, access):
        t.code.append(access)
        return
    upper = fold("add", access.address, 4)
    if isinstance(access, Load):
        low, high = t.fresh(), t.fresh()
        _in_either_order(
            t, replace(access, register=low, size=4), replace(access, register=high, address=upper, size=4)
        )
        t.code.append(Assign(access.register, fold("or", fold("zext", low, 32), fold("shl", high, 32))))
    else:
        first = replace(access, value=fold("sext", access.value, 32), size=4)
        _in_either_order(t, first, replace(access, address=upper, value=fold("ashr", access.value, 32), size=4))


def _is_two_words(type_: Type) -> bool:
    if not isinstance(type_, Struct):
        return is_doubleword(type_)
    members = [member for _, _, member in scalars(type_)]
    is_word = any(isinstance(each, Pointer) or (isinstance(each, Int) and each.size == 8) for each in members)
    return size_of(type_) == 8 and (not is_word or any(map(is_doubleword, members)))


def _is_narrow_cell(t: Thread, access: Load | Store) -> bool:
    """herd7's tests may give one location several types. That of its cell counts."""
    cell = t.world.memory.cells.get(access.address) if isinstance(access.address, int) else None
    return t.world.flat and cell is not None and cell.size < 8


def _in_either_order(t: Thread, one: Load | Store, other: Load | Store) -> None:
    """The compiler picks the order, which matters only where the machine keeps it."""
    code: list[Instruction] = [one, other]
    if "__KEEPS_HALVES_IN_ORDER" in t.world.primitives.macros:
        swapped, middle, end = t.fresh(), t.fresh("L"), t.fresh("L")
        code = [Choose(swapped), Jump(one.span, middle, swapped, end), *code, Jump(one.span, end)]
        code += [Label(middle), other, one, Label(end)]
    t.code += code
