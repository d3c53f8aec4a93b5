"""Turns reads and writes of C objects into instructions, and operands into values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from axiomatic.c.lower import macros
from axiomatic.c.lower.context import Operand, Record, Reference, Restart, Stored, Thread, Variable
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import LONG, VOID, Array, Int, Pointer, Scalar, Struct, Type, scalars
from axiomatic.c.read.values import Value, binary, convert, fold, from_cell, to_cell
from axiomatic.litmus.tokens import did_you_mean
from axiomatic.program.code import (
    Assert,
    Assign,
    Choose,
    Fence,
    Instruction,
    Jump,
    Label,
    Load,
    Marker,
    Op,
    Store,
    Tags,
    Update,
)
from axiomatic.source import Span

EVENTS = (Load, Store, Update, Fence, Marker)
_SEQUENTIALLY_CONSISTENT = "atomic_load", "atomic_store"


def loaded(t: Thread, operand: Operand) -> Value | Record | Reference | None:
    """What the operand holds now. An array gives its address."""
    if isinstance(operand, Variable):
        return operand.fixed or Value(operand.register, operand.type)
    if not isinstance(operand, Stored):
        return operand
    address, type_, span, via = operand
    if isinstance(type_, Array):
        return Value(address, Pointer(type_.element))
    if isinstance(type_, Struct):
        return Record({at: load(t, part, t.world.primitives.plain) for at, part in parts(t, operand)}, type_)
    if via := via or (_SEQUENTIALLY_CONSISTENT if scalar_type(t, operand).atomic else None):
        return loaded(t, macros.expand(t, via[0], [Value(address, Pointer(type_))], span))
    return load(t, operand, t.world.primitives.plain)


def scalar(t: Thread, operand: Operand, span: Span) -> Value:
    held = operand if isinstance(operand, Value) else loaded(t, operand)
    if isinstance(held, Value):
        return held
    if isinstance(held, Reference):
        raise t.escape(held.variable)
    raise t.error("this gives no value" if held is None else f"a {held.type.name} is not a number or a pointer", span)


def assign(t: Thread, target: Operand, source: Operand, span: Span) -> Value | Record:
    """Gives the value that the target then has."""
    if isinstance(target, Variable):
        if target.fixed is not None:
            t.world.findings.assigned.add(id(target.declaration) if target.declaration else target.register)
            raise Restart
        t.code.append(Assign(target.register, convert(scalar(t, source, span), target.type)))
        return Value(target.register, target.type)
    if not isinstance(target, Stored) or isinstance(target.type, Array):
        raise t.error("this cannot be assigned to", span)
    target = target._replace(span=t.at(span))
    if isinstance(target.type, Struct):
        record = as_record(t, source, target.type, span)
        for offset, part in parts(t, target):
            store(t, part, record.parts[offset], t.world.primitives.plain)
        return record
    type_, value = scalar_type(t, target), scalar(t, source, span)
    if via := target.via or (_SEQUENTIALLY_CONSISTENT if type_.atomic else None):
        macros.expand(t, via[1], [Value(target.address, Pointer(type_)), value], target.span)
    else:
        store(t, target, value, t.world.primitives.plain)
    return Value(convert(value, type_), type_)


def as_record(t: Thread, source: Operand, type_: Struct, span: Span) -> Record:
    record = loaded(t, source)
    if not isinstance(record, Record) or record.type is not type_:
        raise t.error(f"a {type_.name} is needed here", span)
    return record


def parts(t: Thread, whole: Stored) -> list[tuple[int, Stored]]:
    """The scalars of an object that plain accesses may touch, by offset: all but its locks."""
    found: dict[int, Stored] = {}
    for _, at, type_ in scalars(whole.type):
        t.world.spend(1, whole.span)
        if not (isinstance(type_, Int) and type_.lock):
            found[at] = Stored(fold("add", whole.address, at), type_, whole.span)
    return list(found.items())


def target_of(t: Thread, operand: Operand, span: Span) -> Variable | Stored:
    """What `*operand` names. Litmus tests keep pointers in integers, so those can be followed too."""
    pointer = loaded(t, operand)
    if isinstance(pointer, Reference):
        return pointer.variable
    expr, type_ = pointer if isinstance(pointer, Value) else scalar(t, pointer, span)
    if isinstance(type_, Pointer):
        return Stored(expr, type_.target, t.at(span))
    if not t.world.flat:
        raise t.error("this is not a pointer", span, "is a '&' missing, or a '*' too many?")
    return Stored(expr, LONG, t.at(span))


def in_memory(t: Thread, operand: Operand, span: Span) -> Stored:
    """The object of a marked access, whose event is placed at the call."""
    if isinstance(operand, Stored):
        return Stored(operand.address, operand.type, t.at(span))
    if not isinstance(operand, Variable):
        raise t.error("this needs an object in memory, not a value", span, "is a '*' missing?")
    if operand.declaration is None:
        raise t.error(f"'{operand.register}' is a register", span, f"did you mean '*{operand.register}'?")
    raise t.escape(operand)


def scalar_type(t: Thread, place: Stored) -> Scalar:
    type_: Type = place.type
    if isinstance(type_, Int | Pointer):
        return type_
    if type_ is VOID and t.world.flat:
        return LONG
    raise t.error("one access reads or writes one integer or pointer, and this is neither", place.span)


def access_size(t: Thread, type_: Scalar) -> int | None:
    """herd7's tests mix `int`, `intptr_t` and pointers freely on one location."""
    size = type_.size if isinstance(type_, Int) else 8
    return None if size >= 4 and t.world.flat else size


