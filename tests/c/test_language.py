"""What C tests mean: herd7's habits, the rest of the language, the preprocessor, and what is refused."""

import contextlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic.analyses.check import check
from axiomatic.c.read import syntax
from axiomatic.cat.model import load_model
from axiomatic.errors import AxiomaticError, InputError, Unsupported
from axiomatic.files import read_source
from axiomatic.litmus.test import Reading, Target
from axiomatic.program.code import Fence, Load, Store
from axiomatic.reader import parse
from axiomatic.source import Source
from tests.support import ROOT

ALGORITHMS = sorted((ROOT / "litmus" / "algorithms").glob("*.litmus"))
LOCKREF = "union u { u64 both; struct { spinlock_t lock; int count; }; };"


def read(body, initial="", **reading):
    return parse(Source("t.litmus", f"C t\n{{{initial}}}\n{body}"), Reading(**reading))


def verdict(body, initial="", model="lkmm", **reading):
    return check(read(body, initial, **reading), load_model(model), states=True)


def final(body, initial="", **reading):
    result = verdict(body, initial, **reading)
    assert not result.failures and not result.bounded
    (state,) = result.states
    return state


@pytest.mark.parametrize(
    ("initial", "body", "state"),
    [
        ("p=x; x=7", "P0(int *p) { int r = *p; int s = *r; } locations [0:r; 0:s]", {"0:r": "x", "0:s": 7}),
        ("0:continue=1", "P0() { if (continue) { r = 2; continue = 0; } } locations [0:r]", {"0:r": 2}),
        ("", "P0() { if (1) { int r = 3; } int s = r; } locations [0:r; 0:s]", {"0:r": 3, "0:s": 3}),
        ("", "P0() { int r = 0; if (1) { int r = 3; } } locations [0:r]", {"0:r": 3}),
        ("", "P0() { int r = 0; { int r = 3; } } locations [0:r]", {"0:r": 0}),
        ("", "P0(int *x, int *y) { x = y; *x = 1; } locations [x; y]", {"x": 0, "y": 1}),
        ("x=4", "P0(int *x) { int x = READ_ONCE(*x); int r = x; } locations [0:r]", {"0:r": 4}),
        ("", "P0() { long r = sizeof(r) + (r != r); } locations [0:r]", {"0:r": 8}),
        ("", "P0(int *u8) { smp_store_release(u8, 1); } locations [u8]", {"u8": 1}),
        ("", '{\n#include "api.h"\n}\n(* note *) P0() { int r = true; } (* note *) locations [0:r]', {"0:r": 1}),
        ("int n = 4", "P0() { n++; } locations [n]", {"n": 5}),
        ("s.b = 2", "struct { int a, b; } s = { 1 }; P0() {} locations [s]", {"s.a": 1, "s.b": 2}),
        ("", "int v[2], *p; P0() { p = &v[1]; } locations [p]", {"p": "v[1]"}),
        ("", "P0() { int v[2] = { 1, 2 }; int *p = v; *++p = 5; } locations [0:v[1]]", {"0:v[1]": 5}),
        ("", "int *g; P0() { int r = 1; g = &r; *g = 2; } locations [0:r]", {"0:r": 2}),
        ("", "P0() { int r = ({ typeof(1L) t = 2; t * sizeof(t); }) ?: 9; } locations [0:r]", {"0:r": 16}),
        ("", "typedef struct t t; struct t { t *t; } n = { &n }; P0() {} locations [n]", {"n.t": "n"}),
        ("", "struct { union { s8 a; u8 b; }; } s; P0() { s.a = -1; int r = s.b; } locations [0:r]", {"0:r": 255}),
        ("", "int n; void spin_lock(int *l) { *l = 8; } P0() { spin_lock(&n); } locations [n]", {"n": 8}),
        ("", "enum { A } e; P0() { int r = e - 1 < 0; } locations [0:r]", {"0:r": 0}),
        ("", "union { u8 n; bool f; } v = { 5 }, w; P0() { w = v; } locations [w.n]", {"w.n": 5}),
        ("u.half = 1", "union { int whole; short half; } u; P0() { int r = u.whole; } locations [0:r]", {"0:r": 1}),
        ("", "int *p; P0() { if (!p) { int r = 1; p = &r; } else { int r = 2; } } locations [0:r]", {"0:r": 1}),
        ("", "int *p; P0() { if (p) { int r = 1; p = &r; } else { int r = 2; } } locations [0:r]", {"0:r": 2}),
        ("", f"{LOCKREF} P0() {{ union u a = {{ 7 }}, b = a; int r = b.lock; }} locations [0:r]", {"0:r": 7}),
        ("", "const int N = 5; int n; P0() { for (int i = 0; i < N; i++) n += i; } locations [n]", {"n": 10}),
    ],
)
def test_final_state(initial, body, state):
    assert final(body, initial) == state


