"""The places where a C test's ordering can be changed, and the text that a choice at each of them gives."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from axiomatic.c.edit.ladders import Strength
from axiomatic.source import Source, Span


class Splice(NamedTuple):
    """New text for the characters `start` to `end`. Those of nested sites never overlap, and sort into place."""

    start: int
    rank: tuple[int, int]
    end: int
    text: str


def opening(node: Span, start: int, end: int, text: str) -> Splice:
    """A change at the front of a node. It comes after those of the nodes around it."""
    return Splice(start, (1, node.start - node.end), end, text)


def closing(node: Span, start: int, end: int, text: str) -> Splice:
    """A change at the back of a node. It comes before those of the nodes around it."""
    return Splice(start, (0, node.end - node.start), end, text)


@dataclass(frozen=True, slots=True)
class Option:
    strengths: tuple[Strength, ...]  # one, or two for `x++` and for a C11 compare-exchange
    splices: tuple[Splice, ...] = ()
    barrier: str = ""  # its spelling, if it is one

    @property
    def cost(self) -> int:
        return sum(strength.cost for strength in self.strengths)

    def includes(self, other: Option) -> bool:
        return all(theirs.name in mine.includes for mine, theirs in zip(self.strengths, other.strengths, strict=True))


@dataclass(frozen=True, slots=True, eq=False)
class Site:
    """The first option is the text as it stands."""

    kind: Literal["gap", "barrier", "access", "plain"]
    span: Span  # empty for a gap
    options: tuple[Option, ...]
    owner: str  # the function or macro that it is in
    reluctance: int = 2  # settles ties between edits of one cost
    indirect: bool = False  # a memory order that reaches its access through a wrapper or a variable
    guessed: bool = False  # only its name says that it is a memory order
    untraced: bool = False  # a memory order that goes through memory, so only a run shows if it reaches an access
    updates: bool = False  # an edit makes one read-modify-write of a plain load and store
    harness: bool = False  # it lies in the code that drives the test, and not in the code under test

    def spelling(self, option: Option) -> str:
        """On one line."""
        if self.kind in ("gap", "barrier"):
            return option.barrier
        edited, tail = Edited(self.span.source.text, option.splices), len(self.span.source.text) - self.span.end
        return " ".join(edited.text[self.span.start : len(edited.text) - tail].split())


def offering(span: Span, owner: str, stands: Sequence[Strength], others: Iterable[Option]) -> Site:
    """The site of an access, with those of its other spellings that may be written."""
    first = Option(tuple(stands))
    rest = [o for o in others if o.strengths != first.strengths and all(each.offered for each in o.strengths)]
    return Site("plain" if stands[0].name == "plain" else "access", span, (first, *rest), owner)


class Edited:
    """A text with splices in it, and the way back from its positions."""

    def __init__(self, original: str, splices: Iterable[Splice]) -> None:
        pieces, at, length = [], 0, 0
        self._starts, self._origins = [0], [(0, True)]
        for start, _, end, text in sorted(set(splices)):
            pieces += [original[at:start], text]
            length += max(0, start - at)
            at = max(at, end)
            self._starts += [length, length + len(text)]
            self._origins += [(start, False), (at, True)]
            length += len(text)
        self.text = "".join(pieces) + original[at:]

    def origin(self, position: int) -> int:
        """Where the character was, or where the splice that holds it went in."""
        piece = bisect_right(self._starts, position) - 1
        start, copied = self._origins[piece]
        return start + (position - self._starts[piece]) * copied


class Edits:
    """The files of a test, with one option taken at each site."""

    def __init__(self, picks: Iterable[tuple[Site, Option]]) -> None:
        self._sources: dict[str, Source] = {}
        splices: dict[str, list[Splice]] = {}
        for site, option in picks:
            if option.splices:
                self._sources[site.span.source.name] = site.span.source
                splices.setdefault(site.span.source.name, []).extend(option.splices)
        self._files = {name: Edited(self._sources[name].text, own) for name, own in splices.items()}
        self.texts = {name: each.text for name, each in self._files.items()}  # of the files that change

    def before(self, name: str) -> str:
        return self._sources[name].text

    def original(self, span: Span) -> Span:
        """The same place in the unedited file."""
        if (edited := self._files.get(span.source.name)) is None:
            return span
        return Span(self._sources[span.source.name], edited.origin(span.start), edited.origin(span.end))
