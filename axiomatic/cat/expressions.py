"""Evaluates cat expressions, to nodes of the relation graph where they stand for sets and relations."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce

from axiomatic.cat import values
from axiomatic.cat.syntax import Syntax
from axiomatic.cat.values import EMPTY, Function, Listed, Member, Misuse, Tag, Unrunnable, Value, as_relation, as_set
from axiomatic.deadline import keep_time
from axiomatic.errors import AxiomaticError, InputError, Unsupported
from axiomatic.hints import did_you_mean
from axiomatic.relations import graph
from axiomatic.relations.graph import Node
from axiomatic.source import Source

_MOST_STEPS = 200_000
_ON_RELATIONS: dict[str, Callable[[Node], Node]] = {
    "star": Node.star,
    "plus": Node.plus,
    "optional": Node.optional,
    "inverse": Node.inverse,
}


@dataclass(slots=True)
class Run:
    """What all the files of one model share."""

    variants: frozenset[str]
    names: dict[Node, str] = field(default_factory=dict)  # the first name that each node was given
    steps: int = 0


@dataclass(frozen=True, slots=True)
class Scope:
    run: Run
    source: Source
    values: dict[str, Value]

    def plus(self, values: dict[str, Value]) -> Scope:
        return Scope(self.run, self.source, self.values | values)

    def blame(self, misuse: Misuse, syntax: Syntax) -> AxiomaticError:
        return (Unsupported if isinstance(misuse, Unrunnable) else InputError)(str(misuse), syntax.span(self.source))


def evaluate(syntax: Syntax, scope: Scope) -> Value:
    keep_time()
    scope.run.steps += 1
    if scope.run.steps > _MOST_STEPS:
        raise Unsupported(f"the model takes more than {_MOST_STEPS} steps to read", syntax.span(scope.source))
    try:
        return _evaluate(syntax, scope)
    except Misuse as misuse:
        raise scope.blame(misuse, syntax) from None


def _evaluate(syntax: Syntax, scope: Scope) -> Value:
    rule, parts, _ = syntax
    match rule:
        case "name":
            if parts[0] not in scope.values:
                raise _unknown(syntax, scope)
            return scope.values[parts[0]]
        case "tag":
            return Tag(parts[0][1:])
        case "let_in" | "let_rec_in":
            return evaluate(parts[1], scope.plus(bind(parts[0], scope, rule == "let_rec_in")))
        case "function":
            return _function(parts[0], parts[1], scope)
        case "attempt":
            try:
                return evaluate(parts[0], scope)
            except InputError:
                return evaluate(parts[1], scope)
        case "conditional":
            return evaluate(parts[1] if holds(parts[0], scope) else parts[2], scope)
        case "match":
            return evaluate(*select(evaluate(parts[0], scope), parts[1:], scope))
        case "set":
            members = [evaluate(each, scope) for each in (parts[0].parts if parts else ())]
            if members and all(isinstance(each, Member) for each in members):
                return values.combine("union", [values.add(each, EMPTY) for each in members])
            return Listed(tuple(dict.fromkeys(members)))
        case "universe":
            return graph.EXECUTED
    return _operate(rule, [evaluate(part, scope) for part in parts])


def _operate(rule: str, operands: list[Value]) -> Value:
    match rule:
        case "union" | "intersection" | "difference":
            return values.combine(rule, operands)
        case "sequence":
            return reduce(operator.matmul, map(as_relation, operands))
        case "product":
            return as_set(operands[0]) * as_set(operands[1])
        case "identity":
            return as_set(operands[0]).identity()
        case "complement":
            return ~values.as_node(operands[0])
        case "application":
            return values.call(*operands)
        case "addition":
            return values.add(*operands)
        case "tuple":
            return tuple(operands)
        case "nothing":
            return EMPTY
    return _ON_RELATIONS[rule](as_relation(operands[0]))


def _unknown(syntax: Syntax, scope: Scope) -> InputError:
    name = str(syntax.parts[0])
    hint = 'it comes from: include "cos.cat"' if name in ("co", "coe", "coi", "fr", "fre", "fri") else None
    return InputError(f"'{name}' is not defined", syntax.span(scope.source), hint or did_you_mean(name, scope.values))


def holds(condition: Syntax, scope: Scope) -> bool:
    rule, parts, _ = condition
    match rule:
        case "variant_name":
            return parts[0].strip('"').lower() in scope.run.variants
        case "variant_not":
            return not holds(parts[0], scope)
        case "variant_and":
            return all(holds(part, scope) for part in parts)
        case "variant_or":
            return any(holds(part, scope) for part in parts)
    a, b = (evaluate(part, scope) for part in parts)
    if isinstance(a, Tag) and isinstance(b, Tag):
        return a == b
    raise Unrunnable("only tags can be compared: a set or relation has no value until a test is solved")


def select(subject: Value, cases: list[Syntax], scope: Scope) -> tuple[Syntax, Scope]:
    """The body of the case that matches, and the scope to run it in."""
    if not isinstance(subject, Tag | Listed):
        raise Unrunnable(f"'match' cannot take apart {values.describe(subject)}; use 'map' or a relational expression")
    for rule, parts, _ in cases:
        if rule == "empty_case":
            if subject == EMPTY:
                return parts[0], scope
        elif rule == "element_case":
            if isinstance(subject, Listed) and subject.members:
                first, *rest = subject.members
                return parts[2], scope.plus({str(parts[0]): first, str(parts[1]): Listed(tuple(rest))})
        elif parts[0] == "_" or subject == Tag(parts[0][1:]):
            return parts[1], scope
    raise Misuse("no case matches")


def unpack(parameter: Syntax, value: Value) -> dict[str, Value]:
    names = [str(name) for name in parameter.parts]
    if len(names) == 1:
        return {names[0]: value}
    if not isinstance(value, tuple) or len(value) != len(names):
        raise Misuse(f"expected {len(names)} arguments")
    return dict(zip(names, value, strict=True))


def _function(parameter: Syntax, body: Syntax, scope: Scope) -> Function:
    return Function(lambda argument: evaluate(body, scope.plus(unpack(parameter, argument))))


def bind(bindings: Syntax, scope: Scope, recursive: bool) -> dict[str, Value]:
    """The names that a `let` or `let rec` defines."""
    functions = [binding.parts for binding in bindings.parts if len(binding.parts) == 3]
    others = [binding.parts for binding in bindings.parts if len(binding.parts) == 2]
    inner = replace(scope, values=scope.values.copy()) if functions else scope
    bound: dict[str, Value] = {}
    for name, parameter, body in functions:
        bound |= unpack(name, _function(parameter, body, inner))
    if recursive and functions:
        inner.values.update(bound)
    if recursive and others:
        bound |= _solve(others, inner)
    else:
        for pattern, body in others:
            # herd7 evaluates lazily, so its own files can have `let coi = coi` before anything defines that.
            if body.rule != "name" or body.parts != pattern.parts or body.parts[0] in scope.values:
                bound |= unpack(pattern, evaluate(body, scope))
    for name, value in bound.items():
        if isinstance(value, Node):
            scope.run.names.setdefault(value, name)
    return bound


def _solve(equations: list[list[Syntax]], scope: Scope) -> dict[str, Value]:
    if any(len(pattern.parts) != 1 for pattern, _ in equations):
        raise Misuse("'let rec' defines plain names")
    names = [str(pattern.parts[0]) for pattern, _ in equations]

    def step(current: list[Value]) -> list[Value]:
        # As in herd7, each equation already sees the new values of those above it.
        inner = scope.plus(dict(zip(names, current, strict=True)))
        for name, (_, body) in zip(names, equations, strict=True):
            inner.values[name] = evaluate(body, inner)
        return [inner.values[name] for name in names]

    # Two rounds from nothing show which of the names are sets.
    kinds = [values.as_node(each).kind for each in step(step([EMPTY] * len(names)))]

    def define(unknowns: list[Node]) -> list[Node]:
        return [values.as_node(body, kind) for body, kind in zip(step([*unknowns]), kinds, strict=True)]

    try:
        return dict(zip(names, graph.recursive(kinds, define), strict=True))
    except ValueError:
        raise Unrunnable("a 'let rec' inside another cannot use the outer names; join the two with 'and'") from None
