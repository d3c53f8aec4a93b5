"""C tests on machines: each primitive orders what it promises, and no more than its instructions do."""

import re
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic import check, load_test, parse_test
from axiomatic.c.lower.defs import primitives_for
from axiomatic.litmus.test import Target
from tests.models.support import ALL, MACHINES, reachable_on, states
from tests.support import ROOT

LIBRARY = ROOT / "litmus"
NESTED = ["sc", "sparc-tso", "sparc-pso", "sparc-rmo"]
LINUX = "int *x, int *y, int *z, atomic_t *a, spinlock_t *l, spinlock_t *m, struct srcu_struct *s"
C11 = "atomic_int *x, atomic_int *y, atomic_int *z"


def program(threads, condition, parameters=LINUX):
    body = "".join(f"P{n}({parameters}) {{ int r0 = 0, r1 = 0; {code} }}\n" for n, code in enumerate(threads))
    return parse_test(f"C test\n{{}}\n{body}{condition}\n")


def between(first, middle, second):
    """Whether P0's second access can pass its first, seen from behind a full barrier."""
    p0 = ["r0 = READ_ONCE(*x);" if first == "R" else "WRITE_ONCE(*x, 1);", middle]
    p0.append("r1 = READ_ONCE(*y);" if second == "R" else "WRITE_ONCE(*y, 1);")
    p1 = ["WRITE_ONCE(*y, 1);" if second == "R" else "r0 = READ_ONCE(*y);", "smp_mb();"]
    p1.append("WRITE_ONCE(*x, 1);" if first == "R" else "r1 = READ_ONCE(*x);")
    condition = f"{'0:r0=1' if first == 'R' else '1:r1=0'} /\\ {'0:r1=0' if second == 'R' else '1:r0=1'}"
    return program([" ".join(p0), " ".join(p1)], f"exists ({condition})")


SERIALISING = {"x86tso", "zseries", "sparc-tso", "parisc", "x86-2005", "amd64-2005", "x86-oostore"}
WEAK = ALL - SERIALISING
RMB_IS_FULL = {"alpha", "arm", "ia64", "parisc", "x86-2005", "x86-oostore"}


@pytest.mark.parametrize(
    ("first", "middle", "second", "passes_on"),
    [
        ("W", "smp_mb();", "R", set()),
        ("W", "barrier();", "R", ALL),
        ("W", "smp_rmb();", "R", ALL - RMB_IS_FULL),
        ("W", "smp_wmb();", "R", ALL - {"ia64", "parisc", "x86-oostore"}),
        ("W", "smp_read_barrier_depends();", "R", ALL - {"alpha"}),
        ("R", "smp_rmb();", "R", set()),
        ("W", "smp_wmb();", "W", set()),
        ("R", "smp_rmb();", "W", {"riscv", "sparc-rmo"}),
        ("R", "smp_wmb();", "W", {"aarch64", "arm", "riscv", "sparc-rmo", "x86-2005"}),
        ("W", "xchg(z, 1);", "R", set()),
        ("W", "cmpxchg(z, 0, 1);", "R", set()),
        ("W", "atomic_inc(a);", "R", WEAK | {"zseries"}),
        ("W", "atomic_inc_return_relaxed(a);", "R", WEAK - {"alpha"}),
        ("W", "xchg_acquire(z, 1);", "R", WEAK - {"alpha", "arm"}),
        ("W", "xchg_release(z, 1);", "R", WEAK - {"alpha", "arm", "sparc-pso"}),
        ("W", "cmpxchg(z, 1, 2);", "R", {"aarch64", "riscv"}),
        ("W", "smp_mb__before_atomic(); atomic_inc(a);", "R", set()),
        ("W", "atomic_inc(a); smp_mb__after_atomic();", "R", set()),
        ("W", "smp_mb__before_atomic();", "R", SERIALISING - {"parisc"} | {"ia64", "sparc-pso", "sparc-rmo"}),
        ("W", "spin_lock(l);", "R", WEAK - {"alpha", "arm", "riscv"}),
        ("W", "mutex_lock(l);", "R", WEAK - {"alpha", "arm"}),
        ("W", "spin_lock(l); smp_mb__after_spinlock();", "R", set()),
        ("R", "atomic_inc(a); smp_rmb();", "R", set()),
        ("W", "rcu_read_lock(); rcu_read_unlock();", "R", ALL),
        ("W", "synchronize_rcu();", "R", set()),
    ],
)
def test_where_an_access_can_pass_a_primitive(first, middle, second, passes_on):
    assert reachable_on(between(first, middle, second)) == passes_on


