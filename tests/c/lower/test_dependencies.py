"""Which dependencies C code has. One too many would be a wrong `Never`."""

import pytest

from axiomatic.analyses.check import check
from axiomatic.cat.model import load_model
from axiomatic.reader import parse
from axiomatic.source import Source

HELPERS = """
int x, y, z, table[2];
static bool is_set(void) { if (!READ_ONCE(x)) return false; return true; }
static void store_if(int c) { if (!c) return; WRITE_ONCE(y, 1); }
static void skip_if(int c) { if (c) return; WRITE_ONCE(z, 1); }
"""


def never(text):
    verdict = check(parse(Source("t.litmus", f"C t\n{{}}\n{text}")), load_model("lkmm"))
    assert not verdict.bounded and not verdict.deadlock
    return verdict.observation == "Never"


def orders_load_before_store(code):
    other = "P1() { int r1 = smp_load_acquire(&y); WRITE_ONCE(x, 1); }"
    return never(f"{HELPERS} P0() {{ int r0 = 0, s = 0; {code} }} {other} exists (0:r0=1 /\\ 1:r1=1)")


@pytest.mark.parametrize(
    "code",
    [
        "r0 = READ_ONCE(x); if (r0) WRITE_ONCE(y, 1);",
        "r0 = READ_ONCE(x); if (!r0) ; else WRITE_ONCE(y, 1);",
        "r0 = READ_ONCE(x); WRITE_ONCE(y, 1 + (r0 ^ r0));",
        "r0 = READ_ONCE(x); WRITE_ONCE(*(&y + r0 - r0), 1);",
        "r0 = READ_ONCE(x); if (r0) s = 1; if (s) WRITE_ONCE(y, 1);",
        "r0 = READ_ONCE(x); if (!r0) return; WRITE_ONCE(y, 1);",
        "r0 = READ_ONCE(x); if (!r0) goto out; WRITE_ONCE(y, 1); out: ;",
        "r0 = READ_ONCE(x); do { if (!r0) break; WRITE_ONCE(y, 1); } while (0);",
        "r0 = READ_ONCE(x); switch (r0) { case 1: WRITE_ONCE(y, 1); }",
        "r0 = READ_ONCE(x); store_if(r0);",
        "r0 = READ_ONCE(x); WRITE_ONCE(y, r0 ? 1 : 2);",
        "r0 = READ_ONCE(x); if (r0 && !READ_ONCE(z)) WRITE_ONCE(y, 1);",
        "r0 = READ_ONCE(x); if (table[r0] == 0) WRITE_ONCE(y, 1);",
        "r0 = is_set(); if (r0) WRITE_ONCE(y, 1);",
        "for (int i = 0; i < 2; i++) { if (r0) WRITE_ONCE(y, 1); else r0 = READ_ONCE(x); }",
        "r0 = smp_cond_load_relaxed(&x, VAL); WRITE_ONCE(y, 1);",
        "while (!(r0 = READ_ONCE(x))); smp_acquire__after_ctrl_dep(); WRITE_ONCE(y, 1);",
    ],
)
def test_ordered(code):
    assert orders_load_before_store(code)


@pytest.mark.parametrize(
    "code",
    [
        "r0 = READ_ONCE(x); if (r0) WRITE_ONCE(z, 1); WRITE_ONCE(y, 1);",
        "r0 = READ_ONCE(x); s = r0; s = 1; WRITE_ONCE(y, s);",
        "r0 = READ_ONCE(x); if (r0) s = 2; s = 1; if (s) WRITE_ONCE(y, 1);",
        "r0 = READ_ONCE(x); if (r0) goto out; WRITE_ONCE(z, 1); out: WRITE_ONCE(y, 1);",
        "r0 = READ_ONCE(x); do { if (r0) break; WRITE_ONCE(z, 1); } while (0); WRITE_ONCE(y, 1);",
        "r0 = READ_ONCE(x); switch (r0) { case 1: s++; break; default: s--; } WRITE_ONCE(y, 1);",
        "r0 = READ_ONCE(x); skip_if(r0); WRITE_ONCE(y, 1);",
        "r0 = READ_ONCE(x); for (int i = 0; i < 2; i++) { if (i) WRITE_ONCE(y, 1); if (r0) continue; s++; }",
        "r0 = READ_ONCE(x); s = r0 && READ_ONCE(z); WRITE_ONCE(y, 1);",
        "r0 = READ_ONCE(x); WRITE_ONCE(y, (r0, 1));",
        "r0 = READ_ONCE(x); WRITE_ONCE(y, sizeof(r0) / 4);",
        "r0 = READ_ONCE(x); WRITE_ONCE(y, 1 + atomic_fetch_add_relaxed(r0, &z));",
        "r0 = READ_ONCE(x); BUG_ON(r0 > 1); WRITE_ONCE(y, 1);",
        "r0 = cmpxchg_relaxed(&x, 1, 2); WRITE_ONCE(y, 1);",
        "try_cmpxchg_relaxed(&x, &r0, 2); WRITE_ONCE(y, 1);",
        "while (!(r0 = READ_ONCE(x))); WRITE_ONCE(y, 1);",
        "for (;;) { if ((r0 = READ_ONCE(x))) { s = 1; break; } } WRITE_ONCE(y, 1);",
        "again: r0 = READ_ONCE(x); if (!r0) goto again; WRITE_ONCE(y, 1);",
    ],
)
def test_not_ordered(code):
    assert not orders_load_before_store(code)


@pytest.mark.parametrize(
    ("load", "ordered"),
    [
        ("r1 = READ_ONCE(table[r0]);", True),
        ("r1 = READ_ONCE(*(table + r0));", True),
        ("if (r0) r1 = READ_ONCE(table[1]);", False),
        ("r1 = READ_ONCE(table[r0 ? 1 : 0]);", False),
        ("int i = 0; if (r0) i = 1; r1 = READ_ONCE(table[i]);", False),
    ],
)
def test_only_an_address_dependency_orders_two_loads(load, ordered):
    writer = "P0() { WRITE_ONCE(table[1], 1); smp_store_release(&x, 1); }"
    reader = f"P1() {{ int r0 = READ_ONCE(x), r1 = 0; {load} }}"
    assert never(f"{HELPERS} {writer} {reader} exists (1:r0=1 /\\ 1:r1=0)") == ordered
