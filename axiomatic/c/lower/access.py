"""Turns reads and writes of C objects into instructions, and operands into values."""

from __future__ import annotations

from typing import Any

from axiomatic.c.lower import addresses, images, macros, pointers, tearing, wide
from axiomatic.c.lower.context import Thread
from axiomatic.c.lower.operands import Bundle, Callee, Held, Image, Operand, Record, Reference, Stored, Variable
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import (
    LONG,
    VOID,
    Array,
    Bits,
    Int,
    Opaque,
    Pointer,
    Prototype,
    Scalar,
    Struct,
    Type,
    is_atomic,
    is_wide,
    size_of,
)
from axiomatic.c.read.values import Value, binary, convert, fold, from_cell, to_cell
from axiomatic.errors import Unsupported
from axiomatic.hints import did_you_mean
from axiomatic.program.code import Assert, Assign, Expr, Load, Store, Tags
from axiomatic.program.memory import base_of
from axiomatic.source import Span

_SEQUENTIALLY_CONSISTENT = "atomic_load", "atomic_store"
_WRAPPED = ("counter", "refs", "sequence", "rlock", "raw_lock")


def value(t: Thread, node: s.Expression) -> Value:
    return scalar(t, t.evaluate(node), node.span)


def held(t: Thread, node: s.Expression) -> Held:
    return loaded(t, t.evaluate(node))


def operand(t: Thread, node: s.Expression) -> Value | Record:
    found = held(t, node)
    return found if isinstance(found, Record) else scalar(t, found, node.span)


def condition(t: Thread, node: s.Expression) -> Expr:
    """Not 0 where the expression is true."""
    operand = held(t, node)
    if isinstance(operand, Reference):
        return 1
    if isinstance(operand, Record) and is_wide(operand.type):
        return fold("or", *wide.pair(operand))
    return scalar(t, operand, node.span).expr


def discard(t: Thread, node: s.Expression) -> None:
    """Evaluates it for its effects, of which reading memory is one."""
    operand = t.evaluate(node)
    if isinstance(operand, Stored):
        loaded(t, operand)


def constant(t: Thread, node: s.Expression) -> int:
    mark = len(t.code)
    result = value(t, node).expr
    if not isinstance(result, int) or len(t.code) > mark:
        raise t.error("a constant is needed here", node.span)
    return result


def loaded(t: Thread, operand: Operand) -> Held:
    """What the operand holds now. An array or a function gives its address."""
    if isinstance(operand, Variable):
        if operand.written and t.latest and t.live:
            name = getattr(operand.declaration, "name", None)
            what = (
                f"reads '{name}', which was never written" if name else "uses the result of a call that returned none"
            )
            t.code.append(Assert(t.latest, operand.written, what, "fault"))
        return operand.fixed or Value(operand.register, operand.type)
    if isinstance(operand, Callee):
        return pointers.address_of(t, operand)
    if isinstance(operand, Bundle):
        if isinstance(operand.type, Int | Pointer | Struct | Bits):
            return images.read(t.world, operand.registers, operand.offset, operand.type, operand.declaration.span)
        operand = t.escape(operand, operand.declaration.span)
    if not isinstance(operand, Stored):
        return operand
    address, type_, span, via, qualifiers = operand
    if isinstance(type_, Array | Prototype):
        return Value(address, Pointer(type_.element if isinstance(type_, Array) else type_, qualifiers=qualifiers))
    if via := via or (_SEQUENTIALLY_CONSISTENT if is_atomic(type_) else None):
        return loaded(t, macros.expand(t, via[0], [Value(address, Pointer(type_))], span))
    if isinstance(type_, Struct | Bits):
        image = fetch(t, address, images.zeros(t.world, type_, span), span, isinstance(type_, Struct))
        return images.read(t.world, image, 0, type_, span)
    if qualifiers and (known := _unchanging(t, operand)):
        return known
    return load(t, operand, t.world.primitives.plain)


