"""Turns a body's statements into the sites where a barrier can go in, and those where one already stands."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from axiomatic.c.edit.bodies import Body
from axiomatic.c.edit.edits import Option, Site, Splice, closing, opening
from axiomatic.c.edit.ladders import Ladders
from axiomatic.c.read import syntax as s
from axiomatic.source import Span

_INDENT = re.compile(r"[ \t]*")
_REST_OF_LINE = re.compile(r"(?:[ \t]*(?:/\*(?:(?!\*/).)*\*/|//.*))*[ \t]*\\?(?=\n)")
_COMMENTS_ABOVE = re.compile(r"(?:^[ \t]*(?://.*|/\*(?:(?!\*/)[\s\S])*\*/[ \t]*)\n)+\Z", re.MULTILINE)
_DIRECTIVE = re.compile(r"\n[ \t]*#")
_BOUNDARIES = (";", "{", "}", ":", "else", "do")
_KEYWORDS = {s.Block: ("{",), s.If: ("if",), s.Loop: ("for", "while", "do"), s.Switch: ("switch",)}


@dataclass(frozen=True, slots=True)
class _Place:
    reluctance: int = 3  # least in the leg of an `if`, which may not run, and most in a loop
    braces: tuple[Splice, ...] = ()  # what it takes to have room for a second statement here
    alone: bool = False  # C needs a statement here


class Gaps:
    """`touches` says whether a piece of syntax may access memory.

    A gap that can order nothing, or nothing that a later one could not, is left out.
    """

    def __init__(self, body: Body, ladders: Ladders, touches: Callable[[Any], bool]) -> None:
        self._body, self._ladders, self._touches = body, ladders, touches
        self._source = body.block.span.source
        self._text = self._source.text
        self._newline = " \\\n" if body.is_macro else "\n"
        self._behind = not body.is_thread  # whether any access can come before this point

    def sites(self) -> Iterator[Site]:
        block = self._body.block
        if self._body.is_macro:
            # A second statement at the top of a macro would fall out of the `if` in which it is used.
            for statement in block.statements:
                yield from self._inside(statement, _Place(alone=True))
        elif self._is_written(block):
            yield from self._block(block, _Place(), not self._body.is_thread)

    def _is_written(self, node: s.Statement) -> bool:
        words = self._body.words(node.span)
        return bool(words) and words[0] in _KEYWORDS[type(node)] and (words[0] != "{" or words[-1] == "}")

    def _block(self, block: s.Block, place: _Place, to_the_end: bool) -> Iterator[Site]:
        place, floor = _Place(place.reluctance), block.span.start + 1
        for statement in block.statements:
            if statement.span.source is self._source:
                yield from self._statement(statement, floor, place)
                floor = max(floor, statement.span.end)
        if to_the_end and self._touches(block) and not isinstance(block.statements[-1], s.Return | s.Goto):
            yield self._after(block.statements[-1], floor, place)

    def _statement(self, node: s.Statement, floor: int, place: _Place) -> Iterator[Site]:
        while isinstance(node, s.Labelled | s.Case):
            self._behind |= isinstance(node, s.Labelled)
            node, place = node.statement, replace(place, alone=True)
        leaves = isinstance(node, s.Goto) or (isinstance(node, s.Return) and not self._body.is_thread)
        start = self._start(node, floor)
        if start is not None and self._behind and (leaves or self._touches(node)):
            yield self._before(start, place)
        yield from self._inside(node, place)
        self._behind |= self._touches(node)

    def _start(self, node: s.Statement, floor: int) -> int | None:
        """Where its text begins. A statement that a macro made may seem to start at one of the arguments."""
        tokens, at = self._body.tokens, self._body.index(node.span.start)
        if node.span.start < floor or node.span.source is not self._source or at >= len(tokens):
            return None
        while at and (before := tokens[at - 1]).span.start >= floor:
            if before.value in _BOUNDARIES or before.type == "DIRECTIVE":
                break
            at -= 1
        return tokens[at].span.start

    def _inside(self, node: s.Statement, place: _Place) -> Iterator[Site]:
        if type(node) in _KEYWORDS and not self._is_written(node):
            # A macro such as list_for_each_entry() makes only the head.
            if isinstance(node, s.Loop) and isinstance(node.body, s.Block) and self._is_written(node.body):
                self._behind = True
                yield from self._block(node.body, _Place(place.reluctance + 2), True)
            return
        match node:
            case s.Block():
                yield from self._block(node, place, self._body.is_macro)
            case s.If():
                self._behind |= self._touches(node.condition)
                place = _Place(place.reluctance & ~1)
                yield from self._leg(node.then, node.head.end, place, False)
                word = self._body.within(node.then.span.end, node.span.end)[:1]
                if node.otherwise and word and word[0].value == "else":
                    yield from self._leg(node.otherwise, word[0].span.end, place, False)
            case s.Loop():
                once = isinstance(node.condition, s.Number) and not node.condition.value
                self._behind |= self._touches(node)
                head = node.head.end if node.tests_first else node.span.start + len("do")
                yield from self._leg(node.body, head, _Place(place.reluctance + 2 * (not once)), True)
            case s.Switch():
                self._behind |= self._touches(node.value)
                yield from self._leg(node.body, node.head.end, place, False)
            case s.Evaluation(_, s.Call() as call) if ladder := self._ladders.barrier(self._spelling(call)):
                written = self._spelling(call).replace(",", ", ")
                options = [
                    Option((strength,), self._respelt(node, call, spelling, place), spelling)
                    for strength, spelling in ladder.items()
                    if strength.offered and spelling != written
                ]
                stands = next(Option((each,), (), written) for each in ladder if ladder[each] == written)
                yield Site("barrier", call.span, (stands, *options), self._body.name)
            case _:
                for part in s.walk(node):
                    if isinstance(part, s.StatementExpression) and self._is_written(part.block):
                        yield from self._block(part.block, place, False)  # its last statement is its value
                        break

    def _spelling(self, call: s.Call) -> str:
        return "".join(self._body.words(call.span)) or "?"

    def _leg(self, node: s.Statement, head: int, place: _Place, to_the_end: bool) -> Iterator[Site]:
        """The statement that an `if`, `else` or loop governs, whose own text ends at `head`."""
        if isinstance(node, s.Block) and self._is_written(node):
            yield from self._block(node, place, to_the_end)
        elif _DIRECTIVE.search(self._text, head, node.span.end):
            # Braces might not pair in another configuration.
            yield from self._inside(node, _Place(place.reluctance, alone=True))
        elif self._body.words(node.span)[-1:] in ([";"], ["}"]) and node.span.start >= head:
            place = _Place(place.reluctance, self._braces(node.span, head), alone=True)
            yield from self._statement(node, head, place)
            if to_the_end and self._touches(node):
                yield self._after(node, node.span.end, place)

    def _braces(self, leg: Span, head: int) -> tuple[Splice, ...]:
        around, end = Span(self._source, head - 1, leg.end), self._line_end(leg.end)
        first = closing(around, head, head, " {")
        if end is None or "\n" not in self._text[head : leg.start]:
            return first, closing(around, leg.end, leg.end, " }")
        after, indent = self._body.within(leg.end, len(self._text))[:1], self._indent(head)
        if after and after[0].value == "else" and self._indent(at := after[0].span.start) == indent:
            return first, closing(around, at, at, "} ")
        return first, closing(around, end, end, self._new_line(f"{indent}}}"))

    def _before(self, start: int, place: _Place) -> Site:
        indent = self._indent(start)
        line = start - len(indent)
        if self._text[line - 1 : start] != f"\n{indent}":
            return self._gap(start, place, lambda barrier: Splice(start, (1, -len(self._text)), start, f"{barrier}; "))
        # A comment on the lines above belongs with the statement.
        floor = self._body.tokens[self._body.index(start) - 1].span.end
        if above := _COMMENTS_ABOVE.search(self._text, self._text.find("\n", floor) + 1, line):
            line = above.start()
        rank = 1, -len(self._text)
        return self._gap(start, place, lambda barrier: Splice(line, rank, line, f"{indent}{barrier};{self._newline}"))

    def _after(self, node: s.Statement, end: int, place: _Place) -> Site:
        at, indent, span = self._line_end(end), self._indent(node.span.start), node.span
        if at is None or "\n" not in self._text[self._body.tokens[self._body.index(span.start) - 1].span.end : end]:
            return self._gap(end, place, lambda barrier: closing(span, end, end, f" {barrier};"))
        return self._gap(end, place, lambda barrier: closing(span, at, at, self._new_line(f"{indent}{barrier};")))

    def _gap(self, at: int, place: _Place, insert: Callable[[str], Splice]) -> Site:
        options = [
            Option((strength,), (insert(spelling), *place.braces) if spelling else (), spelling)
            for strength, spelling in self._ladders.new_barriers.items()
        ]
        return Site("gap", Span(self._source, at, at), tuple(options), self._body.name, place.reluctance)

    def _respelt(self, node: s.Evaluation, call: s.Call, spelling: str, place: _Place) -> tuple[Splice, ...]:
        start, end = call.span.start, node.span.end
        if spelling or place.alone or self._body.words(node.span)[-1] != ";":
            return (opening(call.span, start, call.span.end, spelling),)
        line, rest = start - len(self._indent(start)), self._text[end:].partition("\n")[0]
        if self._text[line - 1] == "\n" and not self._text[line:start].strip() and rest.strip() in ("", "\\"):
            return (opening(call.span, line, end + len(rest) + 1, ""),)
        return (opening(call.span, start, end + len(rest) - len(rest.lstrip()), ""),)

    def _indent(self, at: int) -> str:
        found = _INDENT.match(self._text, self._text.rfind("\n", 0, at) + 1)
        return found[0] if found else ""

    def _line_end(self, at: int) -> int | None:
        """The end of the line, if only comments are left on it, and a macro goes on after it."""
        found = _REST_OF_LINE.match(self._text, at)
        return found.end() if found and found[0].endswith("\\") == self._body.is_macro else None

    def _new_line(self, line: str) -> str:
        return f"\n{line} \\" if self._body.is_macro else f"\n{line}"
