"""Turns AArch64's loads, stores, atomics, barriers and cache maintenance into the shared instruction set."""

from __future__ import annotations

from functools import partial

from axiomatic.errors import Unsupported
from axiomatic.litmus.asm.aarch64_operands import address, base_address, base_register
from axiomatic.litmus.asm.line import (
    ADDRESS_OF,
    NOWHERE,
    PLAIN,
    STATUS_AND_INPUT,
    Handler,
    Line,
    Register,
    clear_reservation,
    hint,
    tags,
)
from axiomatic.litmus.asm.operands import Bracketed
from axiomatic.litmus.asm.words import BINARY, Binary, calc, zext
from axiomatic.program.code import Expr, Marker, Tags

_OPTIONS = ("sy", "st", "ld", *(domain + kind for domain in ("osh", "ish", "nsh") for kind in ("", "st", "ld")))
_OPERATIONS = {"add": "add", "clr": "and-not", "eor": "xor", "set": "or"}
_OPERATIONS |= {name: name for name in ("smax", "smin", "umax", "umin")}


def _load(bits: int | None, signed: bool, marks: Tags, line: Line) -> None:
    result = line.register()
    if line.unmark("&"):
        line.write(result, ADDRESS_OF + line.label())
        return
    where, write_back = address(line, result)
    value = line.load(where, bits or result.bits, marks, signed)
    write_back()
    line.write(result, value)


def _store(bits: int | None, marks: Tags, line: Line) -> None:
    source = line.register()
    where, write_back = address(line, source)
    line.store(where, line.read(source), bits or source.bits, marks)
    write_back()


