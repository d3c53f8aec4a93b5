"""The solver against brute force, on random programs, under the bundled models and under random ones."""

from itertools import islice, product

from hypothesis import assume, given, settings
from hypothesis import strategies as st

from axiomatic import reader
from axiomatic.analyses.check import check
from axiomatic.cat.model import load_model
from axiomatic.source import Source
from tests.oracles import enumerator
from tests.oracles.enumerator import inverse, only, plus, seq
from tests.oracles.programs import programs, render

MOST_CANDIDATES = 1500


def all_candidates(program):
    found = list(islice(enumerator.candidates(program), MOST_CANDIDATES + 1))
    assume(len(found) <= MOST_CANDIDATES)
    return found


def assert_agrees(program, model, states):
    test = reader.parse(Source("random.litmus", render(program)))
    verdict = check(test, model, states=True, counts=True)
    assert {frozenset(each.items()) for each in verdict.states} == {frozenset(each.items()) for each in states}
    positive = sum(state["0:r0"] == 1 for state in states)
    assert verdict.counts == (positive, len(states) - positive)
    assert verdict.observation == ("Never" if not positive else "Always" if positive == len(states) else "Sometimes")
    return verdict


@given(programs(threads=3), st.sampled_from(["sc", "lkmm"]))
@settings(max_examples=120)
def test_bundled_models_agree_with_brute_force(program, name):
    allows = getattr(enumerator, name)
    assert_agrees(program, load_model(name), [state for x, state in all_candidates(program) if allows(x)])


def least(base, left, right):
    found = set()
    while (more := base | seq(left, found, right)) != found:
        found = more
    return found


def atom(name):
    return name, lambda x: getattr(x, name)


def combine(shape, operands):
    text, compute = shape
    return text.format(*(each for each, _ in operands)), lambda x: compute(x, *(value(x) for _, value in operands))


SHAPES = [
    ("({} | {})", lambda x, a, b, c: a | b),
    ("({} & {})", lambda x, a, b, c: a & b),
    ("({} \\ {})", lambda x, a, b, c: a - b),
    ("({} \\ ({} | {})+)", lambda x, a, b, c: a - plus(b | c)),
    ("({}; {})", lambda x, a, b, c: seq(a, b)),
    ("({}?; {})", lambda x, a, b, c: b | seq(a, b)),
    ("({} | {})+", lambda x, a, b, c: plus(a | b)),
    ("({}^-1)", lambda x, a, b, c: inverse(a)),
    ("({} & ~{})", lambda x, a, b, c: a - b),
    ("([W]; {})", lambda x, a, b, c: seq(only(x.W), a)),
    ("([domain({}) \\ IW]; {})", lambda x, a, b, c: seq(only({i for i, _ in a} - x.IW), b)),
    ("({} & (range({}) * R))", lambda x, a, b, c: a & set(product({j for _, j in b}, x.R))),
    ("(let rec r = {} | {}; r; {} in r)", lambda x, a, b, c: least(a, b, c)),
]
ATOMS = st.sampled_from(["rf", "co", "fr", "po", "rf", "co", "fr", "po", "loc", "data", "ctrl", "addr", "rmw"]).map(
    atom
)
RELATIONS = st.recursive(
    ATOMS, lambda inner: st.builds(combine, st.sampled_from(SHAPES), st.tuples(inner, inner, inner)), max_leaves=9
)
TESTS = {
    "acyclic": enumerator.acyclic,
    "irreflexive": lambda relation: all(a != b for a, b in relation),
    "empty": lambda relation: not relation,
    "~empty": bool,
    "~acyclic": lambda relation: not enumerator.acyclic(relation),
}
CHECKS = st.tuples(st.sampled_from(list(TESTS)), RELATIONS)


@given(programs(plain=True), st.booleans(), CHECKS, st.lists(CHECKS, min_size=3, max_size=3))
@settings(max_examples=150)
def test_random_models_and_flags_agree_with_brute_force(tmp_path_factory, program, coherent, axiom, flags):
    def holds(test, x):
        return TESTS[test[0]](test[1][1](x))

    lines = ['include "cos.cat"', f"{axiom[0]} {axiom[1][0]}"]
    lines += ["acyclic po-loc | rf | co | fr", "empty rmw & (fre; coe)"] * coherent
    lines += [f"flag {test} {text} as f{number}" for number, (test, (text, _)) in enumerate(flags)]
    path = tmp_path_factory.mktemp("model") / "random.cat"
    path.write_text("\n".join(lines))
    allowed = [
        (x, state)
        for x, state in all_candidates(program)
        if not coherent or (enumerator.atomic(x) and enumerator.acyclic(x.po & x.loc | x.rf | x.co | x.fr))
        if holds(axiom, x)
    ]
    verdict = assert_agrees(program, load_model(path), [state for _, state in allowed])
    assert verdict.flags == [f"f{n}" for n, flag in enumerate(flags) if any(holds(flag, x) for x, _ in allowed)]
