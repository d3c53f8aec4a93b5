"""Turns a parsed C test into a `Program`: its initial state, its threads, and the names in its condition."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from axiomatic.c.lower import access, cautions, statements, statics, typenames, whole
from axiomatic.c.lower.context import Thread, World
from axiomatic.c.lower.operands import Broken, Scope, Static, Stored, Variable
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, LONG, Array, Int, Pointer, Scalar, Type, scalars, size_of, width_of
from axiomatic.c.read.unit import Text
from axiomatic.c.read.values import Value, to_cell
from axiomatic.errors import InputError, Unsupported
from axiomatic.hints import did_you_mean
from axiomatic.litmus import state
from axiomatic.litmus.frame import Frame
from axiomatic.litmus.outcome import observe
from axiomatic.program.arithmetic import wrap
from axiomatic.program.code import Instruction
from axiomatic.program.program import Observable, Program
from axiomatic.source import Span

_STEP = re.compile(r"\.(\w+)|\[(\d+)\]|.+")


def compile_test(world: World, frame: Frame, text: Text, threads: Sequence[s.Function]) -> Program:
    return whole.completed(world, _Compiler(frame, text, world).run(threads))


def names(frame: Frame) -> set[str]:
    """The objects and constants that the condition names."""
    ending = frame.ending
    named = (*ending.locations, *places(ending.condition), *places(ending.filter))
    return {cautions.root(each.name) for each in named if isinstance(each, state.Location | state.Symbol)}


def places(formula: state.Formula) -> Iterator[object]:
    """Both sides of every comparison."""
    if isinstance(formula, state.Equal):
        yield from (formula.place, formula.value)
    else:
        for part in formula.parts:
            yield from places(part)


class _Compiler:
    """Also the `outcome.Scope` of the test."""

    def __init__(self, frame: Frame, text: Text, world: World) -> None:
        self.frame, self.text, self.world = frame, text, world
        self.threads: list[Thread] = []
        self.locations: dict[str, Stored] = {}  # those that are no C globals
        self.entries: dict[str, state.Entry] = {}
        self.parameters: dict[str, s.Parameter] = {}
        for entry in frame.initial:
            if isinstance(entry.place, state.Location) and (entry.type or entry.place.name not in self.entries):
                self.entries[entry.place.name] = entry
        self.top = whole.file_scope(world, text.unit)
        world.locate = lambda name: self.locate(name, self.entries[name].place.span) if name in self.entries else None

    def run(self, functions: Sequence[s.Function]) -> Program:
        frame, unit, world = self.frame, self.text.unit, self.world
        for function in reversed(functions):
            self.parameters |= {parameter.name: parameter for parameter in function.parameters if parameter.name}
        if special := [*whole.constructors(self.top, unit), *world.destructors]:
            raise Unsupported("only a program with a main() runs constructors and destructors", special[0].span)
        shared = {name: it for name, it in world.globals.names.items() if isinstance(it, Static) and not it.per_thread}
        for name, static in shared.items():
            static.folds &= name not in self.entries and name not in self.parameters
        for static in () if world.lenient else shared.values():
            statics.use(self.top, static, frame.title)
        for entry in frame.initial:
            if isinstance(entry.place, state.Location):
                self.preset(self.path(entry.place.name, entry.place.span, True), entry.value)
            elif entry.place.thread is None or entry.place.thread >= len(functions):
                raise InputError("no thread has this register", entry.place.span)
        ending = frame.ending
        named = [*ending.locations, *places(ending.condition), *places(ending.filter)]
        observed = [(place.thread, cautions.root(place.name)) for place in named if isinstance(place, state.Register)]
        code = [
            self.thread(number, function, frozenset(name for thread, name in observed if thread == number))
            for number, function in enumerate(functions)
        ]
        if "Devices" in frame.header:
            from axiomatic.c.lower import devices

            code = devices.apply(frame, world.primitives, code)
        idle = [
            *cautions.idle_functions(unit, frame.source, {each.name.name for each in functions}, False),
            *cautions.idle_entries(
                frame.initial, functions, self.text.words, {*names(frame), *(it for _, it in observed)}
            ),
        ]
        return Program(world.memory, code, *observe(ending, self), cautions=idle)

    def thread(self, number: int, function: s.Function, observed: frozenset[str]) -> list[Instruction]:
        t = Thread(self.world, function.name.name, observed, number)
        t.scope, t.calls[0].function = Scope({}, self.world.globals, kind="thread"), function
        t.sees_locations = not (function.parameters and self.world.flat)
        self.threads.append(t)
        for parameter in function.parameters:
            self.pass_location(t, parameter)
        for entry in self.frame.initial:
            if isinstance(entry.place, state.Register) and entry.place.thread == number:
                name, type_ = entry.place.name, self.stated_type(entry) or LONG
                if not isinstance(type_, Int | Pointer) or name in t.scope.names:
                    raise InputError(f"'{name}' cannot be set as a register", entry.place.span)
                t.scope.names[name] = t.locals[name] = variable = Variable(name, type_, None)
                access.assign(
                    t, variable, Value(self.number(entry.value or 0, entry.place.span), LONG), entry.place.span
                )
        statements.function_body(t, function)
        return whole.finish(t, function.name.span)

    def pass_location(self, t: Thread, parameter: s.Parameter) -> None:
        """A thread's parameter points to the location of its name."""
        type_, name = self.parameter_type(parameter), parameter.name or ""
        value = Value(self.locate(name, parameter.span).address, type_)
        variable = t.scope.names[name] = t.locals[name] = Variable(name, type_, None)
        if name in t.observed or name in self.world.findings.assigned:
            access.assign(t, variable, value, parameter.span)
        else:
            variable.fixed = value

    def parameter_type(self, parameter: s.Parameter) -> Pointer:
        type_ = typenames.named_type(self.top, parameter)
        if not parameter.name or not isinstance(type_, Pointer | Array):
            raise InputError("a thread's parameter is a pointer to a location, such as 'int *x'", parameter.span)
        target = type_[0]
        # In herd7, `*x` is a non-atomic access even where x is an `atomic_int *`.
        return Pointer(target._replace(atomic=False) if isinstance(target, Int | Pointer) and target.atomic else target)

    def stated_type(self, entry: state.Entry) -> Type | None:
        if not entry.type and not entry.stars:
            return None if entry.length is None else Array(INT, entry.length)
        words, span = [word for word in entry.type if word not in ("const", "volatile")], entry.place.span
        specifiers: Sequence[s.Specifier] = words
        if len(words) == 2 and words[0] in ("struct", "union"):
            specifiers = [s.Aggregate(span, words[0], words[1], None)]
        elif words[:1] == ["enum"]:
            specifiers = [s.Enumeration(span, (), words[-1])]
        type_ = typenames.base_type(self.top, specifiers, span)
        for _ in range(entry.stars):
            type_ = Pointer(type_)
        return type_ if entry.length is None else Array(type_, entry.length)

    def locate(self, name: str, span: Span) -> Stored:
        found = self.locations.get(name) or self.world.globals.names.get(name)
        if isinstance(found, Broken):
            raise found.error
        if isinstance(found, Static):
            found = statics.use(self.top, found, span)
        if isinstance(found, Stored):
            return found
        if found is not None:
            raise InputError(f"'{name}' is a constant or a type, not a location", span)
        place = self.locations[name] = statics.allocate(self.world, name, self.location_type(name), span)
        assert isinstance(place.address, int)
        self.world.memory.untyped.add(place.address)
        return self.locations[name]

    def location_type(self, name: str) -> Type:
        """The stated type, or else that of the first parameter to name it, or else one that fits its initial value."""
        entry = self.entries.get(name)
        if entry and (stated := self.stated_type(entry)):
            return stated
        if name in self.parameters:
            type_ = self.parameter_type(self.parameters[name]).target
            return LONG if size_of(type_) is None else type_
        target = entry.value.name if entry and isinstance(entry.value, state.Symbol) else ""
        if target in self.entries:
            return Pointer(self.stated_type(self.entries[target]) or INT)
        return Pointer(INT) if target in self.parameters else INT

    def path(self, name: str, span: Span, creates: bool = False) -> Stored:
        """The object that `x`, `slot[1]` or `lock.owner` names. Only the initial state makes new locations."""
        root = cautions.root(name)
        if not creates and root not in self.locations and root not in self.world.globals.names:
            known = [
                *self.locations,
                *(word for word, it in self.world.globals.names.items() if isinstance(it, Static)),
            ]
            owner = next((i for i, t in enumerate(self.threads) if root in t.locals), None)
            hint = did_you_mean(root, known) if owner is None else f"did you mean '{owner}:{name}'?"
            raise InputError(f"the test has no location '{root}'", span, hint)
        return self.descend(self.locate(root, span), name[len(root) :], span)

    def descend(self, place: Stored, steps: str, span: Span) -> Stored:
        for step in _STEP.finditer(steps):
            if step[1]:
                place = access.in_memory(self.top, access.member(self.top, place, step[1], span), span)
            elif step[2] and isinstance(place.type, Array) and int(step[2]) < (place.type.length or 0):
                offset = int(step[2]) * (size_of(place.type.element) or 0)
                place = Stored(_address(place) + offset, place.type.element, span)
            else:
                raise InputError(f"there is no element {step[0]} here", span)
        return place

    def preset(self, place: Stored, value: state.Value | None) -> None:
        values = value if isinstance(value, list) else [] if value is None else [value]
        cells = list(scalars(place.type))
        if len(values) > len(cells):
            raise InputError("there are too many values for this location", place.span)
        for (_, offset, type_), item in zip(cells, values, strict=False):
            number = to_cell(Value(self.number(item, place.span), LONG), type_)
            if number and isinstance(type_, Int) and type_.lock:
                raise Unsupported("a lock that starts out held is not modelled", place.span)
            statics.preset(self.world, place.address, {offset: Value(number, type_)})

    def number(self, value: state.Value, span: Span) -> int:
        if isinstance(value, state.Symbol):
            return self.value(value, True)
        if not isinstance(value, int):
            raise InputError("a number or a location's name is needed here", span)
        return wrap(value)

    def value(self, symbol: state.Symbol, creates: bool = False) -> int:
        span, name = symbol
        if defined := self.text.constant(name, span):
            return access.constant(self.top, defined)
        found = self.world.globals.find(name)
        if isinstance(found, Static):
            found = statics.use(self.top, found, span)
        macro = self.world.primitives.macros.get(name)
        is_location = name in self.entries or name in self.parameters
        is_constant = name in self.world.functions or (macro and macro.parameters is None)
        if isinstance(found, Value | Variable) or (is_constant and not is_location and found is None):
            return access.constant(self.top, s.Name(span, name))
        return _address(self.path(name, span, creates))

    def location(self, location: state.Location) -> Sequence[Observable]:
        place = self.path(location.name, location.span)
        return [
            Observable(location.name + path, None, _address(place) + offset, *width_of(type_))
            for path, offset, type_ in scalars(place.type)
        ]

    def register(self, register: state.Register) -> Observable:
        span, number, name = register
        if number is None or number >= len(self.threads):
            raise InputError("the test has no such thread", span, f"its threads are 0 to {len(self.threads) - 1}")
        root = cautions.root(name)
        local = self.threads[number].locals.get(root)
        if isinstance(local, Variable) and root == name:
            return Observable(f"{number}:{name}", number, local.register, *width_of(local.type))
        if isinstance(local, Stored):
            place = self.descend(local, name[len(root) :], span)
            type_: Scalar = access.scalar_type(self.top, place._replace(span=span))
            return Observable(f"{number}:{name}", None, _address(place), *width_of(type_))
        owner = next((i for i, t in enumerate(self.threads) if name in t.locals), None)
        own = [f"{number}:{each}" for each, it in self.threads[number].locals.items() if not getattr(it, "fixed", None)]
        hint = did_you_mean(f"{number}:{name}", own) if owner is None else f"did you mean '{owner}:{name}'?"
        raise InputError(f"P{number} has no register '{name}'", span, hint)


def _address(place: Stored) -> int:
    assert isinstance(place.address, int)
    return place.address
