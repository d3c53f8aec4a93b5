"""Holds the checker against the labels of `near_misses`, against itself with every reduction off, and against GenMC.

python -m tests.oracles.near_miss_campaign FIRST LAST [GENMC]    the seeds from FIRST up to, but not with, LAST
python -m tests.oracles.near_miss_campaign SEED                  prints that program, and its litmus form
"""

import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple, get_args

import axiomatic
from axiomatic.program.shortcuts import Shortcut, without
from tests.oracles.near_miss_parts import HEADERS
from tests.oracles.near_misses import generate

SECONDS = 120
CUT = frozenset({"a cut loop"})

# GenMC 0.10.3 has no exit(), so it gets each program in the form without one. It is not asked about hangs, and no near
# miss is one. These lines come first:
# - It would stop a thread at the first failed round of a spin loop, and miss what that round does to the rest of the
#   run. Here it runs up to two failed rounds. No near miss needs more than one.
# - It misses a second free() by the same thread, unless that writes the object first, as ours does.
# - It crashes as it reports a trylock of a freed mutex, unless a load comes first.
FOR_GENMC = f"""{HEADERS}#include <genmc.h>
#define while(test) for (int failed = 0; (test) && (__VERIFIER_assume(failed < 2), 1); failed++)
#define free(p) ({{ int *dying = (int *)(p); if (dying) *dying = 0, free(dying); }})
#define pthread_mutex_trylock(m) (__atomic_load_n((int *)(m), __ATOMIC_RELAXED), pthread_mutex_trylock(m))
"""
# Its own reductions are off too. In-place revisiting would also call unordered atomic stores an error, and
# inlining would let a local outlive its function.
GENMC_FLAGS = ("-rc11", "-disable-estimation", "-disable-warn-on-unfreed-memory")
GENMC_FLAGS += (
    "-disable-spin-assume",
    "-disable-ipr",
    "-disable-sr",
    "-disable-mm-detector",
    "-disable-function-inliner",
)


class Finding(NamedTuple):
    symptoms: frozenset  # flags and kinds of failure, or why there is no verdict
    exhaustive: bool = True


def decide(text, name, model, *off):
    try:
        with without(*off):
            verdict = axiomatic.check(axiomatic.parse_test(text, name), model, timeout=SECONDS)
    except Exception as error:  # one bad seed should not end a long run
        return Finding(frozenset({repr(error)}))
    symptoms = {*verdict.flags, *(each.kind for each in verdict.failures)}
    return Finding(CUT if verdict.bounded and not symptoms else frozenset(symptoms), verdict.exhaustive)


def ask_genmc(genmc, text):
    """Whether it finds an error. If it gives no verdict, a text that says why."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "near-miss.c")).write_text(FOR_GENMC + text)
        for _ in range(3):  # now and then it crashes as it prints a use of a dead local
            try:
                done = subprocess.run([genmc, *GENMC_FLAGS, file], capture_output=True, timeout=SECONDS)
            except subprocess.TimeoutExpired:
                return "no verdict in time"
            if done.returncode >= 0:
                break
    return {0: False, 42: True}.get(done.returncode, f"status {done.returncode}, {done.stderr[-200:]}")


def differences(label, default, unreduced):
    """The findings that go against the label, or else against each other."""

    def fits(found, exhaustive):
        # A search that stops at its first failure may have met a consequence of the conflict first.
        return found & label or (found and not exhaustive) if label else not found

    findings = {"by default": default, "unreduced": unreduced}
    if not label and unreduced.symptoms == CUT:  # a loop that writes an unpublished object ends only by a reduction
        del findings["unreduced"]
    wrong = [how for how, each in findings.items() if not fits(*each)]
    if not wrong and default.exhaustive and unreduced.exhaustive and len(set(findings.values())) > 1:
        wrong = list(findings)
    return [f"{how}: {', '.join(sorted(findings[how].symptoms)) or 'a pass'}" for how in wrong]


def disagreements(seed, genmc=None):
    """What is wrong, and whether the check without reductions held only up to the loop bound."""
    program, model = generate(seed), "rc11" if seed // 2 % 4 == 3 else "rc20"
    wrong, bounded = [], False
    for name, text in {"near-miss.c": program.text, "near-miss.litmus": program.litmus}.items():
        if text:
            default, unreduced = decide(text, name, model), decide(text, name, model, *get_args(Shortcut))
            wrong += [f"{name} under {model}, {each}" for each in differences(program.symptoms, default, unreduced)]
            bounded |= unreduced.symptoms == CUT
    if genmc and (answer := ask_genmc(genmc, generate(seed, exits=False).text)) != bool(program.symptoms):
        wrong.append("GenMC: " + {True: "an error", False: "a pass"}.get(answer, answer))
    return wrong, bounded


def main(first, last=None, genmc=None):
    if last is None:
        print((program := generate(int(first))).text, program.litmus or "", sep="\n", end="")
        return 0
    tried, differing, cut = Counter(), Counter(), 0
    for seed in range(int(first), int(last)):
        program = generate(seed)
        kind = f"{program.plot}, {'near miss' if program.symptoms else 'correct'}"
        tried[kind] += 1
        wrong, bounded = disagreements(seed, genmc)
        cut += bounded and not wrong
        if wrong:
            differing[kind] += 1
            print(f"{seed} ({kind}):", "; ".join(wrong), flush=True)
    for kind, count in sorted(differing.items()):
        print(f"{kind}: {count} of {tried[kind]} differ")
    print(f"{tried.total() - differing.total()} of {tried.total()} agree" + ", with GenMC too" * bool(genmc))
    print(f"Without reductions, {cut} of those are correct only up to the loop bound")
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if 2 <= len(sys.argv) <= 4 else __doc__)