def _load_pair(bits: int | None, marks: Tags, line: Line) -> None:
    results = line.register(), line.register()
    line.keep_apart("loaded twice", *results)
    where, write_back = address(line, *results)
    signed, bits = bits is not None, bits or results[0].bits
    values = [line.load(calc("add", where, i * bits // 8), bits, marks, signed) for i in range(2)]
    write_back()
    for result, value in zip(results, values, strict=True):
        line.write(result, value)


def _store_pair(marks: Tags, line: Line) -> None:
    sources, operand = (line.register(), line.register()), line.peek()
    bits, (where, write_back) = sources[0].bits, address(line, *sources)
    # STILP pushes onto a stack from the top.
    for i in (1, 0) if isinstance(operand, Bracketed) and operand.written_back else (0, 1):
        line.store(calc("add", where, i * bits // 8), line.read(sources[i]), bits, marks)
    write_back()


def _parts(where: Expr, count: int, bits: int, marks: Tags) -> list[tuple[Expr, Tags]]:
    """The address and tags of each word of a single-copy atomic access."""
    if count == 1:
        return [(where, marks)]
    return [(where, marks | {"First-half"}), (calc("add", where, bits // 8), marks | {"Second-half"})]


def _load_torn_pair(line: Line, where: Expr, marks: Tags) -> list[Expr]:
    """Two 64-bit reads with no order. An acquire would give them one, so either may come first."""

    def second() -> None:
        line.assign("second half", line.load(calc("add", where, 8), 64, marks, reserve=True))

    backwards = line.choose() if "A" in marks else 0
    with line.only_if(backwards):
        second()
    first = line.load(where, 64, marks, reserve=True)
    with line.only_if(calc("not", backwards)):
        second()
    return [first, "second half"]


def _footprint(bits: int, count: int) -> int:
    """What both sides of an exclusive pair must have in common: the size, and the number of registers."""
    return bits + count


def _load_exclusive(bits: int | None, count: int, marks: Tags, line: Line) -> None:
    results = [line.register() for _ in range(count)]
    line.keep_apart("loaded twice", *results)
    bits = bits or results[0].bits
    where = line.reserve(base_address(line), _footprint(bits, count))
    if count * bits == 128:  # only a successful STXP shows that these were read together
        values = _load_torn_pair(line, where, marks)
    else:
        values = [line.load(part, bits, own, reserve=True) for part, own in _parts(where, count, bits, marks)]
    for result, value in zip(results, values, strict=True):
        line.write(result, value)


def _store_exclusive(bits: int | None, count: int, marks: Tags, line: Line) -> None:
    status, sources, base = line.register(), [line.register() for _ in range(count)], base_register(line)
    line.keep_apart(STATUS_AND_INPUT, status, *sources, base)
    where, bits = line.read(base), bits or sources[0].bits
    with line.if_still_reserved(where, _footprint(bits, count)) as failed:
        for source, (part, own) in zip(sources, _parts(where, count, bits, marks), strict=True):
            line.store(part, line.read(source), bits, own, "exclusive")
    line.write(status, failed)


def _atomic_tags(line: Line, order: str, result: Register) -> tuple[Tags, Tags]:
    """Of the read and of the write. A read into the zero register is no acquire."""
    read = "NoRet" if result.place == line.dialect.zero else "A" * ("a" in order)
    return tags("X", read), tags("X", "L" * ("l" in order))


def _atomic(operation: Binary, bits: int | None, order: str, returns: bool, line: Line) -> None:
    source = line.register()
    result, where = line.register() if returns else line.dialect.register("xzr"), base_address(line)
    bits, (reading, writing) = bits or source.bits, _atomic_tags(line, order, result)
    old = line.load(where, bits, reading, reserve=True)
    line.store(where, operation(old, line.read(source), bits), bits, writing, "amo")
    line.write(result, old)


def _compare_and_swap(bits: int | None, count: int, order: str, line: Line) -> None:
    results, new = [line.register() for _ in range(count)], [line.source() for _ in range(count)]
    where, width = base_address(line), bits or results[0].bits
    reading, writing = _atomic_tags(line, order, results[0])
    expected = [zext(line.read(result), width) for result in results]
    old = [line.load(part, width, own, reserve=True) for part, own in _parts(where, count, width, reading)]
    same = [calc("eq", a, b) for a, b in zip(old, expected, strict=True)]
    equal = line.keep(same[0] if count == 1 else calc("both", *same))
    with line.only_if(calc("either", equal, line.choose())):  # a failure may write back what it read
        for found, value, (part, own) in zip(old, new, _parts(where, count, width, writing), strict=True):
            line.store(part, calc("select", calc("pick", equal), value, calc("nodep", found)), width, own, "amo")
    # On success the register already holds the result, so a processor may keep it and guess at the comparison.
    kept = line.keep(calc("nodep", calc("both", equal, line.choose())))
    for result, found, before in zip(results, old, expected, strict=True):
        guessed = calc("also", calc("also", calc("nodep", found), before), calc("pick", equal))
        line.write(result, calc("select", kept, guessed, found))


def _barrier(name: str, line: Line) -> None:
    option = line.option(_OPTIONS, "a barrier's option") if line.operands else "sy"
    line.fence(name if name == "ISB" else f"{name}.{option.upper()}")


def _maintain_cache(name: str, line: Line) -> None:
    kind = f"{name}.{line.take(str, 'an operation such as IVAU').upper()}"
    if kind in ("IC.IALLU", "IC.IALLUIS"):
        line.fence(kind)
    elif kind in ("DC.CVAU", "IC.IVAU"):
        line.code.append(Marker(NOWHERE, line.source(), tags(kind)))
    else:
        raise Unsupported(f"'{kind.replace('.', ' ')}' is cache maintenance that is not modelled")


def instructions() -> dict[str, Handler]:
    table: dict[str, Handler] = {
        "ldp": partial(_load_pair, None, PLAIN),
        "ldpsw": partial(_load_pair, 32, PLAIN),
        "ldnp": partial(_load_pair, None, tags("NT")),
        "ldiapp": partial(_load_pair, None, tags("Q")),
        "stp": partial(_store_pair, PLAIN),
        "stnp": partial(_store_pair, tags("NT")),
        "stilp": partial(_store_pair, tags("L")),
        "clrex": clear_reservation,
        **{name: partial(_barrier, name.upper()) for name in ("dmb", "dsb", "isb")},
        **{name: partial(_maintain_cache, name.upper()) for name in ("dc", "ic")},
        **dict.fromkeys(("prfm", "prfum"), hint),
    }
    for size, bits in (("", None), ("b", 8), ("h", 16)):
        for name, mark in (("ldr", ""), ("ldur", ""), ("ldar", "A"), ("ldapr", "Q"), ("ldapur", "Q")):
            table[name + size] = partial(_load, bits, False, tags(mark))
            if name in ("ldr", "ldur", "ldapur"):
                table[f"{name}s{size or 'w'}"] = partial(_load, bits or 32, True, tags(mark))
        for name, mark in (("str", ""), ("stur", ""), ("stlr", "L"), ("stlur", "L")):
            table[name + size] = partial(_store, bits, tags(mark))
        for order in ("", "a", "l", "al"):
            table[f"cas{order}{size}"] = partial(_compare_and_swap, bits, 1, order)
            table[f"casp{order}"] = partial(_compare_and_swap, None, 2, order)
            table[f"swp{order}{size}"] = partial(_atomic, BINARY["swap"], bits, order, True)
            for name, meaning in _OPERATIONS.items():
                table[f"ld{name}{order}{size}"] = partial(_atomic, BINARY[meaning], bits, order, True)
                if "a" not in order:
                    table[f"st{name}{order}{size}"] = partial(_atomic, BINARY[meaning], bits, order, False)
    for form, bits, count in (("r", None, 1), ("rb", 8, 1), ("rh", 16, 1), ("p", None, 2)):
        table[f"ldx{form}"] = partial(_load_exclusive, bits, count, tags("X"))
        table[f"ldax{form}"] = partial(_load_exclusive, bits, count, tags("X", "A"))
        table[f"stx{form}"] = partial(_store_exclusive, bits, count, tags("X"))
        table[f"stlx{form}"] = partial(_store_exclusive, bits, count, tags("X", "L"))
    return table
