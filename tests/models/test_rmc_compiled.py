"""`rmc` allows whatever a correct compilation shows. The rules for one are those in the notes of RMC's compiler."""

from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.models.support import litmus, observing, reaches, states

MACHINES = ["x86tso", "aarch64", "power", "arm"]
ORDERS = {"R": ["acquire", "seq_cst"], "W": ["release", "seq_cst"], "U": ["acquire", "release", "acq_rel", "seq_cst"]}
SLOTS = 4


def random_ring(rng):
    """Threads of [kind, location, order], each in conflict with the next; and edges as (kind, thread, from, to)."""
    names, threads, edges = rng.choice(["xy", "xy", "xyz"]), [], []
    for number, own in enumerate(names):
        last = (names * 2)[number + 1]
        middle = rng.choice([[], [], ["R" + own], ["W" + last], [f"Wt{number}", f"Rt{number}"], [f"Ut{number}"]])
        steps = [rng.choice("RRWWU") + own, *middle, rng.choice("RRWWU") + last]
        threads.append(
            [[it[0], it[1:], rng.choice(ORDERS[it[0]]) if rng.random() < 0.3 else "relaxed"] for it in steps]
        )
        pairs = [(a, b) for a, b in combinations(range(len(steps)), 2) if rng.random() < (0.7 if b == a + 1 else 0.1)]
        edges += [(rng.choice("XXVVP"), number, a, b) for a, b in pairs]
    return names, threads, edges


def access(thread, slot, kind, place, order, address="", data=""):
    where, new, order = f"&{place}{address}", f"{thread * SLOTS + slot + 1}{data}", f"memory_order_{order}"
    if kind == "R":
        return f"v{slot} = atomic_load_explicit({where}, {order})"
    if kind == "W":
        return f"(atomic_store_explicit({where}, {new}, {order}), 0)"
    return f"v{slot} = atomic_fetch_add_explicit({where}, {new}, {order})"


def as_test(names, bodies, header=""):
    registers = [f"{thread}:v{slot}" for thread in range(len(bodies)) for slot in range(SLOTS)]
    threads = [f"int v0 = 0, v1 = 0, v2 = 0, v3 = 0; {body}" for body in bodies]
    return litmus(threads, observing([], [*names, *registers]), "atomic_int x, y, z, t0, t1, t2;", header)


def with_edges(names, threads, edges):
    bodies = [
        "".join(f"{kind}EDGE(s{a}, s{b}); " for kind, owner, a, b in edges if owner == number)
        + "".join(f"L(s{slot}, {access(number, slot, *step)}); " for slot, step in enumerate(steps))
        for number, steps in enumerate(threads)
    ]
    return as_test(names, bodies, "Api=rmc")


def closed(pairs):
    pairs = set(pairs)
    while more := {(a, d) for a, b in pairs for c, d in pairs if b == c} - pairs:
        pairs |= more
    return pairs


def compile_thread(rng, number, steps, edges):
    """Cuts each edge that has any force by one of the cheapest means."""
    steps, extras = [[*step, "", ""] for step in steps], [""] * len(steps)
    visible = closed((a, b) for kind, a, b in edges if kind == "V")
    for a, b in sorted(closed((a, b) for kind, a, b in edges if kind != "P")):
        source, target = steps[a], steps[b]
        if (a, b) in visible and target[0] != "R":
            if target[2] == "relaxed" and rng.random() < 0.6:
                target[2] = "release"
            elif target[2] in ("relaxed", "acquire"):
                extras[b] += "atomic_thread_fence(memory_order_release); "
        if source[0] == "W" or ((a, b) in visible and target[0] == "W"):
            continue
        how = rng.choice(["acquire", "address", *["data", "control"] * (target[0] == "W")])
        if how == "acquire" and source[2] != "release":
            source[2] = "acquire" if source[2] == "relaxed" else source[2]
        elif how == "control":
            extras[b] += f"__branch(v{a}); "
        else:
            target[4 if how == "data" else 3] += f" + (v{a} ^ v{a})"
    for b in {b for kind, _, b in edges if kind == "P"}:
        extras[b] += "atomic_thread_fence(memory_order_seq_cst); "
    return "".join(f"{extras[slot]}{access(number, slot, *step)}; " for slot, step in enumerate(steps))


def compiled(rng, names, threads, edges):
    own = [[(kind, a, b) for kind, owner, a, b in edges if owner == number] for number in range(len(threads))]
    return as_test(names, [compile_thread(rng, number, steps, own[number]) for number, steps in enumerate(threads)])


def assert_rmc_allows_the_compiled_code(rng):
    program = random_ring(rng)
    source, code = with_edges(*program), compiled(rng, *program)
    most = states(source, "rmc")
    for model in MACHINES:
        assert states(code, model) <= most, f"{model}\n{source.source.text}\n{code.source.text}"


@settings(max_examples=15)
@given(st.randoms(use_true_random=True))
def test_rmc_allows_what_compiled_code_shows(rng):
    assert_rmc_allows_the_compiled_code(rng)


@settings(max_examples=10)
@given(st.randoms(use_true_random=True))
def test_rmc_keeps_the_promises_of_c11(rng):
    names, threads, _ = random_ring(rng)
    test = with_edges(names, threads, [])
    assert states(test, "rmc") <= states(compiled(rng, names, threads, []), "c11"), test.source.text


RELEASE = "memory_order_release"
WRITER = "rmc_store(&x, 1); rmc_push_here(); rmc_store(&y, 1);"


@pytest.mark.parametrize(
    ("machine", "reader", "code"),
    [
        (  # a load takes its value from a store that still waits for a branch
            "power",
            "XEDGE(a, b); XEDGE(c, d); r0 = L(a, rmc_load(&y)); L(b, rmc_store(&z, 1));"
            "r2 = L(c, rmc_load(&z)); r1 = L(d, rmc_load(&x));",
            "r0 = rmc_load(&y); __branch(r0); rmc_store(&z, 1); r2 = rmc_load(&z); r1 = rmc_load(&x + (r2 ^ r2));",
        ),
        (  # an execution edge from a store is dropped
            "aarch64",
            f"XEDGE(b, d); r0 = rmc_load(&y); LS(b, atomic_store_explicit(&z, 1, {RELEASE})); r1 = L(d, rmc_load(&x));",
            f"r0 = rmc_load(&y); atomic_store_explicit(&z, 1, {RELEASE}); r1 = rmc_load(&x);",
        ),
        ("aarch64", *["r0 = rmc_load(&y); rmc_fetch_add_sc(&z, 1); r1 = rmc_load(&x);"] * 2),
    ],
)
def test_no_chain_of_waits_goes_through_a_store(machine, reader, code):
    for model, text in (("rmc", reader), (machine, code)):
        assert reaches(litmus([WRITER, text], "exists (1:r0=1 /\\ 1:r1=0)", "rmc_int x, y, z;", "Api=rmc"), model)
