"""An expression has the values of all the orders of evaluation that C allows, and of no others."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.c.test_language import verdict

# A step notes its own number in the trace. Its operand must come first.
HELPERS = """
long trace; struct pair { int a, b; };
static int plain(int n, int operand) { trace = trace * 10 + n; return 0; }
static int marked(int n, int operand) { WRITE_ONCE(trace, READ_ONCE(trace) * 10 + n); return 0; }
static int three(int a, int b, int c) { return 0; }
"""
FORMS = ["({} + {})", "({} == {})", "((struct pair){{ {}, {} }}).a", "three({}, 0, {})", "three({}, {}, {})"]
TREES = st.recursive(
    st.tuples(st.sampled_from(["plain", "marked"])),
    lambda inner: (
        st.tuples(st.sampled_from(["plain", "marked", "({}, 0)"]), inner)
        | st.tuples(st.sampled_from([*FORMS[:4], "({}, {})"]), inner, inner)
        | st.tuples(st.just(FORMS[4]), inner, inner, inner)
    ),
    max_leaves=4,
)


def written(tree, steps, before):
    """The text and the steps of a tree. Adds the pairs that C orders to `before`."""
    form, parts = tree[0], [written(each, steps, before) for each in tree[1:]]
    texts, own = [text for text, _ in parts], [step for _, inner in parts for step in inner]
    if form == "({}, {})":
        before += itertools.product(parts[0][1], parts[1][1])
    if form in ("plain", "marked"):
        steps.append(number := len(steps) + 1)
        before += [(step, number) for step in own]
        return f"{form}({number}, {texts[0] if texts else 0})", [*own, number]
    return form.format(*texts), own


@settings(max_examples=12)
@given(TREES)
def test_the_orders_are_those_that_c_allows(tree):
    steps, before = [], []
    text, _ = written(tree, steps, before)
    if len(steps) <= 4:
        orders = [it for it in itertools.permutations(steps) if all(it.index(a) < it.index(b) for a, b in before)]
        states = verdict(f"{HELPERS} P0() {{ int r = {text}; }} locations [trace]", model="sc").states
        assert {str(state["trace"]) for state in states} == {"".join(map(str, order)) for order in orders}, text


@pytest.mark.parametrize(
    ("code", "values"),
    [
        ("int i = 0; r = i + bump(&i);", {0, 1}),
        ("int i = 0; v[i] = bump(&i) + 5; r = v[0];", {0, 5}),
        ("r = x + bump(&x);", {0, 1}),
        ("x += bump(&x) + 5; r = x;", {6}),
        ("r = bump(&x) ?: x;", {1}),
        ("cmpxchg(&v[READ_ONCE(x)], 0, atomic_inc_return(&x)); r = v[0];", {0, 1}),
    ],
)
@pytest.mark.parametrize("model", ["lkmm", "power"])
def test_a_call_may_come_before_or_after_a_read(code, values, model):
    text = f"int x, v[2]; static int bump(int *p) {{ ++*p; return 0; }} P0() {{ int r; {code} }} locations [0:r]"
    assert {state["0:r"] for state in verdict(text, model=model).states} == values
