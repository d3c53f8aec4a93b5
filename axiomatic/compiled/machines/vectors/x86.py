"""SSE's moves, shuffles and plain integer arithmetic."""

from __future__ import annotations

import re
from collections.abc import Sequence

from axiomatic.compiled.machines.machine import Site
from axiomatic.compiled.machines.vectors.lanes import NOT_MODELLED, Vectors, interleaved
from axiomatic.errors import Unsupported
from axiomatic.litmus.asm.words import calc
from axiomatic.program.code import Expr, Instruction

_BITS = {"b": 8, "w": 16, "d": 32, "q": 64, "bw": 8, "wd": 16, "dq": 32, "qdq": 64, "ps": 32, "pd": 64, "": 64}


def _words(operand: str) -> Sequence[int]:
    number = re.fullmatch(r"%xmm(\d+)", operand)
    return (2 * int(number[1]), 2 * int(number[1]) + 1) if number else ()


def translate(site: Site, mnemonic: str, operands: Sequence[str]) -> list[Instruction]:
    v, (*first, source, result) = Vectors(site.machine.dialect), operands
    number = int(first[0][1:]) if first else 0
    for each in (source, result):
        if each.endswith(")"):
            v.code += site.decode(f"leaq {each},%address")

    def read(operand: str, bits: int, size: int = 16) -> list[Expr]:
        if words := _words(operand):
            return v.lanes(words, bits)[: 8 * size // bits]
        return v.fetch("%address", size, bits) if operand.endswith(")") else [v.read(v.dialect.register(operand[1:]))]

    def write(lanes: Sequence[Expr], bits: int) -> None:
        if words := _words(result):
            v.put(words, lanes, bits)
        elif result.endswith(")"):
            v.deposit("%address", lanes, bits)
        else:
            v.write(v.dialect.register(result[1:]), lanes[0])

    if re.fullmatch(r"mov(dq[au]|[au]p[sd])", mnemonic):
        write(read(source, 64), 64)
    elif mnemonic in ("movq", "movd", "movsd", "movss"):
        bits = 64 if mnemonic in ("movq", "movsd") or re.search(r"(?m)^%r(\D+|\d+)$", f"{source}\n{result}") else 32
        merges = mnemonic[3] == "s" and _words(source) and _words(result)
        write(read(source, bits, bits // 8) + (read(result, bits)[1:] if merges else []), bits)
    elif found := re.fullmatch(r"mov([lh])p[sd]", mnemonic):
        half = int(found[1] == "h")
        if _words(result):
            v.put([_words(result)[half]], read(source, 64, 8), 64)
        else:
            write([read(source, 64)[half]], 64)
    elif mnemonic in ("movlhps", "movhlps"):
        half = int(mnemonic == "movlhps")
        v.put([_words(result)[half]], [read(source, 64)[1 - half]], 64)
    elif mnemonic == "movddup":
        write(read(source, 64, 8) * 2, 64)
    elif found := re.fullmatch(r"p(add|sub)([bwdq])|p(and|x?or)()|(and|x?or)p[sd]()", mnemonic):
        name, size = (each for each in found.groups() if each is not None)
        v.combine(name, _words(result), read(result, _BITS[size]), read(source, _BITS[size]), _BITS[size])
    elif found := re.fullmatch(r"pcmpeq([bwdq])", mnemonic):
        pairs = zip(read(result, bits := _BITS[found[1]]), read(source, bits), strict=True)
        write([-1 if a == b else calc("sub", 0, calc("eq", a, b)) for a, b in pairs], bits)
    elif found := re.fullmatch(r"p?unpck([lh])(bw|wd|q?dq|p[sd])", mnemonic):
        write(interleaved(read(result, bits := _BITS[found[2]]), read(source, bits), found[1] == "h"), bits)
    elif mnemonic in ("pshufd", "pshuflw", "shufps"):
        lanes = read(source, bits := 16 if mnemonic == "pshuflw" else 32)
        lower = read(result, bits) if mnemonic == "shufps" else lanes
        write([(lanes if at > 1 else lower)[number >> 2 * at & 3] for at in range(4)] + lanes[4:], bits)
    elif mnemonic == "shufpd":
        write([read(result, 64)[number & 1], read(source, 64)[number >> 1 & 1]], 64)
    else:
        raise Unsupported(NOT_MODELLED)
    return v.code