def _unchanging(t: Thread, place: Stored) -> Value | None:
    """What a known part of a `const` object holds. So a table of functions makes direct calls."""
    if isinstance(place.address, int) and base_of(place.address) in t.world.frozen:
        cell = t.world.memory.cells.get(place.address)
        if cell and cell.initial is not None and cell.size == size_of(place.type):
            return from_cell(cell.initial, scalar_type(t, place))
    return None


def scalar(t: Thread, operand: Operand, span: Span) -> Value:
    found = operand if isinstance(operand, Value) else loaded(t, operand)
    if isinstance(found, Value):
        return found
    if isinstance(found, Reference):
        return Value(t.escape(found.variable, span).address, Pointer(found.variable.type))
    if found is not None and is_wide(found.type):
        return found.parts[0]
    raise t.error("this gives no value" if found is None else f"a {found.type.name} is not a number or a pointer", span)


def converted(t: Thread, operand: Operand, type_: Type, span: Span) -> Value | Record:
    """The operand's value, as an object of this type would hold it."""
    found = loaded(t, operand)
    if isinstance(type_, Struct):
        type_ = type_.plain or type_
        if is_wide(type_):
            return wide.record(wide.pair(number(t, found, span)), type_)
        if not isinstance(found, Record) or found.type is not type_:
            raise t.error(f"a {type_.name} is needed here", span)
        return found
    to = type_.type if isinstance(type_, Bits) else scalar_type(t, Stored(0, type_, span))
    if isinstance(found, Record) and is_wide(found.type) and isinstance(to, Int) and to.boolean:
        found = Value(fold("or", *wide.pair(found)), LONG)
    addresses.conversion(t, source := scalar(t, found, span), to, span, getattr(type_, "width", 64))
    return Value(convert(source, to), to._replace(atomic=False) if to.atomic else to)


def number(t: Thread, operand: Operand, span: Span) -> Value | Record:
    """A scalar, or an integer of 128 bits."""
    found = loaded(t, operand)
    return found if isinstance(found, Record) and is_wide(found.type) else scalar(t, found, span)


def kept(t: Thread, found: Held) -> Held:
    """Safe from later assignments."""
    if isinstance(found, Record):
        return Record({at: Value(t.keep(part.expr), part.type) for at, part in found.parts.items()}, found.type)
    return Value(t.keep(found.expr), found.type) if isinstance(found, Value) else found


def assign(t: Thread, target: Operand, source: Operand, span: Span) -> Value | Record:
    """Gives the value that the target then has."""
    if isinstance(target, Variable):
        if target.fixed is not None and t.live:
            t.world.findings.assigned.add(id(target.declaration) if target.declaration else target.register)
            t.world.findings.stale, target.fixed = True, None
        result = converted(t, source, target.type, span)
        assert isinstance(result, Value)
        t.code.append(Assign(target.register, result.expr))
        if target.written:
            t.code.append(Assign(target.written, 1))
        return Value(target.register, target.type)
    if not isinstance(target, Stored | Bundle) or isinstance(target.type, Array | Prototype):
        raise t.error("this cannot be assigned to", span)
    type_, result = target.type, converted(t, source, target.type, span)
    if isinstance(target, Bundle):
        assert isinstance(type_, Int | Pointer | Struct | Bits)
        images.write(image := target.registers.copy(), target.offset, type_, result)
        changes = [(old.expr, t.keep(image[at].expr)) for at, old in target.registers.items() if image[at] is not old]
        t.code += [Assign(str(register), new) for register, new in changes]
        return images.read(t.world, target.registers, target.offset, type_, span)
    target = target._replace(span=t.at(span))
    if via := target.via or (_SEQUENTIALLY_CONSISTENT if is_atomic(type_) else None):
        macros.expand(t, via[1], [Value(target.address, Pointer(type_)), result], target.span)
    elif isinstance(type_, Bits):
        image = fetch(t, target.address, images.zeros(t.world, type_, span), target.span, True)
        images.write(image, 0, type_, result)
        deposit(t, target.address, image, target.span)
        return images.read(t.world, image, 0, type_, span)
    elif isinstance(result, Record):
        deposit(t, target.address, result.parts, target.span)
    else:
        store(t, target, result, t.world.primitives.plain)
    return result


