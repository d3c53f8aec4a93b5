"""The syntax tree of C. Each node's span is its exact text, or the whole use of the `#define` that made it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

from axiomatic.c.read.types import Int
from axiomatic.errors import AxiomaticError
from axiomatic.source import Span

RUN_SECTIONS = ("init_array", "fini_array", ".ctors", ".dtors")  # their functions are run at start and exit


class Name(NamedTuple):
    """An identifier. In a def file it may be an operator passed as an argument, or carry tags: `__load{ONCE}`."""

    span: Span
    name: str


class Number(NamedTuple):
    span: Span
    value: int
    type: Int


class Float(NamedTuple):
    span: Span
    text: str


class Text(NamedTuple):
    """Adjacent string literals, without their quotes. `literals.characters` undoes the escapes."""

    span: Span
    text: str


class Group(NamedTuple):
    span: Span
    inner: Expression


class Unary(NamedTuple):
    span: Span
    operator: str  # * & + - ! ~
    operand: Expression


class Binary(NamedTuple):
    span: Span
    operator: str  # also && || and the comma
    left: Expression
    right: Expression


class Assignment(NamedTuple):
    """`a = b` has no operator, `a += b` has "+", and `a++` is `a += 1` that gives the old value."""

    span: Span
    operator: str | None
    target: Expression
    value: Expression
    gives_old: bool = False


class Conditional(NamedTuple):
    span: Span
    condition: Expression
    then: Expression | None  # None in `a ?: b`
    otherwise: Expression


class Call(NamedTuple):
    span: Span
    function: Expression
    arguments: tuple[Expression, ...]


class Index(NamedTuple):
    span: Span
    base: Expression
    subscript: Expression


class Member(NamedTuple):
    span: Span
    base: Expression
    name: str
    arrow: bool


class Cast(NamedTuple):
    """A cast, or with braces a compound literal."""

    span: Span
    type: TypeName
    operand: Expression | Braces


class Sizeof(NamedTuple):
    span: Span
    operand: Expression


class Alignof(NamedTuple):
    span: Span
    operand: Expression


class Generic(NamedTuple):
    """`_Generic`. The choice without a type is the default."""

    span: Span
    control: Expression
    choices: tuple[tuple[TypeName | None, Expression], ...]


class LabelAddress(NamedTuple):
    """`&&label`."""

    span: Span
    label: str


class StatementExpression(NamedTuple):
    span: Span
    block: Block


class Attribute(NamedTuple):
    """One attribute, named without its underscores. Those known to change nothing that we model are left out.

    `_Alignas(x)` counts as one. A declarator's `asm("name")` is `asm`, and `#pragma pack` gives `pack`.
    """

    span: Span
    name: str
    arguments: tuple[Expression, ...] = ()


class StaticAssertion(NamedTuple):
    span: Span
    condition: Expression
    message: str


class Aggregate(NamedTuple):
    """A struct or union specifier."""

    span: Span
    keyword: str
    tag: str | None
    members: tuple[Declaration | StaticAssertion, ...] | None
    attributes: tuple[Attribute, ...] = ()


class Enumeration(NamedTuple):
    """An enum specifier. Without constants it names one that is defined elsewhere."""

    span: Span
    constants: tuple[tuple[Name, Expression | None], ...]
    tag: str | None = None
    attributes: tuple[Attribute, ...] = ()


class Typeof(NamedTuple):
    span: Span
    operand: Expression


class Dimension(NamedTuple):
    length: Expression | None


class Signature(NamedTuple):
    parameters: tuple[Parameter, ...]
    variadic: bool = False


# A keyword has one spelling: `__volatile__` is "volatile", and `__thread` is "_Thread_local".
Specifier: TypeAlias = str | Aggregate | Enumeration | Typeof | Attribute
# From the name outwards: `*a[2]` is (Dimension, "*"). A qualifier or an attribute comes before its "*".
Derivation: TypeAlias = str | Dimension | Signature | Attribute


class TypeName(NamedTuple):
    """A type. It counts as an expression, since sizeof and container_of() take one."""

    span: Span
    specifiers: tuple[Specifier, ...]
    derivations: tuple[Derivation, ...]


class Parameter(NamedTuple):
    span: Span
    name: str | None
    specifiers: tuple[Specifier, ...]
    derivations: tuple[Derivation, ...]


class Range(NamedTuple):
    """The designator `[first ... last]`."""

    span: Span
    first: Expression
    last: Expression


class Braces(NamedTuple):
    """An initialiser list. Each item has its designators: a member's name, an index, or a range."""

    span: Span
    items: tuple[tuple[tuple[str | Expression | Range, ...], Expression | Braces], ...]


