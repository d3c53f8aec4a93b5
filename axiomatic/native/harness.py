"""Writes the one C file that runs a test many times and prints how often it saw each final state."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import NamedTuple

from axiomatic.compiled.emit.primitives import NATIVE
from axiomatic.litmus.test import Reading, Test
from axiomatic.program.code import Block, Fence, Jump, Label, Marker
from axiomatic.program.program import Program

DEFAULT_ITERATIONS = 1_000_000
MARK = "/* Written by 'axiomatic run --emit'."
FORMAT = "axiomatic_run"  # the first key of the output, with its version
# A test may keep a pointer in an int, so its addresses must be low.
FLAGS = ("-pthread", "-fno-pie", "-no-pie")


class Body(NamedTuple):
    """The test's own part of the file. It defines AXIOMATIC_MACHINE in `above`, which comes before the harness."""

    above: str
    text: str
    flags: tuple[str, ...]
    threads: list[str]  # a call of each
    objects: list[tuple[str, str]]  # the address and size of all that must be put back after an iteration
    names: list[tuple[str, str]]  # what a pointer may point to, and its address
    prepare: list[str]
    observe: list[str]


def _string(text: str) -> str:
    escaped = (chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}" for byte in text.encode())
    return '"' + "".join(escaped).replace("\\042", '\\"').replace("\\134", "\\\\") + '"'


def _waits(program: Program) -> Iterator[bool]:
    """Whether a thread may wait for another, so that each needs a worker of its own."""
    for thread in program.threads:
        labels = set()
        for step in thread:
            if isinstance(step, Label):
                labels.add(step.name)
            grace = isinstance(step, Fence | Marker) and any(tag.startswith("Sync-") for tag in step.tags)
            yield grace or isinstance(step, Block) or (isinstance(step, Jump) and step.target in labels)


def _function(head: str, statements: list[str], result: str = "void ") -> str:
    return f"static {result}axiomatic_{head}\n{{\n" + "".join(f"\t{each}\n" for each in statements) + "}\n"


def _table(name: str, rows: list[str]) -> str:
    """It is filled as the program runs, since a size that the linker works out is no constant."""
    fills = [f"\taxiomatic_list[{at}] = (struct axiomatic_name){{ {row} }};" for at, row in enumerate(rows)]
    statements = [f"static struct axiomatic_name axiomatic_list[{len(rows) + 1}];", ""]
    statements += ["if (!axiomatic_list[0].name) {", *fills, "}", "return axiomatic_list;"]
    return _function(f"{name}(void)", statements, "const struct axiomatic_name *")


def harness(test: Test, reading: Reading, program: Program, body: Body, iterations: int) -> str:
    described = {FORMAT: 1, "file": test.source.name, "text": test.source.text, "api": reading.api}
    settings = {
        "THREADS": len(program.threads),
        "VALUES": len(program.observables),
        "WAITS": int(any(_waits(program))),
        "ITERATIONS": f"{iterations}LL",
        "TEST": _string(json.dumps(described | {"defines": reading.defines, "includes": reading.includes})),
    }

    calls = [f"if (axiomatic_number == {number}) {call};" for number, call in enumerate(body.threads)]
    return "\n".join(
        [
            f"{MARK} To build it, run it, and judge what it saw:\n *",
            f" *     cc -O2 {' '.join((*FLAGS, *body.flags))} -o test THIS-FILE.c",
            " *     ./test [ITERATIONS [SECONDS]] > seen.txt\n *     axiomatic run seen.txt\n */\n",
            *(f"#define AXIOMATIC_{name} {value}" for name, value in settings.items()),
            body.above,
            (NATIVE / "harness.c").read_text(encoding="utf-8"),
            "/* The test */\n",
            body.text,
            _table("objects", [f'"", {address}, {size}' for address, size in body.objects]),
            _table("names", [f"{_string(name)}, {address}" for name, address in body.names]),
            _function("prepare(void)", body.prepare),
            _function("observe(void)", body.observe),
            _function("thread(int axiomatic_number)", calls),
        ]
    )
