"""Turns C declarations into registers and objects in memory."""

from __future__ import annotations

from axiomatic.c.lower import access, images, initialisers, lifetimes, statics, typenames
from axiomatic.c.lower.context import Life, Thread
from axiomatic.c.lower.operands import Alias, Bundle, Held, Operand, Reference, Static, Stored, Variable
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import (
    TAGGED,
    Array,
    Int,
    Pointer,
    Prototype,
    Scalar,
    Struct,
    Type,
    alignment_of,
    is_wide,
    size_of,
    without_atomic,
)
from axiomatic.c.read.values import Value, convert, from_cell
from axiomatic.errors import Unsupported
from axiomatic.program.code import Assign, Expr
from axiomatic.program.program import Caution
from axiomatic.source import Span

Declared = s.Declarator | s.Parameter
_MOST_BUNDLED = 256  # bytes of a struct in registers


def declare(t: Thread, node: s.Declaration) -> None:
    words = node.specifiers
    if not node.declarators and len(words) == 1 and isinstance(words[0], s.Aggregate):
        _forward(t, words[0])
    base = None if "__auto_type" in words else typenames.base_type(t, words, node.span)
    for declarator in node.declarators:
        if base is None and (t.scope is t.world.globals or "static" in words):
            _inferred_static(t, words, declarator)
        elif base is None:
            _inferred(t, declarator)
        elif "typedef" in words:
            _typedef(t, base, words, declarator)
            continue
        elif t.scope is t.world.globals or "static" in words or "extern" in words or _is_function(declarator):
            type_ = typenames.declared_type(t, base, words, declarator)
            if isinstance(type_, Prototype):
                _prototype(t, words, declarator, type_)
            else:
                statics.declare(t, words, declarator, type_)
                _note_alignment(t, words, declarator)
            continue
        else:
            _local(t, base, words, declarator)
        if declarator.attributes or len(words) > 1:
            _note_alignment(t, words, declarator)
            _cleanup(t, words, declarator)


def bind(t: Thread, parameter: s.Parameter, argument: Held, span: Span) -> None:
    """Gives a function's parameter its argument."""
    _initialised(t, parameter, parameter.name or "", typenames.parameter_type(t, parameter), argument, span)


def literal(t: Thread, type_: Type, braces: s.Braces) -> Operand:
    if t.constant and not isinstance(type_, Int | Pointer):
        return statics.literal(t, f"literal@{braces.span.line}", type_, braces)
    if isinstance(type_, Int | Pointer) and t.constant:
        return access.converted(t, t.evaluate(initialisers.unbraced(braces)), type_, braces.span)
    type_, image = initialisers.flatten(t, type_, braces)
    if isinstance(type_, Array) or id(braces) in t.world.findings.escaped:
        place = lifetimes.local(t, "literal", type_, braces.span)
        access.deposit(t, place.address, image, place.span)
        t.lives[-1] = t.lives[-1]._replace(certain=False)
        return place
    if isinstance(type_, Int | Pointer) and type(image[0].expr) is int and id(braces) not in t.world.findings.assigned:
        return Variable(t.fresh(), type_, braces, from_cell(image[0].expr, type_))
    bundle = registers(t, braces, type_, braces.span)
    t.code += [Assign(str(bundle.registers[at].expr), piece.expr) for at, piece in image.items()]
    return bundle


def registers(t: Thread, node: Declared | s.Braces | s.Expression, type_: Type, span: Span) -> Bundle:
    type_ = without_atomic(type_)
    return Bundle({at: Value(t.fresh(), it.type) for at, it in images.zeros(t.world, type_, span).items()}, type_, node)


def _prototype(t: Thread, words: tuple[s.Specifier, ...], node: s.Declarator, type_: Prototype) -> None:
    only_at_top = () if t.scope is t.world.globals else ("weak", "alias", "asm", "constructor", "destructor")
    typenames.only(t, [it for name, it in typenames.attributes(words, node).items() if name in only_at_top])
    if t.scope is not t.world.globals and isinstance(t.scope.find(node.name), Variable | Stored | Static):
        raise Unsupported(f"the function '{node.name}' hides a variable; rename one", t.at(node.span))
    t.world.prototypes[node.name] = type_


def _is_function(node: s.Declarator) -> bool:
    return bool(node.derivations) and isinstance(node.derivations[0], s.Signature)


def _typedef(t: Thread, base: Type, words: tuple[s.Specifier, ...], node: s.Declarator) -> None:
    typenames.only(t, typenames.attributes(words, node).values())
    type_, qualifiers = typenames.declared_type(t, base, words, node), typenames.qualifiers(t, words, node.derivations)
    asked = typenames.asked_alignments(t, node.attributes, words)
    aligned = asked[-1] if asked else typenames.stated_alignment(t, type_, words, node.derivations)
    if aligned and (size_of(type_) is None or aligned != alignment_of(type_)):
        t.world.realigned.append(type_)
    t.scope.names[node.name] = Alias(type_, qualifiers, aligned)


