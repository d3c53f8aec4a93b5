"""The Relaxed Memory Calculus: its model against a machine that runs its rules, and its edges as barriers."""

from graphlib import CycleError, TopologicalSorter
from itertools import combinations, permutations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic import InputError, Unsupported, check, explain, load_test
from tests.models.support import MACHINES, litmus, observing, reachable_on, states

MODELS = ["rmc", "x86tso", "aarch64", "arm", "power", "riscv"]
WEAK = "rmc aarch64 arm power riscv"
PUBLISH = "VEDGE(pre, b); rmc_store(&x, 1); L(b, rmc_store(&y, 1));"
TAKE = "XEDGE(c, post); r0 = L(c, rmc_load(&y)); r1 = rmc_load(&x);"


def rmc(threads, ending="", helpers=""):
    return litmus(threads, ending, f"rmc_int x, y, z; int data; {helpers}", "Api=rmc")


def weak_on(*threads, condition="1:r0=1 /\\ 1:r1=0", helpers=""):
    found = reachable_on(rmc(threads, f"exists ({condition})", helpers), MODELS)
    return " ".join(model for model in MODELS if model in found)


@pytest.mark.parametrize(
    ("edges", "between", "weak"),
    [
        ("", "", WEAK),
        ("XEDGE(a, b);", "", WEAK),
        ("VEDGE(b, a);", "", WEAK),
        ("VEDGE(a, b);", "", ""),
        ("PEDGE(a, b);", "", ""),
        ("VEDGE(a, post);", "", ""),
        ("VEDGE(pre, b);", "", ""),
        ("VEDGE(a, n); VEDGE(n, b);", "L(n, 0);", ""),
        ("VEDGE(n, b);", "LPRE(n);", ""),
        ("VEDGE(a, n);", "LPOST(n);", ""),
        ("", "rmc_push_here();", ""),
        ("VEDGE(a, p); XEDGE(p, b);", "L(p, rmc_push());", ""),
        ("", "rmc_push();", "rmc"),
    ],
)
def test_what_publishes_a_store(edges, between, weak):
    assert weak_on(f"L(a, rmc_store(&x, 1)); {between} L(b, rmc_store(&y, 1)); {edges}", TAKE) == weak


def test_a_dependency_is_no_edge():
    assert weak_on(PUBLISH, "r0 = rmc_load(&y); r1 = rmc_load(&x + r0 - r0);") == "rmc"


@pytest.mark.parametrize(("edge", "weak"), [("XEDGE", "rmc arm power"), ("VEDGE", "")])
def test_only_visibility_is_cumulative(edge, weak):
    relay = f"{edge}(a, b); r0 = L(a, rmc_load(&x)); L(b, rmc_store(&y, 1));"
    assert weak_on(relay, TAKE, "rmc_store(&x, 1);", condition="0:r0=1 /\\ 1:r0=1 /\\ 1:r1=0") == weak


@pytest.mark.parametrize(
    ("writer", "weak"),
    [
        ("put(&x); put(&y);", ""),
        ("VEDGE(w, w); for (int i = 0; i < 2; i++) L(w, rmc_store(i ? &y : &x, 1));", ""),
        ("VEDGE(w, w); L(w, (rmc_store(&x, 1), rmc_store(&y, 1)));", WEAK),
        ("VEDGE(pre, w); L(w, (rmc_store(&x, 1), rmc_store(&y, 1)));", WEAK),
        ("put(&x); L(w, rmc_store(&y, 1));", WEAK),
    ],
)
def test_an_edge_joins_each_run_of_a_label_to_later_runs_in_its_function(writer, weak):
    assert weak_on(writer, TAKE, helpers="void put(rmc_int *p) { VEDGE(w, w); L(w, rmc_store(p, 1)); }") == weak


@pytest.mark.parametrize(
    ("call", "gives", "leaves"),
    [
        ("rmc_exchange(&x, 3)", 6, 3),
        ("rmc_fetch_add(&x, 3)", 6, 9),
        ("rmc_fetch_xor(&x, 3)", 6, 5),
        ("(r1 = 6, rmc_compare_exchange(&x, &r1, 3))", 1, 3),
        ("(rmc_compare_exchange_weak(&x, &r1, 3), r1)", 6, 6),
    ],
)
def test_values(call, gives, leaves):
    test = rmc([f"rmc_init(&x, 6); r0 = L(a, {call});"], "locations [0:r0; x]")
    assert test.default_model == "rmc" and states(test, "rmc") == {frozenset({("0:r0", gives), ("x", leaves)})}


