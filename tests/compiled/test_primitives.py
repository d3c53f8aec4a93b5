"""The inline assembly of models/native/ makes the events that the def files give each primitive."""

import re

import pytest

from axiomatic import parse_test
from axiomatic.compiled.emit.primitives import definitions, macros_for, reached
from axiomatic.litmus.test import Target
from axiomatic.program.unroll import unroll
from tests.compiled.compilers import CLANG, GCC, TRIPLES, compiled, decided

ORDERS = ("", "_relaxed", "_acquire", "_release")
CALLS = [
    *("smp_mb()", "smp_rmb()", "smp_wmb()", "mb()", "rmb()", "wmb()", "dma_rmb()", "dma_wmb()"),
    *(f"smp_mb__{each}()" for each in ("before_atomic", "after_atomic", "after_spinlock", "after_unlock_lock")),
    *("WRITE_ONCE(x, READ_ONCE(y))", "smp_store_release(&x, smp_load_acquire(&y))", "smp_store_mb(x, 1)"),
    *(f"{each}{order}({rest})" for order in ORDERS for each, rest in (("xchg", "&x, 1"), ("cmpxchg", "&x, 0, 1"))),
    *(f"atomic_fetch_{each}{order}(1, &x)" for order in ORDERS for each in ("add", "andnot")),
    *("atomic_inc(&x)", "atomic_add_unless(&x, 1, 5)", "test_and_set_bit_lock(1, &w)", "clear_bit_unlock(1, &w)"),
    *(
        "spin_lock(&l); spin_unlock(&l)",
        "spin_trylock(&l)",
        "mutex_lock(&l); mutex_unlock(&l)",
        "spin_lock_irqsave(&l, f); spin_unlock_irqrestore(&l, f)",
    ),
    *("rcu_read_lock(); rcu_read_unlock(); synchronize_rcu()", "srcu_read_unlock(&x, srcu_read_lock(&x))"),
]
# These say nothing of order between processors.
IDLE = {"M", "ONCE", "NoRet", "Io", "Spin-unlock"}
# These are for devices, for code that changes code, and for barriers by interrupt.
NO_INSTRUCTION = re.compile(r"Mmio|Fence_w_o|Fence_i_ir|_code|Sync_core|Memb|__key_")


def events(program):
    """For each thread, all but its plain loads: a loop may look at a word before it swaps it."""
    found = [[] for _ in program.threads]
    for event in unroll(program, 0).events:
        tags = event.tags - IDLE
        if event.thread is not None and tags not in ({"R"}, {"Cut"}) and found[event.thread][-2:-1] != [tags]:
            found[event.thread].append(tags)
    return found


@pytest.mark.parametrize("model", TRIPLES)
def test_each_primitive_has_the_events_of_its_def_file(model):
    threads = "".join(f"P{number}() {{ {call}; }}\n" for number, call in enumerate(CALLS))
    text = f"C all\n{{}}\nint x, y; unsigned long w; DEFINE_SPINLOCK(l);\n{threads}"
    ours = events(parse_test(text).compile(Target(model)))
    real = events(compiled(text, f"{GCC[model]} -O2").program)
    assert dict(zip(CALLS, real, strict=True)) == dict(zip(CALLS, ours, strict=True))


@pytest.mark.parametrize("command", [*GCC.values(), *CLANG.values()])
def test_each_atomic_computes_its_value_at_each_size(command):
    types = ("signed char", "unsigned short", "int", "long long")
    steps = "r = xchg(&V, -2) == 5; r += cmpxchg(&V, -2, 12) != 12; r += cmpxchg(&V, 0, 1) == 12; atomic_sub(2, &V);"
    steps += "r += atomic_fetch_or(5, &V) == 10; atomic_andnot(3, &V); r += atomic_fetch_xor(9, &V) == 12;"
    steps += "atomic_and(6, &V); r += atomic_add_return(3, &V) == 7; xchg_release(&V, atomic64_read(&V) + r);"
    head = "".join(f"{each} v{at} = 5;\n" for at, each in enumerate(types))
    threads = "".join(f"P{at}() {{ int r; {steps.replace('V', f'v{at}')} }}\n" for at in range(len(types)))
    text = f"C sizes\n{{}}\n{head}{threads}forall (v0=13 /\\ v1=13 /\\ v2=13 /\\ v3=13)\n"
    assert decided(text, f"{command} -O1").observation == "Always"


@pytest.mark.parametrize("barrier", ["barrier()", "smp_wmb()", "smp_mb__before_atomic()", "(void)0"])
def test_a_barrier_with_no_instruction_still_stops_the_compiler(barrier):
    threads = f"P0() {{ x = 1; {barrier}; x = 2; }}\nP1() {{ int r0 = READ_ONCE(x); }}"
    text = f"C twice\n{{}}\nint x;\n{threads}\nexists (1:r0=1)\n"
    assert decided(text, f"{GCC['x86tso']} -O2").observation == ("Never" if barrier == "(void)0" else "Sometimes")


@pytest.mark.parametrize("api", ["linux", "c11", "qemu"])
@pytest.mark.parametrize("model", TRIPLES)
def test_every_primitive_can_be_compiled(api, model):
    macros = macros_for(api, model, "markers")
    missing = reached(definitions(macros, [name for name in macros if name[0] != "_"]))
    assert [name for name in missing if not NO_INSTRUCTION.search(name)] == []
