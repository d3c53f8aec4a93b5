"""Turns C tokens with directives and macros into tokens without. A macro's own tokens take the span of its use."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from axiomatic.c.read import syntax as s
from axiomatic.c.read.lexer import kind_of, scan
from axiomatic.c.read.parser import join, parse_macro
from axiomatic.c.read.types import LONG, SIZE, Int
from axiomatic.c.read.values import Value, binary, unary
from axiomatic.errors import InputError, Unsupported
from axiomatic.files import is_file, read_source
from axiomatic.litmus.tokens import Token, did_you_mean
from axiomatic.source import Source, Span

MOST_TOKENS = 300_000
MOST_INCLUDES = 200
MOST_NESTING = 100
_DIRECTIVES = ("if", "ifdef", "ifndef", "elif", "else", "endif", "define", "undef", "include", "error", "pragma")

# A token, and the macros that may not expand it because it came out of them.
_Painted = tuple[Token, frozenset[str]]
_FRESH = frozenset[str]()


class _Macro(NamedTuple):
    parameters: list[str] | None
    variadic: bool
    body: list[Token]


@dataclass(slots=True)
class _Condition:
    span: Span
    active: bool
    settled: bool  # no later leg can be taken
    in_else: bool = False


class Preprocessor:
    def __init__(self, defines: Iterable[tuple[str, str]]) -> None:
        self.macros: dict[str, _Macro] = {}
        self._once: set[str] = set()
        self._tokens = self._includes = 0
        for name, value in defines:
            source = Source("-D", f"{name} {value}")
            span = Span(source, 0, len(source.text))
            self._define(scan(span, True), span)

    def run(self, tokens: Sequence[Token], depth: int = 0) -> list[Token]:
        done: list[Token] = []
        pending: list[Token] = []
        conditions: list[_Condition] = []
        for token in tokens:
            active = not conditions or conditions[-1].active
            if token.type != "DIRECTIVE":
                if active:
                    pending.append(token)
                continue
            line = scan(token.span, True)[1:]
            word = line[0].value if line else "pragma"
            if word in _DIRECTIVES[:6]:
                self._condition(word, line[1:], token.span, conditions)
            elif active:
                done += self.expand(pending)
                pending = []
                done += self._command(word, line[1:], token.span, depth)
        if conditions:
            raise InputError("this #if has no #endif", conditions[-1].span)
        return done + self.expand(pending)

    def expand(self, tokens: Sequence[Token]) -> list[Token]:
        return [token for token, _ in self._expand([(token, _FRESH) for token in tokens], 0)]

    def _condition(self, word: str, line: list[Token], span: Span, conditions: list[_Condition]) -> None:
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
        elif not line:
            raise InputError(f"#{word} needs something to test", span)
        elif word in ("ifdef", "ifndef"):
            top.active = (line[0].value in self.macros) == (word == "ifdef")
        else:
            top.active = self._holds(line, span)
        top.settled |= top.active

    def _holds(self, line: list[Token], span: Span) -> bool:
        tokens, rest = [], iter(line)
        for token in rest:
            if token.value in ("defined", "IS_ENABLED"):
                name = next(rest, token)
                if name.value == "(":
                    name, closer = next(rest, token), next(rest, token)
                    name = name if closer.value == ")" else token
                if name is token:
                    raise InputError(f"'{token.value}' needs a name", token.span)
                macro = self.macros.get(name.value)
                holds = macro and (token.value == "defined" or [part.value for part in macro.body] == ["1"])
                token = Token("NUMBER", "1" if holds else "0", token.span)
            tokens.append(token)
        numbers = [
            Token("NUMBER", "1" if token.value == "true" else "0", token.span) if token.value.isidentifier() else token
            for token in self.expand(tokens)
        ]
        return bool(_compute(parse_macro(numbers, span)).expr)

    def _command(self, word: str, line: list[Token], span: Span, depth: int) -> list[Token]:
        if word == "define":
            self._define(line, span)
        elif word == "undef" and line:
            self.macros.pop(line[0].value, None)
        elif word == "include":
            return self._include(line, span, depth)
        elif word == "error":
            raise InputError(span.text.strip(), span)
        elif word == "pragma" and line and line[0].value == "once":
            self._once.add(os.path.realpath(span.source.name))
        elif word not in ("pragma", "warning", "line"):
            raise InputError(f"unknown directive '#{word}'", span, did_you_mean(word, _DIRECTIVES))
        return []

    def _define(self, line: list[Token], span: Span) -> None:
        if not line or not line[0].value.isidentifier():
            raise InputError("a macro needs a name", span)
        name, body = line[0], line[1:]
        parameters, variadic = None, False
        if body and body[0].value == "(" and body[0].span.start == name.span.end:
            end = next((i for i, token in enumerate(body) if token.value == ")"), 0)
            listed = " ".join(token.value for token in body[1:end])
            variadic = listed.endswith("...")
            parameters = [word.strip() for word in listed.removesuffix("...").split(",")] if listed else []
            if variadic:
                parameters[-1] = parameters[-1] or "__VA_ARGS__"
            if not end or not all(parameter.isidentifier() for parameter in parameters):
                raise InputError(f"the parameters of '{name.value}' must be names in parentheses", body[0].span)
            body = body[end + 1 :]
        if body and "##" in (body[0].value, body[-1].value):
            raise InputError("'##' needs a token on each side", span)
        self.macros[name.value] = _Macro(parameters, variadic, body)

    def _include(self, line: list[Token], span: Span, depth: int) -> list[Token]:
        line = line if line and line[0].value[0] in '"<' else self.expand(line)
        if line and line[0].value == "<":
            return []  # what the system's headers give is built in
        if len(line) != 1 or line[0].type != "STRING" or "\0" in line[0].value:
            raise InputError('#include needs a "file"', span)
        self._includes += 1
        if self._includes > MOST_INCLUDES or depth >= MOST_NESTING // 4:
            limits = f"a test includes at most {MOST_INCLUDES} files, {MOST_NESTING // 4} deep"
            raise InputError(limits, span, "does a header include itself?")
        path = Path(span.source.name).parent / line[0].value[1:-1]
        if not is_file(path):
            raise InputError(f"cannot include '{path}': there is no such file", line[0].span)
        if os.path.realpath(path) in self._once:
            return []
        try:
            source = read_source(path)
        except InputError as error:
            raise InputError(error.message, error.span or line[0].span, error.hint) from None
        tokens = scan(Span(source, 0, len(source.text)))
        self._spend(len(tokens), span)
        return self.run(tokens, depth + 1)

    def _spend(self, tokens: int, span: Span) -> None:
        self._tokens += tokens
        if self._tokens > MOST_TOKENS:
            raise InputError(f"macros and includes expand to more than {MOST_TOKENS} tokens", span)

    def _expand(self, tokens: list[_Painted], depth: int) -> list[_Painted]:
        done: list[_Painted] = []
        stack = tokens[::-1]
        while stack:
            token, paint = item = stack.pop()
            macro = self.macros.get(token.value)
            called = bool(stack) and stack[-1][0].value == "("
            if macro is None or token.value in paint or (macro.parameters is not None and not called):
                done.append(item)
                continue
            if depth + len(paint) > MOST_NESTING:
                raise InputError(f"macros are nested more than {MOST_NESTING} deep", token.span)
            span, arguments = token.span, dict[str, list[_Painted]]()
            if macro.parameters is not None:
                before = len(stack)
                arguments, (closer, closer_paint) = _take_arguments(stack, token, macro.parameters, macro.variadic)
                span, paint = join(span, closer.span), paint & closer_paint
                self._spend(before - len(stack), span)
            paint |= {token.value}
            body = self._substitute(macro, arguments, span, depth)
            stack += [(part, paint | more if more else paint) for part, more in reversed(body)]
        return done

    def _substitute(
        self, macro: _Macro, arguments: dict[str, list[_Painted]], span: Span, depth: int
    ) -> list[_Painted]:
        done: list[_Painted] = []
        words = ["", *(token.value for token in macro.body), ""]
        empty = False  # was the last operand an empty argument?
        for token, before, after in zip(macro.body, words, words[2:], strict=False):
            word = token.value
            if word == "##" or (word == "#" and after in arguments):
                continue
            if word not in arguments:
                part = [(Token(token.type, word, span), _FRESH)]
            elif before == "#":
                text = " ".join(piece.value for piece, _ in arguments[word]).replace('"', "'")
                part = [(Token("STRING", f'"{text}"', span), _FRESH)]
            else:
                part = arguments[word] if "##" in (before, after) else self._expand(arguments[word], depth + 1)
            self._spend(len(part) + 1, span)
            if before == "##" and not empty:
                if done[-1][0].value == "," and macro.variadic and word in arguments:
                    done = done if part else done[:-1]
                elif part:
                    part = [(_pasted(done.pop()[0].value + part[0][0].value, span), _FRESH), *part[1:]]
            empty = not part and (empty or before != "##" or not done)
            done += part
        return done


def _take_arguments(
    stack: list[_Painted], name: Token, parameters: list[str], variadic: bool
) -> tuple[dict[str, list[_Painted]], _Painted]:
    """Pops a macro's arguments, and gives them by parameter, with the closing parenthesis."""
    stack.pop()
    arguments: list[list[_Painted]] = [[]]
    depth = 0
    while stack:
        item = stack.pop()
        word = item[0].value
        if word == ")" and not depth:
            if variadic and len(arguments) == len(parameters) - 1:
                arguments.append([])
            if len(arguments) != len(parameters) and (parameters or arguments != [[]]):
                raise InputError(f"'{name.value}' takes {len(parameters)} arguments, not {len(arguments)}", name.span)
            return dict(zip(parameters, arguments, strict=False)), item
        depth += (word == "(") - (word == ")")
        if word == "," and not depth and not (variadic and len(arguments) == len(parameters)):
            arguments.append([])
        else:
            arguments[-1].append(item)
    raise InputError(f"the arguments of '{name.value}' have no ')'", name.span)


