"""What an expression can stand for, and what a name can be bound to."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import Scalar, Struct, Type
from axiomatic.c.read.values import Value
from axiomatic.program.code import Expr
from axiomatic.source import Span

# The bytes of an object, in pieces that do not overlap: by offset, a signed integer of the piece's size.
Image: TypeAlias = dict[int, Value]


@dataclass(slots=True)
class Variable:
    """A local that lives in a register. One that is `fixed` has no register: its value is known and never changes."""

    register: str
    type: Scalar
    declaration: (
        s.Declarator | s.Parameter | s.Braces | None
    )  # None for a thread's parameter, or an undeclared register
    fixed: Value | Reference | None = None
    written: str | None = None  # a register that is 0 until this one is assigned
    qualifiers: frozenset[str] = frozenset()


class Bundle(NamedTuple):
    """A local struct that lives in registers, or its member at this offset."""

    registers: Image
    type: Type
    declaration: s.Declarator | s.Parameter | s.Braces | s.Expression
    offset: int = 0


class Reference(NamedTuple):
    """The address of a local in a register, as in `try_cmpxchg(p, &old, new)`. It can be followed, but has no value."""

    variable: Variable | Bundle


class Stored(NamedTuple):
    """An object in memory, not yet read. Where `via` names two macros, they do its loads and its stores."""

    address: Expr
    type: Type
    span: Span
    via: tuple[str, str] | None = None
    qualifiers: frozenset[str] = frozenset()


class Record(NamedTuple):
    """The value of a struct."""

    parts: Image
    type: Struct


class Callee(NamedTuple):
    """A function or a primitive, by its name."""

    name: str
    type: Type
    span: Span


class Argument(NamedTuple):
    """What a def macro's parameter stands for. As in C, it is evaluated wherever the macro names it."""

    node: s.Expression
    scope: Scope


class Alias(NamedTuple):
    """A typedef, or under the name `struct NAME` or `enum NAME` such a type."""

    type: Type
    qualifiers: frozenset[str] = frozenset()
    alignment: int | None = None  # where it is not that of the type


@dataclass(eq=False, slots=True)
class Static:
    """An object that outlasts any call. It is made when it is first used, so an unused one need only parse."""

    name: str
    type: Type
    make: Callable[[Static], None]  # sets the last three fields
    per_thread: bool = False
    defined: bool = True  # not merely `extern`
    folds: bool = False  # a `const` integer, which needs no memory
    qualifiers: frozenset[str] = frozenset()
    made: Stored | Variable | None = None  # a fixed variable for a constant; if thread-local, with no address yet
    initial: Image = field(default_factory=dict)
    alignment: int = 1  # what its declaration asks for


class Broken(NamedTuple):
    """A name whose declaration could not be modelled. Using it is the error."""

    error: Exception


Held: TypeAlias = Value | Record | Reference | None  # None: what a void call gives
Operand: TypeAlias = Held | Variable | Bundle | Stored | Callee
Binding: TypeAlias = Operand | Argument | Alias | Static | Broken


@dataclass(slots=True)
class Scope:
    names: dict[str, Binding]
    parent: Scope | None = None
    site: Span | None = None  # in a def macro: the user's call that led here
    kind: str = "block"  # or "thread" for a thread's outermost block, or "leg" for a leg of an `if` in one
    node: s.Statement | None = None  # the statement that opened it
    alignments: dict[str, int] | None = None  # of the variables that do not have that of their type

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
