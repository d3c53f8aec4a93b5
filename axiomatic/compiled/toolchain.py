"""Runs the user's compiler, without a shell, and learns from it what it compiles for."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

from axiomatic.compiled.machines import MODULES, machine_for
from axiomatic.compiled.machines.machine import Machine
from axiomatic.compiled.options import Option, for_machine, read_options, spelled, values
from axiomatic.compiled.processes import run_process
from axiomatic.deadline import Deadline
from axiomatic.errors import InputError, Unsupported
from axiomatic.files import is_file
from axiomatic.litmus.test import Reading

_MOST_LINES = 30  # of a compiler's messages
# Our own reading has 64-bit pointers and `long`s on every target.
_WIDE = dict.fromkeys(("__INTPTR_TYPE__", "__PTRDIFF_TYPE__"), "long")
_WIDE |= dict.fromkeys(("__UINTPTR_TYPE__", "__SIZE_TYPE__"), "unsigned long")


@dataclass(frozen=True, eq=False)
class Compiler:
    command: str
    options: tuple[Option, ...]
    macros: Mapping[str, str]  # those that it starts with, after its -D, -U and -std

    @property
    def family(self) -> str:
        return "clang" if "__clang__" in self.macros else "gcc"

    @property
    def version(self) -> str:
        names = ("__clang_major__", "__clang_minor__") if self.family == "clang" else ("__GNUC__", "__GNUC_MINOR__")
        return f"{'Clang' if self.family == 'clang' else 'GCC'} {'.'.join(self.macros[name] for name in names)}"

    @property
    def machine(self) -> Machine:
        macro = next((macro for macro in MODULES if macro in self.macros), None)
        little = self.macros.get("__BYTE_ORDER__") == "__ORDER_LITTLE_ENDIAN__"
        if macro and little and str((machine := machine_for(macro)).word) == self.macros.get("__SIZEOF_POINTER__"):
            return machine
        hint = "the targets are AArch64, Armv7, 64-bit POWER, 64-bit RISC-V and x86-64, all little-endian"
        raise Unsupported(f"'{self.command}' compiles for a target that is not modelled", None, hint)

    @cached_property
    def has_headers(self) -> bool:
        """Whether it finds those of a C library. A cross compiler may well not."""
        try:
            _compile(self.command, [*spelled(_without_includes(self.options)), "-E"], "#include <pthread.h>\n")
        except InputError:
            return False
        return True

    def run(self, text: str, before: Sequence[str] = (), after: Sequence[str] = (), file: str = "-") -> str:
        """What it prints for this C, or for the file. The user's own flags override those `before` them."""
        words = spelled(self.options)
        first = next((at for at, word in enumerate(words) if word.startswith("-")), len(words))
        return _compile(self.command, [*words[:first], *before, *words[first:], *after], text, file)

    def run_for_machine(self, text: str, flags: Sequence[str]) -> str:
        """The same with only those of the user's flags that choose the target."""
        return _compile(self.command, [*spelled(for_machine(self.options)), *flags], text)

    def reading(self, own: Reading) -> Reading:
        """Makes our own preprocessor see a file as this compiler does."""
        options = self.options
        near, far = values(options, "-I"), values(options, "-isystem", "-idirafter")
        quoted, includes = values(options, "-iquote"), (*near, *own.includes, *far)

        def found(name: str) -> str:
            paths = (os.path.join(folder, name) for folder in ("", *quoted, *includes))
            return next(filter(is_file, paths), "")

        # One that is in none of these is a system header, which we do not read.
        forced = tuple(filter(None, map(found, values(options, "-include"))))
        lines = (f"#define {name} {_WIDE.get(name, value)}\n" for name, value in self.macros.items())
        return replace(own, includes=includes, quoted=quoted, forced=forced, predefined="".join(lines))

    def flags_for(self, reading: Reading) -> list[str]:
        """Our own -I and -D."""
        known = values(self.options, "-I", "-isystem", "-idirafter")
        folders = [word for folder in reading.includes if folder not in known for word in ("-I", folder)]
        return [*folders, *(f"-D{name}={value}" for name, value in reading.defines)]


@cache
def find_compiler(command: str) -> Compiler:
    """Raises InputError if it is missing, or fails on an empty file."""
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise InputError(f"cannot split the compiler's command into words: {str(error).lower()}") from None
    if not words:
        raise InputError("the compiler's command is empty", None, "give one such as 'aarch64-linux-gnu-gcc -O2'")
    options = read_options(words)
    defined = _compile(command, [*spelled(_without_includes(options)), "-dM", "-E"], "")
    macros = dict(re.findall(r"(?m)^#define (\S+) ?(.*)", defined))
    if "__GNUC__" not in macros:
        raise InputError(f"'{command}' is neither GCC nor Clang")
    return Compiler(command, options, macros)


def _without_includes(options: Sequence[Option]) -> list[Option]:
    return [each for each in options if each.name != "-include"]


def _compile(command: str, words: Sequence[str], text: str, file: str = "-") -> str:
    try:
        status, output, errors = run_process([*words, "-x", "c", file], text, Deadline().remaining())
    except (OSError, ValueError) as error:
        why = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"cannot run the compiler '{words[0]}': {why}") from None
    if status:
        lines = errors.strip().splitlines()
        said = "\n  ".join([*lines[:_MOST_LINES], *["..."] * (len(lines) > _MOST_LINES)])
        raise InputError(f"the compiler '{command}' failed, with status {status}", None, said or None)
    return output
