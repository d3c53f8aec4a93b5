"""The builtins that start, end and join threads, and that know which locks and which CPU a thread has."""

from __future__ import annotations

from itertools import zip_longest

from axiomatic.c.lower import access, lifetimes, macros, pointers, statics
from axiomatic.c.lower.context import Thread
from axiomatic.c.lower.operands import Callee, Operand
from axiomatic.c.lower.uses import Builtin, Use
from axiomatic.c.read.types import INT, LONG, SIZE, VOID, Pointer
from axiomatic.c.read.values import Value, fold
from axiomatic.errors import Unsupported
from axiomatic.program.code import Allocate, Assert, Assign, Begin, End, Expr, Join, Op, Spawn

MOST_HELD = 16
EXIT, RESULT, _SELF = "thread-exit", "@result", "@self"
# Which locks a thread holds is in registers, the latest first, so that knowing it takes no event.
_HELD = tuple(f"@held{i}" for i in range(MOST_HELD))
_ANYTHING = Pointer(VOID)


def _spawn(use: Use) -> Operand:
    t, identity = use.t, use.t.fresh()
    function, argument = t.evaluate(use.arguments[0]), t.keep(use.value(1).expr)

    def start(name: str) -> None:
        if t.live:
            number, _ = t.world.routines.setdefault(name, (len(t.world.routines), use.span))
            t.code.append(Spawn(use.span, identity, number, argument, use.tags))

    if isinstance(function, Callee):
        start(function.name)
    else:
        pointers.dispatch(t, access.scalar(t, function, use.span), use.span, start)
    return Value(identity, SIZE)


def _begin(use: Use) -> Operand:
    use.t.code.append(Begin(use.span, argument := use.t.fresh(), _SELF, use.tags))
    return Value(argument, _ANYTHING)


def _end(use: Use) -> Operand:
    use.t.code.append(End(use.span, use.value(0).expr, use.tags))
    return None


def _join(use: Use) -> Operand:
    identity = use.value(0).expr
    use.t.code.append(Join(use.span, result := use.t.fresh(), identity, use.tags))
    return Value(result, _ANYTHING)


def _wants_result(use: Use) -> Operand:
    findings = use.t.world.findings
    if use.t.live and not findings.joins:
        findings.joins = True
        findings.stale |= use.t.number is None  # other threads may have been compiled by now
    return None


def _leave(use: Use) -> Operand:
    t = use.t
    t.code.append(Assign(RESULT, use.value(0).expr))
    # No `cleanup` function runs, as in a program that is built without -fexceptions.
    lifetimes.end(t, [life for life in t.lives if isinstance(life.end, Allocate)])
    if t.number is not None and t.world.whole:
        if t.world.destructors:
            t.refuse(Unsupported("destructors that run after main()'s own thread has ended are not modelled"), use.span)
        macros.expand(t, "__main_leaves", [Value(RESULT, LONG)], use.span)
    t.jump(use.span, EXIT)
    t.structured = False
    return None


def _identity(t: Thread) -> Expr:
    return Op("nodep", (_SELF,)) if t.number is None else t.number + 1


def _cpu(use: Use) -> Operand:
    t = use.t
    if t.number is None:
        message = f"this thread has no CPU of its own, as there are only {t.world.cpus}"
        t.code.append(Assert(use.span, fold("sle", _identity(t), t.world.cpus), message, "unsupported"))
    return Value(fold("sub", _identity(t), 1), INT)


def _per_cpu(use: Use) -> Operand:
    pointer, cpu = use.value(0), use.t.keep(use.value(1).expr)
    if (exists := fold("ult", cpu, use.t.world.cpus)) != 1:
        use.t.code.append(Assert(use.span, exists, "there is no CPU of this number", "fault"))
    return Value(statics.of_cpu(use.t.world, pointer.expr, cpu), pointer.type)


def _lock(use: Use) -> Expr:
    return use.t.keep(Op("nodep", (use.value(0).expr,)))


def _hold(use: Use) -> Operand:
    lock, message = _lock(use), f"a thread that holds more than {MOST_HELD} locks is not modelled"
    use.t.code.append(Assert(use.span, Op("not", (_HELD[-1],)), message, "unsupported"))
    use.t.code += [*map(Assign, _HELD[:0:-1], _HELD[-2::-1]), Assign(_HELD[0], lock)]
    return None


def _holds(use: Use) -> Operand:
    lock = _lock(use)
    found: Expr = 0
    for each in _HELD:
        found = Op("either", (found, _is(each, lock)))
    return Value(use.t.keep(found), INT)


def _drop(use: Use) -> Operand:
    t, lock = use.t, _lock(use)
    passed: Expr = 0
    for each, following in zip_longest(_HELD, _HELD[1:]):
        passed = t.keep(Op("either", (passed, _is(each, lock))))
        t.code.append(Assign(each, Op("ite", (passed, following or 0, each))))
    return None


def _is(slot: str, lock: Expr) -> Expr:
    return Op("both", (slot, Op("eq", (slot, lock))))


BUILTINS: dict[str, Builtin] = {
    "__spawn": (_spawn, 2, 2),
    "__begin": (_begin, 0, 0),
    "__end": (_end, 1, 1),
    "__join": (_join, 1, 1),
    "__wants_result": (_wants_result, 0, 0),
    "__leave_thread": (_leave, 1, 1),
    "__self": (lambda use: Value(_identity(use.t), SIZE), 0, 0),
    "__hold": (_hold, 1, 1),
    "__holds": (_holds, 1, 1),
    "__drop": (_drop, 1, 1),
    "__builtin_cpu": (_cpu, 0, 0),
    "__builtin_cpus": (lambda use: Value(use.t.world.cpus, INT), 0, 0),
    "__builtin_per_cpu": (_per_cpu, 2, 2),
}
