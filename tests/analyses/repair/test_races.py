"""`fix` mends a race, or says how to. It never only makes the report go away."""

import pytest

import axiomatic

PROGRAM = """#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
pthread_rwlock_t shared = PTHREAD_RWLOCK_INITIALIZER;
struct box {{ int n; unsigned bits : 4; }} box = {{ 5 }}, *const p = &box;
int x, y, slots[8], *at = slots + 4; _Bool on; sem_t turn; char word; void own_lock(void), own_unlock(void);
#define BUMP(v) v++
void *first(void *_) {{ {} return 0; }}
void *second(void *_) {{ {} return 0; }}
void own_lock(void) {{ while (__atomic_test_and_set(&word, __ATOMIC_ACQUIRE)); }}
void own_unlock(void) {{ __atomic_clear(&word, __ATOMIC_RELEASE); }}
int main(void)
{{
	pthread_t a, b;
	sem_init(&turn, 0, 1);
	pthread_create(&a, 0, first, 0);
	pthread_create(&b, 0, second, 0);
	pthread_join(a, 0);
	pthread_join(b, 0);
	{}
}}
"""


def fix(first, second=None, last=""):
    return axiomatic.fix(axiomatic.parse_test(PROGRAM.format(first, second or first, last), "t.c"), compile=False)


def locked(code, take="pthread_mutex_lock(&guard)", drop="pthread_mutex_unlock(&guard)"):
    return f"if (!{take}) {{ {code} {drop}; }}"


@pytest.mark.parametrize(
    ("code", "call"),
    [
        ("x++;", "fetch_add(&x, 1"),
        ("x -= 2 + 1;", "fetch_sub(&x, 2 + 1"),
        ("x = x + 1;", "fetch_add(&x, 1"),
        ("x = (4 | x);", "fetch_or(&x, 4"),
        ("p->n--;", "fetch_sub(&p->n, 1"),
        ("slots[x++] = 1;", "fetch_add(&x, 1"),
        ('if (--p->n == 3) puts("last");', "sub_fetch(&p->n, 1"),
        ("*at++ = 1;", "fetch_add(&at, sizeof *at"),
        ("at -= 1 + 1;", "fetch_sub(&at, (1 + 1) * sizeof *at"),
    ],
)
def test_an_update_becomes_a_read_modify_write(code, call):
    assert [each.after for each in fix(code).changes] == [f"__atomic_{call}, __ATOMIC_RELAXED)"] * 2


def test_so_does_one_whose_loss_an_assertion_sees():
    repair = fix("x++;", last="assert(x == 2);")
    assert repair.obstacle is None and repair.text.count("__atomic_fetch_add") == 2


@pytest.mark.parametrize(
    ("first", "second", "advice"),
    [
        ("int t = x; y = y * 0; x = t + 1;", "int t = x; x = t + 1;", "between the load on line 1"),
        ('if (!x) { x = 1; puts("once"); }', None, "between the load on line 1"),
        ("while (x); x = 1; x = 0;", None, "between the load on line 1"),
        ("if (p->n > 4) p->n--;", None, "between the load on line 1"),
        ('printf("%d", x); x = 0;', "x++;", "between the load on line 10 and the store on line 10"),
        ('x++; printf("my number is %d", x);', None, "between the update on line 1"),
        ("x = x * 2 + 1;", None, "between the load on line 1"),
        ("x *= 2;", None, "updates x in two steps"),
        ("on ^= 1;", None, "updates on in two steps"),
        ("p->bits++;", None, "in two steps"),
        ("BUMP(x);", None, "updates x in two steps"),
        ("x -= 5; y += 5;", 'printf("%d", x + y);', "has changed only one"),
        ("x = 1; y = 1;", "x = 2; y = 2;", "has changed only one"),
        ("slots[x++] = 1;", "x = 0; y = slots[0];", "has changed only one"),
        (locked("x += 1;"), "x -= 3;", "line 10 accesses x under the lock 'guard', taken on line 10, but line 11 does"),
        (locked("x++;", "sem_wait(&turn)", "sem_post(&turn)"), "x--;", "under the lock 'turn'"),
        ("own_lock(); x++; own_unlock();", "x = 0;", "under the lock of own_lock()"),
        (locked("x = 1;"), "x = 2;", "under the lock 'guard'"),
        (locked("x = 1;"), 'printf("%d", x);', "under the lock 'guard'"),
        (locked("x *= 2;"), "x *= 3;", "under the lock 'guard'"),
        (locked("x++;", "pthread_mutex_trylock(&guard)"), "x++;", "under the lock 'guard'"),
        (locked("x++;"), locked("x++;").replace("guard", "other"), "instead"),
        (locked("x++;", "pthread_rwlock_rdlock(&shared)", "pthread_rwlock_unlock(&shared)"), None, "for writing"),
    ],
)
def test_where_atomics_would_hide_the_race_there_is_advice_and_no_edit(first, second, advice):
    repair = fix(first, second)
    assert repair.text is None and advice in repair.obstacle


