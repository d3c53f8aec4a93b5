"""Running forwards decides locks and structures by itself, and each of its reductions gives way where it must."""

import pytest

from axiomatic import reader
from axiomatic.analyses.check import check
from axiomatic.cat.model import load_model
from axiomatic.program.shortcuts import without
from axiomatic.solver.forward.survey import Survey
from axiomatic.solver.session import Session
from axiomatic.source import Source
from tests.solver.programs import HEAD
from tests.solver.test_shortcuts import ALL, decide

SHORT = """
#define load(p, o) atomic_load_explicit(p, memory_order_##o)
#define store(p, v, o) atomic_store_explicit(p, v, memory_order_##o)
#define swap(p, v, o) atomic_exchange_explicit(p, v, memory_order_##o)
#define add(p, v, o) atomic_fetch_add_explicit(p, v, memory_order_##o)
#define cas(p, e, v, o) atomic_compare_exchange_strong_explicit(p, e, v, memory_order_##o, memory_order_relaxed)
#define fence(o) atomic_thread_fence(memory_order_##o)
"""
INSIDE = "data++; results[0] = id; assert(results[0] == id);"
# Each has its body, and an ordering that it cannot do without.
ALGORITHMS = {
    "ticket": (
        f"int t = add(&x, 1, relaxed); while (load(&y, acquire) != t); {INSIDE} store(&y, t + 1, release);",
        "release",
    ),
    "ttas": (
        f"do while (load(&x, relaxed)); while (swap(&x, 1, acquire)); {INSIDE} store(&x, 0, release);",
        "acquire",
    ),
    "clh": (
        "struct waiter *me = malloc(sizeof *me); atomic_init(&me->busy, 1);"
        "struct waiter *p = swap(&tail, me, acq_rel);"
        f"if (p) {{ while (load(&p->busy, acquire)); free(p); }} {INSIDE} store(&me->busy, 0, release);",
        "acq_rel",
    ),
    "mcs": (
        "struct waiter *me = &waiters[id], *n, *old = me; store(&me->busy, 1, relaxed);"
        "struct waiter *p = swap(&tail, me, acq_rel);"
        f"if (p) {{ store(&p->next, me, release); while (load(&me->busy, acquire)); }} {INSIDE}"
        "if (!cas(&tail, &old, NULL, release)) {"
        "while (!(n = load(&me->next, acquire))); store(&n->busy, 0, release); }",
        "acquire",
    ),
    "stack": (
        "struct node *old, *n = malloc(sizeof *n); n->value = id;"
        "do { old = load(&top, acquire); store(&n->next, old, relaxed); } while (!cas(&top, &old, n, release));"
        "do old = load(&top, acquire); while (!cas(&top, &old, load(&old->next, relaxed), relaxed));"
        "assert(old->value >= 0);",
        "release",
    ),
}


def program(*bodies, before="", between="", after=""):
    routines = dict.fromkeys(bodies)
    text = HEAD + SHORT + "struct waiter { atomic_int busy; _Atomic(struct waiter *) next; } waiters[8];\n"
    text += "_Atomic(struct waiter *) tail;\n"
    for number, body in enumerate(routines):
        routines[body] = f"run{number}"
        text += f"void *run{number}(void *arg) {{ int id = (long)arg;\n{body}\nreturn NULL; }}\n"
    starts = [f"pthread_create(&t[{at}], NULL, {routines[body]}, (void *){at}L);" for at, body in enumerate(bodies)]
    joins = [f"pthread_join(t[{at}], NULL);" for at in range(len(bodies))]
    lines = ["pthread_t t[8];", before, starts[0], between, *starts[1:], *joins, after, "return 0;"]
    return text + "int main(void) {\n" + "\n".join(lines) + "\n}\n"


@pytest.fixture
def no_z3(monkeypatch):
    monkeypatch.setattr(Session, "open", lambda **_: pytest.fail("Z3 was asked"))


@pytest.fixture
def states(monkeypatch):
    visited, visit = [], Survey._visit
    monkeypatch.setattr(Survey, "_visit", lambda *arguments: visited.append(None) or visit(*arguments))
    return visited


