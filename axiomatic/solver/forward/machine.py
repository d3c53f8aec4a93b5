"""Takes one thread a step further, in every way that release/acquire synchronisation allows.

A step is some reads, a write, and then whatever needs no decision. A read loses nothing by waiting, since every message
stays there to be read, and a store loses nothing by going early, since others can be put before it. So only whole steps
need be interleaved, and a round of a loop that fails without a trace never becomes a state.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

from axiomatic.deadline import keep_time
from axiomatic.program.events import Event, Stop
from axiomatic.program.memory import FREED, UNWRITTEN
from axiomatic.program.shortcuts import uses
from axiomatic.solver.forward import tokens
from axiomatic.solver.forward.automaton import Automaton, Edge, Place, Point
from axiomatic.solver.forward.discipline import Discipline, Role
from axiomatic.solver.forward.memory import Cell, Memory, Message, Store
from axiomatic.solver.forward.order import Note, is_cyclic
from axiomatic.solver.forward.script import Threads
from axiomatic.solver.forward.tokens import Beyond, Datum
from axiomatic.solver.forward.twins import Cast

RACE, TWICE, OVERWRITTEN = "race", "twice", "overwritten"
WAITS = ("spin", "blocked", "grace", "join")
_FEW_MOVES, _MOST_MOVES = 100, 200_000  # in one step: before runs that meet are merged, and in all


class Mode(NamedTuple):
    """Each is tried the cheap way first."""

    twins: bool = True
    races: bool = True  # look for races, and rely on there being none
    watch: bool = False  # remember atomic accesses, as some may race with a plain one
    exact: bool = False  # also keep seq_cst events in order, and release sequences in full


class Unwatched(Exception):
    """A plain access may race with an atomic one that was not remembered."""


class Thread(NamedTuple):
    place: Place
    view: int = 0
    pending: int = 0  # what an acquire fence would add
    released: int = 0  # its view at the last release fence
    heads: tuple[tuple[int, int], ...] = ()  # for each cell's number, its view at the last release there
    log: tuple[Note, ...] = ()


# The threads, the memory, and the bits of the accesses that could race.
State: TypeAlias = tuple[tuple[Thread, ...], Memory, int]
# What went before, a point, the message that it read or wrote after, the edge that it took, and how many
# messages came after that one.
Trace: TypeAlias = "tuple[Trace, Point, Message | None, Edge | None, int] | None"
# What a waiting thread needs of memory to wait for ever: a cell, a value, and whether the cell must end with it.
Needs: TypeAlias = tuple[tuple[Cell, Datum, bool], ...]


class Run:
    """One way through a step, so far. Once it is `due`, it ends at the next place that is not eager.

    If it `wrote` only an update that changed nothing, and has made no shared access since, that one is `silent`.
    """

    __slots__ = (
        "done", "due", "heads", "log", "memory", "pending", "place", "released", "sent", "silent", "trace", "view",
        "wrote",
    )  # fmt: skip

    def __init__(self, thread: Sequence[Any], memory: Memory, done: int, trace: Trace) -> None:
        self.place, self.view, self.pending, self.released, self.heads, self.log = thread
        self.memory, self.done, self.trace = memory, done, trace
        self.due = self.wrote = False
        self.silent: Event | None = None
        self.sent: tuple[Any, ...] = ()  # for each write: its position, its message's bit and value, and its view

    def copy(self) -> Run:
        own = self.place, self.view, self.pending, self.released, self.heads, self.log
        other = Run(own, self.memory, self.done, self.trace)
        other.due, other.wrote, other.silent, other.sent = self.due, self.wrote, self.silent, self.sent
        return other

    def thread(self) -> Thread:
        if self.place.last:
            return Thread(self.place, log=self.log)
        return Thread(self.place, self.view, self.pending, self.released, self.heads, self.log)


class Step:
    """`runs` lead to new states. They have `looked` at the cells where it matters what others have written by now.

    `waits` says, for each way in which the thread can wait from here, what would keep it waiting. It `awaits`
    if it can come to a read whose one write has not been made. It `stutters` if it can stop without making a state.
    """

    __slots__ = ("awaits", "fresh", "looked", "number", "runs", "state", "stutters", "trace", "waits", "whole")

    def __init__(self, state: State, number: int, trace: Trace, whole: bool, fresh: bool) -> None:
        self.state, self.number, self.trace, self.whole, self.fresh = state, number, trace, whole, fresh
        self.runs: list[Run] = []
        self.waits: set[Needs] = set()
        self.looked: set[Cell] = set()
        self.awaits = self.stutters = False


class Machine:
    """`notice` is told of each race, hazard and stop that a run comes to, and of each misuse of freed memory."""

    def __init__(
        self, threads: Threads, cast: Cast, discipline: Discipline, mode: Mode, notice: Callable[[Any, Step, Run], None]
    ) -> None:
        unrolled, self.cast, self.mode, self.notice = threads.unrolled, cast, mode, notice
        discipline = discipline.with_heads if mode.exact else discipline
        self.roles, self._heads, self.orders = discipline.roles, discipline.heads, mode.exact and discipline.orders
        self.store = Store(unrolled.program.memory)
        self.moves = 0  # so far, as a measure of its work
        self._lazy_reads, self._eager_stores = uses("lazy-reads"), uses("eager-stores")
        self._eager_plain = mode.races and uses("eager-plain-reads")
        self._stutters, self._silent = uses("stuttering"), uses("silent-updates") and not mode.watch
        self._subsumes, self._forgets = uses("subsumption"), uses("forgetting")
        self._awaited, self.starts = threads.awaited, set(threads.starts.values())
        self._fenced = {it.thread for it in unrolled.events if "F" in it.tags and self.roles[it.tags].acquires}
        self._fences = self.marks = 0  # the bits of all seq_cst fences, and of all accesses that could race
        self.noticed: set[Hashable] = set()  # what `notice` need not be told again
        self._ends: dict[tuple[Point, Needs | None], Place] = {}
        # Until it starts another, the only thread that runs from the start is alone.
        alone = len(threads.events) - len(threads.starts) == 1
        self._alone = min((write.index for write in threads.starts.values()), default=0) if alone else 0
        self.automata = [
            Automaton(script, cast.constants[script.number], unrolled.admits, self._prepare) for script in cast.scripts
        ]
        self.initial: State = tuple([Thread(each.start.place) for each in self.automata]), (), 0

    def _prepare(self, place: Place) -> None:
        for point in place.points:
            event = point.subject
            if isinstance(event, Event):
                point.role = self.roles[event.tags]
            if point.cell is None and (point.kind in ("access", "death") or (point.kind == "stop" and event.lock != 0)):
                point.cell = self.store.cell(tokens.concrete(point.operands[0]))
                self.cast.note_address(event, point.operands[0])
                if point.kind == "access":
                    self._name(point, point.cell, event, point.role)
        if len(place.points) == 1:
            point, event = place.points[0], place.points[0].subject
            reads = point.kind == "access" and event.read is not None
            place.eager = not isinstance(event, Event) or event.private or (not reads and self._eager_stores)
            if reads and event.written is None:
                plain = self._eager_plain and not point.role.atomic
                place.eager |= event.source.thread == event.thread if event.source else plain

    def _name(self, point: Point, cell: Cell, event: Event, role: Role) -> None:
        """Gives an access its bits."""
        writes = event.written is not None
        point.bit = self.store.bit((event, cell, "message"), 2) if writes else 0
        if not self.mode.races:
            return
        if self.mode.watch or not role.atomic:
            point.mark = self.store.bit((event, cell))
            self.marks |= point.mark
            for other in range(4):
                if 2 * (not role.atomic) + writes | other == 3:  # one of the two is plain, and one writes
                    cell.rivals[other] |= point.mark
        cell.atomic |= role.atomic
        cell.contended |= not (role.atomic or event.private or event.index < self._alone)
        if cell.atomic and cell.contended and not self.mode.watch:
            raise Unwatched

    def step(self, state: State, number: int, trace: Trace, whole: bool = False, fresh: bool = False) -> Step:
        """A `whole` step may also stop without a trace, or come to a wait. A `fresh` one sees the latest."""
        return self._take(Step(state, number, trace, whole, fresh), Run(state[0][number], state[1], state[2], trace))

    def resume(self, state: State, number: int, run: Run) -> Step:
        """The rest of a step that had come this far, whole."""
        return self._take(Step(state, number, None, whole=True, fresh=True), run)

    def _take(self, step: Step, run: Run) -> Step:
        runs, moves, seen = [run], 0, set[Hashable]()
        subsumes = self._subsumes and not step.whole
        while runs:
            run = runs.pop()
            place = run.place
            if run.due and not place.eager:
                step.runs += [run] if place.points else []
                continue
            if moves > _FEW_MOVES and place.points and subsumes:
                if (key := self._key(step, run)) in seen:
                    continue
                seen.add(key)
            for point in place.points:
                own = run if point is place.points[-1] else run.copy()
                if point.kind == "access":
                    self._access(step, own, point, runs)
                else:
                    self._other(step, own, point, runs)
            if not (moves := moves + 1) % 4096:
                keep_time()
                if moves > _MOST_MOVES:
                    raise Beyond
        self.moves += moves
        if len(step.runs) > 1 and subsumes:
            step.runs = _least_knowing(step.runs)
        return step

    def _key(self, step: Step, run: Run) -> Hashable:
        """All that the rest of the step depends on. A wait also depends on what its round has read."""
        since = self.automata[step.number].script.round_start(min([point.at for point in run.place.points]))
        read, trace = [], run.trace
        while trace and trace is not step.trace and trace[1].at >= since:
            read.append((trace[1].subject, trace[1].cell, trace[2] and trace[2].value))
            trace = trace[0]
        return run.thread(), run.memory, run.done, run.due, run.wrote, run.silent, *read

    def _access(self, step: Step, run: Run, point: Point, runs: list[Run]) -> None:
        event, cell, (atomic, acquires, _, _) = point.subject, point.cell, point.role
        history, writes = cell.history(run.memory), event.written is not None
        messages, last = history.messages, len(history.messages) - 1
        if event.source:
            places: Sequence[int] = [at for at, each in enumerate(messages) if each.event is event.source]
            if not places:
                step.awaits = True
                if step.whole and run.place is not step.state[0][step.number].place:
                    step.runs.append(run)
                return
        else:
            places = range(history.oldest(run.view), last + 1)
            if event.read and not event.private and (atomic or not self._eager_plain):
                step.looked.add(cell)
        if step.fresh and not event.source:
            places = [last]
        elif writes:
            places = [at for at in places if at == last or not messages[at + 1].attached]
        mark, bit = point.mark, point.bit
        rivals = cell.rivals[2 * (not atomic) + writes] & run.done
        for at in places:
            message = messages[at]
            value = message.value if event.read else 0
            edge = point.edges.get(value) or self.automata[step.number].follow(point, value)
            if not edge.place.points:
                continue
            own = run if at == places[-1] else run.copy()
            own.place, own.trace = edge.place, (own.trace, point, message, edge, last - at)
            own.view |= history.below[at] | mark
            if writes and not atomic and self._forgets and not rivals & ~own.view:
                own.done ^= rivals  # whatever would race with those now races with this write, which follows them
            own.done |= mark
            if event.read and atomic:
                if acquires:
                    own.view |= message.view
                elif step.number in self._fenced:
                    own.pending |= message.view
            if self.orders:
                self._log(own, point, bit or message.bit)
            if writes:
                self._write(own, point, at, message, bit, edge.written)
                if messages[last].value == FREED or (edge.written == FREED and at < last):
                    self._tell(OVERWRITTEN, step, own)
            elif not event.private:
                own.due, own.silent = own.due or not self._lazy_reads, None
            if rivals & ~own.view:
                self._tell(RACE, step, own)
            runs.append(own)

    def _log(self, run: Run, point: Point, message: int) -> None:
        own = self.store.bit(point.subject) if point.role.ordered else 0
        if point.kind == "fence":
            run.view |= own
            self._fences |= own
            run.log += (Note(own, run.view),) if own else ()
        elif own or run.view & self._fences:
            run.log += (Note(own, run.view & self._fences, point.cell, message, point.subject.written is not None),)

    def _write(self, run: Run, point: Point, after: int, before: Message, bit: int, value: Datum) -> None:
        event, cell, (atomic, _, releases, _) = point.subject, point.cell, point.role
        run.view |= 3 * bit if self.orders else bit
        view = 0 if not atomic else run.view if releases else run.released
        if self._heads and atomic:
            heads = dict(run.heads)
            view |= heads.get(cell.number, 0)
            if releases:
                run.heads = tuple(sorted((heads | {cell.number: run.view}).items()))
        attached = event.read is not None
        if attached and atomic:
            view |= before.view
        message = Message(
            bit, value, view, attached, event if event in self._awaited else None, point.mark > 0 and not atomic
        )
        run.memory = self.store.insert(run.memory, cell, after, message)
        run.sent += after, bit, value, view
        if not event.private:
            silent = self._silent and attached and atomic and value == before.value and not run.wrote
            run.due, run.wrote, run.silent = True, True, event if silent else None

    def _other(self, step: Step, run: Run, point: Point, runs: list[Run]) -> None:
        edge = None
        if point.kind not in ("stop", "end"):
            edge = point.edges.get(0) or self.automata[step.number].follow(point, 0)
            run.place = edge.place
            runs.append(run)
        run.trace = run.trace, point, None, edge, 0
        match point.kind:
            case "fence":
                if point.role.acquires:
                    run.view, run.pending = run.view | run.pending, 0
                if self.orders:
                    self._log(run, point, 0)
                if point.role.releases:
                    run.released = run.view
            case "hazard":
                self._tell(point.subject, step, run)
            case "death":
                if run.done & (bit := self.store.bit(point.cell)):
                    self._tell(TWICE, step, run)
                run.done, run.due, run.wrote, run.silent = run.done | bit, True, True, None
            case "stop":
                if point.subject not in self.noticed:
                    run.place = Place((point,))
                    run.place.eager = True
                    self.notice(point.subject, step, run)
                needs = _needs(point, run.trace, step.trace)
                # Another update can take a silent one's place. Only a round that is made again can do without it.
                wrote = run.wrote and run.silent not in point.subject.watched
                # A wait is judged by the memory from before the step, which lacks the step's private writes.
                changed = any(it.final(run.memory) != it.final(step.state[1]) for it, _, _ in needs or ())
                if wrote or changed or step.whole or not self._stutters:
                    self._finish(step, run, point, needs)
                else:
                    step.stutters = True
                    if needs is not None:
                        step.waits.add(needs)
            case "end":
                self._finish(step, run, point, ())

    def _tell(self, what: Hashable, step: Step, run: Run) -> None:
        if what not in self.noticed:
            self.notice(what, step, run)

    def _finish(self, step: Step, run: Run, point: Point, needs: Needs | None) -> None:
        if (point, needs) not in self._ends:
            self._ends[point, needs] = Place((), point, needs)
        run.place = self._ends[point, needs]
        step.runs.append(run)

    def is_cyclic(self, step: Step, run: Run) -> bool:
        logs = (run.log if number == step.number else each.log for number, each in enumerate(step.state[0]))
        return self.orders and is_cyclic(logs, run.memory)


def successor(step: Step, run: Run) -> State:
    threads, number = step.state[0], step.number
    return (*threads[:number], run.thread(), *threads[number + 1 :]), run.memory, run.done


def _needs(point: Point, trace: Trace, before: Trace) -> Needs | None:
    """None for a stop that is no wait, or that cannot last. What was read `before` the step is not in the state."""
    stop: Stop = point.subject
    if stop.kind not in WAITS or point.operands[1] == 0:
        return None
    if point.cell:
        return ((point.cell, UNWRITTEN, True) if stop.kind == "join" else (point.cell, 0, False),)
    needs, first = [], stop.watched[0].index if stop.watched else None
    while trace and trace is not before and first is not None:
        trace, earlier, message, _, _ = trace
        if earlier.kind == "access":
            if earlier.subject.thread != stop.thread or earlier.subject.index < first:
                break
            # Where the round may change the cell itself, it is for the evaluator to say whether the wait lasts.
            if message and stop.rewritten.get(earlier.subject) == 0:
                needs.append((earlier.cell, message.value, True))
    return tuple(needs)


def are_met(needs: Needs, memory: Memory) -> bool:
    """Whether they may be."""
    return all(tokens.same(cell.final(memory), value) in (equal, None) for cell, value, equal in needs)


def _least_knowing(runs: list[Run]) -> list[Run]:
    """Of runs that differ only in their views, one that knows less can go on in every way that the other can.

    A message's bit stands for its event and its cell, so a store is never taken for an update of the same value.
    """
    groups: dict[Any, list[tuple[Run, tuple[int, ...]]]] = {}
    for run in runs:
        sent = run.sent
        key = run.place, run.done, run.heads, run.log, sent[::4], sent[1::4], sent[2::4]
        views = sent[3::4] if run.place.last else (run.view, run.pending, run.released, *sent[3::4])
        rivals = groups.setdefault(key, [])
        if not any(_within(others, views) for _, others in rivals):
            rivals[:] = [*(each for each in rivals if not _within(views, each[1])), (run, views)]
    return [run for rivals in groups.values() for run, _ in rivals]


def _within(small: tuple[int, ...], large: tuple[int, ...]) -> bool:
    return not any(a & ~b for a, b in zip(small, large, strict=True))
