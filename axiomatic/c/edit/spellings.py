"""Turns the accesses in a body into sites, each with its other spellings."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

from axiomatic.c.edit.bodies import Body
from axiomatic.c.edit.edits import Edited, Option, Site, Splice, closing, opening
from axiomatic.c.edit.ladders import EXPLICIT, Ladder, Ladders, Strength, strengths
from axiomatic.c.read import syntax as s
from axiomatic.source import Span

_OBJECTS = (s.Name, s.Unary, s.Index, s.Member, s.Group)
_TIGHT = (*_OBJECTS, s.Call, s.Cast)  # a prefix operator applies to all of one of these


class Spellings:
    """`is_plain` says whether the load or the store that a node would make is a plain access to memory."""

    def __init__(self, body: Body, ladders: Ladders, is_plain: Callable[[s.Expression], bool]) -> None:
        self._body, self._ladders, self._is_plain = body, ladders, is_plain
        self._by_order = {spelling: strength for strength, spelling in ladders.orders.items()}

    def sites(self) -> Iterator[Site]:
        settled: set[int] = set()  # the nodes that are part of another's spelling, or whose value is not read
        for node in s.walk(self._body.block):
            site = None
            match node:
                case s.Evaluation(_, s.Assignment() as assignment):
                    site = self._plain_store(assignment)
                    if site and assignment.operator:
                        settled.update(map(id, s.walk(assignment.target)))
                case s.Assignment(target=part) | s.Unary(_, "&", part) | s.Member(base=part, arrow=False):
                    settled.add(id(part))
                case s.Sizeof() | s.Typeof():
                    settled.update(map(id, s.walk(node)))
                case s.Group(_, inner):
                    settled.update([id(inner)] * (id(node) in settled))
                case s.Call(_, s.Name(_, name) as function, arguments):
                    settled.add(id(function))
                    settled.update(map(id, arguments[:1] if name in self._ladders.objects else ()))
                    if self._body.words(node.span)[:2] == [name, "("] and id(node) not in settled:
                        site = self._renamed(node, name) or self._reordered(node, name)
                    if site or (name not in self._ladders.objects and self._ladders.barrier(self._joined(node))):
                        settled.update(id(each) for each in arguments if self._order(each))
            if id(node) not in settled and not site:
                site = self._lone_order(node) or self._plain_load(node)
            if site and len(site.options) > 1:
                yield site

    def _joined(self, node: s.Call) -> str:
        return "".join(self._body.words(node.span)) or "?"

    def _site(self, node: s.Expression, stands: Sequence[Strength], others: Iterator[Option]) -> Site:
        first = Option(tuple(stands))
        rest = [o for o in others if o.strengths != first.strengths and all(each.offered for each in o.strengths)]
        return Site("plain" if stands[0].name == "plain" else "access", node.span, (first, *rest), self._body.name)

    def _renamed(self, call: s.Call, name: str) -> Site | None:
        ladder = self._ladders.access(name)
        if not ladder or not call.arguments:
            return None
        objects, target = self._ladders.objects, self._argument(call, 0)

        def option(strength: Strength, other: str) -> Option:
            splices = [opening(call.span, call.span.start, call.span.start + len(name), other)]
            if (name in objects) != (other in objects):
                convert = self._address if name in objects else self._object
                splices += convert(call.span, call.arguments[0], target)
            return Option((strength,), tuple(splices))

        return self._site(call, [each for each in ladder if ladder[each] == name], map(option, ladder, ladder.values()))

    def _argument(self, call: s.Call, number: int) -> Span:
        """Its text, which is more than the node's span where a macro made it."""
        depth, commas, found = 0, 0, []
        for token in self._body.within(call.span.start, call.span.end)[2:-1]:
            depth += (token.value in ("(", "[", "{")) - (token.value in (")", "]", "}"))
            if token.value == "," and not depth:
                commas += 1
            elif commas == number:
                found.append(token.span)
        return Span(call.span.source, found[0].start, found[-1].end) if found else call.arguments[number].span

    def _address(self, owner: Span, node: s.Expression, text: Span) -> list[Splice]:
        if isinstance(node, s.Unary) and text.text.startswith("*"):
            return [opening(owner, text.start, text.start + 1, "")]
        return self._prefixed(owner, "&", node, text)

    def _object(self, owner: Span, node: s.Expression, text: Span) -> list[Splice]:
        if isinstance(node, s.Unary) and text.text.startswith("&"):
            return [opening(owner, text.start, text.start + 1, "")]
        return self._prefixed(owner, "*", node, text)

    def _prefixed(self, owner: Span, sign: str, node: s.Expression, text: Span) -> list[Splice]:
        anything = isinstance(node, s.Name) and node.name in (self._body.parameters or ())
        if isinstance(node, _TIGHT) and not anything:
            return [opening(owner, text.start, text.start, sign)]
        return [opening(owner, text.start, text.start, f"{sign}("), closing(text, text.end, text.end, ")")]

    def _order(self, node: Any) -> Strength | None:
        written = (
            isinstance(node, s.Name) and node.name in self._by_order and self._body.words(node.span) == [node.name]
        )
        return self._by_order[node.name] if written else None

    def _reordered(self, call: s.Call, name: str) -> Site | None:
        orders, span = self._ladders.orders, call.span
        if allowed := self._ladders.ordered(name):
            arguments = call.arguments[-len(allowed) :]
            stands = [order for order in map(self._order, arguments) if order]

            def splices(chosen: Sequence[Strength]) -> list[Splice]:
                return [
                    opening(a.span, a.span.start, a.span.end, orders[each])
                    for a, each in zip(arguments, chosen, strict=True)
                ]

        else:
            allowed = self._ladders.ordered(name + EXPLICIT)
            stands = [strengths("access")["full"]] * len(allowed)

            def splices(chosen: Sequence[Strength]) -> list[Splice]:
                added = "".join(f", {orders[each]}" for each in chosen)
                renamed = opening(span, span.start, span.start + len(name), name + EXPLICIT)
                return [renamed, closing(span, span.end - 1, span.end - 1, added)]

        if not allowed or len(stands) != len(allowed):
            return None
        # Compilers turn down a compare-exchange whose failure is ordered more strongly than its success.
        legal = (chosen for chosen in product(*allowed) if chosen[-1].name in chosen[0].includes)
        return self._site(call, stands, (Option(chosen, tuple(splices(chosen))) for chosen in legal))

    def _lone_order(self, node: Any) -> Site | None:
        """A memory order that is passed to a helper, or is a macro's body. Compiling shows which others fit."""
        if not (stands := self._order(node)):
            return None
        orders, span = self._ladders.orders, node.span
        return self._site(
            node, [stands], (Option((each,), (opening(span, span.start, span.end, orders[each]),)) for each in orders)
        )

    def _marks(self, kind: str) -> dict[Strength, tuple[str, str]]:
        """For a "load" or a "store": the name to call, and what follows the other arguments."""
        name = self._ladders.marks[kind]
        if allowed := self._ladders.ordered(name):
            return {strength: (name, f", {self._ladders.orders[strength]}") for strength in allowed[0]}
        ladder: Ladder = self._ladders.access(name) or {strengths("access")["relaxed"]: name}
        return {strength: (other, "") for strength, other in ladder.items()}

    def _called(self, owner: Span, name: str, node: s.Expression) -> list[Splice]:
        """Opens a call whose first argument is this object."""
        start = node.span.start
        gap = " " * owner.source.text[start - 1].isalnum()  # as in `return*p`
        first = Splice(start, (1, owner.start - owner.end - 1), start, f"{gap}{name}(")
        return [first] if name in self._ladders.objects else [first, *self._address(owner, node, node.span)]

    def _load(self, node: s.Expression, name: str, rest: str) -> list[Splice]:
        span = node.span
        around = span._replace(start=span.start - 1)
        return [*self._called(span, name, node), closing(around, span.end, span.end, f"{rest})")]

    def _is_object(self, node: Any) -> bool:
        fits = isinstance(node, _OBJECTS) and (not isinstance(node, s.Unary) or node.operator == "*")
        words = self._body.words(node.span) if fits else []
        return bool(words) and words.count("(") == words.count(")")

    def _plain_load(self, node: Any) -> Site | None:
        if isinstance(node, s.Group) or not self._is_object(node) or not self._is_plain(node):
            return None
        options = (Option((each,), tuple(self._load(node, *how))) for each, how in self._marks("load").items())
        return self._site(node, [strengths("access")["plain"]], options)

    def _plain_store(self, node: s.Assignment) -> Site | None:
        span, operator, target, value, _ = node
        if not self._is_object(target) or not self._is_plain(node):
            return None
        plain, words, own = strengths("access")["plain"], self._body.words(span), self._body.words(target.span)
        steps = operator is not None and words in ([*own, operator * 2], [operator * 2, *own])
        if not steps and words[: len(own) + 1] != [*own, f"{operator or ''}="]:
            return None
        start = span.end if steps else self._body.within(target.span.end, span.end)[1].span.start

        def store(name: str, rest: str, middle: str, last: str = "") -> tuple[Splice, ...]:
            return (
                *[opening(span, span.start, target.span.start, "")] * (span.start < target.span.start),
                *self._called(span, name, target),
                closing(span._replace(start=span.start + 1), target.span.end, start, f", {middle}"),
                closing(span._replace(start=span.start - 1), span.end, span.end, f"{last}{rest})"),
            )

        if operator is None:
            stores = self._marks("store").items()
            return self._site(node, [plain], (Option((each,), store(*how, "")) for each, how in stores))
        # `x += v` names its object twice once it is marked, so that must have no effects of its own.
        parts = [part for part in s.walk(target) if part is not target]
        if any(isinstance(part, s.Call | s.Assignment) or self._plain_load(part) for part in parts):
            return None
        before, after = ("1", "") if steps else ("", "") if isinstance(value, (*_TIGHT, s.Number)) else ("(", ")")
        loads = {plain: target.span.text} | {
            each: self._spelt(target, self._load(target, *how)) for each, how in self._marks("load").items()
        }
        options = (
            Option((reads, writes), store(*how, f"{load} {operator} {before}", after))
            for (reads, load), (writes, how) in product(loads.items(), self._marks("store").items())
        )
        return self._site(node, [plain, plain], options)

    @staticmethod
    def _spelt(node: s.Expression, splices: list[Splice]) -> str:
        text = node.span.source.text[: node.span.end]
        return Edited(text, splices).text[node.span.start :]
