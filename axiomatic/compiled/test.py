"""A C test as one compiler builds it: a `Test` whose program is the compiler's instructions, under the test's names."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, NamedTuple

from axiomatic.c.read import syntax as s
from axiomatic.c.test import CTest
from axiomatic.compiled.emit.primitives import NATIVE, definitions, macros_for
from axiomatic.compiled.emit.threads import OBSERVE
from axiomatic.compiled.emit.unit import emit
from axiomatic.compiled.lift.blocks import Code, UnknownInstruction
from axiomatic.compiled.lift.markers import is_marker
from axiomatic.compiled.places import Places
from axiomatic.compiled.program import lifted, steps_of
from axiomatic.compiled.read.image import Image
from axiomatic.compiled.read.listing import add_library, read_listing
from axiomatic.compiled.toolchain import Compiler, find_compiler
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.asm.line import NOWHERE
from axiomatic.litmus.test import Target, Test
from axiomatic.program.program import Program
from axiomatic.progress import working_on
from axiomatic.source import Span

_ASSEMBLY = ("-S", "-o", "-", "-w", "-fno-lto", "-fno-stack-protector")
_DESCRIBED = ("-g", "-gdwarf-4", "-gno-split-dwarf", "-gcolumn-info")
_LIBRARY = ("-g0", "-O2", "-std=gnu11", "-ffreestanding")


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
    source = _outline(test)
    emitted, macros = emit(test, source), macros_for(test.apis[0], machine.dialect.model, "markers")
    text = definitions(macros, emitted.calls, [OBSERVE, "assert"], test.text.words) + emitted.text
    shared: dict[str, Any] = {each.name: getattr(test, each.name) for each in fields(Test)}

    def built(*added: str) -> CompiledTest:
        assembly = compiler.run(text, emitted.flags, (*_flags(compiler), *_DESCRIBED, *added))
        code = Code(_linked(assembly, compiler), machine, Places(source, emitted.sources).locate)
        program = lifted(test, source, emitted, code)
        later, marks = machine.dialect.later_model or ("", frozenset())
        is_later = any(marks.intersection(getattr(step, "tags", None) or ()) for step in steps_of(program))
        shared["default_model"] = later if is_later else machine.dialect.model
        listing = list(_listed(code))
        return CompiledTest(**shared, original=test, compiler=compiler, program=program, listing=listing, added=added)

    try:
        return built()
    except UnknownInstruction as unknown:
        try:
            return built(*machine.scalar.get(compiler.family, "").split(), "-fno-jump-tables")
        except InputError:
            raise unknown from None


def _outline(test: CTest) -> Program:
    """Our own compilation, which gives the test's names and places their meaning. It passes over inline assembly."""
    if any(isinstance(each, s.Assembly) for each in s.walk(test.unit)):
        unit, threads = _without_assembly(test.unit), _without_assembly(test.threads)
        test = replace(test, unit=unit, threads=threads, text=replace(test.text, unit=unit))
    return test.compile(Target(test.default_model))


def _without_assembly(node: Any) -> Any:
    if isinstance(node, s.Assembly):
        return s.Block(node.span, ())
    if not isinstance(node, tuple) or isinstance(node, Span):
        return node
    parts = map(_without_assembly, node)
    return tuple(parts) if type(node) is tuple else type(node)(*parts)


def _flags(compiler: Compiler) -> tuple[str, ...]:
    return (*_ASSEMBLY, *compiler.machine.separate.get(compiler.family, "").split())


@cache
def _library(compiler: Compiler) -> str:
    return compiler.run((NATIVE / "library.c").read_text(encoding="utf-8"), after=(*_flags(compiler), *_LIBRARY))


def _linked(assembly: str, compiler: Compiler) -> Image:
    """The library is built only for code that calls it."""
    machine = compiler.machine
    listing, helpers = read_listing(assembly, machine.syntax), machine.helpers(assembly)
    texts = (each.text for chunk in listing.chunks for each in chunk.statements.values())
    targets = {re.split(r"[@(]", re.split(r"[ ,]", text)[-1])[0] for text in texts if machine.is_branch(text)}
    outside = [name for name in targets - listing.labels.keys() if name[:2] != ".L" and f"{name}:" not in helpers]
    if outside or "@spawn" in assembly:
        helpers = f"{_library(compiler)}\n.text\n{machine.helpers(assembly + _library(compiler))}"
    add_library(listing, helpers, machine.syntax)
    return Image(listing, machine.word)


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
