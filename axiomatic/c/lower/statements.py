"""Turns C statements into instructions: branches and loops become labels and jumps."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import dropwhile
from typing import Any

from axiomatic.c.lower import access, control, declarations, lifetimes, macros, typenames
from axiomatic.c.lower.context import Exit, Life, Thread
from axiomatic.c.lower.operands import Broken, Bundle, Held, Scope, Variable
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import promoted
from axiomatic.c.read.values import Value, convert, fold, negation
from axiomatic.errors import InputError, Unsupported
from axiomatic.hints import did_you_mean
from axiomatic.program.code import Expr, Load, Op

# Instructions that only pass the time.
_IDLE = ("", "nop", "pause", "repnop", "rep;nop", "yield")


def function_body(t: Thread, function: s.Function) -> None:
    active, repeats, statements = t.calls[-1], t.repeats, function.body.statements
    t.scope.node = function.body
    last = statements[-1] if statements and isinstance(statements[-1], s.Return) else None
    _sequence(t, statements[:-1] if last else statements)
    if last and not t.skips:
        _guarded(t, last, _result)
    lifetimes.close(t, active.end.lives)
    for label, goto in active.gotos:
        if label not in active.labels:
            message = f"{active.name} has no label '{goto.label}'"
            raise InputError(message, goto.span, did_you_mean(goto.label, active.labels))
    if active.returns:
        t.place(active.end.label)
    t.repeats = repeats


def block(t: Thread, node: s.Block, kind: str = "block", gives: bool = False) -> Held:
    """With `gives`, it has the value of its last statement."""
    active, scope, lent, lives, items = t.calls[-1], t.scope, t.lent, len(t.lives), node.statements
    t.scope, labels, result = Scope({}, scope, scope.site, kind, node), active.local_labels, None
    if gives and items and isinstance(last := _unlabelled(items[-1]), s.Evaluation):
        _sequence(t, [*items[:-1], *[_without(items[-1])] * (last is not items[-1])], declares=True)
        result = access.kept(t, access.held(t, last.expression))
    else:
        _sequence(t, items)
    lifetimes.close(t, lives)
    t.scope, t.lent, active.local_labels = scope, lent, labels
    return result


def _unlabelled(node: s.Statement) -> s.Statement:
    return _unlabelled(node.statement) if isinstance(node, s.Labelled) else node


def _without(node: s.Statement) -> s.Statement:
    """Only its labels."""
    return node._replace(statement=_without(node.statement)) if type(node) is s.Labelled else s.Block(node.span, ())


def _sequence(t: Thread, items: Sequence[s.Statement], declares: bool = False) -> None:
    """Dead code is passed over, but for its labels, and the declarations that the code after those may need."""
    for i, node in enumerate(items):
        if not t.live and t.skips and not _is_entered(t, node):
            needed = declares or any(_is_entered(t, later) for later in items[i + 1 :])
            if not (needed and isinstance(node, s.Declaration | s.LocalLabels)):
                continue
        _guarded(t, node, Thread.execute) if t.world.lenient else t.execute(node)


def _guarded(t: Thread, node: Any, run: Callable[[Thread, Any], None]) -> None:
    if not t.world.lenient or t.scope.site:
        run(t, node)
        return
    restore = t.checkpoint()
    try:
        run(t, node)
    except Unsupported as error:
        if _entries(t, node):
            raise
        restore()
        t.refuse(error, node.span)
        if isinstance(node, s.Declaration):
            t.scope.names |= {each.name: Broken(error) for each in node.declarators}


def _entries(t: Thread, node: s.Statement | None) -> list[s.Labelled | s.Case]:
    """The labels by which code outside it can enter the statement."""
    if not isinstance(node, s.Block | s.If | s.Loop | s.Switch | s.Labelled | s.Case):
        return []
    if id(node) not in t.world.entries:
        inner: Sequence[s.Statement | None]
        if isinstance(node, s.Block | s.If):
            inner = node.statements if isinstance(node, s.Block) else (node.then, node.otherwise)
        else:
            inner = [node.body if isinstance(node, s.Loop | s.Switch) else node.statement]
        found = [node] if isinstance(node, s.Labelled | s.Case) else []
        found += [it for each in inner for it in _entries(t, each) if (type(node), type(it)) != (s.Switch, s.Case)]
        t.world.entries[id(node)] = node, found
    return t.world.entries[id(node)][1]


def _is_entered(t: Thread, node: s.Statement) -> bool:
    cases = t.calls[-1].cases or {}
    return any(id(each) not in cases or cases[id(each)].label in t.wanted for each in _entries(t, node))


def _leg(t: Thread, node: s.Statement) -> None:
    if t.skips and not _is_entered(t, node):
        return
    lives = len(t.lives)
    if isinstance(node, s.Block):
        t.depth += 1
        block(t, node, "block" if t.scope.kind == "block" else "leg")
        t.depth -= 1
    else:
        _guarded(t, node, Thread.execute)
    lifetimes.close(t, lives)


def _test(t: Thread, node: s.Expression) -> Expr:
    """As in herd7, a branch on `*p` depends on `p` too."""
    mark = len(t.code)
    condition = access.condition(t, node)
    tested = control.registers(condition)
    for each in t.code[mark:]:
        if isinstance(each, Load) and type(each.address) is not int and each.register in tested:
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
    t.jump(span, middle, negation(condition), end)
    _leg(t, node.then)
    if node.otherwise:
        t.jump(span, end)
        t.place(middle)
        _leg(t, node.otherwise)
    t.place(end)


def _loop(t: Thread, node: s.Loop) -> None:
    scope, active, span, outer = t.scope, t.calls[-1], t.at(node.head), len(t.lives)
    head, again, end = t.fresh("L"), t.fresh("L"), t.fresh("L")
    once = not node.tests_first and isinstance(node.condition, s.Number) and not node.condition.value
    t.scope = Scope({}, scope, scope.site, node=node)
    if node.start:
        t.execute(node.start)
    lives = len(t.lives)

    def test() -> None:
        if node.condition and not t.skips:
            leaves = negation(_test(t, node.condition))
            leaves = t.keep(leaves) if len(t.lives) > lives else leaves
            lifetimes.close(t, lives)
            t.jump(span, end, leaves, end)

    t.repeats += not once
    t.place(head)
    t.live |= not once and _is_entered(t, node.body)
    if node.tests_first:
        test()
    exits, active.exits = active.exits, {"break": Exit(end, lives), "continue": Exit(again, lives)}
    _leg(t, node.body)
    active.exits = exits
    t.place(again)
    if node.step and not t.skips:
        access.discard(t, node.step)
        lifetimes.close(t, lives)
    if not once:
        if not node.tests_first:
            test()
        t.jump(span, head)
        t.repeats -= 1
        t.last_loop = end
    t.place(end)
    lifetimes.close(t, outer)
    t.scope = scope


def _switch(t: Thread, node: s.Switch) -> None:
    active, span, end = t.calls[-1], t.at(node.head), t.fresh("L")
    tested = access.value(t, node.value)
    type_, default = promoted(tested.type), end
    cases: dict[int, Exit] = {}
    seen: set[object] = set()
    for case in _entries(t, node.body):
        if not isinstance(case, s.Case):
            continue
        label, _ = cases[id(case)] = Exit(t.fresh("L"), len(t.lives))
        ends = [each for each in (case.value, case.last) if each]
        bounds = tuple(convert(Value(access.constant(t, it), access.value(t, it).type), type_) for it in ends)
        if bounds in seen:
            raise t.error("the switch already has this case", case.span)
        seen.add(bounds)
        if len(bounds) == 2:
            t.jump(span, label, fold("ule", fold("sub", tested.expr, bounds[0]), fold("sub", *bounds[::-1])), end)
        elif bounds:
            t.jump(span, label, fold("eq", tested.expr, bounds[0]), end)
        else:
            default = label
    t.jump(span, default)
    active.declared |= dict.fromkeys((each.label for each in cases.values()), _declared(t))
    outer = active.cases, active.exits
    active.cases, active.exits = cases, active.exits | {"break": Exit(end, len(t.lives))}
    _leg(t, node.body)
    active.cases, active.exits = outer
    t.place(end)
    t.structured = False


def _case(t: Thread, node: s.Case) -> None:
    if not (case := (t.calls[-1].cases or {}).get(id(node))):
        raise t.error("this is not inside a switch", node.span)
    t.place(case.label)
    _mind_skipped(t, case.label, node)
    lifetimes.revive(t, case.lives)
    _sequence(t, [node.statement])


def _local_labels(t: Thread, node: s.LocalLabels) -> None:
    t.calls[-1].local_labels = t.calls[-1].local_labels | {label: t.fresh(f"{label}#") for label in node.labels}


def _labelled(t: Thread, node: s.Labelled) -> None:
    active = t.calls[-1]
    if t.evaluated:
        if (label := active.local_labels.get(node.label, node.label)) in active.labels:
            raise t.error(f"{active.name} already has a label '{node.label}'", node.span)
        active.labels[label] = tuple(t.lives)
        t.place(f"{active.end.label}:{label}")
        t.live = True  # a later goto may come back here
        t.repeats += 1
        _mind_skipped(t, f"{active.end.label}:{label}", node)
        lifetimes.revive(t, active.end.lives)
    _sequence(t, [node.statement])


def _goto(t: Thread, node: s.Goto) -> None:
    active = t.calls[-1]
    if node.label not in ("break", "continue"):
        label = active.local_labels.get(node.label, node.label)
        active.gotos += [(label, node)] * t.evaluated
        target = f"{active.end.label}:{label}"
        if t.live:
            active.declared[target] = active.declared.get(target, seen := _declared(t)) & seen
        lifetimes.end(t, _left_behind(t, node, active.labels.get(label)))
    elif node.label in active.exits:
        target, outer = active.exits[node.label]
        lifetimes.end(t, t.lives[outer:])
    else:
        raise t.error(f"'{node.label}' is not inside a loop", node.span)
    t.jump(t.at(node.span), target)
    t.structured = False


def _in_registers(t: Thread) -> Iterator[tuple[Scope, str, Variable | Bundle]]:
    for scope in t.scope.outwards():
        if scope.node:
            yield from ((scope, name, it) for name, it in scope.names.items() if isinstance(it, Variable | Bundle))


def _declared(t: Thread) -> set[int]:
    return {id(local.declaration) for _, _, local in _in_registers(t)}


def _mind_skipped(t: Thread, label: str, node: s.Labelled | s.Case) -> None:
    """A jump may pass over a local's initialiser. If it is used later it goes to memory, where that shows."""
    if t.world.flat or label not in t.wanted or (seen := t.calls[-1].declared.get(label)) is None:
        return
    for scope, name, local in _in_registers(t):
        if id(local.declaration) in seen or not getattr(local.declaration, "value", None) or name in t.observed:
            continue
        items = getattr(scope.node, "statements", (scope.node,))
        later = tuple(dropwhile(lambda item: not any(each is node for each in s.walk(item)), items))
        active = t.calls[-1]
        gotos = (each.label for each in s.walk(later) if type(each) is s.Goto)
        if any(active.local_labels.get(each, each) in active.labels for each in gotos):  # it may go back to a use
            later = tuple(items)
        cleanups = (life.end for life in t.lives if isinstance(life.end, s.Call))
        if any(type(each) is s.Name and each.name == name for each in s.walk((*later, *cleanups))):
            t.escape(local, node.span)


