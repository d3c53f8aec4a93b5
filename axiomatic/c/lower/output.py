"""Turns printf() and its kin into the reads and writes that their formats ask for. Nothing is printed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count

from axiomatic.c.lower import access, addresses, images, macros, order
from axiomatic.c.lower.context import Thread
from axiomatic.c.lower.operands import Held, Operand, Stored
from axiomatic.c.lower.uses import ANY, Builtin, Use
from axiomatic.c.read import syntax as s
from axiomatic.c.read.literals import characters
from axiomatic.c.read.types import INT, LONG, SIZE, Int, Opaque, Pointer
from axiomatic.c.read.values import Value, fold
from axiomatic.errors import Unsupported
from axiomatic.program.code import Assert, Assign, Choose, Expr, Op
from axiomatic.program.memory import base_of

_CONVERSION = re.compile(
    rb"%[-+ #0']*(?P<width>\*|\d{0,9})(?:\.(?P<precision>\*|\d{0,9}))?(?P<size>hh|ll|[hljztLq]?)(?P<letter>.?)",
    re.DOTALL,
)
_NUMBERS = frozenset(bytes([letter]) for letter in b"diouxXbBpaAeEfFgG")
_SIZES = {b"hh": 1, b"h": 2, b"": 4}
_UNLIMITED = -1
_SLACK = (1 << 30) - 1  # the most that numbers can add to the count of bytes

# A string literal is kept as its bytes, so that it needs no object. None is a floating-point value.
Printed = Held | bytes


def _ignore(use: Use) -> Operand:
    _evaluated(use)
    return Value(0, INT)


def _evaluated(use: Use) -> list[Printed]:
    t = use.t
    values = order.unsequenced(t, use.span, *(partial(_read, t, node) for node in use.arguments))
    return [each if isinstance(each, bytes) else access.kept(t, each) for each in values]


def _read(t: Thread, node: s.Expression) -> Printed:
    """A floating-point value that is only printed need not be computed, but its reads can race."""
    if isinstance(text := t.follow(node).node, s.Text):
        return characters(text.text).partition(b"\0")[0]
    restore = t.checkpoint()
    try:
        start = len(t.code)
        operand = None if isinstance(node, s.Float) else t.evaluate(node)
        _excuse_cast(t, node, start)
        if not isinstance(operand, Stored) or not isinstance(operand.type, Opaque):
            return access.loaded(t, operand)
        access.fetch(t, operand.address, images.zeros(t.world, operand.type, node.span), operand.span, True)
    except Unsupported:
        restore()
        match node:
            case s.Binary(_, "+" | "-" | "*" | "/", left, right):
                order.unsequenced(t, node.span, partial(_read, t, left), partial(_read, t, right))
            case s.Group(_, inner) | s.Unary(_, "-", inner) | s.Cast(_, _, inner) if not isinstance(inner, s.Braces):
                _read(t, inner)
            case _:
                raise
    return None


def _excuse_cast(t: Thread, node: s.Expression, start: int) -> None:
    """An address that is cut short only to be printed steers nothing, so the cast's own warning is taken back."""
    while isinstance(node, s.Group):
        node = node.inner
    last = t.code[-1] if isinstance(node, s.Cast) and len(t.code) > start else None
    if isinstance(last, Assert) and last.message.startswith(addresses.CUT) and last.span == t.at(node.span):
        t.code.pop()


def _print(use: Use, streams: int = 0) -> Operand:
    values = _evaluated(use)
    for stream in values[:streams]:
        if isinstance(stream, Value) and isinstance(stream.type, Pointer):
            _expanded(use, "__stream", stream)
    return _formatted(use, values[streams], lambda: iter(values[streams + 1 :]))


def _print_list(use: Use) -> Operand:
    form, first = _evaluated(use)
    start = _number(use, first).expr
    return _formatted(
        use, form, lambda: (_expanded(use, "__listed", Value(fold("add", start, i), LONG)) for i in count())
    )


def _formatted(use: Use, form: Printed, arguments: Callable[[], Iterator[Printed]]) -> Value:
    """A format that is known only as the program runs is one of its literals, or else may only print numbers."""
    t = use.t
    if (text := _text(use, form)) is not None:
        return Value(_convert(use, text, arguments()), INT)
    pointer, result, end = _number(use, form), t.fresh(), t.fresh("L")
    for address, text in _literals(use):
        t.jump(use.span, other := t.fresh("L"), Op("nodep", (fold("ne", pointer.expr, address),)), end)
        t.code.append(Assign(result, _convert(use, text, arguments())))
        t.jump(use.span, end)
        t.place(other)
    t.code.append(Assign(result, _expanded(use, "__scan_format", pointer).expr))
    t.place(end)
    return Value(result, INT)


