"""An atomic that fails, or that is weak, orders no more than real code does; nor does a conditional move."""

import pytest

from axiomatic import check
from tests.c.support import findings, in_threads
from tests.compiled import compilers
from tests.models.support import ALL, litmus, reachable_on, reaches

C11 = "atomic_int x, y, z, w;"
LOCKED = {"x86tso", "zseries", "sparc-tso", "parisc", "x86-2005", "amd64-2005", "x86-oostore"}
STORE, LOAD = (f"atomic_{each}_explicit({{}}, memory_order_relaxed)" for each in ("store", "load"))


def buffering(middle, store=STORE, last=LOAD, declarations=C11, header=""):
    """Each thread stores, and then loads what the other stores."""
    threads = [f"r1 = 7; {store.format(f'&{a}, 1')}; {middle} r0 = {last.format(f'&{b}')};" for a, b in ("xy", "yx")]
    threads[1] = threads[1].replace("&z", "&w")
    return litmus(threads, "exists (0:r0=0 /\\ 1:r0=0)", declarations, header)


def failing(success, failure, place="&z"):
    return f"atomic_compare_exchange_strong_explicit({place}, &r1, 2, memory_order_{success}, memory_order_{failure})"


@pytest.mark.parametrize(
    "call",
    [
        failing("relaxed", "relaxed"),
        failing("release", "relaxed"),
        failing("acquire", "consume"),
        failing("acq_rel", "acquire"),
        "atomic_compare_exchange_weak(&z, &r1, 2)",
        "__sync_bool_compare_and_swap(&z, 7, 2)",
        "__atomic_compare_exchange_n(&z, &r1, 2, 0, memory_order_seq_cst, memory_order_relaxed)",
    ],
)
def test_a_failed_compare_exchange_is_a_barrier_where_its_instruction_is(call):
    test = buffering(f"{call};")
    assert not reachable_on(test, LOCKED) and reachable_on(test, ["aarch64", "riscv"]) == {"aarch64", "riscv"}


def test_qemus_failed_compare_exchange_has_no_barrier_before_it_on_arm():
    test = buffering("", "qatomic_set({})", "qatomic_cmpxchg({}, 7, 2)", "int x, y;", "Api=qemu")
    assert reachable_on(test, ["x86tso", "aarch64", "arm", "power", "riscv"]) == {"aarch64", "arm", "riscv"}


def test_a_failed_seq_cst_compare_exchange_stays_after_a_seq_cst_store():
    test = buffering("", "atomic_store({})", f"({failing('seq_cst', 'seq_cst', '{}')}, r1)")
    assert not reachable_on(test, [*ALL, "riscv-tso", "riscv-zalasr"])


@pytest.mark.parametrize("command", compilers.ALL)
@pytest.mark.parametrize("orders", [("relaxed", "relaxed"), ("seq_cst", "relaxed"), ("seq_cst", "seq_cst")])
def test_what_compiled_code_lets_pass_a_failure_passes_it_here(command, orders):
    for test in buffering(f"{failing(*orders)};"), buffering("", last=f"({failing(*orders, '{}')}, r1)"):
        real = compilers.compiled(test.source.text, f"{command} -O2")
        shown, ours = check(real).observation != "Never", reaches(test, real.default_model)
        assert ours == shown if real.default_model == "x86tso" else ours >= shown, test.source.text


def assumptions(test, model):
    return [each.message for each in check(test, model).warnings if each.rule == "assumption"]


