"""Turns C statements into instructions: branches and loops become labels and jumps."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from axiomatic.c.lower import access, control, declarations
from axiomatic.c.lower.context import Scope, Thread
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import Struct, promoted
from axiomatic.c.read.values import Value, convert, fold, negation
from axiomatic.errors import InputError
from axiomatic.litmus.tokens import did_you_mean
from axiomatic.program.code import Assign, Expr, Instruction, Jump, Label, Load, Op


def function_body(t: Thread, function: s.Function) -> None:
    active, repeats, statements = t.calls[-1], t.repeats, function.body.statements
    for statement in statements:
        if statement is statements[-1] and isinstance(statement, s.Return):
            _result(t, statement)
        else:
            t.execute(statement)
    for goto in active.gotos:
        if goto.label not in active.labels:
            message = f"{active.name} has no label '{goto.label}'"
            raise InputError(message, goto.span, did_you_mean(goto.label, active.labels))
    if active.returns:
        t.code.append(Label(active.end))
    t.repeats = repeats


def _evaluation(t: Thread, node: s.Evaluation) -> None:
    access.loaded(t, t.evaluate(node.expression))


def _block(t: Thread, node: s.Block, kind: str = "block") -> None:
    scope, lent = t.scope, t.lent
    t.scope = Scope({}, scope, scope.site, kind)
    for statement in node.statements:
        t.execute(statement)
    t.scope, t.lent = scope, lent


def _leg(t: Thread, node: s.Statement) -> None:
    if isinstance(node, s.Block):
        t.depth += 1
        _block(t, node, "block" if t.scope.kind == "block" else "leg")
        t.depth -= 1
    else:
        t.execute(node)


def _test(t: Thread, node: s.Expression) -> Expr:
    """As in herd7, a branch on `*p` depends on `p` too."""
    mark = len(t.code)
    condition = access.value(t, node).expr
    for each in t.code[mark:]:
        if isinstance(each, Load) and type(each.address) is not int and each.register in control.registers(condition):
            condition = Op("also", (condition, each.address))
    return condition


def _if(t: Thread, node: s.If) -> None:
    condition, span = _test(t, node.condition), t.at(node.head)
    if t.scope.site and isinstance(condition, int):  # a def file's choice: the other leg need not make sense
        if leg := node.then if condition else node.otherwise:
            t.execute(leg)
        return
    end = t.fresh("L")
    middle = t.fresh("L") if node.otherwise else end
    if skips := negation(condition):
        t.code.append(Jump(span, middle, skips, end))
    _leg(t, node.then)
    if node.otherwise:
        t.code += [Jump(span, end), Label(middle)]
        _leg(t, node.otherwise)
    t.code.append(Label(end))


def _loop(t: Thread, node: s.Loop) -> None:
    scope, active, span = t.scope, t.calls[-1], t.at(node.head)
    head, again, end = t.fresh("L"), t.fresh("L"), t.fresh("L")
    once = not node.tests_first and isinstance(node.condition, s.Number) and not node.condition.value

    def test() -> None:
        if node.condition and (leaves := negation(_test(t, node.condition))):
            t.code.append(Jump(span, end, leaves, end))

    t.scope = Scope({}, scope, scope.site)
    if node.start:
        t.execute(node.start)
    t.repeats += not once
    t.code.append(Label(head))
    if node.tests_first:
        test()
    exits, active.exits = active.exits, {"break": end, "continue": again}
    t.execute(node.body)
    active.exits = exits
    t.code.append(Label(again))
    if node.step:
        access.loaded(t, t.evaluate(node.step))
    if not once:
        if not node.tests_first:
            test()
        t.code.append(Jump(span, head))
        t.repeats -= 1
        t.last_loop = end
    t.code.append(Label(end))
    t.scope = scope


def _switch(t: Thread, node: s.Switch) -> None:
    active, span, end = t.calls[-1], t.at(node.head), t.fresh("L")
    tested = access.value(t, node.value)
    type_, mark = promoted(tested.type), len(t.code)
    cases: list[tuple[s.Case, Value | None, str]] = []
    outer, active.cases, active.exits = (active.cases, active.exits), cases, active.exits | {"break": end}
    t.execute(node.body)
    active.cases, active.exits = outer
    labels: dict[object, str] = {}
    dispatch: list[Instruction] = []
    for case, value, label in cases:
        key = None if value is None else convert(value, type_)
        if labels.setdefault(key, label) != label:
            raise t.error("the switch already has this case", case.span)
        if key is not None:
            dispatch.append(Jump(span, label, fold("eq", tested.expr, key), end))
    t.code[mark:mark] = [*dispatch, Jump(span, labels.get(None, end))]
    t.code.append(Label(end))
    t.structured = False


def _case(t: Thread, node: s.Case) -> None:
    if (cases := t.calls[-1].cases) is None:
        raise t.error("this is not inside a switch", node.span)
    value = node.value and Value(access.constant(t, node.value), access.value(t, node.value).type)
    cases.append((node, value or None, label := t.fresh("L")))
    t.code.append(Label(label))
    t.execute(node.statement)


def _labelled(t: Thread, node: s.Labelled) -> None:
    active = t.calls[-1]
    if node.label in active.labels:
        raise t.error(f"{active.name} already has a label '{node.label}'", node.span)
    active.labels.add(node.label)
    t.code.append(Label(f"{active.end}:{node.label}"))
    t.repeats += 1
    t.execute(node.statement)


def _goto(t: Thread, node: s.Goto) -> None:
    active = t.calls[-1]
    if node.label not in ("break", "continue"):
        active.gotos.append(node)
        target = f"{active.end}:{node.label}"
    elif node.label in active.exits:
        target = active.exits[node.label]
    else:
        raise t.error(f"'{node.label}' is not inside a loop", node.span)
    t.code.append(Jump(t.at(node.span), target))
    t.structured = False


def _return(t: Thread, node: s.Return) -> None:
    _result(t, node)
    t.code.append(Jump(t.at(node.span), t.calls[-1].end))
    t.calls[-1].returns, t.structured = True, False


def _result(t: Thread, node: s.Return) -> None:
    active = t.calls[-1]
    operand = access.loaded(t, t.evaluate(node.value)) if node.value else None
    if not active.result:
        return
    if isinstance(active.type, Struct):
        values = access.as_record(t, operand, active.type, node.span).parts
    else:
        values = {0: access.scalar(t, operand, node.span)}
    t.code += [Assign(str(part.expr), convert(values[at], part.type)) for at, part in active.result.items()]


RULES: dict[type, Callable[[Thread, Any], None]] = {
    s.Evaluation: _evaluation,
    s.Declaration: lambda t, node: declarations.declare(t, node),
    s.Block: _block,
    s.If: _if,
    s.Loop: _loop,
    s.Switch: _switch,
    s.Case: _case,
    s.Labelled: _labelled,
    s.Goto: _goto,
    s.Return: _return,
}
