"""Builds the trees of declarations, as the parser finds their parts."""

from __future__ import annotations

import re
from typing import Any

from axiomatic.c.read import syntax as s
from axiomatic.c.read.expressions import Expressions, Items, join, nested, new, whole
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.tokens import Token
from axiomatic.source import Span


def _specifiers(items: Items) -> tuple[s.Specifier, ...]:
    if len(items) == 1 and type(items[0]) is Token:
        return (items[0].value,)
    specifiers: list[s.Specifier] = []
    for item in items:
        last = specifiers[-1] if specifiers else None
        trails = isinstance(item, s.Attribute) and item.name != "_Alignas"
        if trails and isinstance(last, s.Aggregate | s.Enumeration) and _defines(last):
            specifiers[-1] = last._replace(attributes=(*last.attributes, item))
        else:
            specifiers.append(item.value if isinstance(item, Token) else item)
    return tuple(specifiers)


def _defines(node: s.Aggregate | s.Enumeration) -> bool:
    return node.members is not None if isinstance(node, s.Aggregate) else bool(node.constants)


def nodes(items: Items) -> tuple[Any, ...]:
    """All but the tokens and the lists of attributes."""
    return tuple(item for item in items if not isinstance(item, Token | list))


def _attributes(items: Items) -> tuple[s.Attribute, ...]:
    return tuple(each for item in items if type(item) is list for each in item if isinstance(each, s.Attribute))


def _shapes_pointer(part: object) -> bool:
    """After a `*`, these attributes belong to the pointer's type, and others to what is declared."""
    return not isinstance(part, s.Attribute) or part.name in ("aligned", "packed")


def _tag(items: Items) -> str | None:
    return next((item.value for item in items[:3] if isinstance(item, Token) and item.type == "NAME"), None)


def _initialised(items: Items) -> s.Declarator:
    if type(items[0]) is list:
        items = [items[1]._replace(attributes=(*items[0], *items[1].attributes)), *items[2:]]
    declarator: s.Declarator = items[0]
    if len(items) == 1:
        return declarator
    value = nested(items[2])
    return declarator._replace(span=join(declarator.span, value.span), value=value)


class Declarations(Expressions):
    def unit(self, items: Items) -> s.Unit:
        for item in items:
            if isinstance(item, s.Assembly) and any(each in item.template for each in s.RUN_SECTIONS):
                raise Unsupported("assembly that adds a function to be run at start or exit is not modelled", item.span)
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
        return s.Function(whole(items), s.Name(name.span, name.value), result, signature.parameters, body)

    def assertion(self, items: Items) -> s.StaticAssertion:
        return s.StaticAssertion(whole(items), nested(items[2]), items[4].text if len(items) > 5 else "")

    def attribute(self, items: Items) -> s.Attribute:
        arguments = tuple(items[2]) if len(items) == 4 else ()
        if items[0].value in ("aligned", "_Alignas"):
            arguments = tuple(s.Alignof(each.span, each) if type(each) is s.TypeName else each for each in arguments)
        return s.Attribute(whole(items), items[0].value, arguments)

    def declaration(self, items: Items) -> s.Declaration:
        declarators = tuple(items[1]) if len(items) == 3 else ()
        return s.Declaration(join(items[0][0].span, items[-1].span), _specifiers(items[0]), declarators)

    def first_declarator(self, items: Items) -> Items:
        return [_initialised(items)]

    def next_declarator(self, items: Items) -> Any:
        items[0].append(_initialised(items[2:]))
        return items[0]

    def aggregate(self, items: Items) -> s.Aggregate:
        members = nodes(items) if items[-1].value == "}" else None
        return s.Aggregate(whole(items), items[0].value, _tag(items), members, _attributes(items))

    def enumeration(self, items: Items) -> s.Enumeration:
        return s.Enumeration(whole(items), nodes(items), _tag(items), _attributes(items))

    def enumerator(self, items: Items) -> tuple[s.Name, Any]:
        return self.name(items), nested(items[-1]) if len(items) > 2 else None

    def typeof(self, items: Items) -> s.Typeof:
        return s.Typeof(whole(items), items[2])

    def atomic(self, items: Items) -> s.Typeof:
        return s.Typeof(whole(items), items[2]._replace(derivations=("_Atomic", *items[2].derivations)))

    def bit_field(self, items: Items) -> Any:
        declarator = s.Declarator(items[0].span, "", ()) if isinstance(items[0], Token) else items.pop(0)
        return declarator._replace(bits=nested(items[1]), attributes=declarator.attributes + _attributes(items[2:]))

    def declared(self, items: Items) -> Any:
        return new(s.Declarator, (items[0].span, items[0].value, (), None, (), None))

    def pointer(self, items: Items) -> Any:
        span, name, derivations, _, attributes, _ = items[-1]
        if len(items) == 3:
            derivations += tuple(filter(_shapes_pointer, items[1]))
            attributes += tuple(each for each in _attributes(items) if not _shapes_pointer(each))
        return new(s.Declarator, (span, name, (*derivations, "*"), None, attributes, None))

    def decorated(self, items: Items) -> Any:
        return items[0]._replace(attributes=(*items[0].attributes, items[1]))

    def renamed(self, items: Items) -> Any:
        return self.decorated([items[0], s.Attribute(whole(items[1:]), "asm", (items[3],))])

    def bracketed(self, items: Items) -> Any:
        return items[1]

    def derived(self, items: Items) -> Any:
        return items[0]._replace(derivations=(*items[0].derivations, items[1]))

    def qualifiers(self, items: Items) -> Items:
        return [item.value if isinstance(item, Token) else item for item in items]

    def dimension(self, items: Items) -> s.Dimension:
        return s.Dimension(None if isinstance(items[-2], Token) else nested(items[-2]))

    def signature(self, items: Items) -> s.Signature:
        parameters = tuple(items[1]) if len(items) > 2 else ()
        void = len(parameters) == 1 and parameters[0][1:] == (None, ("void",), ())
        return s.Signature(() if void else parameters, len(items) > 3)

    def parameter(self, items: Items) -> s.Parameter:
        specifiers = (*_specifiers(items[0]), *items[1].attributes)
        return s.Parameter(items[1].span, items[1].name, specifiers, items[1].derivations)

    def unnamed(self, items: Items) -> s.Parameter:
        return s.Parameter(items[0].span, None, items[0].specifiers, items[0].derivations)

    def type_name(self, items: Items) -> s.TypeName:
        return s.TypeName(whole(items[0]), _specifiers(items[0]), items[1] if len(items) == 2 else ())

    def abstract(self, items: Items) -> tuple[s.Derivation, ...]:
        return (*(each for part in reversed(items[1:]) for each in part if _shapes_pointer(each)), "*")

    def abstract_derived(self, items: Items) -> tuple[s.Derivation, ...]:
        return (*(items[0] if len(items) == 2 else ()), items[-1])

    def braces(self, items: Items) -> s.Braces:
        return s.Braces(whole(items), tuple(item for item in items if not isinstance(item, Token)))

    def item(self, items: Items) -> tuple[Any, Any]:
        return tuple(items[:-2]), nested(items[-1])

    def designator(self, items: Items) -> Any:
        if len(items) == 5:
            return s.Range(whole(items), nested(items[1]), nested(items[3]))
        return items[1].value if len(items) == 2 else nested(items[1])
