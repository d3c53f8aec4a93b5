"""Says which memory order a word stands for, and how to spell the others in its place."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple

from axiomatic.c.edit.bodies import Outline
from axiomatic.c.edit.edits import Splice, opening
from axiomatic.c.edit.ladders import NUMBERED, Ladder, Ladders, Strength, strengths
from axiomatic.litmus.tokens import Token

# The ways in which a name may say each of the orders in `NUMBERED`.
_STYLES = (
    ("relaxed", "consume", "acquire", "release", "acq_rel", "seq_cst"),
    ("relaxed", "consume", "acquire", "release", "acqrel", "seqcst"),
    ("rlx", "con", "acq", "rel", "acq_rel", "sc"),
)
_NAMES_AN_ORDER = re.compile(r"relaxed|consume|acquire|release|seq_?cst|(?:\b|_)(?:rlx|rx|acq|rel|sc)(?:\b|_)", re.I)
_MOST_ALIASES = 8


def _says(name: str, number: str) -> bool:
    """Whether the name is that of the order with this value, as `MO_RELEASE` is for 3 and `RELEASED` is for none."""
    words = (word for style in _STYLES for value, word in enumerate(style) if str(value) == number)
    return any(name.lower().endswith(f"_{word}") for word in words)


class Order(NamedTuple):
    token: Token
    strength: Strength
    spellings: Ladder  # in its own style
    guessed: bool = False  # it stands for no standard order, so only its name says that it is one

    def splices(self, chosen: Strength) -> list[Splice]:
        span = self.token.span
        return [opening(span, span.start, span.end, self.spellings[chosen])] if chosen != self.strength else []


class OrderNames:
    """`local` are the names that stand for something else here, such as a macro's parameters."""

    def __init__(self, ladders: Ladders, outline: Outline, local: Collection[str]) -> None:
        self._ladders, self._outline, self._local = ladders, outline, local

    def order(self, token: Token, certain: bool = False) -> Order | None:
        """Also through the macros and constants that stand for it. Where it is `certain` to be one, so is a number."""
        word: Token | None = token
        own: Order | None = None
        names: list[str] = []
        for _ in range(_MOST_ALIASES):
            if word is None or word.value in self._local:
                break
            own = own or self._enumerator(token, word.value)
            if found := self._standard(word.value, certain or any(_says(name, word.value) for name in names)):
                strength, spellings = found
                alike = own.spellings if own and own.strength == strength else {}
                guessed = word.value.isdigit()
                return Order(token, strength, spellings | alike, guessed) if alike or not own else own
            names.append(word.value)
            word = self._outline.expansion(word.value)
        return own or (self._pasted(token) if token.value not in self._local else None)

    def _standard(self, word: str, certain: bool) -> tuple[Strength, Ladder] | None:
        builtins = self._ladders.builtin_orders
        if certain and builtins and re.fullmatch("[0-5]", word):
            return strengths("access")[NUMBERED[int(word)]], builtins
        if not (found := self._ladders.order(word)):
            return None
        declared = self._outline.enumerators.keys() | self._outline.macros
        # A program that lacks the header may have declared just the orders that it uses.
        known = {each: name for each, name in found[1].items() if self._ladders.declared or name in declared}
        return found[0], builtins | known

    def _enumerator(self, token: Token, name: str) -> Order | None:
        """One of the program's own, whose fellows are named after the other orders."""
        fellows, best = self._outline.enumerators.get(name, ()), None
        for words in (tuple(map(case, style)) for style in _STYLES for case in (str.lower, str.upper, str.title)):
            for order, word in zip(NUMBERED, words, strict=True):
                if name.endswith(word):
                    names = zip(NUMBERED, (name.removesuffix(word) + each for each in words), strict=True)
                    ladder = {strengths("access")[each]: other for each, other in names if other in fellows}
                    # Without a relaxed one they may be anything, such as the operations on a lock.
                    if strengths("access")["relaxed"] in ladder and len(ladder) > (len(best.spellings) if best else 1):
                        best = Order(token, strengths("access")[order], ladder, True)
        return best

    def _pasted(self, token: Token) -> Order | None:
        """The end of an order's name, for a macro that has `memory_order_##order`."""
        for prefix in self._outline.prefixes:
            if found := self._ladders.order(prefix + token.value):
                return Order(token, found[0], {each: name.removeprefix(prefix) for each, name in found[1].items()})
        return None

    def setting(self, order: Order) -> Order | None:
        """The value of a name that is there to set this one order, as `mo_unlock` is and `mo_relaxed` is not."""
        name, sources = order.token.value, self._outline.sources
        body = self._outline.expansion(name)
        # An enumerator's value bears on those after it.
        if not body or body.span.source.name not in sources or name in self._outline.enumerators:
            return None
        mention = re.compile(rf"^[ \t]*#[ \t]*(?:define|undef|ifn?def)[ \t]+{name}\b|\b({name})\b", re.MULTILINE)
        uses = sum(bool(use) for source in sources.values() for use in mention.findall(source.text))
        is_only_use = uses == 1 + (name not in self._outline.macros)
        if is_only_use and not _NAMES_AN_ORDER.search(name):
            # What is declared where it is used may not be yet where it is set.
            early = name not in self._outline.macros and not self._ladders.order(body.value)
            spellings = self._ladders.builtin_orders if early else order.spellings
            return Order(body, order.strength, spellings)
        return None
