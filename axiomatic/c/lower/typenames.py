"""Turns the specifiers and declarators that name a type into that type."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache

from axiomatic.c.lower import access, images
from axiomatic.c.lower.context import Thread
from axiomatic.c.lower.operands import Alias, Broken, Operand, Reference, Scope
from axiomatic.c.read import syntax as s
from axiomatic.c.read.lexer import kind_of
from axiomatic.c.read.types import (
    BOOL,
    CHAR,
    INT,
    INT128,
    LONG,
    NAMED,
    TAGGED,
    UINT128,
    VOID,
    Array,
    Bits,
    Doubleword,
    Field,
    Int,
    Opaque,
    Pointer,
    Prototype,
    Struct,
    Type,
    alignment_of,
    size_of,
)
from axiomatic.c.read.values import Value
from axiomatic.errors import InputError, Unsupported
from axiomatic.hints import did_you_mean
from axiomatic.program.arithmetic import wrap
from axiomatic.source import Span

_SIZES = {"": 4, "char": 1, "short": 2, "long": 8, "long long": 8}
_FLOATS = {"float": 4, "double": 8, "double long": 16}
_MODES = {"QI": 1, "byte": 1, "HI": 2, "SI": 4, "DI": 8, "word": 8, "pointer": 8, "TI": 16}
_QUALIFIERS = frozenset({"const", "volatile"})
_RETYPING = ("vector_size", "ext_vector_type", "address_space")
_ALIGNING = ("aligned", "_Alignas")
_LAYOUT = (*_ALIGNING, "packed", "pack", "mode")


def named_type(t: Thread, node: s.TypeName | s.Parameter) -> Type:
    base = base_type(t, node.specifiers, node.span)
    if len(node.specifiers) > 1 and (given := [each for each in node.specifiers if isinstance(each, s.Attribute)]):
        only(t, [each for each in given if each.name in _RETYPING])
        base = _in_mode(t, base, given, bool(node.derivations))
    return derive(t, base, node.derivations, node.span, qualifiers(t, node.specifiers)) if node.derivations else base


def parameter_type(t: Thread, node: s.Parameter) -> Type:
    if node.derivations and isinstance(node.derivations[0], s.Dimension):
        length = node.derivations[0].length
        if length and any(isinstance(each, s.Assignment) for each in s.walk(length)):
            raise Unsupported("a side effect in the length of an array parameter is not modelled", length.span)
        node = node._replace(derivations=("*", *node.derivations[1:]))
    type_ = named_type(t, node)
    return Pointer(type_.element) if isinstance(type_, Array) else Pointer(type_) if type(type_) is Prototype else type_


def function_type(t: Thread, function: s.Function) -> Prototype:
    scope, t.scope = t.scope, Scope({}, t.world.globals)
    parameters = tuple(parameter_type(t, each) for each in function.parameters)
    type_ = Prototype(named_type(t, function.result), parameters, function.variadic)
    t.scope = scope
    return type_


def type_of(t: Thread, node: s.Expression) -> Type:
    """The type that an expression has or names. Nothing is evaluated."""
    restore, t.code, t.live, t.evaluated = t.checkpoint(), [], False, False
    node, t.scope = t.follow(node)
    type_ = named_type(t, node) if isinstance(node, s.TypeName) else operand_type(t.evaluate(node))
    restore()
    return type_.type if isinstance(type_, Bits) else type_


def operand_type(operand: Operand) -> Type:
    if isinstance(operand, Reference):
        return Pointer(operand.variable.type, False, getattr(operand.variable, "qualifiers", frozenset()))
    return operand.type if operand else VOID


def qualifiers(
    t: Thread, specifiers: Sequence[s.Specifier], derivations: Sequence[s.Derivation] = ()
) -> frozenset[str]:
    """Those of the declared object itself, or of its elements."""
    if "*" in derivations:
        return _QUALIFIERS.intersection(each for each in derivations[: derivations.index("*")] if type(each) is str)
    if t.world.flat:
        return frozenset()
    found = _QUALIFIERS.intersection(each for each in specifiers if type(each) is str)
    return found.union(*(alias.qualifiers for alias in _aliases(t, specifiers)))


def _aliases(t: Thread, specifiers: Sequence[s.Specifier]) -> list[Alias]:
    return [found for each in specifiers if type(each) is str and isinstance(found := t.scope.find(each), Alias)]


def attributes(specifiers: Sequence[s.Specifier], declarator: s.Declarator) -> dict[str, s.Attribute]:
    return {each.name: each for each in (*specifiers, *declarator.attributes) if isinstance(each, s.Attribute)}


def only(t: Thread, found: Collection[s.Attribute], *known: str) -> None:
    """Any other attribute might change what the code means."""
    for each in found:
        if each.name not in known and each.name not in _LAYOUT:
            raise Unsupported(f"the attribute '{each.name}' is not modelled", t.at(each.span))


def asked_alignments(t: Thread, *parts: Sequence[object]) -> list[int]:
    """What the attributes among these ask for, in order."""
    found = (each for part in parts for each in part if isinstance(each, s.Attribute) and each.name in _ALIGNING)
    asked = (access.constant(t, each.arguments[0]) if each.arguments else 16 for each in found)
    return [each for each in asked if each]


def stated_alignment(
    t: Thread, type_: Type, specifiers: Sequence[s.Specifier], derivations: Sequence[s.Derivation]
) -> int | None:
    """That of a declared type, if a typedef or an attribute after a `*` sets it. These may also lower it."""
    stated: int | None = None
    if "*" in derivations:
        derivations = derivations[: derivations.index("*")]
        stated = next(reversed(asked_alignments(t, derivations)), None)
    elif aliases := _aliases(t, specifiers):
        stated = aliases[0].alignment
    elif inner := next((each.operand for each in specifiers if isinstance(each, s.Typeof)), None):
        stated = _stated_of(t, inner, type_)
    while isinstance(type_, Array):
        type_ = type_.element
    if stated and "_Atomic" in (*specifiers, *derivations) and size_of(type_) in (2, 4, 8, 16):
        return max(stated, size_of(type_) or 0)
    return stated


def _stated_of(t: Thread, operand: s.Expression, type_: Type) -> int | None:
    scope, (node, t.scope) = t.scope, t.follow(operand)
    stated = stated_alignment(t, type_, node.specifiers, node.derivations) if isinstance(node, s.TypeName) else None
    t.scope = scope
    while isinstance(type_, Array):
        type_ = type_.element
    if not isinstance(node, s.TypeName) and type_ in t.world.realigned:
        hint = "a typedef changes the alignment of this type; name the typedef or the type"
        raise Unsupported("the alignment of this expression is not modelled", t.at(node.span), hint)
    return stated


def object_alignment(t: Thread, type_: Type, specifiers: Sequence[s.Specifier], node: s.Declarator) -> int:
    """What the declaration of a variable promises, beside its type."""
    named = [each for each in specifiers if not isinstance(each, s.Typeof)]
    stated = stated_alignment(t, type_, named, node.derivations) or 1
    return max(asked_alignments(t, specifiers, node.attributes), default=stated)


def alignment(t: Thread, node: s.Expression) -> int:
    """What `_Alignof` gives. GCC also takes a variable or a member, and gives its own."""
    while isinstance(node, s.Group):
        node = node.inner
    type_ = type_of(t, node)
    if isinstance(node, s.Member):
        whole = type_of(t, s.Unary(node.span, "*", node.base) if node.arrow else node.base)
        for name in (whole.find(node.name) or [])[:-1] if isinstance(whole, Struct) else ():
            whole = getattr(whole, "members", {})[name][1]
        if isinstance(whole, Struct):
            return whole.alignments[node.name]
    if isinstance(node, s.Name):
        home = next((scope for scope in t.scope.outwards() if node.name in scope.names), t.scope)
        if own := (home.alignments or {}).get(node.name):
            return own
    return _stated_of(t, node, type_) or alignment_of(type_)


def declared_type(t: Thread, base: Type, specifiers: Sequence[s.Specifier], declarator: s.Declarator) -> Type:
    if len(specifiers) > 1 or declarator.attributes:
        base = _in_mode(t, base, attributes(specifiers, declarator).values(), bool(declarator.derivations))
    if declarator.derivations:
        return derive(t, base, declarator.derivations, declarator.span, qualifiers(t, specifiers))
    return base


def _in_mode(t: Thread, base: Type, given: Collection[s.Attribute], derived: bool = False) -> Type:
    """The attribute `mode` gives an integer another size."""
    if not (mode := next((each for each in given if each.name == "mode"), None)):
        return base
    size = _MODES.get(word := getattr(mode.arguments and mode.arguments[0], "name", "").strip("_"))
    if not size or not isinstance(base, Int) or derived or base.atomic:
        raise Unsupported("this 'mode' attribute is not modelled", t.at(mode.span))
    if word == "DI":
        return Doubleword(8, base.signed)
    return Int(size, base.signed) if size < 16 else INT128 if base.signed else UINT128


def base_type(t: Thread, specifiers: Sequence[s.Specifier], span: Span) -> Type:
    if len(specifiers) == 1 and specifiers[0] == "int":
        return INT
    type_: Type | None = None
    words: list[str] = []
    for specifier in specifiers:
        if isinstance(specifier, str):
            if specifier != "_Atomic" and kind_of(specifier) != "QUALIFIER":
                words.append(specifier)
        elif isinstance(specifier, s.Aggregate):
            type_ = _aggregate(t, specifier)
        elif isinstance(specifier, s.Enumeration):
            type_ = _enumeration(t, specifier)
        elif isinstance(specifier, s.Typeof):
            type_ = type_of(t, specifier.operand)
    if type_ is None:
        alias = t.scope.find(words[0]) if len(words) == 1 else None
        if isinstance(alias, Broken):
            raise alias.error
        type_ = alias.type if isinstance(alias, Alias) else _built_in(tuple(words))
    elif words:
        raise t.error("this declaration has two types", span, "is a ';' missing after a struct?")
    if type_ is None:
        aliases = [name for scope in t.scope.outwards() for name, it in scope.names.items() if type(it) is Alias]
        hint = did_you_mean(words[-1], [*NAMED, *aliases, "int", "long", "char", "void", "unsigned"])
        raise t.unknown(f"unknown type '{' '.join(words)}'", span, hint)
    return _atomic(t, type_, span) if "_Atomic" in specifiers else type_


@cache
def _built_in(words: tuple[str, ...]) -> Type | None:
    if len(words) == 1 and (named := {**NAMED, "void": VOID, "_Bool": BOOL, "char": CHAR}.get(words[0])):
        return named
    rest = " ".join(sorted(word for word in words if word not in ("int", "signed", "unsigned")))
    if rest == "__int128":
        return UINT128 if "unsigned" in words else INT128
    if rest in _FLOATS or "_Complex" in words:
        return Opaque(" ".join(words), _FLOATS.get(rest))
    type_ = Int(_SIZES[rest], "unsigned" not in words, twin=rest == "long long") if rest in _SIZES else None
    return INT if type_ == INT else LONG if type_ == LONG else type_


def _atomic(t: Thread, type_: Type, span: Span) -> Type:
    if isinstance(type_, Struct) and (size := size_of(type_)):
        aligned = size if size in (2, 4, 8, 16) else type_.alignment
        return type_ if type_.atomic else replace(type_, plain=type_, alignment=max(aligned, type_.alignment))
    if isinstance(type_, Int | Pointer):
        return type_._replace(atomic=True)
    if isinstance(type_, Opaque) and type_.size:
        return type_
    raise t.error("this type cannot be atomic", span)


def derive(t: Thread, type_: Type, derivations: Sequence[s.Derivation], span: Span, inner: frozenset[str]) -> Type:
    """`inner` holds the qualifiers of `type_`."""
    if len(derivations) > 32:
        raise t.error("this type has more than 32 stars and brackets", span)
    for derivation in reversed(derivations):
        if derivation == "*":
            type_, inner = Pointer(type_, False, inner), frozenset()
        elif derivation == "_Atomic":
            type_ = _atomic(t, type_, span)
        elif isinstance(derivation, str):
            inner |= _QUALIFIERS & {derivation}
        elif isinstance(derivation, s.Signature):
            scope, t.scope = t.scope, Scope({}, t.scope, t.scope.site)
            type_ = Prototype(type_, tuple(parameter_type(t, it) for it in derivation.parameters), derivation.variadic)
            t.scope, inner = scope, frozenset()
        elif isinstance(derivation, s.Dimension):
            length = None if derivation.length is None else access.constant(t, derivation.length)
            if size_of(type_) is None or (length or 0) < 0:
                raise t.error("an array needs elements of a known size, and a length that is not negative", span)
            type_ = Array(type_, length)
    return type_


def static_assertion(t: Thread, node: s.StaticAssertion) -> None:
    restore, t.code = t.checkpoint(), []
    try:
        holds = access.condition(t, node.condition)
    except Unsupported:
        holds = 1  # it does nothing when the program runs
    restore()
    if holds == 0:
        raise t.error(f"static assertion failed{': ' * bool(node.message)}{node.message}", node.span)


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
    if struct.size is not None:
        if t.evaluated and not t.scope.site:
            raise t.error(f"{name} is defined twice", node.span)
        return struct  # a macro's argument may be evaluated twice
    restore = t.checkpoint()
    try:
        only(t, node.attributes)
        limits = (access.constant(t, each.arguments[0]) for each in node.attributes if each.name == "pack")
        struct.define(_fields(t, node), [1, *asked_alignments(t, node.attributes)][-1], next(limits, 0))
        for _, member in struct.members.values() if struct.union else ():
            if isinstance(member, Struct | Array):
                images.show_padding(t.world, member)
        return struct
    except (InputError, Unsupported) as error:
        if not t.world.lenient:
            raise
        restore()
        struct.error = error
        return struct


def _fields(t: Thread, node: s.Aggregate) -> list[Field]:
    fields: list[Field] = []
    packed = any(each.name == "packed" for each in node.attributes)
    for declaration in node.members or ():
        if isinstance(declaration, s.StaticAssertion):
            static_assertion(t, declaration)
            continue
        specifiers = declaration.specifiers
        base = base_type(t, specifiers, declaration.span)
        if not declaration.declarators and isinstance(base, Struct) and " " not in base.name:
            asked = asked_alignments(t, [each for each in specifiers if getattr(each, "name", "") == "_Alignas"])
            fields.append(Field(str(len(fields)), base, None, max([0, *asked]), packed))
        for declarator in declaration.declarators:
            span, name, type_ = declarator.span, declarator.name, declared_type(t, base, specifiers, declarator)
            only(t, (given := attributes(specifiers, declarator)).values())
            if declarator.value or (name and any(name == each.name for each in fields)):
                raise t.error(f"the member '{name}' is declared twice, or has an initialiser", span)
            if size_of(type_) is None and not isinstance(type_, Array):
                raise t.unknown(f"the member '{name}' has a type of no known size", span, None)
            width = None if declarator.bits is None else access.constant(t, declarator.bits)
            if width is not None and not (isinstance(type_, Int) and bool(name) <= width <= 8 * type_.size):
                raise t.error("a bit-field is an integer, and no wider than its type", span)
            asked = asked_alignments(t, specifiers, declarator.attributes)
            stated = stated_alignment(t, type_, specifiers, declarator.derivations)
            if width and stated:
                raise Unsupported("a bit-field whose typedef has an alignment is not modelled", t.at(span))
            fields.append(Field(name, type_, width, max([0, *asked]), packed or "packed" in given, stated))
    return fields


def _enumeration(t: Thread, node: s.Enumeration) -> Type:
    """As in GCC, it is unsigned unless a constant is negative."""
    if not node.constants:
        found = t.scope.find(f"enum {node.tag}")
        if not isinstance(found, Alias) and t.world.whole:
            raise Unsupported(f"'enum {node.tag}' is used before its definition", t.at(node.span))
        return found.type if isinstance(found, Alias) else INT
    only(t, node.attributes)
    numbers = [-1]
    for name, node_ in node.constants:
        number = access.constant(t, node_) if node_ else numbers[-1] + 1
        if node_ and number < 0 and not getattr(type_of(t, node_), "signed", True):
            number += 1 << 64
        numbers.append(number)
        t.scope.names[name.name] = _constant(number, LONG)
    low, high = min(numbers[1:]), max(numbers[1:])
    sizes = (1, 2, 4) if any(each.name == "packed" for each in node.attributes) else (4,)
    type_ = Int(next((size for size in sizes if max(high, ~low) < 1 << 8 * size - (low < 0)), 8), low < 0)
    type_ = Doubleword(*type_) if type_.size == 8 else type_
    if not isinstance(sized := _in_mode(t, type_, node.attributes), Int) or asked_alignments(t, node.attributes):
        raise Unsupported("an enum of this size or alignment is not modelled", t.at(node.span))
    type_ = sized
    for (name, _), number in zip(node.constants, numbers[1:], strict=True):
        t.scope.names[name.name] = _constant(number, type_)
    if node.tag:
        t.scope.names[f"enum {node.tag}"] = Alias(type_)
    return type_


def _constant(number: int, large: Int) -> Value:
    return Value(wrap(number), INT if -(1 << 31) <= number < 1 << 31 else large)
