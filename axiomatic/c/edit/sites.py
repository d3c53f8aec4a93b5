"""Turns a C test into the sites at which its ordering can be made stronger or weaker."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from axiomatic.c.edit.bodies import Body, find_bodies
from axiomatic.c.edit.edits import Edited, Site
from axiomatic.c.edit.gaps import Gaps
from axiomatic.c.edit.ladders import Ladders
from axiomatic.c.edit.spellings import Spellings
from axiomatic.c.lower.defs import primitives_for
from axiomatic.c.read import syntax as s
from axiomatic.c.test import CTest
from axiomatic.errors import AxiomaticError, Unsupported
from axiomatic.litmus.test import Target, Test
from axiomatic.program.code import Load, Marker, Store, Update
from axiomatic.program.program import Program
from axiomatic.reader import parse
from axiomatic.source import Source


def reread(test: CTest, text: str) -> Test:
    """An edit of the test, read as the test was."""
    return parse(Source(test.source.name, text), test.reading)


def find_sites(test: CTest, targets: Sequence[Target]) -> list[Site]:
    """In the order of the text. Their spellings have a meaning for all the targets."""
    finder = _Finder(test, targets)
    return sorted((site for body in finder.bodies for site in finder.sites(body)), key=lambda site: site.span[1:])


def _api(test: CTest, targets: Sequence[Target]) -> str:
    """A test with nothing but plain accesses could be calling any."""
    for api in test.apis:
        try:
            for target in targets:
                primitives_for((api,), target)
        except Unsupported:
            continue
        return api
    raise Unsupported("no one set of barriers has a meaning under all of these models")


def _accesses(program: Program) -> list[Load | Store | Update | Marker]:
    return [each for thread in program.threads for each in thread if isinstance(each, Load | Store | Update | Marker)]


class _Finder:
    def __init__(self, test: CTest, targets: Sequence[Target]) -> None:
        self._test, self.bodies = test, find_bodies(test)
        api = _api(test, targets)
        # On hardware a plain access and a marked one are alike, so the language's own events tell them apart.
        self._target = Target(None, targets[0].macros, targets[0].variants)
        primitives = primitives_for((api,), self._target)
        used = {token.value for body in self.bodies for token in body.tokens}
        helpers = {each.name.name for each in test.unit if isinstance(each, s.Function)}
        self._macros = {body.name for body in self.bodies if body.is_macro}
        self._ladders = Ladders(api, primitives.macros.keys() - helpers - self._macros, used)
        self._helpers, self._plain_tags = helpers, primitives_for(test.apis, self._target).plain
        self._program = test.compile(self._target)
        self._accesses = [each for each in _accesses(self._program) if each.span.source is test.source]
        self._plain = {(type(each), each.span) for each in self._accesses if each.tags == self._plain_tags}

    def sites(self, body: Body) -> Iterator[Site]:
        if self._ladders.new_barriers:
            yield from Gaps(body, self._ladders, self._may_touch if body.is_macro else self._touches).sites()
        # What a macro does to memory shows only where it is used.
        guess = body.is_macro and bool(self._plain)
        for site in Spellings(body, self._ladders, (lambda _: True) if guess else self._is_plain).sites():
            if site.kind != "plain" or not self._macros or self._marks_an_access(site):
                yield site

    def _touches(self, node: Any) -> bool:
        start, end = node.span[1:]
        return any(each.span.start < end and start < each.span.end for each in self._accesses) or any(
            isinstance(part, s.Name) and part.name in self._helpers for part in s.walk(node)
        )

    def _may_touch(self, node: Any) -> bool:
        if isinstance(node, s.Evaluation) and isinstance(node.expression, s.Call) and not node.expression.arguments:
            return self._touches(node) or getattr(node.expression.function, "name", None) in self._macros
        return any(isinstance(part, s.Name) for part in s.walk(node))

    def _is_plain(self, node: s.Expression) -> bool:
        return (Store if isinstance(node, s.Assignment) else Load, node.span) in self._plain

    def _marks_an_access(self, site: Site) -> bool:
        """Whether the edit compiles, and makes a plain access marked without moving a variable to memory."""
        try:
            text = Edited(self._test.source.text, site.options[1].splices).text
            edited = reread(self._test, text).compile(self._target)
        except AxiomaticError:
            return False
        before, after = (sum(a.tags != self._plain_tags for a in _accesses(each)) for each in (self._program, edited))
        return after > before and len(edited.memory.cells) == len(self._program.memory.cells)
