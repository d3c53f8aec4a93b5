"""What litmus tests and whole programs share: file scope, the start and end of threads, and the passes."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace

from axiomatic.c.lower import (
    access,
    declarations,
    expressions,
    lifetimes,
    macros,
    rmc,
    selections,
    statements,
    statics,
    threads,
    typenames,
)
from axiomatic.c.lower.context import MOST_NESTING, Findings, Thread, World
from axiomatic.c.lower.defs import library
from axiomatic.c.lower.operands import Broken, Held, Variable
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, LONG
from axiomatic.c.read.values import Value
from axiomatic.errors import InputError, Unsupported
from axiomatic.program.code import Assign, Choose, Expr, Instruction, Op
from axiomatic.program.program import Program, Routine
from axiomatic.source import Span

RULES = {**expressions.RULES, **statements.RULES}
_FRAMES = 14 * MOST_NESTING  # of Python's


def settled(attempt: Callable[[Findings], Program], span: Span) -> Program:
    """Compiles again until every guess about the locals holds."""
    findings, limit = Findings(), sys.getrecursionlimit()
    try:
        while True:
            before, findings.stale = findings.extent(), False
            findings.cuts.clear()
            try:
                program = attempt(findings)
                if not findings.stale:
                    return program
                assert findings.extent() != before, "a pass that is not the last must learn something"
            except (InputError, Unsupported):
                if not findings.stale or findings.extent() == before:
                    raise
            except RecursionError:
                if sys.getrecursionlimit() >= limit + _FRAMES:
                    raise InputError("types or initialisers are nested too deeply", span) from None
                sys.setrecursionlimit(limit + _FRAMES)
    finally:
        sys.setrecursionlimit(limit)


def file_scope(world: World, unit: s.Unit) -> Thread:
    """Enters every declaration. Gives a stand-in for a thread, in which to work out constants."""
    top = Thread(world, "P")
    top.constant = True
    for item in unit:
        restore = top.checkpoint()
        if isinstance(item, s.StaticAssertion):
            typenames.static_assertion(top, item)
        elif isinstance(item, s.Declaration):
            try:
                declarations.declare(top, item)
            except (InputError, Unsupported) as error:
                if not world.lenient or world.exhausted:
                    raise
                restore()
                names = (each.name for each in item.declarators if each.name not in world.functions)
                others = (name for name in names if name not in world.primitives.macros or world.barred(name))
                world.globals.names |= {name: Broken(error) for name in others}
    for name, attribute in _marked(unit, "alias") + _marked(unit, "asm"):
        other = getattr(attribute.arguments and attribute.arguments[0], "text", None)
        if other in world.functions:
            world.functions.setdefault(name.name, world.functions[other])
        elif other and attribute.name == "asm" and name.name in world.functions:
            world.functions.setdefault(other, world.functions[name.name])
        elif other and name.name in library() and name.name.rpartition("_")[2] not in other:
            # glibc's own renamings keep the last word: __isoc99_sscanf for sscanf, sched_yield for pthread_yield.
            refusal = Unsupported(f"'{name.name}' is renamed to '{other}', which is not modelled", attribute.span)
            world.globals.names[name.name] = Broken(refusal)
    for name, attribute in _marked(unit, "weakref") + _marked(unit, "ifunc"):
        raise Unsupported(f"the attribute '{attribute.name}' on '{name.name}' is not modelled", attribute.span)
    for name, _ in _marked(unit, "weak"):
        if name.name in world.prototypes and name.name not in world.functions and name.name not in library():
            message = f"'{name.name}' is weak and not defined, so whether it is null rests on what is linked"
            world.globals.names[name.name] = Broken(Unsupported(message, name.span, "include its definition"))
    world.destructors = _by_priority(top, unit, "destructor")[::-1]
    return top


def _marked(unit: s.Unit, attribute: str) -> list[tuple[s.Name, s.Attribute]]:
    found: list[tuple[s.Name, Sequence[object]]] = []
    for item in unit:
        if isinstance(item, s.Function):
            found.append((item.name, item.attributes))
        elif isinstance(item, s.Declaration):
            found += [(s.Name(it.span, it.name), (*item.specifiers, *it.attributes)) for it in item.declarators]
    return [(name, it) for name, given in found for it in given if type(it) is s.Attribute and it.name == attribute]


def _by_priority(top: Thread, unit: s.Unit, attribute: str) -> list[s.Name]:
    ranked = {
        name.name: (access.constant(top, each.arguments[0]) if each.arguments else 65536, name)
        for name, each in _marked(unit, attribute)
    }
    defined = {name: at for at, name in enumerate(top.world.functions)}  # equals go in the order of their bodies
    return [name for _, name in sorted(ranked.values(), key=lambda it: (it[0], defined.get(it[1].name, 0)))]


def constructors(top: Thread, unit: s.Unit) -> list[s.Name]:
    return _by_priority(top, unit, "constructor")


def finish(t: Thread, span: Span, start: int = 0) -> list[Instruction]:
    """The thread's code, with the making of its thread-local objects put at `start`, and their end."""
    if threads.EXIT in t.wanted:
        t.place(threads.EXIT)
    t.scope = t.world.globals
    if t.number is None:
        macros.expand(t, "__thread_leaves", (), span)
    for place in t.own.values():
        lifetimes.release(t, place.address, place.span)
    if t.number is None:
        macros.expand(t, "__thread_ends", [Value(threads.RESULT, LONG)], span)
    t.code[start:start] = t.prologue
    if t.world.frozen:
        t.code = [step for each in t.code for step in (*statics.read_only_fault(t.world, each), each)]
    if t.world.findings.stale or not t.world.controls:
        return t.code
    return selections.finish(t)


