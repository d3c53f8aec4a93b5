"""Turns the C of a test, with all that it includes, into one syntax tree."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from axiomatic.c.read import syntax as s
from axiomatic.c.read.lexer import operators_as_names, scan, settle
from axiomatic.c.read.names import Names
from axiomatic.c.read.parser import parse_macro, parse_unit
from axiomatic.c.read.words import made
from axiomatic.errors import AxiomaticError, InputError
from axiomatic.files import MODELS
from axiomatic.litmus.test import Reading
from axiomatic.litmus.tokens import Token
from axiomatic.source import Source, Span

if TYPE_CHECKING:  # most litmus tests have no directive, and need not load it
    from axiomatic.c.read.preprocessor import Preprocessor

STANDARD = MODELS / "include"
_MACROS = frozenset({"__FILE__", "__LINE__", "__COUNTER__", "_Pragma", "IS_ENABLED"})


@dataclass(frozen=True, slots=True)
class Text:
    unit: s.Unit  # all of the test's own file, and from other files what that leads to
    words: set[str]  # the values of its tokens
    preprocessor: Preprocessor | None = None
    names: Names | None = None

    @property
    def missing(self) -> tuple[str, ...]:
        """The <headers> that were not found."""
        return tuple(self.preprocessor.missing) if self.preprocessor else ()

    def hint(self) -> str | None:
        """For an error about an unknown name."""
        return self.preprocessor.hint() if self.preprocessor else None

    def constant(self, name: str, span: Span) -> s.Expression | None:
        """What a macro without parameters stands for."""
        macro = self.preprocessor and self.preprocessor.macros.defined.get(name)
        if not (macro and self.preprocessor and self.names) or macro.takes_arguments:
            return None
        node = parse_macro(self.names.settle(self.preprocessor.macros.expand(made(name, span))), span)
        return None if isinstance(node, s.Block) else node


def read_unit(span: Span, reading: Reading, program: bool = False, wanted: Iterable[str] = ()) -> Text:
    """`span` is the C of a litmus test, or a whole `program`. `wanted` are the names that a condition uses."""
    tokens: list[Token] = []
    if not program:
        tokens = _without_klitmus(scan(span))
        words = {token.value for token in tokens}
        directed = "#" in span.text and any(token.type == "DIRECTIVE" for token in tokens)
        if not (directed or reading.defines or reading.kernel or words & _MACROS):
            return Text(parse_unit(settle(_as_herd7(tokens, span), words), span), words)
    preprocessor, first = _start(reading, program)
    names = Names(program or bool(reading.kernel))
    try:
        tokens = first + (preprocessor.read(span) if program else _as_herd7(preprocessor.run(tokens), span))
        words = set()
        if preprocessor.includes:
            unit = tuple(_needed(tokens, span.source, wanted, names, words))
        else:
            unit, words = parse_unit(names.settle(tokens), span), {token.value for token in tokens}
    except InputError as error:
        if error.message.startswith(("unknown type", "unexpected")) and (hint := preprocessor.hint()):
            raise InputError(error.message, error.span, "\n  ".join(filter(None, (error.hint, hint)))) from None
        raise
    except RecursionError:
        raise InputError("macros or includes are nested too deeply", span._replace(end=span.start)) from None
    return Text(unit, words, preprocessor, names)


def _start(reading: Reading, program: bool) -> tuple[Preprocessor, list[Token]]:
    """A preprocessor, and the tokens of the files that come before the test."""
    from axiomatic.c.read.headers import Header, Search
    from axiomatic.c.read.preprocessor import Preprocessor

    search = Search(reading.includes)
    if program:
        prelude = STANDARD / "prelude.h"
        search = Search((str(STANDARD), *reading.includes), first=(str(prelude),) * prelude.is_file())
    preprocessor = Preprocessor(reading.defines, search)
    return preprocessor, [token for path in search.first for token in preprocessor.include(Header(path), None)]


def _needed(
    tokens: list[Token], own: Source, wanted: Iterable[str], names: Names, words: set[str]
) -> Iterator[s.Declaration | s.Function | s.StaticAssertion]:
    from axiomatic.c.read.outline import is_own, needed

    for piece in needed(tokens, own, wanted):
        words.update(token.value for token in piece.tokens)
        end = piece.tokens[-1].span
        try:
            yield from parse_unit(names.settle(piece.tokens), end)
        except AxiomaticError as error:
            if piece.body is None or is_own(piece, own):
                raise
            for each in parse_unit(names.settle(piece.tokens[: piece.body] + made("{ }", end)), end):
                body = s.Block(end, (s.Unreadable(error.span or end, error),))
                yield each._replace(body=body) if isinstance(each, s.Function) else each


def _as_herd7(tokens: list[Token], span: Span) -> list[Token]:
    """As in herd7, a test may call the builtins itself."""
    return operators_as_names(tokens) if "__atomic_" in span.text else tokens


def _without_klitmus(tokens: list[Token]) -> list[Token]:
    """A block before the threads holds what klitmus7 needs to run the test on hardware."""
    while tokens and tokens[0].value == "{":
        end = next((i for i, token in enumerate(tokens) if i and token.type != "DIRECTIVE"), 0)
        if tokens[end].value != "}":
            break
        tokens = [token for token in tokens[1:end] if "include" not in token.value] + tokens[end + 1 :]
    return tokens
