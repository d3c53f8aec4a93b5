"""Cuts cells where accesses start or end, so that each access is a whole number of cells. Memory is little-endian."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import TypeAlias

from axiomatic.errors import Unsupported
from axiomatic.program.arithmetic import narrow
from axiomatic.program.events import Hazard
from axiomatic.program.memory import SHADOW, UNWRITTEN, Cell, Memory, base_of, offset_of
from axiomatic.program.plan import Plan
from axiomatic.program.terms import Terms, Value
from axiomatic.source import Span

Piece: TypeAlias = tuple[int, int]  # an offset and a size
_DEEPEST = 40


class Misfit(Unsupported):
    """An access does not fit its cell, in a test that was unrolled without cutting any."""

    def __init__(self, name: object, span: Span | None) -> None:
        super().__init__(
            f"this access overlaps others of a different size at '{name}', in a way that is not modelled", span
        )


def recut(memory: Memory, base: int, extents: Mapping[Piece, bool], padding: int) -> None:
    """Gives the object's cells an edge at each end of each extent, and no other inside one that maps to True.

    Bytes that an extent covers and no cell does start out as `padding`.
    """
    old = {at - base: memory.cells.pop(at) for at in range(base, base + memory.sizes[base]) if at in memory.cells}
    owners = {start + i: start for start, cell in old.items() for i in range(cell.size)}
    inside = {at for (offset, size), whole in extents.items() if whole for at in range(offset + 1, offset + size)}
    edges = {edge for offset, cell in old.items() for edge in (offset, offset + cell.size)} - inside
    edges |= {edge for offset, size in extents for edge in (offset, offset + size)}

    def byte(at: int) -> int | None:
        initial = old[owners[at]].initial if at in owners else padding
        return None if initial is None or initial == UNWRITTEN else initial >> 8 * (at - owners.get(at, at)) & 0xFF

    for start, end in pairwise(sorted(edges)):
        if start in old and old[start].size == end - start:
            memory.cells[base + start] = old[start]
        elif start in owners or any(offset <= start < offset + size for offset, size in extents):
            first = owners.get(start, 0)
            name = old[first].name if start in owners else memory.objects[base]
            held = [each for at in range(start, end) if (each := byte(at)) is not None]
            initial: int | None = narrow(int.from_bytes(held, "little"), 8 * (end - start), True)
            if len(held) < end - start:
                initial = UNWRITTEN if padding == UNWRITTEN else None
            memory.cells[base + start] = Cell(name + f"+{start - first}" * (start > first), end - start, initial)


def cover(memory: Memory, address: int, size: int) -> list[Piece] | None:
    """The cells that are exactly these bytes, if there are such."""
    pieces, offset = [], 0
    while offset < size and (cell := memory.cells.get(address + offset)):
        pieces.append((offset, cell.size))
        offset += cell.size
    return pieces if offset == size else None


def note_extent(plan: Plan, address: int, size: int, whole: bool) -> bool:
    """Says whether that is news."""
    base = base_of(address)
    extents, extent = plan.extents.setdefault(plan.origins.get(base, base), {}), (address - base, size)
    news = extent not in extents or whole > extents[extent]
    if news:
        extents[extent] = whole
    return news


def misfits(memory: Memory, address: int, size: int | None) -> bool:
    """Whether an access is within an object, and yet is not one cell."""
    if not size or offset_of(address) >= SHADOW or not memory.holds(address, size):
        return False
    return address not in memory.cells or memory.cells[address].size != size


def learn_misfits(plan: Plan, memory: Memory, seen: Sequence[tuple[Hazard, int]]) -> bool:
    """Accesses through computed addresses misfit at these. Each is made one cell or, if others cut that, is split."""
    if [address for hazard, address in seen if note_extent(plan, address, hazard.size or 0, True)]:
        return True
    news = False
    for hazard, address in seen:
        offset, whole = hazard.within
        inner = {offset + at for at, _ in cover(memory, address, hazard.size or 0) or () if at}
        edges = plan.splits.setdefault((hazard.span, whole), set())
        news |= not inner <= edges
        edges |= inner
    return news


def part(terms: Terms, whole: Value, piece: Piece) -> Value:
    """Made of the pieces that it comes from and no others, so that each cell keeps a few values of its own."""
    size = piece[1]

    @cache
    def low(value: Value, offset: int, size: int, depth: int) -> Value:
        """Something whose lowest `size` bytes are those of the value at this offset."""
        if isinstance(value, int):
            return narrow(value >> 8 * offset, 8 * size, True)
        op, args, deeper = value.op, value.args, depth - 1
        count = args[1] // 8 if len(args) == 2 and isinstance(args[1], int) and args[1] % 8 == 0 else -1
        if depth and op == "ite":
            return terms.ite(args[0], low(args[1], offset, size, deeper), low(args[2], offset, size, deeper))
        if depth and op in ("and", "or", "xor", "add", "sub"):
            carries = op in ("add", "sub") and offset and low(args[1], 0, offset, deeper) != 0
            if not carries:
                a, b = (low(arg, offset, size, deeper) for arg in args)
                return a if op == "and" and b == -1 else terms.apply(op, a, b)
        elif depth and 0 <= count <= 8:
            if (op == "shl" and offset + size <= count) or (op == "zext" and offset >= count):
                return 0
            start = {"shl": offset - count, "lshr": offset + count, "ashr": offset + count}.get(op, -1)
            if 0 <= start <= 8 - size or (op in ("sext", "zext") and offset + size <= count):
                return low(args[0], offset if start < 0 else start, size, deeper)
        return terms.apply("lshr", value, 8 * offset)

    return terms.apply("sext", low(whole, piece[0], size, _DEEPEST), 8 * size)


def assemble(terms: Terms, parts: Sequence[Value], pieces: Sequence[Piece]) -> Value:
    """The top piece gives the sign, as a whole cell would."""
    whole: Value = 0
    for value, (offset, size) in zip(parts, pieces, strict=True):
        value = terms.apply("sext" if offset == pieces[-1][0] else "zext", value, 8 * size)
        whole = terms.apply("or", whole, terms.apply("shl", value, 8 * offset))
    return whole