def _left_behind(t: Thread, goto: s.Goto, earlier: Sequence[Life] | None) -> list[Life]:
    """The lives that a goto ends. If it goes back, `earlier` are those that had begun at its label."""
    lives = t.lives[t.calls[-1].end.lives :]
    if not lives:
        return []
    blocks = [scope.node for scope in t.scope.outwards() if scope.node]
    home = next((block for block in blocks if _has_local_label(block, goto.label)), blocks[-1])
    target = _find_label(home, goto.label)
    return [
        life
        for life in lives
        if not any(each is target for each in s.walk(life.scope.node))
        or (earlier is not None and lifetimes.ends_with_its_name(life) and not any(life is it for it in earlier))
    ]


def _has_local_label(node: object, label: str) -> bool:
    return isinstance(node, s.Block) and any(type(it) is s.LocalLabels and label in it.labels for it in node.statements)


def _find_label(home: s.Statement, label: str) -> s.Labelled | None:
    """Not in an inner block that has its own label of this name."""
    inner = [each for each in s.walk(home) if each is not home and _has_local_label(each, label)]
    hidden = {id(each) for each in s.walk(tuple(inner))}
    labels = (each for each in s.walk(home) if isinstance(each, s.Labelled) and id(each) not in hidden)
    return next((each for each in labels if each.label == label), None)


