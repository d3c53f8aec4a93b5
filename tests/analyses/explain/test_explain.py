"""What explanations say, on tests whose reasons are known."""

import pickle

import pytest

from axiomatic import check, explain, explain_briefly, load_model, load_test, model_names, parse_test
from tests.support import ROOT

LIBRARY = ROOT / "litmus"
WX, WY, RX, RY = "WRITE_ONCE(*x, 1);", "WRITE_ONCE(*y, 1);", "int r1 = READ_ONCE(*x);", "int r0 = READ_ONCE(*y);"
MP, SB = "exists (1:r0=1 /\\ 1:r1=0)", "exists (0:r0=0 /\\ 1:r1=0)"


def program(*threads, ending="", kind="int"):
    """Statement k of thread n is on line 10 * (n + 1) + k."""
    text = "C test\n{}" + "\n" * 7
    for number, body in enumerate(threads):
        head = f"P{number}({kind} *x, {kind} *y, {kind} *z, {kind} *w, spinlock_t *l) {{"
        text += "\n".join([head, *body, "}", *[""] * (8 - len(body))]) + "\n"
    return parse_test(text + ending)


def library(name, model=None):
    return explain(load_test(LIBRARY / f"{name}.litmus"), model)


def gaps(account, kind="unordered"):
    lines = {each: action.span.line for each, action in account.scene.actions.items() if action.span}
    return [(lines[link.source], lines[link.target]) for link in account.links if link.gap == kind]


def said(explanation):
    parts = [explanation.summary, *(caveat.text for caveat in explanation.caveats)]
    for account in explanation.accounts:
        parts += [each.text for each in (account.headline, *account.links, *account.remarks)]
    return "\n".join(parts)


def test_a_forbidden_outcome_names_the_axiom_and_opens_each_edge():
    (account,) = explain(program([WX, "smp_wmb();", WY], [RY, "smp_rmb();", RX], ending=MP)).accounts
    assert (account.rule.name, account.rule.statement) == ("happens-before", "acyclic hb as happens-before")
    assert [(link.relation, link.text) for link in account.links] == [
        ("wmb", "P0: line 10 before line 12, by the smp_wmb() on line 11"),
        ("rf", "P0 line 12 writes y = 1, which P1 line 20 reads"),
        ("rmb", "P1: line 20 before line 22, by the smp_rmb() on line 21"),
        ("fr", "P1 line 22 reads x = 0, too early to see P0 line 10 write x = 1"),
    ]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("shapes/MP+release+acquire", "by the smp_store_release() on line"),
        ("shapes/MP+release+acquire", "by the smp_load_acquire() on line"),
        ("shapes/S+wmb+data", "by a data dependency"),
        ("shapes/SB+mbs", "'propagation'"),
        ("coherence/CoRR", "as both access"),
        ("coherence/atomic-tickets", "in one atomic step"),
        ("locks/counter", "by the spin_unlock() on line"),
        ("rcu/grace-period", "by the grace period of the synchronize_rcu() on line"),
        ("rcu/grace-period", "the read-side section of lines"),
        ("rcu/srcu", "the read-side section of lines"),
        ("rcu/two-readers", "2 read-side sections but 1 grace period"),
        ("rcu/publish", "by an address dependency"),
        ("c11/MP+release+acquire", "by the atomic_load_explicit(memory_order_acquire) on line"),
        ("assembly/power-IRIW+syncs", "by the sync on line"),
        ("assembly/arm-MP+ctrl-isb", "by a control dependency and the ISB on line"),
    ],
)
def test_each_kind_of_ordering_is_told_by_its_primitive(name, words):
    assert words in said(library(name))


@pytest.mark.parametrize("model", [name for name in model_names() if name not in ("rc11", "c11", "rc20", "rmc")])
def test_a_barrier_that_does_its_job_is_never_blamed(model):
    explanation = explain(program([WX, "smp_wmb();", WY], [RY, RX], ending=MP), model)
    expected = [(20, 21)] if explanation.observation == "Sometimes" else []
    assert gaps(explanation.accounts[0]) == expected


