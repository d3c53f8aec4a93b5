"""Makes the objects that outlast any call: globals, static locals, strings, and each thread's own."""

from __future__ import annotations

from functools import partial

from axiomatic.c.lower import access, images, initialisers, typenames
from axiomatic.c.lower.context import Thread, World
from axiomatic.c.lower.operands import Image, Scope, Static, Stored, Variable
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import CHAR, Array, Int, Pointer, Type, compatible, size_of
from axiomatic.c.read.values import Value, fold
from axiomatic.errors import Unsupported
from axiomatic.program.code import Allocate, Assert, Expr, Instruction, Store, Update
from axiomatic.program.memory import Cell, base_of
from axiomatic.source import Span

_HARMLESS = ("weak", "asm", "per_cpu", "tls_model", "section")


def allocate(
    world: World, name: str, type_: Type, span: Span, initial: int | None = 0, copies: int = 1, alignment: int = 1
) -> Stored:
    if copies == 1 and isinstance(type_, Int | Pointer):  # as in nearly every litmus test
        base = world.memory.allocate(name, size := size_of(type_) or 0, span, max(size, alignment))
        world.memory.cells[base] = Cell(name, size, initial)
        return Stored(base, type_, span)
    shape, stride = images.shape(world, name, type_, span, alignment), per_cpu_stride(world)
    if copies > 1 and shape.size > stride:
        raise Unsupported(f"with {copies} CPUs, a per-CPU object has at most {stride} bytes", span)
    base = world.memory.allocate(name, (copies - 1) * stride + shape.size, span, shape.alignment)
    for cpu in range(copies):
        own, start = f"{name}@{cpu}" if copies > 1 else name, base + cpu * stride
        for part in shape.parts:
            world.memory.cells[start + part.offset] = Cell(own + part.path, part.size, 0 if part.lock else initial)
    return Stored(base, type_, span)


def per_cpu_stride(world: World) -> int:
    return images.LARGEST >> (world.cpus - 1).bit_length()


def of_cpu(world: World, address: Expr, cpu: Expr) -> Expr:
    return fold("add", address, fold("mul", cpu, per_cpu_stride(world)))


def declare(t: Thread, specifiers: tuple[s.Specifier, ...], node: s.Declarator, type_: Type) -> None:
    world, name = t.world, node.name
    given = typenames.attributes(specifiers, node)
    typenames.only(t, given.values(), *_HARMLESS)
    if "static" in specifiers and t.scope is not world.globals:
        if id(node) not in world.statics:
            owner = "" if t.scope.site else f"{t.calls[-1].name}:"
            world.statics[id(node)] = _static(t, owner + name.lstrip("_" * bool(t.scope.site)), specifiers, node, type_)
        t.scope.names[name] = world.statics[id(node)]
        return
    new, old = _static(t, name, specifiers, node, type_), world.globals.names.get(name)
    if old is not None and not (isinstance(old, Static) and compatible(old.type, type_)):
        if isinstance(old, Static) or t.scope is world.globals:
            raise t.error(f"'{name}' is already declared, as something else", node.span)
    elif old is None:
        world.globals.names[name] = new
    elif node.value or (new.defined and not old.defined):
        old.type, old.make, old.defined, old.folds = new.type, new.make, True, new.folds
    t.scope.names[name] = world.globals.names[name]


def _static(t: Thread, name: str, specifiers: tuple[s.Specifier, ...], node: s.Declarator, type_: Type) -> Static:
    per_thread, scope = "_Thread_local" in specifiers, t.scope
    if scope is not t.world.globals:  # later declarations in the block must not change what the initialiser means
        scope = Scope(scope.names.copy(), scope.parent, scope.site)
    make, findings = partial(_make, t.world, scope, specifiers, node), t.world.findings
    qualifiers = typenames.qualifiers(t, specifiers, node.derivations)
    const = qualifiers == {"const"} and isinstance(type_, Int)
    folds = const and node.value is not None and id(node) not in findings.escaped and id(node) not in findings.assigned
    return Static(
        name, type_, make, per_thread, "extern" not in specifiers or node.value is not None, folds, qualifiers
    )


