"""What is known while a C test is compiled: what each name stands for, and the code of the thread so far."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from axiomatic.c.lower.defs import Primitives
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import VOID, Int, Scalar, Struct, Type, scalars, size_of
from axiomatic.c.read.values import Value
from axiomatic.errors import InputError, Unsupported
from axiomatic.program.code import Assign, Expr, Instruction
from axiomatic.program.memory import Cell, Memory
from axiomatic.source import Span

MOST_NESTING = 150
MOST_STEPS = 300_000


@dataclass(slots=True)
class Variable:
    """A local that lives in a register. One that is `fixed` has no register: its value is known and never changes."""

    register: str
    type: Scalar
    declaration: s.Declarator | s.Parameter | None  # None for a thread's parameter, or an undeclared register
    fixed: Value | Reference | None = None


class Reference(NamedTuple):
    """The address of a local in a register, as in `try_cmpxchg(p, &old, new)`. It can be followed, but has no value."""

    variable: Variable


class Stored(NamedTuple):
    """An object in memory, not yet read. Where `via` names two macros, they do its loads and its stores."""

    address: Expr
    type: Type
    span: Span
    via: tuple[str, str] | None = None


class Record(NamedTuple):
    """The value of a struct: its scalars, by offset."""

    parts: dict[int, Value]
    type: Struct


class Argument(NamedTuple):
    """What a def macro's parameter stands for. As in C, it is evaluated wherever the macro names it."""

    node: s.Expression
    scope: Scope


class Alias(NamedTuple):
    """A typedef, or under the name `struct NAME` a struct."""

    type: Type


Operand: TypeAlias = Value | Variable | Reference | Stored | Record | None  # None: what a void call gives
Binding: TypeAlias = Operand | Argument | Alias


@dataclass(slots=True)
class Scope:
    names: dict[str, Binding]
    parent: Scope | None = None
    site: Span | None = None  # in a def macro: the user's call that led here
    kind: str = "block"  # or "thread" for a thread's outermost block, or "leg" for a leg of an `if` in one

    def find(self, name: str) -> Binding:
        scope: Scope | None = self
        while scope is not None:
            if name in scope.names:
                return scope.names[name]
            scope = scope.parent
        return None

    def outwards(self) -> Iterator[Scope]:
        scope: Scope | None = self
        while scope is not None:
            yield scope
            scope = scope.parent


class Restart(Exception):
    """A guess about a local was wrong, and `Findings` now says so."""


@dataclass(slots=True)
class Findings:
    """What outlasts a restart. Locals are known by the identity of their declarations."""

    assigned: set[int | str] = field(default_factory=set)  # these cannot be fixed; a thread's parameter goes by name
    escaped: set[int] = field(default_factory=set)  # these must live in memory
    steps: int = 0


@dataclass(slots=True)
class World:
    """What the threads share."""

    rules: Mapping[type, Callable[[Thread, Any], Operand]]  # by kind of node; C nests, so the rules meet only here
    primitives: Primitives
    findings: Findings
    functions: dict[str, s.Function]
    flat: bool  # there are only threads, as in herd7, which has no types and needs no declarations
    older_tags: bool  # herd7's atomics have their meaning from before the variant lkmmv2
    locate: Callable[[str], Stored | None] = lambda name: None  # a location of the initial state
    memory: Memory = field(default_factory=Memory)
    globals: Scope = field(default_factory=lambda: Scope({}))
    statics: dict[int, Stored] = field(default_factory=dict)
    allocations: int = 0

    def allocate(self, name: str, type_: Type, span: Span, initial: int | None = 0) -> Stored:
        size = size_of(type_)
        if size is None:
            raise InputError(f"'{name}' has a type of no known size", span)
        base, cells = self.memory.allocate(name, size, span), self.memory.cells
        owners: dict[int, tuple[int, int]] = {}
        for path, offset, scalar in scalars(type_):
            extent = offset, size_of(scalar) or 0
            if path and any(owners.setdefault(offset + i, extent) != extent for i in range(extent[1])):
                raise Unsupported(f"'{name}{path}' overlaps a member of another size, which is not modelled", span)
            lock = isinstance(scalar, Int) and scalar.lock
            cells.setdefault(base + offset, Cell(name + path, extent[1], 0 if lock else initial))
            self.spend(1, span)
        return Stored(base, type_, span)

    def spend(self, steps: int, span: Span) -> None:
        self.findings.steps += steps
        if self.findings.steps > MOST_STEPS:
            raise InputError(f"with its helpers and macros in place, the test has more than {MOST_STEPS} parts", span)


