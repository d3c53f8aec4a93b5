"""Turns calls into the code of what they call: a function, a def file's macro, or a builtin."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from axiomatic.c.lower import (
    access,
    builtins,
    declarations,
    macros,
    order,
    pointers,
    signatures,
    statements,
    statics,
    typenames,
)
from axiomatic.c.lower.context import Activation, Exit, Thread
from axiomatic.c.lower.defs import Macro
from axiomatic.c.lower.operands import Alias, Argument, Broken, Bundle, Callee, Held, Operand, Scope, Variable
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, VOID, Int, Opaque, Pointer, Prototype, Struct, Type, size_of
from axiomatic.c.read.values import Value
from axiomatic.errors import AxiomaticError, InputError, Unsupported
from axiomatic.hints import did_you_mean
from axiomatic.program.code import Assign
from axiomatic.program.program import Caution
from axiomatic.source import Span

# How many calls of one function may be open: if only constants steer it, if an argument counts, and otherwise.
DEEPEST, DEEP, SHALLOW = 64, 16, 8
_PRIMITIVE = Opaque("a primitive")
_STEPPING = {f"atomic_fetch_{way}{form}" for way in ("add", "sub") for form in ("", "_explicit")}


def call(t: Thread, node: s.Call) -> Operand:
    result = _call(t, node)
    if not t.scope.site:
        order.seam(t)
    return result


def _call(t: Thread, node: s.Call) -> Operand:
    function, scope = node.function, t.scope
    if scope.site:  # a macro may be passed the name of another
        function, scope = t.follow(function)
    while isinstance(function, s.Group):
        function = function.inner
    if not isinstance(function, s.Name) or _is_pointer(scope, function.name):
        return _through_pointer(t, node)
    name, world = function.name, t.world
    # A test's own function takes the place of a primitive in the test's text, but not inside other primitives.
    if name in world.functions and not scope.site:
        return _inline(t, world.functions[name], node, _arguments(t, node))
    if not scope.site and (name in world.primitives.macros or builtins.knows(name)) and (why := world.barred(name)):
        if not t.live and world.lenient:
            return _nothing(t, node, getattr(world.prototypes.get(name), "result", INT))
        raise (Unsupported if world.lenient else InputError)(why[0], function.span, why[1])
    if not scope.site and t.live and isinstance(broken := scope.find(name), Broken):
        raise broken.error
    if name in _STEPPING and world.whole and t.live and not scope.site and node.arguments:
        _mind_the_step(t, name, node)
    if macro := world.primitives.macros.get(name):
        if world.whole and t.live and not scope.site:
            signatures.check(t, name, node)
        if not (other := _builtin_for(macro)):
            return macros.expand(t, name, [Argument(argument, t.scope) for argument in node.arguments], node.span)
        name = other
    if builtins.knows(name):
        return builtins.run(t, name, node.arguments, node.span)
    if scope.find(name) is not None:
        return _through_pointer(t, node)
    if not t.live and world.lenient:
        return _nothing(t, node, getattr(world.prototypes.get(name), "result", INT))
    raise _unknown(t, name, function.span, scope)


def _mind_the_step(t: Thread, name: str, node: s.Call) -> None:
    held = getattr(typenames.type_of(t, node.arguments[0]), "target", None)
    if isinstance(held, Pointer) and (size_of(held.target) or 1) > 1:
        message = f"{name}() on a pointer counts elements here and in Clang, but bytes in GCC; use += or -= on it"
        t.world.cautions.append(Caution("assumption", node.span, message))


def bare(t: Thread, node: s.Name) -> Operand:
    """A name that is no variable's."""
    name, world, defined = node.name, t.world, t.world.primitives.macros
    if name in world.functions and not t.scope.site:
        return Callee(name, typenames.function_type(t, world.functions[name]), node.span)
    if name in world.prototypes and not t.scope.site and world.barred(name):
        return Callee(name, world.prototypes[name], node.span)
    if builtins.knows(name):
        return builtins.run(t, name, (), node.span)
    if name in defined and defined[name].parameters is None and not _builtin_for(defined[name]):
        return macros.expand(t, name, (), node.span)
    if name in world.prototypes or (name in defined and world.lenient):
        return Callee(name, world.prototypes.get(name, _PRIMITIVE), node.span)
    if name in defined:
        raise t.error(f"'{name}' must be called", node.span, f"did you mean '{name}()'?")
    if name in ("__func__", "__FUNCTION__", "__PRETTY_FUNCTION__"):
        return statics.string(t, s.Text(node.span, t.calls[-1].name))
    known = [word for scope in t.scope.outwards() for word, it in scope.names.items() if type(it) is not Alias]
    constants = (word for word in defined if defined[word].parameters is None)
    hint = did_you_mean(name, [*known, *t.locals, *constants, *world.functions])
    if world.whole and name.isupper() and (not hint or len(name) < 4):
        hint = f"if it is a parameter of the program, give -D{name}=VALUE"
    if not t.sees_locations and world.locate(name):
        hint = f"add it to the parameters of {t.name}"
    raise t.unknown(f"'{name}' is not declared", node.span, hint)


