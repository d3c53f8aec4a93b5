"""Writes the functions of the C library that compiled code calls: each has the body that the def files give it."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from functools import cache
from typing import NamedTuple

from axiomatic.c.lower.defs import Macro
from axiomatic.compiled.emit.primitives import NATIVE, PREFIX, definitions, type_definitions
from axiomatic.compiled.toolchain import Compiler

HEADERS = NATIVE / "include"  # for a compiler that has none
VERIFIERS = NATIVE / "verifiers"  # headers that no compiler has
ENTRY = f"{PREFIX}main"  # where a program starts
_PROTOTYPE = re.compile(r"(?m)^extern ([^(\n]*?)(\w+)\(((?:[^()]|\([^()]*\))*)\).*;$")
# Compilers and glibc's headers call these in place of others.
_OUTPUT = ("printf", "fprintf", "dprintf", "vprintf", "vfprintf")
ALIASES = {f"__{name}_chk": name for name in _OUTPUT} | {"bcmp": "memcmp", "_IO_putc": "putc"}
ALIASES |= {f"__{name}{form}ieee128": name for name in _OUTPUT for form in ("", "_chk")}  # on POWER


class Prototype(NamedTuple):
    text: str
    result: str
    parameters: tuple[str, ...]


@cache
def prototypes() -> Mapping[str, Prototype]:
    texts = (path.read_text(encoding="utf-8") for each in (HEADERS, VERIFIERS) for path in sorted(each.rglob("*.h")))
    return {
        found[2]: Prototype(found[0], found[1].strip(), () if found[3] == "void" else tuple(found[3].split(", ")))
        for text in texts
        for found in _PROTOTYPE.finditer(text)
    }


def header_flags(compiler: Compiler) -> list[str]:
    return [] if compiler.has_headers else ["-isystem", str(HEADERS)]


def declarations(names: Collection[str]) -> str:
    """Those of these functions, for a text that has no headers."""
    lines = [f"{prototypes()[name].text}\n" for name in sorted(names)]
    return (HEADERS / "bits/axiomatic.h").read_text(encoding="utf-8") + "".join(lines) if lines else ""


def library(macros: Mapping[str, Macro], wanted: Collection[str], mentioned: Collection[str], status: bool) -> str:
    """C that defines what it can of the `wanted` names. With `status`, main() returns one."""
    written = (NATIVE / "library.c").read_text(encoding="utf-8")
    given = set(re.findall(r"(?m)^\w[\w *]*?(\w+)\(", written))
    meanings = {name: ALIASES.get(name, name) for name in sorted({*wanted} - given)}
    keys = [name for name in meanings if re.match("pthread_(key_|.etspecific)|tss_", name)]
    meanings = {name: it for name, it in meanings.items() if it in prototypes() and it in macros and name not in keys}
    refusal = f'{PREFIX}__refuse("thread-specific keys are not modelled in compiled code")'
    text = [
        written,
        '#include "sys/time.h"\n',
        type_definitions({"uint8_t", "uint16_t", "uint32_t", "uint64_t", "uintptr_t", "intptr_t", "bool"}),
        definitions(macros, (), [*meanings.values(), "__exit_status", "__refuse"], {*mentioned, *wanted}),
        *(_function(name, each, macros[each]) for name, each in meanings.items()),
        *(f"void {name}(void) {{ {refusal}; }}\n" for name in keys),
    ]
    if "main" in wanted:
        call = "main(1, __words__, __words__ + 1)"
        body = f"{PREFIX}__exit_status({call})" if status else call
        text.append(f'int main(); void {ENTRY}(void) {{ static char *__words__[] = {{"main", 0}}; {body}; }}\n')
    return "".join(text)


def _function(name: str, meaning: str, macro: Macro) -> str:
    _, result, types = prototypes()[meaning]
    if macro.parameters is None:  # it looks at no argument
        types = ()
    parameters = ", ".join(f"__typeof__({each}) a{at}" for at, each in enumerate(types) if each != "...")
    call = f"{PREFIX}{meaning}({', '.join(f'a{at}' for at, each in enumerate(types) if each != '...')})"
    gives = result != "void" and not macro.text.text.lstrip().startswith("{")
    body = f"return ({result}){call};" if gives else f"{call}; return{' 0' * (result != 'void')};"
    # Under a name of its own, the compiler does not take it for its builtin.
    head = f"{result} {PREFIX}function_{name}({parameters or 'void'})"
    return f'{head} __asm__("{name}");\n{head} {{ {body} }}\n'
