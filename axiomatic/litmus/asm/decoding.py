"""Turns the text of one line of assembly into instructions that do not depend on where it stands."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from lark.exceptions import UnexpectedInput

from axiomatic.errors import AxiomaticError, InputError, Unsupported
from axiomatic.grammars import syntax_error
from axiomatic.hints import did_you_mean
from axiomatic.litmus.asm.flags import FLAG
from axiomatic.litmus.asm.line import ADDRESS_OF, Dialect, Line
from axiomatic.litmus.asm.operands import Operand, parser
from axiomatic.litmus.asm.table import Entry
from axiomatic.program.code import Assign, Expr, Instruction, registers

_MNEMONIC = re.compile(r"(?i)(?:lock\s+)?[\w.]*(?:[+-](?=\s))?")


class Decoded(NamedTuple):
    mnemonic: str
    operands: tuple[Operand, ...]
    code: tuple[Instruction, ...]
    inputs: tuple[str, ...]  # the flags, symbolic registers and addresses that it reads
    reads: frozenset[str]
    writes: frozenset[str]


@lru_cache(maxsize=8192)
def decode(dialect: Dialect, text: str) -> Decoded:
    """Errors from here have no span."""
    written, rest = _split(dialect, text)
    mnemonic = " ".join(written.lower().split())
    try:
        if written or not dialect.infix:
            _check_mnemonic(dialect, written, mnemonic)
        operands: tuple[Operand, ...] = parser(dialect.grammar).parse(rest) if rest else ()  # type: ignore[assignment]
        if dialect.infix:
            mnemonic, operands = str(operands[0]), operands[1:]
            _check_mnemonic(dialect, mnemonic.removeprefix("= "), mnemonic)
        line = Line(dialect, operands)
        dialect.instructions[mnemonic](line)
        line.finish()
    except (InputError, UnexpectedInput):  # a vector instruction is well formed, whatever we make of it
        if vector := re.search(rf"(?i)(?<![\w.%])({dialect.vector_registers})(?!\w)", rest):
            raise Unsupported(f"'{vector[1]}': vector and floating-point registers are not modelled") from None
        raise
    reads = {name: 0 for step in line.code for name in registers(*values(step))}
    inputs = tuple(name for name in reads if name.startswith((FLAG, ADDRESS_OF, "%")))
    writes = frozenset(step.register for step in line.code if isinstance(step, Assign))
    return Decoded(mnemonic, operands, tuple(line.code), inputs, frozenset(reads), writes)


def decode_entry(dialect: Dialect, entry: Entry) -> Decoded:
    """The same, with each error at its place."""
    span = entry.span
    try:
        return decode(dialect, entry.text)
    except UnexpectedInput as error:
        start = span.start + len(_split(dialect, entry.text)[0])
        problem: AxiomaticError = syntax_error(error, parser(dialect.grammar), span.source, start, span.end)
    except AxiomaticError as error:
        problem = error
    hint = f"is a ';' missing on line {span.line}?" if "\n" in entry.text else problem.hint
    raise type(problem)(problem.message, problem.span or span, hint)


def values(instruction: Instruction) -> list[Expr]:
    return [getattr(instruction, name, 0) for name in ("address", "value", "condition")]


def _split(dialect: Dialect, text: str) -> tuple[str, str]:
    """The mnemonic and the rest. An infix dialect has mnemonics only for what it refuses."""
    found = _MNEMONIC.match(text)
    end = found.end() if found and (not dialect.infix or _refusal(dialect, found[0])) else 0
    return text[:end], text[end:]


def _refusal(dialect: Dialect, mnemonic: str) -> str | None:
    return next((feature for feature, pattern in dialect.refusals.items() if re.fullmatch(pattern, mnemonic)), None)


def _check_mnemonic(dialect: Dialect, written: str, mnemonic: str) -> None:
    if mnemonic in dialect.instructions:
        return
    if feature := _refusal(dialect, mnemonic):
        raise Unsupported(f"'{written}' needs {feature}, which is not modelled")
    if not mnemonic:
        raise InputError("expected an instruction or a label")
    if mnemonic.removeprefix("lock ") in dialect.instructions:
        raise InputError(f"'{written.split()[1]}' takes no lock prefix")
    known = (name.upper() if written.isupper() else name for name in dialect.instructions)
    raise InputError(f"unknown {dialect.name} instruction '{written}'", None, did_you_mean(written, known, terse=True))