def completed(world: World, program: Program) -> Program:
    """With the code of the threads that others start."""
    routines: list[Routine] = []
    while len(routines) < len(world.routines):
        name, (_, span) = list(world.routines.items())[len(routines)]
        routines.append(Routine(name, _routine(world, name, span)))
    cautions = tuple(dict.fromkeys([*program.cautions, *world.cautions, *rmc.dead_edges(world)]))
    return replace(program, routines=routines, cautions=cautions, plain=world.primitives.plain, flat=world.flat)


def _routine(world: World, name: str, span: Span) -> list[Instruction]:
    t = Thread(world, name)
    span = world.functions[name].name.span if name in world.functions else span
    argument = access.loaded(t, macros.expand(t, "__thread_begins", (), span))
    start, result = len(t.code), t.call(name, [argument], span)
    given: Expr = int(result is not None)
    if isinstance(result, Variable) and result.written:
        given, result.written = result.written, None
    if result is not None:
        t.code.append(Assign(threads.RESULT, access.scalar(t, result, span).expr))
    if world.findings.joins and given != 1 and t.live:  # a function that returns nothing leaves any value
        t.jump(span, end := t.fresh("L"), given and Op("nodep", (given,)), end)
        t.code.append(Choose(threads.RESULT, any_word=True))
        t.place(end)
    return finish(t, span, start)


def main_thread(world: World, unit: s.Unit) -> Program:
    """Other threads go on after main() has returned, so that what they might still do is checked."""
    top, t, main = file_scope(world, unit), Thread(world, "main", number=0), world.functions["main"]
    for each in constructors(top, unit):
        t.call(each.name, (), each.span)
    status = access.loaded(t, t.call("main", _command_line(t, main)[: len(main.parameters)], main.name.span))
    if isinstance(status, Value) and t.live:
        macros.expand(t, "__exit_status", [status], main.name.span)
    for each in world.destructors:
        t.call(each.name, (), each.span)
    return completed(world, Program(world.memory, [finish(t, main.name.span)], names=("main",)))


def _command_line(t: Thread, main: s.Function) -> list[Held]:
    """It has the program's name and no argument."""
    if len(main.parameters) < 2:
        return [Value(1, INT)]
    span, t.constant = main.name.span, True
    words = s.Braces(span, (((), s.Text(span, "main")), ((), s.Number(span, 0, INT))))
    vector = access.value(t, s.Cast(span, s.TypeName(span, ("char",), (s.Dimension(None), "*")), words))
    t.constant = False
    return [Value(1, INT), vector, access.operate(t, "+", vector, Value(1, INT), span)]
