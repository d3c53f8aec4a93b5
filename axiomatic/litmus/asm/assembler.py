"""Turns the threads of an assembly test into a `Program`: decodes each line, and resolves labels and locations."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from lark.exceptions import UnexpectedInput

from axiomatic.errors import AxiomaticError, InputError, Unsupported
from axiomatic.grammars import syntax_error
from axiomatic.litmus import state
from axiomatic.litmus.asm.flags import FLAG
from axiomatic.litmus.asm.line import ADDRESS_OF, COMPUTED, END, LOCAL, RETURN, Dialect, Line
from axiomatic.litmus.asm.operands import parser
from axiomatic.litmus.asm.table import Entry, read_columns
from axiomatic.litmus.frame import Frame
from axiomatic.litmus.layout import Layout
from axiomatic.litmus.outcome import observe
from axiomatic.litmus.tokens import did_you_mean
from axiomatic.program.code import (
    Assert,
    Assign,
    Expr,
    Fence,
    Instruction,
    Jump,
    Label,
    Load,
    Store,
    Update,
    op,
    registers,
)
from axiomatic.program.program import Program
from axiomatic.source import Span

_MNEMONIC = re.compile(r"(?i)(?:lock\s+)?[\w.]*(?:[+-](?=\s))?")
_RELATIVE = re.compile(r"\.[+-]\d+")


class Decoded(NamedTuple):
    code: tuple[Instruction, ...]
    inputs: tuple[str, ...]  # the flags, symbolic registers and addresses that it reads


@lru_cache(maxsize=8192)
def decode(dialect: Dialect, text: str) -> Decoded:
    """Errors from here have no span."""
    written, rest = _split(text)
    mnemonic = " ".join(written.lower().split())
    handler = dialect.instructions.get(mnemonic)
    try:
        if handler is None:
            raise _unknown(dialect, written, mnemonic)
        line = Line(dialect, parser(dialect.grammar).parse(rest) if rest else ())  # type: ignore[arg-type]
        handler(line)
        line.finish()
    except (InputError, UnexpectedInput):  # a vector instruction is well formed, whatever we make of it
        if vector := re.search(rf"(?i)(?<![\w.%])({dialect.vector_registers})(?!\w)", rest):
            raise Unsupported(f"'{vector[1]}': vector and floating-point registers are not modelled") from None
        raise
    names = (name for instruction in line.code for value in _values(instruction) for name in registers(value))
    return Decoded(tuple(line.code), tuple({name: 0 for name in names if name.startswith((FLAG, ADDRESS_OF, "%"))}))


def _split(text: str) -> tuple[str, str]:
    found = _MNEMONIC.match(text)
    end = found.end() if found else 0
    return text[:end], text[end:]


def _unknown(dialect: Dialect, written: str, mnemonic: str) -> AxiomaticError:
    for feature, pattern in dialect.refusals.items():
        if re.fullmatch(pattern, mnemonic):
            return Unsupported(f"'{written}' needs {feature}, which is not modelled")
    if not mnemonic:
        return InputError("expected an instruction or a label")
    if mnemonic.removeprefix("lock ") in dialect.instructions:
        return InputError(f"'{written.split()[1]}' takes no lock prefix")
    hint = did_you_mean(mnemonic, (name.upper() if written.isupper() else name for name in dialect.instructions))
    return InputError(f"unknown {dialect.name} instruction '{written}'", None, hint)


def _values(instruction: Instruction) -> list[Expr]:
    return [getattr(instruction, name, 0) for name in ("address", "value", "condition")]


class Assembler:
    def __init__(self, dialect: Dialect, frame: Frame) -> None:
        self.dialect, self._frame = dialect, frame
        self._columns = read_columns(frame.body)
        self.layout = Layout(frame.initial, self.name_register)
        self._threads = [_Thread(self, number, column).code for number, column in enumerate(self._columns)]

    def program(self) -> Program:
        return Program(self.layout.memory, self._threads, *observe(self._frame.ending, self.layout))

    def default_model(self) -> str:
        if self.dialect.later_model:
            model, marks = self.dialect.later_model
            if any(marks & getattr(step, "tags", frozenset()) for thread in self._threads for step in thread):
                return model
        return self.dialect.model

    def name_register(self, register: state.Register) -> tuple[str, str]:
        """Its name in the code, and in a state."""
        if register.thread is not None and register.thread >= len(self._columns):
            raise InputError(f"the test has no thread P{register.thread}", register.span)
        try:
            place = self.dialect.register(register.name).place
        except AxiomaticError as error:
            raise type(error)(error.message, register.span, error.hint) from None
        return place, self.dialect.shown.get(register.name.lower(), place)


class _Thread:
    def __init__(self, assembler: Assembler, number: int, column: Sequence[Entry]) -> None:
        self._dialect, self._layout, self._number, self._column = assembler.dialect, assembler.layout, number, column
        self._labels: set[str] = set()
        self._addresses: dict[str, int] = {}  # of the labels that a computed jump may go to
        self._inputs: dict[str, Span] = {}
        self._offsets: dict[int, str] = {}  # labels for the instructions that jumps such as `B .+8` go to
        lines = [self._decode(entry) for entry in column]
        self.code: list[Instruction] = []
        self._initialise(assembler, lines)
        for entry, line in zip(column, lines, strict=True):
            if entry.span.start in self._offsets:
                self.code.append(Label(self._offsets[entry.span.start]))
            for instruction in line:
                self._place(instruction, entry.span)
        self.code.append(Label(END))

    def _decode(self, entry: Entry) -> Sequence[Instruction]:
        span = entry.span
        if entry.is_label:
            if entry.text in self._labels:
                raise InputError(f"P{self._number} has two labels '{entry.text}'", span)
            self._labels.add(entry.text)
            return (Label(entry.text),)
        try:
            code, inputs = decode(self._dialect, entry.text)
        except UnexpectedInput as error:
            start = span.start + len(_split(entry.text)[0])
            found = syntax_error(error, parser(self._dialect.grammar), span.source, start, span.end)
            raise _located(found, found.span, entry) from None
        except AxiomaticError as error:
            raise _located(error, span, entry) from None
        for name in inputs:
            self._inputs.setdefault(name, span)
            if name == ADDRESS_OF + RETURN:
                code = (Assign(name, self._address_of_label(_own(RETURN, span), span)), *code)
        if ".+" in entry.text or ".-" in entry.text:
            return [
                replace(step, target=self._relative(step.target, entry)) if isinstance(step, Jump) else step
                for step in code
            ]
        return code

    def _relative(self, target: str, entry: Entry) -> str:
        if not _RELATIVE.fullmatch(target):
            return target
        instructions = [other for other in self._column if not other.is_label]
        steps, rest = divmod(int(target[1:]), 4)
        index = instructions.index(entry) + steps
        if rest or not 0 <= index <= len(instructions):
            raise InputError(f"there is no instruction at '{target}'", entry.span)
        if index == len(instructions):
            return END
        self._labels.add(label := f"instruction {index + 1}")
        self._offsets[instructions[index].span.start] = label
        return label

    def _initialise(self, assembler: Assembler, lines: Sequence[Sequence[Instruction]]) -> None:
        given = set()
        for register, value in self._layout.registers:
            if register.thread == self._number or (register.thread is None and register.name in self._inputs):
                given.add(place := assembler.name_register(register)[0])
                if place != self._dialect.zero:
                    self.code.append(Assign(place, value if isinstance(value, int) else self._label_value(value)))
            elif register.thread is not None and self._number == 0:
                assembler.name_register(register)
        for name, span in self._inputs.items():
            if name[0] == ADDRESS_OF and name[1:] != RETURN:
                find = self._address_of_label if name[1:] in self._labels else self._layout.address
                self.code.append(Assign(name, find(name[1:], span)))
            elif name[0] == "%" and name not in given and not _assigns(lines, name):
                raise InputError(f"'{name}' is no register, and the initial state gives it no value", span)

    def _label_value(self, label: state.Register) -> int:
        if label.thread != self._number:
            raise Unsupported("the address of another thread's code needs instruction fetch", label.span)
        self._check_label(label.name, label.span)
        return self._address_of_label(label.name, label.span)

    def _address_of_label(self, name: str, span: Span) -> int:
        if name not in self._addresses:
            shown = f"P{self._number}:{f'line{span.line}' if name.startswith(LOCAL) else name}"
            self._addresses[name] = self._layout.memory.allocate(shown, 0, span)
        return self._addresses[name]

    def _check_label(self, name: str, span: Span) -> None:
        if name not in self._labels and name != END:
            raise InputError(f"P{self._number} has no label '{name}'", span, did_you_mean(name, self._labels))

    def _place(self, instruction: Instruction, span: Span) -> None:
        code = self.code
        match instruction:
            case Assign():
                if instruction.register in self._inputs or not instruction.register.startswith(FLAG):
                    code.append(instruction)
            case Load(_, register, address, tags, size, reserve):
                code.append(Load(span, register, address, tags, size, reserve))
            case Store(_, address, value, tags, size, pair, status):
                code.append(Store(span, address, value, tags, size, pair, status))
            case Label(name):
                code.append(Label(_own(name, span)))
            case Jump(target=target) if target == COMPUTED:
                # A link register that was never set holds 0: the return from the thread itself.
                for label, address in [*self._addresses.items(), (END, 0)]:
                    code.append(Jump(span, label, op("eq", COMPUTED, address)))
                code.append(Assert(span, 0, "this jumps to an address that is no label of its thread"))
            case Jump(_, target, condition, until):
                if not target.startswith(LOCAL):
                    self._check_label(target, span)
                code.append(Jump(span, _own(target, span), condition, until and _own(until, span)))
            case Fence(_, tags):
                code.append(Fence(span, tags))
            case Assert() | Update():
                code.append(replace(instruction, span=span))
            case _:
                code.append(instruction)


def _located(error: AxiomaticError, span: Span | None, entry: Entry) -> AxiomaticError:
    hint = f"is a ';' missing on line {entry.span.line}?" if "\n" in entry.text else error.hint
    return type(error)(error.message, span, hint)


def _assigns(lines: Sequence[Sequence[Instruction]], register: str) -> bool:
    return any(isinstance(step, Assign) and step.register == register for line in lines for step in line)


def _own(label: str, span: Span) -> str:
    return f"{label}:{span.start}" if label.startswith(LOCAL) else label