class Declarator(NamedTuple):
    span: Span
    name: str  # empty for a bit-field that only pads
    derivations: tuple[Derivation, ...]
    value: Expression | Braces | None = None
    attributes: tuple[Attribute, ...] = ()
    bits: Expression | None = None  # the width of a bit-field


class Declaration(NamedTuple):
    span: Span
    specifiers: tuple[Specifier, ...]
    declarators: tuple[Declarator, ...]


class Block(NamedTuple):
    """Statements in braces. A lone `;` is an empty block."""

    span: Span
    statements: tuple[Statement, ...]


class Evaluation(NamedTuple):
    """An expression and its `;`."""

    span: Span
    expression: Expression


class If(NamedTuple):
    span: Span
    head: Span
    condition: Expression
    then: Statement
    otherwise: Statement | None


class Loop(NamedTuple):
    span: Span
    head: Span  # `for (...)` or `while (...)`
    start: Statement | None
    condition: Expression | None
    step: Expression | None
    body: Statement
    tests_first: bool = True


class Switch(NamedTuple):
    span: Span
    head: Span
    value: Expression
    body: Statement


class Case(NamedTuple):
    span: Span
    value: Expression | None  # None for `default`
    statement: Statement
    last: Expression | None = None  # in `case 1 ... 3`


class LocalLabels(NamedTuple):
    """`__label__ a, b;`: these labels belong to the enclosing block."""

    span: Span
    labels: tuple[str, ...]


class Labelled(NamedTuple):
    span: Span
    label: str
    statement: Statement


class Goto(NamedTuple):
    span: Span
    label: str  # or the keyword "break" or "continue"


class ComputedGoto(NamedTuple):
    span: Span
    target: Expression


class Assembly(NamedTuple):
    """Inline assembly. An operand is its constraint and its expression."""

    span: Span
    template: str
    outputs: tuple[tuple[str, Expression], ...] = ()
    inputs: tuple[tuple[str, Expression], ...] = ()
    clobbers: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()


class Unreadable(NamedTuple):
    """The body of a header's function that does not parse. It is an error only if a thread gets there."""

    span: Span
    error: AxiomaticError


class Return(NamedTuple):
    span: Span
    value: Expression | None


class Function(NamedTuple):
    """A helper, or a thread if it is named P0, P1, ..."""

    span: Span
    name: Name
    result: TypeName
    parameters: tuple[Parameter, ...]
    body: Block
    variadic: bool = False
    attributes: tuple[Attribute, ...] = ()  # all of them, wherever they stand


Expression: TypeAlias = (
    Name | Number | Text | Group | Unary | Binary | Assignment | Conditional | Call | Index | Member | Cast | Sizeof
) | (StatementExpression | TypeName | Float | Alignof | Generic | LabelAddress)
Statement: TypeAlias = (Block | Evaluation | Declaration | If | Loop | Switch | Case | Labelled | Goto | Return) | (
    StaticAssertion | LocalLabels | ComputedGoto | Assembly | Unreadable
)
Unit: TypeAlias = tuple[Declaration | Function | StaticAssertion, ...]


def walk(root: Any, parts: Callable[[Any], tuple[Any, ...]] | None = None) -> Iterator[Any]:
    """Every node at or below the root, each before its parts. `parts` may pick those to go into."""
    stack = [root]
    while stack:
        node = stack.pop()
        if isinstance(node, tuple) and not isinstance(node, Span | Int):
            if type(node) is not tuple:
                yield node
            stack += reversed(parts(node) if parts else node)
