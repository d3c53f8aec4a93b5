"""C11's atomics, under rc11, rc20 and c11."""

import pytest

from axiomatic.analyses.check import check
from axiomatic.cat.model import load_model
from axiomatic.errors import InputError
from axiomatic.reader import parse
from axiomatic.source import Source

PRELUDE = """C t
{}
#define load(v, order) atomic_load_explicit(&v, memory_order_##order)
#define store(v, n, order) atomic_store_explicit(&v, n, memory_order_##order)
#define fence(order) atomic_thread_fence(memory_order_##order)
atomic_int x, y;
int data;
int *_Atomic p;
"""
SAFE, WEAK, RACY = ("Never", []), ("Sometimes", []), ("Sometimes", ["data-race"])


def verdict(body, model, **options):
    found = check(parse(Source("t.litmus", PRELUDE + body)), load_model(model), **options)
    assert not found.bounded and not found.deadlock and not found.failures
    return found


def outcome(first, second, condition, model):
    found = verdict(f"P0() {{ int r = 0; {first} }} P1() {{ int r = 0, s = 1; {second} }} exists ({condition})", model)
    return found.observation, found.flags


@pytest.mark.parametrize("model", ["rc11", "rc20", "c11"])
@pytest.mark.parametrize(
    ("writer", "reader", "safe"),
    [
        ("store(x, 1, release);", "r = load(x, acquire);", True),
        ("fence(release); store(x, 1, relaxed);", "r = load(x, relaxed); fence(acquire);", True),
        ("store(x, 2, release); atomic_fetch_sub_explicit(&x, 1, 0);", "r = load(x, acquire);", True),
        ("x++;", "r = x;", True),
        ("store(x, 1, release);", "r = 1; atomic_compare_exchange_strong(&x, &r, 2);", True),
        ("store(x, 1, relaxed);", "r = load(x, acquire);", False),
        ("store(x, 1, release);", "r = load(x, relaxed);", False),
    ],
)
def test_message_passing(model, writer, reader, safe):
    observation, flags = outcome(f"data = 1; {writer}", f"{reader} if (r == 1) s = data;", "1:s=0", model)
    assert flags == ([] if safe else ["data-race"]) and observation == ("Never" if safe else "Sometimes")


@pytest.mark.parametrize("model", ["rc11", "rc20", "c11"])
@pytest.mark.parametrize(
    ("thread", "expected"),
    [
        ("{} = 1; r = {};", SAFE),
        ("store({}, 1, relaxed); fence(seq_cst); r = load({}, relaxed);", SAFE),
        ("store({}, 1, release); fence(acq_rel); r = load({}, acquire);", WEAK),
    ],
)
def test_store_buffering(model, thread, expected):
    assert outcome(thread.format("x", "y"), thread.format("y", "x"), "0:r=0 /\\ 1:r=0", model) == expected


@pytest.mark.parametrize(("model", "expected"), [("rc11", SAFE), ("c11", WEAK)])
def test_load_buffering(model, expected):
    thread = "r = load({}, relaxed); store({}, 1, relaxed);"
    assert outcome(thread.format("x", "y"), thread.format("y", "x"), "0:r=1 /\\ 1:r=1", model) == expected


@pytest.mark.parametrize(
    ("model", "between", "expected"),
    [
        ("rc11", "", SAFE),
        ("rc11", "store(x, 3, relaxed);", SAFE),
        ("c11", "", SAFE),
        ("c11", "atomic_fetch_or_explicit(&x, 4, memory_order_relaxed);", SAFE),
        ("c11", "store(x, 3, relaxed);", RACY),
        ("rc20", "", RACY),
    ],
)
def test_how_far_a_later_relaxed_store_carries_a_release(model, between, expected):
    body = f"""
        P0() {{ data = 1; store(x, 2, release); store(x, 1, relaxed); }}
        P1() {{ int s = 1; if (load(x, acquire) == 1) s = data; }}
        P2() {{ {between} }}
        exists (1:s=0)"""
    found = verdict(body, model)
    assert (found.observation, found.flags) == expected


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("atomic_store_explicit(z, 1, 0);", "if (atomic_load_explicit(z, 0)) s = *z;"),
        ("*z = 1;", "s = *z;"),
        (
            "if (load(y, relaxed)) atomic_store_explicit(z, 1, 0);",
            "if (atomic_load_explicit(z, 0)) s = *z; store(y, 1, relaxed);",
        ),
    ],
)
def test_a_plain_load_hides_no_racy_execution(first, second):
    found = verdict(f"P0(int *z) {{ {first} }} P1(int *z) {{ int s = 0; {second} }} exists (1:s=1)", "c11")
    assert (found.observation, found.flags) == RACY


def test_plain_stores_that_never_run_do_not_race():
    found = verdict("int a, b; P0() { if (a) b = 1; } P1() { if (b) a = 1; } exists (a=1)", "c11")
    assert (found.observation, found.flags) == SAFE


@pytest.mark.parametrize(
    ("model", "use", "flags"),
    [
        ("c11", "*q", []),
        ("c11", "*kill_dependency(q)", ["data-race"]),
        ("c11", "data", ["data-race"]),
        ("rc11", "*q", ["data-race"]),
        ("rc20", "data", []),
    ],
)
def test_consume_orders_what_depends_on_it(model, use, flags):
    reader = f"int *q = load(p, consume); if (q) s = {use};"
    assert outcome("data = 1; store(p, &data, release);", reader, "1:s=0", model)[1] == flags


@pytest.mark.parametrize(("strength", "results"), [("strong", {1}), ("weak", {0, 1})])
def test_only_a_weak_compare_exchange_fails_without_cause(strength, results):
    body = f"P0() {{ int old = 0; int r = atomic_compare_exchange_{strength}(&x, &old, 1); }} locations [0:r]"
    assert {state["0:r"] for state in verdict(body, "rc11", states=True).states} == results


def test_a_retry_loop_loses_no_increment():
    thread = "int old = load(x, relaxed); while (!atomic_compare_exchange_weak(&x, &old, old + 1));"
    assert outcome(thread, thread, "x!=2", "rc11") == SAFE


def test_through_a_threads_parameter_a_plain_access_is_not_atomic():
    body = "P0(atomic_int *z) { *z = 1; } P1(atomic_int *z) { int r = atomic_load(z); } exists (1:r=0)"
    found = verdict(body, "rc11")
    assert (found.observation, found.flags) == RACY


def test_the_default_model_follows_the_primitives():
    def default(body):
        return parse(Source("t.litmus", f"C t\n{{}}\n{body}")).default_model

    assert default("P0(atomic_int *x) { atomic_fetch_add(x, 1); }") == "rc11"
    assert default("P0(atomic_t *x) { atomic_fetch_add(1, x); }") == "lkmm"
    assert default("int atomic_load(int *p) { return READ_ONCE(*p); } P0(int *x) { atomic_load(x); }") == "lkmm"
    assert default("P0(int *x) { *x = 1; }") == "lkmm"


def test_a_load_cannot_release():
    with pytest.raises(InputError, match="cannot have memory_order_release"):
        verdict("P0() { load(x, release); }", "rc11")