@pytest.mark.parametrize("model", ["lkmm", "x86tso", "aarch64", "power"])
def test_store_buffering_blames_the_store_load_pairs(model):
    (account,) = explain(program([WX, "smp_wmb();", RY], [WY, "smp_mb();", RX], ending=SB), model).accounts
    assert gaps(account) == [(10, 12)]
    assert not gaps(account, "weak")


def test_a_barrier_of_the_wrong_kind_is_pointed_out():
    explanation = explain(program([WX, "smp_wmb();", RY], [WY, "smp_mb();", RX], ending=SB))
    assert "The smp_wmb() on line 11 does not order these two." in said(explanation)


def test_c11_blames_the_relaxed_side():
    writer = [f"atomic_store_explicit({at}, 1, memory_order_{o});" for at, o in (("x", "relaxed"), ("y", "release"))]
    reader = [f"int {r} = atomic_load_explicit({at}, memory_order_relaxed);" for r, at in (("r0", "y"), ("r1", "x"))]
    text = "C t\n{}\nP0(atomic_int *x, atomic_int *y) {\n%s\n%s }\nP1(atomic_int *x, atomic_int *y) {\n%s\n%s }\n"
    assert gaps(explain(parse_test(text % (*writer, *reader) + MP)).accounts[0]) == [(7, 8)]


@pytest.mark.parametrize(("name", "weak"), [("assembly/power-IRIW+lwsyncs", 2), ("shapes/R+wmb+mb", 1)])
def test_pairs_that_are_ordered_but_too_weakly_are_not_called_unordered(name, weak):
    (account,) = library(name).accounts
    assert (len(gaps(account)), len(gaps(account, "weak"))) == (0, weak)
    assert "Each thread keeps its own pair in order" in account.remarks[0].text


def test_a_reordering_that_the_outcome_does_not_need_is_not_blamed():
    noise = ["WRITE_ONCE(*z, 1);", "WRITE_ONCE(*w, 1);"], ["int a = READ_ONCE(*w);", "int b = READ_ONCE(*z);"]
    test = program(*noise, [WX, RY], [WY, RX], ending="exists (1:a=1 /\\ 2:r0=0 /\\ 3:r1=0)")
    assert gaps(explain(test).accounts[0]) == [(30, 31), (40, 41)]


def test_what_sc_allows_is_shown_as_an_interleaving():
    explanation = explain(program([WX, WY], [RY, RX], ending="exists (1:r0=0 /\\ 1:r1=1)"))
    scene = explanation.accounts[0].scene
    memory = {}
    for action in (scene.actions[each] for each in scene.interleaving):
        assert action.read in (None, memory.get(action.location, 0))
        memory[action.location] = action.written or action.read
    assert len(scene.interleaving) == 4
    assert "No barrier can help" in said(explanation)


def test_each_reason_is_given_once_and_coherence_last():
    reader = [RY, "smp_rmb();", RX, "int r2 = READ_ONCE(*x);"]
    ending = "exists (1:r0=1 /\\ 1:r1=0 \\/ 1:r1=1 /\\ 1:r2=0)"
    accounts = explain(program([WX, "smp_wmb();", WY], reader, ending=ending)).accounts
    assert [account.rule.name for account in accounts] == ["happens-before", "coherence"]


def test_values_that_nothing_computes_need_no_axiom():
    (account,) = explain(program([WX], [RY, RX], ending="exists (1:r0=0 /\\ 1:r1=7)")).accounts
    assert (account.kind, [remark.text for remark in account.remarks]) == (
        "impossible",
        ["No execution ends with 1:r1=7."],
    )


def test_forall_explains_the_counterexample():
    ending = "forall (1:r0=0 \\/ 1:r1=1)"
    (account,) = explain(program([WX, WY], [RY, "smp_rmb();", RX], ending=ending)).accounts
    assert (account.scene.state, gaps(account)) == ({"1:r0": 1, "1:r1": 0}, [(10, 11)])
    assert explain(program([WX, "smp_wmb();", WY], [RY, "smp_rmb();", RX], ending=ending)).accounts[0].rejected