@pytest.mark.parametrize(
    ("call", "becomes"),
    [
        ("atomic_exchange_explicit(&z, 1, memory_order_relaxed);", "a store"),
        ("(void)__atomic_exchange_n(&z, 1, memory_order_release);", "a store"),
        ("r2 = atomic_fetch_or_explicit(&z, 0, memory_order_relaxed);", "a load"),
        ("r2 = __atomic_fetch_and(&z, -1, memory_order_acquire);", "a load"),
        ("r2 = atomic_exchange_explicit(&z, 0, memory_order_relaxed);", None),
        ("atomic_exchange(&z, 1);", None),
        ("atomic_fetch_and_explicit(&z, 0, memory_order_relaxed);", "a store"),
        ("atomic_fetch_add_explicit(&z, 0, memory_order_release);", "a load"),
        ("atomic_fetch_add(&z, 0);", None),
    ],
)
def test_an_atomic_that_clang_takes_away_gets_a_warning(call, becomes):
    test = buffering(call)
    found = assumptions(test, "x86tso")
    assert not reaches(test, "x86tso") and bool(found) == bool(becomes)
    assert all(f"makes it {becomes}" in each for each in found)


@pytest.mark.parametrize(
    ("call", "passes"),
    [
        ("atomic_fetch_add_explicit(&z, 1, memory_order_acq_rel);", True),
        ("r2 = atomic_exchange_explicit(&z, 1, memory_order_relaxed);", False),
        ("atomic_fetch_add(&z, 1);", False),
    ],
)
def test_on_ibm_z_an_interlocked_update_is_a_barrier_only_where_compilers_count_on_it(call, passes):
    assert reaches(buffering(call), "zseries") == passes


@pytest.mark.parametrize(("call", "warns"), [("xchg(&z, 1);", True), ("spin_lock(&l); spin_unlock(&l);", False)])
def test_on_pa_risc_any_atomic_but_ldcw_gets_a_warning(call, warns):
    test = buffering(call, "WRITE_ONCE(*{})", "READ_ONCE(*{})", "int x, y, z, w; DEFINE_SPINLOCK(l);")
    assert not reaches(test, "parisc") and bool(assumptions(test, "parisc")) == warns


def after_a_load(code):
    threads = [f"r0 = READ_ONCE(x); {code}", "r0 = READ_ONCE(y); smp_mb(); WRITE_ONCE(x, 1);"]
    return litmus(threads, "exists (0:r0=1 /\\ 1:r0=1)")


def test_a_store_need_not_wait_for_a_conditional_move_on_arm_and_power():
    test = after_a_load("WRITE_ONCE(y, r0 ? 1 : 2);")
    assert reachable_on(test, ["lkmm", "aarch64", "arm", "power", "riscv"]) == {"arm", "power"}


@pytest.mark.parametrize(
    ("code", "warns"),
    [
        ("if (r0) WRITE_ONCE(y, 1); else WRITE_ONCE(y, 2);", True),
        ("if (r0) WRITE_ONCE(y, 1); else WRITE_ONCE(z, 2);", True),
        ("if (r0) WRITE_ONCE(y, 1);", False),
        ("if (r0) smp_store_release(&y, 1); else smp_store_release(&y, 2);", False),
    ],
)
def test_two_stores_that_may_be_merged_get_a_warning_there(code, warns):
    test = after_a_load(code)
    assert not reachable_on(test, ["arm", "power"]) and not assumptions(test, "aarch64")
    assert bool(assumptions(test, "arm")) == bool(assumptions(test, "power")) == warns


@pytest.mark.parametrize("call", ["pthread_cond_signal", "pthread_cond_broadcast"])
def test_to_wake_nobody_is_no_barrier(call):
    side = "atomic_store_explicit(&{}, 1, 0); " + call + "(&c); {} = atomic_load_explicit(&{}, 0);"
    sides = side.format("x", "a", "y"), side.format("y", "b", "x")
    text = in_threads("atomic_int x, y; int a, b; pthread_cond_t c;", *sides, after="assert(a || b);")
    assert findings(text, "x86tso") == {"assertion"}


def test_a_failed_sync_swap_can_pass_a_store_on_aarch64():
    side = "{} = 1; {} = __sync_val_compare_and_swap((int *)&{}, 7, 8);"
    sides = side.format("x", "a", "y"), side.format("y", "b", "x")
    text = in_threads("atomic_int x, y; int a, b;", *sides, after="assert(a || b);")
    assert (findings(text, "aarch64"), findings(text, "x86tso")) == ({"assertion"}, set())