@pytest.mark.parametrize(
    ("first", "edges", "second", "races"),
    [
        ("data = 1", "VEDGE XEDGE", "r1 = data", False),
        ("data = 1", "XEDGE XEDGE", "r1 = data", True),
        ("r1 = data", "XEDGE XEDGE", "data = 1", False),
        ("data = 1", "PEDGE XEDGE", "data = 2", False),
    ],
)
def test_plain_accesses(first, edges, second, races):
    out, back = edges.split()
    threads = [
        f"{out}(a, b); L(a, {first}); L(b, rmc_store(&y, 1));",
        f"{back}(c, d); if (L(c, rmc_load(&y))) L(d, {second});",
    ]
    assert check(rmc(threads), "rmc").flags == ["data-race"] * races


@pytest.mark.parametrize(
    ("code", "error", "words"),
    [
        ("VEDGE(write, flga); L(write, 0); L(flag, 0);", InputError, "P0 has no label 'flga'"),
        ("VEDGE(post, a); L(a, 0);", InputError, "an edge leads"),
        ("L(pre, 0);", InputError, "cannot be a label"),
        ("XEDGE_HERE(a, b); L(a, 0);", InputError, "P0 has no label 'b'"),
        ("XEDGE_HERE(a, b); L(a, 0); LGIVE(b, 0);", Unsupported, "LGIVE"),
        ("rmc_bind_inside();", Unsupported, "rmc_bind_inside"),
    ],
)
def test_bad_edges(code, error, words):
    with pytest.raises(error, match=words):
        check(rmc([code]), "rmc")


@pytest.mark.parametrize(
    ("first", "second", "weak"),
    [
        ("rmc_store_sc(&A, 1); r0 = rmc_load_sc(&B);", None, ""),
        ("rmc_exchange_sc(&A, 1); r0 = rmc_fetch_add_sc(&B, 0);", None, ""),
        ("rmc_compare_exchange_strong_sc(&A, &r1, 1); r0 = rmc_load_sc(&B);", None, ""),
        ("rmc_compare_exchange_sc(&A, &r1, 1); r0 = rmc_load_sc(&B);", None, "rmc aarch64 arm"),
        ("rmc_store(&A, 1); rmc_load_sc(&A); r0 = rmc_load_sc(&B);", None, "rmc x86tso aarch64"),
        ("rmc_store_sc(&A, 1); r0 = rmc_load_sc(&B);", "rmc_store(&A, 1); rmc_push_here(); r0 = rmc_load(&B);", ""),
        (
            "rmc_store_sc(&A, 1); r0 = rmc_load_sc(&B);",
            "PEDGE(a, b); L(a, rmc_store(&A, 1)); r0 = L(b, rmc_load(&B));",
            "",
        ),
    ],
)
def test_seq_cst_accesses_are_ordered_among_themselves_and_with_pushes(first, second, weak):
    threads = first.replace("&A", "&x").replace("&B", "&y"), (second or first).replace("&A", "&y").replace("&B", "&x")
    assert weak_on(*threads, condition="0:r0=0 /\\ 1:r0=0") == weak


@pytest.mark.parametrize(
    ("writer", "weak"),
    [
        ("VEDGE_HERE(a, b); L(a, rmc_store(&x, 1)); L(b, rmc_store(&y, 1));", False),
        ("PEDGE_HERE(a, b); L(a, rmc_store(&x, 1)); L(b, rmc_store(&y, 1));", False),
        ("XEDGE_HERE(a, b); L(a, rmc_store(&x, 1)); L(b, rmc_store(&y, 1));", True),
        ("VEDGE_HERE(pre, b); rmc_store(&x, 1); L(b, rmc_store(&y, 1));", False),
        ("VEDGE_HERE(a, b); XEDGE_HERE(c, d); L(a, 0); L(b, 0); L(c, rmc_store(&x, 1)); L(d, rmc_store(&y, 1));", True),
        ("VEDGE_HERE(a, b); EACH if (i) L(b, rmc_store(&y, 1)); else L(a, rmc_store(&x, 1));", False),
        ("EACH { VEDGE_HERE(a, b); if (i) L(b, rmc_store(&y, 1)); else L(a, rmc_store(&x, 1)); }", True),
        ("VEDGE_HERE(w, w); EACH L(w, rmc_store(i ? &y : &x, 1));", False),
        ("VEDGE_HERE(w, w); L(w, (rmc_store(&x, 1), rmc_store(&y, 1)));", True),
        ("put(&x); put(&y);", True),
    ],
)
def test_an_edge_that_is_bound_here_holds_until_its_statement_runs_again(writer, weak):
    helper = "void put(rmc_int *p) { VEDGE_HERE(w, w); L(w, rmc_store(p, 1)); }"
    found = weak_on(writer.replace("EACH", "for (int i = 0; i < 2; i++)"), TAKE, helpers=helper)
    assert "rmc" in found if weak else not found