def _note_alignment(t: Thread, words: tuple[s.Specifier, ...], node: s.Declarator) -> None:
    if asked := typenames.asked_alignments(t, words, node.attributes, node.derivations[:1]):
        t.scope.alignments = (t.scope.alignments or {}) | {node.name: max(asked)}


def _cleanup(t: Thread, words: tuple[s.Specifier, ...], node: s.Declarator) -> None:
    given = typenames.attributes(words, node)
    typenames.only(t, given.values(), "cleanup")
    if "cleanup" in given:
        span, _, functions = given["cleanup"]
        if len(functions) != 1 or sum(getattr(it, "name", "") == "cleanup" for it in (*words, *node.attributes)) > 1:
            raise t.error("the cleanup attribute names one function", span)
        call = s.Call(node.span, functions[0], (s.Unary(node.span, "&", s.Name(node.span, node.name)),))
        t.lives.append(Life(t.scope, call))


def _local(t: Thread, base: Type, words: tuple[s.Specifier, ...], node: s.Declarator) -> None:
    value, length = node.value, _variable_length(t, node)
    open_ = node if length is None else node._replace(derivations=(s.Dimension(None), *node.derivations[1:]))
    type_ = typenames.declared_type(t, base, words, open_)
    if isinstance(type_, Int | Pointer) and id(node) not in t.world.findings.escaped:
        variable = _register(t, node, node.name, type_)
        if len(words) > 1:
            variable.qualifiers = typenames.qualifiers(t, words, node.derivations)
        if value is not None:
            # Its own initialiser can name it. `int x = x` only quiets a compiler.
            if len(t.calls) > 1 and not t.scope.site and not isinstance(value, s.Name):
                variable.written = t.fresh()
            operand = access.held(t, initialisers.unbraced(value))
            variable.written = None
            known = isinstance(operand, Value) and isinstance(operand.expr, int) and node.name not in t.observed
            _set(t, variable, operand, "const" in words or (known and _looks_steady(t, node.name)), value.span)
            return
        # herd7's registers start at 0, and so does any that the condition names.
        if not (t.scope.site or t.world.flat or variable.register in t.observed):
            variable.written = t.fresh()
        if t.repeats:  # so that it carries nothing round a loop
            t.code += [Assign(register, 0) for register in (variable.register, variable.written) if register]
    elif _fits_registers(t, node, type_) and (value or t.scope.site or is_wide(type_)):
        bundle = t.scope.names[node.name] = registers(t, node, type_, node.span)
        image = initialisers.flatten(t, type_, value)[1] if value else images.zeros(t.world, type_, node.span)
        assert isinstance(bundle.type, Struct)
        access.assign(t, bundle, images.read(t.world, image, 0, bundle.type, node.span), node.span)
    else:
        given = None
        if value and isinstance(type_, Array) and type_.length is None:
            type_, given = initialisers.flatten(t, type_, value)
        place = _in_memory(t, node, node.name, type_, length, typenames.object_alignment(t, type_, words, node))
        if value:
            image = initialisers.flatten(t, type_, value)[1] if given is None else given
            access.deposit(t, place.address, image, t.at(node.span))


def _looks_steady(t: Thread, name: str) -> bool:
    """Whether the present function neither assigns to this name nor takes its address."""
    function, changed = t.calls[-1].function, t.world.findings.changed
    if function is None or t.scope.site:
        return False
    if id(function) not in changed:
        nodes = list(s.walk(function.body))
        targets = [each.target for each in nodes if isinstance(each, s.Assignment)]
        targets += [each.operand for each in nodes if isinstance(each, s.Unary) and each.operator == "&"]
        changed[id(function)] = {each.name for each in targets if isinstance(each, s.Name)}
    return name not in changed[id(function)]


def _variable_length(t: Thread, node: s.Declarator) -> Expr | None:
    """The length of an array, unless that is a constant."""
    first = node.derivations[0] if node.derivations else None
    if not isinstance(first, s.Dimension) or first.length is None or node.value:
        return None
    length = access.value(t, first.length).expr
    return None if isinstance(length, int) else length


def _forward(t: Thread, node: s.Aggregate) -> None:
    """`struct s;` alone hides any outer one. Where the kernel's API is in use, its locks are always ours."""
    name, ours = f"{node.keyword} {node.tag}", node.tag in TAGGED and "mutex_lock" in t.world.primitives.macros
    if node.members is None and not ours:
        t.scope.names.setdefault(name, Alias(Struct(name, node.keyword == "union")))