def test_a_condition_may_name_constants():
    body = "#define N 3\nenum { BUSY = 2 }; int a = N, b = BUSY, *p; P0() {} exists (a=N /\\ b=BUSY /\\ p=NULL)"
    assert verdict(body).observation == "Always"


def test_each_allocation_is_a_fresh_object():
    body = """
    struct node { struct node *next; int key; } *head;
    P0() {
        for (int i = 1; i <= 3; i++) {
            struct node *n = kzalloc(sizeof(*n), GFP_KERNEL);
            n->key += i;
            n->next = head;
            head = n;
        }
        int keys = head->key * 100 + head->next->key * 10 + head->next->next->key;
    }
    locations [0:keys]"""
    assert final(body) == {"0:keys": 321}


@pytest.mark.parametrize(("publish", "flags"), [("smp_store_release(&p, n)", []), ("WRITE_ONCE(p, n)", ["data-race"])])
def test_zeroed_memory_must_be_published(publish, flags):
    body = f"""int *p;
    P0() {{ int *n = kzalloc(sizeof(int), GFP_KERNEL); {publish}; }}
    P1() {{ int *n = READ_ONCE(p); int r = n ? READ_ONCE(*n) : 0; }}
    exists (1:r != 0)"""
    result = check(read(body), load_model("lkmm"))
    assert (result.observation, "data-race" in result.flags) == ("Sometimes" if flags else "Never", bool(flags))


def test_operands_are_evaluated_in_either_order():
    writer = "P0(int *x, int *y) { WRITE_ONCE(*x, 1); smp_store_release(y, 1); }"
    reader = "P1(int *x, int *y) { int r = 2 * smp_load_acquire(y) + READ_ONCE(*x); }"
    assert verdict(f"{writer} {reader} exists (1:r = 2)").observation == "Sometimes"


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("assert(n == 1);", "assert(n == 1) fails"),
        ("BUG_ON(!n);", "BUG_ON(!n) fires"),
        ("if (WARN_ON(n < 1)) n = 1;", "WARN_ON(n < 1) fires"),
        ("n = 1 / n;", "division by zero"),
        ("s.v[n + 2] = 1;", "out-of-bounds"),
        ("v[n - 1] = 1;", "out-of-bounds"),
        ("v[n + 16384] = 1;", "out-of-bounds"),
        ("*p = 1;", "null"),
    ],
)
def test_failures_have_their_line(statement, message):
    (failure,) = verdict(f"int v[2], n, *p; struct {{ int v[2], w; }} s;\nP0() {{\n{statement}\n}}").failures
    assert message in failure.message and failure.span.line == 5


@pytest.mark.parametrize(
    ("initial", "body", "words"),
    [
        ("", "int x; void p1(void) { x = 1; } P0() { }", "'p1' never runs"),
        ("", "int x; static void thread1(void) { x = 1; } P0() { }", "'thread1' never runs"),
        ("", "int x; static void spare(void) { } void used(void) { } P0() { used(); }", None),
        ("enabeld = 1", "int enabled; P0() { enabled++; }", "did you mean 'enabled'"),
        ("0:r2 = 1", "P0() { int r1 = 0; } P1() { int r2; }", "P0 does not use"),
        ("spare = 0; p = x; x = 1; y = 1", "P0(int **p) { } exists (y = 1)", None),
        ("", "int flag; P0() { int flag; WRITE_ONCE(flag, 1); }", "hides the global"),
    ],
)
def test_what_is_declared_in_vain_is_pointed_out(initial, body, words):
    cautions = read(body, initial).compile(Target("lkmm")).cautions
    assert [words in each.message for each in cautions] == [True] * bool(words)