def _pasted(word: str, span: Span) -> Token:
    if len(word) > 1000 or [token.value for token in scan(Span(Source("", f" {word} "), 0, len(word) + 2))] != [word]:
        raise InputError(f"'##' makes '{word[:40]}', which is not one token", span)
    return Token(kind_of(word), word, span)


def _compute(node: s.Expression | s.Block) -> Value:
    """In an #if, every number has 64 bits."""
    match node:
        case s.Number(_, number, type_):
            return Value(number, LONG if type_.signed else SIZE)
        case s.Group(_, inner):
            return _compute(inner)
        case s.Conditional(_, condition, then, otherwise):
            return _compute((then or condition) if _compute(condition).expr else otherwise)
        case s.Binary(_, "&&", left, right):
            return Value(int(bool(_compute(left).expr and _compute(right).expr)), LONG)
        case s.Binary(_, "||", left, right):
            return Value(int(bool(_compute(left).expr or _compute(right).expr)), LONG)
        case s.Unary(_, "+" | "-" | "!" | "~" as operator, operand):
            result = unary(operator, _compute(operand))
        case s.Binary(span, operator, left, right) if operator != ",":
            a, b = _compute(left), _compute(right)
            if operator in "/%" and not b.expr:
                raise InputError("division by zero", span)
            result = binary(operator, a, b, span)
        case s.Call(span):
            raise Unsupported("an #if cannot call a macro that is not defined", span)
        case _:
            raise InputError("an #if takes only integer constants", node.span)
    return Value(result.expr, LONG if isinstance(result.type, Int) and result.type.signed else SIZE)