def test_the_lock_is_named_where_an_assertion_fails_too():
    assert "under the lock 'guard'" in fix(locked("x++;"), "x++;", "assert(x == 2);").obstacle


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("x = 1;", "while (!x);"),
        ("y = 1; x = 1;", "while (!x); x = 0; assert(y);"),
        ("x++; while (x < 2);", None),
        ("x++; y += 2;", None),
        (locked("y++;") + "x++;", None),
        (f"if (!x) {locked('if (!x) { y = 7; x = 1; }')} assert(y == 7);", None),
    ],
    ids=["flag", "mailbox", "rendezvous", "two counters", "after a lock", "double-checked"],
)
def test_marks_that_do_mend_it_are_made(first, second):
    repair = fix(first, second)
    verdict = axiomatic.check(axiomatic.parse_test(repair.text, "t.c"))
    assert repair.changes and not (verdict.flags or verdict.failures)


@pytest.mark.parametrize(
    ("first", "second", "advice"),
    [
        ("x++;", "x++;", "between the load"),
        ("int t = x; x = t + 1;", "x = 5;", "between the load"),
        ("if (!x) x = 1;", "if (!x) x = 2;", "between the load"),
        ("spin_lock(&l); x++; spin_unlock(&l);", "x = 0;", "under the lock 'l'"),
    ],
)
def test_kernel_code_gets_no_once_that_loses_an_update(first, second, advice):
    text = f"C t\n{{}}\nint x; DEFINE_SPINLOCK(l);\nP0() {{ {first} }}\nP1() {{ {second} }}\nexists (x=9)"
    repair = axiomatic.fix(axiomatic.parse_test(text))
    assert repair.text is None and advice in repair.obstacle


def test_marks_come_with_a_note():
    assert any("old value or the new" in each for each in fix("x = 1;", "while (!x);").notes)


@pytest.mark.parametrize(
    ("first", "second", "advice"),
    [
        (f"int t = x; if (t < 9) {locked('if (x < 9) x = t + 1;')}", None, "between the load"),
        ("x = rand(); slots[0] = x + 1;", "x = 2;", "between the store"),
        ("if (!x) y = 1;", "if (!y) x = 1;", "each miss"),
        ("__atomic_store_n(&y, 1, 3); x = 1;", "while (!__atomic_load_n(&y, 2)); slots[0] = x;", "move it before"),
        ("pthread_t t; pthread_create(&t, 0, second, &x); x = 1;", "if (_) y = *(int *)_;", "its own copy"),
    ],
)
def test_a_race_that_needs_another_program_is_not_marked(first, second, advice):
    repair = fix(first, second)
    assert repair.text is None and advice in repair.obstacle


OWN_LOCKS = {
    "macros": ("\n#define LOCK while (__sync_lock_test_and_set(&y, 1))\nLOCK;", "__sync_lock_release(&y);"),
    "exchange": ("while (__atomic_exchange_n(&y, 1, 2));", "__atomic_store_n(&y, 0, 3);"),
    "compare-exchange": ("while (!__sync_bool_compare_and_swap(&y, 0, 1));", "__atomic_fetch_sub(&y, 1, 3);"),
    "ticket": (
        "int t = __atomic_fetch_add(slots, 1, 0); while (__atomic_load_n(&y, 2) != t);",
        "__atomic_store_n(&y, t + 1, 3);",
    ),
}


@pytest.mark.parametrize(("take", "drop"), OWN_LOCKS.values(), ids=OWN_LOCKS)
def test_a_lock_without_functions_is_known_by_what_it_does(take, drop):
    assert "under the lock 'y'" in fix(f"{take} x = 1; x = 2; {drop}", 'printf("%d", x);').obstacle
    assert fix(f"{take} {drop} x = 1;", 'printf("%d", x);').changes


