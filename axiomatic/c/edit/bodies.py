"""Turns a C test into the pieces of the user's files that hold its code: functions, and the bodies of macros."""

from __future__ import annotations

import os
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import cast

from axiomatic.c.read import syntax as s
from axiomatic.c.read.lexer import scan, scan_c
from axiomatic.c.read.names import Names
from axiomatic.c.read.parser import parse_macro
from axiomatic.c.read.unit import STANDARD
from axiomatic.c.read.words import made
from axiomatic.c.test import CTest
from axiomatic.errors import InputError, Unsupported
from axiomatic.files import MODELS
from axiomatic.litmus.tokens import Token
from axiomatic.source import Source, Span


@dataclass(frozen=True, slots=True)
class Body:
    """A node that a macro made has no text of its own here, so an edit must first look at the tokens."""

    name: str
    block: s.Block  # empty for a macro that is no C by itself, such as one that pastes tokens
    tokens: list[Token]  # as written
    is_thread: bool = False
    parameters: tuple[str, ...] | None = None  # of a macro

    @property
    def is_macro(self) -> bool:
        return self.parameters is not None

    def index(self, position: int) -> int:
        """Of the first token that starts here or later."""
        return bisect_left(self.tokens, position, key=lambda token: token.span.start)

    def within(self, start: int, end: int) -> list[Token]:
        return self.tokens[self.index(start) : self.index(end)]

    def words(self, span: Span) -> list[str]:
        own = span.source is self.block.span.source
        return [token.value for token in self.within(span.start, span.end)] if own else []

    def arguments(self, at: int) -> tuple[list[list[Token]], Token] | None:
        """Of the call whose name is token `at`, with its closing parenthesis."""
        found: list[list[Token]] = [[]]
        depth = 0
        for token in self.tokens[at + 2 :] if [t.value for t in self.tokens[at + 1 : at + 2]] == ["("] else ():
            depth += (token.value in ("(", "[", "{")) - (token.value in (")", "]", "}"))
            if depth < 0:
                return found, token
            if token.value == "," and not depth:
                found.append([])
            else:
                found[-1].append(token)
        return None


def own_sources(test: CTest) -> dict[str, Source]:
    """The user's files, by name. Not ours, and not one that goes by two names, whose edits could not be merged."""
    included = {each.name: each for each in test.text.sources if not Path(each.name).is_relative_to(MODELS)}
    found = included | {test.source.name: test.source}
    names = Counter(os.path.realpath(name) for name in found)
    return {name: each for name, each in found.items() if each is test.source or names[os.path.realpath(name)] == 1}


