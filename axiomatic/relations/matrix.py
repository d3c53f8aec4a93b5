"""Bit-matrix algebra. A set of events is an int with a bit for each; a relation is one int that holds its rows.

Union, intersection and difference are then `|`, `&` and `& ~`. The edge from i to j is bit `i * stride + j`.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator
from functools import cache, cached_property, lru_cache
from itertools import compress

from axiomatic.deadline import keep_time

_LARGE = 96
_MOST_FACTORS = 6
_DIGITS = [(b"0" * 2**bit + b"1" * 2**bit) * (128 >> bit) for bit in range(8)]  # turn a byte into one of its bits


def members(bits: int) -> Iterator[int]:
    """The positions of the set bits, lowest first."""
    if bits.bit_length() > 4096:  # clearing a bit would copy the whole int
        digits = bin(bits)
        last = at = len(digits) - 1
        while (at := digits.rfind("1", 0, at + 1)) > 0:
            yield last - at
            at -= 1
        return
    while bits:
        low = bits & -bits
        yield low.bit_length() - 1
        bits ^= low


def lowest(bits: int) -> int:
    return (bits & -bits).bit_length() - 1


def space(size: int) -> Space:
    return _small(size) if size <= _LARGE else LargeSpace(size)


@cache
def _small(size: int) -> Space:
    return Space(size, max(8, 1 << size.bit_length()))


class Space:
    """The operators on relations over `size` events."""

    def __init__(self, size: int, stride: int) -> None:
        """The stride is a power of two, for `inverse`, and leaves a spare bit in each row, for `_starts`."""
        self.size, self.stride = size, stride
        self.everything = (1 << size) - 1
        self._column = self.pack([1] * size)
        self.diagonal = self.pack(1 << i for i in range(size))
        self.full = self.pack([self.everything] * size)
        halves = (1 << k for k in reversed(range(max(size - 1, 0).bit_length())))
        self._folds = [(half * stride, (1 << half * stride) - 1) for half in halves]

    def pack(self, rows: Iterable[int]) -> int:
        width = self.stride // 8
        return int.from_bytes(b"".join([row.to_bytes(width, "little") for row in rows]), "little")

    def rows(self, relation: int) -> list[int]:
        width = self.stride // 8
        data = relation.to_bytes(width * self.size, "little")
        return [int.from_bytes(data[at : at + width], "little") for at in range(0, len(data), width)]

    def row(self, relation: int, i: int) -> int:
        return relation >> i * self.stride & self.everything

    def column(self, relation: int, j: int) -> int:
        return self._gather(relation >> j & self._column)

    def edges(self, relation: int) -> Iterator[tuple[int, int]]:
        return (divmod(bit, self.stride) for bit in members(relation))

    def _starts(self, relation: int) -> int:
        """The first bit of each row that is not empty."""
        return relation + self.full >> self.size & self._column

    def _fill(self, starts: int) -> int:
        return (starts << self.size) - starts

    def _gather(self, starts: int) -> int:
        return self.range(self._fill(starts) & self.diagonal)

    def range(self, relation: int) -> int:
        for shift, mask in self._folds:
            relation = relation >> shift | relation & mask
        return relation

    def domain(self, relation: int) -> int:
        return self._gather(self._starts(relation))

    def identity(self, events: int) -> int:
        return events * self._column & self.diagonal

    def product(self, sources: int, targets: int) -> int:
        to = targets * self._column
        return to if sources == self.everything else self._fill(self._starts(self.identity(sources))) & to

    @cached_property
    def _swaps(self) -> list[tuple[int, int]]:
        swaps, stride = [], self.stride
        for half in (1 << k for k in range(stride.bit_length() - 1)):
            upper = sum(1 << j for j in range(stride) if j & half)
            swaps.append((half * (stride - 1), self.pack(0 if i & half else upper for i in range(stride))))
        return swaps

    def inverse(self, relation: int) -> int:
        for shift, mask in self._swaps:
            moved = (relation >> shift ^ relation) & mask
            relation ^= moved | moved << shift
        return relation

    def compose(self, a: int, b: int) -> int:
        result = 0
        # Reflexive edges are common and would make every event a midpoint.
        if loops := a & self.diagonal:
            result = self._fill(self._starts(loops)) & b
            a ^= loops
        if loops := b & self.diagonal:
            result |= a & self.range(loops) * self._column
            b ^= loops
        if not a or not b:
            return result
        column, everything, stride = self._column, self.everything, self.stride
        middle = self.range(a)
        while middle:
            k = middle.bit_length() - 1
            middle ^= 1 << k
            if row := b >> k * stride & everything:
                result |= (a >> k & column) * row
        return result

    def closure(self, relation: int) -> int:
        column, everything, stride = self._column, self.everything, self.stride
        middle = self.range(relation)
        while middle:
            k = middle.bit_length() - 1
            middle ^= 1 << k
            if row := relation >> k * stride & everything:
                relation |= (relation >> k & column) * row
        return relation


class LargeSpace(Space):
    """Works a row at a time, since a step on the whole matrix costs too much at this size."""

    def __init__(self, size: int, stride: int | None = None) -> None:
        super().__init__(size, stride or size // 8 * 8 + 8)
        self._width = self.stride // 8
        self._layout = struct.Struct(f"{self._width}s" * size)
        self._factors: list[_Factor] = []

    def _chunks(self, relation: int) -> tuple[bytes, ...]:
        return self._layout.unpack(relation.to_bytes(self._layout.size, "little"))

    def rows(self, relation: int) -> list[int]:
        chunks = self._chunks(relation)
        known = {chunk: int.from_bytes(chunk, "little") for chunk in set(chunks)}
        return list(map(known.__getitem__, chunks))

    def column(self, relation: int, j: int) -> int:
        octets = relation.to_bytes(self._layout.size, "little")[j // 8 :: self._width]
        return int(octets.translate(_DIGITS[j % 8])[::-1], 2)

    def domain(self, relation: int) -> int:
        return int(bytes(map(bytes(self._width).__ne__, self._chunks(relation))).translate(_DIGITS[0])[::-1], 2)

    def product(self, sources: int, targets: int) -> int:
        return self._spread(sources, targets.to_bytes(self._width, "little"))

    def identity(self, events: int) -> int:
        return self.product(events, events) & self.diagonal

    def _spread(self, sources: int, row: bytes) -> int:
        choices = {"0": bytes(self._width), "1": row}
        return int.from_bytes(b"".join(map(choices.__getitem__, bin(sources)[:1:-1])), "little")

    def inverse(self, relation: int) -> int:
        square = _square(self.size)
        wide = int.from_bytes(bytes(square._width - self._width).join(self._chunks(relation)), "little")
        chunks = square._chunks(Space.inverse(square, wide))
        return int.from_bytes(b"".join([chunk[: self._width] for chunk in chunks]), "little")

    def _factor(self, relation: int) -> _Factor:
        """A recursive definition uses the same few relations in every round."""
        factors = self._factors
        found = next((each for each in factors if each.relation is relation), None) or _Factor(self, relation)
        self._factors = [found, *(each for each in factors if each is not found)][:_MOST_FACTORS]
        return found

    def compose(self, a: int, b: int) -> int:
        if not a or not b:
            return 0
        keep_time()
        factor, chunks = self._factor(b), self._chunks(a)
        targets, useful, rest, known = factor.targets, factor.useful, factor.rest, factor.known
        before = reached = 0
        for chunk in dict.fromkeys(reversed(chunks)):
            if chunk not in known:
                row = int.from_bytes(chunk, "little") & useful
                middle, reached = (row, 0) if before & ~row else (row ^ before, reached)
                while middle:
                    k = (middle & -middle).bit_length() - 1
                    reached |= targets[k]
                    middle &= rest[k]
                before, known[chunk] = row, reached.to_bytes(self._width, "little")
        result = int.from_bytes(b"".join(map(known.__getitem__, chunks)), "little")
        if len(known) > 4 * self.size:
            factor.known = {}
        return result

    def closure(self, relation: int) -> int:
        rows = self.rows(relation)
        closed = 0
        keep_time()
        for i in self._postorder(rows):
            reached = pending = rows[i]
            while pending:
                if done := pending & closed:
                    k = (done & -done).bit_length() - 1
                    pending &= ~(rows[k] | 1 << k)
                else:
                    k = pending.bit_length() - 1
                    pending = (pending | rows[k] & ~reached) ^ 1 << k
                reached |= rows[k]
            rows[i] = reached
            closed |= 1 << i
        return self.pack(rows)

    def _postorder(self, rows: list[int]) -> Iterator[int]:
        unseen, stack = self.everything, list[int]()
        while unseen or stack:
            if ahead := rows[stack[-1]] & unseen if stack else unseen:
                stack.append(lowest(ahead))
                unseen ^= 1 << stack[-1]
            else:
                yield stack.pop()


class _Factor:
    """A relation, made ready to come second in a sequence. `known` has the rows that others' rows have given."""

    def __init__(self, space: LargeSpace, relation: int) -> None:
        self.relation, self.targets = relation, space.rows(relation)
        self.known: dict[bytes, bytes] = {}
        # Neighbours in a thread tend to have nested rows, so one midpoint stands for those that follow it.
        self.rest = [0] * space.size
        self.useful = covered = below = 0
        for k in reversed(list(compress(range(space.size), self.targets))):
            covered = (0 if below & ~self.targets[k] else covered) | 1 << k
            self.rest[k], below = ~covered, self.targets[k]
            self.useful |= 1 << k


@lru_cache(maxsize=4)
def _square(size: int) -> LargeSpace:
    return LargeSpace(size, 1 << size.bit_length())
