"""A store after a loop can be what makes the loop run past its cut, where the model has load buffering."""

import pytest

from axiomatic import Unsupported, check, load_model, model_names, parse_test, reorderings
from axiomatic.program.shortcuts import without
from tests.c.support import findings, in_threads
from tests.support.kernel import run

TOP = """atomic_int limit = 1, done, spare; int rounds, slots[300]; volatile int step;
#define GET(x) atomic_load_explicit(&x, memory_order_relaxed)
#define SET(x, v) atomic_store_explicit(&x, v, memory_order_relaxed)
static int depth(int n) { return n ? 1 + depth(n - 1) : 0; }"""
# Each counts to `n` in `k`, and sets `done` with nothing to order that after the load of `n`.
LOOPS = {
    "for": "for (int i = 0; i < n; i++) k++; SET(done, 1);",
    "capped": "for (int i = 0; i < 30 && i < n; i++) k++; SET(done, 1);",
    "down": "while (n--) k++; SET(done, 1);",
    "do": "do k++; while (k != n); SET(done, 1);",
    "goto": "again: if (++k < n) goto again; SET(done, 1);",
    "break": "for (;;) { if (k == n) break; k++; } SET(done, 1);",
    "nested": "for (int j = 0; j < 2; j++) for (k = 0; k < n; k++); SET(done, 1);",
    "in memory": "for (step = 0; step < n; step++); k = step; SET(done, 1);",
    "writing": "for (; k < n; k++) slots[k] = 1; SET(done, 1);",
    "pointer": "atomic_int *p = &spare; for (; k < n; k++) if (k == 5) p = &done; SET(*p, 1);",
    "filling": "char a[8] = {0}; for (; k < n && k < 8; k++) a[k] = 1; SET(done, a[5] & a[6]);",
    "two stores": "for (; k < n; k++); SET(slots[0], 1); SET(done, 1);",
}


def program(loop, later, load="GET(limit)"):
    reader = f"int n = {load}, k = 0; {loop} rounds = k;"
    writer = f"if (atomic_load_explicit(&done, memory_order_acquire)) SET(limit, {later});"
    return in_threads(TOP, reader, writer, after="assert(rounds == 1);")


@pytest.mark.parametrize("name", LOOPS)
@pytest.mark.parametrize("model", ["aarch64", "c11"])
def test_a_run_that_a_later_store_causes_is_found(name, model):
    text = program(LOOPS[name], 7)
    assert findings(text, model) == {"assertion"}
    assert findings(text, "rc20") == set()


@pytest.mark.parametrize("name", ["for", "goto", "in memory"])
def test_one_that_is_too_long_to_find_leaves_the_result_open(name):
    assert findings(program(LOOPS[name], 200), "power") == {"bounded"}


@pytest.mark.parametrize("name", LOOPS)
def test_a_loop_that_nothing_can_lengthen_is_decided(name):
    assert findings(program(LOOPS[name], 1), "aarch64") == set()
    assert findings(program(LOOPS[name], 200, load="atomic_load(&limit)"), "aarch64") == set()


def test_trials_agree_with_unrolling_whole():
    with without("trials"):
        assert findings(program(LOOPS["capped"], 25), "riscv") == {"assertion"}
    assert findings(program(LOOPS["capped"], 25), "riscv") == {"assertion"}


@pytest.mark.parametrize(
    "work", ["k = depth(n);", "free(malloc(n * sizeof(int))); k = n;", "if (n > 9) unknown(); k = n;"]
)
def test_what_a_later_store_leads_a_thread_into_is_refused(work):
    assert findings(program(f"{work} SET(done, 1);", 1), "c11") == set()
    with pytest.raises(Unsupported, match="load buffering"):
        findings(program(f"{work} SET(done, 1);", 99), "c11")


@pytest.mark.parametrize(("barrier", "bounded"), [("", True), ("smp_mb();", False)])
def test_never_is_not_claimed_of_a_litmus_test(barrier, bounded):
    text = f"""C overrun\n{{}}\nint size, taken;
        P0() {{ int n = READ_ONCE(size), i; for (i = 0; i < n; i++); {barrier} WRITE_ONCE(taken, 1); }}
        P1() {{ if (smp_load_acquire(&taken)) WRITE_ONCE(size, 200); }}
        exists (0:i=200)"""
    verdict = check(parse_test(text), "lkmm")
    assert (verdict.observation, verdict.bounded) == ("Never", bounded)


def test_a_state_machine_may_store_in_a_round_past_the_cut():
    steps = " else ".join(f"if (s == {n}) s = {n + 1};" for n in range(4))
    machine = f"int s = 0; while (READ_ONCE(x) && s != 9) {{ {steps} else {{ WRITE_ONCE(z, 1); s = 9; }} }}"
    verdict = run(f"{machine} WRITE_ONCE(y, READ_ONCE(z));", "WRITE_ONCE(x, r = READ_ONCE(y));", condition="1:r=1")
    assert verdict.observation == "Sometimes"


@pytest.mark.parametrize(
    "loop",
    [
        "for (int i = 0; i < 30 * n; i++) { if (i == 20) WRITE_ONCE(a, 1); if (i == 22) WRITE_ONCE(b, 1); }",
        "int *p; for (int i = 0; i < 30 * n; i++) { p = i == 20 ? &a : i == 22 ? &b : &c; WRITE_ONCE(*p, 1); }",
        "for (int i = 0; i < 30 * n; i++) if (i > 20) c++; a = b = c == 9;",
        "while (n && !a) { if (c == 20) a = b = 1; c++; }",
    ],
)
def test_rounds_past_the_cut_may_each_store_to_another_variable(loop):
    test = parse_test(f"""C stores\n{{}}\nint x, y, a, b, c;
        P0() {{ int n = READ_ONCE(x); {loop} WRITE_ONCE(y, a && b); }}
        P1() {{ if (smp_load_acquire(&y)) WRITE_ONCE(x, 1); }}
        exists (0:n=1)""")
    verdict = check(test, "lkmm")
    assert verdict.observation == "Sometimes" or verdict.bounded


@pytest.mark.parametrize("name", model_names())
def test_a_model_that_is_said_to_buffer_no_loads_does_not(name):
    model = load_model(name)
    theory = model.theory.ordinary(frozenset())
    if name in ("sc", "rc20", "x86tso"):
        assert not theory.buffers_loads
    assert theory.buffers_loads or not reorderings(model)["load-store"]


def test_a_refusal_that_the_filter_rules_out_hides_no_long_run():
    test = parse_test("""C filtered
{}
int x, y, z;
static int depth(int n) { return n ? 1 + depth(n - 1) : 0; }
P0() { int n = READ_ONCE(x), k = 0; for (int i = 0; i < n; i++) k++; WRITE_ONCE(y, k == 6); }
P1() { int r = READ_ONCE(y); smp_mb(); if (r) WRITE_ONCE(x, 6); WRITE_ONCE(z, 99); }
P2() { int q = READ_ONCE(z); depth(q); }
filter (2:q=0)
exists (1:r=1)""")
    assert check(test, "lkmm").observation == "Sometimes"
