"""Turns the C of a test, with all that it includes, into one syntax tree."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from axiomatic.c.read import syntax as s
from axiomatic.c.read.headers import STANDARD, Header, Search
from axiomatic.c.read.lexer import operators_as_names, scan, settle
from axiomatic.c.read.names import Names
from axiomatic.c.read.packing import packed
from axiomatic.c.read.parser import parse_macro, parse_unit
from axiomatic.c.read.words import made
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.test import Reading
from axiomatic.litmus.tokens import Token
from axiomatic.program.program import Caution
from axiomatic.source import Source, Span

if TYPE_CHECKING:  # most litmus tests have no directive, and need not load it
    from axiomatic.c.read.outline import Piece
    from axiomatic.c.read.preprocessor import Preprocessor

__all__ = ["STANDARD", "Text", "read_unit"]

_MACROS = frozenset({"__FILE__", "__LINE__", "__COUNTER__", "_Pragma", "IS_ENABLED"})


@dataclass(frozen=True, slots=True)
class Text:
    unit: s.Unit  # all of the test's own file, and from other files what that leads to
    words: set[str]  # the values of its tokens
    preprocessor: Preprocessor | None = None
    names: Names | None = None
    turned_off: tuple[Caution, ...] = ()  # about the assertions

    def guesses(self, model: str | None) -> list[Caution]:
        """Where the real build, for this model's machine, may be of another text."""
        return self.preprocessor.guesses.cautions(model) if self.preprocessor else []

    @property
    def foreign(self) -> tuple[str, ...]:
        """The missing <headers> that are neither the system's nor the kernel's."""
        return tuple(self.preprocessor.guesses.foreign) if self.preprocessor else ()

    @property
    def missing(self) -> tuple[str, ...]:
        """The <headers> that were not found."""
        return tuple(self.preprocessor.missing) if self.preprocessor else ()

    @property
    def sources(self) -> tuple[Source, ...]:
        """The files that were included."""
        return tuple(self.preprocessor.sources) if self.preprocessor else ()

    @property
    def definitions(self) -> tuple[Span, ...]:
        """Of each macro that was used: what follows the word `define`."""
        return tuple(self.preprocessor.macros.used) if self.preprocessor else ()

    def builds_in(self, name: str) -> bool:
        """Whether one of our headers has declared that this name is built in."""
        macro = self.preprocessor and self.preprocessor.macros.defined.get(name)
        return bool(macro and macro.compute)

    def hint(self) -> str | None:
        """For an error about an unknown name."""
        return self.preprocessor.hint() if self.preprocessor else None

    def whereabouts(self, function: str) -> str | None:
        """For an error about a function that is only declared."""
        from axiomatic.c.kernel.tree import exporter

        roots = self.preprocessor.search.roots if self.preprocessor else ()
        file = exporter(roots[0], function) if roots else None
        return file and f'add #include "{file}"'

    def constant(self, name: str, span: Span) -> s.Expression | None:
        """What a macro without parameters stands for."""
        macro = self.preprocessor and self.preprocessor.macros.defined.get(name)
        if not (macro and self.preprocessor and self.names) or macro.takes_arguments or macro.compute:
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
        given = reading.defines or reading.kernel or reading.forced or reading.predefined
        if not (directed or given or words & _MACROS):
            return Text(parse_unit(settle(_as_herd7(tokens, span), words), span), words)
    preprocessor, first = _start(reading, program)
    names = Names(program or bool(reading.kernel))
    try:
        tokens = first + (preprocessor.read(span) if program else _as_herd7(preprocessor.run(tokens), span))
        tokens, words = packed(tokens), set()
        if reading.kernel:
            _check_tree(preprocessor, span.source, reading.kernel)
        if preprocessor.sources:
            pieces = _needed(tokens, span.source, wanted, bool(reading.kernel))
            words.update(token.value for piece in pieces for token in piece.tokens)
            unit = tuple(each for piece in pieces for each in _parsed(piece, span.source, names))
        else:
            unit, words = parse_unit(names.settle(tokens), span), {token.value for token in tokens}
    except InputError as error:
        if error.message.startswith(("unknown type", "unexpected")) and (hint := preprocessor.hint()):
            raise InputError(error.message, error.span, "\n  ".join(filter(None, (error.hint, hint)))) from None
        raise
    except RecursionError:
        raise InputError("macros or includes are nested too deeply", span._replace(end=span.start)) from None
    return Text(unit, words, preprocessor, names, _turned_off(preprocessor.macros.dropped, unit))


