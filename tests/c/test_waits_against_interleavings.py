"""Random uses of POSIX's locks and waits fail just where a machine that tries every interleaving says so."""

import random

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.c.support import findings, in_threads

DECLARATIONS = """pthread_mutex_t m0, m1; pthread_cond_t c; pthread_rwlock_t rw; pthread_barrier_t b; sem_t s;
atomic_int n; int ready;"""
TEXT = {
    "lock": "pthread_mutex_lock(&m{});",
    "unlock": "pthread_mutex_unlock(&m{});",
    "read": "pthread_rwlock_rdlock(&rw);",
    "write": "pthread_rwlock_wrlock(&rw);",
    "leave": "pthread_rwlock_unlock(&rw);",
    "down": "sem_wait(&s);",
    "up": "sem_post(&s);",
    "meet": "pthread_barrier_wait(&b);",
    "await": "while (!ready) pthread_cond_wait(&c, &m0); ready--;",
    "provide": "ready++;",
    "signal": "pthread_cond_signal(&c);",
    "broadcast": "pthread_cond_broadcast(&c);",
    "enter": "assert(!n++);",
    "exit": "n--;",
}


def phrase(pick, kind):
    """Some steps, each with its lock's number if it has one."""
    alone = pick([[], [("enter", 0), ("exit", 0)]])
    if kind == "mutex":
        outer = pick([0, 0, 1])
        inner = pick([alone, [("lock", 1 - outer), *alone, ("unlock", 1 - outer)]])
        return [("lock", outer), *inner, ("unlock", outer)]
    if kind == "rwlock":
        return [(pick(["read", "write"]), 0), *pick([alone, alone, [("read", 0), ("leave", 0)]]), ("leave", 0)]
    if kind == "semaphore":
        return pick([[("down", 0), *alone, ("up", 0)], [("down", 0)], [("up", 0)]])
    if kind == "barrier":
        return pick([[("meet", 0), *alone], [*alone, ("meet", 0)]])
    wake = (pick(["signal", "signal", "broadcast"]), 0)
    provide = [("lock", 0), *[("provide", 0)] * pick([1, 1, 2]), ("unlock", 0)]
    provide.insert(pick([0, 1, len(provide), len(provide)]), wake)
    return pick([provide, [("lock", 0), ("await", 0), ("unlock", 0)]])


def moves(state, me, step, number):
    """The changes that the thread can make, each with whether it is only a spurious wake-up."""
    on, phase = {("at", me): state["at", me] + 1, ("phase", me): 0}, state["phase", me]
    sleepers = [key for key in state if key[0] == "phase" and state[key] == "asleep"]
    match step:
        case "lock" if not state["m", number]:
            yield {**on, ("m", number): 1}, False
        case "unlock":
            yield {**on, ("m", number): 0}, False
        case "read" | "write" if state["rw"] == 0 or (step == "read" and state["rw"] > 0):
            yield {**on, "rw": state["rw"] + 1 if step == "read" else -1}, False
        case "leave":
            yield {**on, "rw": max(0, state["rw"] - 1)}, False
        case "down" | "up" if step == "up" or state["s"]:
            yield {**on, "s": state["s"] + (1 if step == "up" else -1)}, False
        case "meet" if phase != "waiting":
            other = next((key for key in state if key[0] == "phase" and state[key] == "waiting"), None)
            freed = other and {**on, other: 0, ("at", other[1]): state["at", other[1]] + 1}
            yield freed or {("phase", me): "waiting"}, False
        case "await" if phase == "asleep":
            yield {("phase", me): "woken"}, True
        case "await" if phase == "woken" and not state["m", 0]:
            yield {("phase", me): 0, ("m", 0): 1}, False
        case "await" if phase == 0:
            yield (
                {**on, "ready": state["ready"] - 1} if state["ready"] else {("phase", me): "asleep", ("m", 0): 0},
                False,
            )
        case "provide":
            yield {**on, "ready": state["ready"] + 1}, False
        case "signal" if sleepers:
            yield from (({**on, each: "woken"}, False) for each in sleepers)
        case "signal" | "broadcast":
            yield {**on, **dict.fromkeys(sleepers, "woken")}, False
        case "enter" | "exit":
            yield {**on, "n": state["n"] + (1 if step == "enter" else -1)}, False


def by_interleaving(threads, permits):
    start = {("m", 0): 0, ("m", 1): 0, "rw": 0, "s": permits, "ready": 0, "n": 0}
    start |= {(part, me): 0 for part in ("at", "phase") for me in range(len(threads))}
    found, seen, pending = set(), set(), [start]
    while pending:
        state = pending.pop()
        if (key := tuple(state.values())) not in seen:
            seen.add(key)
            running = [
                (me, *steps[state["at", me]]) for me, steps in enumerate(threads) if state["at", me] < len(steps)
            ]
            possible = [move for each in running for move in moves(state, *each)]
            found |= {"hang"} if running and all(spurious for _, spurious in possible) else set()
            found |= {"assertion"} if state["n"] > 1 else set()
            pending += [state | change for change, _ in possible]
    return found


def generate(seed):
    pick = random.Random(seed).choice
    kinds = [
        pick(["mutex", "rwlock", "semaphore", "barrier", "condition", "condition"]) for _ in range(pick([1, 1, 2]))
    ]
    threads = [[step for kind in kinds for step in phrase(pick, kind)] for _ in range(pick([2, 2, 4 - len(kinds)]))]
    return threads, pick([0, 1, 1, 2])


@settings(max_examples=12)
@given(seed=st.integers(0, 2**32))
def test_hangs_and_assertions_are_the_machines(seed):
    threads, permits = generate(seed)
    bodies = (" ".join(TEXT[step].format(number) for step, number in steps) for steps in threads)
    text = in_threads(DECLARATIONS, *bodies, before=f"sem_init(&s, 0, {permits}); pthread_barrier_init(&b, 0, 2);")
    wanted, found = by_interleaving(threads, permits), findings(text)
    # The search may end at the first failure.
    assert found <= wanted and bool(found) == bool(wanted), (wanted, found, text)
