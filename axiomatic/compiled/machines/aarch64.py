"""Compiled AArch64 code: pages and offsets, and the atomics that are calls into the compiler's library."""

from __future__ import annotations

import re

from axiomatic.compiled.machines.machine import THREAD_POINTER, Machine, Site, extended, trap
from axiomatic.compiled.machines.vectors import aarch64 as vectors
from axiomatic.compiled.read.listing import Syntax
from axiomatic.litmus.asm.aarch64 import AARCH64
from axiomatic.litmus.asm.line import hint
from axiomatic.program.code import Assign, Instruction

_RELOCATION = re.compile(r"#?:(\w+):([^,\]]+)")
_OUTLINED = re.compile(r"__aarch64_(cas|swp|ldadd|ldclr|ldeor|ldset)(1|2|4|8)_(relax|acq_rel|acq|rel|sync)\b")
_OPERATIONS = {"swp": "mov {0}17, {0}16", "ldadd": "add", "ldclr": "bic", "ldeor": "eor", "ldset": "orr"}


def _translate(site: Site) -> list[Instruction]:
    text, image = site.statement.text, site.image

    def resolve(kind: str, expression: str) -> int:
        return image.entry(expression) if kind.startswith("got") else image.value(expression)

    if text in ("retaa", "retab"):
        return site.decode("ret")
    # As after linking, a descriptor's address is the variable's offset, and nothing is called.
    if re.match(r"\.tlsdesccall|ldr .*:tlsdesc_lo12:", text):
        return []
    if found := re.fullmatch(r"(adrp?) (\w+), ?(?::(got\w*|tlsdesc):)?(.*)", text):
        address = resolve(found[3] or "", found[4])
        return site.decode(f"mov {found[2]}, #{address & ~0xFFF if found[1] == 'adrp' else address}")
    if found := re.fullmatch(r"(?i)mrs (\w+), ?tpidr_el0", text):
        return [Assign(AARCH64.register(found[1]).place, THREAD_POINTER)]
    if (found := _RELOCATION.search(text)) and found[1].removesuffix("_nc").endswith(("lo12", "hi12")):
        value = resolve(found[1], found[2]) >> 12 * ("hi12" in found[1])
        text = text.replace(found[0], f"#{value & 0xFFF}")
    if vectors.is_vector(text) and not site.machine.is_branch(text):
        return vectors.translate(site, text)
    return site.decode(text)


def _helper(name: str, operation: str, size: str, order: str) -> str:
    """The routine picks LSE or an exclusive pair at run time. The pair is the weaker, but for the branch in a CAS."""
    suffix, r = {"1": "b", "2": "h"}.get(size, ""), "x" if size == "8" else "w"
    a, rel = "a" * ("acq" in order), "l" * (order in ("rel", "acq_rel", "sync"))
    lucky, end = ['.ascii "@unless x15"'], [*["dmb ish"] * (order == "sync"), "ret"]
    if operation == "cas":
        lines = [
            '.ascii "@choose x15"',
            "cbz x15, 1f",
            f"cas{'a' if order == 'sync' else a}{rel}{suffix} {r}0, {r}1, [x2]",
        ]
        lines += ["b 2f", f"1: {f'uxt{suffix}' if suffix else 'mov'} {r}16, {r}0", f"ld{a}xr{suffix} {r}0, [x2]"]
        lines += [f"cmp {r}0, {r}16", "bne 2f", f"st{rel}xr{suffix} w15, {r}1, [x2]", *lucky, "2:"]
    else:
        change = _OPERATIONS[operation] + " {0}17, {0}0, {0}16" * (operation != "swp")
        lines = [f"mov {r}16, {r}0", f"ld{a}xr{suffix} {r}0, [x1]", change.format(r)]
        lines += [f"st{rel}xr{suffix} w15, {r}17, [x1]", *lucky]
    return "\n".join([f"{name}:", *lines, *end, ""])


def _helpers(assembly: str) -> str:
    return "".join({found[0]: _helper(found[0], *found.groups()) for found in _OUTLINED.finditer(assembly)}.values())


MACHINE = Machine(
    name="AArch64",
    dialect=extended(AARCH64, {"brk": trap, "udf": trap, "hint": hint, "paciasp": hint, "autiasp": hint}),
    syntax=Syntax("//", 4),
    word=8,
    stack="SP",
    link="X30",
    argument="X0",
    frame_registers={29: "X29", 31: "SP"},
    branch=r"bl?|b\.?(eq|ne|[hc]s|lo|cc|mi|pl|v[sc]|hi|ls|[gl][et])|[ct]bn?z",
    translate=_translate,
    scalar={"gcc": "-mgeneral-regs-only", "clang": "-mgeneral-regs-only"},
    helpers=_helpers,
)
