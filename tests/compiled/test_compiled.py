"""What real compilers emit is read as the processor would run it."""

import pytest

from axiomatic import InputError, Unsupported, load_model, load_test, parse_test
from axiomatic.analyses.check import check
from axiomatic.compiled.test import with_compiler
from tests.compiled.compilers import ALL, CLANG, GCC, KERNEL, compiled, decided, need, states
from tests.compiled.generators import computation
from tests.support import ROOT

LEVELS = ("-O0", "-O1", "-O2", "-O3", "-Os")
PUBLISHED = """C published
{}
int old = 1, new, slot[2];
int *head = &old;
static noinline int follow(int *p) { return READ_ONCE(*p); }
P0() { WRITE_ONCE(new, 1); WRITE_ONCE(slot[0], 1); smp_store_release(&head, &new); }
P1() { int *p = READ_ONCE(head); int r0 = %s; }
exists (1:p=new /\\ 1:r0=0)
"""
WORKERS = """#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
extern int puts(const char *);
struct box { int data; atomic_int ready; };
static _Thread_local int own = 40;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int finished;
static void *write(void *box) {
    ((struct box *)box)->data = own += 2;
    atomic_store_explicit(&((struct box *)box)->ready, 1, ORDER);
    pthread_mutex_lock(&lock); finished++; pthread_mutex_unlock(&lock);
    return 0;
}
static void *read(void *box) {
    while (!atomic_load_explicit(&((struct box *)box)->ready, memory_order_acquire));
    assert(((struct box *)box)->data == own + 2);
    pthread_mutex_lock(&lock); finished++; pthread_mutex_unlock(&lock);
    return 0;
}
void *(*jobs[])(void *) = { write, read };
int main(void) {
    pthread_t threads[2];
    struct box *box = calloc(1, sizeof(*box));
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, jobs[i], box);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);
    assert(finished == 2);
    puts("done");
    free(box);
}
"""


def single(body, head="int x = 5;", shown="0:r0"):
    return f"C single\n{{}}\n{head}\nP0() {{ {body} }}\nlocations [{shown}]\n"


@pytest.mark.parametrize("seed", range(20))
def test_a_computation_ends_as_its_source_does(seed):
    text, command = computation(seed), f"{ALL[seed % len(ALL)]} {LEVELS[(seed + 2 * (seed // len(ALL))) % len(LEVELS)]}"
    verdict = decided(text, f"{command} {KERNEL}", states=True)
    assert states(verdict) == states(check(parse_test(text), load_model("sc"), states=True))
    assert not verdict.failures and not verdict.bounded


@pytest.mark.parametrize("command", ALL)
def test_a_dependency_survives_the_stack_and_a_call_but_not_cancelling(command):
    assert decided(PUBLISHED % "follow(p)", f"{command} -O0").observation == "Never"
    cancelled = decided(PUBLISHED % "follow(&slot[(long)p - (long)p])", f"{command} -O2")
    assert cancelled.observation == ("Never" if "x86" in command else "Sometimes")


def test_neighbours_on_the_stack_share_no_dependency():
    text = PUBLISHED % "({ int a = (long)p, b = 0; READ_ONCE(slot[b]); })"
    assert decided(text, f"{GCC['aarch64']} -O0").observation == "Sometimes"


@pytest.mark.parametrize(("at", "name"), list(enumerate(["mcs-lock", "seqlock", "ticket-lock", "rcu-list"])))
def test_an_algorithm_holds_for_any_number_of_rounds_and_its_weakened_twin_fails(at, name):
    command = need(f"{(GCC, CLANG)[at % 2]['power' if at < 2 else 'aarch64']} {LEVELS[at]}")

    def verdict(suffix):
        test = with_compiler(load_test(ROOT / f"litmus/algorithms/{name}{suffix}.litmus"), command)
        return check(test, load_model(test.default_model))

    sound, weakened = verdict(""), verdict("-weakened")
    assert (sound.observation, sound.bounded, sound.failures) == ("Never", False, ())
    assert weakened.witness or weakened.failures


@pytest.mark.parametrize("command", [f"{each} {LEVELS[at % 4]}" for at, each in enumerate(ALL)])
def test_a_whole_program(command, tmp_path):
    (path := tmp_path / "workers.c").write_text(WORKERS)

    def failures(order):
        test = with_compiler(load_test(path, defines={"ORDER": f"memory_order_{order}"}), need(command))
        return [(each.kind, each.span.line) for each in check(test, load_model(test.default_model)).failures]

    assert failures("release") == []
    assert failures("relaxed") == [("assertion", 18)] * ("x86" not in command)


@pytest.mark.parametrize("flags", ["-moutline-atomics", "-mno-outline-atomics", "-march=armv8.1-a"])
def test_atomics_are_atomic_however_they_are_built(flags):
    add = "atomic_fetch_add(&x, 1); int e = 0; if (atomic_compare_exchange_strong(&y, &e, 1)) atomic_fetch_add(&x, 2);"
    text = f"C count\n{{}}\natomic_int x, y;\nP0() {{ {add} }}\nP1() {{ {add} }}\nforall (x=4 /\\ y=1)\n"
    command = f"{GCC['aarch64']} -O2 {flags}"
    assert any("__aarch64_" in each.text for each in compiled(text, command).listing) == (flags == "-moutline-atomics")
    assert decided(text, command).observation == "Always"


