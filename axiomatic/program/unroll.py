"""Runs each thread symbolically, turning its branches and loops into guarded events."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, reduce

from axiomatic.deadline import Deadline
from axiomatic.errors import InputError
from axiomatic.program import code
from axiomatic.program.events import Dependencies, Event, Hazard, Stop, Unrolled
from axiomatic.program.loops import Loop, find_loops
from axiomatic.program.paths import NONE, ZERO, Path, Tracked
from axiomatic.program.program import Program
from axiomatic.program.rounds import Round, examine
from axiomatic.program.terms import Term, Value
from axiomatic.source import Span

DEFAULT_BOUND = 2
MOST_EVENTS = 4000
_MOST_TERMS = 200_000
_MOST_STEPS = 500_000
_MOST_OPEN_ROUNDS = 128  # of a counting loop that may also end on a value from memory


class _Runaway(Exception):
    """A counting loop shows no sign of ending."""


class _Plan:
    """What one attempt at unrolling has learnt for the next."""

    def __init__(self, bound: int, deadline: Deadline) -> None:
        self.bound, self.deadline = bound, deadline
        self.endless: set[Span] = set()
        self.locks = self.blocking = False


def unroll(
    program: Program,
    bound: int = DEFAULT_BOUND,
    extra: Mapping[Span, int] | None = None,
    deadline: Deadline | None = None,
) -> Unrolled:
    """A loop with no constant trip count may jump back `bound` times, plus its `extra`."""
    plan = _Plan(bound, deadline or Deadline())
    while True:
        result = Unrolled(program, dict(extra or {}))
        try:
            ends = [_Thread(result, number, plan).run() for number in range(len(program.threads))]
        except _Runaway as loop:
            plan.endless.add(loop.args[0])
            continue
        # A thread that stops in a loop may hold a lock. Unless others can stop at that lock, no such execution exists.
        if result.stops and plan.locks and not plan.blocking:
            plan.blocking = True
            continue
        terms = result.terms
        if blocked := [stop.guard for stop in result.stops if stop.kind == "blocked"]:
            looping = terms.any(stop.guard for stop in result.stops if stop.kind != "blocked")
            result.assumptions.append(terms.either(terms.negate(terms.any(blocked)), looping))
        _observe(result, ends)
        return result


def _observe(result: Unrolled, ends: list[Path]) -> None:
    program, terms = result.program, result.terms
    for each in program.observables:
        if each.thread is None:
            value: Value = result.finals.setdefault(int(each.place), terms.unknown("final"))
        else:
            value = ends[each.thread].registers.get(str(each.place), ZERO)[0]
        result.observed[each.name] = terms.apply("sext" if each.signed else "zext", value, each.bits)
    final = Path(terms, registers={name: (value, NONE) for name, value in result.observed.items()})
    result.condition = terms.truth(final.evaluate(program.condition)[0])
    result.filter = terms.truth(final.evaluate(program.filter)[0])
    result.counted = terms.both(terms.negate(terms.any(stop.guard for stop in result.stops)), result.filter)


@cache
def _with_kinds(tags: code.Tags, kinds: str) -> code.Tags:
    return tags.union(kinds)


class _Thread:
    def __init__(self, out: Unrolled, number: int, plan: _Plan) -> None:
        self.out, self.terms, self.number, self.plan = out, out.terms, number, plan
        self.code = out.program.threads[number]
        observed = (str(each.place) for each in out.program.observables if each.thread == number)
        self.loops = find_loops(self.code, observed)
        self.path = Path(self.terms)
        self.waiting: dict[str, list[Path]] = {}
        self.counting: list[Loop] = []
        self.unlucky: list[Value] = []  # the spurious failures so far
        self.steps = 0

    def run(self) -> Path:
        self.out.unknowns.append([])
        self.block(0, len(self.code))
        return self.path

    def block(self, at: int, end: int) -> None:
        self.steps += end - at
        while at < end:
            each = self.code[at]
            if isinstance(each, code.Label):
                self.arrive(each.name)
                if at in self.loops:
                    self.loop(at, each.name)
                    at = self.loops[at].end - 1
            elif self.path.guard != 0:
                self.step(each)
            at += 1

    def arrive(self, label: str) -> None:
        # The latest first, so that the legs of the innermost branch meet before those of the one round it.
        self.path = reduce(Path.join, reversed(self.waiting.pop(label, ())), self.path)
        self.path.control.pop(label, None)

    def step(self, instruction: code.Instruction) -> None:
        path, terms = self.path, self.terms
        match instruction:
            case code.Assign():
                path.registers[instruction.register] = path.evaluate(instruction.value)
            case code.Load():
                event = self.access(instruction, "RM", instruction.size)
                path.registers[instruction.register] = self.read(event)
                if instruction.reserve:
                    path.reserved = self.reservations(event, here=False) | {(event.index, False): 1}
            case code.Store():
                event = self.access(instruction, "WM", instruction.size)
                event.written, event.after["data"] = path.evaluate(instruction.value)
                if instruction.pair:
                    event.after["rmw"] = self.reservations(event, here=True)
                    event.after["amo"] = event.after["rmw"] if instruction.pair == "amo" else NONE
                if instruction.status:
                    path.registers[instruction.status] = 0, {(event.index, False): 1}
            case code.Fence():
                self.emit(instruction.span, _with_kinds(instruction.tags, "F"))
            case code.Jump():
                condition, needs = path.evaluate(instruction.condition)
                if needs:
                    path.control[instruction.until] = path.union(path.control.get(instruction.until, NONE), needs)
                if condition != 0:
                    self.waiting.setdefault(instruction.target, []).append(path.split(condition))
            case code.Update():
                event = self.access(instruction, "RWM", instruction.size)
                result = self.read(event)
                path.registers[instruction.register] = result[0], NONE
                event.written, event.after["data"] = path.evaluate(instruction.value)
                path.registers[instruction.register] = result
            case code.Marker():
                event = self.access(instruction, "", None)
                if instruction.register:
                    path.registers[instruction.register] = 0, {(event.index, False): 1}
            case code.Choose():
                choice = self.choose()
                path.registers[instruction.register] = terms.truth(choice), NONE
                if instruction.spurious:
                    self.unlucky.append(self.unless(choice))
            case code.Block():
                self.plan.locks = True
                if self.plan.blocking:
                    lock, waits = path.evaluate(instruction.address)[0], path.split(self.choose())
                    self.stop(waits, Stop("blocked", waits.guard, self.number, instruction.span, lock=lock))
            case code.Assume():
                self.out.assumptions.append(terms.negate(self.unless(path.evaluate(instruction.condition)[0])))
            case code.Assert():
                if (fails := self.unless(path.evaluate(instruction.condition)[0])) != 0:
                    hazard = Hazard("assertion", fails, self.number, instruction.span, instruction.message)
                    self.out.hazards.append(hazard)

    def reservations(self, event: Event, here: bool) -> Dependencies:
        """The reserving loads in force at the event's address, or those elsewhere."""
        terms, found = self.terms, {}
        for key, when in self.path.reserved.items():
            same = terms.apply("eq", self.out.events[key[0]].address or 0, event.address or 0)
            if (when := terms.both(when, same if here else terms.negate(same))) != 0:
                found[key] = when
        return found

    def unknown(self, kind: str) -> Term:
        self.out.unknowns[-1].append(self.terms.unknown(kind))
        return self.out.unknowns[-1][-1]

    def choose(self) -> Term:
        choice = self.unknown("choice")
        self.out.choices[choice] = self.path.guard
        return choice

    def unless(self, condition: Value) -> Value:
        return self.terms.both(self.path.guard, self.terms.negate(condition))

    def emit(self, span: Span, tags: code.Tags) -> Event:
        events, path = self.out.events, self.path
        if len(events) >= MOST_EVENTS:
            self.too_large(f"{MOST_EVENTS} events", span)
        event = Event(len(events), self.number, span, tags, path.guard)
        if path.control:
            event.after["ctrl"] = reduce(path.union, path.control.values())
        events.append(event)
        return event

    def access(self, access: code.Load | code.Store | code.Update | code.Marker, kinds: str, size: int | None) -> Event:
        """An access to no cell is a hazard, and no event."""
        event = self.emit(access.span, _with_kinds(access.tags, kinds))
        address, event.after["addr"] = self.path.evaluate(access.address)
        event.address, event.size = address, size
        if address not in self.out.program.memory.cells:
            valid = 0 if isinstance(address, int) else self.terms.make("valid", address, size or 0)
            self.out.hazards.append(Hazard("fault", self.unless(valid), self.number, access.span, "", address))
            event.guard = self.terms.both(event.guard, valid)
        return event

    def read(self, event: Event) -> Tracked:
        event.read = self.unknown("read")
        value = event.read if event.guard == self.path.guard else self.terms.ite(event.guard, event.read, 0)
        return value, {(event.index, False): 1}

    def too_large(self, limit: str, span: Span) -> None:
        if self.counting:
            raise _Runaway(self.counting[0].span)
        raise InputError(f"the test unrolls to more than {limit}", span, "make it smaller, or lower --unroll")

    def loop(self, head: int, label: str) -> None:
        loop, terms, out = self.loops[head], self.terms, self.out
        counted = loop.counts and loop.span not in self.plan.endless
        self.counting += [loop] * counted
        left: list[Path] = []
        rounds = open_rounds = 0
        wrote: Value = 0
        previous, midway = Round(), self.entered_midway(head)
        while True:
            self.plan.deadline.remaining()
            if self.steps > _MOST_STEPS or len(terms) > _MOST_TERMS:
                self.too_large(f"{_MOST_STEPS} steps or {_MOST_TERMS} symbolic values", loop.span)
            guard, registers = self.path.guard, self.path.registers.copy()
            first, lucky = len(out.events), len(self.unlucky)
            self.block(head + 1, loop.end)
            left += [self.path] * (self.path.guard != 0)
            self.path = Path(terms, 0)
            self.arrive(label)
            if self.path.guard == 0:
                break
            latest = examine(terms, out.events, first, loop.live, registers, self.path.registers)
            idle, previous = terms.negate(latest.trace(terms, previous)), latest
            wrote = terms.either(wrote, latest.wrote)
            # A round that was entered in the middle, by a goto, is not one that can repeat.
            if (idle := terms.both(guard, idle) if midway else idle) != 0:
                lasting = terms.negate(terms.any(self.unlucky[lucky:]))
                spinning, events = self.path.split(idle), range(first, len(out.events))
                self.stop(spinning, Stop("spin", spinning.guard, self.number, loop.span, events, lasting))
            rounds, open_rounds = rounds + 1, open_rounds + (self.path.guard != guard)
            if counted and open_rounds > _MOST_OPEN_ROUNDS:
                raise _Runaway(loop.span)
            if not counted and rounds > self.plan.bound + out.extra.get(loop.span, 0):
                waiting = 0 if loop.counts else terms.negate(wrote)
                self.stop(self.path, Stop("bound", self.path.guard, self.number, loop.span, waiting=waiting))
                self.path.guard = 0
            if self.path.guard == 0:
                break
        self.path = reduce(Path.join, reversed(left), Path(terms, 0))
        del self.counting[len(self.counting) - counted :]

    def entered_midway(self, head: int) -> bool:
        end = self.loops[head].end
        inside = {each.name for each in self.code[head + 1 : end] if isinstance(each, code.Label)}
        return any(isinstance(each, code.Jump) and each.target in inside for each in self.code[:head])

    def stop(self, path: Path, stop: Stop) -> None:
        """Ends the path with a `Cut` event, by which a model can tell a thread that stopped from one that finished."""
        if stop.guard != 0:
            self.out.stops.append(stop)
            self.path, going = path, self.path
            self.emit(stop.span, frozenset({"Cut"}))
            self.path = going