def _turned_off(dropped: list[Span], unit: s.Unit) -> tuple[Caution, ...]:
    """A warning, if an assertion was dropped from one of these functions."""
    bodies = [each.body.span for each in unit if isinstance(each, s.Function)]
    spans = [
        span
        for span in dict.fromkeys(dropped)
        if any(body.source is span.source and body.start <= span.start < body.end for body in bodies)
    ]
    if not spans:
        return ()
    more = f", with {len(spans) - 1} more" * (len(spans) > 1)
    message = f"this assertion is turned off{more}; check without NDEBUG, and with an assert() that tests its argument"
    return (Caution("assumption", spans[0], message),)


def _start(reading: Reading, program: bool) -> tuple[Preprocessor, list[Token]]:
    """A preprocessor, and the tokens of the files that come before the test."""
    from axiomatic.c.read.preprocessor import Preprocessor

    folders, first, defines = reading.includes, [STANDARD / "prelude.h"] * program, reading.defines
    search = Search(edited=reading.edited, quoted=reading.quoted)
    if reading.kernel:
        from axiomatic.c.kernel import tree

        search = replace(search, roots=(reading.kernel,), spellings=tree.spellings)
        folders, defines = tree.folders(reading.kernel, folders), tree.configuration(defines)
        first.append(tree.PRELUDE)
    # A program's -I may well lead to another tool's <pthread.h>.
    search = replace(search, folders=(str(STANDARD), *folders) if program else (*folders, str(STANDARD)))
    preprocessor = Preprocessor(defines, search, reading.predefined)
    headers = [Header(str(path)) for path in (*first, *reading.forced)]
    return preprocessor, [token for header in headers for token in preprocessor.include(header, None)]


def _check_tree(preprocessor: Preprocessor, own: Source, root: str) -> None:
    """Without the header that a test names, a primitive of ours might be checked in place of the tree's code."""
    from axiomatic.c.kernel import tree

    for name, at in list(preprocessor.missing.items()):
        wrapper = at.source.name.endswith(name) and at.source.included_from
        asker = wrapper.source if wrapper else at.source
        if asker is own and name.startswith(("linux/", "asm-generic/")) and not tree.is_left_out(name):
            raise InputError(f"<{name}> is not in the tree {root}", wrapper or at)
        if asker.name.startswith(str(tree.STAND_INS)):
            del preprocessor.missing[name]  # a stand-in serves several versions of the tree


def _needed(tokens: list[Token], own: Source, wanted: Iterable[str], kernel: bool) -> list[Piece]:
    from axiomatic.c.read.outline import cut, needed

    pieces = list(cut(tokens))
    if not kernel:
        return needed(pieces, own, wanted)
    from axiomatic.c.kernel import dialect, tree

    ours, declared = tree.built_in_types(), {name for piece in pieces for name in piece.names}
    pieces = needed([piece for piece in pieces if piece.names.isdisjoint(ours)], own, wanted)
    for piece in pieces:
        head, body = piece.tokens[: piece.body], piece.tokens[piece.body or len(piece.tokens) :]
        head = dialect.translated(head, declared)
        piece.tokens, piece.body = head + dialect.translated(body, declared), piece.body and len(head)
    return pieces


def _parsed(piece: Piece, own: Source, names: Names) -> s.Unit:
    from axiomatic.c.read.outline import is_own

    end = piece.tokens[-1].span
    try:
        return parse_unit(names.settle(piece.tokens), end)
    except (InputError, Unsupported) as error:
        if piece.body is None or is_own(piece, own):
            raise
        body = s.Block(end, (s.Unreadable(error.span or end, error),))
        heads = parse_unit(names.settle(piece.tokens[: piece.body] + made("{ }", end)), end)
        return tuple(each._replace(body=body) if isinstance(each, s.Function) else each for each in heads)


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
