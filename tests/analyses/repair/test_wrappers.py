"""An order that reaches its access through other code is changed where it is chosen, and the harness is spared."""

import re

import pytest

import axiomatic
from axiomatic.c.edit.sites import find_sites
from axiomatic.litmus.test import Target

PROGRAM = """#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
atomic_int ready;
int data;
{}
void *writer(void *_) {{ data = 1; atomic_store_explicit(&ready, 1, memory_order_release); return 0; }}
int main(void)
{{
	pthread_t t;
	pthread_create(&t, 0, writer, 0);
	{}
		assert(data);
	pthread_join(t, 0);
}}
"""
GET = "static int get(memory_order o) { int v = atomic_load_explicit(&ready, o); return v; }\n"
SWAP = (
    "static int swap(int s, int f) { int e = 0; "
    "return !atomic_compare_exchange_strong_explicit(&ready, &e, 0, s, f); }\n"
)
ORDER = "memory_order_«relaxed|acquire|seq_cst»"
OWN = "my_«relaxed|acquire|seq_cst»"
CASES = {
    "parameter": (GET, f"if (get({ORDER}))"),
    "two levels": (GET + "#define PEEK(o) outer(o)\nint outer(int o) { return get(o); }", f"if (PEEK({ORDER}))"),
    "cast": (GET, "if (get((memory_order)__ATOMIC_«RELAXED|ACQUIRE|SEQ_CST»))"),
    "local": (GET, f"memory_order o = {ORDER};\nif (get(o))"),
    "assigned": (GET, f"memory_order o;\no = {ORDER};\nif (get(o))"),
    "result": (GET + f"static memory_order choose(void) {{ return {ORDER}; }}", "if (get(choose()))"),
    "constant": (GET + f"static const memory_order POLL = {ORDER};", "if (get(POLL))"),
    "global": (GET + f"memory_order poll = {ORDER};", "if (get(poll))"),
    "member": (GET + f"struct {{ memory_order poll; }} orders = {{ .poll = {ORDER} }};", "if (get(orders.poll))"),
    "numbered": (
        GET + "#define MO_RELAXED 0\n#define MO_SEQ_CST 5",
        "if (get(«MO_RELAXED|__ATOMIC_ACQUIRE|MO_SEQ_CST»))",
    ),
    "pasted": ("#define GET(o) atomic_load_explicit(&ready, memory_order_##o)", "if (GET(«relaxed|acquire|seq_cst»))"),
    "own enum": (
        GET + "enum { my_relaxed = 0, my_acquire = __ATOMIC_ACQUIRE, my_release, my_seq_cst = 5 };",
        f"if (get({OWN}))",
    ),
    "switch": (
        "enum mo { my_seq_cst, my_acquire, my_relaxed };\nstatic int get(enum mo o) { switch (o) {\n"
        + "".join(
            f"case my_{each}: return atomic_load_explicit(&ready, memory_order_{each});\n"
            for each in ("relaxed", "acquire", "seq_cst")
        )
        + "} return 0; }",
        f"if (get({OWN}))",
    ),
}


def text(case, strength):
    return re.sub("«(.*?)»", lambda found: found[1].split("|")[strength], PROGRAM.format(*case))


def edited(command, before):
    return command(axiomatic.parse_test(before, "t.c"), compile=False).text


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_both_commands_arrive_at_the_acquire(case):
    assert edited(axiomatic.fix, text(case, 0)) == text(case, 1)
    assert edited(axiomatic.relax, text(case, 2)) == text(case, 1)


@pytest.mark.parametrize("word", ["WEAK", "0"])
def test_an_enumerator_or_a_number_is_replaced_at_its_use(word):
    case = "enum { WEAK = __ATOMIC_RELAXED, NEXT };", f"if (atomic_load_explicit(&ready, «{word}|__ATOMIC_ACQUIRE»))"
    assert edited(axiomatic.fix, text(case, 0)) == text(case, 1)


def test_the_failure_of_a_wrapped_compare_exchange_is_no_stronger_than_its_success():
    case = SWAP, f"if (swap({ORDER}, {ORDER}))"
    assert edited(axiomatic.fix, text(case, 0)) == edited(axiomatic.relax, text(case, 2)) == text(case, 1)


def test_one_order_for_success_and_failure_is_never_a_release():
    before = text((SWAP, f"if (atomic_load_explicit(&ready, {ORDER}))"), 1).replace(
        "atomic_store_explicit(&ready, 1, memory_order_release)", "put(memory_order_relaxed)"
    )
    put = "static void put(int o) { int e = 0; atomic_compare_exchange_strong_explicit(&ready, &e, 1, o, o); }\n"
    after = edited(axiomatic.fix, before.replace(SWAP, put))
    assert "atomic_thread_fence(memory_order_release)" in after and "put(memory_order_relaxed)" in after


