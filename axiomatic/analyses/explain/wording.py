"""Turns the events and edges of one execution into sentences about the test's own lines."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal

from axiomatic.analyses.explain.cycles import Cause, Edge
from axiomatic.analyses.explain.names import Names
from axiomatic.analyses.explain.names import listed as listed
from axiomatic.analyses.explain.result import Action, Link, Rule, Scene
from axiomatic.program.events import Event
from axiomatic.program.memory import FREED, SHADOW, UNWRITTEN, base_of, offset_of
from axiomatic.relations.axioms import Axiom
from axiomatic.solver.execution import Execution
from axiomatic.source import Span

_LOCKING = {
    "LKR": "finds {} free",
    "LKW": "takes {}",
    "UL": "releases {}",
    "LF": "finds {} held",
    "RL": "finds {} held",
    "RU": "finds {} free",
    "Srcu-lock": "enters a section of {}",
    "Srcu-unlock": "leaves a section of {}",
    "Sync-srcu": "waits for the readers of {}",
}
_DEPENDENCIES = {"addr": "an address", "data": "a data", "ctrl": "a control"}
_DECLARED = {"execution-edge": "an XEDGE", "visibility-edge": "a VEDGE", "push-edge": "a PEDGE"}
_GRACE = ("Sync-rcu", "Sync-srcu")
_FETCHES = frozenset({"Fetch", "Fetch-code"})
_NO_VALUE: dict[int, str] = {UNWRITTEN: "(never written)", FREED: "(freed)"}
_THREAD_CELL = re.compile(r"(start|end) of (.*)")
_ORDERS_NOTHING = frozenset({"R", "W", "M", "F", "ONCE", "A", "RLX", "NA", "Barrier", "Signal-fence"})
_CALL = re.compile(r"(\w+)\s*\(.*\)$")
_ORDER = re.compile(r"\b(?:memory_order_|__ATOMIC_)\w+")
_LONGEST = 60


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def literal(value: int | str) -> str:
    """A pointer's value is its target's name. An instruction, or the lack of any value, is no pointer."""
    return f"&{value}" if isinstance(value, str) and not re.match(r"\(|NOP$|instr:", value) else str(value)


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def spans(events: Iterable[Event]) -> tuple[Span, ...]:
    return tuple(dict.fromkeys(event.span for event in events if event.span))


def one_line(span: Span | None) -> str:
    text = " ".join(span.text.split()).removesuffix(";") if span else ""
    return "".join(char if char.isprintable() else "?" for char in text)


def rule(axiom: Axiom) -> Rule:
    if axiom.span is None:
        return Rule(axiom.name, "", None)
    # The span has only the statement's first word.
    source, start, _ = axiom.span
    statement = re.compile(rf"(?s:.){{0,400}}?\bas\s+{re.escape(axiom.name)}|.*").match(source.text, start)
    return Rule(axiom.name, one_line(Span(source, start, statement.end() if statement else start)), axiom.span)


def is_grace_period(event: Event) -> bool:
    return not event.tags.isdisjoint(_GRACE)


class Narrator:
    def __init__(self, execution: Execution) -> None:
        self.execution, self._memory = execution, execution.unrolled.program.memory
        self.names = Names(execution.unrolled)
        self._lines = {event: self.names.line(event.span) for event in execution.events if event.span}
        self._sharing: dict[tuple[int | None, str], list[Event]] = defaultdict(list)
        for event, line in self._lines.items():
            if "M" in event.tags and not self._deed(event):
                self._sharing[event.thread, line].append(event)

    def scene(self, interleaving: Sequence[Event] = ()) -> Scene:
        execution = self.execution
        orders = {
            self._memory.cells[cell].name: tuple(write.index for write in writes)
            for cell, writes in sorted(execution.orders.items())
            if offset_of(cell) < SHADOW and not _THREAD_CELL.match(self._memory.cells[cell].name)
        }
        finished = not any(execution.value(stop.guard) for stop in execution.unrolled.stops)
        actions = {event.index: self._action(event) for event in execution.events}
        state, order = execution.state() if finished else {}, tuple(event.index for event in interleaving)
        return Scene(actions, orders, state, order, self.names.threads, tuple(self.names.origins()))

    def _action(self, event: Event) -> Action:
        source = self.execution.sources.get(event) if event.tags.isdisjoint(_LOCKING) else None
        return Action(
            event.index,
            event.thread,
            event.span,
            self._stopped(event) if "Cut" in event.tags else one_line(event.span),
            self.effect(event),
            self.location(event) if event in self.execution.cells else None,
            None if event.read is None else self._shown(event, read=True),
            None if event.written is None else self._shown(event, read=False),
            source.index if source else None,
            self.who(event),
            self._lines.get(event, ""),
        )

    def _stopped(self, cut: Event) -> str:
        stops = (stop for stop in self.execution.unrolled.stops if stop.thread == cut.thread)
        kind = next((stop.kind for stop in stops if self.execution.value(stop.guard)), "spin")
        return "(still in this loop)" if kind in ("spin", "bound") else f"(stays in) {one_line(cut.span)}"

    def who(self, event: Event) -> str:
        return self.names.thread(event.thread)

    def on(self, event: Event) -> str:
        return self.names.on(event.span) if event.span else "at the start"

    def location(self, event: Event) -> str:
        return self._memory.cells[self.execution.cells[event]].name

    def _shown(self, event: Event, read: bool) -> int | str:
        value = self.execution.value((event.read if read else event.written) or 0)
        return _NO_VALUE.get(value) or self._memory.describe(value)

    def _holds(self, event: Event, read: bool) -> str:
        return f"{self.location(event)} = {literal(self._shown(event, read))}"

    def _deed(self, event: Event) -> tuple[str, str] | None:
        """As a verb and as a noun, for an access that only stands for something: the end of a thread, or of a life."""
        if "M" not in event.tags:
            return None
        if found := _THREAD_CELL.match(self.location(event)):
            named = (number for number, name in self.names.threads.items() if name == found[2])
            thread = self.names.thread(next(named, None)) or found[2]
            if found[1] == "start":
                return ("begins", "start") if event.read else (f"starts {thread}", f"creation of {thread}")
            return (f"joins {thread}", f"join of {thread}") if event.read else ("ends", "end")
        if event.read is None and (value := self._shown(event, read=False)) in _NO_VALUE.values():
            name = self._memory.describe(base_of(self.execution.cells[event]))
            freed = value == _NO_VALUE[FREED]
            return (f"frees {name}", f"freeing of {name}") if freed else (f"allocates {name}", f"allocation of {name}")
        return None

    def seen(self, read: Event) -> str:
        return self.effect(read).partition(", writes")[0]

    def effect(self, event: Event) -> str:
        for tag, words in _LOCKING.items():
            if tag in event.tags:
                return words.format(self.location(event))
        if deed := self._deed(event):
            return deed[0]
        reads = "fetches" if event.tags & _FETCHES else "reads"
        parts = [f"{reads} {self._holds(event, True)}"] if event.read is not None else []
        return ", ".join(parts + ([f"writes {self._holds(event, False)}"] if event.written is not None else []))

    def noun(self, event: Event) -> str:
        """Such as "load of x"; or, for what is no plain access, its primitive."""
        if "M" not in event.tags or not event.tags.isdisjoint(_LOCKING):
            return self.primitive(event)
        if deed := self._deed(event):
            return deed[1]
        kind = "store to" if event.read is None else "load of" if event.written is None else "update of"
        return f"{'fetch of' if event.tags & _FETCHES else kind} {self.location(event)}"

    def primitive(self, event: Event) -> str:
        """A call without its arguments, but for a memory order; anything else as it is written."""
        text = one_line(event.span)
        if call := _CALL.match(text):
            return f"{call[1]}({', '.join(_ORDER.findall(text))})"
        return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 3]}..."

    def _turn(self, event: Event) -> str:
        """Which time round, where a line does the same thing more than once."""
        line = self._sharing.get((event.thread, self._lines[event]), [])
        alike = [other for other in line if self.noun(other) == self.noun(event)]
        if len(alike) < 2 or event not in alike:
            return ""
        turn = alike.index(event) + 1
        return f"{turn}{'th' if turn % 100 in (11, 12, 13) else {1: 'st', 2: 'nd', 3: 'rd'}.get(turn % 10, 'th')} "

    def line(self, event: Event) -> str:
        """Such as "line 9", with more only where that could mean two accesses."""
        line = self._lines[event]
        if len(self._sharing.get((event.thread, line), ())) > 1:
            return f"{line} ({self._turn(event)}{self.noun(event)})"
        return line

    def access(self, event: Event) -> str:
        """Such as "the load of x on line 9"."""
        if event.thread is None:
            return f"the initial value of {self.location(event)}"
        return f"the {self._turn(event)}{self.noun(event)} {self.on(event)}"

    def owned(self, event: Event) -> str:
        """Such as "P0's load of x on line 9"."""
        return self.access(event) if event.thread is None else f"{self.who(event)}'s {self.access(event)[4:]}"

    def place(self, event: Event) -> str:
        return "the initial state" if event.thread is None else f"{self.who(event)} {self._lines[event]}"

    def call(self, event: Event) -> str:
        what = "grace period of the " if is_grace_period(event) else ""
        return f"the {what}{self.primitive(event)} {self.on(event)}"

    def link(self, edge: Edge, gap: Literal["unordered", "weak"] | None = None) -> Link:
        via = dict.fromkeys(event.index for cause in edge.causes for event in cause.events)
        waits = edge.relation == "po" and any(is_grace_period(cause.events[0]) for cause in edge.causes)
        relation = "grace-period" if waits else edge.relation
        return Link(edge.kind, edge.source.index, edge.target.index, relation, self._text(edge, gap), (*via,), gap)

    def _text(self, edge: Edge, gap: str | None) -> str:
        a, b = (edge.target, edge.source) if edge.backward else (edge.source, edge.target)
        locking = any(not each.tags.isdisjoint(_LOCKING) or self._deed(each) for each in (a, b))
        here, there = self.place(a), self.place(b)
        match edge.kind:
            case "po":
                return f"{self.who(a)}: {self._local(edge, gap)}"
            case "rf" if "LKR" in b.tags:
                return (
                    f"{here} {self.effect(a) if a.span else 'has it free'}, and {there} takes {self.location(b)} next"
                )
            case "rf" if b.read is not None and not locking:
                return f"{here} writes {self._holds(a, False)}, which {there} reads"
            case "rf":
                return f"{here} {self.effect(a)}, so {there} {self.effect(b)}"
            case "fr" if a.read is not None and b.written is not None and not locking:
                return f"{here} reads {self._holds(a, True)}, too early to see {there} write {self._holds(b, False)}"
            case "co" if a.written is not None and b.written is not None and not locking:
                newer = literal(self._shown(b, False))
                return f"{here} writes {self._holds(a, False)}, which {there} overwrites with {newer}"
            case "fr" | "co":
                return f"{here} {self.effect(a)} before {there} {self.effect(b)}"
            case "rmw" if a.span == b.span:
                return f"{self.who(a)}: {self.call(a)} reads and writes {self.location(a)} in one atomic step"
            case "rmw":
                return f"{self.who(a)}: {self.line(a)} and {self.line(b)} are one atomic step"
        if edge.relation.endswith("-order"):  # one of two directions, which the model leaves to chance
            return f"suppose that {self.owned(a)} comes before {self.owned(b)}"
        return f"{self.owned(a)} is related to {self.owned(b)} by {edge.relation or 'the model'}"

    def _local(self, edge: Edge, gap: str | None) -> str:
        a, b = edge.source, edge.target
        if sections := [cause for cause in edge.causes if cause.kind == "section"]:
            start, end = sections[0].events
            for period in (cause.events[0] for cause in edge.causes if is_grace_period(cause.events[0])):
                if start.index < period.index < end.index:
                    return f"{self.call(period)} lies inside {self._cause(sections[0], edge)}, which it waits for"
            others = [self._cause(cause, edge) for cause in edge.causes if cause is not sections[0]]
            text = f"{self.line(a)} comes before the end, and {self.line(b)} after the start, of "
            if all(start.index <= each.index <= end.index for each in (a, b)):
                text = f"{self.line(a)} and {self.line(b)} are both in " if a is not b else f"{self.line(a)} is in "
            return f"{text}{self._cause(sections[0], edge)}{f', with {listed(others)}' if others else ''}"
        text = f"{self.line(a)} before {self.line(b)}"
        if gap == "unordered":
            return f"{text} in the source, but NOT ORDERED"
        return f"{text}, {self.because(edge)}{', but NOT STRONGLY ENOUGH' if gap else ''}"

    def is_one_location(self, edge: Edge) -> bool:
        cells = self.execution.cells
        return edge.source in cells and cells[edge.source] == cells.get(edge.target) and not self._deed(edge.target)

    def because(self, edge: Edge) -> str:
        if "By-device" in edge.source.tags:
            return "as a device's accesses take effect in order"
        if edge.causes:
            return f"by {listed(list(dict.fromkeys(self._cause(cause, edge) for cause in edge.causes)))}"
        if self.is_one_location(edge):
            return f"as both access {self.location(edge.source)}"
        return "by program order"

    def _cause(self, cause: Cause, edge: Edge) -> str:
        first, last = cause.events[0], cause.events[-1]
        if cause.kind == "event":
            remote = (each for each in self.execution.events if "Memb" in each.tags and each.thread != first.thread)
            if first.tags <= _ORDERS_NOTHING and (memb := next(remote, None)):
                return f"the barrier that {self.who(memb)}'s {self.primitive(memb)} runs on this thread"
            return self.call(first)
        if cause.kind == "section":
            start, end = self._lines[first], self._lines[last]
            return f"the read-side section of {start.replace('line ', 'lines ')} to {end.removeprefix('line ')}"
        if cause.kind in _DECLARED:
            return _DECLARED[cause.kind]
        kind = _DEPENDENCIES.get(cause.kind.removeprefix("pick-"), f"a {cause.kind}")
        text = f"{kind} dependency{' through a choice' * cause.kind.startswith('pick-')}"
        if (first, last) == (edge.source, edge.target) or (first is edge.source and "F" in last.tags):
            return text
        return f"{text} from {self.line(first)} to {self.line(last)}"
