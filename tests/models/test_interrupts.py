"""smp_memb(), held against the interrupts that it stands for."""

from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic import check, model_names
from tests.models.support import MACHINES, litmus, observing, reachable_on, states

KERNEL = {"load": "{} = READ_ONCE({});", "store": "WRITE_ONCE({}, {});", "mb": "smp_mb();", "gap": "", "type": "int"}
C11 = {
    "load": "{} = atomic_load_explicit(&{}, memory_order_relaxed);",
    "store": "atomic_store_explicit(&{}, {}, memory_order_relaxed);",
    "mb": "atomic_thread_fence(memory_order_seq_cst);",
    "gap": "atomic_signal_fence(memory_order_seq_cst);",
    "type": "atomic_int",
}
LANGUAGES = {"rc11": "c11", "rc20": "c11", "c11": "c11", "rmc": "rmc"}
BOTH_MISS = "exists (0:r0=0 /\\ 1:r0=0)"


def buffering(model, heavy, light):
    words = C11 if model in LANGUAGES else KERNEL
    threads = [
        words["store"].format(a, 1) + words.get(middle, middle) + words["load"].format("r0", b)
        for (a, b), middle in zip(("xy", "yx"), (heavy, light), strict=True)
    ]
    return litmus(threads, BOTH_MISS, f"{words['type']} x, y;", f"Api={LANGUAGES.get(model, 'linux')}")


@pytest.mark.parametrize("model", model_names())
def test_the_other_side_needs_only_a_compiler_barrier(model):
    assert not reachable_on(buffering(model, "smp_memb();", "gap"), [model])
    assert reachable_on(buffering(model, "mb", "gap"), [model]) or model == "sc"


@pytest.mark.parametrize("model", LANGUAGES)
def test_in_c11_it_needs_that_much(model):
    assert reachable_on(buffering(model, "smp_memb();", ""), [model])


@pytest.mark.parametrize("model", ["lkmm", *LANGUAGES])
@pytest.mark.parametrize("fenced", [True, False])
def test_a_plain_access_is_ordered_only_across_a_compiler_barrier(model, fenced):
    words = C11 if model in LANGUAGES else KERNEL
    plain = f"{(words['gap'] or 'barrier();') * fenced} r1 = data;"
    threads = [
        "data = 1; smp_memb();" + words["store"].format("x", 1),
        words["load"].format("r0", "x") + f"if (r0) {{ {plain} }}",
    ]
    test = litmus(threads, "", f"int data; {words['type']} x;", f"Api={LANGUAGES.get(model, 'linux')}")
    assert check(test, model).flags == ([] if fenced else ["data-race"])


def test_a_device_takes_no_interrupt():
    threads = ["WRITE_ONCE(x, 1); smp_memb(); WRITE_ONCE(y, 1);", "r0 = y; r1 = x;"]
    assert reachable_on(litmus(threads, "exists (1:r0=1 /\\ 1:r1=0)", header="Devices=P1"), ["lkmm", "aarch64"]) == {
        "lkmm",
        "aarch64",
    }


def by_handshake(words, accesses, middles, ending, model):
    """The final states where each other thread answers each smp_memb(), with a barrier, at some place in its code."""
    size, reached = len(accesses), set()
    pairs = [(a, b) for a in range(size) for b in range(size) if a != b and middles[a] == "smp_memb();"]
    names = ", ".join(f"ask{a}{b}, done{a}{b}" for a, b in pairs)

    def wait(name):
        return words["load"].format("r2", name) + "if (!r2) lost = 1;"

    # Each place is before, between or after the two accesses. Answers at one place are given in either order.
    for places, step in product(product(range(3), repeat=len(pairs)), (1, -1) if len(pairs) > 2 else (1,)):
        threads = []
        for me, (first, second) in enumerate(accesses):
            answers = ["", "", ""]
            for (a, b), place in list(zip(pairs, places, strict=True))[::step]:
                if b == me:
                    answers[place] += wait(f"ask{a}{b}") + words["mb"] + words["store"].format(f"done{a}{b}", 1)
            others = [f"{a}{b}" for a, b in pairs if a == me]
            asks = "".join(words["store"].format(f"ask{each}", 1) for each in others)
            waits = "".join(wait(f"done{each}") for each in others)
            middle = words["mb"] + asks + answers[1] + waits + words["mb"] if others else middles[me] + answers[1]
            threads.append(f"int lost = 0; {answers[0]} {first} {middle} {second} {answers[2]}")
        kept = " /\\ ".join(f"{me}:lost=0" for me in range(size))
        declarations = f"{words['type']} a, b, c, {names};"
        reached |= states(litmus(threads, f"{ending}filter ({kept})\nexists (a=0)", declarations), model)
    return reached


def compare_with_handshakes(rng, model, most):
    words, names = C11 if model in LANGUAGES else KERNEL, "abc"[: rng.choice([2, 3])]
    accesses = [
        [
            rng.choice([words["load"].format(f"r{slot}", name), words["store"].format(name, slot + 1)])
            for slot, name in enumerate((own, (names * 2)[me + 1]))
        ]
        for me, own in enumerate(names)
    ]
    middles = [rng.choice([words["gap"], words["gap"], words["mb"]]) for _ in names]
    for me in rng.sample(range(len(names)), rng.randint(1, most)):
        middles[me] = "smp_memb();"
    threads = [middle.join(pair) for middle, pair in zip(middles, accesses, strict=True)]
    ending = observing(threads, names)
    test = litmus(threads, ending + "exists (a=0)", f"{words['type']} a, b, c;")
    assert states(test, model) == by_handshake(words, accesses, middles, ending, model), f"{model}\n{test.source.text}"


@settings(max_examples=15)
@given(st.randoms(), st.sampled_from(["lkmm", "c11", "rc11", *MACHINES]))
def test_it_reaches_what_real_interrupts_do(rng, model):
    compare_with_handshakes(rng, model, most=1)