def load(t: Thread, place: Stored, tags: Tags, reserve: bool = False) -> Value:
    type_, register = scalar_type(t, place), t.fresh()
    t.code.append(Load(place.span, register, place.address, tags, access_size(t, type_), reserve))
    return from_cell(register, type_)


def store(t: Thread, place: Stored, value: Value, tags: Tags, pair: Any = None, status: str | None = None) -> None:
    type_ = scalar_type(t, place)
    t.code.append(Store(place.span, place.address, to_cell(value, type_), tags, access_size(t, type_), pair, status))


def unsequenced(t: Thread, span: Span, *operands: Callable[[], Any]) -> list[Any]:
    """Evaluates operands whose order C leaves open. Where the order could show, each pair is tried both ways."""
    code, start, serial = t.code, len(t.code), t.serial
    results = []
    for operand in operands:
        middle = len(code)
        results.append(operand())
        if start < middle < len(code):
            earlier, later = code[start:middle], code[middle:]
            tags = [{each.tags for each in part if isinstance(each, EVENTS)} for part in (earlier, later)]
            if all(tags) and tags[0] | tags[1] != {t.world.primitives.plain}:
                short, long = sorted((earlier, later), key=len)
                code[start:] = _before_or_after(t, t.at(span), short, long, serial)
    return results


def _before_or_after(
    t: Thread, span: Span, moving: list[Instruction], still: list[Instruction], serial: int
) -> list[Instruction]:
    t.world.spend(len(moving), span)
    late, middle, end = t.fresh(), t.fresh("L"), t.fresh("L")
    # Exactly one copy runs. Clearing its registers first shows that none of them carries a value round a loop.
    written = dict.fromkeys(getattr(each, "register", None) or "" for each in moving)
    clear = [Assign(name, 0) for name in written if name.startswith("%") and int(name[1:]) > serial]
    before = [Choose(late), Jump(span, middle, late, middle), *moving, Label(middle)]
    after = [Jump(span, end, Op("not", (late,)), end), *_relabelled(moving, t.fresh(".")), Label(end)]
    return [*clear, *before, *still, *after]


def _relabelled(code: Sequence[Instruction], suffix: str) -> list[Instruction]:
    names = {each.name: each.name + suffix for each in code if isinstance(each, Label)}
    copy: list[Instruction] = []
    for each in code:
        if isinstance(each, Jump):
            until = each.until and names.get(each.until, each.until)
            each = replace(each, target=names.get(each.target, each.target), until=until)
        copy.append(Label(names[each.name]) if isinstance(each, Label) else each)
    return copy


def value(t: Thread, node: s.Expression) -> Value:
    return scalar(t, t.evaluate(node), node.span)


def constant(t: Thread, node: s.Expression) -> int:
    mark = len(t.code)
    result = value(t, node).expr
    if not isinstance(result, int) or len(t.code) > mark:
        raise t.error("a constant is needed here", node.span)
    return result


def operate(t: Thread, operator: str, left: Value, right: Value, span: Span) -> Value:
    if operator in ("/", "%") and (not isinstance(right.expr, int) or not right.expr):
        t.code.append(Assert(t.at(span), right.expr, "division by zero"))
    return binary(operator, left, right, t.at(span))


def member(t: Thread, whole: Operand, name: str, span: Span) -> Operand:
    if isinstance(whole, Stored) and isinstance(whole.type, Int) and name in ("counter", "refs", "sequence"):
        return whole  # the kernel wraps these integers in structs
    if not isinstance(whole, Stored | Record) or not isinstance(type_ := whole.type, Struct):
        hint = "did you mean '->'?" if isinstance(getattr(whole, "type", None), Pointer) else None
        raise t.error(f"this is not a struct, so it has no member '{name}'", span, hint)
    if not (way := type_.find(name)):
        hint = did_you_mean(name, type_.members) if type_.size is not None else "it is never defined"
        raise t.error(f"{type_.name} has no member '{name}'", span, hint)
    offset, part = type_.members[way[0]]
    found: Operand
    if isinstance(whole, Stored):
        found = Stored(fold("add", whole.address, offset) if offset else whole.address, part, t.at(span))
    elif isinstance(part, Struct):
        found = Record({at: whole.parts[offset + at] for _, at, _ in scalars(part) if offset + at in whole.parts}, part)
    elif isinstance(part, Array) or offset not in whole.parts:
        raise t.error(f"copy the struct to a variable before using '{name}'", span)
    else:
        found = Value(convert(whole.parts[offset], part), part) if isinstance(part, Int | Pointer) else None
    return member(t, found, name, span) if way[1:] else found
