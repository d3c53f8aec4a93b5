"""Primitives order no more than the code that Linux 6.12, GCC and Clang really have for them."""

import pytest

from axiomatic import check
from tests.models.support import ALL, litmus, reachable_on, reaches

KERNEL = """
int x, y, a, *p = &a; unsigned long bits = 1; char byte; refcount_t count = REFCOUNT_INIT(1);
seqcount_t s; DEFINE_SEQLOCK(q); DEFINE_SPINLOCK(l); DEFINE_SPINLOCK(k); DEFINE_MUTEX(m); DEFINE_MUTEX(n); rwlock_t rw;
void publish(int *next) { rcu_assign_pointer(p, next); }
"""
LOADS = "r0 = READ_ONCE(y); {} r1 = READ_ONCE(x);", "WRITE_ONCE(x, 1); smp_mb(); WRITE_ONCE(y, 1);", "0:r0=1 /\\ 0:r1=0"
STORES = (
    "WRITE_ONCE(x, 1); {} WRITE_ONCE(y, 1);",
    "r0 = READ_ONCE(y); smp_mb(); r1 = READ_ONCE(x);",
    "1:r0=1 /\\ 1:r1=0",
)
BUFFERED = (
    "WRITE_ONCE(x, 1); {} r0 = READ_ONCE(y);",
    "WRITE_ONCE(y, 1); smp_mb(); r0 = READ_ONCE(x);",
    "0:r0=0 /\\ 1:r0=0",
)
RELOCK = "{0}_lock(&{1}); {0}_unlock(&{1}); {0}_lock(&{2}); smp_mb__after_unlock_lock();"


def kernel(*threads, condition=None):
    return litmus(threads, f"exists ({condition})" if condition else "", KERNEL)


@pytest.mark.parametrize(
    ("shape", "middle", "weak", "strong"),
    [
        (LOADS, "read_seqcount_begin(&s);", "lkmm aarch64", "power riscv"),
        (LOADS, "read_seqbegin(&q);", "lkmm aarch64", "power riscv"),
        (LOADS, "read_seqcount_retry(&s, 0);", "", "lkmm aarch64"),
        (LOADS, "test_and_set_bit_lock(1, &bits);", "lkmm aarch64 riscv", "arm"),
        (STORES, "clear_bit_unlock(0, &bits);", "lkmm aarch64 riscv", "power alpha"),
        (BUFFERED, "smp_mb__after_unlock_lock();", "riscv aarch64", "power"),
        (BUFFERED, RELOCK.format("spin", "l", "k"), "", "lkmm riscv power aarch64"),
        (BUFFERED, RELOCK.format("mutex", "m", "n"), "riscv", "power aarch64"),
        (BUFFERED, "spin_is_locked(&l);", "alpha", ""),
        (BUFFERED, "smp_wmb(); xchg_acquire(&byte, 1);", "riscv", ""),
        (BUFFERED, "smp_wmb(); xchg_acquire(&a, 1);", "", "riscv"),
    ],
)
def test_what_passes_a_primitive(shape, middle, weak, strong):
    test = kernel(shape[0].format(middle), shape[1], condition=shape[2])
    assert reachable_on(test, [*weak.split(), *strong.split()]) == set(weak.split())


@pytest.mark.parametrize(
    ("unlock", "still_held"),
    [
        ("clear_bit_unlock(0, &bits);", "test_bit(0, &bits)"),
        ("read_lock(&rw); WRITE_ONCE(a, 1); read_unlock(&rw);", "smp_load_acquire(&a) && !write_trylock(&rw)"),
    ],
)
def test_on_alpha_no_barrier_follows_an_unlock(unlock, still_held):
    watcher = f"WRITE_ONCE(y, 1); smp_mb(); r0 = {still_held};"
    assert reaches(kernel(f"{unlock} r0 = READ_ONCE(y);", watcher, condition="0:r0=0 /\\ 1:r0=1"), "alpha")


def test_on_alpha_no_barrier_precedes_a_bit_lock():
    threads = (
        "WRITE_ONCE(x, 1); test_and_set_bit_lock(1, &bits);",
        "r0 = test_bit_acquire(1, &bits); r1 = READ_ONCE(x);",
    )
    assert reaches(kernel(*threads, condition="1:r0=1 /\\ 1:r1=0"), "alpha")


@pytest.mark.parametrize(
    ("assign", "weak"),
    [
        ("rcu_assign_pointer(p, NULL);", True),
        ("rcu_assign_pointer(p, (int *)0);", True),
        ("publish(NULL);", True),
        ("int *none = NULL; rcu_assign_pointer(p, none);", True),
        ("rcu_replace_pointer(p, NULL, 1);", True),
        ("rcu_assign_pointer(p, (int *)(long)READ_ONCE(y));", False),
        ("rcu_assign_pointer(p, &y);", False),
    ],
)
def test_only_a_constant_null_is_assigned_without_a_release(assign, weak):
    reader = "r0 = smp_load_acquire(&p) != &a; r1 = READ_ONCE(x);"
    test = kernel(f"WRITE_ONCE(x, 1); {assign}", reader, condition="1:r0=1 /\\ 1:r1=0")
    assert reachable_on(test, ["lkmm", "aarch64"]) == ({"lkmm", "aarch64"} if weak else set())