def _builtin_for(macro: Macro) -> str | None:
    """`printf = __ignore` gives a second name to a builtin, which may take any number of arguments."""
    body = None if macro.parameters is not None else macro.body()
    return body.name if isinstance(body, s.Name) and builtins.knows(body.name) and "{" not in body.name else None


def _is_pointer(scope: Scope, name: str) -> bool:
    if (found := scope.find(name)) is None:
        return False
    return isinstance(getattr(getattr(found, "type", None), "target", None), Prototype) and type(found) is not Alias


def _unknown(t: Thread, name: str, span: Span, scope: Scope) -> AxiomaticError:
    if scope.site:
        return InputError(f"unknown primitive '{name}'", span, f"it is needed by {scope.site}")
    if name in t.world.prototypes:
        return t.unknown(f"'{name}' is declared, but neither defined nor built in", span, t.world.whereabouts(name))
    known = [word for word in t.world.primitives.macros if not word.startswith("__") or name.startswith("__")]
    hint = did_you_mean(name, [*known, *t.world.functions])
    return t.unknown(f"unknown {'function' if t.world.lenient else 'primitive'} '{name}'", span, hint)


def _arguments(t: Thread, node: s.Call, *before: s.Expression) -> list[Held]:
    return order.unsequenced(t, node.span, *(partial(access.held, t, each) for each in (*before, *node.arguments)))


def _through_pointer(t: Thread, node: s.Call) -> Operand:
    operand, *arguments = _arguments(t, node, node.function)
    pointer = access.scalar(t, operand, node.span)
    target = getattr(pointer.type, "target", None)
    if not isinstance(target, Prototype) and target is not _PRIMITIVE:
        raise t.error("this is neither a function nor a pointer to one", node.function.span)
    arguments = [access.kept(t, each) for each in arguments]
    result, seams, t.seams = _result(t, node, getattr(target, "result", VOID)), t.seams, {}

    flags: list[str] = []  # as `Variable.written`, if some callee may return no value
    start = len(t.code)

    def use(name: str) -> None:
        restore = t.checkpoint()
        try:
            value = t.call(name, arguments, t.at(node.span))
            if isinstance(value, Variable) and value.written:
                flags[:] = flags or [t.fresh()]
                t.code.append(Assign(flags[0], value.written))
                value.written = None  # the result is read here even if the caller drops it
            if result is not None and value is not None:
                access.assign(t, result, value, node.span)
        except (InputError, Unsupported) as error:
            if isinstance(pointer.expr, int) or t.world.exhausted:
                raise
            restore()  # it need not be one that this call ever reaches
            t.refuse(Unsupported(error.message, error.span, error.hint), node.span)

    pointers.dispatch(t, pointer, node.span, use)
    t.seams = seams
    if flags and isinstance(result, Variable):
        t.code.insert(start, Assign(flags[0], 1))
        result.written, t.latest = flags[0], t.at(node.span)
        return result
    return access.loaded(t, result)


