"""What is known while C is compiled: what the threads share, and the code of one thread so far."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from axiomatic.c.lower.defs import Primitives
from axiomatic.c.lower.operands import Argument, Binding, Bundle, Callee, Held, Operand, Scope, Stored, Variable
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import Type
from axiomatic.deadline import keep_time
from axiomatic.errors import InputError, Unsupported
from axiomatic.program.code import Allocate, Assert, Assign, Expr, Halt, Instruction, Jump, Label
from axiomatic.program.memory import Memory
from axiomatic.program.program import Caution
from axiomatic.source import Span

MOST_NESTING = 600
MOST_STEPS = 1_000_000
_MOST_CUTS = 128


@dataclass(slots=True)
class Findings:
    """What one pass over the text learns for the next. Locals are known by the identity of their declarations."""

    assigned: set[int | str] = field(default_factory=set)  # these cannot be fixed; a thread's parameter goes by name
    escaped: set[int] = field(default_factory=set)  # these must live in memory
    changed: dict[int, set[str]] = field(default_factory=dict)  # the names that each function seems to assign
    gives: dict[int, bool] = field(default_factory=dict)  # whether each function plainly returns a value
    pointed_to: dict[str, Span] = field(default_factory=dict)  # the functions whose address is taken
    depths: dict[str, int] = field(default_factory=dict)  # how deep a function that branches out may recurse
    padding: bool = False  # the padding of a struct can show, so it is part of the struct's value
    joins: bool = False  # a join asks for a thread's result
    stale: bool = False  # this pass rests on a guess that has proved wrong, so it goes on only to learn more
    cuts: Counter[object] = field(default_factory=Counter)  # in this pass

    def cut(self, name: str, depth: int, root: object) -> None:
        """Notes that recursion below one call was cut off. Where that is frequent, the next pass stops sooner."""
        self.cuts[root] += 1
        if self.cuts[root] == _MOST_CUTS and depth > 1:
            self.cuts[name] = 1
            self.depths[name], self.stale = depth if self.stale else depth * 3 // 4, True

    def extent(self) -> tuple[int, ...]:
        counts = len(self.assigned), len(self.escaped), len(self.pointed_to)
        return *counts, self.padding, self.joins, *self.depths.values()

    def gives_up(self, name: str) -> bool:
        return name in self.cuts


@dataclass(slots=True)
class World:
    """What the threads share."""

    rules: Mapping[type, Callable[[Thread, Any], Operand]]  # by kind of node; C nests, so the rules meet only here
    primitives: Primitives
    findings: Findings
    flat: bool = False  # there are only threads, as in herd7, which has no types and needs no declarations
    older_tags: bool = False  # herd7's atomics have their meaning from before the variant lkmmv2
    lenient: bool = False  # what cannot be modelled is refused only if an execution gets there
    whole: bool = False  # a program with a main()
    controls: bool = True  # the model may ask for control dependencies
    cpus: int = 8
    words: Set[str] = frozenset()  # every name in the text
    barred: Callable[[str], tuple[str, str] | None] = lambda name: None  # why a primitive is not what a name means
    missing: str | None = None  # says which headers were not found
    whereabouts: Callable[[str], str | None] = lambda name: None  # says which file defines a function
    locate: Callable[[str], Stored | None] = lambda name: None  # a location of the initial state
    memory: Memory = field(default_factory=Memory)
    globals: Scope = field(default_factory=lambda: Scope({}))
    functions: dict[str, s.Function] = field(default_factory=dict)
    prototypes: dict[str, Type] = field(default_factory=dict)
    destructors: list[s.Name] = field(default_factory=list)
    statics: dict[int | str, Binding] = field(default_factory=dict)  # by declaration, or a string literal by its text
    frozen: set[int] = field(default_factory=set)  # the addresses of `const` objects and string literals
    addresses: dict[str, int] = field(default_factory=dict)  # of functions
    callees: dict[int, Callee] = field(default_factory=dict)  # by address
    routines: dict[str, tuple[int, Span]] = field(default_factory=dict)
    entries: dict[int, tuple[s.Statement, list[s.Labelled | s.Case]]] = field(default_factory=dict)  # of statements
    refusals: dict[int, Halt] = field(default_factory=dict)  # by identity
    realigned: list[Type] = field(default_factory=list)  # some typedef gives each of these another alignment
    edges: dict[Span, bool] = field(default_factory=dict)  # RMC's, and whether each is in code that can run
    cautions: list[Caution] = field(default_factory=list)
    dispatched: bool = False  # some call has gone through all of `findings.pointed_to`
    allocations: int = 0
    steps: int = 0

    @property
    def exhausted(self) -> bool:
        return self.steps > MOST_STEPS

    def spend(self, steps: int, span: Span) -> None:
        keep_time()
        self.steps += steps
        if self.steps > MOST_STEPS:
            raise InputError(f"with its helpers and macros in place, the test has more than {MOST_STEPS} parts", span)


class Life(NamedTuple):
    """Something to do when a scope ends: to free a local, or to call its cleanup function."""

    scope: Scope
    end: Allocate | s.Call
    certain: bool = True  # or else it lies in an expression, which may pass over it


class Exit(NamedTuple):
    label: str
    lives: int  # how many of the thread's outlast a jump there


@dataclass(slots=True)
class Activation:
    """A thread, or one call of a function."""

    name: str
    end: Exit  # where `return` goes
    function: s.Function | None = None
    result: Variable | Bundle | None = None
    arguments: Sequence[Held] = ()
    extras: range = range(0)  # the arguments for `...`, among the thread's
    forks: int = 0  # the thread's, at the call
    returns: bool = False
    exits: dict[str, Exit] = field(default_factory=dict)  # where `break` and `continue` go
    cases: dict[int, Exit] | None = None
    labels: dict[str, tuple[Life, ...]] = field(default_factory=dict)  # so far, each with the lives begun before it
    local_labels: dict[str, str] = field(default_factory=dict)
    gotos: list[tuple[str, s.Goto]] = field(default_factory=list)
    declared: dict[str, set[int]] = field(default_factory=dict)  # by label: the locals that all jumps there have seen


class Thread:
    def __init__(self, world: World, name: str, observed: frozenset[str] = frozenset(), number: int | None = None):
        self.world, self.name, self.observed = world, name, observed
        self.number = number  # None for code that any number of threads may run
        self.code: list[Instruction] = []
        self.scope = world.globals
        self.calls = [Activation(name, Exit("end", 0))]
        self.lives: list[Life] = []
        self.locals: dict[str, Variable | Stored] = {}  # the thread's own, as a condition names them
        self.lent: dict[str, Variable] = {}  # a macro's locals that its arguments may name, such as VAL
        self.own: dict[object, Stored] = {}  # its thread-local objects
        self.prologue: list[Instruction] = []  # makes those
        self.extras: list[Held] = []
        self.latest: Span | None = None  # where the user last named a local, or a call ended
        self.sees_locations = True
        self.constant = False  # it is no thread, but works out an initial value
        self.measured: list[Type] = []  # the operands of sizeof so far
        self.seams: dict[int, Any] = {}  # where order.py may cut the code of this expression, by instruction
        self.live = True  # this place can be reached, for all that constants show
        self.evaluated = True  # not inside sizeof or typeof
        self.wanted: set[str] = set()  # the labels that live code jumps to
        self.forks = 0  # how many branches so far were not on a constant
        self.dispatches: tuple[str, ...] = ()  # the end of each open call through a pointer that is not constant
        self.repeats = 0  # how many loops, or labels that could head one, are open
        self.last_loop: str | None = None  # the label at its end
        self.lasting: set[str] = set()  # the ends of the loops whose exit orders the rest of the thread
        self.structured = True  # no jump leaves a statement early
        self.serial = self.depth = 0

    def evaluate(self, node: s.Expression) -> Operand:
        """An object is named, but not yet read."""
        self.depth += 1
        self.world.steps += 1
        if self.depth > MOST_NESTING:
            raise self.too_deep(node.span)
        operand = self.world.rules[type(node)](self, node)
        self.depth -= 1
        return operand

    def evaluate_in(self, scope: Scope, node: s.Expression) -> Operand:
        scope, self.scope = self.scope, scope
        operand = self.evaluate(node)
        self.scope = scope
        return operand

    def execute(self, node: s.Statement) -> None:
        self.depth += 1
        if self.depth > MOST_NESTING:
            raise self.too_deep(node.span)
        self.world.spend(1, self.scope.site or node.span)
        self.world.rules[type(node)](self, node)
        self.depth -= 1

    def call(self, name: str, arguments: Sequence[Held], span: Span) -> Operand:
        """As if the user's text called this function or primitive here."""
        names: dict[str, Binding] = {f"argument {i}": argument for i, argument in enumerate(arguments)}
        node = s.Call(span, s.Name(span, name), tuple(s.Name(span, each) for each in names))
        return self.evaluate_in(Scope(names, self.world.globals), node)

    def follow(self, node: s.Expression) -> Argument:
        """The expression itself, or the user's text for it if it is a macro's parameter."""
        found = Argument(node, self.scope)
        while isinstance(found.node, s.Name) and isinstance(outer := found.scope.find(found.node.name), Argument):
            found = outer
        return found

    @property
    def skips(self) -> bool:
        """Whether to pass over the code here. A litmus thread's own dead code may still declare registers."""
        return not self.live and (self.world.lenient or len(self.calls) > 1 or not self.evaluated)

    def checkpoint(self) -> Callable[[], None]:
        """Gives a way back to this place, from an error further on."""
        active = self.calls[-1]
        state = self.code, self.scope, self.lent, self.seams, self.live, self.evaluated, self.repeats, self.depth
        lengths = len(self.code), len(self.calls), len(self.lives)
        targets = active.exits, active.cases, active.local_labels, self.dispatches

        def restore() -> None:
            self.code, self.scope, self.lent, self.seams, self.live, self.evaluated, self.repeats, self.depth = state
            del self.code[lengths[0] :], self.calls[lengths[1] :], self.lives[lengths[2] :]
            active.exits, active.cases, active.local_labels, self.dispatches = targets

        return restore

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

    def jump(self, span: Span, target: str, condition: Expr = 1, until: str | None = None) -> None:
        if condition != 0 and not self.skips:
            self.code.append(Jump(span, target, condition, until))
            if self.live:
                self.wanted.add(target)
                self.live = not isinstance(condition, int)
                self.forks += self.live

    def place(self, label: str) -> None:
        self.code.append(Label(label))
        self.live |= label in self.wanted

    def refuse(self, error: Unsupported, span: Span) -> None:
        """The test is refused if an execution gets here."""
        if self.live:
            span, message = error.span or span, f"{error.message}; {error.hint}" if error.hint else error.message
            self.code += [Assert(span, 0, message, "unsupported"), halt := Halt(span, refused=True)]
            self.world.refusals[id(halt)] = halt
            self.live = False

    def at(self, span: Span) -> Span:
        """The place in the user's text."""
        return self.scope.site or span

    def error(self, message: str, span: Span, hint: str | None = None) -> InputError:
        return InputError(message, self.at(span), hint)

    def unknown(self, message: str, span: Span, hint: str | None) -> InputError | Unsupported:
        """The error for a name that nothing declares, unless it is in a header that was not found."""
        hint = "; ".join(filter(None, (hint, self.world.missing))) or None
        return (Unsupported if self.world.lenient else InputError)(message, self.at(span), hint)

    def too_deep(self, span: Span) -> InputError:
        return self.error(f"statements, expressions and calls are nested more than {MOST_NESTING} deep", span)

    def escape(self, variable: Variable | Bundle, span: Span) -> Stored:
        """The local must be in memory after all. The next pass puts it there."""
        if self.live:
            self.world.findings.escaped.add(id(variable.declaration))
            self.world.findings.stale = True
        return Stored(self.fresh(), variable.type, self.at(span))