@pytest.mark.parametrize(
    "take",
    [
        "LS(c, int seen = rmc_load(&y)); r0 = seen;",
        "LS(c, word seen = rmc_load(&y), other = 0) r0 = seen + other;",
        "LS(c, const word *p = rmc_load(&y) ? &data : 0); r0 = p != 0;",
        "LS(c, word *p = rmc_load(&y) ? &data : 0); r0 = p != 0;",
        "LS(c, struct { int seen; } it = { rmc_load(&y) }); r0 = it.seen;",
        "LS(c, if (rmc_load(&y)) r0 = 1);",
        "LS(c, { r0 = rmc_load(&y); });",
        "if (r2) r2 = 0; else LS(c, r0 = rmc_load(&y));",
    ],
)
@pytest.mark.parametrize(("edge", "weak"), [("XEDGE(c, d);", ""), ("", WEAK)])
def test_a_label_on_a_statement(take, edge, weak):
    reader = f"{edge} {take} LS(d, int got = rmc_load(&x)); r1 = got;"
    assert weak_on(PUBLISH, reader, helpers="typedef int word;") == weak


@pytest.mark.parametrize(("edge", "flags"), [("XEDGE_HERE(look, use);", []), ("", ["data-race"])])
def test_a_program_in_the_spellings_of_rmcs_header(edge, flags, tmp_path):
    (path := tmp_path / "box.c").write_text(f"""
        #include <pthread.h>
        #include <rmc.h>
        typedef struct {{ int size; }} box;
        static box one;
        static _Rmc(box *) shared = RMC_VAR_INIT(NULL);
        RMC_FORCE_INLINE static inline void *reader(void *unused) {{
            {edge}
            LS(look, box *found = rmc_load(&shared));
            return found && L(use, found->size) ? found : NULL;
        }}
        int main(void) {{
            pthread_t thread;
            pthread_create(&thread, NULL, reader, NULL);
            one.size = 1;
            LPRE(all);
            VEDGE(all, publish);
            LS(publish, rmc_store(&shared, &one));
            return pthread_join(thread, NULL);
        }}
    """)
    test = load_test(path)
    assert (test.default_model, check(test).flags) == ("rmc", flags)


def test_explain_names_an_edge_that_is_bound_here():
    writer = "VEDGE_HERE(a, b); L(a, rmc_store(&x, 1)); L(b, rmc_store(&y, 1));"
    (account,) = explain(rmc([writer, TAKE], "exists (1:r0=1 /\\ 1:r1=0)")).accounts
    assert any("by the VEDGE_HERE()" in link.text for link in account.links)


def random_program(rng):
    """Actions as (thread, slot, kind, location), and edges as (kind, source, target)."""
    names, actions, edges = rng.choice(["xy", "xy", "xyz"]), [], []
    for thread, own in enumerate(names):
        places = [own, *rng.choices(names, k=len(names) == 2 and rng.random() < 0.5), (names * 2)[thread + 1]]
        mine = [(thread, slot, rng.choice(["load", "store"]), place) for slot, place in enumerate(places)]
        edges += [(rng.choice("XXVVP"), a, b) for a, b in combinations(mine, 2) if rng.random() < 1.7 / len(mine)]
        actions += mine
    return names, actions, edges


