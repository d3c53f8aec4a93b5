"""Turns a compiler's assembly into a `Program` that has the test's own names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from axiomatic.c.test import CTest
from axiomatic.compiled.build import Build
from axiomatic.compiled.emit.library import ENTRY
from axiomatic.compiled.emit.threads import local_of
from axiomatic.compiled.lift.blocks import Code
from axiomatic.compiled.lift.steps import OBSERVED
from axiomatic.compiled.lift.threads import Threads
from axiomatic.errors import Unsupported
from axiomatic.litmus.asm.line import PLAIN
from axiomatic.program.code import Expr, Instruction, Load, Op, Store, Update
from axiomatic.program.memory import Memory
from axiomatic.program.program import Observable, Program, steps_of
from axiomatic.source import Span

_ONCE = frozenset({"ONCE"})


def lifted(test: CTest, source: Program, built: Build, code: Code) -> Program:
    """`source` is the test as we compile it ourselves."""
    image, threads, adapted = code.image, Threads(code, steps_of(source)), _adapter(source)
    for name in built.globals:
        if name in image.listing.labels or name in image.listing.equates:
            image.symbol(name)
    first = [
        threads.lift(name, image.symbol(ENTRY if test.is_program else name), span, number)
        for number, (span, name) in enumerate(each.name for each in test.threads)
    ]
    image.fill()

    def place(name: str) -> tuple[int, int]:
        if name not in image.places:
            raise Unsupported(f"'{name}' cannot be found in the compiled code", test.frame.title)
        return image.places[name]

    def moved(value: int | str) -> int:
        return place(value)[0] if isinstance(value, str) else value

    def translated(formula: Expr) -> Expr:
        if isinstance(formula, Op):
            return Op(formula.name, tuple(map(translated, formula.args)))
        return moved(source.memory.describe(formula)) if isinstance(formula, int) else formula

    def observable(own: Observable) -> Observable:
        if local := local_of(own):
            return replace(own, thread=local[0], place=OBSERVED + local[1])
        address, size = place(own.name)
        return replace(own, place=address, bits=min(own.bits, 8 * size))

    for name, value in built.presets:
        image.memory.cells[place(name)[0]].initial = moved(value)
    originals = {each.name: each.code for each in source.routines}

    def finished(own: Sequence[Instruction], original: Sequence[Instruction]) -> list[Instruction]:
        return adapted(_with_lines(own, image.memory, original, source.memory))

    return replace(
        source,
        memory=image.memory,
        threads=list(map(finished, first, source.threads)),
        routines=[each._replace(code=finished(each.code, originals.get(each.name, ()))) for each in threads.routines],
        plain=PLAIN,
        cautions=list(dict.fromkeys([*source.cautions, *built.cautions])),
        observables=[observable(each) for each in source.observables],
        condition=translated(source.condition),
        filter=translated(source.filter),
    )


def _with_lines(
    code: Sequence[Instruction], memory: Memory, original: Sequence[Instruction], original_memory: Memory
) -> list[Instruction]:
    """An access that stands for several of the source may have no line. It gets that of the next such access there."""
    spans: dict[tuple[type, int | str], list[Span]] = {}
    for each in original:
        if isinstance(each, Load | Store) and isinstance(each.address, int):
            spans.setdefault((type(each), original_memory.describe(each.address)), []).append(each.span)
    known = {(type(each), each.span) for each in original if isinstance(each, Load | Store | Update)}

    def placed(step: Instruction) -> Instruction:
        if not (isinstance(step, Load | Store) and isinstance(step.address, int)):
            return step
        own, alike = step.span, spans.get((type(step), memory.describe(step.address)))
        if not alike or not known.isdisjoint([(type(step), own), (Update, own)]):
            return step
        return replace(step, span=min(alike, key=lambda span: (span.start < own.start, abs(span.start - own.start))))

    return list(map(placed, code))


def _adapter(source: Program) -> Callable[[Sequence[Instruction]], list[Instruction]]:
    """Gives compiled accesses two things that only their source knows."""
    accesses = [step for step in steps_of(source) if isinstance(step, Load | Store | Update)]
    # As in herd7, threads may take one location for an `int`, a `long` or a pointer.
    untyped = len(source.memory.cells) == len(source.memory.objects) and any(step.size is None for step in accesses)
    # An access with no tags may be split, where a model has no accesses of different sizes. A marked one may not.
    marked = {step.span: step.size for step in accesses if step.tags != (source.plain or PLAIN)}

    def adapted(step: Instruction) -> Instruction:
        if not isinstance(step, Load | Store | Update):
            return step
        whole = not step.tags and marked.get(step.span, 0) in (None, step.size)
        size = None if untyped and step.size in (4, 8) else step.size
        return replace(step, tags=_ONCE if whole else step.tags, size=size)

    return lambda code: list(map(adapted, code))
