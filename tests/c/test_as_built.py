"""What is checked is what is built: no primitive stands in for another's function, and no name picks the model."""

import pytest

from axiomatic.analyses.check import check
from axiomatic.cat.model import load_model, model_names
from axiomatic.errors import InputError, Unsupported
from axiomatic.files import MODELS
from axiomatic.litmus.test import Reading
from axiomatic.reader import parse
from axiomatic.source import Source
from tests.c.support import findings, in_threads, program, verdict

LOCKED = "spin_lock(&lock); n++; spin_unlock(&lock); smp_mb();"


def litmus(outside, body, start=""):
    return parse(Source("t.litmus", f"C t\n{{ {start} }}\n{outside}\nP0(int *x) {{ {body} }}\nexists (x=1)"))


@pytest.mark.parametrize(
    ("declarations", "body"),
    [
        ("void spin_lock(int *);", LOCKED),
        ("void spin_lock(unknown_t lock);", LOCKED),
        ("typedef void locking(int *); locking spin_lock;", LOCKED),
        ("", f"extern void spin_lock(int *); {LOCKED}"),
        ("void spin_lock(int *); void (*take)(int *) = spin_lock;", LOCKED.replace("spin_lock", "take")),
        ("void cpu_relax(void);", "cpu_relax();"),
        ("void barrier(void);", "barrier();"),
        ("void sleep(void *channel, int *lock);", "sleep(0, &n);"),
        ("void hook(void) __attribute__((weak));", "if (!hook) n = 1;"),
        ("void __free(int *);", "__free(0);"),
        ("#undef atomic_load\nint atomic_load(int *);", "atomic_load(&n);"),
        ("#include <tiny/spin.h>", LOCKED),
        ("#include <tiny/spin.h>", "cpu_relax();"),
    ],
)
def test_a_function_of_the_users_is_not_replaced_by_a_primitive(declarations, body):
    with pytest.raises(Unsupported, match=r"is declared, but|may come from <tiny/spin.h>|unknown type|is weak"):
        findings(in_threads(f"{declarations}\nspinlock_t lock; int n;", body))


def test_it_is_refused_only_where_it_is_reached():
    assert not findings(in_threads("void cpu_relax(void); int never;", "if (never) cpu_relax();"))


def test_a_litmus_tests_own_declaration_counts_too():
    with pytest.raises(InputError, match="'smp_mb' is declared, but not defined"):
        check(litmus("void smp_mb(void);", "WRITE_ONCE(*x, 1); smp_mb();"), load_model("lkmm"))


@pytest.mark.parametrize(
    ("start", "refused"), [("struct sem; int sem_post(struct sem *);", True), ("#include <semaphore.h>", False)]
)
def test_a_short_standard_name_needs_its_header(start, refused):
    test = parse(Source("t.c", f"{start}\nlong s[4]; int main(void) {{ sem_post((void *)s); }}"))
    if refused:
        with pytest.raises(Unsupported, match="'sem_post' is declared"):
            check(test, load_model("rc20"))
    else:
        assert check(test, load_model("rc20")).observation == "Always"


def test_the_c_library_may_be_declared_again():
    start = (
        "#include <tiny/other.h>\nvoid *malloc(size_t); void free(void *); void __VERIFIER_assume(int); atomic_int n;"
    )
    start += "unsigned sleep(unsigned);"
    assert not findings(in_threads(start, "sleep(1); __VERIFIER_assume(1); free(malloc(4)); assert(!atomic_load(&n));"))


def test_a_stated_api_vouches_for_a_missing_header():
    assert not findings(in_threads("#include <tiny/spin.h>\nspinlock_t lock; int n;", LOCKED, LOCKED), api="linux")


@pytest.mark.parametrize(
    ("declarations", "body", "model"),
    [
        ("void nap(void) {} void (*spin_hook)(void) = nap;", "spin_hook();", "rc20"),
        ("void nap(void) {} void run(void (*smp_call)(void)) { smp_call(); }", "run(nap);", "rc20"),
        ("void unused(void) { smp_mb(); }", "", "rc20"),
        ("", "if (0) smp_mb();", "rc20"),
        ("void unused(void) { XEDGE(a, b); }", "", "rc20"),
        ("int rmc_load, XEDGE_COUNT; struct { int rmc_store; } s;", "rmc_load = s.rmc_store + XEDGE_COUNT;", "rc20"),
        ("", "goto PEDGE; PEDGE:;", "rc20"),
        ("int memory_order_used;", "memory_order_used = 1; smp_mb();", "lkmm"),
        ("struct { int atomic_load; } s;", "s.atomic_load = 1; smp_mb();", "lkmm"),
        ("struct s { int smp_mb; };", "struct { int smp_mb; } s = { 0 }; smp_mb();", "lkmm"),
        ("void unused(atomic_int *p) { atomic_load(p); }", "smp_mb();", "lkmm"),
        ("void fence(void) { smp_mb(); } void (*table[])(void) = { fence };", "table[0]();", "lkmm"),
        ("__attribute__((constructor)) void early(void) { smp_mb(); }", "", "lkmm"),
        ("rmc_int x;", "rmc_store(&x, 1);", "rmc"),
    ],
)
def test_a_program_gets_the_model_of_what_it_calls(declarations, body, model):
    assert program(in_threads(declarations, body)).default_model == model