def test_a_count_of_busy_threads_is_no_lock():
    assert fix("__atomic_fetch_add(&y, 1, 5); x = 1; __atomic_fetch_sub(&y, 1, 5);", 'printf("%d", x);').changes


def test_double_checking_is_marked_with_the_programs_own_lock_too():
    assert fix("own_lock(); x = 1; own_unlock();", "if (!x) { own_lock(); if (!x) y = 1; own_unlock(); }").changes


def test_a_store_that_the_reader_does_not_wait_for_is_no_signal():
    repair = fix("x = 1; y = 1; slots[0] = 1; on = 1;", 'printf("%d", y - x); if (on) assert(slots[0]);')
    assert "has changed only one" in repair.obstacle


def relaxed(top, body):
    text = f"#include <pthread.h>\nint x, slow; {top}\nvoid *work(void *_) {{ {body} return 0; }}\n"
    text += "int main(void) { pthread_t t; pthread_create(&t, 0, work, 0); pthread_join(t, 0); }"
    return axiomatic.relax(axiomatic.parse_test(text, "t.c"), compile=False).changes


def test_relax_leaves_a_constant_that_only_sounds_like_an_order():
    post = "void post(int what) { __atomic_store_n(&x, what, 0); if (what & 1) __atomic_thread_fence(3); }"
    assert not [each for each in relaxed(f"\n#define DO_RELEASE 3\n{post}", "post(DO_RELEASE);") if each.line == 5]


@pytest.mark.parametrize(("test", "changes"), [("slow", 0), ("!slow", 1)])
def test_relax_leaves_an_access_that_no_execution_makes(test, changes):
    assert len(relaxed("", f"if ({test}) __atomic_exchange_n(&x, 1, __ATOMIC_ACQUIRE);")) == changes


def kernel_fix(first, second, last="exists (x=9)"):
    text = "C t\n{}\nint x, y, z; DEFINE_SPINLOCK(l);\n#define EACH(i) for (int i = 0; i < 1; i++)\n"
    return axiomatic.fix(axiomatic.parse_test(f"{text}P0() {{ {first} }}\nP1() {{ {second} }}\n{last}"))


@pytest.mark.parametrize("fence", ["__atomic_thread_fence(4);", ""])
def test_the_data_of_a_sequence_lock_is_marked_if_it_has_its_fences(fence):
    writer = f"__atomic_store_n(&word, 1, 0); {fence} x = 1; y = 1; __atomic_store_n(&word, 2, 3);"
    reader = f"int s = __atomic_load_n(&word, 2), a = x, b = y; {fence}"
    repair = fix(writer, reader + 'if (s != 1 && s == __atomic_load_n(&word, 0)) printf("%d", a + b);')
    assert len(repair.changes) == 4 if fence else "has changed only one" in repair.obstacle


@pytest.mark.parametrize("reader", ["rcu_read_lock(); int r = x; rcu_read_unlock();", "int r = READ_ONCE(x);"])
def test_a_reader_that_is_meant_to_take_no_lock_is_not_told_to(monkeypatch, reader):
    monkeypatch.setattr("axiomatic.analyses.repair.silencing.is_real_code", lambda _: True)
    assert "WRITE_ONCE(x, 1)" in kernel_fix("spin_lock(&l); x = 1; spin_unlock(&l);", reader).text


def test_a_macro_that_is_a_statement_stays_out_of_the_head_of_a_for():
    assert kernel_fix("int i = 0; for (x = 1; i < 1; i++);", "int r = READ_ONCE(x);").text is None


def test_a_comma_in_braces_stays_in_its_argument():
    assert "(x, ((int[]){1, 2}[0]))" in kernel_fix("x = (int[]){1, 2}[0];", "int r = READ_ONCE(x);").text


def test_a_barrier_goes_into_a_loop_whose_head_is_a_macro():
    first = "EACH(i) { WRITE_ONCE(x, 1); z = READ_ONCE(y); }"
    repair = kernel_fix(first, "WRITE_ONCE(y, 1); int r = READ_ONCE(x);", "exists (z=0 /\\ 1:r=0)")
    assert repair.text.count("smp_mb()") == 2