def test_a_read_barrier_does_not_see_an_atomic_that_returns_nothing():
    threads = ["atomic_inc(a); smp_rmb(); r0 = READ_ONCE(*x);", "WRITE_ONCE(*x, 1); smp_mb(); atomic_set(a, 4);"]
    test = program(threads, "exists (a=5 /\\ 0:r0=0)")
    assert check(test, "aarch64").observation == "Sometimes"
    assert check(test, "power").observation == "Never"


def test_plain_stores_on_itanium_reach_processors_at_different_times():
    readers = [f"r0 = READ_ONCE(*{a}); smp_mb(); r1 = READ_ONCE(*{b});" for a, b in ("xy", "yx")]
    condition = "exists (0:r0=1 /\\ 0:r1=0 /\\ 1:r0=1 /\\ 1:r1=0)"
    assert reachable_on(program([*readers, "*x = 1;", "*y = 1;"], condition)) == {"ia64"}
    assert not reachable_on(program([*readers, "WRITE_ONCE(*x, 1);", "WRITE_ONCE(*y, 1);"], condition))


def test_no_machine_makes_values_out_of_thin_air():
    assert not reachable_on(program(["r0 = *x; *y = r0;", "r0 = *y; *x = r0;"], "exists (0:r0=1)"))


def test_a_grace_period_is_more_than_a_barrier():
    def test(writer):
        reader = "rcu_read_lock(); r1 = READ_ONCE(*x); r0 = READ_ONCE(*y); rcu_read_unlock();"
        return program([f"WRITE_ONCE(*x, 1); {writer} WRITE_ONCE(*y, 1);", reader], "exists (1:r0=1 /\\ 1:r1=0)")

    assert not reachable_on(test("synchronize_rcu();"))
    assert reachable_on(test("smp_mb();")) == reachable_on(test("synchronize_srcu(s);")) == ALL


@pytest.mark.parametrize("model", ["sc", "lkmm", *MACHINES])
def test_the_older_primitives_are_accepted(model):
    assert check(load_test(LIBRARY / "dependencies" / "pointer+wmb+depends.litmus"), model).observation == "Never"


@pytest.mark.parametrize("api", ["linux", "c11", "qemu", "rmc"])
def test_every_machine_has_every_primitive(api):
    wanted = {name for name in primitives_for((api,), Target()).macros if not name.startswith("__")}
    for model in MACHINES:
        assert wanted <= primitives_for((api,), Target(model)).macros.keys(), model


@pytest.mark.parametrize("name", ["test-and-set-lock", "ticket-lock", "reference-count", "seqlock", "rcu-list"])
def test_a_proved_algorithm_holds_on_every_machine(name):
    test = load_test(LIBRARY / "algorithms" / f"{name}.litmus")
    for model in MACHINES:
        verdict = check(test, model)
        assert (verdict.observation, verdict.failures, verdict.deadlock) == ("Never", (), False), model


def orders(*names):
    return [f"memory_order_{name}" for name in names]


@pytest.mark.parametrize(
    ("store", "load", "passes_on"),
    [
        ("seq_cst", "seq_cst", set()),
        ("release", "acquire", ALL),
        ("seq_cst", "relaxed", {"aarch64", "power", "riscv"}),
        ("relaxed", "seq_cst", ALL - {"power", "riscv"}),
    ],
)
def test_where_the_c11_mappings_put_the_full_barrier(store, load, passes_on):
    store, load = orders(store, load)
    threads = [
        f"atomic_store_explicit({a}, 1, {store}); r0 = atomic_load_explicit({b}, {load});" for a, b in ("xy", "yx")
    ]
    assert reachable_on(program(threads, "exists (0:r0=0 /\\ 1:r0=0)", C11)) == passes_on


