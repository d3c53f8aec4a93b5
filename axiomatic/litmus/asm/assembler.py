"""Turns an assembly test into a `Program`: its initial state, the code of each thread, and its question."""

from __future__ import annotations

from dataclasses import replace

from axiomatic.errors import AxiomaticError, InputError
from axiomatic.litmus import state
from axiomatic.litmus.asm.line import COMPUTED, Dialect, tags
from axiomatic.litmus.asm.listing import Column, Listing
from axiomatic.litmus.asm.patching import Patches, Reach, resolve_aliases, trace
from axiomatic.litmus.asm.slips import find_slips
from axiomatic.litmus.asm.table import read_columns
from axiomatic.litmus.asm.thread import Thread
from axiomatic.litmus.frame import Frame
from axiomatic.litmus.layout import Layout
from axiomatic.litmus.outcome import describe, observe
from axiomatic.program.code import Assign, Instruction, Tags
from axiomatic.program.program import Program


class Assembler:
    def __init__(self, dialect: Dialect, frame: Frame) -> None:
        self.dialect, self._frame = dialect, frame
        self._listing = listing = Listing(dialect, read_columns(frame.body))
        self.layout = Layout(
            resolve_aliases(frame.initial, listing), self.name_register, memory=listing.memory, code=listing.value
        )
        # The thread, name and value of each register that the initial state sets. A symbolic one has no thread.
        self._given = [(each.thread, self.name_register(each)[0], value) for each, value in self.layout.registers]
        caches, self._reach = self._caches(), Reach()
        while True:
            patches = Patches(listing, caches) if self._reach.accesses and dialect.patchable else None
            self._threads = [self._thread(column, patches) for column in listing.columns]
            if not listing.named or self._reach == (reach := trace(listing, self._threads, self._reach)):
                break
            self._reach = reach
        ending = frame.ending
        self._ending = ending._replace(condition=self._labelled(ending.condition), filter=self._labelled(ending.filter))

    def program(self) -> Program:
        outcome = observe(self._ending, self.layout)
        listing = self._listing
        threads = [
            [*(line for column in self._columns(own) for line in column.lines), *listing.instructions.values()]
            for own in listing.columns
        ]
        slips = find_slips(self._frame, self.layout, threads, lambda register: self.name_register(register)[0])
        return Program(self.layout.memory, self._threads, *outcome, cautions=slips)

    def condition(self) -> str:
        return describe(self._ending.condition, lambda register: self.name_register(register)[1])

    def default_model(self) -> str:
        if self.dialect.later_model:
            model, marks = self.dialect.later_model
            if any(marks & getattr(step, "tags", frozenset()) for thread in self._threads for step in thread):
                return model
        return self.dialect.model

    def name_register(self, register: state.Register) -> tuple[str, str]:
        """Its name in the code, and in a state."""
        if register.thread is not None and register.thread >= len(self._listing.columns):
            raise InputError(f"the test has no thread P{register.thread}", register.span)
        try:
            place = self.dialect.register(register.name).place
        except AxiomaticError as error:
            raise type(error)(error.message, register.span, error.hint) from None
        return place, self.dialect.shown.get(register.name.lower(), place)

    def _caches(self) -> Tags:
        """What `CacheType=` says that the processors do without being told. DIC implies IDC."""
        for key, value in self._frame.header.items():
            if key.lower() == "cachetype" and (words := set(value.upper().split())):
                if unknown := sorted(words - {"DIC", "IDC"}):
                    raise InputError(f"expected DIC or IDC, not '{unknown[0]}'", self._frame.find_key(key))
                return tags("IDC", *words)
        return tags()

    def _labelled(self, formula: state.Formula) -> state.Formula:
        """In `1:X0=P0:label` the right side reads like a register, but is a constant."""
        if isinstance(formula, state.Connective):
            return replace(formula, parts=tuple(map(self._labelled, formula.parts)))
        if isinstance(label := formula.value, state.Register) and self._listing.has_label(label):
            return replace(formula, value=state.Symbol(label.span, f"P{label.thread}:{label.name}"))
        return formula

    def _columns(self, own: Column) -> list[Column]:
        """Its own, and those with a label that it may jump to through a register."""
        listing = self._listing
        if not listing.named or not any(COMPUTED in line.writes for line in own.lines):
            return [own]
        given = {value for number, _, value in self._given if number in (own.number, None)}
        numbers = {at.column for address, at in listing.named.items() if self._reach.memory or address in given}
        return [own, *(listing.columns[number] for number in sorted(numbers - {own.number}))]

    def _thread(self, own: Column, patches: Patches | None) -> list[Instruction]:
        columns = self._columns(own)
        thread = Thread(self._listing, self.layout, columns, patches)
        given = {
            place: value
            for number, place, value in self._given
            if number == own.number or (number is None and place in thread.inputs)
        }
        for name, span in thread.inputs.items():
            unset = name[0] == "%" and name not in given
            if unset and not any(name in line.writes for column in columns for line in column.lines):
                raise InputError(f"'{name}' is no register, and the initial state gives it no value", span)
        return [*(Assign(place, value) for place, value in given.items() if place != self.dialect.zero), *thread.code()]
