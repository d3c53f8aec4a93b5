"""A C test as one compiler builds it: a `Test` whose program is the compiler's instructions, under the test's names."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from axiomatic import reader
from axiomatic.c.read import syntax as s
from axiomatic.c.test import CTest
from axiomatic.compiled.build import build
from axiomatic.compiled.lift.blocks import Code, UnknownInstruction
from axiomatic.compiled.lift.markers import is_marker
from axiomatic.compiled.places import Places
from axiomatic.compiled.program import lifted
from axiomatic.compiled.read.image import Image
from axiomatic.compiled.toolchain import Compiler, find_compiler
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.asm.line import NOWHERE
from axiomatic.litmus.test import Target, Test
from axiomatic.program.memory import Memory
from axiomatic.program.program import Program, steps_of
from axiomatic.progress import working_on
from axiomatic.source import Span

_VECTOR = re.compile(r"%[xyz]mm|\b[vqds]\d+\b|'(v|x[xsv]|l[xvf]|st[xvf]|m[tf]v)")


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
    added: tuple[str, ...]  # the flags that bear on the code, and that the user did not give
    variables: tuple[str, ...]  # the names of those with a fixed address

    def compile(self, target: Target) -> Program:
        machine = self.compiler.machine
        models = dict.fromkeys([self.default_model, *machine.dialect.other_models, "sc"])
        if target.model not in (None, *models):
            hint = f"it runs under {', '.join(models)}, or a cat file of your own"
            raise Unsupported(f"{machine.name} code has no meaning under the model '{target.model}'", None, hint)
        return self.program


def with_compiler(test: Test, command: str) -> CompiledTest:
    """Raises InputError where the compiler is missing or fails, and Unsupported for code that is not modelled."""
    compiler = find_compiler(command)
    machine = compiler.machine
    if not isinstance(test, CTest):
        raise Unsupported(f"a compiler takes C, and this test is {test.language}")
    working_on("compiling")
    if test.reading.predefined is None:
        return with_compiler(reader.parse(test.source, compiler.reading(test.reading)), command)
    source = _outline(test)
    built = build(test, source, compiler)
    code = Code(Image(built.listing, machine.word), machine, Places(source, built.sources).locate)
    try:
        program = lifted(test, source, built, code)
    except UnknownInstruction as unknown:
        raise _with_advice(unknown, compiler) from None
    later, marks = machine.dialect.later_model or ("", frozenset())
    is_later = any(marks.intersection(getattr(step, "tags", None) or ()) for step in steps_of(program))
    shared: dict[str, Any] = {each.name: getattr(test, each.name) for each in fields(Test)}
    shared["default_model"] = later if is_later else machine.dialect.model
    listing = list(_listed(code))
    shared |= {
        "listing": listing,
        "added": built.added,
        "variables": (*program.memory.objects.values(), *code.image.places),
    }
    return CompiledTest(**shared, original=test, compiler=compiler, program=program)


def _with_advice(error: Unsupported, compiler: Compiler) -> Unsupported:
    """Compilers copy and clear memory through vector registers."""
    flags = compiler.machine.scalar.get(compiler.family, "")
    if not (flags and _VECTOR.search(error.message)):
        return error
    advice = f"if the compiler chose it, add {flags} to this command and to your build"
    return Unsupported(error.message, error.span, "\n  ".join(filter(None, (error.hint, advice))))


def _outline(test: CTest) -> Program:
    """Our own compilation, which gives the test's names and places their meaning. It passes over inline assembly."""
    if any(isinstance(each, s.Assembly) for each in s.walk(test.unit)):
        unit, threads = _without_assembly(test.unit), _without_assembly(test.threads)
        test = replace(test, unit=unit, threads=threads, text=replace(test.text, unit=unit))
    try:
        return test.compile(Target(test.default_model))
    except (InputError, Unsupported):
        if not test.is_program:
            raise
        # It may use what only the compiler knows, such as an intrinsic.
        return Program(Memory(), [()], names=("main",), cautions=test.text.guesses(None))


def _without_assembly(node: Any) -> Any:
    if isinstance(node, s.Assembly):
        return s.Block(node.span, ())
    if not isinstance(node, tuple) or isinstance(node, Span):
        return node
    parts = map(_without_assembly, node)
    return tuple(parts) if type(node) is tuple else type(node)(*parts)


def _listed(code: Code) -> Iterator[Listed]:
    image, targets = code.image, {each.target for each in code.reached.values()}
    for address, translation in sorted(code.reached.items()):
        chunk, offset = image.at(address)
        if chunk is None or not (statement := chunk.statements[offset]).position:
            continue
        spans = (getattr(step, "span", None) for step in translation.steps)
        span = next(filter(None, spans), None) or code.span(statement)
        place = None if span is NOWHERE else span
        if offset and address in targets and (label := image.labelled.get((chunk, offset))):
            yield Listed(chunk.name, place, f"{label}:")
        if not is_marker(statement.text):
            yield Listed(chunk.name, place, statement.text)
