"""Turns the memory orders in a body into sites. It goes by tokens, so it also serves macros that are no C alone."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from axiomatic.c.edit.bodies import Body, Outline
from axiomatic.c.edit.edits import Option, Site, Splice, closing, offering, opening
from axiomatic.c.edit.ladders import EXPLICIT, Ladder, Ladders, Strength, strengths
from axiomatic.litmus.tokens import Token
from axiomatic.source import Span

_NAMES_AN_ORDER = re.compile(r"relaxed|consume|acquire|release|seq_?cst|(?:\b|_)(?:rlx|rx|acq|rel|sc)(?:\b|_)", re.I)
_MOST_ALIASES = 8


class _Order(NamedTuple):
    token: Token
    strength: Strength
    spellings: Ladder  # in its own style

    def splices(self, chosen: Strength) -> list[Splice]:
        span = self.token.span
        return [opening(span, span.start, span.end, self.spellings[chosen])] * (chosen != self.strength)


class Orders:
    """`is_live` says whether a piece of the body's text is compiled at all."""

    def __init__(self, body: Body, ladders: Ladders, outline: Outline, is_live: Callable[[Span], bool]) -> None:
        self._body, self._ladders, self._outline, self._is_live = body, ladders, outline, is_live

    def sites(self) -> Iterator[Site]:
        tokens, taken = self._body.tokens, set[Token]()
        for at, token in enumerate(tokens):
            allowed = self._ladders.ordered(token.value)
            implicit = self._ladders.ordered(token.value + EXPLICIT) if not allowed else []
            if (allowed or implicit) and (call := self._body.arguments(at)):
                span = token.span._replace(end=call[1].span.end)
                orders = [self._order(each[0]) if len(each) == 1 else None for each in call[0][-len(allowed) :]]
                known = [each for each in orders if each and allowed]
                # One that is spelt as a barrier can also be removed, which is a matter for its statement.
                if not self._is_live(span) or self._ladders.barrier("".join(self._body.words(span))):
                    taken.update(each.token for each in known)
                elif implicit:
                    yield self._implicit(span, token, implicit)
                elif len(known) == len(allowed):
                    taken.update(each.token for each in known)
                    yield self._explicit(span, known, allowed)
            elif token not in taken and self._is_passed(at) and (order := self._order(token)):
                # Compiling shows which other orders fit the access that it reaches.
                yield self._explicit(token.span, [order], [list(order.spellings)])

    def _is_passed(self, at: int) -> bool:
        """Whether the token is a whole argument or initialiser, and not, say, compared with."""
        around = [token.value for token in self._body.tokens[max(at - 1, 0) : at + 2 : 2]]
        return at > 0 and len(around) == 2 and around[0] in "(,=" and around[1] in "),;"

    def _order(self, token: Token) -> _Order | None:
        """Also through the macros that stand for it."""
        word: Token | None = token
        for _ in range(_MOST_ALIASES):
            if word is None or word.value in (self._body.parameters or ()):
                break
            if found := self._ladders.order(word.value):
                return _Order(token, *found)
            word = self._outline.expansion(word.value)
        return None

    def _setting(self, order: _Order) -> _Order | None:
        """The body of a macro that is there to set this one order, as `mo_unlock` is and `mo_relaxed` is not."""
        name, sources = order.token.value, self._outline.sources
        if (body := self._outline.expansion(name)) and body.span.source.name in sources:
            mention = re.compile(rf"^[ \t]*#[ \t]*(?:define|undef|ifn?def)[ \t]+{name}\b|\b({name})\b", re.MULTILINE)
            uses = sum(bool(use) for source in sources.values() for use in mention.findall(source.text))
            if uses == 1 and not _NAMES_AN_ORDER.search(name):
                return order._replace(token=body)
        return None

    def _explicit(self, span: Span, orders: Sequence[_Order], allowed: list[list[Strength]]) -> Site:
        owner = self._body.name
        if len(orders) == 1 and (setting := self._setting(orders[0])):
            span, owner, orders = setting.token.span, orders[0].token.value, [setting]
        options = (
            Option(
                chosen, tuple(one for order, each in zip(orders, chosen, strict=True) for one in order.splices(each))
            )
            for chosen in _legal(allowed)
        )
        return offering(span, owner, [order.strength for order in orders], options)

    def _implicit(self, span: Span, name: Token, allowed: list[list[Strength]]) -> Site:
        def option(chosen: tuple[Strength, ...]) -> Option:
            added = "".join(f", {self._ladders.orders[each]}" for each in chosen)
            renamed = opening(span, span.start, name.span.end, name.value + EXPLICIT)
            return Option(chosen, (renamed, closing(span, span.end - 1, span.end - 1, added)))

        stands = [strengths("access")["full"]] * len(allowed)
        return offering(span, self._body.name, stands, map(option, _legal(allowed)))


def _legal(allowed: list[list[Strength]]) -> Iterator[tuple[Strength, ...]]:
    """Compilers turn down a compare-exchange whose failure is ordered more strongly than its success."""
    return (chosen for chosen in product(*allowed) if chosen[-1].name in chosen[0].includes)
