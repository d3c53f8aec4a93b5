"""Has the user's compiler turn a test into assembly, and links that with the library functions that it calls."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

from axiomatic.c.lower.defs import Macro
from axiomatic.c.read import syntax as s
from axiomatic.c.read.guesses import KERNEL_HEADERS
from axiomatic.c.test import CTest
from axiomatic.compiled.emit.library import ALIASES, HEADERS, declarations, header_flags, library, prototypes
from axiomatic.compiled.emit.macros import defined_names, tested_macros, users_text
from axiomatic.compiled.emit.primitives import definitions, macros_for
from axiomatic.compiled.emit.program import compile_program, is_on_disk, supplement
from axiomatic.compiled.emit.threads import OBSERVE
from axiomatic.compiled.emit.unit import ALIASING, Names, emit, refuse_unbuildable
from axiomatic.compiled.read.listing import SYMBOL, Listing, add_library, read_listing
from axiomatic.compiled.toolchain import Compiler
from axiomatic.errors import InputError, Unsupported
from axiomatic.files import MODELS
from axiomatic.program.program import Caution, Program
from axiomatic.source import Source

# None of these changes an instruction.
_READABLE = ("-S", "-o", "-", "-w", "-g", "-gdwarf-4", "-gno-split-dwarf", "-gcolumn-info")
_LIBRARY = "-S -o - -w -O2 -std=gnu11 -ffreestanding -fno-stack-protector -fno-jump-tables -Wno-int-conversion"


class Build(NamedTuple):
    listing: Listing
    sources: list[Source]
    globals: list[str]  # the names of its variables
    presets: list[tuple[str, int | str]]  # from the initial state: a cell, and a number or what it points to
    added: tuple[str, ...]  # the flags that bear on the code, and that the user did not give
    cautions: tuple[Caution, ...]  # where this may not be the real build


def build(test: CTest, source: Program, compiler: Compiler) -> Build:
    """`source` is the test as we compile it ourselves."""
    refuse_unbuildable(test)
    _refuse_options(compiler)
    _refuse_counting_output(test)
    for each in test.text.sources:
        if not (each.name.startswith(str(MODELS)) or is_on_disk(each)):
            hint = "a cluster's workers need the test's headers on their own disks"
            raise InputError(f"the compiler would not find '{each.name}' as it was read", each.included_from, hint)
    macros = macros_for(test.apis[0], compiler.machine.dialect.model, "markers")
    built = (_program if test.is_program else _litmus)(test, source, compiler, macros)
    _link(built.listing, test, compiler, macros)
    return built


def _refuse_options(compiler: Compiler) -> None:
    names = [each.name for each in compiler.options]
    if [name for name in names if re.fullmatch(r"-f(no-lto|lto(=.*)?)", name)][-1:] not in ([], ["-fno-lto"]):
        hint = "add -fno-lto, which may give other code; GCC's -fwhole-program comes nearer"
        raise Unsupported("with -flto the linker makes the code, and that is not modelled", None, hint)
    if [name for name in names if name.startswith("-masm=")][-1:] == ["-masm=intel"]:
        raise Unsupported("Intel's syntax is not read", None, "add -masm=att")
    linking = [each.value or "" for each in compiler.options if each.name == "-Xlinker"]
    linking += [word for name in names if name.startswith("-Wl,") for word in name.split(",")]
    if found := next((word for word in linking if re.match(r"--?(wrap|defsym)\b", word)), None):
        hint = "leave it out, and rename the function with -D"
        raise Unsupported(f"with {found} the linker changes what is called, and that is not modelled", None, hint)


def _program(test: CTest, source: Program, compiler: Compiler, macros: Mapping[str, Macro]) -> Build:
    """The plain command comes first: whatever builds and links by it gets nothing of ours."""
    names = Names(test, source)
    try:
        listing = _read(compile_program(test, compiler, _READABLE), compiler)
        is_whole = not (_undefined(listing) & macros.keys() & test.text.words) - {
            *prototypes(),
            *names.own,
            *names.members,
        }
    except InputError:
        is_whole = False
    if not is_whole:
        with supplement(test, compiler, names, macros) as flags:
            listing = _read(compile_program(test, compiler, [*flags, *_READABLE]), compiler)
    cautions = () if is_whole else _without_kernel(test)
    if not test.text.turned_off and "assert" in test.text.words and "__assert_fail" not in _undefined(listing):
        with suppress(InputError):
            if re.search(r"(?m)^#define NDEBUG\b", compile_program(test, compiler, ["-dM", "-E", "-w"])):
                why = "the compiler finds NDEBUG defined, so the assertions are turned off; check without it"
                cautions += (Caution("assumption", test.frame.title, why),)
    return Build(listing, [test.source, *test.text.sources], names.globals, [], (), cautions)


def _refuse_counting_output(test: CTest) -> None:
    for node in s.walk(test.unit):
        if isinstance(node, s.Text) and re.search(r"%[hljzt]*n", node.text.replace("%%", "")):
            raise Unsupported("the store of '%n' is not modelled in compiled code", node.span)


def _without_kernel(test: CTest) -> tuple[Caution, ...]:
    """The compiler is not given the kernel's headers either, so they are as much of a guess as without it."""
    starts = tuple(f"<{each}" for each in KERNEL_HEADERS)
    return tuple(each for each in test.text.guesses(None) if each.message.startswith(starts))


