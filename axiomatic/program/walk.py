"""Runs one thread symbolically, turning its branches and loops into guarded events."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

from axiomatic.deadline import keep_time
from axiomatic.errors import InputError
from axiomatic.program import code, lifetimes, overrun, threads
from axiomatic.program.accesses import Accesses, Place
from axiomatic.program.attempt import Attempt, Halted
from axiomatic.program.events import Event, Hazard, Stop
from axiomatic.program.logic import Logic
from axiomatic.program.loops import Loop
from axiomatic.program.paths import NONE, ZERO, Path
from axiomatic.program.plan import FIRST_TRIAL
from axiomatic.program.rounds import Examiner, Leaves, Mark, Round
from axiomatic.program.sections import Sections, awaited
from axiomatic.program.terms import Term, Value
from axiomatic.source import Span

MOST_EVENTS = 4000
_MOST_MADE = 20_000  # with those that no other thread can see, which are taken out later
_MOST_TERMS = 200_000
_MOST_STEPS = 500_000
_MOST_OPEN_ROUNDS = 128  # of a counting loop that may also end on a value from memory
_MOST_WAITING_ROUNDS = 500  # of one in which the thread may stop
_MOST_GENERATIONS = 16
_LATEST_TIME = (1 << 31) - 1
_FAR_FUTURE = (1 << 32) + _LATEST_TIME  # still the latest once it is cut to an int
_CUT = frozenset({"Cut"})


class Runaway(Exception):
    """A counting loop shows no sign of ending."""


class Walk(Accesses):
    """`body` is the thread's place in the survey. A spawned thread has a `parent`, and the write that `start`s it."""

    def __init__(
        self, attempt: Attempt, number: int, body: int, parent: Walk | None = None, start: Event | None = None
    ) -> None:
        super().__init__(attempt, number, parent.root if parent else number)
        self.code, self.loops, self.start = attempt.survey.bodies[body], attempt.survey.loops[body], start
        self.generation: int = parent.generation + 1 if parent else 0
        if parent and start:
            self.path.guard, self.path.clock = start.guard, parent.moment.clock
        self.sections = Sections(self)
        self.waiting: dict[str, list[Path]] = {}
        self.heads: list[int] = []  # of the loops that it is in
        self.counting: list[Loop] = parent.counting if parent else []
        self.unlucky: list[Value] = []  # the spurious failures so far
        self.times: list[Term] = []  # what it has read from a clock
        self.positions: dict[int, int] = {}  # for each event of a loop, of its instruction
        self.at = self.steps = 0
        self.assumed = len(self.out.hazards)  # how many there were at the last assumption

    def run(self) -> Path:
        self.block(0, len(self.code))
        self.sections.may_wait()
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
                self.at, made = at, len(self.events)
                self.step(each)
                for event in self.events[made:]:
                    self.positions[event.index] = at
                    if event not in self.sections.closing:
                        self.sections.saw(event)
                    self.attempt.lasting += not (event.private and self.out.is_plain(event))
                    if self.attempt.lasting > MOST_EVENTS or len(self.out.events) > _MOST_MADE:
                        self.too_large(f"{MOST_EVENTS} events", event.span)
            at += 1

    def arrive(self, label: str) -> None:
        # The latest first, so that the legs of the innermost branch meet before those of the one round it.
        self.path = reduce(Path.join, reversed(self.waiting.pop(label, ())), self.path)
        self.path.control.pop(label, None)

    def step(self, each: code.Instruction) -> None:
        path, terms = self.path, self.terms
        match each:
            case code.Assign():
                path.registers[each.register] = path.evaluate(each.value)
            case code.Load():
                self.load(each)
            case code.Store():
                self.store(each)
            case code.Update():
                self.update(each)
            case code.Fence():
                if awaited(each):
                    self.await_readers(each.span, 0)
                self.emit(each.span, each.tags, "F")
            case code.Jump():
                condition, needs = path.evaluate(each.condition)
                if needs:
                    path.control[each.until] = path.union(path.control.get(each.until, NONE), needs)
                if condition != 0:
                    self.waiting.setdefault(each.target, []).append(path.split(condition))
            case code.Marker():
                self.mark(each)
            case code.Choose(clock=True):
                self.times.append(now := terms.make("and", self.unknown("any"), _LATEST_TIME))
                path.registers[each.register] = now, NONE
            case code.Choose():
                choice = self.unknown("any") if each.any_word else terms.truth(self.choose())
                path.registers[each.register] = choice, NONE
                if each.spurious:
                    self.unlucky.append(self.unless(choice))
            case code.Block():
                lock = path.evaluate(each.address)[0]
                self.sections.want(lock)
                if self.attempt.plan.blocking:
                    self.stop("blocked", self.choose(), each.span, lock=lock)
            case code.Assume():
                self.assume(path.evaluate(each.condition)[0])
            case code.Assert():
                if (fails := self.unless(path.evaluate(each.condition)[0])) != 0:
                    made = len(self.out.unknowns[self.number])
                    self.out.hazards.append(
                        Hazard(each.rule, fails, self.number, each.span, each.message, unknowns=made)
                    )
            case code.Halt(refused=True) if self.attempt.plan.overrun:
                self.out.stops.append(Stop("assume", path.guard, self.number, each.span, refused=True))
                overrun.leave(self, self.waiting, self.choose)
            case code.Halt():
                self.stop("exit" if each.exits else "assume", 1, each.span, refused=each.refused)
            case code.Relate():
                self.relations[each] = None
            case _:
                self.manage(each)

    def manage(self, each: code.Instruction) -> None:
        match each:
            case code.Allocate():
                lifetimes.allocate(self, each)
            case code.Free():
                lifetimes.free(self, each)
            case code.Spawn():
                if self.generation >= _MOST_GENERATIONS:
                    raise InputError(f"threads start threads more than {_MOST_GENERATIONS} deep", each.span)
                number, start = threads.spawn(self, each)
                Walk(self.attempt, number, len(self.out.program.threads) + each.routine, self, start).run()
                self.stretch += 1
            case code.Begin():
                threads.begin(self, each, self.start)
            case code.End():
                threads.end(self, each)
            case code.Join():
                self.sections.may_stop()
                threads.join(self, each, lambda when, cell: self.stop("join", when, each.span, lock=cell), self.choose)

    def mark(self, each: code.Marker) -> None:
        address, shadowed = self.path.evaluate(each.address), self.attempt.survey.lock_events
        if awaited(each):
            self.await_readers(each.span, address[0])
        if shadowed and "UL" in each.tags:
            lifetimes.use_lock(self, each.span, address)
        event = self.access(Place(each.span, address), each.tags, "")
        if self.sharing:
            self.sharing.note(event, self.moment)
        if shadowed and not each.tags.isdisjoint(("LKW", "LF", "RL", "RU")):
            lifetimes.use_lock(self, each.span, address)
        if each.register:
            self.path.registers[each.register] = 0, {(event.index, False): 1}

    def assume(self, condition: Value) -> None:
        """No choice makes a guess about dead memory good. So it does not bind there, or it would hide the fault."""
        terms, hazards = self.terms, self.out.hazards
        recent, self.assumed = hazards[self.assumed :], len(hazards)
        here = [(self.number, event.span) for event in self.events[-1:]]
        dead = terms.any(each.guard for each in recent if each.cause == "dead" and (each.thread, each.span) in here)
        self.out.assumptions.append(terms.either(terms.negate(self.unless(condition)), dead))

    def choose(self) -> Term:
        choice = self.unknown("choice")
        self.out.choices[choice] = self.path.guard
        return choice

    def await_readers(self, span: Span, domain: Value) -> None:
        self.sections.may_stop()
        if self.attempt.plan.stalling:
            self.stop("grace", self.choose(), span, lock=domain)

    def stop(self, kind: Any, condition: Value, span: Span, leaves: Leaves | None = None, **details: Any) -> None:
        """Ends the paths on which the condition holds with a `Cut` event. `leaves` is for a loop that spins."""
        stopped, going, terms = self.path.split(condition), self.path, self.terms
        if stopped.guard != 0:
            self.path = stopped
            self.sections.may_stop()
            leaves = leaves or {}
            spun = details["events"] if kind == "spin" else ()
            stays = terms.negate(terms.any(self.sections.quiescent.get(event, 0) for event in spun))
            sections = [(when if domain else terms.both(when, stays), domain) for when, domain in self.sections.open()]
            self.out.stops.append(Stop(kind, stopped.guard, self.number, span, sections=sections, **details))
            self.attempt.halted.setdefault(self.number, []).append(Halted(stopped, min([self.at, *self.heads])))
            made = len(self.events)
            self.sections.let_go(span, [each for lock, each in leaves.items() if lock is not None])
            self.sections.close(span)
            self.sections.closing.update(self.events[made:])
            self.emit(span, _CUT)
            self.path = going

    def too_large(self, limit: str, span: Span | None) -> None:
        if self.counting:
            raise Runaway(self.counting[0].span)
        raise InputError(f"the test unrolls to more than {limit}", span, "make it smaller, or lower --unroll")

    def loop(self, head: int, label: str) -> None:
        loop, terms, plan = self.loops[head], self.terms, self.attempt.plan
        may_count, depth = loop.span not in plan.endless, len(self.counting)
        self.counting += [loop] * (loop.counts and may_count)
        self.heads.append(head)
        left: list[Path] = []
        rounds = open_rounds = chances = 0
        wrote: Value = 0
        states: set[tuple[Value, ...]] = set()
        passes: list[Value] = [0] * plan.kept[loop.span]  # that so many rounds without a trace have gone by
        entry, logic, previous = Mark(self, self.sections), Logic(terms, len(terms)), Round()
        midway, live = self.entered_midway(head), sorted(loop.live)
        while True:
            keep_time()
            if self.steps > _MOST_STEPS or len(terms) > _MOST_TERMS:
                self.too_large(f"{_MOST_STEPS} steps or {_MOST_TERMS} symbolic values", loop.span)
            start, lucky, times = Mark(self, self.sections), len(self.unlucky), len(self.times)
            pending, stops = {name: len(paths) for name, paths in self.waiting.items()}, len(self.out.stops)
            self.block(head + 1, loop.end)
            left += [self.path] * (self.path.guard != 0)
            exits = [self.path.guard] * (self.path.guard != 0)
            self.path = Path(terms, 0)
            self.arrive(label)
            if self.path.guard == 0:
                break
            exits += [path.guard for name, paths in self.waiting.items() for path in paths[pending.get(name, 0) :]]
            examiner = Examiner(self, self.sections, entry, start, exits)
            latest = examiner.examine(live, self.positions, loop.span in plan.probed)
            trace, previous = latest.trace(terms, previous), latest
            if isinstance(trace, Term) and not logic.possible(terms.both(self.path.guard, trace)):
                trace = 0
            wrote = terms.either(wrote, latest.wrote if trace != 0 else 0)
            # A round that was entered in the middle, by a goto, is not one that can repeat.
            idle = terms.both(start.guard if midway else 1, terms.negate(trace))
            if isinstance(idle, Term) and not logic.possible(terms.both(self.path.guard, idle)):
                idle = 0
            if idle != 0:
                future = dict.fromkeys(self.times[times:], _FAR_FUTURE)
                ends = [it.guard for it in self.out.stops[stops:] if it.kind == "exit" and it.thread == self.number]
                passing = [*self.unlucky[lucky:], *(terms.substituted([*exits, *ends], future) if future else ())]
                self.spin(terms.both(idle, passes[-1] if passes else 1), loop, examiner, start, passing)
                passes = [
                    terms.either(it, terms.both(idle, less)) for it, less in zip(passes, [1, *passes], strict=False)
                ]
            before, state = (
                tuple([it.get(name, ZERO)[0] for name in live]) for it in (start.registers, self.path.registers)
            )
            stepped = any(
                isinstance(a, int) and isinstance(b, int) and a != b for a, b in zip(before, state, strict=True)
            )
            counted = may_count and ((loop.counts and stepped) or latest.ticked)
            self.counting += [loop] * (counted and len(self.counting) == depth)
            rounds, open_rounds = rounds + (not counted), open_rounds + (self.path.guard != start.guard)
            chances += counted and bool(exits)
            circles = state in states and not exits and latest.wrote == 0 and trace != 0
            states.add(state)
            if counted and (circles or chances > _MOST_OPEN_ROUNDS or open_rounds > _MOST_WAITING_ROUNDS):
                raise Runaway(loop.span)
            trial = plan.trials is not None and chances > plan.trials.get(loop.span, FIRST_TRIAL)
            cut = trial or rounds > plan.bound + plan.extra[loop.span] + len(passes)
            if cut and plan.overrun and self.path.guard != 0:
                self.out.stops.append(Stop("bound", self.path.guard, self.number, loop.span, trial=trial))
                left += self.overrun(head, label, wrote != 0)
            elif trial:
                self.stop("bound", 1, loop.span, trial=True)
            elif cut:
                waiting = 0 if loop.counts or latest.ticked else terms.negate(wrote)
                earlier = self.events[entry.events : start.events]
                self.stop("bound", 1, loop.span, events=examiner.events, waiting=waiting, earlier=earlier)
            if self.path.guard == 0:
                break
        self.path = reduce(Path.join, reversed(left), Path(terms, 0))
        self.heads.pop()
        del self.counting[depth:]

    def overrun(self, head: int, label: str, writes: bool) -> list[Path]:
        """Stands for all the rounds past the cut, and gives the paths that leave the loop."""
        loop, outer, left = self.loops[head], self.code, list[Path]()
        bodies = overrun.rounds(outer[head + 1 : loop.end], loop, writes)
        stores = {at: it for at in range(head + 1, loop.end) if isinstance(it := outer[at], code.Store | code.Update)}
        unseen = set(stores)
        while bodies:
            body = bodies.pop(0)
            overrun.begin(self, body, loop)
            self.code = [*outer[: head + 1], *body, *outer[loop.end :]]
            made = len(self.events)
            self.block(head + 1, loop.end)
            left += [self.path] * (self.path.guard != 0)
            self.path = Path(self.terms, 0)
            self.arrive(label)
            if bodies:
                events = self.events[made:]
                places = {it: at for it in events if (at := self.positions.get(it.index, -1)) in stores}
                seen = unseen.intersection(places.values())
                unseen -= seen
                overrun.repeat(self, {event: stores[at] for event, at in places.items()}, self.choose)
                overrun.fill(self, events)
                if writes and seen and unseen:  # what it has stored may open the way to the other stores
                    bodies.insert(0, body)
        self.code = outer
        self.stop("assume", 1, loop.span)
        return left

    def spin(self, idle: Value, loop: Loop, examiner: Examiner, start: Mark, passing: Sequence[Value]) -> None:
        """`passing` says when the round failed for a cause that does not last: bad luck, or a time not yet come."""
        terms = self.terms
        self.stop(
            "spin",
            idle,
            loop.span,
            leaves=examiner.leaves,
            events=examiner.events,
            lasting=terms.negate(terms.any(passing)),
            hazards=[each for each in self.out.hazards[start.hazards :] if _may_hide(each, start)],
            stores=examiner.stores(),
            harmless=examiner.harmless(),
            watched=examiner.watched(),
            rewritten=examiner.rewritten(),
        )

    def entered_midway(self, head: int) -> bool:
        end = self.loops[head].end
        inside = {each.name for each in self.code[head + 1 : end] if isinstance(each, code.Label)}
        return not inside.isdisjoint(self.waiting)


def _may_hide(hazard: Hazard, start: Mark) -> bool:
    """Whether a failure might be lost with its round. A warning is not worth another round."""
    return hazard.kind != "assumption" and not start.repeats(hazard)
