"""Runs the user's compiler, without a shell, and learns from it what it compiles for."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from axiomatic.compiled.machines import MODULES, machine_for
from axiomatic.compiled.machines.machine import Machine
from axiomatic.compiled.processes import run_process
from axiomatic.deadline import Deadline
from axiomatic.errors import InputError, Unsupported

_MOST_LINES = 30  # of a compiler's messages


@dataclass(frozen=True, eq=False)
class Compiler:
    command: str
    words: tuple[str, ...]
    macros: Mapping[str, str]  # those that it predefines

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

    def run(self, text: str, before: Sequence[str] = (), after: Sequence[str] = ()) -> str:
        """What it prints for this C. The user's own flags override those `before` them."""
        first = next((at for at, word in enumerate(self.words) if word.startswith("-")), len(self.words))
        return _compile((*self.words[:first], *before, *self.words[first:], *after), text, self.command)


@cache
def find_compiler(command: str) -> Compiler:
    """Raises InputError if it is missing, or fails on an empty file."""
    try:
        words = tuple(shlex.split(command))
    except ValueError as error:
        raise InputError(f"cannot split the compiler's command into words: {str(error).lower()}") from None
    if not words:
        raise InputError("the compiler's command is empty", None, "give one such as 'aarch64-linux-gnu-gcc -O2'")
    macros = dict(re.findall(r"(?m)^#define (\w+) (.*)", _compile((*words, "-dM", "-E"), "", command)))
    if "__GNUC__" not in macros:
        raise InputError(f"'{command}' is neither GCC nor Clang")
    return Compiler(command, words, macros)


def _compile(words: tuple[str, ...], text: str, command: str) -> str:
    try:
        status, output, errors = run_process([*words, "-x", "c", "-"], text, Deadline().remaining())
    except (OSError, ValueError) as error:
        why = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"cannot run the compiler '{words[0]}': {why}") from None
    if status:
        lines = errors.strip().splitlines()
        said = "\n  ".join([*lines[:_MOST_LINES], *["..."] * (len(lines) > _MOST_LINES)])
        raise InputError(f"the compiler '{command}' failed, with status {status}", None, said or None)
    return output
