"""Turns the specifiers and declarators that name a type into that type."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from axiomatic.c.lower import access
from axiomatic.c.lower.context import Alias, Reference, Thread
from axiomatic.c.read import syntax as s
from axiomatic.c.read.lexer import kind_of
from axiomatic.c.read.types import (
    BOOL,
    FUNCTION,
    INT,
    LONG,
    NAMED,
    TAGGED,
    VOID,
    Array,
    Int,
    Pointer,
    Struct,
    Type,
    size_of,
)
from axiomatic.c.read.values import Value
from axiomatic.errors import Unsupported
from axiomatic.litmus.tokens import did_you_mean
from axiomatic.source import Span

_SIZES = {"": 4, "char": 1, "short": 2, "long": 8, "long long": 8}


def named_type(t: Thread, node: s.TypeName | s.Parameter) -> Type:
    return derive(t, base_type(t, node.specifiers, node.span), node.derivations, node.span)


def base_type(t: Thread, specifiers: Sequence[s.Specifier], span: Span) -> Type:
    type_: Type | None = None
    words: list[str] = []
    for specifier in specifiers:
        if isinstance(specifier, str):
            if specifier in ("__thread", "_Thread_local", "float", "double", "__int128"):
                raise Unsupported(f"'{specifier}' is not modelled", t.at(span))
            if specifier != "_Atomic" and kind_of(specifier) != "QUALIFIER":
                words.append(specifier)
        elif isinstance(specifier, s.Aggregate):
            type_ = _aggregate(t, specifier)
        elif isinstance(specifier, s.Enumeration):
            type_ = _enumeration(t, specifier)
        else:
            type_ = type_of(t, specifier.operand)
    if type_ is None:
        alias = t.scope.find(words[0]) if len(words) == 1 else None
        type_ = alias.type if isinstance(alias, Alias) else _built_in(tuple(words))
    elif words:
        raise t.error("this declaration has two types", span, "is a ';' missing after a struct?")
    if type_ is None:
        raise t.error(f"unknown type '{' '.join(words)}'", span, did_you_mean(words[-1], [*NAMED, "int", "long"]))
    return _atomic(t, type_, span) if "_Atomic" in specifiers else type_


@cache
def _built_in(words: tuple[str, ...]) -> Type | None:
    if len(words) == 1 and (named := {**NAMED, "void": VOID, "_Bool": BOOL}.get(words[0])):
        return named
    size = _SIZES.get(" ".join(word for word in words if word not in ("int", "signed", "unsigned")))
    type_ = Int(size, "unsigned" not in words) if size else None
    return INT if type_ == INT else LONG if type_ == LONG else type_


def _atomic(t: Thread, type_: Type, span: Span) -> Type:
    if not isinstance(type_, Int | Pointer):
        raise Unsupported("only integers and pointers can be atomic here", t.at(span))
    return type_._replace(atomic=True)


def derive(t: Thread, type_: Type, derivations: Sequence[s.Derivation], span: Span) -> Type:
    if len(derivations) > 32:
        raise t.error("this type has more than 32 stars and brackets", span)
    for derivation in reversed(derivations):
        if derivation == "*":
            type_ = Pointer(type_)
        elif derivation == "_Atomic":
            type_ = _atomic(t, type_, span)
        elif isinstance(derivation, s.Signature):
            type_ = FUNCTION
        elif isinstance(derivation, s.Dimension):
            length = None if derivation.length is None else access.constant(t, derivation.length)
            if size_of(type_) is None or (length or 0) < 0:
                raise t.error("an array needs elements of a known size, and a length that is not negative", span)
            type_ = Array(type_, length)
    return type_


def _aggregate(t: Thread, node: s.Aggregate) -> Type:
    name = f"{node.keyword} {node.tag}" if node.tag else node.keyword
    found = t.scope.find(name) if node.members is None else t.scope.names.get(name)
    if node.members is None and (isinstance(found, Alias) or node.tag in TAGGED):
        return found.type if isinstance(found, Alias) else TAGGED[node.tag or ""]
    struct = found.type if isinstance(found, Alias) else Struct(name, node.keyword == "union")
    assert isinstance(struct, Struct)
    if node.tag:
        t.scope.names[name] = Alias(struct)
    if node.members is None:
        return struct
    members: dict[str, Type] = {}
    for declaration in node.members:
        base = base_type(t, declaration.specifiers, declaration.span)
        if not declaration.declarators and isinstance(base, Struct) and " " not in base.name:
            members[str(len(members))] = base
        for span, member, derivations, value, *_ in declaration.declarators:
            type_ = derive(t, base, derivations, span)
            if member in members or value:
                raise t.error(f"the member '{member}' is declared twice, or has an initialiser", span)
            if size_of(type_) is None:
                raise t.error(f"the member '{member}' has a type of no known size", span)
            members[member] = type_
    if struct.size is not None:
        raise t.error(f"{name} is defined twice", node.span)
    return struct.define(list(members.items()))


def _enumeration(t: Thread, node: s.Enumeration) -> Type:
    number = 0
    for name, value in node.constants:
        number = access.constant(t, value) if value else number
        t.scope.names[name.name] = Value(number, INT if -(1 << 31) <= number < 1 << 31 else LONG)
        number += 1
    return INT


def type_of(t: Thread, node: s.Expression) -> Type:
    """The type that an expression has or names. Nothing is evaluated."""
    code, scope, t.code = t.code, t.scope, []
    node, t.scope = t.follow(node)
    if isinstance(node, s.TypeName):
        type_ = named_type(t, node)
    else:
        operand = t.evaluate(node)
        type_ = Pointer(operand.variable.type) if isinstance(operand, Reference) else operand.type if operand else VOID
    t.code, t.scope = code, scope
    return type_