@pytest.mark.parametrize(
    ("body", "ending", "words"),
    [
        (["spin_lock(l);", "spin_lock(l);"], "", "spin_lock() on line 11 would wait for ever"),
        (["rcu_read_lock();", "synchronize_rcu();", "rcu_read_unlock();"], "", "on line 11 lies inside"),
        ([WX, RX], "filter (0:r1=5)\nexists (x=1)", "the filter lets none through"),
        (["while (!READ_ONCE(*x));"], "", "stays in a loop"),
    ],
)
def test_deadlock(body, ending, words):
    explanation = explain(program(body, ending=ending))
    assert explanation.deadlock
    assert words in said(explanation)


def test_a_race_names_both_accesses_and_the_gap_between_them():
    test = program(["*x = 1;", WY], ["int r = 0;", "if (smp_load_acquire(y))", "r = *x;"])
    (race,) = explain(test).accounts
    assert race.headline.text == "Data race: P0's store to x on line 10 and P1's load of x on line 22."
    assert gaps(race) == [(10, 11)]


def test_other_flags_name_their_events():
    assert "'unmatched-rcu-lock' is raised, by P0's rcu_read_lock() on line 11" in said(
        explain(program([WX, "rcu_read_lock();"]))
    )


@pytest.mark.parametrize(
    ("kind", "use"),
    [
        ("assertion", "BUG_ON(!r1);"),
        ("fault", "READ_ONCE(*(r1 ? z : 0));"),
        ("hang", "if (!r1) while (!READ_ONCE(*z));"),
    ],
)
def test_failures_are_traced_to_a_pair(kind, use):
    (account,) = explain(program([WX, "smp_wmb();", WY], ["if (READ_ONCE(*y)) {", RX, use, "}"])).accounts
    assert (account.kind, gaps(account)) == (kind, [(20, 21)])


def test_a_bounded_verdict_says_which_loop():
    explanation = explain(program(["int n = 0;", "while (!READ_ONCE(*x)) n++;"], [WX], ending="exists (0:n=9)"))
    assert "within the loop bound" in explanation.summary
    assert "the loop on line 11" in explanation.caveats[0].text


def test_a_users_model_is_explained_in_its_own_names(tmp_path):
    path = tmp_path / "own.cat"
    path.write_text('include "cos.cat"\nlet kept = [W]; po; [W] | [R]; po; [M]\nacyclic kept | rfe | co | fr as mine\n')
    (account,) = explain(program([WX, WY], [RY, RX], ending=MP), path).accounts
    assert (account.rule.name, [link.relation for link in account.links]) == ("mine", ["kept", "rf", "kept", "fr"])
    # This model has no barrier at all.
    (account,) = explain(program([WX, WY], ["WRITE_ONCE(*y, 2);", RX], ending="exists (y=2 /\\ 1:r1=0)"), path).accounts
    assert gaps(account) == [(20, 21)]


@pytest.mark.parametrize(
    "axiom", ["empty rfe", "empty R", "~empty 0", "irreflexive rf; loc", "acyclic ext", "empty rf^-1"]
)
def test_axioms_of_any_shape_are_explained(tmp_path, axiom):
    path = tmp_path / "odd.cat"
    path.write_text(f"{axiom} as odd\n")
    accounts = explain(program([WX, WY], [RY, RX], ending=MP), path).accounts
    assert {account.rule.name for account in accounts} == {"odd"}


def test_the_short_form_points_at_the_unordered_pair():
    test, model = program([WX, "smp_wmb();", WY], [RY, RX], ending=MP), load_model("lkmm")
    text, places = explain_briefly(test, model, check(test, model))
    assert text == "On P1, nothing orders the load of y on line 20 before the load of x on line 21."
    assert [span.line for span, _ in places] == [21, 20]


def test_the_short_form_of_a_forbidden_outcome_names_the_barriers():
    test, model = program([WX, "smp_wmb();", WY], [RY, "smp_rmb();", RX], ending=MP), load_model("lkmm")
    text, _ = explain_briefly(test, model, check(test, model))
    assert all(words in text for words in ("'happens-before'", "smp_wmb() on line 11", "smp_rmb() on line 21"))


def test_an_explanation_can_be_pickled():
    explanation = library("algorithms/mcs-lock-weakened")
    assert said(pickle.loads(pickle.dumps(explanation))) == said(explanation)