@pytest.mark.parametrize("model", ["rc20", "rc11", "sc"])
@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_sound_algorithm_is_proved_without_z3(name, model, no_z3):
    assert decide(program(*[ALGORITHMS[name][0]] * 3), model) == ("Always", [], [], False)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_its_weakened_twin_fails_among_many_threads(name):
    body, needed = ALGORITHMS[name]
    assert decide(program(*[body.replace(needed, "relaxed")] * 5), "rc20")[1] == ["data-race"]


@pytest.mark.parametrize("name", ALGORITHMS)
def test_one_weakened_thread_is_no_twin_of_the_others(name):
    body, needed = ALGORITHMS[name]
    assert decide(program(body, body, body.replace(needed, "relaxed")), "rc20")[1] == ["data-race"]


@pytest.mark.parametrize(
    ("shortcut", "bodies"),
    [
        ("twins", [ALGORITHMS["ticket"][0]] * 4),
        ("forgetting", [f"add(&x, {1 << number}, relaxed);" for number in range(5)]),
        ("alone", [f"for (int i = 0; i < 6; i++) add(&flags[{number}], id, relaxed);" for number in range(3)]),
    ],
)
def test_each_reduction_saves_states(shortcut, bodies, states):
    fewer, count = decide(program(*bodies), "rc20"), len(states)
    assert decide(program(*bodies), "rc20", shortcut) == fewer
    assert len(states) - count > 2 * count


# Each fails only if a later thread goes first, or reads what a reduction might have dropped.
FIRST = "if (!add(&x, 1, relaxed))"
TRAPS = {
    "an index is compared with a constant": program(*[f"{FIRST} assert(id != 2);"] * 3),
    "indices are compared with each other": program(*["int last = swap(&x, id + 1, relaxed); assert(last <= id);"] * 3),
    "main looks at one twin's cell": program(*[f"{FIRST} results[id] = 1;"] * 3, after="assert(!results[2]);"),
    "main looks at a twin's index": program(*[f"{FIRST} data = id;"] * 3, after="assert(data != 2);"),
    "the twins' cells start out different": program(
        *[f"{FIRST} assert(!add(&flags[id], 0, relaxed));"] * 3, before="store(&flags[2], 1, relaxed);"
    ),
    "a twin reads its neighbour's cell": program(
        *[f"{FIRST} store(&flags[id + 1], 1, relaxed); else assert(!load(&flags[id], relaxed) || id == 1);"] * 3
    ),
    "main stores between the starts": program(
        *["if (!add(&x, 1, relaxed)) data = 1; else assert(load(&y, relaxed));"] * 2, between="store(&y, 1, relaxed);"
    ),
    "an old value is still to be read": program(
        "store(&x, 1, relaxed); store(&x, 2, relaxed); store(&y, 1, relaxed);",
        "while (!load(&y, relaxed)); assert(load(&x, relaxed) != 1);",
    ),
    "a store goes before an earlier one": program(
        "store(&x, 1, relaxed); store(&y, 2, relaxed);",
        "store(&y, 1, relaxed); store(&x, 2, relaxed);",
        after="assert(x + y != 2);",
    ),
    "seq_cst fences are not in the order of reads-from": program(
        "store(&sum, 1, relaxed); fence(seq_cst); store(&x, 1, relaxed);",
        "store(&y, load(&x, relaxed), relaxed);",
        "int seen = load(&y, relaxed); fence(seq_cst); assert(!seen || load(&sum, relaxed));",
    ),
    "a failed test-and-set races with the free": program(
        "struct waiter *w = calloc(1, sizeof *w); w->busy = 1; store(&tail, w, release); free(w);",
        "struct waiter *w = load(&tail, acquire); if (w) while (swap(&w->busy, 1, relaxed) == 1);",
    ),
    "a waiter misses the one value that it wants": program(
        "store(&x, 1, relaxed); store(&x, 2, relaxed);", "while (load(&x, relaxed) != 1);"
    ),
    "a loop spins on a value that was read before it": program(
        "store(&x, 1, relaxed); store(&x, 2, relaxed);", "int seen = load(&x, relaxed); while (seen == 1);"
    ),
    "two threads free one object": program(
        *["free(load(&tail, acquire));"] * 2, before="store(&tail, malloc(8), release);"
    ),
}


@pytest.mark.parametrize("name", TRAPS)
def test_a_failure_that_a_reduction_could_hide_is_found(name):
    found = decide(TRAPS[name], "rc20", "haste")
    assert found[1] or found[2]
    assert found == decide(TRAPS[name], "rc20", *ALL)


