"""The header, initial state and final condition, which every language shares."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from axiomatic.errors import AxiomaticError, InputError, Unsupported
from axiomatic.litmus.frame import read_frame, without_comments
from axiomatic.litmus.layout import Layout
from axiomatic.litmus.outcome import describe, observe
from axiomatic.program.arithmetic import OPERATORS
from axiomatic.source import Source

WHOLE = """// SPDX-License-Identifier: MIT

ARM sample.litmus (an alias) "a remark with a { in it"
(* a comment (* nested *) with a { too *)
Api=qemu
Cycle = Rfe PodRR
{ int x = 1; [y] = -2; int *p = &x; uint8_t v[2] = {1, 0xff}; %a = x; P1:R0 = y; atomic_t z = ATOMIC_INIT(3) };
 P0 (* exists *) | P1 ;
locations [v; 0:R1;]
filter z = 3
~exists (x = 1 /\\ not (P1:R0 = y \\/ [p] != x))
"""


def frame(text):
    return read_frame(Source("t.litmus", text))


def meaning(text):
    parsed = frame(text)
    layout = Layout(parsed.initial, lambda register: (register.name, register.name))
    return layout, observe(parsed.ending, layout)


def holds(expr, state):
    if isinstance(expr, int | str):
        return state.get(expr, expr)
    return OPERATORS[expr.name](*(holds(arg, state) for arg in expr.args))


def test_the_parts_of_a_file():
    parsed = frame(WHOLE)
    assert (parsed.language, parsed.name) == ("ARM", "sample")
    assert parsed.header == {"Api": "qemu", "Cycle": "Rfe PodRR"}
    assert without_comments(parsed.body).split() == ["P0", "|", "P1", ";"]
    assert parsed.ending.quantifier == "~exists"
    assert describe(parsed.ending.condition) == "[x]=1 /\\ not (1:R0=y \\/ not ([p]=x))"


@pytest.mark.parametrize("line", ["# SPDX-License-Identifier: MIT", "SPDX-License-Identifier: MIT", "Copyright 2024 X"])
def test_a_bare_licence_line_is_skipped(line):
    assert frame(f"{line}\n\n{WHOLE}").name == "sample"


def test_the_initial_state_and_what_is_observed():
    layout, outcome = meaning(WHOLE)
    memory = layout.memory
    cells = {cell.name: (cell.size, memory.describe(cell.initial)) for cell in memory.cells.values()}
    assert cells == {"x": (4, 1), "y": (4, -2), "p": (8, "x"), "v[0]": (1, 1), "v[1]": (1, 255), "z": (4, 3)}
    registers = [(register.thread, register.name, memory.describe(value)) for register, value in layout.registers]
    assert registers == [(None, "%a", "x"), (1, "R0", "y")]
    assert [each.name for each in outcome.observables if each.shown] == ["0:R1", "1:R0", "p", "v[0]", "v[1]", "x"]
    assert [each.name for each in outcome.observables if not each.shown] == ["z"]


@pytest.mark.parametrize(
    ("ending", "quantifier"),
    [
        ("", None),
        ("locations [x]", None),
        ("forall x=1;", "forall"),
        ("~ exists x=1", "~exists"),
        ("final (x=1);\nwith\ntso: ~exists;\n<<\nshow 0\n>>", "exists"),
    ],
)
def test_quantifiers(ending, quantifier):
    assert frame(f"X86 t\n{{x=0}}\n P0;\n{ending}").ending.quantifier == quantifier


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("x=1 \\/ x=2 /\\ y=2", True),
        ("x=2 /\\ x=2 => y=2", False),
        ("~x=1 \\/ false", False),
        ("x=2 => false", True),
        ("y=0xffffffff", True),
        ("y=0x1ffffffff", False),
        ("x=[y]", False),
        ("x<>2 /\\ true", True),
    ],
)
def test_formulas_where_x_is_1_and_y_is_minus_1(formula, expected):
    _, outcome = meaning(f"X86 t\n{{x=0; y=0}}\n P0;\nexists {formula}")
    assert bool(holds(outcome.condition, {"x": 1, "y": -1})) == expected


def test_a_long_condition_is_not_a_deep_one():
    formula = "".join(f"x={i} \\/ (" for i in range(3000)) + "false" + ")" * 3000
    _, outcome = meaning(f"X86 t\n{{x=0}}\n P0;\nexists {formula}")
    assert holds(outcome.condition, {"x": 2999}) and not holds(outcome.condition, {"x": 3000})


def test_in_c_a_keyword_of_the_frame_is_a_name_like_any_other():
    parsed = frame("C t\n{}\nint filter;\nP0(int *x) {\nfinal = READ_ONCE(*x);\n}\n(* exists } *)\nexists (0:final=1)")
    assert parsed.body.text.endswith("*)\n")
    assert describe(parsed.ending.condition) == "0:final=1"


@pytest.mark.parametrize(
    ("text", "kind", "line", "words"),
    [
        ("", InputError, 1, "holds no test"),
        ("C\n{}", InputError, 1, "no header line"),
        ("C t\nP0(int *x)\n{\n}", InputError, 2, "initial state is missing"),
        ("C t\n\n#define N 2\n{}\nP0() {}", InputError, 3, "initial state is missing"),
        ("C t\nstruct s {\nint a; };\nP0() {}", InputError, 2, "initial state is missing"),
        ("X86 t\n{}\n P0; (* open\nexists x=1", InputError, 3, "never closed"),
        ("X86 t\n{ x=1\n y=2 }", InputError, 3, "';' missing on line 2"),
        ("X86 t\n{ nit x }", InputError, 2, "did you mean 'int'"),
        ("X86 t\n{ x=0x10000000000000000 }", InputError, 2, "64 bits"),
        ("X86 t\n{ flag=0 }\n P0;\nexists flga=1", InputError, 4, "did you mean 'flag'"),
        ("X86 t\n{ int v[2] }\n P0;\nexists v[2]=1", InputError, 4, "no element 2"),
        ("X86 t\n{ x=0 }\n P0;\nexists (x=1", InputError, 4, "ends too early"),
        ("X86 t\n{ x=0 }\n P0;\nexists " + "~" * 5000 + "x=1", InputError, 4, "nested more than"),
        ("AArch64 t\n{ 0:X1=PTE(x) }", Unsupported, 2, "virtual memory"),
    ],
)
def test_errors_name_their_place_and_cause(text, kind, line, words):
    with pytest.raises(kind) as caught:
        meaning(text)
    assert caught.value.span.line == line and words in str(caught.value)


@given(st.integers(0, len(WHOLE)), st.integers(0, 12), st.text('{}()[]*&;:=~%x0/\\"\n ', max_size=4))
def test_a_damaged_file_is_read_or_refused(at, length, insertion):
    with contextlib.suppress(AxiomaticError):
        _, outcome = meaning(WHOLE[:at] + insertion + WHOLE[at + length :])
        assert len({each.name for each in outcome.observables}) == len(outcome.observables)
