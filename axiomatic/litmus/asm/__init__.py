"""Turns the frame of an assembly test into a `Test`. Each dialect is a table of instructions in a module of its own."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib import import_module

from axiomatic.errors import InputError, Unsupported
from axiomatic.hints import did_you_mean
from axiomatic.litmus.asm.assembler import Assembler
from axiomatic.litmus.asm.line import Dialect
from axiomatic.litmus.frame import Frame
from axiomatic.litmus.test import Target, Test
from axiomatic.program.code import Instruction, Load, Store
from axiomatic.program.program import Program
from axiomatic.source import Span

# A header's first word, which is also the name of a `Dialect`, and the module that has it.
_MODULES = {"X86": "x86", "X86_64": "x86"} | {name: name.lower() for name in ("AArch64", "ARM", "PPC", "RISCV", "BPF")}
_OTHER_LANGUAGES = {"MIPS", "LISA", "Bell", "Java", "JAVA", "ASL", "CPP", "OpenCL", "GPU_PTX", "PTX", "VULKAN"}
# These tune herd7's search, concern only C, or (telechat) let a thread end with a return, as ours always may.
_HARMLESS_VARIANTS = {"cos-opt", "optrfrmw", "oldsolver", "lkmmv1", "lkmmv2", "telechat"}
# These turn on what we do wherever a test needs it, or (fatal) say what a fault does, and we refuse faults.
_HARMLESS_VARIANTS |= {"mixed", "ifetch", "self", "fatal"}


@dataclass(frozen=True, kw_only=True)
class AssemblyTest(Test):
    program: Program

    def compile(self, target: Target) -> Program:
        dialect = dialect_of(self.language)
        models = [dialect.model, *dialect.other_models, *(dialect.later_model or ())[:1], "sc"]
        if target.model not in (None, *models):
            hint = f"it runs under {', '.join(map(str, models))}, or a cat file of your own"
            raise Unsupported(f"{self.language} code has no meaning under the model '{target.model}'", None, hint)
        _refuse_variants(sorted(target.variants), None)
        if target.model is None and dialect.herd7_tags:
            threads = [[_with_aliases(step, dialect) for step in thread] for thread in self.program.threads]
            return replace(self.program, threads=threads)
        return self.program


def _with_aliases(step: Instruction, dialect: Dialect) -> Instruction:
    if not isinstance(step, Load | Store):
        return step
    return replace(step, tags=step.tags | {alias for tag, alias in dialect.herd7_tags.items() if tag in step.tags})


def dialect_of(language: str) -> Dialect:
    dialect: Dialect = getattr(import_module(f"{__name__}.{_MODULES[language]}"), language.upper())
    return dialect


def parse(frame: Frame) -> Test:
    if frame.language not in _MODULES:
        hint = f"the languages are C, {', '.join(_MODULES)}"
        if frame.language in _OTHER_LANGUAGES:
            raise Unsupported(f"{frame.language} tests are not supported", frame.title, hint)
        hint = did_you_mean(frame.language, ["C", *_MODULES]) or hint
        raise InputError(f"unknown language '{frame.language}'", frame.title, hint)
    for key, value in frame.header.items():
        if key.lower() == "variant":
            _refuse_variants(re.findall(r"[^\s,]+", value), frame.find_key(key))
    assembler = Assembler(dialect_of(frame.language), frame)
    return AssemblyTest(
        program=assembler.program(),
        source=frame.source,
        name=frame.name,
        language=frame.language,
        header=frame.header,
        default_model=assembler.default_model(),
        quantifier=frame.ending.quantifier,
        condition=assembler.condition(),
    )


def _refuse_variants(variants: Iterable[str], span: Span | None) -> None:
    for variant in variants:
        if variant.lower() not in _HARMLESS_VARIANTS:
            raise Unsupported(f"the variant '{variant}' is not modelled", span)