def _convert(use: Use, form: bytes, arguments: Iterator[Printed]) -> Expr:
    """How many bytes are written. For a number that is any count from the fewest up."""
    t, exact, end = use.t, True, 0
    total: Expr = 0

    def written() -> Expr:
        if exact:
            return total
        t.code.append(Choose(more := t.fresh(), any_word=True))
        return fold("add", total, fold("and", more, _SLACK))

    def argument() -> Printed:
        for each in arguments:
            return each
        t.code.append(Assert(use.span, 0, "this format needs more arguments than it is given", "fault"))
        return b""

    def amount(digits: bytes) -> Expr:
        return fold("sext", _number(use, argument()).expr, 32) if digits == b"*" else int(digits or 0)

    try:
        for found in _CONVERSION.finditer(form):
            total, end = fold("add", total, found.start() - end), found.end()
            letter, size, width = found["letter"], found["size"], amount(found["width"])
            most = _UNLIMITED if found["precision"] is None else amount(found["precision"])
            length: Expr = 1
            if letter in _NUMBERS or letter == b"m":
                if letter != b"m":
                    argument()
                length, exact = fold("ne", most, 0), False
            elif letter == b"c" and not size:
                argument()
            elif letter == b"s" and not size:
                length = _length(use, argument(), most)
            elif letter == b"n":
                place = Stored(_number(use, argument()).expr, Int(_SIZES.get(size, 8)), use.span)
                access.assign(t, place, Value(written(), INT), use.span)
                length = 0
            elif found[0] != b"%%":
                raise Unsupported(f"the conversion '{found[0].decode(errors='replace')}' is not modelled")
            width = fold("ite", fold("slt", width, 0), fold("sub", 0, width), width)
            total = t.keep(fold("add", total, fold("ite", fold("slt", length, width), width, length)))
    except Unsupported as error:
        t.refuse(error, use.span)
    total = fold("add", total, len(form) - end)
    return written()


def _length(use: Use, string: Printed, most: Expr) -> Expr:
    """Reads a string, up to `most` bytes of it if that is not negative. Nothing writes a literal, so none is read."""
    t = use.t

    def cut(text: bytes) -> Expr:
        return fold("ite", fold("ult", most, len(text)), most, len(text))

    if (text := _text(use, string)) is not None:
        return cut(text)
    pointer, result, end = _number(use, string), t.fresh(), t.fresh("L")
    known: Expr = 0
    length: Expr = 0
    for address, text in () if isinstance(pointer.expr, int) else _literals(use):
        here = t.keep(Op("nodep", (fold("eq", pointer.expr, address),)))
        known, length = t.keep(fold("either", known, here)), t.keep(fold("ite", here, cut(text), length))
    t.code.append(Assign(result, length))
    t.jump(use.span, end, known, end)
    t.code.append(Assign(result, _expanded(use, "strnlen", pointer, Value(most, SIZE)).expr))
    t.place(end)
    return result


def _literals(use: Use) -> Sequence[tuple[int, bytes]]:
    """Those that have an object so far."""
    return [
        (place.address, characters(text).partition(b"\0")[0])
        for text, place in use.t.world.statics.items()
        if isinstance(text, str) and isinstance(place, Stored) and isinstance(place.address, int)
    ]


def _text(use: Use, string: Printed) -> bytes | None:
    """What the pointer is known to point to, in a literal or a `const` array."""
    if isinstance(string, bytes):
        return string
    world, text = use.t.world, bytearray()
    if not isinstance(string, Value) or not isinstance(start := string.expr, int):
        return None
    if base_of(start) in world.frozen or any(base_of(start) == base_of(address) for address, _ in _literals(use)):
        while (cell := world.memory.cells.get(start + len(text))) and cell.size == 1 and cell.initial is not None:
            if not cell.initial:
                return bytes(text)
            text.append(cell.initial & 255)
    return None


def _number(use: Use, value: Printed) -> Value:
    if value is None or isinstance(value, bytes):
        raise Unsupported("an argument does not have the type that the format asks for", use.span)
    return access.scalar(use.t, value, use.span)


def _expanded(use: Use, macro: str, *arguments: Value) -> Value:
    return access.scalar(use.t, macros.expand(use.t, macro, arguments, use.span), use.span)


BUILTINS: dict[str, Builtin] = {
    "__ignore": (_ignore, 0, ANY),
    "__print": (_print, 1, ANY),
    "__print_to": (partial(_print, streams=1), 2, ANY),
    "__print_list": (_print_list, 2, 2),
}
