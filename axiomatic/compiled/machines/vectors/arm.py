"""The loads, stores and moves of VFP and NEON."""

from __future__ import annotations

import re
from collections.abc import Sequence

from axiomatic.compiled.machines.machine import Site
from axiomatic.compiled.machines.vectors.lanes import NOT_MODELLED, Vectors, reversed_in_64
from axiomatic.errors import Unsupported
from axiomatic.litmus.asm.words import calc, zext
from axiomatic.program.arithmetic import wrap
from axiomatic.program.code import Expr, Instruction

_WORDS = {"s": 1, "d": 2, "q": 4}
_OPERATIONS = {"vadd": "add", "vsub": "sub", "vand": "and", "vorr": "or", "veor": "xor"}


def _words(text: str) -> list[int]:
    """Of a register, a 32-bit lane or a list. Nothing for any other operand."""
    found: list[int] = []
    for kind, first, last, lane in re.findall(r"\b([sdq])(\d+)(?:-[sdq](\d+))?(?:\[(\d*)\])?", text):
        words = range(_WORDS[kind] * int(first), _WORDS[kind] * (int(last or first) + 1))
        found += [words[int(lane)]] if lane else words
    return found


def translate(site: Site, mnemonic: str, rest: str) -> list[Instruction]:
    v, (name, _, size) = Vectors(site.machine.dialect), mnemonic.partition(".")
    operands = [each.strip() for each in re.findall(r"(?:\{.*?\}|\[.*?\]|[^,])+", rest)]
    if "[]" in rest or (re.search(r"\d\[\d\]", rest) and size != "32"):
        raise Unsupported(NOT_MODELLED)
    result, bits = _words(operands[0]), int(size.lstrip("ifsu") or 32)

    def general(text: str) -> Expr:
        return v.read(v.dialect.register(text))

    def read(texts: Sequence[str]) -> list[Expr]:
        return [it for each in texts for it in (v.lanes(_words(each), 32) or [general(each)])]

    def transfer(loads: bool, words: Sequence[int], address: Expr) -> None:
        if loads:
            v.put(words, v.fetch(v.keep(address), 4 * len(words), 32), 32)
        else:
            v.deposit(v.keep(address), v.lanes(words, 32), 32)

    if name in ("vpush", "vpop"):
        transfer(name == "vpop", result, calc("sub", "SP", 4 * len(result) * (name == "vpush")))
        v.assign("SP", zext(calc("sub" if name == "vpush" else "add", "SP", 4 * len(result)), 32))
    elif name in ("vldr", "vstr", "vld1", "vst1"):
        if not (found := re.fullmatch(r"\[(\w+)(?::\d+)?(?:, ?#(-?\d+))?\](!?)", operands[1])):
            transfer(name == "vldr", result, site.image.value(operands[1]))
            return v.code
        transfer(name[1] == "l", result, zext(calc("add", general(found[1]), int(found[2] or 0)), 32))
        if found[3] or operands[2:]:
            step = general(operands[2]) if operands[2:] else 4 * len(result)
            v.write(v.dialect.register(found[1]), calc("add", general(found[1]), step))
    elif name in ("vmov", "vmvn") and size[:1] == "i" and operands[1][0] == "#":
        v.fill(result, calc("xor", wrap(int(operands[1][1:], 0)), -(name == "vmvn")), bits)
    elif name == "vmov" and operands[1][0] != "#":
        half = 2 if len(operands) == 4 else 1 if result else len(operands) - 1
        values = [v.keep(each) for each in read(operands[half:])]
        if result:
            v.put(_words(" ".join(operands[:half])), values, 32)
        for each, value in zip(() if result else operands, values, strict=False):
            v.write(v.dialect.register(each), value)
    elif name == "vrev64":
        v.put(result, reversed_in_64(v.lanes(_words(operands[1]), bits), bits), bits)
    elif name == "vext":
        v.put(result, v.lanes(_words(" ".join(operands[1:3])), bits)[int(operands[3][1:]) :], bits)
    elif name == "vdup":
        v.fill(result, read(operands[1:])[0], bits)
    elif name in _OPERATIONS and size[:1] != "f" and len(operands) == 3 and _words(operands[2]):
        a, b = (v.lanes(_words(each), bits) for each in operands[1:])
        v.combine(_OPERATIONS[name], result, a, b, bits)
    else:
        raise Unsupported(NOT_MODELLED)
    return v.code
