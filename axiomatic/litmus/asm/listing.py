"""A test's code as data: its columns of decoded lines, the addresses of labels, and instructions as values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from axiomatic.deadline import keep_time
from axiomatic.errors import InputError, Unsupported
from axiomatic.hints import did_you_mean
from axiomatic.litmus import state
from axiomatic.litmus.asm.decoding import Decoded, decode_entry
from axiomatic.litmus.asm.line import Dialect
from axiomatic.litmus.asm.table import Entry
from axiomatic.program.memory import Memory
from axiomatic.source import Span

INSTRUCTION_BYTES = 4
_LITERAL = re.compile(r'instr:"(.*)"')


class Position(NamedTuple):
    """Where an instruction stands. One past the last is the end of the column."""

    column: int
    row: int


class Column:
    def __init__(self, dialect: Dialect, number: int, entries: Sequence[Entry]) -> None:
        self.number = number
        self.entries: list[Entry] = []  # the instructions
        self.lines: list[Decoded] = []
        self.labels: dict[str, int] = {}  # with the row of each
        for entry in entries:
            keep_time()
            if not entry.is_label:
                self.entries.append(entry)
                self.lines.append(decode_entry(dialect, entry))
            elif entry.text in self.labels:
                raise InputError(f"P{number} has two labels '{entry.text}'", entry.span)
            else:
                self.labels[entry.text] = len(self.entries)

    def find(self, label: str, span: Span) -> Position:
        if label not in self.labels:
            raise InputError(f"P{self.number} has no label '{label}'", span, did_you_mean(label, self.labels))
        return Position(self.number, self.labels[label])


class Listing:
    """A position whose address is taken is an object in `memory`. So is an instruction that is used as a value:
    its address stands for its encoding, and a state shows it by name.
    """

    def __init__(self, dialect: Dialect, columns: Sequence[Sequence[Entry]]) -> None:
        self.dialect, self.memory = dialect, Memory()
        self.columns = [Column(dialect, number, entries) for number, entries in enumerate(columns)]
        self.addresses: dict[Position, int] = {}
        self.named: dict[int, Position] = {}  # those taken through a label, and not only by a call
        self.instructions: dict[int, Decoded] = {}  # by their values
        self._encodings: dict[str, int] = {}

    def address(self, position: Position, span: Span, label: str | None = None) -> int:
        if position not in self.addresses:
            here = (name for name, row in self.columns[position.column].labels.items() if row == position.row)
            shown = label or next(here, f"line{span.line}")
            self.addresses[position] = self.memory.allocate(f"P{position.column}:{shown}", 0, span)
        if label:
            self.named[self.addresses[position]] = position
        return self.addresses[position]

    def has_label(self, name: state.Register) -> bool:
        return any(column.number == name.thread and name.name in column.labels for column in self.columns)

    def value(self, name: state.Symbol | state.Register) -> int | None:
        """What `P1:label`, `NOP` or `instr:"B .+8"` stands for. None for the name of a location."""
        if isinstance(name, state.Register):
            if name.thread is None or name.thread >= len(self.columns):
                raise InputError(f"expected a label of one of the threads, such as P0:{name.name}", name.span)
            return self.address(self.columns[name.thread].find(name.name, name.span), name.span, name.name)
        if not self.dialect.patchable:
            return None
        if name.name.startswith(("pte_", "phy_")):
            raise Unsupported(f"'{name.name}' needs {state.TRANSLATION}, which is not modelled", name.span)
        if literal := _LITERAL.fullmatch(name.name):
            return self.encode(literal[1].strip(), name.span)
        return self.encode(name.name, name.span) if name.name == "NOP" else None

    def encode(self, text: str, span: Span) -> int:
        line = decode_entry(self.dialect, Entry(span, text))
        key = f"{line.mnemonic} {line.operands}".lower()
        if key not in self._encodings:
            shown = re.sub(r" ?, ?", ",", " ".join(text.split()))
            value = self.memory.allocate("NOP" if line.mnemonic == "nop" else f'instr:"{shown}"', 0, span)
            self._encodings[key], self.instructions[value] = value, line
        return self._encodings[key]

    def encoding_at(self, position: Position) -> int:
        """The value of the instruction there. As in a real encoding, a label has become an offset."""
        column = self.columns[position.column]
        entry, line = column.entries[position.row], column.lines[position.row]
        text, label = entry.text, line.operands[-1] if line.operands else None
        if isinstance(label, str) and label in column.labels and text.endswith(label):
            text = f"{text.removesuffix(label)}.{(column.labels[label] - position.row) * INSTRUCTION_BYTES:+}"
        return self.encode(text, entry.span)
