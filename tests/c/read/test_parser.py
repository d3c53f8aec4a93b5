"""GNU C's syntax gives the right trees."""

import pytest

from axiomatic.c.read import syntax as s
from axiomatic.c.read.literals import characters
from axiomatic.c.read.unit import read_unit
from axiomatic.errors import InputError
from axiomatic.litmus.test import Reading
from axiomatic.source import Source, Span


def unit(text):
    return read_unit(Span(Source("t.c", text), 0, len(text)), Reading(), program=True).unit


def nodes(text, kind):
    return [node for node in s.walk(unit(text)) if isinstance(node, kind) and node.span.source.name == "t.c"]


def shape(derivations):
    words = {s.Dimension: "array", s.Signature: "function"}
    return " ".join(words.get(type(each), each) for each in derivations)


@pytest.mark.parametrize(
    ("declarator", "expected"),
    [
        ("*x[2]", "array *"),
        ("(*x)[2]", "* array"),
        ("(*x)(int, ...)", "* function"),
        ("*(*x[3])(void)", "array * function *"),
        ("(*(*x)(int))(long)", "* function * function"),
        ("* __const * x", "* const *"),
        ("* __attribute__((odd)) _Atomic x", "_Atomic *"),
    ],
)
def test_a_declarator_means_the_same_without_its_name(declarator, expected):
    assert shape(nodes(f"int {declarator};", s.Declarator)[0].derivations) == expected
    assert shape(nodes(f"long n = sizeof(int {declarator.replace('x', '')});", s.TypeName)[0].derivations) == expected


@pytest.mark.parametrize(
    ("text", "products"),
    [
        ("typedef int T; void f(void) { T * p; }", 0),
        ("typedef int T; void f(int T, int p) { T * p; } void g(void) { T * p; }", 1),
        ("typedef int T; void f(int p) { { long a, T; T * p; } T * q; }", 1),
        ("typedef int T; struct s { T T; T * p; }; void f(struct s *v) { v->T * 2; T * p; }", 1),
        ("typedef struct T const T, (*F)(T *); void f(void) { T * p; F * q; T: ; }", 0),
        ("void f(int p) { { typedef int T; T * q; } int T; T * p; }", 1),
        ("int size_t; void f(int p) { size_t * p; }", 1),
        ("enum { A, B }; _Static_assert(A * B == 0); int v[A * B];", 2),
        ("FILE *out; void f(DIR *d) { regex_t *r = (other_t *)0; }", 0),
    ],
)
def test_a_name_is_a_type_only_in_its_scope(text, products):
    assert len([node for node in nodes(text, s.Binary) if node.operator == "*"]) == products


def test_attributes_go_to_what_they_describe():
    text = """
        struct __attribute__((packed)) a { int x __attribute__((unused, aligned(8))), y : 3, : 0; }
            __attribute__((__aligned__(16))) v;
        _Alignas(long) int w asm("other");
        [[gnu::constructor]] static void __attribute__((noinline)) f(int n, ...) { }
    """
    first, second, function = unit(text)[-3:]
    struct = first.specifiers[0]
    assert [each.name for each in struct.attributes] == ["packed", "aligned"]
    x, y, padding = struct.members[0].declarators
    assert ([each.name for each in x.attributes], y.bits.value, padding.name) == (["aligned"], 3, "")
    assert isinstance(second.specifiers[0].arguments[0], s.Alignof)
    assert second.declarators[0].attributes[0].name == "asm"
    assert function.variadic and [each.name for each in function.attributes] == ["constructor"]


def test_statements():
    text = """main() {
        __label__ out;
        switch (1) { case 1 ... 3: default: }
        asm goto("jmp %l0" "\\n" : [to] "=r"(x) : "m"(y), "i"(1) : "cc", "memory" : out);
        int v[] = { [0 ... 2] = _Generic(x, char *: 1.5e+3, default: '\\n') };
        goto *&&out;
    out:
    }"""
    assert unit(text)[-1].result.specifiers == ("int",)
    assert nodes(text, s.LocalLabels)[0].labels == ("out",)
    assert [case.last and case.last.value for case in nodes(text, s.Case)] == [3, None]
    (assembly,) = nodes(text, s.Assembly)
    assert [constraint for constraint, _ in assembly.outputs + assembly.inputs] == ["=r", "m", "i"]
    assert (assembly.template, assembly.clobbers, assembly.labels) == ("jmp %l0\\n", ("cc", "memory"), ("out",))
    (typed, real), (default, newline) = nodes(text, s.Generic)[0].choices
    assert (typed.derivations, real.text, default, newline.value) == (("*",), "1.5e+3", None, 10)
    assert nodes(text, s.Range)[0].last.value == 2
    assert nodes(text, s.ComputedGoto)[0].target.label == "out"


def test_an_escape_ends_with_its_own_string():
    assert characters(nodes(r'char *p = "a\x1" "2\101" u8"\u00e9";', s.Text)[0].text) == b"a\x012A\xc3\xa9"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("int x = 08;", "not a number"),
        ("int __attribute__ x;", "needs its arguments"),
        ('void f(void) { asm("" : "memory"); }', "outputs"),
        ("void f(void) { /* ", "never closed"),
        (r'char *p = \"a";', "unexpected"),
        ("int x = 1 @ 2;", "unexpected '@'"),
    ],
)
def test_errors(text, words):
    with pytest.raises(InputError, match=words):
        unit(text)
