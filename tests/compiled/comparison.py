"""Holds our own lowering, `lint`, `fix` and `relax` to what a real compiler emits.

python -m tests.compiled.comparison FIRST-SEED COUNT    with every installed compiler; seed 0 adds the algorithms
"""

import sys
from collections import Counter
from pathlib import Path

from axiomatic import fix, lint, load_model, load_test, parse_test, relax
from axiomatic.analyses.check import check
from axiomatic.analyses.compiled import beyond, lost_dependencies
from axiomatic.compiled.test import with_compiler
from tests.compiled.compilers import ALL, KERNEL, installed
from tests.compiled.generators import cycle

ALGORITHMS = sorted((Path(__file__).parents[2] / "litmus" / "algorithms").glob("*.litmus"))


def against_lowering(test, command):
    """One word. It is FAULT where the compiled code does more, and nothing accounts for that."""
    compiled = with_compiler(test, command)
    model = load_model(compiled.default_model)
    own, ours = check(compiled, model, states=True), check(test, model, states=True)
    fails = {each.kind for each in own.failures} - {each.kind for each in ours.failures}
    if not fails and not list(beyond(own.states, ours.states, compiled.program.memory.objects.values())):
        return "kept"
    if "data-race" in check(test, load_model(test.default_model)).flags:
        return "racy"
    if lint(test, model).findings:
        return "flagged"
    # These two models, like herd7's, let a conditional move order nothing.
    picked = any(each.picked for each in lost_dependencies(compiled, model))
    return "conditional" if picked and model.name in ("arm", "power") else "FAULT"


def goes_wrong(test):
    verdict = check(test, load_model(test.default_model))
    unwanted = verdict.counterexample if test.quantifier in ("forall", None) else verdict.witness
    return bool(unwanted or verdict.failures or verdict.flags)


def advice(test):
    """The command that suits the test, and the test that it gives, if it gives another."""
    repair = fix if goes_wrong(test) or lint(test).findings else relax
    result = repair(test)
    return repair.__name__, parse_test(result.text) if result.changes and result.text else None


def outcomes(test, commands):
    """For each compiler, how our lowering fares and how the advice does. A word in capitals is a fault of ours."""
    name, advised = advice(test)
    for command in commands:
        fate = "none" if advised is None else "BREAKS" if goes_wrong(with_compiler(advised, command)) else "holds"
        yield command, f"lowering {against_lowering(test, command)}", f"{name} {fate}"


def main(first, count):
    commands, tally = [f"{each} -O2 {KERNEL}" for each in ALL if installed(each)], Counter()
    cases = [(parse_test(cycle(seed)), [commands[seed % len(commands)]]) for seed in range(first, first + count)]
    cases += [(load_test(path), commands) for path in ALGORITHMS] * (first == 0)
    for test, chosen in cases:
        for command, *found in outcomes(test, chosen):
            tally.update(found)
            if any(each.split()[1].isupper() for each in found):
                print(test.name, repr(command), *found, flush=True)
    print(dict(sorted(tally.items())))
    return any(each.split()[1].isupper() for each in tally)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2])))