SUFFIXES = ["", "_relaxed", "_acquire", "_release"]
KERNEL_WORDS = (
    ["REG = READ_ONCE(*VAR);", "REG = smp_load_acquire(VAR);", "WRITE_ONCE(*VAR, NEW);", "smp_store_release(VAR, NEW);"]
    * 3
    + [f"REG = xchg{suffix}(VAR, NEW);" for suffix in SUFFIXES]
    + [f"REG = cmpxchg{suffix}(VAR, 0, NEW);" for suffix in SUFFIXES]
    + [f"REG = atomic_fetch_add{suffix}(NEW, VAR);" for suffix in SUFFIXES]
    + ["atomic_add(NEW, VAR);", "smp_store_mb(*VAR, NEW);", "if (r0) WRITE_ONCE(*VAR, NEW);", "WRITE_ONCE(*VAR, r0);"],
    [
        *(f"FIRST {barrier}(); SECOND" for barrier in ("barrier", "smp_mb", "smp_rmb", "smp_wmb", "synchronize_rcu")),
        "rcu_read_lock(); FIRST SECOND rcu_read_unlock();",
        "spin_lock(l); FIRST SECOND spin_unlock(l);",
        "spin_lock(l); FIRST spin_unlock(l); spin_lock(m); SECOND spin_unlock(m);",
        "spin_lock(l); FIRST spin_unlock(l); spin_lock(m); smp_mb__after_unlock_lock(); SECOND spin_unlock(m);",
        "FIRST spin_lock(l); smp_mb__after_spinlock(); SECOND spin_unlock(l);",
        "FIRST smp_mb__before_atomic(); atomic_inc(a); SECOND",
        "FIRST atomic_inc(a); smp_mb__after_atomic(); SECOND",
    ],
)
EVERY_ORDER = orders("relaxed", "acquire", "release", "acq_rel", "seq_cst")
C11_WORDS = (
    [f"REG = atomic_load_explicit(VAR, {order});" for order in orders("relaxed", "acquire", "seq_cst")] * 2
    + [f"atomic_store_explicit(VAR, NEW, {order});" for order in orders("relaxed", "release", "seq_cst")] * 2
    + [f"REG = atomic_fetch_add_explicit(VAR, NEW, {order});" for order in EVERY_ORDER]
    + ["atomic_compare_exchange_strong(VAR, &REG, NEW);"],
    ["FIRST SECOND", *(f"FIRST atomic_thread_fence({order}); SECOND" for order in EVERY_ORDER)],
)


@st.composite
def rings(draw, words, parameters):
    """Threads in a ring, each sharing a variable with the next, with every register and variable observed."""
    accesses, frames = map(st.sampled_from, words)
    variables, threads = draw(st.sampled_from(["xy", "xyz"])), []
    for pair in pairwise(variables + "x"):
        code = draw(frames)
        for slot, (place, variable) in enumerate(zip(("FIRST", "SECOND"), pair, strict=True)):
            names = {"REG": f"r{slot}", "VAR": variable, "NEW": str(slot + 1)}
            code = code.replace(
                place, re.sub("REG|VAR|NEW", lambda found, names=names: names[found[0]], draw(accesses))
            )
        threads.append(code)
    observed = [*variables, *(f"{thread}:r{slot}" for thread in range(len(threads)) for slot in (0, 1))]
    return program(threads, f"locations [{'; '.join(observed)};]\nexists (x=0)", parameters)


def assert_between_sc_and(language, test):
    reached = {model: states(test, model) for model in [language, "sc", *MACHINES]}
    for model in MACHINES:
        assert reached["sc"] <= reached[model] <= reached[language], f"{model}\n{test.source.text}"
    for stronger, weaker in pairwise(NESTED):
        assert reached[stronger] <= reached[weaker], f"{weaker}\n{test.source.text}"


@settings(max_examples=20)
@given(rings(KERNEL_WORDS, LINUX))
def test_no_machine_reaches_what_the_kernels_model_forbids(test):
    assert_between_sc_and("lkmm", test)


@settings(max_examples=12)
@given(rings(C11_WORDS, C11))
def test_no_machine_reaches_what_c11_forbids(test):
    assert_between_sc_and("c11", test)


@pytest.mark.parametrize(
    "name",
    [
        "shapes/WRC+release+rmb",
        "shapes/IRIW+rmbs",
        "locks/unlock-lock-stores",
        "locks/one-lock",
        "rcu/srcu",
        "rcu/publish",
    ],
)
def test_library_states_lie_between_sc_and_the_kernels_model(name):
    assert_between_sc_and("lkmm", load_test(LIBRARY / f"{name}.litmus"))
