"""Gives a compiler a whole program: the user's own file, and beside it only what no header of theirs provides."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from axiomatic.c.lower.defs import Macro
from axiomatic.c.read.lexer import scan_c
from axiomatic.c.read.outline import cut
from axiomatic.c.test import CTest
from axiomatic.compiled.emit.library import VERIFIERS, header_flags, prototypes
from axiomatic.compiled.emit.primitives import NATIVE, definitions, type_definitions
from axiomatic.compiled.emit.unit import Names
from axiomatic.compiled.toolchain import Compiler
from axiomatic.errors import InputError
from axiomatic.files import decode
from axiomatic.source import Source, Span

# The primitives of these headers are built in.
_BUILT_IN = re.compile(r"(linux|asm|asm-generic|qemu)(/\w[\w.-]*)+")
_MARK = re.compile(r'# \d+ "(?:[^"\\]|\\.)*"((?: \d)*)')
_WORD = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(\w+)""")


def is_on_disk(source: Source) -> bool:
    """Whether a compiler would find this text under its name. A cluster's worker has only copies."""
    try:
        path = Path(source.name)
        return path.is_file() and decode(source.name, path.read_bytes()).text == source.text
    except (OSError, InputError):
        return False


def compile_program(test: CTest, compiler: Compiler, flags: Sequence[str]) -> str:
    """What the compiler prints. A text that is in no file goes to its standard input."""
    source = test.source
    flags = [*compiler.flags_for(test.reading), *header_flags(compiler), *flags]
    if is_on_disk(source):
        return compiler.run("", (), flags, "./" * source.name.startswith(("-", "@")) + source.name)
    text = f"#line 1 {json.dumps(source.name, ensure_ascii=False)}\n{source.text}"
    return compiler.run(text, ("-iquote", str(Path(source.name).parent)), flags)


@contextmanager
def supplement(test: CTest, compiler: Compiler, names: Names, macros: Mapping[str, Macro]) -> Iterator[list[str]]:
    """The flags that provide the built-in primitives and types, for a program that does not build without them."""
    with TemporaryDirectory(prefix="axiomatic-") as folder:
        for name in filter(_BUILT_IN.fullmatch, test.text.missing if test.apis[0] != "c11" else ()):
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).touch()
        flags = ["-idirafter", folder, "-idirafter", str(VERIFIERS)]
        words = _unexplained(compile_program(test, compiler, [*flags, "-E", "-dD", "-w"]), test.text.words)
        words -= {*names.own, *prototypes()}
        keywords = (NATIVE / "prelude.h").read_text(encoding="utf-8").splitlines(keepends=True)
        text = [
            *(line for line in keywords if (it := re.match(r"#define (\w+)", line)) and _is_needed(it[1], words)),
            type_definitions(words | {"seqlock_t" for each in words if each == "DEFINE_SEQLOCK"}),
            "struct rcu_head {};\n" * ("rcu_head" in words - names.tags),
            definitions(macros, words - names.members, (), test.text.words),
        ]
        (header := Path(folder, "axiomatic-primitives.h")).write_text("".join(text), encoding="utf-8")
        yield [*flags, "-include", str(header)]


def _is_needed(keyword: str, words: set[str]) -> bool:
    return keyword in words or keyword.startswith("__axiomatic_")


def _unexplained(preprocessed: str, used: set[str]) -> set[str]:
    """The words of the user's own files that are no macro, and that no header declares. We have read those `used`."""
    own, known, is_system = list[str](), set[str](), False
    for line in preprocessed.splitlines():
        if mark := _MARK.fullmatch(line):
            is_system = "3" in mark[1]
        elif line.startswith("#"):
            known.update(re.findall(r"^#define (\w+)", line))
        elif is_system:
            known.update(_WORD.findall(line))
        else:
            own.append(line)
    text = "\n".join(own)
    pieces = cut(scan_c(Span(Source("<preprocessed>", text), 0, len(text))))
    known.update(name for piece in pieces for name in piece.names - used)
    return set(_WORD.findall(re.sub(r"__attribute__ ?\(\(.*?\)\)", "", text))) - known