def fetch(t: Thread, address: Expr, pieces: Image, span: Span, copies: bool) -> Image:
    """Reads these pieces of an object, with plain loads."""
    image, tags = {at: Value(t.fresh(), piece.type) for at, piece in pieces.items()}, t.world.primitives.plain
    for at, (register, type_) in image.items():
        piece = Load(span, str(register), _beyond(address, at), tags, access_size(t, type_), copies=copies)
        tearing.emit(t, piece, type_)
    return image


def deposit(t: Thread, address: Expr, image: Image, span: Span) -> None:
    for at, (expr, type_) in image.items():
        tearing.emit(t, Store(span, _beyond(address, at), expr, t.world.primitives.plain, access_size(t, type_)), type_)


def _beyond(address: Expr, offset: int) -> Expr:
    return fold("add", address, offset) if offset else address


def target_of(t: Thread, operand: Operand, span: Span) -> Variable | Bundle | Stored:
    """What `*operand` names. Litmus tests keep pointers in integers, so those can be followed too."""
    pointer = loaded(t, operand)
    if isinstance(pointer, Reference):
        return pointer.variable
    expr, type_ = pointer if isinstance(pointer, Value) else scalar(t, pointer, span)
    if isinstance(type_, Pointer):
        return Stored(expr, type_.target, t.at(span), None, type_.qualifiers)
    if not t.world.flat:
        raise t.error("this is not a pointer", span, "is a '&' missing, or a '*' too many?")
    return Stored(expr, LONG, t.at(span))


def in_memory(t: Thread, operand: Operand, span: Span) -> Stored:
    """The object of a marked access, whose event is placed at the call."""
    if isinstance(getattr(operand, "type", None), Bits):
        raise t.error("a bit-field has no address", span)
    if isinstance(operand, Stored):
        return Stored(operand.address, operand.type, t.at(span), None, operand.qualifiers)
    if not isinstance(operand, Variable | Bundle):
        raise t.error("this needs an object in memory, not a value", span, "is a '*' missing?")
    if isinstance(operand, Variable) and operand.declaration is None:
        if operand.register[0] == "%":
            raise t.error("this needs an object in memory, not a value", span, "is a '*' missing?")
        raise t.error(f"'{operand.register}' is a register", span, f"did you mean '*{operand.register}'?")
    return t.escape(operand, span)


def scalar_type(t: Thread, place: Stored) -> Scalar:
    type_: Type = place.type
    if isinstance(type_, Int | Pointer):
        return type_
    if type_ is VOID and t.world.flat:
        return LONG
    if isinstance(type_, Opaque) and type_ is not VOID:
        raise Unsupported(f"'{type_.name}' is not modelled", t.at(place.span))
    raise t.error("one access reads or writes one integer or pointer, and this is neither", place.span)


def access_size(t: Thread, type_: Scalar) -> int | None:
    """herd7's tests mix `int`, `intptr_t` and pointers freely on one location."""
    size = type_.size if isinstance(type_, Int) else 8
    return None if size >= 4 and t.world.flat else size


def words(t: Thread, place: Stored) -> Image:
    """Fresh registers for what one access to the object reads: one, or for 16 bytes two."""
    if not isinstance(place.type, Struct):
        return {0: Value(t.fresh(), scalar_type(t, place))}
    if (size := size_of(place.type)) not in (1, 2, 4, 8, 16):
        raise Unsupported(f"one access has 1, 2, 4, 8 or 16 bytes, and a {place.type.name} has {size}", place.span)
    return {at: Value(t.fresh(), Int(min(size, 8))) for at in range(0, size, 8)}


