"""Lists the complete executions of a program from `looping`, round by round, with no round left out."""

from collections import defaultdict, namedtuple
from itertools import pairwise, permutations, product

from tests.oracles.interleavings import TooLarge, final_state, findings
from tests.oracles.stepper import NONE, replay
from tests.oracles.weak import Execution, Relation

Event = namedtuple("Event", "thread step kind place value order atomic addr data ctrl")
Run = namedtuple("Run", "events registers failures")
MOST_RUNS, MOST_CANDIDATES, MOST_JUDGED = 400, 30_000, 400


def _runs(program, thread, body, rounds, values, written):
    """Each way through a thread, guessing what it reads. It ends early where it finds dead memory."""
    pending = [((), (), (), rounds)]
    while pending:
        answers, events, failures, left = pending.pop()
        action, stepper = replay(program, body, answers)
        written.update((it.place, it.value) for it in events[-2:] if it.kind == "W")
        if action is None:
            yield Run(events, stepper.registers, failures)
            continue
        kind, place, order, value = action[:4]
        step = len(events)

        def event(kind, value, order, atomic=False, place=place, step=step, action=action):
            needs = action.data if kind == "W" else NONE
            return Event(
                thread,
                step + (kind == "W" and atomic),
                kind,
                place,
                value,
                order,
                atomic,
                action.addr,
                needs,
                action.ctrl,
            )

        ways = []
        if kind in ("load", "swap", "try", "lock"):
            for old in [0] if kind == "lock" else [0, 1] if kind == "try" else values[place]:
                new = None if kind == "load" else value(old) if kind == "swap" else None if old else 1
                read = event("R", old, order if new is not None or kind == "load" else "once", new is not None)
                if old in ("dead", "unwritten"):
                    ways.append(((0, step), [read], [(step, "fault")]))
                else:
                    ways.append(
                        (
                            None if kind == "lock" else (old, step),
                            [read, *[event("W", new, order, True)] * (new is not None)],
                            [],
                        )
                    )
        elif kind == "new":
            birth = event("W", "unwritten", "plain", place=(order, thread))
            ways = [((order, thread), [birth] * (order == "heap" and program.dialect != "linux"), [])]
        elif kind == "end":
            wrong = [(step, "fault")] * (place[0] != order)
            ways = [(None, [event("W", "dead", "plain" if order == "heap" else "once")], wrong)]
        elif kind in ("store", "unlock"):
            ways = [(None, [event("W", value, order)], [])]
        elif kind == "fence":
            ways = [(None, [event("F", None, order)] * (order != "sync-begins"), [])]
        elif kind == "fail" or left:
            ways = [(None, [], [(step - 0.5, value)] * (kind == "fail"))]
        pending += [
            ((*answers, it), (*events, *new), (*failures, *bad), left - (kind == "round")) for it, new, bad in ways
        ]


def _initial(place):
    return "unwritten" if isinstance(place, tuple) else 0


def _all_runs(program, rounds):
    """A read is guessed to give 0, 1, or whatever some run has been seen to write."""
    objects = [
        (kind, thread)
        for kind in ("heap", "local")
        for thread in (0, 1)
        if f"'{'allocate' if kind == 'heap' else 'scope'}'" in repr(program.threads[thread])
    ]
    values = defaultdict(lambda: [0, 1], g=[0, *objects]) | {each: [0, 1, "unwritten"] for each in objects}
    while True:
        runs, written = [], set()
        for thread, body in enumerate((*program.threads, program.last)):
            runs.append([])
            for run in _runs(program, thread, body, rounds, values, written):
                runs[-1].append(run)
                if len(runs[-1]) > MOST_RUNS:
                    raise TooLarge
        new = [(place, value) for place, value in written if value not in values[place]]
        if not new:
            return runs
        for place, value in sorted(new, key=repr):
            values[place].append(value)


def _histories(events, place, budget):
    """Each order of the place's writes, with a write for each read, that is sequentially consistent taken alone."""
    own = [i for i, each in enumerate(events) if each.place == place]
    initial, *writes = [i for i in own if events[i].kind == "W"]
    reads = [i for i in own if events[i].kind == "R"]
    pairs = [(a, b) for a, b in pairwise(own) if events[a].thread == events[b].thread]
    if len(writes) > 6:
        raise TooLarge
    threads = [events[write].thread for write in writes]
    for turns in set(permutations(threads)):
        queues = {thread: iter([w for w in writes if events[w].thread == thread]) for thread in threads}
        order = [initial, *(next(queues[thread]) for thread in turns)]
        rank = {write: 2 * at for at, write in enumerate(order)}
        options = [
            [
                w
                for w in ([order[rank[read + 1] // 2 - 1]] if events[read].atomic else order)
                if events[w].value == events[read].value
            ]
            for read in reads
        ]
        for sources in product(*options):
            budget()
            time = rank | {read: rank[write] + 1 for read, write in zip(reads, sources, strict=True)}
            if all(time[a] <= time[b] for a, b in pairs):
                yield order, list(zip(sources, reads, strict=True))


def _failures(runs, events, histories):
    """The first of each thread, and whether there is any fault."""
    found = [list(run.failures) for run in runs]
    for order, _ in histories:
        for earlier, later in pairwise(order):
            if events[earlier].value == "dead":
                found[events[later].thread].append((float("inf"), "fault"))
    return {min(own, key=lambda it: it[0])[1] for own in found if own}, any(
        it[1] == "fault" for own in found for it in own
    )


def enumerate_executions(program, model, rounds):
    """`rounds` is how often each thread may jump back, in all. `model` gives None, or whether there is a race."""
    found, spent = findings(), [0, 0]
    found.faults = False

    def budget(kind=0):
        spent[kind] += 1
        if spent[kind] > (MOST_CANDIDATES, MOST_JUDGED)[kind]:
            raise TooLarge

    for runs in product(*_all_runs(program, rounds)):
        budget()
        made = [event for run in runs for event in run.events]
        places = list(dict.fromkeys(event.place for event in made if event.kind != "F"))
        events = [Event(None, 0, "W", it, _initial(it), "once", False, NONE, NONE, NONE) for it in places] + made
        if not {(it.place, it.value) for it in made if it.kind == "R"} <= {
            (it.place, it.value) for it in events if it.kind == "W"
        }:
            continue
        if len(events) > Relation.SIZE:
            raise TooLarge
        frame = None
        for histories in product(*[list(_histories(events, place, budget)) for place in places]):
            budget()
            memory = {place: events[order[-1]].value for place, (order, _) in zip(places, histories, strict=True)}
            state = final_state(program, [run.registers for run in runs[:-1]], memory)
            failures, faults = _failures(runs, events, histories)
            known = found.faults if faults else state in found.states and failures <= found.failures
            raceless = found.race or faults or all(each.order != "plain" for each in made)
            if (state is None and not faults) or (known and raceless):
                continue
            budget(1)
            frame = frame or Execution(events, last=len(runs) - 1)
            race = model(frame.having(histories))
            if race is not None and faults:
                found.faults = True
            elif race is not None:
                found.states.add(state)
                found.failures |= failures
                found.race |= race
    return found
