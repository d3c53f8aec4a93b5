"""Code that changes code: finds out whether a test can touch its instructions, and makes it fetch those that it can.

As in herd7's variant `ifetch`, only an instruction whose address is taken through a label can change, and only into
an instruction that the test names or has at another such label.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

from axiomatic.deadline import keep_time
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus import state
from axiomatic.litmus.asm.decoding import Decoded
from axiomatic.litmus.asm.line import tags
from axiomatic.litmus.asm.listing import INSTRUCTION_BYTES, Listing, Position
from axiomatic.litmus.asm.words import calc, zext
from axiomatic.program.code import (
    Assert,
    Assign,
    Expr,
    Fence,
    Instruction,
    Jump,
    Label,
    Load,
    Marker,
    Op,
    Store,
    Tags,
    Update,
)
from axiomatic.program.memory import Cell
from axiomatic.source import Span

_FETCHED = "fetched instruction"
_RESTRICTED = tags("Restricted-CMODX")


def resolve_aliases(initial: Sequence[state.Entry], listing: Listing) -> Sequence[state.Entry]:
    """The one use of page tables that we model: `pte_label=(oa:phy_x)` makes `x` a second name for an instruction."""
    aliases: dict[str, state.Register] = {}
    mappings = [entry for entry in initial if isinstance(entry.value, state.PageFrame)]
    flushes = any(line.mnemonic == "ic" for column in listing.columns for line in column.lines) if mappings else False
    for place, *_, frame in mappings:
        assert isinstance(frame, state.PageFrame)
        label = place.name.removeprefix("pte_")
        owners = [column.number for column in listing.columns if label in column.labels]
        if len(owners) == 1 and label != place.name and frame.name not in aliases and not flushes:
            aliases[frame.name] = state.Register(place.span, owners[0], label)
    for place, *_, frame in mappings:
        assert isinstance(frame, state.PageFrame)
        alias = aliases.get(frame.name)
        if not alias or place.name not in (f"pte_{frame.name}", f"pte_{alias.name}"):
            raise Unsupported(f"'{place.name}' needs {state.TRANSLATION}, which is not modelled", place.span)
    return [
        entry._replace(value=aliases.get(entry.value.name, entry.value))
        if isinstance(entry.value, state.Symbol)
        else entry
        for entry in initial
        if entry not in mappings
    ]


class Reach(NamedTuple):
    """Where the address of a label may get to."""

    memory: bool = False  # so that any thread may come by it
    accesses: bool = False  # so that code is read, written or flushed


def trace(listing: Listing, threads: Iterable[Sequence[Instruction]], reach: Reach) -> Reach:
    """At least `reach`, and more than can really happen. Repeat it until that stays the same."""
    stored = reach.memory or any(cell.initial in listing.named for cell in listing.memory.cells.values())
    accessed = reach.accesses
    for code in threads:
        holders: set[int | str] = set(listing.named)
        holders |= {step.register for step in code if stored and isinstance(step, Load | Update)}
        known = 0
        while known < len(holders):
            keep_time()
            known = len(holders)
            holders |= {step.register for step in code if isinstance(step, Assign) and _holds(step.value, holders)}
        stored |= any(_holds(step.value, holders) for step in code if isinstance(step, Store | Update))
        accesses = (step for step in code if isinstance(step, Load | Store | Update | Marker))
        accessed |= any(_holds(step.address, holders) for step in accesses)
    return Reach(stored, accessed)


def _holds(value: Expr, holders: set[int | str]) -> bool:
    return any(_holds(arg, holders) for arg in value.args) if isinstance(value, Op) else value in holders


class Patches:
    """Gives each instruction that may change a cell. `caches` are the tags of its fetches."""

    def __init__(self, listing: Listing, caches: Tags) -> None:
        self._listing, self._tags = listing, tags("Fetch") | caches
        self._serial = itertools.count()
        self._originals: dict[Position, int] = {}
        for address, position in list(listing.named.items()):
            if position.row < len(listing.columns[position.column].lines):
                value = self._originals[position] = listing.encoding_at(position)
                listing.memory.cells[address] = Cell(listing.memory.objects[address], INSTRUCTION_BYTES, value)
        safe = listing.dialect.patchable
        self._restricted = [value for value, line in listing.instructions.items() if line.mnemonic not in safe]

    def fetch(
        self, position: Position, span: Span, place: Callable[[Decoded, str], list[Instruction]]
    ) -> list[Instruction]:
        """The code for this position: a read of it, and then whichever instruction that gave."""
        listing = self._listing
        written = listing.columns[position.column].lines[position.row]
        if position not in self._originals:
            return place(written, "")
        original, done = self._originals[position], f"fetched at {span.start}"
        marks = self._tags | _RESTRICTED if original in self._restricted else self._tags
        code: list[Instruction] = [Load(span, _FETCHED, listing.addresses[position], marks, INSTRUCTION_BYTES)]
        for value, line in listing.instructions.items():
            keep_time()
            leg = f"{done}, not {value}"
            try:
                steps = place(written if value == original else line, leg)
            except InputError as error:
                if value == original:
                    raise
                # An instruction that makes no sense here is an error only if it really gets here.
                message = f"this may be replaced by {listing.memory.describe(value)}, but {error.message}"
                steps = [Assert(span, 0, message, "unsupported")]
            code += [_skip(span, leg, calc("ne", zext(_FETCHED, 32), value)), *steps, Jump(span, done), Label(leg)]
        message = "this may be replaced by a value that is not one of the test's instructions"
        return [*code, Assert(span, 0, message, "unsupported"), Label(done)]

    def mark(self, code: Iterable[Instruction]) -> list[Instruction]:
        """Tags each store where it writes an instruction that is unsafe to change while it may be running."""
        marked: list[Instruction] = []
        for step in code:
            if isinstance(step, Fence) and "IC.IALLU" in step.tags and len(self._listing.columns) > 1:
                message = "this is taken to reach every processor, as Arm's model has it, but need reach only its own"
                marked.append(Assert(step.span, 0, f"{message}; IC IALLUIS reaches all", "unpredictable"))
            if not (isinstance(step, Store) and step.size == INSTRUCTION_BYTES and self._restricted):
                marked.append(step)
                continue
            unsafe = reduce(partial(calc, "either"), (calc("eq", step.value, value) for value in self._restricted))
            other, done = (f"label {next(self._serial)}" for _ in range(2))
            marked += [_skip(step.span, other, calc("not", unsafe)), replace(step, tags=step.tags | _RESTRICTED)]
            marked += [Jump(step.span, done), Label(other), step, Label(done)]
        return marked


def _skip(span: Span, label: str, condition: Expr) -> Jump:
    return Jump(span, label, calc("nodep", condition), label)
