"""Explanations of whole programs: their threads, files and heap, and their faults and hangs."""

import re

import pytest

import axiomatic
from axiomatic.report.explanation import data, dot, page, picture, text
from tests.support import ROOT

LOCK = """#include <stdatomic.h>
static atomic_int held;
static void lock(void) { while (atomic_exchange_explicit(&held, 1, memory_order_acquire)); }
static void unlock(void) { atomic_store_explicit(&held, 0, memory_order_relaxed); }
"""
COUNTER = """#include <assert.h>
#include <pthread.h>
#include "lock.h"
int count, slots[40];
static void *worker(void *unused) { lock(); count++; unlock(); return NULL; }
int main(void)
{
\tpthread_t threads[2];
\tfor (int i = 0; i < 40; i++) __atomic_store_n(&slots[i], i, __ATOMIC_RELAXED);
\tfor (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, worker, NULL);
\tfor (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
\tassert(count == 2);
}
"""


@pytest.fixture(scope="module")
def counter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("counter")
    (folder / "lock.h").write_text(LOCK)
    (folder / "counter.c").write_text(COUNTER)
    return axiomatic.explain(axiomatic.load_test(folder / "counter.c"))


def said(explanation):
    return " ".join(text.as_text(explanation).split())


def remarks(code, kind):
    accounts = axiomatic.explain(axiomatic.parse_test(f"C t\n{{}}\n{code}")).accounts
    (account,) = (each for each in accounts if each.kind == kind)
    return " ".join(remark.text for remark in account.remarks)


def test_threads_go_by_their_function_and_lines_by_their_file(counter):
    words = said(counter)
    assert re.search(
        r"On worker#\d, nothing orders the \w+ \w+ count at counter.c:5 before the store to held at lock.h:4", words
    )
    assert "worker#1 and worker#2 are started at counter.c:10." in words
    assert "It fails because main counter.c:12 reads count = 1" in words
    assert "slots" not in words and "more events" in words


def test_a_race_is_blamed_on_the_lock_and_not_on_the_data(counter):
    (race,) = (each for each in counter.accounts if each.kind == "race")
    assert [race.scene.actions[link.target].location for link in race.links if link.gap] == ["held"]


def test_json_and_dot_have_the_files_and_threads(counter):
    execution = data.as_json(counter)["accounts"][0]["execution"]
    assert execution["threads"] == ["main", "worker@counter.c:10", "worker@counter.c:10#2"]
    assert {event["file"].rpartition("/")[2] for event in execution["events"] if event["file"]} == {
        "counter.c",
        "lock.h",
    }
    assert "worker" not in re.sub(r'"(?:[^"\\]|\\.)*"', "", dot.as_dot(picture.first_picture(counter)))


def test_the_page_leads_with_the_answer_and_each_event_can_light_its_line(counter):
    html = page.as_html(counter)
    order = [
        html.index(part) for part in ("<h1>main counter.c:12: assert", "<svg", 'class="legend"', "<pre>", "<details>")
    ]
    assert order == sorted(order)
    first = html[: html.index("</section>")]
    events = set(re.findall(r'<g data-at="(\w+)"', first))
    assert {"L5", "F1L4"} <= events <= set(re.findall(r'<span data-line="\d+" class="\w+" data-at="(\w+)"', first))
    assert all(f'[data-at~="{key}"]:is(:hover,:focus)) [data-at="{key}"]' in html for key in events)
    assert "writes slots" not in first[: first.index("<details>")]


def test_a_use_after_free_names_the_allocation_and_the_missing_order():
    words = said(axiomatic.explain(axiomatic.load_test(ROOT / "docs/examples/refcount.c")))
    assert "ends the life of heap@refcount.c:27 on line 13" in words
    assert "refs on line 12 before the freeing of heap@refcount.c:27 on line 13" in words


def test_a_lock_cycle_is_one_account_that_names_each_holder():
    both = "P{}() {{ spin_lock(&{});\nspin_lock(&{});\nspin_unlock(&a); spin_unlock(&b); }}\n".format
    told = remarks(f"spinlock_t a, b;\n{both(0, 'a', 'b')}{both(1, 'b', 'a')}", "hang")
    assert "P0 waits on line 5 for b, which P1 took on line 7 and still holds." in told
    assert "P1 waits on line 8 for a, which P0 took on line 4 and still holds." in told


def test_a_grace_period_that_waits_for_its_own_waiter():
    reader = "P0() { rcu_read_lock(); while (!READ_ONCE(x)); rcu_read_unlock(); }"
    told = remarks(f"int x;\n{reader}\nP1() {{ synchronize_rcu(); WRITE_ONCE(x, 1); }}", "hang")
    assert "reads x = 0, the initial value, and no store changes that" in told
    assert "cannot end while P0 is in a read-side section" in told


def test_a_null_pointer_is_traced_to_its_load():
    told = remarks("int x, *p;\nP0() { WRITE_ONCE(p, &x); }\nP1() { int *q = READ_ONCE(p);\nint r = *q; }", "fault")
    assert "P1 line 5 reads p = 0, the initial value" in told


def test_a_barrier_between_processors_is_none_for_a_device():
    threads = (
        "P0() { WRITE_ONCE(x, 1); smp_wmb(); WRITE_ONCE(y, 1); }\nP1() { int a = READ_ONCE(y), b = READ_ONCE(x); }"
    )
    test = axiomatic.parse_test(f"C t\nDevices=P1\n{{}}\nint x, y;\n{threads}\nexists (1:a=1 /\\ 1:b=0)")
    assert "as a device sees them. The smp_wmb() on line 5 does not order these two." in said(axiomatic.explain(test))
