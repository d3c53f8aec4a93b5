"""The loads, stores, moves and plain integer arithmetic of VSX and AltiVec, in little-endian mode."""

from __future__ import annotations

import re
from collections.abc import Sequence

from axiomatic.compiled.machines.vectors.lanes import Vectors
from axiomatic.litmus.asm.line import Dialect
from axiomatic.litmus.asm.words import calc, extend
from axiomatic.program.code import Expr, Instruction

_BITS = {"b": 8, "h": 16, "w": 32, "d": 64}
# The bits of each lane, where the ISA's first, which is the most significant, is at the lowest address.
_REVERSING = {"xvd2x": 64, "xvw4x": 32}


def translate(dialect: Dialect, text: str) -> list[Instruction] | None:
    """None for an instruction that is not one of these."""
    mnemonic, _, rest = text.partition(" ")
    if not re.match(r"(l|st)(xv|xsd|vx|fd)|xx|v|m[tf](vs|fp)r", mnemonic):
        return None
    v, numbers = Vectors(dialect), [int(each) for each in re.split(r"[,() ]+", rest.strip(")"))]
    # AltiVec's registers are the upper 32 of VSX's.
    first = 32 * (mnemonic[0] == "v" or mnemonic in ("lvx", "stvx"))

    def words(at: int) -> Sequence[int]:
        return 2 * (first + numbers[at]), 2 * (first + numbers[at]) + 1

    def general(at: int, or_zero: bool = False) -> Expr:
        return 0 if or_zero and not numbers[at] else v.read(dialect.register(f"r{numbers[at]}"))

    def permute(a: int, b: int, choice: int) -> None:
        v.put(words(0), [v.lanes(words(b), 64)[1 - (choice & 1)], v.lanes(words(a), 64)[1 - (choice >> 1)]], 64)

    if found := re.fullmatch(r"(l|st)(xvd2x|xvw4x|xvx?|vx|fdx?|xsdx)|lxvdsx", mnemonic):
        kind = found[2] or "xvdsx"
        indexed = calc("add", general(1, True), general(2)) if kind[-1] == "x" else None
        address = calc("add", general(2, True), numbers[1]) if indexed is None else indexed
        address = v.keep(calc("and", address, -16) if kind == "vx" else address)
        bits, order = _REVERSING.get(kind, 64), -1 if kind in _REVERSING else 1
        part = words(0)[kind.startswith(("fd", "xsd")) :]
        if kind == "xvdsx":
            v.fill(part, v.fetch(address, 8, 64)[0], 64)
        elif found[1] == "l":
            v.put(part, v.fetch(address, 8 * len(part), bits)[::order], bits)
        else:
            v.deposit(address, v.lanes(part, bits)[::order], bits)
    elif found := re.fullmatch(r"mt(?:vs|fp)r(d|wz|wa)", mnemonic):
        v.put(words(0)[1:], [general(1) if found[1] == "d" else extend(general(1), 32, found[1] == "wa")], 64)
    elif found := re.fullmatch(r"mf(?:vs|fp)r(d|wz)", mnemonic):
        v.write(dialect.register(f"r{numbers[0]}"), v.lanes(words(1)[1:], 64 if found[1] == "d" else 32)[0])
    elif mnemonic == "mtvsrdd":
        v.put(words(0), [general(2), general(1, True)], 64)
    elif mnemonic == "xxpermdi":
        permute(1, 2, numbers[3])
    elif mnemonic in ("xxmrghd", "xxmrgld"):
        permute(1, 2, 3 * (mnemonic == "xxmrgld"))
    elif mnemonic in ("xxswapd", "xxspltd"):
        permute(1, 1, 2 if mnemonic == "xxswapd" else 3 * numbers[2])
    elif mnemonic in ("xxspltw", "vspltw"):
        v.fill(words(0), v.lanes(words(1), 32)[3 - numbers[2]], 32)
    elif found := re.fullmatch(r"(?:vspltis|xxsplti(?=b))([bhw])", mnemonic):
        v.fill(words(0), numbers[1], _BITS[found[1]])
    elif mnemonic == "vmr":
        v.put(words(0), v.lanes(words(1), 64), 64)
    elif mnemonic == "xxleqv" and numbers[1] == numbers[2]:
        v.fill(words(0), -1, 64)
    elif found := re.fullmatch(r"(?:xxl|v)(and|x?or)|v(add|sub)u([bhwd])m", mnemonic):
        bits = _BITS[found[3] or "d"]
        v.combine(found[1] or found[2], words(0), v.lanes(words(1), bits), v.lanes(words(2), bits), bits)
    else:
        return None
    return v.code
