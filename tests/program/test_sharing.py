"""A value is only forwarded where no other thread's write can come between, however that thread gets the address."""

import pytest

from axiomatic import check, parse_test
from tests.c.support import findings, in_threads, verdict

HEAD = "#include <assert.h>\n#include <pthread.h>\n#include <stdatomic.h>\n#include <stdint.h>\n#include <string.h>\n"


def run(before, writer, model=None):
    text = f"""{HEAD}int n = 2, m, *plain, *_Atomic pointer; atomic_long number, other; atomic_int done;
        void *write(void *p) {{ {writer} done = 1; return 0; }}
        void *read(void *p) {{ if (done) assert(n == 2); return 0; }}
        int main(void) {{ pthread_t a, b; {before}
            pthread_create(&b, 0, read, 0); pthread_create(&a, 0, write, 0); }}"""
    return [each.kind for each in check(parse_test(text, "p.c"), model).failures]


@pytest.mark.parametrize("model", ["rc20", "aarch64"])
@pytest.mark.parametrize(
    ("before", "address"),
    [
        ("pointer = &{};", "pointer"),
        ("plain = &{};", "({ int *r; memcpy(&r, &plain, sizeof r); r; })"),
        ("number = (intptr_t)&{} ^ 5;", "(int *)(number ^ 5)"),
        ("number = (intptr_t)&{0} >> 16; other = (intptr_t)&{0} & 0xffff;", "(int *)(number << 16 | other)"),
        ("number = (char *)&{} - (char *)&plain;", "(int *)((char *)&plain + number)"),
    ],
)
def test_a_write_through_a_disguised_pointer_is_seen(before, address, model):
    assert [run(before.format(target), f"*{address} = 5;", model) for target in "nm"] == [["assertion"], []]


def test_joining_what_is_no_thread_is_a_fault():
    assert run("pthread_join(0, 0);", "") == ["fault"]


@pytest.mark.parametrize("model", ["rc20", "c11"])
@pytest.mark.parametrize(("first", "found"), [("", {"data-race"}), ("pthread_join(t, 0);", set())])
def test_a_join_in_one_leg_does_not_order_the_other(first, found, model):
    text = f"""int x; atomic_int go;
        void *work(void *p) {{ x = 1; go = 1; return 0; }}
        int main(void) {{ pthread_t t; pthread_create(&t, 0, work, 0);
            if (go) {{ pthread_join(t, 0); x = 2; }} else {{ {first} x = 3; }} }}"""
    assert findings(text, model) == found


@pytest.mark.parametrize(("order", "found"), [("relaxed", {"data-race"}), ("release", set())])
@pytest.mark.parametrize("later", ["while (!used); *p = 0;", ""])
def test_a_store_after_publication_does_not_stand_for_the_allocation(order, found, later):
    maker = f"int *p = malloc(sizeof *p); atomic_store_explicit(&box, p, memory_order_{order}); {later}"
    user = "int *p; while (!(p = box)); *p = 1; used = 1;"
    assert findings(in_threads("int *_Atomic box; atomic_int used;", maker, user)) == found


@pytest.mark.parametrize("access", ["usleep(*p);", "*p = 1;"])
@pytest.mark.parametrize(("order", "found"), [("relaxed", {"data-race"}), ("release", set())])
def test_a_private_access_in_a_failed_round_can_race_after_publication(access, order, found):
    maker = f"""int *p = malloc(sizeof *p); *p = 1; atomic_thread_fence(memory_order_release);
        while (!atomic_load_explicit(&open, memory_order_relaxed)) {access}
        atomic_store_explicit(&box, p, memory_order_{order});"""
    user = "open = 1; int *p; while (!(p = box)); *p = 2;"
    assert findings(in_threads("int *_Atomic box; atomic_int open;", maker, user)) == found


@pytest.mark.parametrize(
    ("joiner", "last", "found"),
    [
        ("pthread_join(id, 0); pthread_join(id, 0);", "", ["fault"]),
        ("pthread_join(id, 0);", "pthread_join(b, 0);", ["assumption"]),
        ("pthread_join(id, 0);", "", []),
    ],
)
def test_a_second_join_is_reported_however_the_identity_is_known(joiner, last, found):
    result = verdict(f"""_Atomic pthread_t id; void *idle(void *p) {{ return 0; }}
        void *reap(void *p) {{ while (!id); {joiner} return 0; }}
        int main(void) {{ pthread_t a, b; pthread_create(&a, 0, reap, 0); pthread_create(&b, 0, idle, 0);
            id = b; {last} }}""")
    assert [each.kind for each in result.failures] + [each.rule for each in result.warnings] == found


@pytest.mark.parametrize("model", ["rc20", "aarch64"])
@pytest.mark.parametrize(("order", "found"), [("relaxed", {"assertion"}), ("release", set())])
def test_failed_rounds_that_store_the_same_value_can_each_undo_a_later_store(order, found, model):
    maker = f"""atomic_int *p = malloc(sizeof *p); atomic_init(p, 1); atomic_thread_fence(memory_order_release);
        while (!GET(&open)) SET(p, 1);
        atomic_store_explicit(&box, p, memory_order_{order});"""
    user = "open = 1; atomic_int *p; while (!(p = box)); SET(p, 2); int r = GET(p); SET(p, 3); assert(r + GET(p) > 2);"
    top = """atomic_int *_Atomic box, open;
        #define GET(p) atomic_load_explicit(p, memory_order_relaxed)
        #define SET(p, v) atomic_store_explicit(p, v, memory_order_relaxed)\n"""
    assert findings(in_threads(top, maker, user), model) == found


def test_a_round_that_joins_a_thread_is_not_idle():
    text = """atomic_int go; void *work(void *p) { go = 1; return 0; }
        int main(void) { pthread_t t; pthread_create(&t, 0, work, 0);
            while (!go) pthread_join(t, 0);
            pthread_join(t, 0); }"""
    assert findings(text) == {"fault"}


@pytest.mark.parametrize("store", ["unread = r;", "if (r) unread = 1;"])
def test_a_store_that_nobody_reads_can_still_order(store):
    first = f"int r = READ_ONCE(x); {store} smp_wmb(); WRITE_ONCE(y, 1);"
    second = "b = smp_load_acquire(&y); WRITE_ONCE(x, 1);"
    text = in_threads("int x, y, a, b, unread;", f"{first} a = r;", second, after="assert(!(a && b));")
    assert findings(text, "aarch64") == set()
