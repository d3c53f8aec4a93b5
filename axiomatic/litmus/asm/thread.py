"""Turns the columns that one thread may run into its code: resolves labels, calls and the addresses of names."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from axiomatic.deadline import keep_time
from axiomatic.errors import InputError
from axiomatic.litmus.asm.decoding import Decoded
from axiomatic.litmus.asm.flags import FLAG
from axiomatic.litmus.asm.line import ADDRESS_OF, COMPUTED, END, LOCAL, RETURN
from axiomatic.litmus.asm.listing import INSTRUCTION_BYTES, Column, Listing, Position
from axiomatic.litmus.asm.patching import Patches
from axiomatic.litmus.layout import Layout
from axiomatic.program.code import Assert, Assign, Fence, Instruction, Jump, Label, Load, Marker, Store, Update, op
from axiomatic.source import Span

_RELATIVE = re.compile(r"\.[+-]\d+")


class Thread:
    """The thread starts in the first of its columns. It gets to the others only by a jump through a register."""

    def __init__(self, listing: Listing, layout: Layout, columns: Iterable[Column], patches: Patches | None) -> None:
        self._listing, self._layout, self._patches = listing, layout, patches
        self.inputs: dict[str, Span] = {}  # the flags and symbolic registers that it reads
        self._locations: dict[str, int] = {}
        self._targets: dict[Position, str] = {}  # of the jumps that name no label
        self._returns: set[Position] = set()
        self._rows = {column: [self._row(column, row) for row in range(len(column.lines))] for column in columns}

    def code(self) -> list[Instruction]:
        numbers, named = {column.number for column in self._rows}, set(self._listing.named.values())
        # A link register that was never set holds 0: the return from the thread itself.
        destinations = [
            (self._label(position), address)
            for position, address in self._listing.addresses.items()
            if position.column in numbers and (position in named or position in self._returns)
        ] + [(END, 0)]
        code: list[Instruction] = [Assign(name, address) for name, address in self._locations.items()]
        for step in self._steps():
            if isinstance(step, Jump) and step.target == COMPUTED:
                code += [Jump(step.span, label, op("eq", COMPUTED, address)) for label, address in destinations]
                code.append(Assert(step.span, 0, "this jumps to an address that is no label"))
            elif not isinstance(step, Assign) or step.register in self.inputs or not step.register.startswith(FLAG):
                code.append(step)
        return code

    def _steps(self) -> Iterator[Instruction]:
        last = list(self._rows)[-1]
        for column, rows in self._rows.items():
            labels: dict[int, list[str]] = {}
            for position, label in self._targets.items():
                if position.column == column.number:
                    labels[position.row] = [label]
            for name, row in column.labels.items():
                labels.setdefault(row, []).append(f"P{column.number}:{name}")
            for row, steps in enumerate([*rows, []]):
                yield from map(Label, labels.get(row, ()))
                yield from steps
            if column is not last and column.entries:
                yield Jump(column.entries[-1].span, END)
        yield Label(END)

    def _label(self, position: Position) -> str:
        return self._targets.setdefault(position, f"P{position.column}, instruction {position.row + 1}")

    def _row(self, column: Column, row: int) -> list[Instruction]:
        keep_time()
        position, span, patches = Position(column.number, row), column.entries[row].span, self._patches
        if not patches:
            return self._place(column.lines[row], position, span)
        return patches.fetch(position, span, lambda line, leg: patches.mark(self._place(line, position, span, leg)))

    def _place(self, line: Decoded, position: Position, span: Span, leg: str = "") -> list[Instruction]:
        """`leg` keeps apart the local labels of several instructions that may stand in one place."""
        code = [step for name in line.inputs for step in self._provide(name, position, span)]
        for step in line.code:
            match step:
                case Load(_, register, address, tags, size, reserve):
                    code.append(Load(span, register, address, tags, size, reserve))
                case Store(_, address, value, tags, size, pair, status):
                    code.append(Store(span, address, value, tags, size, pair, status))
                case Fence(_, tags):
                    code.append(Fence(span, tags))
                case Label(name):
                    code.append(Label(self._resolve(name, position, span, leg)))
                case Jump(_, target, condition, until):
                    until = until and self._resolve(until, position, span, leg)
                    code.append(Jump(span, self._resolve(target, position, span, leg), condition, until))
                case Assert() | Update() | Marker():
                    code.append(replace(step, span=span))
                case _:
                    code.append(step)
        return code

    def _provide(self, name: str, position: Position, span: Span) -> list[Instruction]:
        """What must come before a line that reads this."""
        listing, label = self._listing, name[1:]
        if not name.startswith(ADDRESS_OF):
            self.inputs.setdefault(name, span)
        elif label == RETURN:
            self._returns.add(after := Position(position.column, position.row + 1))
            return [Assign(name, listing.address(after, span))]
        elif _RELATIVE.fullmatch(label):
            return [Assign(name, listing.address(self._offset(label, position, span), span, f"line{span.line}{label}"))]
        elif label in (column := listing.columns[position.column]).labels:
            return [Assign(name, listing.address(column.find(label, span), span, label))]
        else:
            self._locations[name] = self._layout.address(label, span)
        return []

    def _resolve(self, label: str, position: Position, span: Span, leg: str) -> str:
        if label in (END, COMPUTED):
            return label
        if label.startswith(LOCAL):
            return f"{label}:{span.start}{leg}"
        if _RELATIVE.fullmatch(label):
            return self._label(self._offset(label, position, span))
        self._listing.columns[position.column].find(label, span)
        return f"P{position.column}:{label}"

    def _offset(self, target: str, position: Position, span: Span) -> Position:
        steps, rest = divmod(int(target[1:]), INSTRUCTION_BYTES)
        if rest or not 0 <= position.row + steps <= len(self._listing.columns[position.column].lines):
            raise InputError(f"there is no instruction at '{target}'", span)
        return Position(position.column, position.row + steps)
