"""Defines and expands C's macros, as GCC does. A macro's own tokens take the span of its use."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from axiomatic.c.read.expressions import join
from axiomatic.c.read.lexer import COMMENT, SPLICE, is_one_token, scan
from axiomatic.c.read.words import kind_of
from axiomatic.deadline import keep_time
from axiomatic.errors import InputError
from axiomatic.litmus.tokens import Token
from axiomatic.source import Span

MOST_TOKENS = 5_000_000
MOST_TOKENS_PER_USE = 300_000
MOST_NESTING = 200
_HEAD = re.compile(rf"(?:\s|{SPLICE}|{COMMENT})*+((?:[^\W\d]|\$)[\w$]*)(?:{SPLICE})*(\()?")
_ASSERTION = re.compile(r"(?i)(?!.*static).*(assert|check|verify|ensure|require|expect|invariant|bug_on|must).*")
_STANDARD_ASSERTIONS = ("assert", "BUG_ON")
_INERT = ("void", "do", "while", "if", "0", "false", *"(){};")
_new: Any = tuple.__new__
# Is given a macro's name, first argument and expansion, and may give a word to stand for that use.
Shield: TypeAlias = Callable[[str, list[Token], list[Token]], str | None]


class _Painted(Token):
    """The name of a macro that came out of that macro. It never expands."""

    __slots__ = ()


class _Part(NamedTuple):
    """A piece of a macro's body."""

    kind: str  # "token", "argument", "string", or "optional" for __VA_OPT__
    what: Any  # the token, the argument's number, or the optional parts
    pasted: bool  # to the part before it


@dataclass(slots=True, eq=False)
class Macro:
    """Most macros are never used, so `text` is read only when needed. One that has `compute` is built in."""

    name: str
    text: Span | None
    takes_arguments: bool
    compute: Callable[[list[Token], Span], list[Token]] | None = None
    parameters: Sequence[str] = ("__VA_ARGS__",)
    variadic: bool = True
    body: Sequence[_Part] = ()
    busy: bool = False
    line: Span | None = None  # all that follows `define`
    hidden: bool = False  # from #ifdef, since no compiler has it
    is_assertion: bool = False  # by its name
    words: frozenset[str] = frozenset()  # of its body, but for what sizeof takes