def as_test(names, actions, edges, observed):
    threads = ["" for _ in names]
    for kind, a, b in edges:
        threads[a[0]] += f"{kind}EDGE(s{a[1]}, s{b[1]}); "
    for thread, slot, kind, place in actions:
        access = f"r{slot} = rmc_load(&{place})" if kind == "load" else f"rmc_store(&{place}, {thread * 3 + slot + 1})"
        threads[thread] += f"L(s{slot}, {access}); "
    return rmc(threads, observing(threads, observed, 3))


def closed(pairs):
    pairs = set(pairs)
    while more := {(a, d) for a, b in pairs for c, d in pairs if b == c} - pairs:
        pairs |= more
    return pairs


def is_coherent(actions, trace, visibility, execution, sources):
    """Whether the order that priority forces on each location's stores has no cycle."""
    pushed = {(push, later) for at, push in enumerate(trace) if push[0] == "P" for later in trace[at + 1 :]}
    visible = closed(visibility | pushed | {(store, load) for load, store in sources.items() if store})
    visible |= {(a, c) for a, b in visible for other, c in execution if other == b}
    same = [(a, b) for a, b in permutations(actions, 2) if a[3] == b[3]]
    prior = closed((a, b) for a, b in same if (a, b) in visible or (a[0] == b[0] and a[1] < b[1]))
    order = TopologicalSorter({action: [None] for action in actions})
    for a, b in prior:
        if a[2] == "store" and a != sources.get(b):
            order.add(sources.get(b, b), a)
    try:
        order.prepare()
    except CycleError:
        return False
    return True


def run_the_calculus(names, actions, edges):
    """Every trace, and every choice of an executed store for each load. None is a location's first value."""
    pushes = [edge for edge in edges if edge[0] == "P"]
    visibility = {(a, b) for kind, a, b in edges if kind == "V"} | {(push[1], push) for push in pushes}
    execution = closed(visibility | {(a, b) for _, a, b in edges} | {(push, push[2]) for push in pushes})
    loads, reached = [action for action in actions if action[2] == "load"], set()

    def traces(done, left, needs):
        ready = [each for each in left if not any((other, each) in needs for other in left)]
        if not left:
            yield done
        for each in ready:
            yield from traces([*done, each], left - {each}, needs)

    for chosen in product(*([None, *(a for a in actions if a[2:] == ("store", load[3]))] for load in loads)):
        sources = dict(zip(loads, chosen, strict=True))
        runs = traces([], {*actions, *pushes}, execution | {(store, load) for load, store in sources.items()})
        if any(is_coherent(actions, trace, visibility, execution, sources) for trace in runs):
            state = {f"{thread}:r{slot}": 0 for thread in range(len(names)) for slot in range(3)}
            state |= {f"{a[0]}:r{a[1]}": b[0] * 3 + b[1] + 1 for a, b in sources.items() if b}
            reached.add(frozenset(state.items()))
    return reached


@settings(max_examples=25)
@given(st.randoms())
def test_the_axioms_allow_what_the_calculus_runs(rng):
    program = random_program(rng)
    test = as_test(*program, observed="")
    assert states(test, "rmc") == run_the_calculus(*program), test.source.text


@settings(max_examples=10)
@given(st.randoms())
def test_no_machine_reaches_what_rmc_forbids(rng):
    program = random_program(rng)
    test = as_test(*program, observed=program[0])
    least, most = states(test, "sc"), states(test, "rmc")
    for model in MACHINES:
        assert least <= states(test, model) <= most, f"{model}\n{test.source.text}"


def test_a_label_joins_edges_up_even_where_its_access_is_not_made():
    writer = "VEDGE(a, n); VEDGE(n, b); int p = rmc_load(&z); L(a, rmc_store(&x, 1)); L(n, p ? rmc_load(&z) : 0);"
    reader = "XEDGE(c, d); r0 = L(c, rmc_load(&y)); r1 = L(d, rmc_load(&x));"
    assert weak_on(f"{writer} L(b, rmc_store(&y, 1));", reader) == ""


@pytest.mark.parametrize(
    ("edge", "warns"), [("VEDGE(a, b);", False), ("if (0) VEDGE(a, b);", True), ("return; VEDGE(a, b);", True)]
)
def test_an_edge_in_dead_code_is_an_assumption(edge, warns):
    test = rmc([f"L(a, rmc_store(&x, 1)); L(b, rmc_store(&y, 1)); {edge}"], "exists (x=1)")
    assert any(each.rule == "assumption" for each in check(test).warnings) == warns