def _result(t: Thread, node: s.Call, type_: Type) -> Variable | Bundle | None:
    """Registers for what a call gives."""
    if isinstance(type_, Struct):
        bundle = declarations.registers(t, node, type_, node.span)
        t.code += [Assign(str(piece.expr), 0) for piece in bundle.registers.values()]
        return bundle
    if isinstance(type_, Int | Pointer):
        t.code.append(Assign(register := t.fresh(), 0))
        return Variable(register, type_, None)
    if type_ is not VOID:
        raise Unsupported(f"'{getattr(type_, 'name', 'this result')}' is not modelled", t.at(node.span))
    return None


def _nothing(t: Thread, node: s.Call, type_: Type) -> Held:
    """The result of a call that never runs."""
    return access.loaded(t, _result(t, node, type_))


def _inline(t: Thread, function: s.Function, node: s.Call, arguments: Sequence[Held]) -> Operand:
    name, wanted, span = function.name.name, len(function.parameters), t.at(node.span)
    if len(arguments) != wanted and not (
        len(arguments) > wanted and (function.variadic or (not wanted and t.world.whole))
    ):
        raise macros.wrong_count(t, name, wanted, len(arguments), node.span)
    t.world.spend(1, span)
    typenames.only(t, function.attributes, "weak", "constructor", "destructor", "asm", "section")
    scope, lent, seams = t.scope, t.lent, t.seams
    t.scope, t.lent, t.seams = Scope({}, t.world.globals, node=function.body), {}, {}
    active = Activation(name, Exit(t.fresh("L"), len(t.lives)), function, arguments=arguments, forks=t.forks)
    active.result = _result(t, node, typenames.named_type(t, function.result))
    is_watched = t.calls[-1].function or t.number is None  # main() gives 0 at its end
    if isinstance(active.result, Variable) and is_watched and not _always_gives(t, function):
        active.result.written = t.fresh()
        t.code.append(Assign(active.result.written, 0))
    if t.live and _may_recurse(t, active, span):
        start = len(t.extras)
        t.extras += [access.kept(t, each) for each in arguments[wanted:]]
        active.extras = range(start, len(t.extras))
        t.calls.append(active)
        for parameter, argument, written in zip(function.parameters, arguments, node.arguments, strict=False):
            declarations.bind(t, parameter, argument, scope.site or written.span)
        statements.function_body(t, function)
        t.calls.pop()
    t.scope, t.lent, t.seams, t.latest = scope, lent, seams, span
    return active.result if isinstance(active.result, Variable) else access.loaded(t, active.result)


def _always_gives(t: Thread, function: s.Function) -> bool:
    known, body = t.world.findings.gives, function.body
    if id(function) not in known:
        ends_well = bool(body.statements) and isinstance(body.statements[-1], s.Return)
        known[id(function)] = ends_well and all(each.value for each in s.walk(body) if type(each) is s.Return)
    return known[id(function)]


def _may_recurse(t: Thread, new: Activation, span: Span) -> bool:
    """Past the limit, the test is refused if an execution gets there."""
    open_ = [each for each in t.calls[1:] if each.name == new.name]
    if not open_:
        return True
    findings, pairs = t.world.findings, zip(new.arguments, open_[-1].arguments, strict=False)
    counts = any(isinstance(now, Value) and isinstance(now.expr, int) and now != before for now, before in pairs)
    limit = DEEPEST if t.forks == open_[0].forks else findings.depths.get(new.name, DEEP if counts else SHALLOW)
    if len(open_) < limit and not findings.gives_up(new.name):
        return True
    findings.cut(new.name, len(open_), (t, open_[0].end.label))
    t.refuse(Unsupported(f"'{new.name}' recurses more than {len(open_)} calls deep"), span)
    return False