class Macros:
    def __init__(self) -> None:
        self.defined: dict[str, Macro] = {}
        self.used: list[Span] = []  # the lines of those that were expanded
        self.spent = 0
        self.dropped: list[Span] = []  # the assertions that expanded to nothing
        self._testing = False  # in an #if, `defined` is an operator
        self._shield: Shield | None = None
        self._limit = 0

    def __contains__(self, name: str) -> bool:
        return name in self.defined and not self.defined[name].hidden

    def define(self, line: Span, whole: Span) -> None:
        """`line` starts after the word `define`."""
        if not (head := _HEAD.match(line.source.text, line.start, line.end)):
            raise InputError("a macro needs a name", whole)
        self.defined[head[1]] = Macro(head[1], Span(line.source, head.end(), line.end), bool(head[2]), line=line)

    def spend(self, tokens: int, span: Span) -> None:
        self.spent += tokens
        if self.spent > MOST_TOKENS:
            raise InputError(f"macros and includes expand to more than {MOST_TOKENS} tokens", span)

    def build_in(self, name: str) -> None:
        """Makes a word that the front end knows a macro, which stands for itself."""
        self.defined[name] = Macro(name, None, False, lambda _, at: [Token(kind_of(name), name, at)])

    def expand_condition(self, line: Sequence[Token], shield: Shield | None = None) -> list[Token]:
        self._testing, self._shield = True, shield
        try:
            return self.expand(line)
        except InputError:
            for macro in self.defined.values():
                macro.busy = False
            raise
        finally:
            self._testing, self._shield = False, None

    def expand(self, tokens: Sequence[Token], depth: int = 0) -> list[Token]:
        done: list[Token] = []
        find, testing, busy = self.defined.get, self._testing, 0
        stack: list[Any] = list(reversed(tokens))  # a macro in it marks the end of its expansion
        while stack:
            token = stack.pop()
            if type(token) is Macro:
                token.busy = False
                busy -= 1
            elif (macro := find(token[1])) is None or type(token) is _Painted:
                done.append(token)
                if testing and token[1] == "defined":
                    _protect_operand(stack)
            elif macro.busy:
                done.append(_new(_Painted, token))
            elif macro.takes_arguments and not _is_called(stack):
                done.append(token)
            else:
                if macro.text and macro.line:
                    _read(macro, macro.text)
                    self.used.append(macro.line)
                if not depth and not busy:
                    keep_time()
                    self._limit = self.spent + MOST_TOKENS_PER_USE
                span, arguments = token.span, list[list[Token]]()
                if macro.takes_arguments:
                    arguments, closer, ended = self._arguments(stack, token, macro)
                    span, busy = join(span, closer.span), busy - ended
                if depth > MOST_NESTING:
                    raise InputError(f"macros are nested more than {MOST_NESTING} deep", span)
                if macro.compute:
                    body = macro.compute(arguments[0] if arguments else [], span)
                else:
                    body = self._substitute(macro, macro.body, arguments, {}, span, depth)
                if self._shield and (word := self._shield(macro.name, arguments[0] if arguments else [], body)):
                    body = [_Painted("NAME", word, span)]
                if macro.is_assertion and self._is_turned_off(macro):
                    self.dropped.append(span)
                self.spend(len(body) + sum(map(len, arguments)) + 1, span)
                if self.spent > self._limit:
                    raise InputError(f"this macro expands to more than {MOST_TOKENS_PER_USE} tokens", span)
                macro.busy, busy = True, busy + 1
                stack.append(macro)
                stack += reversed(body)
        return done

    def _is_turned_off(self, assertion: Macro) -> bool:
        return (assertion.name in _STANDARD_ASSERTIONS or "NDEBUG" in self.defined) and self._tests_nothing(assertion)

    def _tests_nothing(self, macro: Macro, depth: int = 4) -> bool:
        """Whether it leaves its arguments out, or only throws their values away."""
        if macro.text:
            _read(macro, macro.text)
        if macro.compute or (macro.takes_arguments and macro.words.isdisjoint(macro.parameters)):
            return not macro.compute
        used = (self.defined[word] for word in macro.words if depth and word in self.defined)
        idle = {each.name for each in used if self._tests_nothing(each, depth - 1)}
        return bool(idle or "void" in macro.words) and macro.words - idle <= {*macro.parameters, *_INERT}

    def _arguments(self, stack: list[Any], name: Token, macro: Macro) -> tuple[list[list[Token]], Token, int]:
        """Pops the arguments. Also gives the closing parenthesis, and how many expansions ended on the way."""
        last: list[Token] = []
        arguments = [last]
        wanted, depth, ended, find = len(macro.parameters), 0, 0, self.defined.get
        while stack:
            token = stack.pop()
            if type(token) is Macro:
                token.busy, ended = False, ended + 1
                continue
            word = token[1]
            if word == "(":
                depth += 1
                if depth == 1:
                    continue
            elif word == ")":
                depth -= 1
                if not depth:
                    given = len(arguments) if wanted or arguments != [[]] else 0
                    if given != wanted and not (macro.variadic and given == wanted - 1):
                        raise InputError(f"'{name.value}' takes {wanted} arguments, not {given}", name.span)
                    return arguments, token, ended
            elif word == "," and depth == 1 and not (macro.variadic and len(arguments) == wanted):
                arguments.append(last := [])
                continue
            elif (inner := find(word)) and inner.busy:
                token = _new(_Painted, token)
            last.append(token)
        raise InputError(f"the arguments of '{name.value}' have no ')'", name.span)

    def _substitute(
        self,
        macro: Macro,
        parts: Sequence[_Part],
        arguments: list[list[Token]],
        expanded: dict[int, list[Token]],
        span: Span,
        depth: int,
    ) -> list[Token]:
        def raw(number: int) -> list[Token]:
            return arguments[number] if number < len(arguments) else []

        def full(number: int) -> list[Token]:
            if number not in expanded:
                expanded[number] = self.expand(raw(number), depth + 1)
            return expanded[number]

        done: list[Token] = []
        last = len(macro.parameters) - 1
        empty = False  # is there nothing to paste to?
        for i, (kind, what, pasted) in enumerate(parts):
            if kind == "token":
                piece = [_new(Token, (what[0], what[1], span))]
            elif kind == "string":
                piece = [Token("STRING", _quoted(raw(what)), span)]
            elif kind == "optional":
                piece = self._substitute(macro, what, arguments, expanded, span, depth) if full(last) else []
            else:
                piece = raw(what) if pasted or (i + 1 < len(parts) and parts[i + 1].pasted) else full(what)
            if pasted and not empty:
                if macro.variadic and kind == "argument" and what == last and done[-1].value == ",":
                    if last == len(arguments) or not (last or piece):  # GNU's `, ## __VA_ARGS__`
                        done.pop()
                elif piece:
                    piece = [_pasted(done.pop().value + piece[0].value, span), *piece[1:]]
            empty = not piece and (empty or not pasted or not done)
            done += piece
            if len(done) > MOST_TOKENS_PER_USE:
                break  # the caller reports it
        return done