def _make(world: World, scope: Scope, specifiers: tuple[s.Specifier, ...], node: s.Declarator, static: Static) -> None:
    t, type_, span = Thread(world, static.name), static.type, node.span
    t.scope, t.constant = scope if scope is world.globals else Scope({node.name: static}, scope, scope.site), True
    qualifiers = static.qualifiers
    if static.folds and isinstance(type_, Int) and node.value:
        number = access.converted(t, t.evaluate(initialisers.unbraced(node.value)), type_, span)
        if isinstance(number, Value) and isinstance(number.expr, int) and not t.code:
            static.made = Variable(static.name, type_, node, number, None, qualifiers)
            return
    if node.value and isinstance(type_, Array) and type_.length is None:
        t.live, mark = False, len(t.code)
        static.made = Stored(0, type_, span)  # the initialiser may name the array
        type_, t.live, static.made = initialisers.flatten(t, type_, node.value)[0], True, None
        del t.code[mark:]
    copies = world.cpus if "per_cpu" in typenames.attributes(specifiers, node) else 1
    static.alignment = typenames.object_alignment(t, type_, specifiers, node)
    place = Stored(0, type_, span)
    if not static.per_thread:
        place = allocate(world, static.name, type_, span, 0, copies, static.alignment)
    static.made = place._replace(qualifiers=qualifiers)
    static.initial = _constants(t, static.name, type_, node.value) if node.value else {}
    for cpu in range(0 if static.per_thread else copies):
        preset(world, of_cpu(world, place.address, cpu), static.initial)
    if qualifiers == {"const"} and world.whole and isinstance(place.address, int):
        world.frozen.add(place.address)


def _constants(t: Thread, name: str, type_: Type, node: s.Expression | s.Braces) -> Image:
    image = initialisers.flatten(t, type_, node)[1]
    if t.code or not all(isinstance(piece.expr, int) for piece in image.values()):
        raise t.error(f"the initial value of '{name}' must be constant", node.span)
    return image


def preset(world: World, address: Expr, image: Image) -> None:
    """Sets initial values. In a union, one may be a part of a cell, or several."""
    assert isinstance(address, int)
    cells = world.memory.cells
    for offset, (number, type_) in image.items():
        start, size = address + offset, size_of(type_) or 0
        near = [start] if start in cells and cells[start].size == size else range(start - 7, start + size)
        held = {at: Value(cells[at].initial or 0, Int(cells[at].size)) for at in near if at in cells}
        images.insert(held, 8 * start, 8 * size, number)
        for at, (initial, _) in held.items():
            assert isinstance(initial, int)
            cells[at].initial = initial


def use(t: Thread, static: Static, span: Span) -> Stored | Variable:
    """The object, which is made now if this is its first use."""
    if not static.defined and t.world.lenient:
        if t.live:
            raise t.unknown(f"'{static.name}' is declared but never defined", span, None)
        return Stored(0, static.type, span)
    if static.made is None:
        if not t.live and size_of(static.type) is not None and not static.folds:
            return Stored(t.fresh(), static.type, span, None, static.qualifiers)
        try:
            static.make(static)
        except BaseException:
            static.made = None
            raise
    assert static.made is not None
    if not static.per_thread or not isinstance(static.made, Stored) or not t.live:
        return static.made
    if t.constant:
        raise t.error(f"the address of '{static.name}' is not constant, as it is thread-local", span)
    if static not in t.own:
        place = t.own[static] = static.made._replace(address=t.fresh("@"))
        code, t.code = t.code, t.prologue
        shape = images.shape(t.world, static.name, place.type, place.span, static.alignment)
        t.code.append(Allocate(place.span, str(place.address), static.name, shape, False))
        access.deposit(t, place.address, images.zeros(t.world, place.type, span) | static.initial, place.span)
        t.code = code
    return t.own[static]


def literal(t: Thread, name: str, type_: Type, node: s.Text | s.Braces) -> Stored:
    """A compound literal at file scope, or a string."""
    type_, image = initialisers.flatten(t, type_, node)
    if not all(isinstance(piece.expr, int) for piece in image.values()):
        raise t.error("an initial value must be constant", node.span)
    place = allocate(t.world, name, type_, t.at(node.span))
    preset(t.world, place.address, image)
    return place


def string(t: Thread, node: s.Text) -> Stored:
    if node.text not in t.world.statics:
        name = f'"{node.text}"' if len(node.text) < 20 else f'"{node.text[:16]}..."'
        t.world.statics[node.text] = literal(t, name, Array(CHAR, None), node)
    place = t.world.statics[node.text]
    assert isinstance(place, Stored)
    if t.world.whole and isinstance(place.address, int):
        t.world.frozen.add(place.address)
    return place._replace(span=t.at(node.span))


def read_only_fault(world: World, step: Instruction) -> list[Assert]:
    """If this plainly writes to a string literal or a `const` object, which a process cannot."""
    if isinstance(step, Store | Update) and isinstance(step.address, int) and base_of(step.address) in world.frozen:
        return [Assert(step.span, 0, f"store to '{world.memory.describe(step.address)}', which is read-only", "fault")]
    return []