def _litmus(test: CTest, source: Program, compiler: Compiler, macros: Mapping[str, Macro]) -> Build:
    written = users_text(test)
    emitted = emit(test, source, stand_in=partial(tested_macros, compiler, written))
    theirs = defined_names(compiler, written)
    functions = emitted.calls & prototypes().keys()
    text = declarations(functions) + definitions(macros, emitted.calls - functions, [OBSERVE], test.text.words, theirs)
    flags = [*compiler.flags_for(replace(test.reading, defines=())), *header_flags(compiler), *_READABLE]
    listing = _read(compiler.run(text + emitted.text, emitted.flags, flags), compiler)
    is_stated = any(each.name.endswith("strict-aliasing") for each in compiler.options)
    added = (ALIASING,) * (ALIASING in emitted.flags and not is_stated)
    return Build(listing, emitted.sources, emitted.globals, emitted.presets, added, _without_kernel(test))


def _read(assembly: str, compiler: Compiler) -> Listing:
    listing = read_listing(assembly, compiler.machine.syntax)
    if "__gcc_personality" in assembly and not _undefined(listing).isdisjoint(("pthread_exit", "thrd_exit")):
        message = "with -fexceptions, a thread that exits runs its cleanups, and that is not modelled"
        raise Unsupported(message, None, "return from the thread's function, or build without -fexceptions")
    return listing


def _undefined(listing: Listing) -> set[str]:
    """With the mnemonics and registers, which do no harm."""
    words = {word for text in listing.texts() for word in re.findall(SYMBOL, text.replace("$", " "))}
    return words - listing.labels.keys() - listing.equates.keys()


def _link(listing: Listing, test: CTest, compiler: Compiler, macros: Mapping[str, Macro]) -> None:
    machine, undefined = compiler.machine, _undefined(listing)
    helpers = machine.helpers(" ".join(undefined))
    targets = {re.split(r"[@(]", re.split(r"[ ,]", it)[-1])[0] for it in listing.texts() if machine.is_branch(it)}
    calls = {name for name in targets & undefined if f"{name}:" not in helpers}
    wanted = calls | (undefined & {*prototypes(), *ALIASES}) | ({"main"} if test.is_program else set())
    if wanted or any("@spawn" in text for text in listing.texts()):
        status = test.is_program and "void" not in test.threads[0].result.specifiers
        assembly = _assembled(compiler, library(macros, wanted, test.text.words, status))
        helpers = f"{assembly}\n.text\n{machine.helpers(' '.join([*undefined, assembly]))}"
    add_library(listing, helpers, machine.syntax)


@lru_cache(maxsize=64)
def _assembled(compiler: Compiler, text: str) -> str:
    flags = f"{_LIBRARY} {compiler.machine.scalar.get(compiler.family, '')}".split()
    return compiler.run_for_machine(text, [*flags, "-I", str(HEADERS)])
