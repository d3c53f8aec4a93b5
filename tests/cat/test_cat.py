import pytest

from axiomatic import reader
from axiomatic.analyses.check import check
from axiomatic.cat.model import load_model, model_names
from axiomatic.errors import InputError, Unsupported
from axiomatic.source import Source

SB = """C SB
{}
P0(int *x, int *y) { WRITE_ONCE(*x, 1); int r = READ_ONCE(*y); }
P1(int *x, int *y) { WRITE_ONCE(*y, 1); int r = READ_ONCE(*x); }
exists (0:r=0 /\\ 1:r=0)
"""


@pytest.fixture
def run(tmp_path):
    def run(cat, text=SB, variants=(), **options):
        path = tmp_path / "my.cat"
        path.write_text(f'"Mine"\ninclude "cos.cat"\n{cat}\n')
        return check(reader.parse(Source("t.litmus", text)), load_model(path, variants=variants), **options)

    return run


@pytest.mark.parametrize(
    "cat",
    [
        "acyclic po | rf | co | fr as sc",
        "(* nested (* comment *) *) irreflexive (po | fr)+ // and another\n# and a third",
        "let step = po | fr let rec hb = step | hb; hb irreflexive hb",
        "let rec a = po | b; po and b = a; fr irreflexive b",
        "let both(a, b) = a | b let f r = r; r* ~empty po irreflexive f (both(po, fr))",
        "acyclic (fun r -> r | fr) (let p = [W]; po; [~W] in p)",
        "acyclic po & W * R | (try nonesuch with fr)",
        "procedure forbid(r) = acyclic r end call forbid(po | fr)",
        "enum Kinds = 'ONCE || 'other\nforall k in Kinds do acyclic [tag2events(k)]; (po | fr) end",
        "let pick t = match t with 'a -> po || _ -> fr end acyclic pick('a) | pick('b)",
        "let rec all s = match s with || {} -> 0 || r ++ rest -> r | all(rest) end acyclic all(po ++ {fr})",
        'if "strict" empty po else acyclic po | (if not "strict" then fr else 0) end',
        "with order from linearisations(M, po | fr)",
        "with turn from either-way((W \\ IW) * R) acyclic turn | po | fr",
        "let a = po and undefined = undefined acyclic a | fr",
        "with seen from one-source(R, loc & ((W \\ IW) * R)) empty seen \\ rf",
        "let single e = e ++ 0 let into r = map single ((W * {r}) & loc & ext)\n"
        "with seen from cross(map into R) empty seen & (IW * _) empty seen \\ rf",
    ],
)
def test_ways_to_forbid_store_buffering(run, cat):
    verdict = run(cat)
    assert (verdict.observation, verdict.deadlock) == ("Never", False)


def test_an_empty_model_allows_it_and_variants_choose_a_branch(run):
    assert run("show po as p").observation == "Sometimes"
    assert run('if "strict" empty po end', variants=["Strict"]).deadlock


def test_recursion_takes_the_least_solution(run):
    assert run("let rec r = r; r | r & po\n~empty r").deadlock


def test_a_definition_that_subtracts_itself_is_iterated(run):
    cat = """let rec Open = Rcu-lock \\ domain(pairs) and Close = Rcu-unlock \\ range(pairs)
        and near = po & ((Open | Close) * (Open | Close)) and pairs = pairs | (near & (Open * Close)) \\ (near; near)
        flag ~empty Rcu-lock \\ domain(pairs) as open"""
    text = SB.replace("int r = READ_ONCE(*y);", "int r = READ_ONCE(*y); rcu_read_lock(); rcu_read_lock(); LAST")
    assert run(cat, text.replace("LAST", "rcu_read_unlock(); if (r < 2) rcu_read_unlock();")).flags == []
    assert run(cat, text.replace("LAST", "rcu_read_unlock(); if (r) rcu_read_unlock();")).flags == ["open"]


