"""A C test as one compiler builds it: a `Test` whose program is the compiler's instructions, under the test's names."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, NamedTuple

from axiomatic.c.read import syntax as s
from axiomatic.c.test import CTest
from axiomatic.compiled.emit.litmus import ENTRY, OBSERVE, Emitted, emit_litmus, local_of
from axiomatic.compiled.emit.primitives import NATIVE, definitions, macros_for
from axiomatic.compiled.lift.blocks import Code, UnknownInstruction
from axiomatic.compiled.lift.markers import is_marker
from axiomatic.compiled.lift.steps import OBSERVED
from axiomatic.compiled.lift.threads import Threads
from axiomatic.compiled.places import Places
from axiomatic.compiled.read.image import Image
from axiomatic.compiled.read.listing import add_library, read_listing
from axiomatic.compiled.toolchain import Compiler, find_compiler
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.asm.line import NOWHERE, PLAIN
from axiomatic.litmus.test import Target, Test
from axiomatic.program.code import Expr, Instruction, Load, Op, Store, Update
from axiomatic.program.program import Observable, Program
from axiomatic.progress import working_on
from axiomatic.source import Span

# A test may mix pointers and integers, and leave out a thread's type.
LENIENT = (
    "-w",
    "-Wno-int-conversion",
    "-Wno-incompatible-pointer-types",
    "-Wno-implicit-int",
    "-Wno-implicit-function-declaration",
)
_ASSEMBLY = ("-S", "-o", "-", "-fno-lto", "-fno-stack-protector", "-U_FORTIFY_SOURCE")
_DESCRIBED = ("-g", "-gdwarf-4", "-gno-split-dwarf", "-gcolumn-info")
_ONCE = frozenset({"ONCE"})
_PLAINER = "-fno-jump-tables"


class Listed(NamedTuple):
    """An instruction that a thread may run."""

    function: str
    span: Span | None
    text: str  # or a label, with its colon


@dataclass(frozen=True, kw_only=True)
class CompiledTest(Test):
    original: Test
    compiler: Compiler
    program: Program
    listing: Sequence[Listed]
    added: tuple[str, ...]  # flags without which the compiler emitted something that is not modelled

    def compile(self, target: Target) -> Program:
        own = self.default_model
        if target.model is not None and target.model != "sc" and not target.model.startswith(own):
            hint = f"it runs under {own}, sc, or a cat file of your own"
            raise Unsupported(
                f"{self.compiler.machine.name} code has no meaning under the model '{target.model}'", None, hint
            )
        return self.program


def with_compiler(test: Test, command: str) -> CompiledTest:
    """Raises InputError where the compiler is missing or fails, and Unsupported for code that is not modelled."""
    compiler = find_compiler(command)
    machine = compiler.machine
    if not isinstance(test, CTest):
        raise Unsupported(f"a compiler takes C, and this test is {test.language}")
    working_on("compiling")
    source = outline(test)
    emitted, added = emit_litmus(test, source), tuple[str, ...]()
    macros = macros_for(test.apis[0], machine.dialect.model, "markers")
    text = definitions(macros, emitted.calls, [OBSERVE, "assert"], test.text.words) + emitted.text
    try:
        program, listing = _lifted(
            test, source, emitted, compiler, compiler.run(text, dialect_flags(test), _flags(compiler))
        )
    except UnknownInstruction as unknown:
        added = (*machine.scalar.get(compiler.family, "").split(), _PLAINER)
        try:
            assembly = compiler.run(text, dialect_flags(test), (*_flags(compiler), *added))
            program, listing = _lifted(test, source, emitted, compiler, assembly)
        except InputError:
            raise unknown from None
    model, (later, marks) = machine.dialect.model, machine.dialect.later_model or ("", frozenset())
    if any(marks.intersection(getattr(step, "tags", None) or ()) for step in _steps(program)):
        model = later
    shared: dict[str, Any] = {each.name: getattr(test, each.name) for each in fields(Test)} | {"default_model": model}
    return CompiledTest(**shared, original=test, compiler=compiler, program=program, listing=listing, added=added)


def dialect_flags(test: CTest) -> tuple[str, ...]:
    """The kernel and QEMU are built with these. A flat test has no types to alias by."""
    if test.apis[0] != "c11":
        return (*LENIENT, "-fno-strict-aliasing", "-fwrapv", "-fno-delete-null-pointer-checks")
    return (*LENIENT, *["-fno-strict-aliasing"] * (len(test.unit) == len(test.threads) and not test.is_program))


def _flags(compiler: Compiler) -> tuple[str, ...]:
    return (*_ASSEMBLY, *_DESCRIBED, *compiler.machine.separate.get(compiler.family, "").split())


@cache
def _library(compiler: Compiler) -> str:
    machine = compiler.machine
    flags = (
        *_ASSEMBLY,
        "-w",
        "-g0",
        "-O2",
        "-std=gnu11",
        "-ffreestanding",
        *machine.separate.get(compiler.family, "").split(),
    )
    return compiler.run((NATIVE / "library.c").read_text(encoding="utf-8"), after=flags)


def _lifted(
    test: CTest, source: Program, emitted: Emitted, compiler: Compiler, assembly: str
) -> tuple[Program, list[Listed]]:
    machine = compiler.machine
    listing = read_listing(assembly, machine.syntax)
    calls = (it.text for chunk in listing.chunks for it in chunk.statements.values() if machine.is_branch(it.text))
    outside = {re.split(r"[@(]", re.split(r"[ ,]", text)[-1])[0] for text in calls} - listing.labels.keys()
    helpers = machine.helpers(assembly)
    if "@spawn" in assembly or any(f"{name}:" not in helpers and name[:2] != ".L" for name in outside):
        helpers = f"{_library(compiler)}\n.text\n{machine.helpers(assembly + _library(compiler))}"
    add_library(listing, helpers, machine.syntax)
    image = Image(listing, machine.word)
    code = Code(image, machine, Places(source, emitted.sources.values()).locate)
    threads = Threads(code)
    for name in emitted.globals:
        if name in listing.labels:
            image.symbol(name)
    lifted = [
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

    for name, value in emitted.presets:
        image.memory.cells[place(name)[0]].initial = moved(value)
    if _has_no_sizes(source):
        lifted = [[_of_any_size(step) for step in thread] for thread in lifted]
    accesses = (step for step in _steps(source) if isinstance(step, Load | Store))
    marked = {step.span: step.size for step in accesses if step.tags != (source.plain or PLAIN)}
    lifted = [[_with_mark(step, marked) for step in thread] for thread in lifted]
    program = replace(
        source,
        memory=image.memory,
        threads=lifted,
        routines=[each._replace(code=[_with_mark(step, marked) for step in each.code]) for each in threads.routines],
        plain=PLAIN,
        observables=[_observable(each, place) for each in source.observables],
        condition=_with_constants(source.condition, lambda value: moved(source.memory.describe(value))),
        filter=_with_constants(source.filter, lambda value: moved(source.memory.describe(value))),
    )
    return program, _listed(code)


def _steps(program: Program) -> Iterator[Instruction]:
    return (step for code in (*program.threads, *(each.code for each in program.routines)) for step in code)


def _with_mark(step: Instruction, marked: Mapping[Span, int | None]) -> Instruction:
    """An access with no tags may be split where the model has no accesses of different sizes. A marked one may not."""
    whole = isinstance(step, Load | Store) and not step.tags and marked.get(step.span, 0) in (None, step.size)
    return replace(step, tags=_ONCE) if whole and isinstance(step, Load | Store) else step


def _without_assembly(node: Any) -> Any:
    if isinstance(node, s.Assembly):
        return s.Block(node.span, ())
    if not isinstance(node, tuple) or isinstance(node, Span):
        return node
    parts = map(_without_assembly, node)
    return tuple(parts) if type(node) is tuple else type(node)(*parts)


def outline(test: CTest) -> Program:
    """Our own compilation, which gives the test's names and places their meaning. It passes over inline assembly."""
    if any(isinstance(each, s.Assembly) for each in s.walk(test.unit)):
        unit, threads = _without_assembly(test.unit), _without_assembly(test.threads)
        test = replace(test, unit=unit, threads=threads, text=replace(test.text, unit=unit))
    return test.compile(Target(test.default_model))


