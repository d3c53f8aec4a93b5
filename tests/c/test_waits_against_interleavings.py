"""Random uses of POSIX's locks and waits fail just where a machine that tries every interleaving says so."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.c.support import findings, in_threads

DECLARATIONS = """pthread_mutex_t m0, m1; pthread_cond_t c; pthread_rwlock_t rw; pthread_barrier_t b; sem_t s;
atomic_int n; int ready; struct timespec soon;"""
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
    "watch": "while (!ready) pthread_cond_wait(&c, &m0);",
    "poll": "while (!ready) pthread_cond_timedwait(&c, &m0, &soon);",
    "give up": "while (!ready && !pthread_cond_timedwait(&c, &m0, &soon));",
    "nap": "if (!ready) pthread_cond_timedwait(&c, &m0, &soon);",
    "destroy": "pthread_cond_destroy(&c);",
    "try lock": "if (!pthread_mutex_timedlock(&m{}, &soon)) {{",
    "try read": "if (!pthread_rwlock_timedrdlock(&rw, &soon)) {{",
    "try write": "if (!pthread_rwlock_timedwrlock(&rw, &soon)) {{",
    "try down": "if (!sem_timedwait(&s, &soon)) {{",
    "end": "}}",
}
WAITS = ("await", "watch", "poll", "give up", "nap")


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


def timed(pick, steps):
    """The same steps, or these only if the first does not time out."""
    (first, number), *rest = steps
    if first in ("read", "write", "down") or (first == "lock" and ("await", 0) not in rest):
        return pick([steps, steps, [(f"try {first}", number), *rest, ("end", 0)]])
    return steps


def waiting(state, me, step):
    """A time that runs out is no news to a thread that only polls, and ends the wait of any other."""
    phase, on = state["phase", me], {("at", me): state["at", me] + 1, ("phase", me): 0}
    if phase == "asleep":
        yield {("phase", me): "woken"}, True
        if step in ("give up", "nap") or (step == "poll" and state["ready"]):
            yield {("phase", me): "late"}, False
    elif phase and not state["m", 0]:
        if step == "nap" or (step == "give up" and phase == "late"):
            yield {**on, ("m", 0): 1}, False
        else:
            yield {("phase", me): 0, ("m", 0): 1}, False
        if step == "give up":  # it may use up a signal and yet time out
            yield {**on, ("m", 0): 1}, False
    elif not phase and state["ready"]:
        yield {**on, "ready": state["ready"] - (step == "await")}, False
    elif not phase:
        yield {("phase", me): "asleep", ("m", 0): 0, "fault": state["fault"] or state["destroyed"]}, False


def moves(state, me, steps):
    """The changes that the thread can make, each with whether it is only a spurious wake-up."""
    at, phase = state["at", me], state["phase", me]
    (step, number), on = steps[at], {("at", me): at + 1, ("phase", me): 0}
    sleepers = [key for key in state if key[0] == "phase" and state[key] == "asleep"]
    if step in ("signal", "broadcast", "destroy"):
        on["fault"] = state["fault"] or state["destroyed"] or (step == "destroy" and bool(sleepers))
    match step:
        case "try lock" | "try read" | "try write" | "try down":
            taken = list(moves(state, me, [*steps[:at], (step[4:], number)]))
            yield from taken or [({("at", me): steps.index(("end", 0), at)}, False)]
        case "end":
            yield on, False
        case "destroy":
            yield {**on, "destroyed": True}, False
        case _ if step in WAITS:
            yield from waiting(state, me, step)
        case "lock" if not state["m", number]:
            yield {**on, ("m", number): 1}, False
        case "unlock":
            yield {**on, ("m", number): 0}, False
        case "read" if at and steps[at - 1][0].endswith("write") and not state["fault"]:
            yield {"fault": True}, False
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
        case "provide":
            yield {**on, "ready": state["ready"] + 1}, False
        case "signal" if sleepers:
            yield from (({**on, each: "woken"}, False) for each in sleepers)
        case "signal" | "broadcast":
            yield {**on, **dict.fromkeys(sleepers, "woken")}, False
        case "enter" | "exit":
            yield {**on, "n": state["n"] + (1 if step == "enter" else -1)}, False


def by_interleaving(threads, permits):
    start = {("m", 0): 0, ("m", 1): 0, "rw": 0, "s": permits, "ready": 0, "n": 0, "destroyed": 0, "fault": 0}
    start |= {(part, me): 0 for part in ("at", "phase") for me in range(len(threads))}
    found, seen, pending = set(), set(), [start]
    while pending:
        state = pending.pop()
        if (key := tuple(state.values())) not in seen:
            seen.add(key)
            running = [(me, steps) for me, steps in enumerate(threads) if state["at", me] < len(steps)]
            possible = [move for each in running for move in moves(state, *each)]
            found |= {"hang"} if running and all(spurious for _, spurious in possible) else set()
            found |= {"assertion"} if state["n"] > 1 else set()
            found |= {"fault"} if state["fault"] else set()
            pending += [state | change for change, _ in possible]
    return found


def mixture(pick):
    kinds = [
        pick(["mutex", "rwlock", "semaphore", "barrier", "condition", "condition"]) for _ in range(pick([1, 1, 2]))
    ]
    count = pick([2, 2, 4 - len(kinds)])
    return [[step for kind in kinds for step in timed(pick, phrase(pick, kind))] for _ in range(count)]


def gate(pick):
    """One thread wakes one or two others, who may have a time limit. It may then destroy what they waited for."""
    ending = pick([[], [("destroy", 0)]])
    relay = [("signal", 0)] * (not ending)
    # Two loops that both poll take too long to check.
    waits = pick([[pick(WAITS[1:])], [pick(["watch", "nap"]), "nap"]])
    waiters = [[("lock", 0), (wait, 0), *pick([[], [], relay]), ("unlock", 0)] for wait in waits]
    opener = [("lock", 0), ("provide", 0), ("unlock", 0), *ending]
    for _ in range(pick([0, 1, 1, 1, 3 - len(waits)])):
        opener.insert(pick([0, 1, 2, 3, 3, 4]), (pick(["signal", "signal", "broadcast"]), 0))
    return [*waiters, opener]


def compare(generate, seed):
    pick = random.Random(seed).choice
    threads, permits = generate(pick), pick([0, 1, 1, 2])
    bodies = (" ".join(TEXT[step].format(number) for step, number in steps) for steps in threads)
    text = in_threads(DECLARATIONS, *bodies, before=f"sem_init(&s, 0, {permits}); pthread_barrier_init(&b, 0, 2);")
    wanted = by_interleaving(threads, permits)
    # To destroy an object races with its use only where the use can come second.
    found = {"fault" if kind == "data-race" else kind for kind in findings(text) - {"bounded"}}
    # The search may end at the first failure.
    assert found <= wanted and bool(found) == bool(wanted), (wanted, found, text)
    return wanted


@pytest.mark.parametrize("generate", [mixture, gate])
@settings(max_examples=12)
@given(seed=st.integers(0, 2**32))
def test_failures_are_the_machines(generate, seed):
    compare(generate, seed)
