"""Edits land in the user's own text, laid out as its neighbours are, and change nothing but ordering."""

from random import Random

import pytest

import axiomatic
from axiomatic.c.edit.edits import Edits
from axiomatic.c.edit.sites import find_sites
from axiomatic.litmus.test import Target

OTHER = "P1() { WRITE_ONCE(y, 1); smp_mb(); int b = READ_ONCE(x); }\nexists (0:a=0 /\\ 1:b=0)\n"
STORE, LOAD = "WRITE_ONCE(x, 1);", "a = READ_ONCE(y);"


def fixed(code):
    head = "C t\n{}\nint x, y, z;\n"
    return axiomatic.fix(axiomatic.parse_test(head + code + OTHER)).text.removeprefix(head).removesuffix(OTHER)


@pytest.mark.parametrize(
    "marked",
    [
        f"P0() {{\n  int a;\n  {STORE} // publish\n\n«  smp_mb();\n»  /* Look. */\n  {LOAD}\n}}\n",
        f"P0() {{ int a; {STORE} «smp_mb(); »{LOAD} }}\n",
        f"P0() {{\n\tint a = 1;\n\tif (WRITE_X == 0)« {{\n\t\tsmp_mb();»\n\t\t{LOAD} // look«\n\t}}»\n}}\n",
        f"P0() {{\n\tint a = 1;\n\tif (!WRITE_X)« {{\n\t\tsmp_mb();»\n\t\t{LOAD}\n\t«}} »else\n\t\ta = 2;\n}}\n",
        f"P0() {{ int a = 1; if (WRITE_X) a = 2; else« {{ smp_mb();» {LOAD}« }}» }}\n",
        f"int both(void)\n{{\n\t{STORE}\n«\tsmp_mb();\n»\treturn READ_ONCE(y);\n}}\nP0() {{ int a = both(); }}\n",
        f"#define DO(a) do {{ \\\n\t{STORE} \\\n«\tsmp_mb(); \\\n»\t{LOAD} \\\n}} while (0)\n"
        "P0() { int a; DO(a); }\n",
        f"#define BOTH() ({{ {STORE} «smp_mb(); »READ_ONCE(y); }})\nP0() {{ int a = BOTH(); }}\n",
        f"#define GET(r, v) r = READ_ONCE(v)\nP0() {{\n\tint a;\n\t{STORE}\n«\tsmp_mb();\n»\tGET(a, y);\n}}\n",
        f"P0() {{\n\tint a;\n\t{STORE}\nlook:\n«\tsmp_mb();\n»\t{LOAD}\n}}\n",
    ],
)
def test_where_a_barrier_goes(marked):
    marked = marked.replace("WRITE_X", f"({{ {STORE} 0; }})")
    before = "".join(piece.rpartition("»")[2] for piece in marked.split("«"))
    assert fixed(before) == marked.replace("«", "").replace("»", "")


def test_an_access_is_strengthened_in_the_macro_that_has_it():
    text = """C t
{}
#define PUT(v, n) WRITE_ONCE(v, n)
#define FLAG() (y)
int x, y;
P0() { WRITE_ONCE(x, 1); PUT(y, 1); }
P1() { int a = FLAG(); int b = READ_ONCE(x); }
exists (1:a=1 /\\ 1:b=0)
"""
    repair = axiomatic.fix(axiomatic.parse_test(text))
    released = text.replace("WRITE_ONCE(v", "smp_store_release(&(v)")
    # The load may be marked in the macro or at its one use: they cost the same, and Z3's versions differ on the tie.
    assert repair.text in (
        released.replace("(y)", "(smp_load_acquire(&y))"),
        released.replace("= FLAG()", "= smp_load_acquire(&FLAG())"),
    )


def test_the_edited_text_is_read_with_the_same_defines():
    text = f"C t\n{{}}\nint x, y;\nP0() {{ int a; WRITE_ONCE(x, ONE); {LOAD} }}\n{OTHER}"
    assert axiomatic.fix(axiomatic.parse_test(text, defines={"ONE": "1"})).cost == 6


TANGLE = """C t
{}
#define BUMP(v) do { v = v + 1; } while (0)
#define TWICE(p) (READ_ONCE(*(p)) + *(p))
struct pair { int a, b[2]; struct pair *next; } s = { .next = &s }, copy;
int x = 1, y = 2, *p = &x, **pp = &p;
static int get(int *q) { if (*q > 100) return 0; else if (y) return*q; return -1; }
P0() {
\tint r = 0, i;
\tfor (i = 0; i < 2; i++)
\t\tif (x)s.b[i] = **pp + i;
\t\telse
\t\t\ty--;
\tdo x += 1 << 1; while (0);
\t++*p; (*p)++; s.next->next->a = READ_ONCE(*READ_ONCE(p));
\tWRITE_ONCE(*(p + 0), smp_load_acquire(p + 0) * 2);
\tcopy = s;
\tswitch (y) { case 2: y *= 3; default: BUMP(y); }
\tif (x) smp_wmb(); else smp_rmb();
\tsmp_mb(); r = TWICE(&y) - get(&s.b[1]) + sizeof(x);
\tsmp_store_mb(s.a, s.a + cmpxchg_acquire(&y, 7, 8));
}
locations [0:r; x; y; s.a; s.b[0]; s.b[1]]
exists (x=0)
"""


def test_any_edits_together_leave_a_thread_computing_the_same():
    def states(text):
        return axiomatic.check(axiomatic.parse_test(text), "sc", states=True).states

    sites, random, expected = find_sites(axiomatic.parse_test(TANGLE), [Target()]), Random(7), states(TANGLE)
    assert len(expected) == 1 and len(sites) > 50
    for _ in range(25):
        (text,) = Edits((site, random.choice(site.options)) for site in sites).texts.values()
        assert states(text) == expected, text
