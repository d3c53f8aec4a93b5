"""Turns C tokens into a syntax tree."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from lark import Transformer

from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, LONG, NAMED, SIZE, UNSIGNED, Int
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.tokens import Grammar, Token, did_you_mean
from axiomatic.program.arithmetic import narrow, wrap
from axiomatic.source import Span

_LEVELS = ("= += -= *= /= %= <<= >>= &= ^= |=", "?", "||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -")
_PRECEDENCE = {sign: level for level, signs in enumerate((*_LEVELS, "* / %")) for sign in signs.split()}
_RIGHT_TO_LEFT = 1  # and the levels below it
_INTEGER = re.compile(r"(0[xX][0-9a-fA-F]+|0[bB][01]+|0[0-7]*|[1-9]\d{0,30})([uU]?[lL]{0,2}|[lL]{1,2}[uU])")
_new: Any = tuple.__new__

Items = list[Any]


def parse_unit(tokens: Sequence[Token], end: Span) -> s.Unit:
    unit: s.Unit = _parse(tokens, "unit", end)
    return unit


def parse_macro(tokens: Sequence[Token], end: Span) -> s.Expression | s.Block:
    body: s.Expression | s.Block = _parse(tokens, "macro", end)
    return body


def _parse(tokens: Sequence[Token], start: str, end: Span) -> Any:
    try:
        return grammar().parse(tokens, start, end)
    except InputError as error:
        raise _likely_cause(error, tokens) from None


def _likely_cause(error: InputError, tokens: Sequence[Token]) -> InputError:
    if error.message == "the text ends too early" and _open_braces(tokens) > 0:
        return InputError(error.message, error.span, "a '}' is missing")
    at = next((i for i, token in enumerate(tokens) if token.span is error.span), None)
    if at is None or not error.message.startswith("unexpected"):
        return error
    # `foo_t x` fails at either word, and a parameter `foo_t *x` at the first.
    for i in range(max(0, at - 1), min(at + 1, len(tokens) - 1)):
        word, after = tokens[i], tokens[i + 1]
        opens = i == 0 or tokens[i - 1].value in ("(", ",", ";", "{", "}") or tokens[i - 1].type == "QUALIFIER"
        declares = after.type == "NAME" or (after.value == "*" and (i == at or tokens[i - 1].value in ";}"))
        if word.type == "NAME" and opens and declares and word.span.line == after.span.line:
            if i < at and tokens[i - 1].value in "(,":
                return InputError(error.message, error.span, "is a ',' missing before it?")
            known = {*NAMED, "int", "long", "char", "void", "unsigned", *(t.value for t in tokens if t.type == "TYPE")}
            return InputError(f"unknown type '{word.value}'", word.span, did_you_mean(word.value, known))
    for i in range(max(0, at - 5), at + 1):
        if re.fullmatch(r"P\d+", tokens[i].value) and _open_braces(tokens[:i]) > 0:
            return InputError(f"{tokens[i].value} starts inside a block", tokens[i].span, "is a '}' missing above?")
    return error


def _open_braces(tokens: Sequence[Token]) -> int:
    return sum((token.value == "{") - (token.value == "}") for token in tokens)


def join(first: Span, last: Span) -> Span:
    if first.source is not last.source:
        return first
    if first.start <= last.start and first.end <= last.end:
        span: Span = _new(Span, (first.source, first.start, last.end))
        return span
    return Span(first.source, min(first.start, last.start), max(first.end, last.end))


def _whole(items: Items) -> Span:
    return join(items[0].span, items[-1].span)


def _number(token: Token) -> s.Number:
    word = token.value
    if word[0] == "'":
        escapes = {"n": 10, "t": 9, "r": 13, "\\": 92, "'": 39, '"': 34, "a": 7, "b": 8, "f": 12, "v": 11}
        found = re.fullmatch(r"'(?:([ -\[\]-~])|\\([0-7]{1,3})|\\x([0-9a-fA-F]{1,2})|\\([ntr\\'\"abfv]))'", word)
        if not found:
            raise InputError(f"{word} is not a character", token.span)
        plain, octal, hexadecimal, escape = found.groups()
        code = ord(plain) if plain else int(octal, 8) if octal else escapes[escape] if escape else int(hexadecimal, 16)
        return s.Number(token.span, narrow(code, 8, True), INT)
    if not (found := _INTEGER.fullmatch(word)):
        if re.fullmatch(r"\d+(\.\d*|[eE]\d+)[fF]?", word):
            raise Unsupported("floating point is not modelled", token.span)
        raise InputError(f"'{word}' is not a number", token.span)
    digits, suffix = found[1], found[2].lower()
    value = int(digits, 8 if digits[0] == "0" and digits.isdigit() else 0)
    types: list[Int] = [UNSIGNED, SIZE] if "u" in suffix else [INT, UNSIGNED, LONG, SIZE]
    if "u" not in suffix and digits[0] != "0":
        types.remove(UNSIGNED)
    for type_ in types:
        if value < 1 << 8 * type_.size - type_.signed and (type_.size == 8 or "l" not in suffix):
            return s.Number(token.span, wrap(value), type_)
    raise InputError("this number does not fit in 64 bits", token.span)


def _tree(chain: Any) -> Any:
    """Applies precedence to a list of terms with operators between them. Anything else is a tree already."""
    if type(chain) is not list:
        return chain
    if len(chain) == 1:
        return chain[0]
    terms, waiting = [chain[0]], list[tuple[str, Any]]()

    def reduce() -> None:
        (sign, middle), right, left = waiting.pop(), terms.pop(), terms.pop()
        span = join(left.span, right.span)
        if sign == "?":
            terms.append(s.Conditional(span, left, middle, right))
        elif _PRECEDENCE[sign] == 0:
            terms.append(s.Assignment(span, sign[:-1] or None, left, right))
        else:
            terms.append(s.Binary(span, sign, left, right))

    for operator, term in zip(chain[1::2], chain[2::2], strict=True):
        sign, middle = (operator.value, None) if isinstance(operator, Token) else operator
        level = _PRECEDENCE[sign]
        while waiting and _PRECEDENCE[waiting[-1][0]] >= level + (level <= _RIGHT_TO_LEFT):
            reduce()
        waiting.append((sign, middle))
        terms.append(term)
    while waiting:
        reduce()
    return terms[0]


def _specifiers(items: Items) -> tuple[s.Specifier, ...]:
    if len(items) == 1 and type(items[0]) is Token:
        return (items[0].value,)
    return tuple(item.value if isinstance(item, Token) else item for item in items)


def _initialised(items: Items) -> s.Declarator:
    declarator: s.Declarator = items[0]
    if len(items) == 1:
        return declarator
    value = _tree(items[2])
    return s.Declarator(join(declarator.span, value.span), declarator.name, declarator.derivations, value)


class _Builder(Transformer[Any, Any]):
    """A method for each rule of c.lark."""

    def same(self, items: Items) -> Any:
        return items[0]

    def first(self, items: Items) -> Items:
        return items

    chain = first

    def next(self, items: Items) -> Any:
        items[0].append(items[-1])
        return items[0]

    def unit(self, items: Items) -> s.Unit:
        return tuple(item for item in items if not isinstance(item, Token))

    def function(self, items: Items) -> s.Function:
        specifiers, declarator, body = items
        signature = declarator.derivations[0] if declarator.derivations else None
        if not isinstance(signature, s.Signature):
            raise InputError(f"'{declarator.name}' has a body but no parameter list", declarator.span)
        result = s.TypeName(specifiers[0].span, _specifiers(specifiers), declarator.derivations[1:])
        name = s.Name(declarator.span, declarator.name)
        return s.Function(join(result.span, body.span), name, result, signature.parameters, body)

    def thread(self, items: Items) -> s.Function:
        name, signature, body = items
        result = s.TypeName(name.span, ("void",), ())
        return s.Function(_whole(items), s.Name(name.span, name.value), result, signature.parameters, body)

    def macro(self, items: Items) -> Any:
        return _tree(items[0])

    expression = macro

    def name(self, items: Items) -> Any:
        return _new(s.Name, (items[0].span, items[0].value))

    def number(self, items: Items) -> Any:
        word = items[0].value
        return _new(s.Number, (items[0].span, int(word), INT)) if len(word) == 1 else _number(items[0])

    def text(self, items: Items) -> s.Text:
        return s.Text(_whole(items), "".join(item.value[1:-1] for item in items))

    def group(self, items: Items) -> s.Group:
        return s.Group(_whole(items), _tree(items[1]))

    def statement_expression(self, items: Items) -> s.StatementExpression:
        return s.StatementExpression(_whole(items), items[1])

    def cast(self, items: Items) -> s.Cast:
        return s.Cast(_whole(items), items[1], items[3])

    def unary(self, items: Items) -> s.Unary:
        return s.Unary(_whole(items), items[0].value, items[1])

    def step_before(self, items: Items) -> s.Assignment:
        return s.Assignment(_whole(items), items[0].value[0], items[1], s.Number(items[0].span, 1, INT))

    def step_after(self, items: Items) -> s.Assignment:
        return s.Assignment(_whole(items), items[1].value[0], items[0], s.Number(items[1].span, 1, INT), True)

    def sizeof(self, items: Items) -> s.Sizeof:
        return s.Sizeof(_whole(items), items[1])

    def sizeof_type(self, items: Items) -> s.Sizeof:
        return s.Sizeof(_whole(items), items[2])

    def call(self, items: Items) -> s.Call:
        return s.Call(_whole(items), items[0], tuple(items[2]) if len(items) == 4 else ())

    def index(self, items: Items) -> s.Index:
        return s.Index(_whole(items), items[0], items[2])

    def member(self, items: Items) -> s.Member:
        return s.Member(_whole(items), items[0], items[2].value, items[1].value == "->")

    def longer_chain(self, items: Items) -> Any:
        items[0] += items[1:]
        return items[0]

    def question(self, items: Items) -> tuple[str, Any]:
        return "?", items[1] if len(items) == 3 else None

    def commas(self, items: Items) -> s.Binary:
        left, right = _tree(items[0]), _tree(items[2])
        return s.Binary(join(left.span, right.span), ",", left, right)

    def first_argument(self, items: Items) -> Items:
        return [_tree(items[0])]

    def next_argument(self, items: Items) -> Any:
        items[0].append(_tree(items[2]))
        return items[0]

    def evaluation(self, items: Items) -> s.Evaluation:
        expression = _tree(items[0])
        return s.Evaluation(join(expression.span, items[1].span), expression)

    def nothing(self, items: Items) -> s.Block:
        return s.Block(items[0].span, ())

    def block(self, items: Items) -> s.Block:
        return s.Block(_whole(items), tuple(items[1]) if len(items) == 3 else ())

    def if_(self, items: Items) -> s.If:
        return s.If(_whole(items), _whole(items[:4]), items[2], items[4], items[6] if len(items) > 5 else None)

    def while_(self, items: Items) -> s.Loop:
        return s.Loop(_whole(items), _whole(items[:4]), None, items[2], None, items[4])

    def do(self, items: Items) -> s.Loop:
        return s.Loop(_whole(items), _whole(items[2:6]), None, items[4], None, items[1], tests_first=False)

    def for_(self, items: Items) -> s.Loop:
        return s.Loop(_whole(items), _whole(items[:7]), items[2], items[3], items[5], items[7])

    def switch(self, items: Items) -> s.Switch:
        return s.Switch(_whole(items), _whole(items[:4]), items[2], items[4])

    def case(self, items: Items) -> s.Case:
        return s.Case(_whole(items), _tree(items[1]) if len(items) == 4 else None, items[-1])

    def labelled(self, items: Items) -> s.Labelled:
        return s.Labelled(_whole(items), items[0].value, items[2])

    def goto(self, items: Items) -> s.Goto:
        return s.Goto(_whole(items), items[-2].value)

    def return_(self, items: Items) -> s.Return:
        return s.Return(_whole(items), items[1] if len(items) == 3 else None)

    def declaration(self, items: Items) -> s.Declaration:
        declarators = tuple(items[1]) if len(items) == 3 else ()
        return s.Declaration(join(items[0][0].span, items[-1].span), _specifiers(items[0]), declarators)

    def first_declarator(self, items: Items) -> Items:
        return [_initialised(items)]

    def next_declarator(self, items: Items) -> Any:
        items[0].append(_initialised(items[2:]))
        return items[0]

    def aggregate(self, items: Items) -> s.Aggregate:
        members = tuple(item for item in items if not isinstance(item, Token)) if len(items) > 2 else None
        return s.Aggregate(_whole(items), items[0].value, items[1].value if items[1].type == "NAME" else None, members)

    def enumeration(self, items: Items) -> s.Enumeration:
        return s.Enumeration(_whole(items), tuple(item for item in items if not isinstance(item, Token)))

    def enumerator(self, items: Items) -> tuple[s.Name, Any]:
        return self.name(items), _tree(items[2]) if len(items) == 3 else None

    def typeof(self, items: Items) -> s.Typeof:
        return s.Typeof(_whole(items), items[2])

    def atomic(self, items: Items) -> s.Typeof:
        return s.Typeof(_whole(items), items[2]._replace(derivations=("_Atomic", *items[2].derivations)))

    def bit_field(self, items: Items) -> None:
        raise Unsupported("bit-fields are not modelled: a store to one rewrites its neighbours", items[0].span)

    def declared(self, items: Items) -> Any:
        return _new(s.Declarator, (items[0].span, items[0].value, (), None))

    def pointer(self, items: Items) -> Any:
        span, name, derivations, _ = items[-1]
        return _new(s.Declarator, (span, name, (*derivations, *(items[1] if len(items) == 3 else ()), "*"), None))

    def bracketed(self, items: Items) -> Any:
        return items[1]

    def derived(self, items: Items) -> Any:
        return items[0]._replace(derivations=(*items[0].derivations, items[1]))

    def qualifiers(self, items: Items) -> list[str]:
        return [item.value for item in items]

    def dimension(self, items: Items) -> s.Dimension:
        return s.Dimension(_tree(items[1]) if len(items) == 3 else None)

    def signature(self, items: Items) -> s.Signature:
        parameters = tuple(items[1]) if len(items) > 2 else ()
        return s.Signature(() if len(parameters) == 1 and parameters[0][1:] == (None, ("void",), ()) else parameters)

    def parameter(self, items: Items) -> s.Parameter:
        return s.Parameter(items[1].span, items[1].name, _specifiers(items[0]), items[1].derivations)

    def unnamed(self, items: Items) -> s.Parameter:
        return s.Parameter(items[0].span, None, items[0].specifiers, items[0].derivations)

    def type_name(self, items: Items) -> s.TypeName:
        return s.TypeName(_whole(items[0]), _specifiers(items[0]), items[1] if len(items) == 2 else ())

    def abstract(self, items: Items) -> tuple[s.Derivation, ...]:
        return (*(derivation for part in reversed(items[1:]) for derivation in part), "*")

    def abstract_array(self, items: Items) -> tuple[s.Derivation, ...]:
        return (items[0], *(items[1] if len(items) == 2 else ()))

    def braces(self, items: Items) -> s.Braces:
        return s.Braces(_whole(items), tuple(item for item in items if not isinstance(item, Token)))

    def item(self, items: Items) -> tuple[Any, Any]:
        return tuple(items[:-2]), _tree(items[-1])

    def designator(self, items: Items) -> Any:
        return items[1].value if len(items) == 2 else _tree(items[1])


@cache
def grammar() -> Grammar:
    return Grammar(Path(__file__).with_name("c.lark"), _Builder(), ["unit", "macro"])
