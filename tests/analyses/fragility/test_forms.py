"""Only a dependency of a known safe form passes `lint`, and `relax` trades an acquire for no other."""

import shutil

import pytest

import axiomatic
from axiomatic.compiled.test import with_compiler
from tests.analyses.fragility.shapes import shape

PASSING = """C t
{{}}
int a[4], one[1], flag, z, old, fresh, mask, *pointer = &old, *spare = &fresh;
_Bool ready;
static const int zeros[2], same[4] = {{ 0, 1, 2, 3 }};
struct {{ int one[1], rest; }} box;
P0() {{
    WRITE_ONCE(a[0], 1); WRITE_ONCE(a[1], 1); WRITE_ONCE(one[0], 1); WRITE_ONCE(box.one[0], 1); WRITE_ONCE(fresh, 1);
    smp_wmb();
    WRITE_ONCE(flag, 1); WRITE_ONCE(ready, 1); WRITE_ONCE(pointer, &fresh);
}}
P1() {{
    int got = 1, *q = READ_ONCE(spare);
    {}
}}
exists ({} /\\ 1:got=0)
"""
BUFFERING = """C t
{{}}
int x, y, z, w;
static const int ones[2] = {{ 1, 1 }};
P0() {{ int seen = READ_ONCE(y); smp_mb(); WRITE_ONCE(x, 1); }}
P1() {{
    int m = READ_ONCE(w), r = LOAD(x);
    {}
}}
exists (0:seen=1 /\\ 1:r=1)
"""


def index(code):
    return PASSING.format(f"int r = LOAD(flag); {code}", "1:r=1")


def pointer(code):
    return PASSING.format(f"int *p = LOAD(pointer); {code}", "1:p=fresh")