def test_the_preprocessor():
    body = r"""
#include <linux/atomic.h>
#define CAT(a, b) a##b
#define SUM(first, ...) (first + add(__VA_ARGS__))
#define self self
#define LONG_ONE(x) do { \
        CAT(x, 1) = 1; /* a comment
        over two lines */ } while (0)
#if defined(MODE) && MODE * 2 > 3 || UNSET
#  define PICKED 1
#elif MODE
#  define PICKED 2
#else
#  error no mode, and an apostrophe's here
#endif
int add(int a, int b) { return a + b; }
P0() { int r1, self = SUM(PICKED, 10, CAT(2, 0)); LONG_ONE(r); }
locations [0:r1; 0:self]"""
    assert final(body, defines=(("MODE", "2"),)) == {"0:r1": 1, "0:self": 31}
    assert final(body, defines=(("MODE", "1"),)) == {"0:r1": 1, "0:self": 32}
    with pytest.raises(InputError, match="no mode"):
        read(body)


def test_events_lie_in_the_users_own_text(tmp_path):
    (tmp_path / "ring.h").write_text("#pragma once\nstatic int get(int *p)\n{\n\treturn atomic_read(p);\n}\n")
    (tmp_path / "t.litmus").write_text(
        'C t\n{}\n#include "ring.h"\n#include "ring.h"\n#define PUBLISH(p) { smp_wmb(); *p = 1; }\n'
        "P0(int *x) {\n\tPUBLISH(x);\n\tget(x);\n\t*x = 2;\n}\n"
    )
    test = parse(read_source(tmp_path / "t.litmus"))
    spans = [each.span for each in test.compile(Target("lkmm")).threads[0] if isinstance(each, Load | Store | Fence)]
    assert [(Path(span.source.name).name, span.line, span.text) for span in spans] == [
        ("t.litmus", 7, "PUBLISH(x)"),
        ("t.litmus", 7, "PUBLISH(x)"),
        ("ring.h", 4, "atomic_read(p)"),
        ("t.litmus", 9, "*x = 2"),
    ]
    calls = [node.span.text for node in syntax.walk(test.unit) if isinstance(node, syntax.Call)]
    assert calls == ["atomic_read(p)", "PUBLISH(x)", "get(x)"]


def test_a_header_that_includes_itself_is_refused(tmp_path):
    (tmp_path / "a.h").write_text('#include "a.h"\n')
    with pytest.raises(InputError, match="include itself"):
        parse(Source(str(tmp_path / "t.litmus"), 'C t\n{}\n#include "a.h"\nP0() {}'))


DOUBLING_MACROS = "".join(f"#define A{i + 1} A{i} A{i}\n" for i in range(40))
DOUBLING_CALLS = "void f0(void) {}" + "".join(f"void f{i + 1}(void) {{ f{i}(); f{i}(); }}" for i in range(30))
DOUBLING_STRUCTS = "struct s0 {};" + "".join(f"struct s{i + 1} {{ struct s{i} a, b; }};" for i in range(60))


