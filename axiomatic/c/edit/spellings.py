"""Turns the accesses in a body whose strength lies in a name, or in the lack of one, into sites."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

from axiomatic.c.edit.bodies import Body
from axiomatic.c.edit.edits import Edited, Option, Site, Splice, closing, offering, opening
from axiomatic.c.edit.ladders import Ladders, Strength, strengths
from axiomatic.c.read import syntax as s
from axiomatic.source import Span

_OBJECTS = (s.Name, s.Unary, s.Index, s.Member, s.Group)
_TIGHT = (*_OBJECTS, s.Call, s.Cast)  # a prefix operator applies to all of one of these


class Spellings:
    """`strength` says what the load or the store that a node makes without a call is: "plain", "full" or nothing.

    With `builtin`, a plain access is marked by a builtin of the compiler, which needs no atomic type.
    """

    def __init__(
        self, body: Body, ladders: Ladders, strength: Callable[[s.Expression], str | None], builtin: bool
    ) -> None:
        self._body, self._ladders, self._strength, self._builtin = body, ladders, strength, builtin

    def sites(self) -> Iterator[Site]:
        settled: set[int] = set()  # the nodes that are part of another's spelling, or whose value is not read
        for node in s.walk(self._body.block):
            site = None
            match node:
                case s.Evaluation(_, s.Assignment() as assignment):
                    site = self._bare_store(assignment)
                    if site and assignment.operator:
                        settled.update(map(id, s.walk(assignment.target)))
                case s.Assignment(target=part) | s.Unary(_, "&", part) | s.Member(base=part, arrow=False):
                    settled.add(id(part))
                case s.Sizeof() | s.Typeof() | s.Alignof():
                    settled.update(map(id, s.walk(node)))
                case s.Group(_, inner):
                    settled.update([id(inner)] * (id(node) in settled))
                case s.Call(_, s.Name(_, name) as function, arguments):
                    settled.add(id(function))
                    settled.update(map(id, arguments[:1] if name in self._ladders.objects else ()))
                    if self._body.words(node.span)[:2] == [name, "("] and id(node) not in settled:
                        site = self._renamed(node, name)
            if id(node) not in settled and not site:
                site = self._bare_load(node)
            if site and len(site.options) > 1:
                yield site

    def _site(self, node: s.Expression, stands: Sequence[Strength], others: Iterator[Option]) -> Site:
        return offering(node.span, self._body.name, stands, others)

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
        written = self._body.arguments(self._body.index(call.span.start))
        found = [token.span for token in written[0][number]] if written else []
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

    def _marks(self, kind: str, stands: str) -> dict[Strength, tuple[str, str]]:
        if stands == "plain":
            return self._ladders.marks(kind, self._builtin or not self._ladders.standard)
        return self._ladders.marks(kind) if self._ladders.standard else {}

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

    def _bare_load(self, node: Any) -> Site | None:
        if isinstance(node, s.Group) or not self._is_object(node) or not (stands := self._strength(node)):
            return None
        options = (Option((each,), tuple(self._load(node, *how))) for each, how in self._marks("load", stands).items())
        return self._site(node, [strengths("access")[stands]], options)

    def _bare_store(self, node: s.Assignment) -> Site | None:
        span, operator, target, value, _ = node
        if not self._is_object(target) or not (stands := self._strength(node)):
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

        if operator is None or stands != "plain":
            stores = self._marks(operator or "store", stands).items()
            calls = (Option((each,), store(*how, "1" * steps)) for each, how in stores)
            return self._site(node, [strengths("access")[stands]], calls)
        # `x += v` names its object twice once it is marked, so that must have no effects of its own.
        parts = [part for part in s.walk(target) if part is not target]
        if any(isinstance(part, s.Call | s.Assignment) or self._bare_load(part) for part in parts):
            return None
        before, after = ("1", "") if steps else ("", "") if isinstance(value, (*_TIGHT, s.Number)) else ("(", ")")
        loads = {plain: target.span.text} | {
            each: self._spelt(target, self._load(target, *how)) for each, how in self._marks("load", stands).items()
        }
        options = (
            Option((reads, writes), store(*how, f"{load} {operator} {before}", after))
            for (reads, load), (writes, how) in product(loads.items(), self._marks("store", stands).items())
        )
        return self._site(node, [plain, plain], options)

    @staticmethod
    def _spelt(node: s.Expression, splices: list[Splice]) -> str:
        text = node.span.source.text[: node.span.end]
        return Edited(text, splices).text[node.span.start :]