def _return(t: Thread, node: s.Return) -> None:
    active = t.calls[-1]
    _result(t, node)
    lifetimes.end(t, t.lives[active.end.lives :])
    t.jump(t.at(node.span), active.end.label)
    active.returns, t.structured = True, False


def _result(t: Thread, node: s.Return) -> None:
    result = t.calls[-1].result
    if node.value and result is None:
        access.discard(t, node.value)
    elif node.value:
        access.assign(t, result, t.evaluate(node.value), node.span)


def _assembly(t: Thread, node: s.Assembly) -> None:
    """Assembly without instructions only holds the compiler back."""
    tied = {int(constraint): value for constraint, value in node.inputs if constraint.isdigit()}
    template = "".join(node.template.replace("\\n", " ").replace("\\t", " ").split()).strip(";")
    unknown = any("+" not in how and i not in tied and "m" not in how for i, (how, _) in enumerate(node.outputs))
    if template not in _IDLE or unknown or node.labels:
        raise Unsupported("inline assembly is not modelled, other than a compiler barrier", t.at(node.span))
    for constraint, value in (*node.inputs, *node.outputs):
        if not constraint.isdigit() and "=" not in constraint:
            t.evaluate(value) if "m" in constraint else access.discard(t, value)
    for i, (_, target) in enumerate(node.outputs):
        if i in tied:
            access.assign(t, t.evaluate(target), t.evaluate(tied[i]), node.span)
    if "memory" in node.clobbers and "barrier" in t.world.primitives.macros:
        macros.expand(t, "barrier", (), node.span)


def _computed_goto(t: Thread, node: s.ComputedGoto) -> None:
    raise Unsupported("a goto through a pointer is not modelled", t.at(node.span))


def _unreadable(t: Thread, node: s.Unreadable) -> None:
    raise Unsupported(node.error.message, node.error.span, node.error.hint) if t.world.lenient else node.error


RULES: dict[type, Callable[[Thread, Any], Held]] = {
    s.Evaluation: lambda t, node: access.discard(t, node.expression),
    s.Declaration: declarations.declare,
    s.StaticAssertion: typenames.static_assertion,
    s.Block: block,
    s.If: _if,
    s.Loop: _loop,
    s.Switch: _switch,
    s.Case: _case,
    s.LocalLabels: _local_labels,
    s.Labelled: _labelled,
    s.Goto: _goto,
    s.ComputedGoto: _computed_goto,
    s.Return: _return,
    s.Assembly: _assembly,
    s.Unreadable: _unreadable,
}
