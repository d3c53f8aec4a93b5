"""Runs a program from `looping` in every interleaving, for any number of rounds: locks block, and objects die."""

from collections import defaultdict
from functools import cache
from types import SimpleNamespace

from tests.oracles.looping import PARTS, REGISTERS, observed
from tests.oracles.stepper import replay

MOST_STATES = 20_000


class TooLarge(Exception):
    pass


def findings():
    """`failures` has the first of each thread, an assertion's number or "fault", in runs that pass the filter.

    `doubtful` has those of runs that never end, of which the filter has nothing sure to say.
    """
    return SimpleNamespace(states=set(), failures=set(), doubtful=set(), hang=False, race=False)


def final_state(program, registers, memory):
    """None if the filter excludes it."""
    values = {f"{n}:{name}": own[name].value for n, own in enumerate(registers) for name in REGISTERS}
    values |= {"x": memory.get("x", 0), "y": memory.get("y", 0), "w.all": memory.get(0, 0) + 256 * memory.get(1, 0)}
    if program.filter and values["{}:{}".format(*program.filter)] != program.filter[2]:
        return None
    return frozenset((name, values[name]) for name in observed(program))


class _Machine:
    """A thread is known by the first answers that led it to where it is, so that states repeat."""

    def __init__(self, program):
        self.program, self.bodies = program, (*program.threads, program.last)
        self._first = {}
        self.at = cache(lambda thread, answers: replay(program, self.bodies[thread], answers))

    def advance(self, thread, answers, answer):
        action, stepper = self.at(thread, (*answers, answer))
        key = thread, stepper.position(), action and (action.kind, action.place, action.order)
        return self._first.setdefault(key, (*answers, answer))

    def perform(self, thread, action, memory):
        """Changes memory and gives the answer; or "wait", or "fault"."""
        kind, place, order = action[:3]
        cells = PARTS.get(place, (place,))
        if isinstance(place, tuple) and memory[place] == "dead":
            return "fault"
        old = memory.get(cells[0], 0) if len(cells) == 1 else memory.get(0, 0) + 256 * memory.get(1, 0)
        new = action.value(old) if kind == "swap" else 1 if kind in ("lock", "try") else action.value
        if kind == "load" and old == "unwritten":
            return "fault"
        if kind == "lock" and old:
            return "wait"
        if kind in ("store", "unlock", "swap", "lock", "try") and new is not None:
            memory.update(zip(cells, (new, 0), strict=False))
        elif kind == "new":
            memory[order, thread] = "unwritten"
            return order, thread
        elif kind == "end":
            memory[place] = "dead"
            return None if place[0] == order else "fault"
        elif kind == "fence":
            return self.rcu(thread, order, memory)
        return (old, None) if kind in ("load", "swap", "try") else None

    def rcu(self, thread, order, memory):
        threads = range(len(self.bodies))
        depth = memory.get(f"depth {thread}", 0)
        if order in ("rcu-lock", "rcu-unlock"):
            memory[f"depth {thread}"] = depth = depth + (1 if order == "rcu-lock" else -1)
            memory.update({f"{other} awaits {thread}": 0 for other in threads if depth == 0})
        elif order == "sync-begins":
            memory.update({f"{thread} awaits {other}": min(1, memory.get(f"depth {other}", 0)) for other in threads})
        elif order == "sync" and any(memory.get(f"{thread} awaits {other}") for other in threads):
            return "wait"
        return None

    def steps(self, state):
        places, memory, failed = state
        actions = [self.at(thread, answers)[0] for thread, answers in enumerate(places)]
        for thread, action in enumerate(actions):
            if action is None or (thread == len(places) - 1 and any(actions[:-1])):
                continue
            changed = dict(memory)
            answer = self.perform(thread, action, changed)
            if answer != "wait":
                failure = "fault" if answer == "fault" else action.value if action.kind == "fail" else None
                now = (*failed[:thread], failed[thread] or failure, *failed[thread + 1 :])
                if answer == "fault":
                    yield None, now
                    continue
                moved = (*places[:thread], self.advance(thread, places[thread], answer), *places[thread + 1 :])
                yield (
                    (moved, frozenset(item for item in changed.items() if item[1] != 0 or type(item[0]) is tuple), now),
                    now,
                )


def interleave(program):
    """With `faults`, what happens after a fault is not looked at."""
    machine, found = _Machine(program), findings()
    found.faults = False
    start = ((),) * len(machine.bodies), frozenset(), (None,) * len(machine.bodies)
    sources, pending, ends = defaultdict(list, {start: []}), [start], []
    while pending:
        state = pending.pop()
        if len(sources) > MOST_STATES:
            raise TooLarge
        for target, failed in machine.steps(state):
            if target is None:
                found.faults = True
                found.doubtful.update(failed)
                ends.append(state)
            else:
                pending += [target] * (target not in sources)
                sources[target].append(state)
        positions = [machine.at(thread, answers) for thread, answers in enumerate(state[0])]
        if not any(action for action, _ in positions):
            ends.append(state)
            final = final_state(program, [stepper.registers for _, stepper in positions[:-1]], dict(state[1]))
            if final is not None:
                found.states.add(final)
                found.failures.update(state[2])
    can_end = set(ends)
    for state in ends:
        new = set(sources[state]) - can_end
        can_end |= new
        ends += new
    for state in sources.keys() - can_end:
        found.hang = True
        found.doubtful.update(state[2])
    found.failures.discard(None)
    found.doubtful.discard(None)
    return found