@dataclass(slots=True)
class Activation:
    """A thread, or one call of a helper."""

    name: str
    end: str  # the label that `return` goes to
    type: Type = VOID
    result: dict[int, Value] = field(default_factory=dict)  # registers, by offset
    returns: bool = False
    exits: dict[str, str] = field(default_factory=dict)  # where `break` and `continue` go
    cases: list[tuple[s.Case, Value | None, str]] | None = None
    labels: set[str] = field(default_factory=set)
    gotos: list[s.Goto] = field(default_factory=list)


class Thread:
    def __init__(self, world: World, name: str, observed: frozenset[str] = frozenset()) -> None:
        self.world, self.name, self.observed = world, name, observed
        self.code: list[Instruction] = []
        self.scope = world.globals
        self.calls = [Activation(name, "end")]
        self.locals: dict[str, Variable | Stored] = {}  # the thread's own, as a condition names them
        self.lent: dict[str, Variable] = {}  # a macro's locals that its arguments may name, such as VAL
        self.sees_locations = True
        self.measured: Type | None = None  # the operand of the latest sizeof
        self.repeats = 0  # how many loops, or labels that could head one, are open
        self.last_loop: str | None = None  # the label at its end
        self.lasting: set[str] = set()  # the ends of the loops whose exit orders the rest of the thread
        self.structured = True  # no jump leaves a statement early
        self.serial = self.depth = 0

    def evaluate(self, node: s.Expression) -> Operand:
        """An object is named, but not yet read."""
        self.depth += 1
        self.world.findings.steps += 1
        if self.depth > MOST_NESTING:
            raise self.too_deep(node.span)
        operand = self.world.rules[type(node)](self, node)
        self.depth -= 1
        return operand

    def execute(self, node: s.Statement) -> None:
        self.depth += 1
        if self.depth > MOST_NESTING:
            raise self.too_deep(node.span)
        self.world.spend(1, self.scope.site or node.span)
        self.world.rules[type(node)](self, node)
        self.depth -= 1

    def follow(self, node: s.Expression) -> Argument:
        """The expression itself, or the user's text for it if it is a macro's parameter."""
        found = Argument(node, self.scope)
        while isinstance(found.node, s.Name) and isinstance(outer := found.scope.find(found.node.name), Argument):
            found = outer
        return found

    def fresh(self, prefix: str = "%") -> str:
        """A new register, or with another prefix a new label."""
        self.serial += 1
        return f"{prefix}{self.serial}"

    def keep(self, expr: Expr) -> Expr:
        """The present value of an expression, safe from later assignments."""
        if isinstance(expr, int):
            return expr
        register = self.fresh()
        self.code.append(Assign(register, expr))
        return register

    def at(self, span: Span) -> Span:
        """The place in the user's text."""
        return self.scope.site or span

    def error(self, message: str, span: Span, hint: str | None = None) -> InputError:
        return InputError(message, self.at(span), hint)

    def too_deep(self, span: Span) -> InputError:
        return self.error(f"statements, expressions and calls are nested more than {MOST_NESTING} deep", span)

    def escape(self, variable: Variable) -> Restart:
        self.world.findings.escaped.add(id(variable.declaration))
        return Restart()