def test_an_order_that_reaches_no_access_is_not_relaxed():
    before = text((GET + "int shown;", f"shown = memory_order_seq_cst;\nif (get({ORDER}))"), 1)
    assert edited(axiomatic.relax, before) == before


def test_a_constant_that_only_sounds_like_an_order_is_none():
    text = """C t\n{}\n#define RELEASED 0\nenum { LOCK_ACQUIRE, LOCK_RELEASE };\natomic_int x;
static void set(int v) { if (v != LOCK_RELEASE) atomic_store_explicit(&x, v, memory_order_relaxed); }
P0() { set(RELEASED); set(LOCK_ACQUIRE); }\nexists (x=1)"""
    sites = find_sites(axiomatic.parse_test(text), [Target()])
    assert [site.owner for site in sites if site.kind == "access"] == ["set"]


def test_the_programs_own_atomic_load_is_not_taken_for_the_standard_one():
    own = "#undef atomic_load\n#define atomic_load(p) (atomic_load_explicit(p, memory_order_acquire) > 0)"
    before = PROGRAM.format(own, "if (atomic_load(&ready))")
    assert edited(axiomatic.relax, before) == before


LOCK = """#include <pthread.h>
#include <stdatomic.h>
atomic_int word, inside;
int data;
static void lock(void) {{ while (atomic_exchange_explicit(&word, 1, memory_order_{})); }}
static void unlock(void) {{ atomic_store_explicit(&word, 0, memory_order_{}); }}
void *work(void *_)
{{
	lock();
	atomic_fetch_add_explicit(&inside, 1, memory_order_{});
	data++;
	atomic_fetch_sub_explicit(&inside, 1, memory_order_{});
	unlock();
	return 0;
}}
int main(void) {{ pthread_t t; pthread_create(&t, 0, work, 0); work(0); pthread_join(t, 0); }}
"""


def test_the_library_is_mended_though_the_harness_would_cost_less():
    before = LOCK.format("relaxed", "relaxed", "acquire", "relaxed")
    assert edited(axiomatic.fix, before) == LOCK.format("acquire", "release", "acquire", "relaxed")


EVERY = [f"memory_order_{each}" for each in ("relaxed", "acquire", "release", "seq_cst")]
TRANSLATIONS = {
    "table": (f"static const memory_order std[] = {{ {', '.join(EVERY)} }};", "std[«0|1»]"),
    "function": (
        "static memory_order std(int o) { switch (o) {"
        + "".join(f" case {at}: return {each};" for at, each in enumerate(EVERY))
        + " } return memory_order_seq_cst; }",
        "std(«0|1»)",
    ),
}


@pytest.mark.parametrize(("translation", "use"), TRANSLATIONS.values(), ids=TRANSLATIONS)
def test_a_translation_of_orders_is_left_alone(translation, use):
    case = translation, f"if (atomic_load_explicit(&ready, {use}))"
    assert translation in edited(axiomatic.fix, text(case, 0))
    assert edited(axiomatic.relax, text(case, 1)) == text(case, 1)


def test_a_printed_order_is_not_relaxed_where_another_goes_through_memory():
    declared = "#include <stdio.h>\nmemory_order table[] = { memory_order_acquire };"
    before = PROGRAM.format(
        declared, 'printf("%d", memory_order_seq_cst);\nif (atomic_load_explicit(&ready, table[0]))'
    )
    assert edited(axiomatic.relax, before) == before


def test_a_wrapper_keeps_to_its_name():
    weak = "static int LoadRelaxed(void) { return atomic_load_explicit(&ready, memory_order_relaxed); }"
    assert weak in edited(axiomatic.fix, PROGRAM.format(weak, "if (LoadRelaxed())"))
    strong = "#define smp_mb() atomic_thread_fence(memory_order_seq_cst)"
    before = PROGRAM.format(strong, "smp_mb();\nif (atomic_load_explicit(&ready, memory_order_acquire))")
    assert edited(axiomatic.relax, before) == before


def test_a_mark_keeps_a_comment_and_does_not_end_at_an_if():
    def fixed(store):
        before = PROGRAM.format("int flag;", "if (__atomic_load_n(&flag, __ATOMIC_ACQUIRE))")
        return edited(axiomatic.fix, before.replace("atomic_store_explicit(&ready, 1, memory_order_release)", store))

    assert "/* go */ 1, __ATOMIC_RELEASE" in fixed("flag = /* go */ 1")
    assert fixed("flag = 1\n#ifdef BIG\n| 100\n#endif\n") is None
