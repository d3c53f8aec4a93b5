"""Turns a parsed C test into a `Program`: its initial state, its threads, and the names in its condition."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

from axiomatic.c.lower import access, control, declarations, expressions, statements, typenames
from axiomatic.c.lower.context import Findings, Restart, Scope, Stored, Thread, Variable, World
from axiomatic.c.lower.defs import Primitives
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, LONG, Array, Int, Pointer, Scalar, Type, scalars, size_of, width_of
from axiomatic.c.read.values import Value, to_cell
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus import state
from axiomatic.litmus.frame import Frame
from axiomatic.litmus.outcome import observe
from axiomatic.litmus.tokens import did_you_mean
from axiomatic.program.arithmetic import wrap
from axiomatic.program.code import Instruction
from axiomatic.program.program import Observable, Program
from axiomatic.source import Span

_RULES = {**expressions.RULES, **statements.RULES}
_STEP = re.compile(r"\.(\w+)|\[(\d+)\]|.+")


def compile_test(
    frame: Frame,
    unit: s.Unit,
    threads: Sequence[s.Function],
    constants: Mapping[str, s.Expression],
    primitives: Primitives,
    older_tags: bool,
) -> Program:
    helpers = {each.name.name: each for each in unit if isinstance(each, s.Function)}
    for thread in threads:
        del helpers[thread.name.name]
    findings, flat = Findings(), len(unit) == len(threads)
    while True:
        try:
            return _Compiler(frame, constants, World(_RULES, primitives, findings, helpers, flat, older_tags)).run(
                unit, threads
            )
        except Restart:
            continue


def places(formula: state.Formula) -> Iterator[object]:
    """Both sides of every comparison."""
    if isinstance(formula, state.Equal):
        yield from (formula.place, formula.value)
    else:
        for part in formula.parts:
            yield from places(part)


class _Compiler:
    """Also the `outcome.Scope` of the test."""

    def __init__(self, frame: Frame, constants: Mapping[str, s.Expression], world: World) -> None:
        self.frame, self.constants, self.world = frame, constants, world
        self.top = Thread(world, "P")
        self.threads: list[Thread] = []
        self.locations: dict[str, Stored] = {}  # those that are no C globals
        self.entries: dict[str, state.Entry] = {}
        self.parameters: dict[str, s.Parameter] = {}
        for entry in frame.initial:
            if isinstance(entry.place, state.Location) and (entry.type or entry.place.name not in self.entries):
                self.entries[entry.place.name] = entry
        world.locate = lambda name: self.locate(name, self.entries[name].place.span) if name in self.entries else None

    def run(self, unit: s.Unit, functions: Sequence[s.Function]) -> Program:
        for function in reversed(functions):
            self.parameters |= {parameter.name: parameter for parameter in function.parameters if parameter.name}
        for item in unit:
            if isinstance(item, s.Declaration):
                declarations.declare(self.top, item)
        for entry in self.frame.initial:
            if isinstance(entry.place, state.Location):
                self.preset(self.path(entry.place.name, entry.place.span, True), entry.value)
            elif entry.place.thread is None or entry.place.thread >= len(functions):
                raise InputError("no thread has this register", entry.place.span)
        ending = self.frame.ending
        named = [*ending.locations, *places(ending.condition), *places(ending.filter)]
        observed = [place for place in named if isinstance(place, state.Register)]
        code = [
            self.thread(number, function, frozenset(each.name for each in observed if each.thread == number))
            for number, function in enumerate(functions)
        ]
        return Program(
            self.world.memory, code, *observe(ending, self), plain=self.world.primitives.plain, flat=self.world.flat
        )

    def thread(self, number: int, function: s.Function, observed: frozenset[str]) -> list[Instruction]:
        t = Thread(self.world, function.name.name, observed)
        t.scope = Scope({}, self.world.globals, kind="thread")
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
        return control.finish(t.code, t.structured, self.world.flat, t.lasting)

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
            specifiers = ["int"]
        type_ = typenames.base_type(self.top, specifiers, span)
        for _ in range(entry.stars):
            type_ = Pointer(type_)
        return type_ if entry.length is None else Array(type_, entry.length)

    def locate(self, name: str, span: Span) -> Stored:
        found = self.locations.get(name) or self.world.globals.names.get(name)
        if isinstance(found, Stored):
            return found
        if found is not None:
            raise InputError(f"'{name}' is a constant or a type, not a location", span)
        self.locations[name] = self.world.allocate(name, self.location_type(name), span)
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
        root = re.split(r"[.\[]", name)[0] if name[-1] == "]" or "." in name else name
        if not creates and root not in self.locations and root not in self.world.globals.names:
            known = [
                *self.locations,
                *(word for word, it in self.world.globals.names.items() if isinstance(it, Stored)),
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
            assert isinstance(number, int)
            self.world.memory.cells[_address(place) + offset].initial = number

    def number(self, value: state.Value, span: Span) -> int:
        if isinstance(value, state.Symbol):
            return self.value(value, True)
        if not isinstance(value, int):
            raise InputError("a number or a location's name is needed here", span)
        return wrap(value)

    def value(self, symbol: state.Symbol, creates: bool = False) -> int:
        span, name = symbol
        if name in self.constants:
            return access.constant(self.top, self.constants[name])
        macro = self.world.primitives.macros.get(name)
        is_location = name in self.entries or name in self.parameters
        if isinstance(self.world.globals.find(name), Value) or (macro and macro.parameters is None and not is_location):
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
        root = re.split(r"[.\[]", name)[0] if name[-1] == "]" or "." in name else name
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
