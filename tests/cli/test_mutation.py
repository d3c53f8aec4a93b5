"""Damaged litmus, cat and def files get a verdict or a message: never an internal error, never a hang."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic import Input, Problem, Settings, run_batch
from axiomatic.files import MODELS
from tests.support import ROOT
from tests.support.gate import gate, mp, two

TESTS = [file.read_text() for file in sorted((ROOT / "litmus").rglob("*.litmus"))]
CATS = [file.read_text() for file in sorted(MODELS.glob("*.cat"))]
DEFS = [(MODELS / "primitives" / "linux.def").read_text()]
ODD = ["(", ")", "{", "}", "[", "]", "(*", "*)", '"', "'", ";", ",", "|", "\\", "#", "*", "-", "0", "9" * 30, "é", "\n"]
edits = st.lists(
    st.tuples(st.sampled_from("dirsco"), st.integers(0, 9999), st.integers(0, 9999)), min_size=1, max_size=3
)


def mutate(text, changes):
    """Deletes, inserts, replaces, swaps or cuts off tokens outside the opening comments."""
    tokens = re.findall(r"\s*(?:\(\*\s[\s\S]*?\*\)|\w+|\S)", text)
    for kind, first, second in changes:
        at, other = first % len(tokens), second % len(tokens)
        match kind:
            case "d":
                tokens[at] = ""
            case "i":
                tokens.insert(at, tokens[other])
            case "r":
                tokens[at] = tokens[other]
            case "s":
                tokens[at], tokens[other] = tokens[other], tokens[at]
            case "c":
                del tokens[at + 1 :]
            case "o":
                tokens.insert(at, ODD[second % len(ODD)])
    return "".join(tokens)


def survives(text, **options):
    chosen = Settings(timeout=0.5, explain=True, **options)
    Settings().check_input(Input("warm", mp().encode()))  # so that each worker need not load the parsers again
    # A worker that hangs is killed, and leaves a Problem in place of a Result.
    ((_, result),) = run_batch(chosen.check_input, [Input("mutant", text.encode())], timeout=10)
    assert not isinstance(result, Problem), result.text
    assert result.problem is None or "internal error" not in result.problem.text


@given(st.sampled_from(TESTS), edits)
def test_mutated_tests(text, changes):
    survives(mutate(text, changes))


@settings(max_examples=30)
@given(st.sampled_from(CATS), edits)
def test_mutated_models(tmp_path_factory, text, changes):
    (file := tmp_path_factory.mktemp("cat") / "mutant.cat").write_text(mutate(text, changes), encoding="utf-8")
    survives(mp("Sometimes"), model=str(file))


@settings(max_examples=20)
@given(st.sampled_from(DEFS), edits)
def test_mutated_primitives(tmp_path_factory, text, changes):
    (file := tmp_path_factory.mktemp("def") / "mutant.def").write_text(mutate(text, changes), encoding="utf-8")
    survives(mp("Sometimes"), macros=str(file), variants=("lkmmv2",))


DOUBLING = "".join(f"#define M{n + 1} M{n} M{n}\n" for n in range(40))


@pytest.mark.parametrize(
    "text",
    [
        two(f"int r0 = {'(' * 5000}1{')' * 5000};" + "if (r0) " * 5000 + ";"),
        two("", ending=f"exists {'~(' * 5000}x=1{')' * 5000}"),
        two(f"\n#define M0 barrier();\n{DOUBLING} M40"),
        two("smp_mb();" * 5000),
    ],
    ids=["nesting", "condition", "macros", "events"],
)
def test_a_test_past_a_limit_is_refused(text):
    status, row = gate(text, "--timeout", "60")
    assert status == 2
    assert "internal error" not in row["error"]
