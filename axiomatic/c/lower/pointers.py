"""Gives functions addresses, and turns a use of such an address into a branch for each function that it may be."""

from __future__ import annotations

from collections.abc import Callable

from axiomatic.c.lower.context import Thread
from axiomatic.c.lower.operands import Callee
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import VOID, Int, Pointer, Prototype, Type, compatible
from axiomatic.c.read.values import Value, fold
from axiomatic.errors import Unsupported
from axiomatic.program.code import Assert, Expr, Halt
from axiomatic.source import Span

DEEPEST = 4  # open calls through pointers that are not constant
_POINTERS = "calls through pointers"


def address_of(t: Thread, callee: Callee) -> Value:
    world, findings = t.world, t.world.findings
    if t.live and callee.name not in findings.pointed_to:
        findings.pointed_to[callee.name] = callee.span
        findings.stale |= world.dispatched
    if callee.name not in world.addresses:
        address = world.addresses[callee.name] = world.memory.allocate(callee.name, 0, callee.span)
        world.callees[address] = callee
    return Value(world.addresses[callee.name], Pointer(callee.type))


def dispatch(t: Thread, pointer: Value, span: Span, use: Callable[[str], None]) -> None:
    """Has `use` write the code for each function that the pointer may be, by its name."""
    world, span = t.world, t.at(span)
    if isinstance(pointer.expr, int) and pointer.expr in world.callees:
        use(world.callees[pointer.expr].name)
        return
    address, end = t.keep(pointer.expr), t.fresh("L")
    findings, outer = world.findings, t.dispatches
    if len(outer) >= findings.depths.get(_POINTERS, DEEPEST) or findings.gives_up(_POINTERS):
        findings.cut(_POINTERS, len(outer), (t, *outer[:1]))
        t.refuse(Unsupported(f"calls through pointers are nested more than {len(outer)} deep"), span)
    if not isinstance(address, int) and t.live:
        world.dispatched, t.dispatches = True, (*outer, end)
        for name, named in list(world.findings.pointed_to.items()):
            callee = t.evaluate_in(world.globals, s.Name(named, name))
            if isinstance(callee, Callee) and _fits(callee.type, getattr(pointer.type, "target", None)):
                other: Expr = fold("ne", address, address_of(t, callee).expr)
                t.jump(span, following := t.fresh("L"), other, end)
                use(name)
                t.jump(span, end)
                t.place(following)
    t.dispatches = outer
    t.code.append(Assert(span, address, "calls through a null pointer", "fault"))
    t.jump(span, null := t.fresh("L"), fold("eq", address, 0), end)
    t.refuse(Unsupported("this pointer is not to a function of its type"), span)
    t.place(null)
    t.code.append(Halt(span))
    t.live = False
    t.place(end)


def _fits(function: Type, wanted: Type | None) -> bool:
    """C wants the same type, but programs cast between `void *` and other pointers, and drop parameters."""
    if not isinstance(function, Prototype) or not isinstance(wanted, Prototype):
        return True
    counted = len(function.parameters) in (0, len(wanted.parameters))
    return counted and all(
        map(_passes_for, (function.result, *function.parameters), (wanted.result, *wanted.parameters))
    )


def _passes_for(one: Type, other: Type) -> bool:
    if isinstance(one, Pointer) and isinstance(other, Pointer):
        return VOID in (one.target, other.target) or _passes_for(one.target, other.target)
    return one.size == other.size if isinstance(one, Int) and isinstance(other, Int) else compatible(one, other)
