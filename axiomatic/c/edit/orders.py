"""Turns the memory orders in a body into sites. It goes by tokens, so it also serves macros that are no C alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product

from axiomatic.c.edit.bodies import Body, Outline
from axiomatic.c.edit.edits import Option, Site, closing, offering, opening
from axiomatic.c.edit.ladders import EXPLICIT, Ladders, Strength, is_legal, strengths
from axiomatic.c.edit.names import Order, OrderNames
from axiomatic.litmus.tokens import Token
from axiomatic.source import Span

_BEFORE_A_VALUE = ("(", ",", "=", "?", ":", ")", "{", "return")
_AFTER_A_VALUE = (")", ",", ";", ":", "}")
_EVERY_ORDER = {"relaxed", "acquire", "release", "full"}


class Orders:
    """`is_live` says whether a piece of the body's text is compiled at all."""

    def __init__(self, body: Body, ladders: Ladders, outline: Outline, is_live: Callable[[Span], bool]) -> None:
        self._body, self._ladders, self._is_live = body, ladders, is_live
        self._names = OrderNames(ladders, outline, body.parameters or ())

    def dispatches(self) -> bool:
        """Whether it does one thing for each order that it is given. Then the order to change is its caller's."""
        pairs = pairwise(self._body.tokens)
        found = [(before.value, order.strength.name) for before, token in pairs if (order := self._names.order(token))]
        # A function or a table that yields every order translates the program's own names for them.
        has_calls = any(token.value == "(" for token in self._body.tokens)
        yielded = {name for before, name in found if not has_calls or before not in ("(", ",")}
        return yielded >= _EVERY_ORDER or any(before in ("case", "==", "!=") for before, _ in found)

    def sites(self) -> Iterator[Site]:
        tokens, taken = self._body.tokens, set[Token]()
        for at, token in enumerate(tokens):
            allowed, implicit = self._ladders.ordered(token.value), self._ladders.implicit(token.value)
            if (allowed or implicit) and (call := self._body.arguments(at)):
                span = token.span._replace(end=call[1].span.end)
                given = call[0][-len(allowed) :] if allowed else []
                known = [order for each in given if len(each) == 1 and (order := self._names.order(each[0], True))]
                # One that is spelt as a barrier can also be removed, which is a matter for its statement.
                if not self._is_live(span) or self._ladders.barrier("".join(self._body.words(span))):
                    taken.update(each.token for each in known)
                elif implicit:
                    yield self._implicit(span, token, implicit)
                elif len(known) == len(allowed):
                    taken.update(each.token for each in known)
                    yield self._explicit(span, known, allowed)
            elif token not in taken and self._is_passed(at) and (order := self._names.order(token)):
                # Compiling shows which other orders fit the access that it reaches.
                site = self._explicit(token.span, [order], [list(order.spellings)])
                yield replace(site, indirect=True, guessed=order.guessed)

    def _is_passed(self, at: int) -> bool:
        """Whether the token is a whole value, and not, say, compared with."""
        around = [token.value for token in self._body.tokens[max(at - 1, 0) : at + 2 : 2]]
        return at > 0 and len(around) == 2 and around[0] in _BEFORE_A_VALUE and around[1] in _AFTER_A_VALUE

    def _explicit(self, span: Span, orders: Sequence[Order], allowed: list[list[Strength]]) -> Site:
        owner = self._body.name
        if len(orders) == 1 and (setting := self._names.setting(orders[0])):
            span, owner, orders = setting.token.span, orders[0].token.value, [setting]
        spelt = [[each for each in own if each in it.spellings] for it, own in zip(orders, allowed, strict=True)]
        options = (
            Option(
                chosen, tuple(one for order, each in zip(orders, chosen, strict=True) for one in order.splices(each))
            )
            for chosen in filter(is_legal, product(*spelt))
        )
        return offering(span, owner, [order.strength for order in orders], options)

    def _implicit(self, span: Span, name: Token, allowed: list[list[Strength]]) -> Site:
        def option(chosen: tuple[Strength, ...]) -> Option:
            added = "".join(f", {self._ladders.orders[each]}" for each in chosen)
            renamed = opening(span, span.start, name.span.end, name.value + EXPLICIT)
            return Option(chosen, (renamed, closing(span, span.end - 1, span.end - 1, added)))

        stands = [strengths("access")["full"]] * len(allowed)
        return offering(span, self._body.name, stands, map(option, filter(is_legal, product(*allowed))))
