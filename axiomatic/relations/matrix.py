"""Bit-matrix algebra. A set of events is an int with a bit for each; a relation is one int that holds its rows.

Union, intersection and difference are then `|`, `&` and `& ~`. The edge from i to j is bit `i * stride + j`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache

_LARGE = 96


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


@lru_cache(maxsize=128)
def space(size: int) -> Space:
    return Space(size) if size <= _LARGE else LargeSpace(size)


class Space:
    """The operators on relations over `size` events."""

    def __init__(self, size: int) -> None:
        self.size = size
        # A power of two, for `inverse`; with a spare bit in each row, for `_starts`.
        self.stride = stride = max(8, 1 << size.bit_length())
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

    def compose(self, a: int, b: int) -> int:
        if not a or not b:
            return 0
        targets, useful = self.rows(b), self.domain(b)
        # Neighbours in a thread tend to have nested rows, so one midpoint stands for those that follow it.
        rest = [0] * self.size
        covered = below = 0
        for k in reversed(list(members(useful))):
            covered = (0 if below & ~targets[k] else covered) | 1 << k
            rest[k], below = ~covered, targets[k]
        result = self.rows(a)
        known = {0: 0}
        before = reached = 0
        for i in reversed(range(self.size)):
            row = result[i] & useful
            if row not in known:
                middle, reached = (row, 0) if before & ~row else (row ^ before, reached)
                while middle:
                    k = (middle & -middle).bit_length() - 1
                    reached |= targets[k]
                    middle &= rest[k]
                before, known[row] = row, reached
            result[i] = known[row]
        return self.pack(result)

    def closure(self, relation: int) -> int:
        rows = self.rows(relation)
        closed = 0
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