@pytest.mark.parametrize(
    ("start", "call", "warns"),
    [
        (0, "refcount_dec_not_one(&count)", True),
        (0, "refcount_dec_and_lock(&count, &l)", True),
        (0, "refcount_dec_and_mutex_lock(&count, &m)", True),
        (0, "refcount_sub_and_test(0, &count)", True),
        (0, "refcount_inc(&count)", True),
        (0, "refcount_inc_not_zero(&count)", False),
        (0, "refcount_dec_if_one(&count)", False),
        (2, "refcount_dec_not_one(&count)", False),
        ("INT_MAX", "refcount_inc(&count)", True),
        ("INT_MAX", "refcount_inc_not_zero(&count)", True),
        ("INT_MAX - 1", "refcount_inc(&count)", False),
        (-1, "refcount_inc_not_zero_acquire(&count)", True),
    ],
)
def test_a_count_fails_where_the_kernel_warns(start, call, warns):
    assert bool(check(kernel(f"refcount_set(&count, {start}); {call};"), "lkmm").failures) == warns


@pytest.mark.parametrize(("model", "queues"), [("lkmm", True), ("aarch64", True), ("arm", False)])
def test_a_waiting_writer_keeps_out_new_readers(model, queues):
    writer = "write_lock(&rw); write_unlock(&rw);"
    trying = "read_lock(&rw); r0 = read_trylock(&rw); if (r0) read_unlock(&rw); read_unlock(&rw);"
    assert reaches(kernel(trying, writer, condition="0:r0=0"), model) == queues
    nested = check(kernel("read_lock(&rw); read_lock(&rw); read_unlock(&rw); read_unlock(&rw);", writer), model)
    assert {failure.kind for failure in nested.failures} == ({"hang"} if queues else set())


@pytest.mark.parametrize(("swap", "weak"), [("cmpxchg_relaxed(&p, &y, &y)", {"aarch64"}), ("READ_ONCE(p)", set())])
def test_a_load_need_not_wait_for_a_cas_on_aarch64(swap, weak):
    reader = f"int *seen = {swap}; if (seen == &y) {{ r0 = 1; r1 = READ_ONCE(*seen); }}"
    test = kernel("WRITE_ONCE(y, 1); smp_store_release(&p, &y);", reader, condition="1:r0=1 /\\ 1:r1=0")
    assert reachable_on(test) == weak


@pytest.mark.parametrize(
    ("relay", "weak"),
    [
        ("smp_store_release(&y, READ_ONCE(x));", {"arm", "power"}),
        ("xchg_release(&y, READ_ONCE(x));", {"arm", "power"}),
        ("atomic_set_release(&y, READ_ONCE(x));", set()),
        ("r0 = READ_ONCE(x); smp_store_release(&y, r0);", set()),
    ],
)
def test_a_macro_may_evaluate_its_argument_after_its_barrier(relay, weak):
    test = kernel(relay, STORES[1], "WRITE_ONCE(x, 1);", condition=STORES[2])
    assert reachable_on(test, ["aarch64", "arm", "power", "riscv"]) == weak


def c11(*threads, condition):
    prelude = """
#define load(v, order) atomic_load_explicit(&v, memory_order_##order)
#define store(v, order) atomic_store_explicit(&v, 1, memory_order_##order)
#define add(v, order) atomic_fetch_add_explicit(&v, 1, memory_order_##order)
#define miss(v, order) ({ int e = 9; atomic_compare_exchange_strong_explicit(&v, &e, 9, 5, memory_order_##order); e; })
atomic_int x, y, z;"""
    return litmus(threads, f"exists ({condition})", prelude)


@pytest.mark.parametrize(
    ("first", "second", "weak", "strong"),
    [
        ("store(x, release)", "load(y, acquire)", "aarch64 riscv riscv-tso", "riscv-zalasr"),
        ("store(x, release)", "load(y, seq_cst)", "x86tso", "aarch64 riscv riscv-zalasr"),
        ("store(x, seq_cst)", "load(y, seq_cst)", "", "aarch64 riscv riscv-tso riscv-zalasr bpf"),
        ("add(x, release)", "miss(y, acquire)", "riscv riscv-tso", "x86tso"),
        ("add(x, acq_rel)", "miss(y, acquire)", "riscv-tso", "riscv"),
    ],
)
def test_where_a_load_passes_a_store_in_c11(first, second, weak, strong):
    test = c11(f"{first}; r0 = {second};", "y = 1; atomic_thread_fence(5); r0 = x;", condition="0:r0=0 /\\ 1:r0=0")
    assert reachable_on(test, [*weak.split(), *strong.split()]) == set(weak.split())


def test_on_riscv_a_failed_compare_exchange_has_no_fence():
    reader = "r0 = load(y, relaxed); miss(z, acquire); r1 = load(x, relaxed);"
    assert reaches(c11(reader, "x = 1; y = 1;", condition="0:r0=1 /\\ 0:r1=0"), "riscv")


def test_every_lock_still_excludes_on_every_machine():
    for take, drop in [
        ("mutex_lock(&m);", "mutex_unlock(&m);"),
        ("write_lock(&rw);", "write_unlock(&rw);"),
        ("while (test_and_set_bit_lock(1, &bits));", "clear_bit_unlock(1, &bits);"),
    ]:
        assert not reachable_on(kernel(*[f"{take} x++; {drop}"] * 2, condition="x=1"), ALL), take


def test_taking_a_lock_writes_the_saved_flags():
    test = kernel("unsigned long flags; spin_lock_irqsave(&l, flags); x = flags; spin_unlock_irqrestore(&l, flags);")
    assert not check(test, "lkmm").failures
    assert not check(kernel("spin_lock_irqsave(&l, undeclared); spin_unlock_irqrestore(&l, undeclared);")).failures
