"""Turns C text with directives and macros into tokens without."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from axiomatic.c.read.conditions import value
from axiomatic.c.read.extensions import HARMLESS
from axiomatic.c.read.guesses import KERNEL_HEADERS, Guesses
from axiomatic.c.read.headers import STANDARD, Header, Search
from axiomatic.c.read.lexer import COMMENT, SPLICE, directives, scan_c
from axiomatic.c.read.literals import characters
from axiomatic.c.read.macros import Macro, Macros, spelled
from axiomatic.c.read.packing import marker
from axiomatic.c.read.predefined import predefined
from axiomatic.c.read.words import made
from axiomatic.deadline import keep_time
from axiomatic.errors import InputError, Unsupported
from axiomatic.files import decode, read_bytes
from axiomatic.hints import did_you_mean
from axiomatic.litmus.tokens import Token
from axiomatic.source import Source, Span

MOST_INCLUDES = 5_000
MOST_DEPTH = 100
MOST_HEADER_BYTES = 16 << 20
_CONDITIONS = ("if", "ifdef", "ifndef", "elif", "elifdef", "elifndef", "else", "endif")
_COMMANDS = ("define", "undef", "include", "include_next", "error", "warning", "pragma", "line", "ident")
_WORD = re.compile(rf"\#(?:\s|{SPLICE}|{COMMENT})*+([A-Za-z_]\w*|)")
_ATTRIBUTES = HARMLESS | {"aligned", "packed", "cleanup", "weak"}
_BUILTINS = (
    r"__(atomic|sync)_\w+|__builtin_(expect|unreachable|trap|constant_p|choose_expr|types_compatible_p|offsetof|va_\w+"
    r"|prefetch|(clz|ctz|ffs|popcount)l{0,2}|bswap(16|32|64)|(add|sub|mul)_overflow|mem(cpy|set))"
)


@dataclass(slots=True)
class _Condition:
    span: Span
    active: bool
    settled: bool  # no later leg can be taken
    in_else: bool = False


class Preprocessor:
    def __init__(
        self, defines: Sequence[tuple[str, str]] = (), search: Search | None = None, compilers: str | None = None
    ) -> None:
        """`compilers` has the lines that define a real compiler's own macros, in place of ours."""
        self.macros, self.search = Macros(), search or Search()
        self.guesses = Guesses(self.macros, (name for name, _ in defines), self.search.roots)
        self.missing: dict[str, Span] = {}  # each <header> that was not found
        self.sources: list[Source] = []  # each file that was included
        self._guards: dict[str, str | None] = {}  # a file is skipped while this macro is defined; None: always
        self._open: list[Header] = []
        self._marks: dict[Source, tuple[int, str]] = {}  # what #line adds to each line's number, and the file's name
        self._pushed: dict[str, list[Macro | None]] = {}
        self._build_in()
        self.read(_whole(predefined() if compilers is None else Source("<built in>", compilers)))
        for name, text in defines:
            line = _whole(Source("-D", f"{name} {text}"))
            self.macros.define(line, line)

    def read(self, span: Span) -> list[Token]:
        """A text that is all C."""
        return self._run(_pieces(span), None)

    def run(self, tokens: Sequence[Token]) -> list[Token]:
        """A litmus test's own text, which may have herd7's comments."""
        return self._run(((token.span, True) if token.type == "DIRECTIVE" else token for token in tokens), None)

    def include(self, header: Header, at: Span | None) -> list[Token]:
        key = os.path.realpath(header.path)
        if key in self._guards and ((guard := self._guards[key]) is None or guard in self.macros):
            return []
        keep_time()
        if len(self.sources) >= MOST_INCLUDES or len(self._open) >= MOST_DEPTH:
            limits = f"a test includes at most {MOST_INCLUDES} files, {MOST_DEPTH} deep"
            raise InputError(limits, at, "does a header include itself?")
        try:
            edited = (source for source in self.search.edited if source.name == header.path)
            text = (next(edited, None) or decode(header.path, read_bytes(header.path, MOST_HEADER_BYTES))).text
        except InputError as error:
            raise InputError(error.message, error.span or at, error.hint) from None
        if at:
            self.macros.spend(len(text) // 100, at)  # text that is skipped takes time too
        self._open.append(header)
        self.sources.append(Source(header.path, text, at))
        tokens = self._run(_pieces(_whole(self.sources[-1])), key)
        self._open.pop()
        return tokens

    def _run(self, pieces: Iterable[tuple[Span, bool] | Token], key: str | None) -> list[Token]:
        done: list[Token] = []
        pending: list[Token] = []
        conditions: list[_Condition] = []
        outermost: list[tuple[str, Span]] = []  # what lies outside every #if, to see an include guard by
        for piece in pieces:
            active = not conditions or conditions[-1].active
            if isinstance(piece, Token):
                pending += [piece] * active
                continue
            span, is_directive = piece
            if not is_directive:
                if active and (tokens := scan_c(span)):
                    self.macros.spend(len(tokens), span)
                    pending += tokens
                    outermost += [("", span)] * (not conditions)
                continue
            found = _WORD.match(span.source.text, span.start, span.end)
            assert found
            word, line = found[1], Span(span.source, found.end(), span.end)
            if not conditions or (len(conditions) == 1 and word.startswith("el")):
                outermost.append((word, line))
            if word in _CONDITIONS:
                self._condition(word, line, span, conditions)
            elif active:
                if pending:
                    done += self.macros.expand(pending)
                    pending = []
                done += self._command(word, line, span)
        if conditions:
            raise InputError("this #if has no #endif", conditions[-1].span)
        if key and [word for word, _ in outermost] == ["ifndef"]:
            self._guards.setdefault(key, scan_c(outermost[0][1])[0].value)
        return done + self.macros.expand(pending)

    def _condition(self, word: str, line: Span, span: Span, conditions: list[_Condition]) -> None:
        if word.startswith("if"):
            conditions.append(_Condition(span, False, bool(conditions) and not conditions[-1].active))
        elif not conditions or (conditions[-1].in_else and word != "endif"):
            raise InputError(f"this #{word} has no #if", span)
        if word == "endif":
            conditions.pop()
            return
        top = conditions[-1]
        top.in_else = word == "else"
        if top.settled or top.in_else:
            top.active = not top.settled
        elif not (tokens := scan_c(line)):
            raise InputError(f"#{word} needs something to test", span)
        elif word.endswith("def"):
            top.active = (tokens[0].value in self.macros) != word.endswith("ndef")
            self.guesses.test([*made("defined", span), tokens[0]], span)
        else:
            top.active = bool(value(tokens, self.macros, span))
            self.guesses.test(tokens, span)
        top.settled |= top.active

    def _command(self, word: str, line: Span, span: Span) -> list[Token]:
        if word == "define":
            self.macros.define(line, span)
        elif word == "undef":
            for name in scan_c(line)[:1]:
                self.macros.defined.pop(name.value, None)
                self.guesses.undefine(name.value)
        elif word in ("include", "include_next"):
            return self._include(line, span, word == "include_next")
        elif word == "error":
            raise InputError(span.text.strip(), span, self.hint() or self.guesses.hint())
        elif word == "pragma":
            return self._pragma(line.text, span)
        elif word in ("line", ""):
            self._mark(self.macros.expand(scan_c(line)), span)
        elif word not in _COMMANDS:
            raise InputError(f"unknown directive '#{word}'", span, did_you_mean(word, _CONDITIONS + _COMMANDS))
        return []

    def hint(self) -> str | None:
        if not self.missing:
            return None
        names = [f"<{name}>" for name in self.missing]
        listed = ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
        if self.search.roots:
            return f"not in the tree, or left out: {listed}"
        if any(name.startswith(KERNEL_HEADERS) for name in self.missing):
            return f"not found: {listed}; give a Linux tree with --kernel, or a folder with -I"
        return f"not found: {listed}; give the folder with -I"

    def _find(self, tokens: list[Token], span: Span, is_next: bool) -> tuple[str, Header | None]:
        """The name as written, with its quotes or brackets, and the file."""
        written = spelled(tokens if tokens and tokens[0].value[0] in '"<' else self.macros.expand(tokens))
        if not (found := re.match(r'"[^"]+"|<[^>]+>', written)):
            raise InputError('#include needs a "file" or a <file>', span)
        name, here = found[0][1:-1], self._open[-1] if self._open else Header(span.source.name)
        if not is_next:
            return found[0], self.search.find(name, here.path if written[0] == '"' else None)
        return found[0], self.search.find(
            name, here.path if written[0] == '"' and here.folder >= 0 else None, here.folder
        )

    def _include(self, line: Span, span: Span, is_next: bool) -> list[Token]:
        tokens = scan_c(line)
        written, header = self._find(tokens, span, is_next)
        name = written[1:-1]
        if header:
            if header.path == os.path.join(STANDARD, name) and header.folder >= 0:
                hidden = self.search.find(name, None, header.folder)
                self.guesses.stand_in(name, span, hidden and hidden.path)
            return self.include(header, span)
        if written[0] == '"':
            raise InputError(f"cannot include {written}: there is no such file", tokens[0].span)
        self.missing.setdefault(name, span)
        self.guesses.miss(name, span)
        return []

    def _pragma(self, text: str, span: Span) -> list[Token]:
        words = re.findall(r"\w+", re.sub(COMMENT, " ", text))
        match words:
            case ["once"]:
                self._guards[os.path.realpath(span.source.name)] = None
            case ["push_macro", name]:
                self._pushed.setdefault(name, []).append(self.macros.defined.get(name))
            case ["pop_macro", name] if self._pushed.get(name):
                self.macros.defined.pop(name, None)
                if macro := self._pushed[name].pop():
                    self.macros.defined[name] = macro
            case ["axiomatic", "built_in", *names]:
                for name in names:
                    self.macros.build_in(name)
            case ["GCC", "optimize", *options] if {"pack", "short"} & {it.removeprefix("f") for it in options}:
                raise Unsupported(f"'#pragma {text.strip()}' is not modelled", span)
            case ["weak", name]:
                self.guesses.weak(name, span)
            case ["pack", *arguments]:
                return [marker(arguments, self.macros.defined, span)]
            case ["omp" | "acc" | "redefine_extname" | "scalar_storage_order" | "ms_struct", *_] | ["weak", _, _]:
                raise Unsupported(f"'#pragma {text.strip()}' is not modelled", span)
        return []

    def _mark(self, line: list[Token], span: Span) -> None:
        """A line marker changes __LINE__ and __FILE__ alone: reports and edits need the real place."""
        if not line:
            return
        if not re.fullmatch("[0-9]{1,10}", line[0].value):
            raise InputError("expected a directive, or a line number", span)
        name = line[1].value if line[1:] and line[1].type == "STRING" else self._place(span)[1]
        self._marks[span.source] = int(line[0].value) - span._replace(start=span.end).line - 1, name

    def _place(self, span: Span) -> tuple[int, str]:
        name = span.source.name.replace("\\", "\\\\").replace('"', '\\"')
        return self._marks.get(span.source, (0, f'"{name}"'))

    def _build_in(self) -> None:
        counter = itertools.count()

        def number(answer: object, span: Span) -> list[Token]:
            return made(str(answer if type(answer) is int else int(bool(answer))), span)

        def pragma(tokens: list[Token], span: Span) -> list[Token]:
            text = "".join(token.value[1:-1] for token in self.macros.expand(tokens, 1))
            return self._pragma(characters(text).decode(errors="replace"), span)

        computed: dict[str, Callable[[list[Token], Span], list[Token]]] = {
            "__FILE__": lambda _, at: [Token("STRING", self._place(at)[1], at)],
            "__LINE__": lambda _, at: number(at.line + self._place(at)[0], at),
            "__COUNTER__": lambda _, at: number(next(counter), at),
            "_Pragma": pragma,
            "IS_ENABLED": lambda name, at: number(spelled(self.macros.expand(name, 1)) == "1", at),
            "__has_include": lambda name, at: number(self._find(name, at, False)[1], at),
            "__has_include_next": lambda name, at: number(self._find(name, at, True)[1], at),
            "__has_attribute": lambda name, at: number(spelled(name).strip("_") in _ATTRIBUTES, at),
            "__has_c_attribute": lambda name, at: number(spelled(name).strip("_") in HARMLESS, at),
            "__has_builtin": lambda name, at: number(re.fullmatch(_BUILTINS, spelled(name)), at),
        }
        for name, compute in computed.items():
            self.macros.defined[name] = Macro(name, None, not name.endswith("__"), compute, hidden=name == "IS_ENABLED")


def _whole(source: Source) -> Span:
    return Span(source, 0, len(source.text))


def _pieces(span: Span) -> Iterator[tuple[Span, bool]]:
    """The directives and the texts between them, each with whether it is a directive."""
    source, at, end = span
    for directive in directives(span):
        if directive.start > at + 1 or source.text[at : directive.start].strip():
            yield Span(source, at, directive.start), False
        yield directive, True
        at = directive.end
    yield Span(source, at, end), False