@pytest.mark.parametrize("command", [f"{GCC['arm']} -marm", f"{GCC['x86tso']} -fPIC", f"{GCC['riscv']} -fno-pie"])
def test_other_ways_to_reach_a_symbol_and_a_case(command):
    cases = " ".join(f"case {n}: WRITE_ONCE(y[{n % 3}], {n * n}); break;" for n in range(9))
    text = single(f"switch (READ_ONCE(x)) {{ {cases} }} int r0 = y[2];", "int x = 5, y[3];")
    assert decided(text, f"{command} -O2", states=True).states == ({"0:r0": 25},)


def test_a_pointer_has_its_name_where_the_layout_is_another():
    head = "struct { long a; int *b, c; } s; int *p = &s.c;"
    text = f"C layout\n{{ s.b=s.c; }}\n{head}\nP0() {{ int *r0 = READ_ONCE(p); }}\nforall (0:r0=s.c /\\ s.b=s.c)\n"
    assert decided(text, f"{GCC['arm']} -O2").observation == "Always"


def test_the_habits_of_herd7():
    body = "r0 = READ_ONCE(*x); if (r0) { int r1 = *r0; } if (r1) return; r2 = 1;"
    text = (
        f"C flat\n{{ x=y; y=7; 0:r2=3; }}\n(* so *)\nP0(int *x) {{ {body} }}\nforall (0:r0=y /\\ 0:r1=7 /\\ 0:r2=3)\n"
    )
    assert decided(text, f"{GCC['power']} -O2").observation == "Always"


def test_a_register_starts_as_the_location_and_not_as_its_parameter():
    text = "C start\n{ 0:r0=x; }\nP0(int *x, int **p) { WRITE_ONCE(*p, r0); }\nforall (p=x)\n"
    assert decided(text, f"{GCC['aarch64']} -O2").observation == "Always"


def test_a_function_that_is_called_through_a_pointer():
    head = "static int a(void) { return 1; } static int b(void) { return 2; } int (*f)(void) = a;"
    text = f"C f\n{{}}\n{head}\nP0() {{ int r0 = READ_ONCE(f)(); }}\nP1() {{ WRITE_ONCE(f, b); }}\nlocations [0:r0]\n"
    assert decided(text, f"{GCC['riscv']} -O2", states=True).states == ({"0:r0": 1}, {"0:r0": 2})


def test_the_users_own_inline_assembly_counts():
    text = PUBLISHED % '({ asm volatile("%s" ::: "memory"); READ_ONCE(slot[0]); })'
    seen = [decided(text % each, f"{GCC['aarch64']} -O2").observation for each in ("dmb ishld", "dmb ishst")]
    assert seen == ["Never", "Sometimes"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('asm volatile("tlbi vmalle1");', "'tlbi vmalle1'"),
        ('asm volatile("frobnicate x0");', "'frobnicate x0'"),
        ('asm volatile(".inst 0xd5033bbf");', ".inst"),
        ('asm volatile(".word 0xd5033bbf");', "no instruction"),
        ('asm volatile(".rept 2\\ndmb ish\\n.endr");', "'.rept'"),
        ('asm volatile("bl elsewhere" ::: "x30");', "'elsewhere'"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(body, words):
    with pytest.raises(Unsupported) as error:
        decided(single(f"int r0 = 0; {body}"), f"{GCC['aarch64']} -O2")
    assert words in error.value.message


def test_the_compilers_own_error_has_the_tests_line():
    with pytest.raises(InputError, match=r"<text>:4:\d+: error"):
        compiled(single("const int r1 = 0; int r0; r1++;"), GCC["aarch64"])


def test_a_weak_exchange_may_still_fail_where_nothing_retries_it():
    text = single("int e = 0; int r0 = atomic_compare_exchange_weak(&x, &e, 1);", "atomic_int x;")
    assert decided(text, f"{GCC['power']} -O2", states=True).states == ({"0:r0": 0}, {"0:r0": 1})
    counted = single("int r0 = 0, e = 0; while (!atomic_compare_exchange_weak(&x, &e, 1)) r0 = 1;", "atomic_int x;")
    assert decided(counted, f"{GCC['power']} -O2", states=True).states == ({"0:r0": 0}, {"0:r0": 1})


def test_an_exchange_acquires_on_power():
    text = PUBLISHED.replace("READ_ONCE(head)", "xchg%s(&head, &old)")
    seen = [decided(text % (each, "READ_ONCE(slot[0])"), f"{GCC['power']} -O2") for each in ("_acquire", "_relaxed")]
    assert [each.observation for each in seen] == ["Never", "Sometimes"]


def test_the_counter_of_an_atomic():
    text = single("atomic_t *p = &v; int r0 = v.counter + READ_ONCE(p->counter);", "atomic_t v = { .counter = 3 };")
    assert decided(text, f"{GCC['aarch64']} -O2", states=True).states == ({"0:r0": 6},)


def test_a_local_that_hides_the_one_in_the_condition_stays_apart():
    text = single("int r0 = 7; for (int r0 = 0; r0 < 2; r0++) x++; { int r0 = 1; x += r0; }", shown="0:r0; x")
    assert decided(text, f"{GCC['aarch64']} -O2", states=True).states == ({"0:r0": 7, "x": 8},)