def spelled(tokens: Sequence[Token]) -> str:
    """The tokens as one text. Between two that a macro made, there is a space only if both are words."""
    text = ""
    for before, token in zip([None, *tokens], tokens, strict=False):
        if before and before.span.text == before.value and token.span.text == token.value:
            text += " " * (before.span.source is not token.span.source or before.span.end != token.span.start)
        elif before and re.fullmatch(r"\w\w", before.value[-1] + token.value[0]):
            text += " "
        text += token.value
    return text


def _quoted(tokens: list[Token]) -> str:
    return '"' + spelled(tokens).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _is_called(stack: list[Any]) -> bool:
    for token in reversed(stack):
        if type(token) is not Macro:
            return bool(token[1] == "(")
    return False


def _protect_operand(stack: list[Any]) -> None:
    for i in reversed(range(len(stack))):
        if type(stack[i]) is not Macro and stack[i][1] != "(":
            stack[i] = _new(_Painted, stack[i])
            return


def _pasted(word: str, span: Span) -> Token:
    if len(word) > 1000 or not (word.isidentifier() or is_one_token(word)):
        raise InputError(f"'##' makes '{word[:40]}', which is not one token", span)
    return Token(kind_of(word), word, span)


def _read(macro: Macro, text: Span) -> None:
    tokens, names, variadic = scan(text, True), list[str](), False
    if macro.takes_arguments:
        end = next((i for i, token in enumerate(tokens) if token.value == ")"), None)
        listed = " ".join(token.value for token in tokens[:end])
        variadic = listed.endswith("...")
        names = [word.strip() for word in listed.removesuffix("...").split(",")] if listed else []
        if variadic:
            names[-1] = names[-1] or "__VA_ARGS__"
        if end is None or not all(name.replace("$", "_").isidentifier() for name in names):
            raise InputError(f"the parameters of '{macro.name}' must be names in parentheses", text)
        tokens = tokens[end + 1 :]
    macro.body = _parts(tokens, {name: i for i, name in enumerate(names)}, variadic)
    macro.text, macro.parameters, macro.variadic = None, names, variadic
    macro.is_assertion = macro.name == "assert" or bool(names and _ASSERTION.fullmatch(macro.name))
    macro.words = frozenset(re.sub(r"sizeof \(.*\)", "", " ".join(token.value for token in tokens)).split())


def _parts(tokens: list[Token], numbers: dict[str, int], variadic: bool) -> list[_Part]:
    if tokens and "##" in (tokens[0].value, tokens[-1].value):
        raise InputError("'##' needs a token on each side", tokens[0 if tokens[0].value == "##" else -1].span)
    parts, words, i = [], [*(token.value for token in tokens), ""], 0
    while i < len(tokens):
        word, pasted = words[i], words[i - 1] == "##"
        if word == "#" and words[i + 1] in numbers:
            i += 1
            parts.append(_Part("string", numbers[words[i]], pasted))
        elif word == "__VA_OPT__" and variadic and words[i + 1] == "(":
            start, depth, i = i + 2, 1, i + 1
            while depth and i + 1 < len(tokens):
                i += 1
                depth += (words[i] == "(") - (words[i] == ")")
            parts.append(_Part("optional", _parts(tokens[start:i], numbers, False), pasted))
        elif word != "##":
            parts.append(
                _Part("argument", numbers[word], pasted) if word in numbers else _Part("token", tokens[i], pasted)
            )
        i += 1
    return parts
