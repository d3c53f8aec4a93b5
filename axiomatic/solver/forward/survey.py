"""Visits every state of the machine, and keeps one way to each thing that it finds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from axiomatic.deadline import keep_time
from axiomatic.program.events import Event
from axiomatic.program.shortcuts import uses
from axiomatic.program.terms import Term
from axiomatic.solver.budget import Budget
from axiomatic.solver.forward.automaton import Edge, Point
from axiomatic.solver.forward.discipline import Discipline
from axiomatic.solver.forward.forgetting import Forgetter
from axiomatic.solver.forward.machine import Machine, Mode, Run, State, Step, Trace, are_met, successor
from axiomatic.solver.forward.memory import Cell, Message
from axiomatic.solver.forward.outlook import Outlooks
from axiomatic.solver.forward.script import Script, Threads
from axiomatic.solver.forward.tokens import Asymmetric, Beyond, Token, concrete
from axiomatic.solver.forward.twins import Cast

HANG, ENDS = "hang", "ends"  # every thread waits or has ended; every thread has ended
_MOST_STATES = 600_000  # about a gigabyte
_STATE_COST = 8  # for each successor, in moves


class _Lead(NamedTuple):
    """A state, and where a thread had got to from there."""

    state: State
    trace: Trace
    number: int = 0
    run: Run | None = None


class Choices(NamedTuple):
    """All that makes an execution. A read without a source saw the initial value of its cell."""

    sources: dict[Event, Event | int]
    positions: dict[Event, int]  # of the writes, in their cells' orders
    chosen: dict[Term, int]


class Subject(NamedTuple):
    threads: Threads
    scripts: Sequence[Script]
    cells: Mapping[Event, Sequence[int]]  # those that each event may touch


class Survey:
    """`found` has each race, hang, end, hazard and stop so far. Once `done`, there are no others."""

    def __init__(self, subject: Subject, discipline: Discipline, mode: Mode) -> None:
        threads, scripts, cells = subject
        self.mode, self._threads = mode, threads
        self.cast = Cast(threads, scripts, discipline.roles, mode.twins)
        self.found: dict[Hashable, _Lead] = {}
        self._machine = Machine(threads, self.cast, discipline, mode, self._notice)
        self._outlooks, self._alone = Outlooks(self._machine, cells), uses("alone")
        forgets = uses("forgetting") and not self._machine.orders
        self._forgetter = Forgetter(self._machine, self._outlooks) if forgets else None
        self._firsts = {family.threads[0]: family for family in self.cast.families}
        self._pending: list[tuple[State, Trace]] = [(self._machine.initial, None)]
        self._seen, self._caches = {self._machine.initial}, uses("state-caching")
        self.done = False

    def _notice(self, what: Hashable, step: Step, run: Run) -> None:
        if not step.whole and not self._machine.is_cyclic(step, run):
            self._machine.noticed.add(what)
            self.found.setdefault(self.cast.alike.get(what, what), _Lead(step.state, None, step.number, run.copy()))

    def advance(self, budget: Budget) -> None:
        """Visits states until it finds something, or the budget is spent."""
        known, pending, machine = len(self.found), self._pending, self._machine
        while pending and budget.left > 0 and len(self.found) == known:
            keep_time()
            moves = machine.moves
            successors = self._visit(*pending.pop())
            budget.spend(machine.moves - moves + _STATE_COST * (1 + successors))
            if len(self._seen) > _MOST_STATES:
                raise Beyond
        if not pending and not self.done:
            if not self.cast.holds(self._machine.store):
                raise Asymmetric
            self.done = True
            self._seen.clear()

    def _visit(self, state: State, trace: Trace) -> int:
        """Says how many successors the state has."""
        machine, elder, threads = self._machine, self.cast.elder, state[0]
        fresh, steps = machine.initial[0], dict[int, Step]()
        for number, thread in enumerate(threads):
            if thread.place.last or (number in elder and threads[elder[number]] is fresh[elder[number]]):
                continue
            step = steps[number] = machine.step(state, number, trace)
            if number in self._firsts and thread is fresh[number] and (step.runs or not step.awaits):
                self.cast.note_beginning(self._firsts[number], state[1])
            if step.runs and self._alone and self._outlooks.is_alone(step):
                steps = {number: step}
                break
        else:
            self._at_rest(state, trace, steps)
        for step in reversed(steps.values()):
            for run in reversed(step.runs):
                after, known = successor(step, run), len(self._seen)
                if self._forgetter:
                    after = self._forgetter.forget(after, self._touched(step, run))
                self._seen.add(after)
                new = len(self._seen) > known or not self._caches
                if new and not (machine.orders and machine.is_cyclic(step, run)):
                    self._pending.append((after, run.trace))
        return sum([len(step.runs) for step in steps.values()])

    def _touched(self, step: Step, run: Run) -> Iterable[Cell]:
        """A thread that ends lets go of every cell."""
        if run.place.last:
            return [*self._machine.store.cells.values()]
        cells, trace = set(), run.trace
        while trace and trace is not step.trace:
            if trace[2]:
                cells.add(trace[1].cell)
            trace = trace[0]
        return cells

    def _at_rest(self, state: State, trace: Trace, steps: dict[int, Step]) -> None:
        """Whether the program can end here, or hang. A twin that was not tried can do as its elder does."""
        (threads, memory, _), waiting, ended = state, False, True
        for number, step in steps.items():
            if any(are_met(needs, memory) for needs in step.waits):
                waiting = True
            elif not step.awaits:
                return
            ended &= threads[number] is self._machine.initial[0][number] and number in self._threads.starts
        for place in (thread.place for thread in threads):
            if place.last and place.last.kind == "stop":
                if place.seen is None or not are_met(place.seen, memory):
                    return
                waiting = True
        if waiting or ended:
            self.found.setdefault(HANG if waiting else ENDS, _Lead(state, trace))

    def cells(self) -> dict[Event, list[int]]:
        """Those that each access has touched, or its twins would have."""
        found, alike = defaultdict[object, set[int]](set), self.cast.alike
        for point in (point for each in self._machine.automata for point in each.points.values()):
            if point.kind == "access":
                address = point.operands[0]
                own = address.values if isinstance(address, Token) else [concrete(address)]
                found[alike.get(point.subject, point.subject)].update(own)
        return {event: sorted(found[alike.get(event, event)]) for event in self._threads.unrolled.events}

    def complete(self, what: Hashable) -> Choices | None:
        """Runs on from something that was found until no thread can go further."""
        machine, (state, trace, number, run) = self._machine, self.found[what]
        steps = [machine.resume(state, number, run.copy())] if run else []
        while True:
            keep_time()
            best: tuple[tuple[bool, bool, int], Step, Run] | None = None
            live = (number for number, thread in enumerate(state[0]) if not thread.place.last)
            for step in steps or (machine.step(state, number, trace, True, what != HANG) for number in live):
                for run in step.runs:
                    place = run.place
                    stops = place.last is not None and place.last.kind == "stop"
                    stuck = stops and place.seen is not None and are_met(place.seen, run.memory)
                    merit = stuck if what == HANG else not stops, stuck, run.view.bit_count()
                    if (not best or merit > best[0]) and not machine.is_cyclic(step, run):
                        best = merit, step, run
                if best and best[0][0]:
                    break
            if not best:
                return None if steps else self._choices(trace)
            state, trace, steps = successor(best[1], best[2]), best[2].trace, []

    def _choices(self, trace: Trace) -> Choices:
        taken: list[tuple[Point, Message | None, Edge | None, int]] = []
        while trace:
            taken.append(trace[1:])
            trace = trace[0]
        sources: dict[Event, Event | int] = {}
        chosen: dict[Term, int] = {}
        orders: dict[Cell, list[Point]] = defaultdict(list)
        edges = [automaton.start for automaton in self._machine.automata]
        for point, message, edge, later in reversed(taken):
            chosen.update(dict.fromkeys(edges[point.thread].choices.get(point, ()), 1))
            edges[point.thread] = edge or edges[point.thread]
            if message:
                order = orders[point.cell]
                at = len(order) - later
                if point.subject.read:
                    sources[point.subject] = order[at - 1].subject if at else point.cell.address
                if point.bit:
                    order.insert(at, point)
        positions = {point.subject: at for order in orders.values() for at, point in enumerate(order, 1)}
        return Choices(sources, positions, chosen)
