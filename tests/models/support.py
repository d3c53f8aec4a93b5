"""Small C tests, and what the models make of them."""

from axiomatic import catalogue, check, parse_test

MACHINES = [entry.name for entry in catalogue() if entry.kind not in ("language", "reference")]
# Tables of results leave out those that vary another machine or stand for several.
ALL = set(MACHINES) - {"riscv-tso", "riscv-zalasr", "bpf"}


def litmus(threads, ending, declarations="int x, y, z;", header=""):
    """Each thread has the registers r0, r1 and r2."""
    body = "".join(f"P{n}() {{ int r0 = 0, r1 = 0, r2 = 0; {code} }}\n" for n, code in enumerate(threads))
    return parse_test(f"C test\n{header}\n{{}}\n{declarations}\n{body}{ending}\n")


def observing(threads, variables, registers=2):
    names = [*variables, *(f"{thread}:r{slot}" for thread in range(len(threads)) for slot in range(registers))]
    return f"locations [{'; '.join(names)};]\n"


def reaches(test, model):
    verdict = check(test, model)
    assert not verdict.bounded and not verdict.deadlock, model
    return verdict.observation != "Never"


def reachable_on(test, models=ALL):
    return {model for model in models if reaches(test, model)}


def states(test, model):
    return {frozenset(state.items()) for state in check(test, model, states=True).states}
