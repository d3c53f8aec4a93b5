"""Keeps a vector register as a few words, and cuts those into lanes."""

from __future__ import annotations

from collections.abc import Sequence

from axiomatic.litmus.asm.line import Dialect, Line
from axiomatic.litmus.asm.words import calc, zext
from axiomatic.program.code import Expr

NOT_MODELLED = "of the vector and floating-point instructions, only simple moves and sums are modelled"


class Vectors(Line):
    """A register is given as the numbers of its words. The least significant word or lane is always first."""

    def __init__(self, dialect: Dialect) -> None:
        super().__init__(dialect, ())
        self.bits = dialect.bits

    def lanes(self, words: Sequence[int], bits: int) -> list[Expr]:
        return regrouped([f"vector word {each}" for each in words], self.bits, bits)

    def put(self, words: Sequence[int], lanes: Sequence[Expr], bits: int) -> None:
        """What the lanes do not fill is cleared. No dependency is taken to pass through a vector register."""
        values = [self.keep(each) for each in regrouped(lanes, bits, self.bits)]
        for word, value in zip(words, [*values, *[0] * len(words)], strict=False):
            self.assign(f"vector word {word}", value if isinstance(value, int) else calc("nodep", value))

    def fill(self, words: Sequence[int], value: Expr, bits: int) -> None:
        self.put(words, [value] * (len(words) * self.bits // bits), bits)

    def combine(self, name: str, result: Sequence[int], a: Sequence[Expr], b: Sequence[Expr], bits: int) -> None:
        cancels = name in ("xor", "sub") and a == b
        self.put(result, [0 if cancels else calc(name, *each) for each in zip(a, b, strict=True)], bits)

    def fetch(self, address: Expr, size: int, bits: int) -> list[Expr]:
        """The lanes of `size` bytes. Each word is an access of its own, as the whole is not atomic."""
        step = min(8 * size, self.bits)
        return regrouped([self.load(calc("add", address, at), step) for at in range(0, size, step // 8)], step, bits)

    def deposit(self, address: Expr, lanes: Sequence[Expr], bits: int) -> None:
        step = min(len(lanes) * bits, self.bits)
        for at, value in enumerate(regrouped(lanes, bits, step)):
            self.store(calc("add", address, at * step // 8), value, step)


def regrouped(lanes: Sequence[Expr], bits: int, wanted: int) -> list[Expr]:
    if wanted <= bits:
        return [zext(calc("lshr", lane, low), wanted) for lane in lanes for low in range(0, bits, wanted)]
    found: list[Expr] = []
    for at, lane in enumerate(lanes):
        low = at * bits % wanted
        found.append(calc("or", found.pop() if low else 0, calc("shl", zext(lane, bits), low)))
    return found


def interleaved(a: Sequence[Expr], b: Sequence[Expr], upper: bool) -> list[Expr]:
    both = [lane for pair in zip(a, b, strict=True) for lane in pair]
    return both[len(a) :] if upper else both[: len(a)]


def reversed_in_64(lanes: Sequence[Expr], bits: int) -> list[Expr]:
    return [lanes[at ^ (64 // bits - 1)] for at in range(len(lanes))]
