"""Includes, directives, and which parts of a header a test gets."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic.c.read import syntax as s
from axiomatic.c.read.preprocessor import Preprocessor
from axiomatic.c.read.unit import read_unit
from axiomatic.errors import AxiomaticError, InputError, Unsupported
from axiomatic.litmus.test import Reading
from axiomatic.source import Source, Span


def whole(text, name="t.c"):
    return Span(Source(name, text), 0, len(text))


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, files, program=True, **options):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(content)
        return read_unit(whole(text), Reading(**options), program)

    return read


def names(text):
    declared = (node.name for node in s.walk(text.unit) if isinstance(node, s.Declarator | s.Function))
    return [name if isinstance(name, str) else name.name for name in declared]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("__COUNTER__ __COUNTER__\n__LINE__ __FILE__", '0 1 2 "t.c"'),
        ('# 40 "other.c" 2\n__LINE__ __FILE__\n#line 7\n\n__LINE__', '40 "other.c" 8'),
        ('#define A 1\n_Pragma("push_macro(\\"A\\")")\n#undef A\nA\n#pragma pop_macro("A")\nA', "A 1"),
        ("#warning isn't fatal\n/* a */ # /* b */ if 0\nno\n#elifndef X\nyes\n#endif", "yes"),
        ("#define HAS defined(HAS)\n#if HAS && __has_attribute(packed) && !__has_builtin(odd)\nyes\n#endif", "yes"),
        ("#define F(a, b) a b\nF(1,\n#ifdef F\n2\n#endif\n)", "1 2"),
        ("lo\\\nng // a comment \\\n goes on\nx", "long x"),
        ('"#define A" /*\n#error no\n*/ A', '"#define A" A'),
    ],
)
def test_directives(text, expected):
    assert " ".join(token.value for token in Preprocessor().read(whole(text))) == expected


def test_headers_are_found_as_a_compiler_finds_them(read):
    files = {
        "a/x.h": '#include_next <x.h>\n#include "near.h"\nint a;',
        "a/near.h": "int near;",
        "b/x.h": "#if __has_include(<near.h>) && !__has_include_next(<x.h>)\nint b;\n#endif",
    }
    text = read("#define NAME(n) <n.h>\n#include NAME(x)\nint *all[] = { &a, &b, &near };", files, includes=("a", "b"))
    assert names(text) == ["b", "near", "a", "all"]


def test_a_header_is_read_again_unless_its_guard_covers_it(read):
    guarded = "#ifndef G\n#define G\n#endif\n"
    files = {"once.h": guarded, "else.h": guarded.replace("#endif", "#else\n,1\n#endif"), "more.h": guarded + ",2"}
    includes = "".join(f'#include "{name}"\n' * 2 for name in files)
    text = read(f"int v[] = {{ 0\n{includes}}};", files)
    assert [item.value for _, item in text.unit[-1].declarators[0].value.items] == [0, 1, 1, 2, 2]


def test_a_test_gets_only_what_it_leads_to(read):
    header = """
        struct outer { struct inner { enum { DEEP } member; } part; };
        extern int used; int unused, (*hook)(void);
        struct outer * __attribute__((pure)) found(void);
        static int helper(void) { return used + DEEP + !found(); }
        int used = 3;
        int broken(void) { this is not C }
        __attribute__((weak)) int own(void) { return unused; }
        __attribute__((constructor)) void early(void) { }
    """
    text = read('#include "h.h"\nint own(void) { return helper(); }', {"h.h": header})
    assert names(text) == ["member", "part", "used", "found", "helper", "used", "early", "own"]


def test_a_body_that_does_not_parse_waits_to_be_called(read):
    text = read('#include "a.h"\nmain() { if (0) f(); }', {"a.h": '\n#include "b.h"', "b.h": "int f(void) { 1 2; }"})
    (unreadable,) = (node for node in s.walk(text.unit) if isinstance(node, s.Unreadable))
    lines = str(unreadable.error).splitlines()
    assert lines[0] == "b.h:1:17: unexpected '2'"
    assert [line.split()[-1] for line in lines if "included from" in line] == ["a.h:2", "t.c:1"]


def test_a_missing_header_is_remembered(read):
    assert "<urcu.h>" in read("#include <urcu.h>\nint x;", {}).hint()
    assert "--kernel" in read("#include <linux/list.h>\nP0() { }", {}, program=False).hint()
    with pytest.raises(InputError, match=r"<urcu\.h>"):
        read("#include <urcu.h>\nvoid f(void) { for_each(x) { } }", {})


def test_an_edited_header_takes_its_files_place(read):
    text = read('#include "h.h"\nint *p = &x;', {"h.h": "int x;"}, edited=(Source("h.h", "int y, x;"),))
    assert names(text) == ["y", "x", "p"]


def test_pragmas_that_change_meaning_are_not_ignored(read):
    text = read("#pragma pack(push, 1)\nstruct a { int x; };\n#pragma pack(pop)\nstruct b { int x; };", {})
    assert [len(each.specifiers[0].attributes) for each in text.unit[-2:]] == [1, 0]
    for pragma in ("pack(3)", "scalar_storage_order big-endian", "omp parallel for"):
        with pytest.raises(Unsupported, match="not modelled"):
            read(f"#pragma {pragma}", {})


WORDS = """typedef struct enum int T x ( ) [ ] { } ; , * = : ... 1 "s" ' __attribute__ asm sizeof _Generic F G ## # \\
\n#if \n#define \n#endif \n#include \n#line defined __VA_OPT__ _Pragma __has_include DEFINE_SPINLOCK \n /* <h.h>"""


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(WORDS.split(" ")), max_size=14), st.booleans())
def test_any_text_is_read_or_refused(words, program):
    text = "#include <stddef.h>\n#define F(a, ...) a ## __VA_ARGS__\n#define G F(\n" + " ".join(words)
    with contextlib.suppress(AxiomaticError):
        assert isinstance(read_unit(whole(text), Reading(), program).unit, tuple)
