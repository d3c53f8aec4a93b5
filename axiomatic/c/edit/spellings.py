"""Turns the accesses in a body whose strength lies in a name, or in the lack of one, into sites."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from axiomatic.c.edit.bodies import Body
from axiomatic.c.edit.edits import Edited, Option, Site, Splice, closing, offering, opening
from axiomatic.c.edit.facts import Facts
from axiomatic.c.edit.ladders import Ladders, Strength, strengths
from axiomatic.c.edit.updates import Assigning, as_update, as_written, has_effects
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import VOID, Bits, Int, Pointer
from axiomatic.source import Span

_OBJECTS = (s.Name, s.Unary, s.Index, s.Member, s.Group)
_TIGHT = (*_OBJECTS, s.Call, s.Cast)  # a prefix operator applies to all of one of these


class Spellings:
    """`strength` says what the load or the store that a node makes without a call is: "plain", "full" or nothing.

    With `builtin`, a plain access is marked by a builtin of the compiler, which needs no atomic type. With `splits`,
    `x += v` may become a marked load and a marked store, where the API has no read-modify-write for it.
    """

    def __init__(
        self,
        body: Body,
        ladders: Ladders,
        facts: Facts,
        strength: Callable[[s.Expression], str | None],
        builtin: bool,
        splits: bool,
    ) -> None:
        self._body, self._ladders, self._facts, self._strength = body, ladders, facts, strength
        self._builtin, self._splits = builtin or not ladders.standard, splits
        self._settled: set[int] = set()  # the nodes that are part of another's spelling, or whose value is not read

    def sites(self) -> Iterator[Site]:
        settled, statements = self._settled, set[int]()  # the latter are the expressions whose value is dropped
        results: set[int] = set()  # the statements that give a statement expression its value
        for node in s.walk(self._body.block):
            site = None
            match node:
                case s.StatementExpression(_, s.Block(_, (*_, last))):
                    while isinstance(last, s.Labelled):
                        last = last.statement
                    results.add(id(last))
                case s.Loop(start=s.Evaluation() as start) if not self._ladders.orders:
                    results.add(id(start))  # WRITE_ONCE() is a statement, and `for (` takes an expression
                case s.Evaluation(_, expression) if id(node) not in results:
                    statements.add(id(expression))
                case s.Assignment():
                    site = self._assignment(node, id(node) not in statements) if id(node) not in settled else None
                    settled.add(id(node.target))
                case s.Unary(_, "&", part) | s.Member(base=part, arrow=False):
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
            return self._ladders.marks(kind, self._builtin)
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

    def _access(self, node: s.Expression, target: Any) -> str | None:
        """The strength of a node's access to an object, if a call can make the same access."""
        if not self._is_object(target) or not (stands := self._strength(node)):
            return None
        is_scalar = isinstance(self._facts.type_of(target), Int | Pointer | None)
        return stands if stands != "plain" or (is_scalar and not self._facts.is_packed(target)) else None

    def _bare_load(self, node: Any) -> Site | None:
        if isinstance(node, s.Group) or not (stands := self._access(node, node)):
            return None
        options = (Option((each,), tuple(self._load(node, *how))) for each, how in self._marks("load", stands).items())
        return self._site(node, [strengths("access")[stands]], options)

    def _assignment(self, node: s.Assignment, used: bool) -> Site | None:
        if not (stands := self._access(node, node.target)) or not (written := as_written(node, self._body)):
            return None
        # On an atomic object, `x = x + 1` is two accesses, and stays so.
        update = written if node.operator else as_update(node, written, self._body) if stands == "plain" else None
        if update and (options := self._updates(node, update, stands, used)):
            self._settled.update(map(id, s.walk(update.reread)))
            return replace(self._site(node, [strengths("access")[stands]], iter(options)), updates=stands == "plain")
        if used or (update and (stands != "plain" or not self._splits)):
            return None
        if node.operator:
            return self._split(node, written)
        # Braces do not keep a comma inside one argument of a macro.
        around = ("(", ")") if "{" in self._body.words(node.value.span) else ("", "")
        marks = self._marks("store", stands).items()
        stores = (Option((each,), self._store(node, written, *how, *around)) for each, how in marks)
        return self._site(node, [strengths("access")[stands]], stores)

    def _store(
        self, node: s.Assignment, parts: Assigning, name: str, rest: str, before: str = "", after: str = ""
    ) -> tuple[Splice, ...]:
        """A call with the object, and then with the operand between `before` and `after`."""
        span, target = node.span, node.target.span
        return (
            *[opening(span, span.start, target.start, "")] * (span.start < target.start),
            *self._called(span, name, node.target),
            closing(span._replace(start=span.start + 1), target.end, parts.start, f", {before}"),
            closing(span._replace(start=span.start - 1), parts.end, span.end, f"{after}{rest})"),
        )

    def _updates(self, node: s.Assignment, update: Assigning, stands: str, used: bool) -> list[Option]:
        """One read-modify-write that stores and gives what the assignment does."""
        type_, (before, after) = self._facts.type_of(node.target), update.enclosure
        if not isinstance(self._facts.type_of(update.operand), Int | Bits):
            return []
        if isinstance(type_, Int) and not type_.boolean:  # `_Bool` keeps 1 where the operation would wrap
            before, after = "1" * update.steps, ""
        elif isinstance(type_, Pointer) and type_.target is not VOID and stands == "plain" and self._builtin:
            # The builtins count in bytes. The standard calls do so too in GCC, but in elements in Clang.
            size = f"sizeof *{node.target.span.text}"
            before, after = (size, "") if update.steps else (before, f"{after} * {size}")
        else:
            return []
        calls = self._marks(f"{update.operator}{'=' * (used and not node.gives_old)}", stands)
        return [Option((each,), self._store(node, update, *how, before, after)) for each, how in calls.items()]

    def _split(self, node: s.Assignment, written: Assigning) -> Site | None:
        """`x += v` then names its object twice, so that must have no effects of its own."""
        target, plain = node.target, strengths("access")["plain"]
        if has_effects(target) or any(self._bare_load(part) for part in s.walk(target) if part is not target):
            return None
        self._settled.update(map(id, s.walk(target)))
        before, after = written.enclosure
        loads = {plain: target.span.text} | {
            each: self._spelt(target, self._load(target, *how)) for each, how in self._marks("load", "plain").items()
        }
        options = (
            Option((reads, writes), self._store(node, written, *how, f"{load} {node.operator} {before}", after))
            for (reads, load), (writes, how) in product(loads.items(), self._marks("store", "plain").items())
        )
        return self._site(node, [plain, plain], options)

    @staticmethod
    def _spelt(node: s.Expression, splices: list[Splice]) -> str:
        text = node.span.source.text[: node.span.end]
        return Edited(text, splices).text[node.span.start :]