@pytest.mark.parametrize(
    ("outside", "body", "start", "model"),
    [
        ("atomic_int y;", "int spin_count = 1; y = spin_count;", "", "rc11"),
        ("atomic_int y;", "y = rcu_seen;", "rcu_seen = 1;", "rc11"),
        ("typedef _Atomic int word; struct s { word w; }; struct s y;", "y.w = 1;", "", "rc11"),
        ("atomic_int y; static void unused(void) { smp_mb(); }", "y = 1;", "", "rc11"),
        ("", "int memory_order_x = 1; WRITE_ONCE(*x, memory_order_x);", "", "lkmm"),
        ("", "rmc_load = 1; WRITE_ONCE(*x, rmc_load);", "", "lkmm"),
        ("static void unused(int *p) { atomic_load(p); }", "WRITE_ONCE(*x, 1);", "", "lkmm"),
    ],
)
def test_so_does_a_litmus_test(outside, body, start, model):
    assert litmus(outside, body, start).default_model == model


LOST = in_threads("atomic_int n;", *["n = n + 1;"] * 2, after="assert(n == 2);")


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("#ifndef assert\n#define assert(c) 0\n#endif", {"assertion"}),
        ("#define assert(c) 0\n#include <assert.h>", {"assertion"}),
        ("#define NDEBUG\n#include <assert.h>\n#undef NDEBUG\n#include <assert.h>", {"assertion"}),
        (
            '#pragma push_macro("assert")\n#undef assert\n#define assert(c) 0\n#pragma pop_macro("assert")',
            {"assertion"},
        ),
        ("#define NDEBUG", {"assertion"}),
        ("#define NDEBUG\n#include <assert.h>", set()),
        ("#undef assert\n#ifndef assert\n#define assert(c) 0\n#endif", set()),
    ],
)
def test_assert_is_a_macro(start, expected):
    assert findings(f"{start}\n{LOST}") == expected


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ("int a[2]; _Atomic(int *) p = a; int main(void) { atomic_fetch_add(&p, 1); }", True),
        ("char a[2]; _Atomic(char *) p = a; int main(void) { atomic_fetch_add(&p, 1); }", False),
        ("int a[2]; _Atomic(int *) p = a; int main(void) { p += 1; }", False),
        ("int main(void) { return 3; }", True),
        ("int main(void) { return 0; }", False),
        ("void main(void) { }", False),
    ],
)
def test_what_compilers_or_callers_may_take_otherwise_warns(text, warns):
    assert any(each.rule == "assumption" for each in verdict(text).warnings) == warns


@pytest.mark.parametrize(
    ("declaration", "expected"),
    [
        ('char *s = "a";', {"fault"}),
        ("static const char k[2]; char *s = (char *)k;", {"fault"}),
        ('char s[] = "a";', set()),
    ],
)
def test_a_store_to_read_only_memory_is_a_fault(declaration, expected):
    assert findings(f"void clear(char *p) {{ *p = 0; }} int main(void) {{ {declaration} clear(s); }}") == expected


def warnings_under(path, body="WRITE_ONCE(*x, 1); smp_mb();", **options):
    result = check(litmus("", body), load_model(path, **options))
    return [each.message for each in result.warnings if each.rule == "assumption"]


@pytest.mark.parametrize("name", model_names())
def test_a_copied_model_is_known_for_one(name, tmp_path):
    (tmp_path / "mine.cat").write_text((MODELS / f"{name}.cat").read_text() + "\nlet extra = po & loc\n")
    assert load_model(tmp_path / "mine.cat").original == name


def test_a_copy_that_gets_other_primitives_warns_and_the_advice_works(tmp_path):
    (tmp_path / "copy.cat").write_text((MODELS / "aarch64.cat").read_text())
    (tmp_path / "more.cat").write_text('"more"\ninclude "aarch64.cat"\n')
    (tmp_path / "mine.def").write_text('include "aarch64/linux.def"\n')
    for name in ("copy.cat", "more.cat"):
        (message,) = warnings_under(tmp_path / name)
        assert 'include "aarch64/linux.def"' in message
        assert not warnings_under(tmp_path / name, macros=tmp_path / "mine.def")


def test_a_copy_that_gets_the_same_primitives_does_not_warn(tmp_path):
    (tmp_path / "copy.cat").write_text((MODELS / "lkmm.cat").read_text())
    (tmp_path / "own.cat").write_text('"own"\ninclude "cos.cat"\nacyclic po | rf | co | fr\n')
    assert not warnings_under(tmp_path / "copy.cat") + warnings_under(tmp_path / "own.cat")
    plain = parse(Source("t.c", "int main(void) {}"), Reading())
    assert any("--api linux" in each.message for each in check(plain, load_model(tmp_path / "copy.cat")).warnings)
