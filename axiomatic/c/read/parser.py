"""Turns C tokens into a syntax tree."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from lark import Transformer

from axiomatic.c.read import literals
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, NAMED
from axiomatic.errors import InputError
from axiomatic.hints import did_you_mean
from axiomatic.litmus.tokens import Grammar, Token
from axiomatic.source import Span

_LEVELS = ("= += -= *= /= %= <<= >>= &= ^= |=", "?", "||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -")
_PRECEDENCE = {sign: level for level, signs in enumerate((*_LEVELS, "* / %")) for sign in signs.split()}
_RIGHT_TO_LEFT = 1  # and the levels below it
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
    specifiers: list[s.Specifier] = []
    for item in items:
        last = specifiers[-1] if specifiers else None
        if isinstance(item, s.Attribute) and isinstance(last, s.Aggregate | s.Enumeration) and _defines(last):
            specifiers[-1] = last._replace(attributes=(*last.attributes, item))
        else:
            specifiers.append(item.value if isinstance(item, Token) else item)
    return tuple(specifiers)


def _defines(node: s.Aggregate | s.Enumeration) -> bool:
    return node.members is not None if isinstance(node, s.Aggregate) else bool(node.constants)


def _nodes(items: Items) -> tuple[Any, ...]:
    """All but the tokens and the lists of attributes."""
    return tuple(item for item in items if not isinstance(item, Token | list))


def _attributes(items: Items) -> tuple[s.Attribute, ...]:
    return tuple(each for item in items if type(item) is list for each in item if isinstance(each, s.Attribute))


def _tag(items: Items) -> str | None:
    return next((item.value for item in items[:3] if isinstance(item, Token) and item.type == "NAME"), None)


def _initialised(items: Items) -> s.Declarator:
    if type(items[0]) is list:
        items = [items[1]._replace(attributes=(*items[0], *items[1].attributes)), *items[2:]]
    declarator: s.Declarator = items[0]
    if len(items) == 1:
        return declarator
    value = _tree(items[2])
    return declarator._replace(span=join(declarator.span, value.span), value=value)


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
        return tuple(item for item in items if not isinstance(item, Token | s.Assembly))

    def function(self, items: Items) -> s.Function:
        specifiers, declarator, body = items
        signature = declarator.derivations[0] if declarator.derivations else None
        if not isinstance(signature, s.Signature):
            raise InputError(f"'{declarator.name}' has a body but no parameter list", declarator.span)
        # Only a function with no result type shares its name's very span, even where one macro made both.
        result = s.TypeName(Span(*specifiers[0].span), _specifiers(specifiers), declarator.derivations[1:])
        name = s.Name(declarator.span, declarator.name)
        attributes = (*(each for each in result.specifiers if isinstance(each, s.Attribute)), *declarator.attributes)
        return s.Function(
            join(result.span, body.span), name, result, signature.parameters, body, signature.variadic, attributes
        )

    def thread(self, items: Items) -> s.Function:
        name, signature, body = items
        result = s.TypeName(name.span, ("void" if re.fullmatch(r"P\d+", name.value) else "int",), ())
        return s.Function(_whole(items), s.Name(name.span, name.value), result, signature.parameters, body)

    def macro(self, items: Items) -> Any:
        return _tree(items[0])

    expression = macro

    def name(self, items: Items) -> Any:
        return _new(s.Name, (items[0].span, items[0].value))

    def number(self, items: Items) -> Any:
        word = items[0].value
        return _new(s.Number, (items[0].span, int(word), INT)) if len(word) == 1 else literals.number(items[0])

    def text(self, items: Items) -> s.Text:
        *earlier, last = (item.value.partition('"')[2][:-1] for item in items)
        return s.Text(_whole(items), "".join(map(literals.closed, earlier)) + last)

    def string(self, items: Items) -> s.Text | s.Call:
        span = _whole(items)
        if all(item.value.startswith(('"', "u8")) for item in items):
            return self.text(items)
        return s.Call(span, s.Name(span, "__builtin_refuse"), (s.Text(span, "wide strings are not modelled"),))

    def label_address(self, items: Items) -> s.LabelAddress:
        return s.LabelAddress(_whole(items), items[1].value)

    def generic(self, items: Items) -> s.Generic:
        return s.Generic(_whole(items), _tree(items[2]), tuple(items[4:-1:2]))

    def association(self, items: Items) -> tuple[s.TypeName | None, Any]:
        return None if isinstance(items[0], Token) else items[0], _tree(items[2])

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

    def sizeof(self, items: Items) -> s.Sizeof | s.Alignof:
        return (s.Sizeof if items[0].value == "sizeof" else s.Alignof)(_whole(items), items[len(items) // 2])

    sizeof_type = sizeof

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
        value, last = _tree(items[1]) if len(items) > 3 else None, _tree(items[3]) if len(items) > 4 else None
        return s.Case(_whole(items), value, items[-1], last)

    def local_labels(self, items: Items) -> s.LocalLabels:
        return s.LocalLabels(_whole(items), tuple(item.value for item in items[1::2]))

    def computed_goto(self, items: Items) -> s.ComputedGoto:
        return s.ComputedGoto(_whole(items), items[2])

    def assembly(self, items: Items) -> s.Assembly:
        template, *clauses = _nodes(items)
        outputs, inputs, clobbers, labels = (*clauses, (), (), (), ())[:4]
        span, is_operand = _whole(items), lambda each: type(each) is tuple
        if len(clauses) > 4 or not all(map(is_operand, outputs + inputs)) or any(map(is_operand, clobbers + labels)):
            raise InputError("expected asm(text : outputs : inputs : clobbers : labels)", span)
        return s.Assembly(
            span, template.text, outputs, inputs, *(tuple(n[1] for n in each) for each in (clobbers, labels))
        )

    def clause(self, items: Items) -> tuple[Any, ...]:
        return tuple(items[1::2])

    def operand(self, items: Items) -> tuple[str, Any]:
        return items[-4].text, items[-2]

    def assertion(self, items: Items) -> s.StaticAssertion:
        return s.StaticAssertion(_whole(items), _tree(items[2]), items[4].text if len(items) > 5 else "")

    def attribute(self, items: Items) -> s.Attribute:
        arguments = tuple(items[2]) if len(items) == 4 else ()
        if items[0].value == "aligned":
            arguments = tuple(s.Alignof(each.span, each) if type(each) is s.TypeName else each for each in arguments)
        return s.Attribute(_whole(items), items[0].value, arguments)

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
        members = _nodes(items) if items[-1].value == "}" else None
        return s.Aggregate(_whole(items), items[0].value, _tag(items), members, _attributes(items))

    def enumeration(self, items: Items) -> s.Enumeration:
        return s.Enumeration(_whole(items), _nodes(items), _tag(items), _attributes(items))

    def enumerator(self, items: Items) -> tuple[s.Name, Any]:
        return self.name(items), _tree(items[-1]) if len(items) > 2 else None

    def typeof(self, items: Items) -> s.Typeof:
        return s.Typeof(_whole(items), items[2])

    def atomic(self, items: Items) -> s.Typeof:
        return s.Typeof(_whole(items), items[2]._replace(derivations=("_Atomic", *items[2].derivations)))

    def bit_field(self, items: Items) -> Any:
        declarator = s.Declarator(items[0].span, "", ()) if isinstance(items[0], Token) else items.pop(0)
        return declarator._replace(bits=_tree(items[1]), attributes=declarator.attributes + _attributes(items[2:]))

    def declared(self, items: Items) -> Any:
        return _new(s.Declarator, (items[0].span, items[0].value, (), None, (), None))

    def pointer(self, items: Items) -> Any:
        span, name, derivations, _, attributes, _ = items[-1]
        if len(items) == 3:
            derivations += tuple(each for each in items[1] if type(each) is str)
            attributes += _attributes(items)
        return _new(s.Declarator, (span, name, (*derivations, "*"), None, attributes, None))

    def decorated(self, items: Items) -> Any:
        return items[0]._replace(attributes=(*items[0].attributes, items[1]))

    def renamed(self, items: Items) -> Any:
        return self.decorated([items[0], s.Attribute(_whole(items[1:]), "asm", (items[3],))])

    def bracketed(self, items: Items) -> Any:
        return items[1]

    def derived(self, items: Items) -> Any:
        return items[0]._replace(derivations=(*items[0].derivations, items[1]))

    def qualifiers(self, items: Items) -> Items:
        return [item.value if isinstance(item, Token) else item for item in items]

    def dimension(self, items: Items) -> s.Dimension:
        return s.Dimension(None if isinstance(items[-2], Token) else _tree(items[-2]))

    def signature(self, items: Items) -> s.Signature:
        parameters = tuple(items[1]) if len(items) > 2 else ()
        void = len(parameters) == 1 and parameters[0][1:] == (None, ("void",), ())
        return s.Signature(() if void else parameters, len(items) > 3)

    def parameter(self, items: Items) -> s.Parameter:
        return s.Parameter(items[1].span, items[1].name, _specifiers(items[0]), items[1].derivations)

    def unnamed(self, items: Items) -> s.Parameter:
        return s.Parameter(items[0].span, None, items[0].specifiers, items[0].derivations)

    def type_name(self, items: Items) -> s.TypeName:
        return s.TypeName(_whole(items[0]), _specifiers(items[0]), items[1] if len(items) == 2 else ())

    def abstract(self, items: Items) -> tuple[s.Derivation, ...]:
        return (*(each for part in reversed(items[1:]) for each in part if type(each) is not s.Attribute), "*")

    def abstract_derived(self, items: Items) -> tuple[s.Derivation, ...]:
        return (*(items[0] if len(items) == 2 else ()), items[-1])

    def braces(self, items: Items) -> s.Braces:
        return s.Braces(_whole(items), tuple(item for item in items if not isinstance(item, Token)))

    def item(self, items: Items) -> tuple[Any, Any]:
        return tuple(items[:-2]), _tree(items[-1])

    def designator(self, items: Items) -> Any:
        if len(items) == 5:
            return s.Range(_whole(items), _tree(items[1]), _tree(items[3]))
        return items[1].value if len(items) == 2 else _tree(items[1])


@cache
def grammar() -> Grammar:
    return Grammar(Path(__file__).with_name("c.lark"), _Builder(), ["unit", "macro"])