def from_words(t: Thread, place: Stored, image: Image) -> Value | Record:
    if isinstance(place.type, Struct):
        return images.read(t.world, image, 0, place.type, place.span)
    return from_cell(*image[0])


def to_words(t: Thread, place: Stored, source: Operand) -> list[Expr]:
    if not isinstance(place.type, Struct):
        return [to_cell(scalar(t, source, place.span), scalar_type(t, place))]
    image = {at: Value(0, word.type) for at, word in words(t, place).items()}
    images.write(image, 0, place.type, converted(t, source, place.type, place.span))
    return [word.expr for word in image.values()]


def one_size(t: Thread, place: Stored) -> int | None:
    return size_of(place.type) if isinstance(place.type, Struct) else access_size(t, scalar_type(t, place))


def load(t: Thread, place: Stored, tags: Tags, reserve: bool = False) -> Value | Record:
    image = words(t, place)
    low, high = str(image[0].expr), str(image[8].expr) if 8 in image else None
    tearing.emit(t, Load(place.span, low, place.address, tags, one_size(t, place), reserve, high=high), place.type)
    return from_words(t, place, image)


def store(t: Thread, place: Stored, source: Operand, tags: Tags, pair: Any = None, status: str | None = None) -> None:
    low, *high = to_words(t, place, source)
    tearing.emit(t, Store(place.span, place.address, low, tags, one_size(t, place), pair, status, *high), place.type)


def operate(t: Thread, operator: str, left: Operand, right: Operand, span: Span) -> Value | Record:
    if type(left) is not Value or type(right) is not Value:
        left, right = loaded(t, left), loaded(t, right)
        if t.scope.site and operator in ("==", "!=") and isinstance(left, Record) and isinstance(right, Record):
            same: Expr = 1  # a def file may compare structs, as a compare-exchange does
            images.show_padding(t.world, left.type)
            for at, part in left.parts.items():
                same = fold("both", same, fold("eq", part.expr, right.parts[at].expr))
            return binary(operator, Value(same, LONG), Value(1, LONG), span)
        left, right = number(t, left, span), number(t, right, span)
        if isinstance(left, Record) or (isinstance(right, Record) and operator not in ("<<", ">>")):
            addresses.widened(t, operator, (*wide.pair(left), *wide.pair(right)), span)
            return wide.binary(t, operator, left, right, span)
        right = scalar(t, right, span)
    if operator in ("/", "%") and (not isinstance(right.expr, int) or not right.expr):
        t.code.append(Assert(t.at(span), right.expr, "division by zero", "fault"))
    addresses.operation(t, operator, left, right, span)
    return binary(operator, left, right, t.at(span))


def member(t: Thread, whole: Operand, name: str, span: Span) -> Operand:
    if name in _WRAPPED and isinstance(whole, Stored | Variable | Bundle | Value) and isinstance(whole.type, Int):
        return whole  # the kernel wraps these integers in structs
    if not isinstance(whole, Stored | Record | Bundle) or not isinstance(type_ := whole.type, Struct):
        hint = "did you mean '->'?" if isinstance(getattr(whole, "type", None), Pointer) else None
        raise t.error(f"this is not a struct, so it has no member '{name}'", span, hint)
    if size_of(type_) is None:
        raise t.unknown(f"{type_.name} has no member '{name}'", span, "it is never defined")
    if not (way := type_.find(name)):
        raise t.error(f"{type_.name} has no member '{name}'", span, did_you_mean(name, type_.members))
    offset, part = type_.members[way[0]]
    found: Operand
    if isinstance(whole, Stored):
        found = Stored(_beyond(whole.address, offset), part, t.at(span), None, whole.qualifiers)
    elif isinstance(whole, Bundle):
        found = whole._replace(type=part, offset=whole.offset + offset)
    elif isinstance(part, Int | Pointer | Struct | Bits):
        found = images.read(t.world, whole.parts, offset, part, span)
    else:
        raise Unsupported(f"copy the struct to a variable before using '{name}'", t.at(span))
    return member(t, found, name, span) if way[1:] else found
