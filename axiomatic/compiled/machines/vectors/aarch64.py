"""Advanced SIMD's loads, stores, moves and plain integer arithmetic."""

from __future__ import annotations

import re
from collections.abc import Sequence

from axiomatic.compiled.machines.machine import Site
from axiomatic.compiled.machines.vectors.lanes import NOT_MODELLED, Vectors, interleaved, reversed_in_64
from axiomatic.errors import Unsupported
from axiomatic.litmus.asm.words import calc
from axiomatic.program.arithmetic import wrap
from axiomatic.program.code import Expr, Instruction

_BITS = {"b": 8, "h": 16, "s": 32, "d": 64, "q": 128}
_VECTOR = re.compile(r"([bhsdq])(\d+)|v(\d+)\.(\d*)([bhsd])(?:\[(\d+)\])?")
_ADDRESS = re.compile(r"\[(\w+)(?:, ?([^\]]+))?\](!?)(?:, ?#?(-?\w+))?")
_OPERATIONS = {"add": "add", "sub": "sub", "and": "and", "orr": "or", "eor": "xor"}


class _Operand:
    """A vector, a scalar in a vector register, or one lane."""

    def __init__(self, text: str) -> None:
        if not (found := _VECTOR.fullmatch(text)):
            raise Unsupported(f"'{text}' is not modelled here")
        number, size = int(found[2] or found[3]), _BITS[found[1] or found[5]]
        self.words, self.bits, self.index = (2 * number, 2 * number + 1), min(size, 64), found[6] and int(found[6])
        self.count = int(found[4] or 1) * size // self.bits

    def read(self, v: Vectors) -> list[Expr]:
        return v.lanes(self.words, self.bits)[int(self.index or 0) :][: self.count]

    def write(self, v: Vectors, lanes: Sequence[Expr]) -> None:
        if isinstance(self.index, int):
            old = v.lanes(self.words, self.bits)
            lanes = [*old[: self.index], lanes[0], *old[self.index + 1 :]]
        v.put(self.words, lanes, self.bits)


def is_vector(text: str) -> bool:
    return bool(re.match(r"\S+ (\{ ?|[wx]\w+, ?)?([bhsdq]\d+\b|v\d+\.)", text))


def translate(site: Site, text: str) -> list[Instruction]:
    v, (mnemonic, _, rest) = Vectors(site.machine.dialect), text.partition(" ")
    if re.fullmatch(r"(ld|st)(u?r|p|1)|ld1r", mnemonic):
        rest = re.sub(r"v(\d+)(\.\w+) ?- ?v(\d+)\2", _listed, rest)
        registers, address = rest[: rest.rindex("[")], _ADDRESS.fullmatch(rest[rest.rindex("[") :])
        if address:
            _transfer(site, v, mnemonic, re.sub(r"[{} ]", "", registers).strip(",").split(","), address)
            return v.code
    first, *others = (each.strip().removeprefix("#") for each in rest.split(","))

    def read(operand: str) -> list[Expr]:
        return [v.read(v.dialect.register(operand))] if operand[0] in "wx" else _Operand(operand).read(v)

    if first[0] in "wx" and mnemonic in ("fmov", "umov", "mov"):
        v.write(v.dialect.register(first), read(others[0])[0])
        return v.code
    result = _Operand(first)
    if mnemonic in ("fmov", "mov", "ins"):
        result.write(v, read(others[0]))
    elif mnemonic == "dup":
        result.write(v, read(others[0]) * result.count)
    elif mnemonic in ("movi", "mvni"):
        value = int(others[0], 0) if others[0].strip("0") else 0
        if shift := re.fullmatch(r"([lm])sl #?(\d+)", others[-1]):
            value = value << int(shift[2]) | (shift[1] == "m") * ((1 << int(shift[2])) - 1)
        result.write(v, [calc("xor", wrap(value), -(mnemonic == "mvni"))] * result.count)
    elif mnemonic in _OPERATIONS and len(others) == 2:
        v.combine(_OPERATIONS[mnemonic], result.words, read(others[0]), read(others[1]), result.bits)
    elif mnemonic in ("zip1", "zip2"):
        result.write(v, interleaved(read(others[0]), read(others[1]), mnemonic == "zip2"))
    elif mnemonic == "rev64":
        result.write(v, reversed_in_64(read(others[0]), result.bits))
    elif mnemonic == "ext":
        result.write(v, (read(others[0]) + read(others[1]))[int(others[2]) :][: result.count])
    else:
        raise Unsupported(NOT_MODELLED)
    return v.code


def _listed(found: re.Match[str]) -> str:
    return ",".join(f"v{number}{found[2]}" for number in range(int(found[1]), int(found[3]) + 1))


def _transfer(site: Site, v: Vectors, mnemonic: str, registers: Sequence[str], found: re.Match[str]) -> None:
    base, offset, before, after = found.groups("")
    if re.match(r"[wx]", offset):
        v.code += site.decode(f"add x%address, {base}, {offset}")
    else:
        v.assign("%address", calc("add", v.dialect.register(base).place, int(offset.lstrip("#") or "0", 0)))
    address: Expr = "%address"
    for each in map(_Operand, registers):
        size = each.bits * (1 if mnemonic == "ld1r" else each.count) // 8
        if mnemonic.startswith("ld"):
            each.write(v, v.fetch(address, size, each.bits) * (each.count if mnemonic == "ld1r" else 1))
        else:
            v.deposit(address, each.read(v), each.bits)
        address = calc("add", address, size)
    if before or after:
        v.write(v.dialect.register(base), calc("add", "%address", int(after or "0", 0)))
