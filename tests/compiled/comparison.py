"""Holds our own lowering, `lint`, `fix` and `relax` to what a real compiler emits.

python -m tests.compiled.comparison FIRST-SEED COUNT    for a longer run, with every compiler that is installed
"""

import sys
from collections import Counter
from pathlib import Path

from axiomatic import Unsupported, fix, lint, load_model, load_test, parse_test, relax
from axiomatic.analyses.check import check
from axiomatic.analyses.compiled import beyond
from axiomatic.compiled.test import with_compiler
from tests.compiled.compilers import ALL, installed
from tests.compiled.generators import cycle

ALGORITHMS = sorted((Path(__file__).parents[2] / "litmus" / "algorithms").glob("*.litmus"))


def against_lowering(test, command):
    """ "kept", "flagged" or "racy"; or "FAULT", where the compiled code does more and nothing warned of it."""
    compiled = with_compiler(test, command)
    model = load_model(compiled.default_model)
    own, ours = check(compiled, model, states=True), check(test, model, states=True)
    fails = {each.kind for each in own.failures} - {each.kind for each in ours.failures}
    if not fails and not list(beyond(own.states, ours.states, compiled.program.memory.objects.values())):
        return "kept"
    if "data-race" in check(test, load_model(test.default_model)).flags:
        return "racy"
    return "flagged" if lint(test, model).findings else "FAULT"


def against_repair(test, command, repair):
    """ "holds" or "BREAKS" for the text that `fix` or `relax` gives; "none" where it gives no other."""
    try:
        result = repair(test)
    except Unsupported:
        return "none"
    if not result.changes or result.text is None:
        return "none"
    compiled = with_compiler(parse_test(result.text), command)
    verdict = check(compiled, load_model(compiled.default_model))
    unwanted = verdict.counterexample if test.quantifier in ("forall", None) else verdict.witness
    return "BREAKS" if unwanted or verdict.failures else "holds"


def outcomes(test, command):
    verdict = check(test, load_model(test.default_model))
    unwanted = verdict.counterexample if test.quantifier in ("forall", None) else verdict.witness
    repair = fix if unwanted or verdict.flags or verdict.failures or lint(test).findings else relax
    return f"lowering {against_lowering(test, command)}", f"{repair.__name__} {against_repair(test, command, repair)}"


def main(first, count):
    commands, tally = [f"{each} -O2" for each in ALL if installed(each)], Counter()
    cases = [(parse_test(cycle(seed)), commands[seed % len(commands)]) for seed in range(first, first + count)]
    cases += [(load_test(path), command) for path in ALGORITHMS for command in commands] * (first == 0)
    for test, command in cases:
        tally.update(found := outcomes(test, command))
        if any(word.isupper() for each in found for word in each.split()):
            print(test.name, repr(command), *found, flush=True)
    print(dict(sorted(tally.items())))
    return any(each.split()[1].isupper() for each in tally)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2])))