def _inferred_static(t: Thread, words: tuple[s.Specifier, ...], node: s.Declarator) -> None:
    type_ = typenames.type_of(t, node.value) if node.value and not isinstance(node.value, s.Braces) else None
    if not isinstance(type_, Int | Pointer):
        raise Unsupported("this static __auto_type is not modelled; name the type", t.at(node.span))
    statics.declare(t, words, node, without_atomic(type_))


def _inferred(t: Thread, node: s.Declarator) -> None:
    if node.value is None or isinstance(node.value, s.Braces):
        raise t.error("__auto_type needs a value", node.span)
    operand = access.held(t, node.value) or access.scalar(t, None, node.span)
    _initialised(t, node, node.name, typenames.operand_type(operand), operand, node.span)


def _initialised(t: Thread, node: Declared, name: str, type_: Type, operand: Held, span: Span) -> None:
    if isinstance(type_, Int | Pointer) and id(node) not in t.world.findings.escaped:
        _set(t, _register(t, node, name, type_), operand, True, span)
    elif _fits_registers(t, node, type_):
        t.scope.names[name] = bundle = registers(t, node, type_, span)
        access.assign(t, bundle, operand, span)
    else:
        access.assign(t, _in_memory(t, node, name, type_)._replace(type=without_atomic(type_)), operand, span)


def _fits_registers(t: Thread, node: Declared, type_: Type) -> bool:
    if not isinstance(type_, Struct) or id(node) in t.world.findings.escaped or _is_observed(t, node.name or ""):
        return False
    return (size_of(type_) or _MOST_BUNDLED + 1) <= _MOST_BUNDLED


def _register(t: Thread, node: Declared, name: str, type_: Scalar) -> Variable:
    own = _names_own_register(t, name)
    variable = Variable(name if own else t.fresh(), type_._replace(atomic=False) if type_.atomic else type_, node)
    t.scope.names[name] = variable
    if own:
        if isinstance(before := t.locals.get(name), Variable) and isinstance(before.fixed, Value):
            t.code.append(Assign(name, before.fixed.expr))  # herd7 allows `int x = READ_ONCE(*x)`
        elif isinstance(before, Stored) and name in t.observed:
            t.escape(variable, node.span)
        t.locals[name] = variable
    elif t.scope.site and name.isupper() and name[0] != "_":
        t.lent = t.lent | {name: variable}
    return variable


def _set(t: Thread, variable: Variable, operand: Held, steady: bool, span: Span) -> None:
    """A `steady` variable is likely never to be assigned again, so a constant can stand in its place."""
    if variable.register not in t.observed and id(variable.declaration) not in t.world.findings.assigned:
        if isinstance(operand, Reference) and getattr(variable.type, "target", None) == operand.variable.type:
            variable.fixed = operand
        elif steady and isinstance(operand, Value) and isinstance(operand.expr, int):
            variable.fixed = Value(convert(operand, variable.type), variable.type)
    if variable.fixed is None:
        access.assign(t, variable, operand, span)


def _names_own_register(t: Thread, name: str) -> bool:
    """Whether a new local is the one that a condition means by this name: the thread's own, and hiding no other."""
    if t.scope.site or len(t.calls) > 1:
        return False
    if name not in t.locals or t.scope.kind == "thread":
        return True
    # herd7 has no scopes, and its tests declare a register again in the leg of an `if`.
    hides = any(name in scope.names for scope in t.scope.outwards() if scope is not t.world.globals)
    return not hides or (t.world.flat and t.scope.kind == "leg")


def _is_observed(t: Thread, name: str) -> bool:
    return name in t.observed and _names_own_register(t, name)


def _in_memory(
    t: Thread, node: Declared, name: str, type_: Type, length: Expr | None = None, alignment: int = 1
) -> Stored:
    """One that the condition names lasts for ever."""
    own = _names_own_register(t, name) and length is None
    if own and name in t.observed:
        place = _lasting(t, node, name, type_)
    else:
        place = lifetimes.local(t, name, type_, node.span, length, alignment)
    if own:
        t.locals[name] = place
    if own and isinstance(type_, Int | Pointer) and isinstance(t.world.globals.names.get(name), Static):
        message = f"the local '{name}' hides the global of that name, so no other thread sees these accesses"
        t.world.cautions.append(Caution("vacuous", node.span, message))
    t.scope.names[name] = place
    return place


def _lasting(t: Thread, node: Declared, name: str, type_: Type) -> Stored:
    """Where blocks side by side each declare a name that the condition has, all of them are one object."""
    before = t.locals.get(name)
    if isinstance(before, Variable) and before.declaration:
        t.escape(before, node.span)
    if isinstance(before, Stored):
        if before.type != type_:
            raise t.error(f"the condition names '{name}', which {t.name} declares with two types", node.span)
        return before
    initial = 0 if isinstance(type_, Int | Pointer) else None
    return statics.allocate(t.world, f"{t.name[1:]}:{name}", type_, t.at(node.span), initial)
