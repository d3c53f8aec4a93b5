"""Holds the checker against the oracles for loops, on seeded random programs.

For a long run: python -m tests.oracles.campaign FIRST_SEED LAST_SEED [KIND ...]
"""

import re
import sys
from collections import Counter

import axiomatic
from tests.oracles import weak
from tests.oracles.executions import enumerate_executions
from tests.oracles.interleavings import TooLarge, interleave
from tests.oracles.looping import generate, render

KINDS = {
    "linux-sc": ("linux", "sc"),
    "linux-lkmm": ("linux", "lkmm"),
    "c11-rc20": ("c11", "rc20"),
    "pthreads-sc": ("pthreads", "sc"),
    "pthreads-rc20": ("pthreads", "rc20"),
}


def _failure_names(verdict):
    numbers = (re.match(r"/\* (\d+)", each.span.whole_line) for each in verdict.failures if each.kind == "assertion")
    return {int(each[1]) for each in numbers} | {each.kind for each in verdict.failures if each.kind == "fault"}


def _missed(program, verdict, truth):
    """What the oracle found and the checker did not. Each of these could be a wrong pass."""
    failures, hangs = _failure_names(verdict), any(each.kind == "hang" for each in verdict.failures)
    if truth.faults:
        return ["a fault"] if not failures and not program.filter else []
    states = {frozenset(each.items()) for each in verdict.states}
    certain = truth.failures | (set() if program.filter else truth.doubtful)
    missed = [f"the state {sorted(each)}" for each in truth.states - states] + [
        f"failure {it}" for it in certain - failures
    ]
    missed += ["a race"] * (truth.race and "data-race" not in verdict.flags)
    return missed + ["a hang"] * (truth.hang and not hangs and not program.filter)


def _invented(verdict, truth, exact):
    """The reverse. An oracle that is not `exact` lists only the executions that end."""
    hangs = any(each.kind == "hang" for each in verdict.failures)
    if truth.faults or (not exact and (hangs or verdict.bounded)):
        return []
    states = {frozenset(each.items()) for each in verdict.states}
    invented = [f"the state {sorted(each)}" for each in states - truth.states]
    invented += [f"failure {each}" for each in _failure_names(verdict) - truth.failures - truth.doubtful]
    invented += ["a race"] * ("data-race" in verdict.flags and not truth.race)
    observations = {("0:r0", 1) in each for each in states}
    word = "Always" if observations == {True} else "Sometimes" if True in observations else "Never"
    invented += [verdict.observation] * (verdict.observation != word and any(states))
    return invented + ["a hang"] * (hangs and not truth.hang)


def disagreements(kind, seed):
    """None if the program is too large for the oracle. Otherwise what differs, and the checker's verdict."""
    dialect, model = KINDS[kind]
    program, exact = generate(seed, dialect, weak=model != "sc"), model == "sc"
    try:
        truth = interleave(program) if exact else enumerate_executions(program, getattr(weak, model), 2)
        test = axiomatic.parse_test(render(program), "random.c" if dialect == "pthreads" else "random.litmus")
        verdict = axiomatic.check(test, model, states=True, timeout=20)
        for rounds in (3, 5):
            if not exact and _invented(verdict, truth, exact):
                # What a thread does after a fault is open, and it may never end.
                truth.faults = interleave(program).faults
            if not exact and _invented(verdict, truth, exact):
                truth = enumerate_executions(program, getattr(weak, model), rounds)
    except TooLarge:
        return None
    missed = [] if verdict.bounded else _missed(program, verdict, truth)
    return [f"missed {each}" for each in missed] + [
        f"invented {each}" for each in _invented(verdict, truth, exact)
    ], verdict


def main(first, last, *kinds):
    tally = Counter()
    for seed in range(int(first), int(last)):
        for kind in kinds or KINDS:
            try:
                result = disagreements(kind, seed)
            except Exception as error:  # one bad seed should not end a long run
                result = [f"stopped: {error!r}"], None
            wrong, verdict = result or ([], None)
            tally[
                "too large" if result is None else "differ" if wrong else "bounded" if verdict.bounded else "agree"
            ] += 1
            tally.update({each.kind for each in verdict.failures} | set(verdict.flags) if verdict else ())
            if wrong:
                print(kind, seed, *wrong[:3], sep=": ", flush=True)
    print(dict(tally))
    return tally["differ"] > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