@pytest.mark.parametrize("order", ["fence(seq_cst);", ""])
def test_dekker_needs_the_order_of_seq_cst_events(order, no_z3):
    kind = "relaxed" if order else "seq_cst"
    bodies = (f"store(&{a}, 1, {kind}); {order} if (!load(&{b}, {kind})) data++;" for a, b in ("xy", "yx"))
    assert decide(program(*bodies), "rc20")[1:] == ([], [], False)


@pytest.mark.parametrize(("model", "flags"), [("rc11", []), ("rc20", ["data-race"])])
def test_release_sequences_are_the_models_own(model, flags):
    writer = "data = 1; store(&x, 1, release); store(&x, 2, relaxed);"
    assert decide(program(writer, "if (load(&x, acquire) == 2) data++;"), model)[1] == flags


@pytest.mark.parametrize(
    ("synchronises", "fails"),
    [("[REL | SC]; rf; [ACQ | SC] | [F & REL]; po; rf; [ACQ]", False), ("[REL | SC]; rf; [ACQ | SC]", True)],
)
def test_a_model_is_not_credited_with_more_than_it_says(tmp_path, synchronises, fails):
    (model := tmp_path / "own.cat").write_text(
        f'include "cos.cat"\nlet before = (po | {synchronises})+\n'
        "acyclic po-loc | rf | co | fr\nacyclic po | rf\nirreflexive before; (rf | co | fr)+\n"
    )
    writer = "store(&x, 1, relaxed); fence(release); store(&y, 1, relaxed);"
    found = decide(program(writer, "if (load(&y, acquire)) assert(load(&x, relaxed));"), model)
    assert bool(found[2]) == fails


@pytest.mark.parametrize("name", ["clh", "stack"])
def test_cells_that_were_observed_serve_z3_too(name):
    body, needed = ALGORITHMS[name]
    text = program(*[body.replace(needed, "relaxed")] * 2)
    assert decide(text, "rc20", "narrow", "haste") == decide(text, "rc20", *ALL)


def test_a_retry_limit_is_unrolled_as_far_as_it_can_be_reached():
    retry = "int old = 0; for (int left = 100; left && !cas(&x, &old, old + 1, relaxed); left--);"
    test = reader.parse(Source("retry.c", program(retry, retry, after="assert(x == 2);")))
    short = check(test, load_model("rc20"))
    assert (short.failures, short.bounded) == ((), False)
    assert len(short.witness.unrolled.events) < 40
    count = "for (int i = 0; i < 30; i++) { if (load(&x, relaxed)) break; assert(i != 29); }"
    assert decide(program(count, "store(&x, 1, relaxed);"), "rc20")[2] != []


def test_a_program_that_fails_says_whether_its_list_of_failures_is_whole(monkeypatch):
    test = reader.parse(Source("racy.c", program(*[INSIDE] * 3)))
    with without("haste"):
        whole = check(test, load_model("rc20"))
    monkeypatch.setattr("axiomatic.solver.search._GRACE", -1)
    hasty = check(test, load_model("rc20"))
    assert (whole.flags, whole.exhaustive, len(whole.failures)) == (["data-race"], True, 1)
    assert (hasty.flags, hasty.exhaustive) == (["data-race"], False)


@pytest.mark.parametrize("updates", ["++++", "+-+-", "||||", "++|+", "++=+"])
@pytest.mark.parametrize("model", ["rc11", "aarch64"])
def test_updates_are_summed_only_where_they_commute(updates, model):
    names = {"+": "fetch_add", "-": "fetch_sub", "|": "fetch_or", "=": "exchange"}
    calls = (f"atomic_{names[each]}_explicit(x, {at + 1}, memory_order_relaxed);" for at, each in enumerate(updates))
    threads = "".join(f"P{at}(atomic_int *x) {{ {call} }}\n" for at, call in enumerate(calls))
    test = reader.parse(Source("sum.litmus", f"C sum\n{{}}\n{threads}exists (x=10)\n"))
    with without("sums"):
        plain = check(test, load_model(model), states=True).states
    assert check(test, load_model(model), states=True).states == plain
    assert (len(plain) == 1) == (updates in ("++++", "+-+-", "||||"))