@pytest.mark.parametrize(
    ("body", "kind", "at", "words"),
    [
        ("P0(int *x) { WRITE_ONC(*x, 1); }", InputError, "WRITE_ONC", "did you mean 'WRITE_ONCE'"),
        ("P0(int *x) { WRITE_ONCE(x, 1); }", InputError, "WRITE_ONCE(x, 1)", "did you mean '*x'"),
        ("P0(int *x) { WRITE_ONCE(*x); }", InputError, "WRITE_ONCE(*x)", "takes 2 arguments, not 1"),
        ("P0(int *x) { smp_mb; }", InputError, "smp_mb", "must be called"),
        ("P0(int *x) { int r = smp_mb(); }", InputError, "smp_mb()", "gives no value"),
        ("P0(int *x) { smp_mb()\n smp_rmb(); }", InputError, "smp_rmb", "';' missing on line 3"),
        ("P0(int *x) { smp_mb();\nP1(int *x) { }", InputError, "P1", "is a '}' missing"),
        ("P0(int *x) { smp_mb();\nexists (x=1)", InputError, ";", "a '}' is missing"),
        ("P0(atomc_t *x) { }", InputError, "atomc_t", "did you mean 'atomic_t'"),
        ("P0(int x) { }", InputError, "x", "a pointer to a location"),
        ("P0() { int r1; } exists (0:r2=1)", InputError, "0:r2", "did you mean '0:r1'"),
        ("P0() { } P1() { int r1; } exists (0:r1=1)", InputError, "0:r1", "did you mean '1:r1'"),
        ("P0() { int r1; } exists (r1=1)", InputError, "r1", "did you mean '0:r1'"),
        ("P0() { } exists (1:r1=1)", InputError, "1:r1", "no such thread"),
        ("P0() { } P2() { }", InputError, "P2", "no P1"),
        ("int count; P0() { cuont = 1; }", InputError, "cuont", "did you mean 'count'"),
        ("struct { int next; } s; P0() { s.nxet = 1; }", InputError, "s.nxet", "did you mean 'next'"),
        ("struct { int next; } s; P0() { s->next = 1; }", InputError, "s->next", "did you mean '.'"),
        ("int x; P0() { smp_load_acquire(x); }", InputError, "smp_load_acquire(x)", "is a '&' missing"),
        ("P0() { goto out; }", InputError, "goto out;", "no label 'out'"),
        ('P0() { asm volatile("mfence" ::: "memory"); }', Unsupported, None, "assembly"),
        ("#if 1\nP0() { }", InputError, "#if 1", "no #endif"),
        ('#include "missing.h"\nP0() { }', InputError, '"missing.h"', "no such file"),
        ("int big[100000]; P0() { }", InputError, "big", "no room"),
        pytest.param(f"P0() {{ int r = {'(' * 5000}1{')' * 5000}; }}", InputError, None, "nested", id="brackets"),
        pytest.param(f"P0() {{ {'if (1) {' * 5000}{'}' * 5000} }}", InputError, None, "nested", id="blocks"),
        pytest.param(f"P0() {{ int r = 1{' + 1' * 5000}; }}", InputError, None, "nested", id="sum"),
        pytest.param(f"{'struct {' * 4000} int a; {'} a;' * 4000} P0() {{}}", InputError, None, "nested", id="structs"),
        pytest.param(f"{DOUBLING_MACROS}P0() {{ A40 }}", InputError, "A40", "tokens", id="macros"),
        pytest.param(f"{DOUBLING_CALLS} P0() {{ f30(); }}", InputError, None, "parts", id="calls"),
    ],
)
def test_errors_name_their_place_and_cause(body, kind, at, words, monkeypatch):
    monkeypatch.setattr("axiomatic.c.lower.context.MOST_STEPS", 20_000)
    with pytest.raises(kind) as caught:
        read(body).compile(Target("lkmm"))
    assert words in str(caught.value) and at in (None, caught.value.span.text)


def test_empty_structs_take_no_room():
    assert final(f"{DOUBLING_STRUCTS} struct s60 v[9]; P0() {{ int r = sizeof v; }} locations [0:r]") == {"0:r": 0}


@settings(max_examples=300)
@given(st.sampled_from(ALGORITHMS), st.randoms(use_true_random=False))
def test_a_damaged_test_is_compiled_or_refused(path, random):
    words = path.read_text().replace("(", " ( ").replace(";", " ; ").split(" ")
    for _ in range(random.randint(1, 2)):
        words[random.randrange(len(words))] = random.choice([*words, "", "*", "&", "\n#", "[1]", "void", "{", "struct"])
    with contextlib.suppress(AxiomaticError):
        assert parse(Source("t.litmus", " ".join(words))).compile(Target("lkmm")).threads