class Outline:
    """The functions and macros that the threads lead to."""

    def __init__(self, test: CTest) -> None:
        self._text, self.sources = test.text, own_sources(test)
        self._mentions: dict[str, set[str]] = {}
        for each in test.unit:
            for part in [each] if isinstance(each, s.Function) else getattr(each, "declarators", ()):
                name = part.name.name if isinstance(part, s.Function) else part.name
                self._mentions.setdefault(name, set()).update(n.name for n in s.walk(part) if isinstance(n, s.Name))
        self._threads = {"main"} if test.is_program else {thread.name.name for thread in test.threads}
        reached = _closure(self._threads, lambda name: self._mentions.get(name, ()))
        self.functions = [each for each in test.unit if isinstance(each, s.Function) and each.name.name in reached]
        self._definitions: dict[str, list[tuple[list[Token], tuple[str, ...]]]] = {}
        for line in self._text.definitions:
            name, *rest = scan_c(line)
            self._definitions.setdefault(name.value, []).append(_split(name, rest))
        self.macros = {  # the user's own
            name
            for name, bodies in self._definitions.items()
            if any(body and self._owns(body[0].span) for body, _ in bodies)
        }
        self.prefixes = sorted(  # the words to which a macro pastes another
            {
                before.value
                for bodies in self._definitions.values()
                for body, _ in bodies
                for before, token in pairwise(body)
                if token.value == "##"
            }
        )
        self.enumerators: dict[str, set[str]] = {}  # each with all those of its enum
        self._values: dict[str, s.Expression] = {}  # of the enumerators and globals that keep their first value
        self._tables: list[s.Declarator] = []  # the globals that start with a list of values
        self._find_constants(test.unit)

    def _find_constants(self, unit: s.Unit) -> None:
        declarations = [each for each in unit if isinstance(each, s.Declaration)]
        for node in s.walk(tuple(each.specifiers for each in declarations)):
            if isinstance(node, s.Enumeration):
                fellows = {name.name for name, _ in node.constants}
                self.enumerators |= dict.fromkeys(fellows, fellows)
                self._values |= {name.name: value for name, value in node.constants if value}
        for each in (each for declaration in declarations for each in declaration.declarators):
            if isinstance(each.value, s.Braces):
                self._tables.append(each)
            elif each.value:
                self._values[each.name] = each.value
        for node in s.walk(tuple(self.functions)):
            match node:
                case s.Assignment(target=s.Name(_, name)) | s.Unary(_, "&", s.Name(_, name)):
                    self._values.pop(name, None)
                case s.Declarator(name=name) | s.Parameter(name=str(name)):  # it may hide the global
                    self._values.pop(name, None)

    def _owns(self, span: Span) -> bool:
        return span.source.name in self.sources

    @property
    def own_functions(self) -> set[str]:
        return {each.name.name for each in self.functions if self._owns(each.body.span)}

    def expansion(self, name: str) -> Token | None:
        """The one word that a macro without parameters stands for, or that is the value of a constant."""
        match self._definitions.get(name):
            case [(body, ())] if len(words := [token for token in body if token.value not in "()"]) == 1:
                return words[0]
            case None if value := self._values.get(name):
                while isinstance(value, s.Group) or (isinstance(value, s.Cast) and type(value.operand) is not s.Braces):
                    value = cast(s.Expression, value[-1])
                return words[0] if len(words := scan_c(value.span)) == 1 else None
        return None

    def tables(self) -> list[Body]:
        """The initialisers of the user's arrays and structs, which may hold memory orders."""
        spans = ((each.name, each.value.span) for each in self._tables if each.value)
        return [Body(name, s.Block(span, ()), scan(span)) for name, span in spans if self._owns(span)]

    def follows_header(self, name: str, span: Span) -> bool:
        """Whether the user's files have included this built-in header before that place."""
        asked = (each.included_from for each in self._text.sources if Path(each.name) == STANDARD / name)
        return any(at and self._owns(at) and _way_to(at) < _way_to(span) for at in asked)

    def leading_to(self, names: set[str]) -> set[str]:
        """These functions, and all that may call them."""
        return _closure(names, lambda name: (user for user, used in self._mentions.items() if name in used))

    def bodies(self, functions: set[str]) -> list[Body]:
        """Those of these functions, and of the macros in them, that lie in the user's files."""
        found = [
            Body(each.name.name, each.body, scan(each.body.span), each.name.name in self._threads)
            for each in self.functions
            if each.name.name in functions and self._owns(each.body.span)
        ]
        used = _closure(
            {token.value for body in found for token in body.tokens},
            lambda name: (token.value for body, _ in self._definitions.get(name, ()) for token in body),
        )
        found += [
            Body(name, self._as_block(body), body, parameters=parameters)
            for name, definitions in self._definitions.items()
            for body, parameters in definitions
            if name in used and body and self._owns(body[0].span)
        ]
        # A macro may make several functions of one text, and a file may be included twice.
        return list({(each.block.span.source.name, each.block.span.start): each for each in found}.values())

    def _as_block(self, body: list[Token]) -> s.Block:
        whole, known = Span(body[0].span.source, body[0].span.start, body[-1].span.end), self._text.names
        start, end, names = whole._replace(end=whole.start), whole._replace(start=whole.end), Names(False)
        names.types |= known.types if known else set()
        try:
            block = parse_macro(names.settle([*made("{", start), *body, *made("; }", end)]), body[0].span)
        except (InputError, Unsupported):
            return s.Block(whole, ())
        return block if isinstance(block, s.Block) else s.Block(whole, ())


def _way_to(span: Span) -> list[int]:
    """The place of each #include that leads to it, and its own. Earlier text has the lesser list."""
    return [*(_way_to(at) if (at := span.source.included_from) else ()), span.start]


def _split(name: Token, rest: list[Token]) -> tuple[list[Token], tuple[str, ...]]:
    """A macro's body, and its parameters."""
    if not rest or rest[0].value != "(" or rest[0].span.start != name.span.end:
        return rest, ()
    end = next((i for i, token in enumerate(rest) if token.value == ")"), len(rest))
    return rest[end + 1 :], tuple(token.value for token in rest[:end] if token.type == "NAME")


def _closure(start: Iterable[str], step: Callable[[str], Iterable[str]]) -> set[str]:
    found, pending = set(start), list(start)
    while pending:
        new = set(step(pending.pop())) - found
        found |= new
        pending += new
    return found