def test_each_choice_of_a_free_relation_is_an_execution(run):
    assert run("with order from linearisations(W \\ IW, 0)", counts=True).counts == (2, 6)


@pytest.mark.parametrize(
    ("cat", "kind", "column", "message"),
    [
        ("acyclic po | adrr", InputError, 14, "did you mean 'addr"),
        ("acyclic po | W", InputError, 9, "expected a relation"),
        ("acyclic po fr", InputError, 9, "operator missing"),
        ("acyclic (po", InputError, 12, "ends too early"),
        ("(* open", InputError, 1, "never closed"),
        ('include "nowhere.cat"', InputError, 9, "cannot find"),
        ('include "my.cat"', InputError, 9, "includes itself"),
        ("let rec f x = f x acyclic f po", InputError, 19, "too deeply"),
        ("let n = match W with {} -> 0 || e ++ rest -> 0 end", Unsupported, 15, "cannot take apart"),
        ("with r from {po, rf}", Unsupported, 6, "chooses from"),
        ("let c = classes(loc)", Unsupported, 9, "'classes' is not supported"),
    ],
)
def test_a_bad_model_is_refused_with_its_place(run, cat, kind, column, message):
    with pytest.raises(kind, match=message) as error:
        run(cat)
    assert (error.value.span.line, error.value.span.column) == (3, column)


def test_a_model_without_locks_refuses_a_test_with_them(run):
    with pytest.raises(Unsupported, match="spinlocks"):
        run("acyclic po | fr", SB.replace("P0(int *x, int *y) {", "P0(int *x, int *y, spinlock_t *s) { spin_lock(s);"))


def test_values_that_justify_each_other_are_found(run):
    text = """C OOTA
    {}
    P0(int *x, int *y) { int r = READ_ONCE(*x); WRITE_ONCE(*y, r * 3); }
    P1(int *x, int *y) { int r = READ_ONCE(*y); WRITE_ONCE(*x, r - 28); }
    exists (0:r=14)"""
    assert run("acyclic po-loc | rf | co | fr", text).observation == "Sometimes"
    assert run("acyclic data | rf", text).observation == "Never"
    copies = text.replace("r * 3", "r").replace("r - 28", "r")
    assert run("acyclic po-loc | rf | co | fr", copies, states=True).states == ({"0:r": 0}, {"0:r": "?"})


@pytest.mark.parametrize("name", model_names())
def test_every_bundled_model_describes_itself_and_names_its_axioms(name):
    model = load_model(name)
    assert model.description
    assert not [axiom.name for axiom, _ in model.theory.axioms if " at line " in axiom.name]


def test_a_file_runs_again_at_each_include(run, tmp_path):
    (tmp_path / "step.cat").write_text("let order = order | next")
    cat = 'let order = 0 let next = po include "step.cat" let next = fr include "step.cat" acyclic order'
    assert run(cat).observation == "Never"


def test_generate_cos_orders_the_writes_as_they_stand_at_the_include(tmp_path):
    (tmp_path / "cross.cat").write_text("herd7's own is never read")
    (tmp_path / "my.cat").write_text(
        'let W = W | LKW include "cross.cat" with co from generate_cos(co0) ~empty co; [LKW]'
    )
    text = SB.replace("int *y) {", "int *y, spinlock_t *s) { spin_lock(s); spin_unlock(s);")
    assert check(reader.parse(Source("t.litmus", text)), load_model(tmp_path / "my.cat"), counts=True).counts == (2, 6)


def test_a_model_knows_which_flags_are_its_own_assertions(tmp_path):
    (tmp_path / "my.cat").write_text(
        '"m"\nassert empty rf as quiet\nflag ~empty rf as failed-not\nundefined_unless empty po'
    )
    model = load_model(tmp_path / "my.cat")
    assert (model.assertions, model.undefined) == ({"failed-quiet"}, {"data-race"})
