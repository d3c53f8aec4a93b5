"""A failed round that touches only memory of the thread's own is dropped only where nobody can tell."""

import pytest

from tests.c.support import findings, in_threads
from tests.support.kernel import run

RELAXED = """#define GET(x) atomic_load_explicit(&(x), memory_order_relaxed)
#define SET(x, v) atomic_store_explicit(&(x), v, memory_order_relaxed)
"""
TOP = f"{RELAXED} atomic_int go, *_Atomic box;"
ORDERS = [("relaxed", {"assertion"}), ("release", set())]


@pytest.mark.parametrize("model", ["rc20", "aarch64"])
@pytest.mark.parametrize(("order", "found"), ORDERS)
def test_a_stale_value_shows_where_an_earlier_round_is_ordered(order, found, model):
    maker = f"""atomic_int *p = malloc(sizeof *p);
        for (int first = 1;; first = 0) {{
            int ready = GET(go);
            SET(*p, first || ready);
            if (ready && !first) break;
            atomic_thread_fence(memory_order_release);
        }}
        atomic_store_explicit(&box, p, memory_order_{order});"""
    assert findings(in_threads(TOP, maker, "go = 1; if (box) assert(GET(*box));"), model) - {"bounded"} == found


@pytest.mark.parametrize(("order", "found"), ORDERS)
def test_a_store_in_every_round_can_undo_several_of_another_thread(order, found):
    maker = f"""atomic_int *own = calloc(1, sizeof *own); atomic_thread_fence(memory_order_release);
        do SET(*own, 0); while (!GET(go));
        atomic_store_explicit(&box, own, memory_order_{order});"""
    user = "go = 1; atomic_int *p = box; if (p) { SET(*p, 1); int r = GET(*p); SET(*p, 1); assert(r || GET(*p)); }"
    assert findings(in_threads(TOP, maker, user)) == found


def test_a_filter_does_not_hide_a_stale_value():
    maker = """int *p = kmalloc(sizeof(*p), 0);
        do { r = READ_ONCE(x); WRITE_ONCE(*p, r + 5); } while (!r);
        WRITE_ONCE(g, p);"""
    user = "WRITE_ONCE(x, 1); int *p = READ_ONCE(g); if (p) r = READ_ONCE(*p);"
    assert run(maker, user, ending="filter (1:r=5 \\/ 1:r=6)", condition="1:r=5").observation == "Sometimes"


@pytest.mark.parametrize("model", ["rc20", "aarch64", "power", "riscv", "x86tso", "arm"])
def test_a_push_that_reuses_what_its_compare_exchange_saw_is_decided(model):
    top = f"{RELAXED} struct node {{ struct node *_Atomic next; }} *_Atomic top;"
    push = """struct node *new = malloc(sizeof *new), *old = GET(top);
        do SET(new->next, old);
        while (!atomic_compare_exchange_weak_explicit(&top, &old, new, memory_order_release, memory_order_relaxed));"""
    peek = "struct node *first = top; if (first) assert(GET(first->next) != first);"
    assert findings(in_threads(top, push, push, peek), model) == set()


def test_freeing_an_empty_object_is_a_trace():
    assert "fault" in findings(in_threads(TOP, "void *p = malloc(0); do free(p); while (!go);", "go = 1;"))


@pytest.mark.parametrize(
    ("hidden", "found"), [("V | 1UL << 60", "V << 16 >> 16"), ("V << 16", "V >> 16"), ("~V", "~V")]
)
@pytest.mark.parametrize("later", ["", "plain = p;"])
def test_an_address_that_gets_out_in_disguise_is_not_private(hidden, found, later):
    top = f"{RELAXED} atomic_ulong word; atomic_int done; int *kept[1], *_Atomic plain;"
    maker = f"""int *p = kept[0] = malloc(sizeof *p); uintptr_t V = (uintptr_t)p; SET(word, {hidden});
        while (!done); *p = 2; {later}"""
    user = f"uintptr_t V; while (!(V = GET(word))); *(int *)({found}) = 1; done = 1;"
    assert findings(in_threads(top, maker, user)) == {"data-race"}


def test_a_lock_that_is_dropped_through_a_pointer_can_be_seen_held_again():
    looper = "while (!READ_ONCE(x)) { spin_lock(&s); spin_unlock(&s); }"
    looker = "spin_lock(&s); spin_unlock(READ_ONCE(alias)); r = spin_is_locked(&s);"
    third = "WRITE_ONCE(alias, &s); WRITE_ONCE(x, 1);"
    assert run(looper, looker, third, top="spinlock_t *alias = &s;", condition="1:r=1").observation == "Sometimes"


@pytest.mark.parametrize(
    ("loop", "found"),
    [
        ("long end = time(0) + 2; while (!go && time(0) < end);", set()),
        ("struct timespec now; do clock_gettime(0, &now); while (!go && now.tv_sec < 99);", set()),
        ("while (!go) if (time(0) > 99) exit(0);", set()),
        ("while (!go) usleep(time(0) % 8);", {"hang"}),
        ("while (!go || time(0) < 99);", {"hang"}),
    ],
)
def test_a_deadline_passes_in_the_end(loop, found):
    assert findings(in_threads(f"#include <time.h>\n{TOP}", loop)) == found


@pytest.mark.parametrize("model", ["rc20", "aarch64"])
def test_a_round_that_reads_and_frees_its_own_node_can_go_on_for_ever(model):
    retry = """for (;;) { atomic_int *p = malloc(sizeof *p), *none = 0; atomic_init(p, 1);
        if (atomic_compare_exchange_strong(&box, &none, p)) break;
        assert(*p == 1); free(p); }"""
    rival = "atomic_int *none = 0; atomic_compare_exchange_strong(&box, &none, &go);"
    assert findings(in_threads(TOP, retry, rival, "if (box != &go) free(box == &go ? 0 : box);"), model) >= {"hang"}


def test_a_mutex_that_is_initialised_again_can_still_block():
    again = "pthread_mutex_lock(&m); pthread_mutex_unlock(&m); pthread_mutex_init(&m, 0); pthread_mutex_lock(&m);"
    user = "pthread_mutex_lock(&m); pthread_mutex_unlock(&m);"
    text = in_threads("pthread_mutex_t m;", user, before=again, after="pthread_mutex_unlock(&m);")
    assert findings(text) == {"hang"}


def test_a_failed_exchange_lets_a_later_acquire_go_early():
    writer = "WRITE_ONCE(d, 1); smp_store_release(&x, 1);"
    reader = "int old = 1; while (!smp_load_acquire(&x)) if (!(old = xchg_relaxed(&x, 1))) break; r = READ_ONCE(d);"
    assert run(writer, reader, condition="1:old=1 /\\ 1:r=0").observation == "Sometimes"


def test_the_same_load_again_may_have_lost_its_dependency():
    writer = "WRITE_ONCE(d, 1); smp_store_release(&x, 1);"
    reader = """int seen = READ_ONCE(x), zero = seen ^ seen, got = zero;
        while (!READ_ONCE(y)) { got = READ_ONCE(a[zero]); zero = 0; }
        r = READ_ONCE((&d)[got ^ got]);"""
    assert run(writer, reader, "WRITE_ONCE(y, 1);", condition="1:seen=1 /\\ 1:r=0").observation == "Sometimes"