def _observable(own: Observable, place: Callable[[str], tuple[int, int]]) -> Observable:
    if local := local_of(own):
        return replace(own, thread=local[0], place=OBSERVED + local[1])
    address, size = place(own.name)
    return replace(own, place=address, bits=min(own.bits, 8 * size))


def _with_constants(expression: Expr, change: Callable[[int], int]) -> Expr:
    if isinstance(expression, Op):
        return Op(expression.name, tuple(_with_constants(arg, change) for arg in expression.args))
    return change(expression) if isinstance(expression, int) else expression


def _has_no_sizes(program: Program) -> bool:
    """As in herd7, where threads may take one location for an `int`, a `long` or a pointer."""
    accesses = [step for thread in program.threads for step in thread if isinstance(step, Load | Store | Update)]
    return len(program.memory.cells) == len(program.memory.objects) and any(step.size is None for step in accesses)


def _of_any_size(step: Instruction) -> Instruction:
    return replace(step, size=None) if isinstance(step, Load | Store | Update) and (step.size or 0) >= 4 else step


def _listed(code: Code) -> list[Listed]:
    image, found = code.image, []
    labels = image.labelled
    targets = {image.at(each.target) for each in code.reached.values() if each.target}
    for address in sorted(code.reached):
        chunk, offset = image.at(address)
        assert chunk
        statement, spans = (
            chunk.statements[offset],
            (getattr(step, "span", None) for step in code.reached[address].steps),
        )
        span = next(filter(None, spans), None) or code.span(statement)
        if statement.position and not is_marker(statement.text):
            place = None if span is NOWHERE else span
            found += (
                [Listed(chunk.name, place, f"{labels.get((chunk, offset), '')}:")]
                if offset and (chunk, offset) in targets
                else []
            )
            found.append(Listed(chunk.name, place, statement.text))
    return found
