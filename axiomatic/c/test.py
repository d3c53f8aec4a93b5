"""Reads a C litmus test or a whole program into a syntax tree, which can then be compiled for any target."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import PurePath
from typing import Any

from axiomatic.c.apis import likely_apis
from axiomatic.c.lower import standins, whole
from axiomatic.c.lower.cautions import idle_functions, root
from axiomatic.c.lower.compiler import compile_test, names
from axiomatic.c.lower.context import Findings, Thread, World
from axiomatic.c.lower.defs import default_model, primitives_for, unlike_original
from axiomatic.c.lower.operands import Operand
from axiomatic.c.read import syntax as s
from axiomatic.c.read.unit import Text, read_unit
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.frame import Frame
from axiomatic.litmus.outcome import describe
from axiomatic.litmus.state import Ending, Symbol
from axiomatic.litmus.test import Reading, Target, Test
from axiomatic.program.memory import Memory
from axiomatic.program.program import Caution, Program
from axiomatic.source import Source, Span

_CPUS = 8  # of a whole program, where it has per-CPU variables
_BYTEWISE = ("memcmp", "__builtin_memcmp", "bcmp", "memcpy", "__builtin_memcpy")  # these see a struct's padding
_THREAD = re.compile(r"P\d{1,6}")


@dataclass(frozen=True, kw_only=True)
class CTest(Test):
    frame: Frame  # a program's has no initial state and no condition, and the whole file as its body
    reading: Reading
    text: Text
    unit: s.Unit  # everything at file scope, threads too, after the preprocessor
    threads: tuple[s.Function, ...]  # those that run from the start
    apis: tuple[str, ...]  # whose primitives it may be calling, the likeliest first
    is_program: bool = False

    def compile(self, target: Target, rules: Mapping[type, Callable[[Thread, Any], Operand]] = whole.RULES) -> Program:
        primitives, whereabouts = primitives_for(self.apis, target), cache(self.text.whereabouts)
        functions = {each.name.name: each for each in self.unit if isinstance(each, s.Function)}
        for thread in () if self.is_program else self.threads:
            del functions[thread.name.name]
        guesses = self._guesses(target)
        barred = standins.Bar(self.text, bool(self.reading.kernel), bool(_stated(self.frame, self.reading))).reason

        def attempt(findings: Findings) -> Program:
            findings.padding |= not self.text.words.isdisjoint(_BYTEWISE)
            world = World(
                rules,
                primitives,
                findings,
                flat=len(self.unit) == len(self.threads) and not (self.is_program or self.reading.kernel),
                older_tags=target.macros is not None and "lkmmv2" not in target.variants,
                lenient=self.is_program or bool(self.reading.kernel),
                whole=self.is_program,
                memory=Memory(process=self.is_program),
                controls=not (self.is_program and self.apis[0] == "c11" and target.model in primitives.models),
                cpus=self._cpus(),
                words=self.text.words,
                missing=self.text.hint(),
                whereabouts=whereabouts,
                functions=functions.copy(),
                barred=barred,
                cautions=guesses.copy(),
            )
            if not self.is_program:
                return compile_test(world, self.frame, self.text, self.threads)
            world.cautions += idle_functions(self.unit, self.source, ("main",), True)
            return whole.main_thread(world, self.unit)

        return whole.settled(attempt, self.frame.title)

    def _guesses(self, target: Target) -> list[Caution]:
        """Where what is checked may not be what is built. A real compiler settles its own headers and macros."""
        found = list(self.text.turned_off)
        if self.reading.predefined is None:
            found += self.text.guesses(target.model or target.original)
            if why := unlike_original(self.apis, target):
                found.append(Caution("assumption", self.frame.title, why))
        return found

    def _cpus(self) -> int:
        if not self.is_program:
            return len(self.threads)
        stated = self.text.constant("CONFIG_NR_CPUS", self.frame.title)
        return stated.value if isinstance(stated, s.Number) and 0 < stated.value <= 64 else _CPUS


def parse(frame: Frame, reading: Reading) -> CTest:
    if (variant := frame.header.get("Variant", "lkmmv2").lower()) not in ("lkmmv2", "lkmmlatest", ""):
        raise Unsupported(f"'Variant={variant}' is not modelled", frame.title)
    values = [each for entry in frame.initial for each in (entry.value if type(entry.value) is list else [entry.value])]
    given = (*(entry.place for entry in frame.initial), *(each for each in values if isinstance(each, Symbol)))
    named = {*names(frame), *(root(each.name) for each in given)}
    text = read_unit(frame.body, reading, False, named)
    threads = _threads(frame, _functions(text.unit))
    roots = (*named, *(each.name.name for each in threads))
    apis = _stated(frame, reading) or likely_apis(text.unit, roots, named, False)
    return _test(frame, reading, text, threads, apis)


def parse_program(source: Source, reading: Reading) -> CTest:
    start, body = Span(source, 0, 0), Span(source, 0, len(source.text))
    frame = Frame(source, "C", PurePath(source.name).stem, start, {}, (), body, Ending())
    text = read_unit(body, reading, True, ("main",))
    if "main" not in (functions := _functions(text.unit)):
        hint = "a .c file is a whole program; write a main() that starts threads, and #include this file"
        raise InputError("the program has no main()", start, hint)
    _refuse_glibc_kinds(text)
    apis = _stated(frame, reading) or likely_apis(text.unit, ("main",), (), True)
    test = _test(frame, reading, text, (functions["main"],), apis)
    return replace(test, is_program=True, default_model="rc20" if apis[0] == "c11" else test.default_model)


def _refuse_glibc_kinds(text: Text) -> None:
    """A preprocessed file has glibc's initialisers, which put a mutex's kind where we do not look for it."""
    for node in s.walk(text.unit) if "__pthread_mutex_s" in text.words else ():
        for _, value in node.items[3:] if isinstance(node, s.Braces) else ():
            if isinstance(value, s.Name) and re.fullmatch("PTHREAD_MUTEX_(RECURSIVE|ERRORCHECK)_NP", value.name):
                message = "glibc's own initialiser of a recursive or error-checking mutex is not modelled"
                raise Unsupported(message, value.span, "check the file before it is preprocessed")


def _test(frame: Frame, reading: Reading, text: Text, threads: tuple[s.Function, ...], apis: tuple[str, ...]) -> CTest:
    try:
        model = default_model(apis[0])
    except InputError as error:
        raise InputError(error.message, error.span or frame.title, error.hint) from None
    return CTest(
        source=frame.source,
        name=frame.name,
        language="C",
        header=frame.header,
        default_model=model,
        quantifier=frame.ending.quantifier,
        condition=describe(frame.ending.condition),
        frame=frame,
        reading=reading,
        text=text,
        unit=text.unit,
        threads=threads,
        apis=apis,
    )


def _stated(frame: Frame, reading: Reading) -> tuple[str, ...]:
    api = reading.api or frame.header.get("Api") or (reading.kernel and "linux")
    return (api,) if api else ()


def _functions(unit: s.Unit) -> dict[str, s.Function]:
    functions: dict[str, s.Function] = {}
    for each in unit:
        if isinstance(each, s.Function) and functions.setdefault(each.name.name, each) is not each:
            raise InputError(f"'{each.name.name}' is defined twice", each.name.span)
    return functions


def _threads(frame: Frame, functions: Mapping[str, s.Function]) -> tuple[s.Function, ...]:
    threads = sorted((each for name, each in functions.items() if _THREAD.fullmatch(name)), key=_number)
    if not threads:
        raise InputError("the test has no threads", frame.title, "they are functions named P0, P1, ...")
    for number, thread in enumerate(threads):
        if thread.name.name != f"P{number}":
            raise InputError(f"there is a {thread.name.name} but no P{number}", thread.name.span)
    for name, each in functions.items():
        if each.result.span is each.name.span and not _THREAD.fullmatch(name):
            hint = "a thread is named P0, P1, ...; a helper needs a result type"
            raise InputError(f"'{name}' is neither a thread nor a helper", each.name.span, hint)
    return tuple(threads)


def _number(thread: s.Function) -> int:
    return int(thread.name.name[1:])
