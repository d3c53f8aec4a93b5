"""Finds the macros that a litmus test would have in a real build, where our copy of it leaves a header out."""

from __future__ import annotations

import re

from axiomatic.c.read.guesses import KERNEL_HEADERS
from axiomatic.c.read.headers import STANDARD
from axiomatic.c.test import CTest
from axiomatic.compiled.emit.library import header_flags
from axiomatic.compiled.toolchain import Compiler
from axiomatic.errors import InputError

_DEFINE = re.compile(r"(?m)^[ \t]*#[ \t]*define[ \t]+(\w+)(.*)")


def defined_names(compiler: Compiler, text: str = "") -> set[str]:
    """The macros of the compiler, its command and the text."""
    return {name.partition("(")[0] for name in compiler.macros} | {name for name, _ in _DEFINE.findall(text)}


def users_text(test: CTest) -> str:
    texts = (each.text for each in (test.source, *test.text.sources) if not each.name.startswith(str(STANDARD)))
    return "\n".join(texts).replace("\\\n", "")


def tested_macros(compiler: Compiler, text: str, header: str) -> str:
    """The `#define`s of this header that an #if in the text may ask about."""
    if header.startswith(KERNEL_HEADERS) or not (pending := re.findall(r"(?m)^\s*#\s*(?:el)?if(.*)", text)):
        return ""
    features = "".join(f"{line}\n" for line in re.findall(r"(?m)^\s*#\s*define\s+_\w+_SOURCE\b.*", text))
    try:
        found = compiler.run(f"{features}#include <{header}>\n", (), [*header_flags(compiler), "-dM", "-E", "-w"])
    except InputError:
        return ""
    real, own = dict(_DEFINE.findall(found)), _DEFINE.findall(text)
    known, seen, lines = defined_names(compiler), set[str](), [""]
    while pending:
        for name in sorted(set(re.findall(r"\b[A-Z_]\w*", pending.pop())) - seen):
            seen.add(name)
            pending += [rest for each, rest in own if each == name]
            if name in real and name not in known:
                pending.append(real[name])
                lines.append(f"#ifndef {name}\n#define {name}{real[name]}\n#endif")
    return "\n".join([*lines, ""])