store = BUFFERING.format
FRAGILE = [
    (index, "if (r > 0 && r < 2) got = READ_ONCE(a[r]);"),
    (index, "switch (r) { case 1: got = READ_ONCE(a[r]); }"),
    (index, "if (r) { assert(r == 1); got = READ_ONCE(a[r]); }"),
    (index, "if (r == 1) WRITE_ONCE(z, 1); got = READ_ONCE(a[r]);"),
    (index, "if (r & 1) got = READ_ONCE(a[r & 1]);"),
    (index, "got = READ_ONCE(a[r != 0]);"),
    (index, "got = READ_ONCE(a[r > 1 ? 1 : r]);"),
    (index, "got = READ_ONCE(a[(r & 1) >> 1]);"),
    (index, "got = READ_ONCE(a[r & mask]);"),
    (index, "got = READ_ONCE(a[r & zeros[1]]);"),
    (index, "got = READ_ONCE(a[r - same[r]]);"),
    (index, "got = READ_ONCE(one[r >> 1]);"),
    (index, "got = READ_ONCE(box.one[r >> 1]);"),
    (index, "got = READ_ONCE(a[r * 2 / 2 - r]);"),
    (index, "union { int n; unsigned u; } v; v.n = r; if (r == 1) got = READ_ONCE(a[v.u]);"),
    (index, "int held[1] = { r }; if (held[0] == 1) got = READ_ONCE(a[r]);"),
    (index, "z = r; got = READ_ONCE(a[r - z]);"),
    (index, "if (r) { got = a[r]; if (r == 1) WRITE_ONCE(z, got); }"),
    (lambda code: PASSING.format(code, "1:r=1"), "_Bool r = LOAD(ready); if (r) got = READ_ONCE(a[r]);"),
    (pointer, "if (p == q) got = READ_ONCE(*p);"),
    (pointer, "if (p != &old) { BUG_ON(p != &fresh); got = READ_ONCE(*p); }"),
    (pointer, "if (p - &fresh == 0) got = READ_ONCE(*p);"),
    (pointer, "struct { int a, b; } *s = (void *)p, *t = (void *)&fresh; if (s - t == 0) got = READ_ONCE(s->a);"),
    (store, "if (r + 1 > r) WRITE_ONCE(y, 1);"),
    (store, "if (r < 2) WRITE_ONCE(y, 1); else *(int *)0 = 1;"),
    (store, "if (r < 2) WRITE_ONCE(y, 1); else __builtin_unreachable();"),
    (store, "if (ones[r]) WRITE_ONCE(y, 1);"),
    (store, "if (r || !m) WRITE_ONCE(y, 1);"),
    (store, "if (r == m + 1) WRITE_ONCE(y, m + 1); else WRITE_ONCE(y, m + 1);"),
    (store, "WRITE_ONCE(y, r != 0);"),
    (store, "WRITE_ONCE(y, r && m ? 2 : 1);"),
    (store, "int t = r || !m ? 1 : 0; if (t) WRITE_ONCE(y, 1);"),
    (store, "if (r == 1) WRITE_ONCE(y, r); else WRITE_ONCE(y, 1);"),
    (store, "if (r) WRITE_ONCE(y, READ_ONCE(w) + 1); else WRITE_ONCE(y, READ_ONCE(w) + 1);"),
    (store, "if (r) { if (!READ_ONCE(w)) WRITE_ONCE(y, 1); } else { if (!READ_ONCE(w)) WRITE_ONCE(y, 1); }"),
    (store, "if (r) cmpxchg_relaxed(&y, 0, 1); else cmpxchg_relaxed(&y, 0, 1);"),
    (store, "if (r) { z = 1; WRITE_ONCE(y, 1); z = 2; } else { w = 1; WRITE_ONCE(y, 1); w = 2; }"),
    (store, "\n#define ANSWER(v) if (READ_ONCE(v) || 1) WRITE_ONCE(y, 1)\nif (r || 1) ANSWER(x);"),
]
SAFE = [
    (index, "got = READ_ONCE(a[r & 3]);"),
    (index, "if (r < 4) got = READ_ONCE(a[r]);"),
    (index, "if (r) got = a[r];"),
    (index, "got = READ_ONCE(a[r]); if (r == 1) WRITE_ONCE(z, got);"),
    (index, "struct { int v; } s; s.v = r; got = READ_ONCE(a[s.v]);"),
    (pointer, "if (p) got = *p;"),
    (pointer, "if (p == &old) WRITE_ONCE(z, 1); got = READ_ONCE(*p);"),
    (pointer, "got = READ_ONCE(*(int *)((long)p & ~3L));"),
    (pointer, "if (cmpxchg_relaxed(&pointer, p, &old) == p) got = READ_ONCE(*p);"),
    (store, "if (r && !m) WRITE_ONCE(y, 1);"),
    (store, "if (r || READ_ONCE(z)) WRITE_ONCE(y, 1);"),
    (store, "if (r) WRITE_ONCE(y, 1); else WRITE_ONCE(y, 2);"),
    (store, "if (r == 1) WRITE_ONCE(z, 1); WRITE_ONCE(y, r);"),
]


def read(text, load):
    return axiomatic.parse_test(text.replace("LOAD(", load))


@pytest.mark.parametrize(("frame", "code"), FRAGILE, ids=[code for _, code in FRAGILE])
def test_a_fragile_dependency_is_reported_and_keeps_its_acquire(frame, code):
    bare = read(frame(code), "READ_ONCE(")
    assert axiomatic.check(bare).observation == "Never"
    assert axiomatic.lint(bare).findings
    assert "smp_load_acquire" in axiomatic.relax(read(frame(code), "smp_load_acquire(&")).text


@pytest.mark.parametrize(("frame", "code"), SAFE, ids=[code for _, code in SAFE])
def test_a_safe_dependency_takes_the_place_of_an_acquire(frame, code):
    assert not axiomatic.lint(read(frame(code), "READ_ONCE(")).findings
    assert "smp_load_acquire" not in axiomatic.relax(read(frame(code), "smp_load_acquire(&")).text


@pytest.mark.parametrize("compiler", ["aarch64-linux-gnu-gcc -O2", "clang --target=aarch64-linux-gnu -O2"])
def test_no_compiler_breaks_what_lint_passes(compiler):
    if not shutil.which(compiler.split()[0]):
        pytest.skip(f"needs {compiler}")
    broken = passed = 0
    for seed in range(30):
        test = axiomatic.parse_test(text := shape(seed))
        if (verdict := axiomatic.check(test)).observation == "Never" and not verdict.failures:
            breaks = axiomatic.check(with_compiler(test, compiler)).observation != "Never"
            clean = not axiomatic.lint(test).findings
            assert not (breaks and clean), text
            broken, passed = broken + breaks, passed + clean
    assert broken and passed
