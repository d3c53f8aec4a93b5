"""Corners of GNU C: each is computed as the system's compiler does, or refused."""

import shutil

import pytest

from axiomatic.errors import InputError, Unsupported
from axiomatic.reader import parse
from axiomatic.source import Source
from tests.c.support import findings, in_threads, notes_differently

COMPUTED = {
    "static __auto_type": ("int next(void) { static __auto_type n = 0; return ++n; }", "next(); NOTE(next());"),
    "a field of 32 bits": ("struct { uint64_t head : 32; } q = { -1U };", "NOTE(q.head + 1); NOTE(-q.head < 0);"),
    "true in #if": ("#if true\n#define ON 1\n#else\n#define ON 0\n#endif", "NOTE(ON);"),
    "true of stdbool.h": ("#include <stdbool.h>\n#if true\n#define ON 1\n#else\n#define ON 0\n#endif", "NOTE(ON);"),
    "wide characters": ("", "NOTE(-U'a' > 0); NOTE(sizeof u'a');"),
    "a union named twice": ("union { int a; char b; } u = { .a = 0x1234, .b = 1 };", "NOTE(u.a);"),
    "one member named twice": ("union { struct { short a, b; } s; } u = { .s.a = 1, .s.b = 2 };", "NOTE(u.s.a);"),
    "an inner tag": (
        "struct s { int a; };",
        "struct s; struct { struct s *p; } x; struct s { long a, b; }; NOTE(sizeof *x.p);",
    ),
    "a tag like the kernel's": (
        "struct mutex; struct mutex *p; struct mutex { long a, b; }; atomic_int n;",
        "NOTE(sizeof *p); NOTE(atomic_load(&n));",
    ),
    "the order of constructors": (
        """int g; void b(void) __attribute__((constructor));
        __attribute__((constructor)) void a(void) { g = 1; } void b(void) { g = 2; }""",
        "NOTE(g);",
    ),
}
REFUSED = {
    "start-up code in assembly": ('__asm__(".section .init_array");', ""),
    "a section in two strings": ('void f(void) {} void (*p)(void) __attribute__((section(".init_" "array"))) = f;', ""),
    "a renamed library function": ('void free(void *) __asm__("abort");', "free(0);"),
    "weakref": ('static void f(void) __attribute__((weakref("g")));', "if (f) abort();"),
    "weak in a block": ("", "void f(void) __attribute__((weak)); if (!f) abort();"),
    "a side effect in a parameter": ("int g; void f(int a[g++]) {}", "f(0);"),
    "an enum before its definition": ("typedef enum e E; enum e { A };", "E x = A; assert(x - 1 > 0);"),
    "two cleanups": ("void f(int *p) {}", "int x __attribute__((cleanup(f), cleanup(f)));"),
}


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("name", COMPUTED)
def test_as_the_compiler_has_it(name, tmp_path):
    top, body = COMPUTED[name]
    assert notes_differently(f"{top}\nint main(void) {{ {body} END }}", tmp_path) == []


@pytest.mark.parametrize("name", REFUSED)
def test_refused(name):
    top, body = REFUSED[name]
    with pytest.raises((Unsupported, InputError), match=r"not modelled|before its definition|names one function"):
        findings(f"{top}\nint main(void) {{ {body} }}")


def test_threads_share_a_static_whose_type_is_inferred():
    assert findings(in_threads("__auto_type n = 0;", "n++;", "n++;")) == {"data-race"}


def test_start_up_code_in_a_header_is_not_dropped(tmp_path):
    (tmp_path / "h.h").write_text('void f(void) {}\nvoid (*p)(void) __attribute__((section(".init_array"))) = f;')
    with pytest.raises(Unsupported, match="run from this section"):
        parse(Source(str(tmp_path / "t.c"), '#include "h.h"\nint main(void) {}'))
