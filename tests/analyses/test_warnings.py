"""A result that does not rest on ordering is pointed out, and one that does is left alone."""

import json
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import axiomatic
from tests.support import ROOT
from tests.support.gate import gate, mp, rows, run, two

WRITER = "WRITE_ONCE(*x, 1); smp_wmb(); WRITE_ONCE(*y, 1);"
READER = "int r0 = READ_ONCE(*y); smp_rmb(); int r1 = READ_ONCE(*x);"
NEVER = "Result: Never"


def misspelt(ending, check=""):
    return f"""C typo
{{}}
P0(int *data, int *ready) {{ WRITE_ONCE(*data, 1); WRITE_ONCE(*ready, 1); }}
P1(int *data, int *raedy) {{ int r0 = READ_ONCE(*raedy); int r1 = READ_ONCE(*data); {check} }}
{ending}
"""


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (misspelt("~exists (1:r0=1 /\\ 1:r1=0)"), 5, "nothing writes 'raedy' (did you mean 'ready'?)"),
        (misspelt("forall (1:r0=0 \\/ 1:r1=1)"), 5, "1:r0 is always 0: nothing writes 'raedy'"),
        (misspelt("forall (1:r0=1 => 1:r1=1)"), 5, "the condition holds in whatever order"),
        (misspelt("", "BUG_ON(r0 && !r1);"), 4, "this cannot fail in whatever order"),
        (two(WRITER, READER, NEVER, "exists (1:r0=2 /\\ 1:r1=0)"), 6, "nothing gives 1:r0 the value 2"),
        (two(WRITER, READER, NEVER, "exists (1:r0=1 /\\ 1:r1=0 \\/ x=3)"), 6, "nothing gives x the value 3"),
        (two(WRITER, READER, NEVER, "exists (1:r0=1 /\\ 1:r0=0)"), 6, "two values at once"),
        (two(WRITER, READER, NEVER, "filter (1:r0=0) exists (1:r0=1 /\\ 1:r1=0)"), 6, "two values at once"),
        (two(WRITER, f"{READER} int r2;", "Result: Sometimes", "exists (1:r0=1 /\\ 1:r2=0)"), 6, "nothing is loaded"),
        (two("if (READ_ONCE(*x)) WRITE_ONCE(*y, 1);", READER, NEVER, "exists (1:r0=1)"), 6, "nothing writes 'x'"),
        (two(WRITER, READER, "Result: DEADLOCK", "filter (1:r0=7) exists (1:r1=0)"), 6, "passes the filter"),
        (two(WRITER, READER, "Expected: never", "~exists (1:r0=1 /\\ 1:r1=0)"), 2, "states no expectation"),
        ("X86 t\n{}\nP0 | P1 ;\nMOV [x],$1 | MOV EAX,[x] ;\n~exists (1:EBX=1)", 5, "nothing gives 1:EBX the value 1"),
    ],
)
def test_a_vacuous_pass_warns_and_fails_only_when_strict(text, line, words):
    status, row = gate(text)
    assert (status, row["passed"]) == (0, True)
    assert [(each["rule"], each["line"]) for each in row["warnings"] if words in each["message"]] == [("vacuous", line)]
    status, strict = gate(text, "--strict")
    assert (status, strict["reasons"], strict["observation"]) == (1, row["warnings"], row["observation"])


@pytest.mark.parametrize(
    ("first", "second", "condition"),
    [
        (WRITER, READER, "1:r0=1 /\\ 1:r1=0"),
        (WRITER, READER, "1:r0=1 /\\ 1:r1=0 /\\ ~x=5"),
        ("WRITE_ONCE(*x, 1); WRITE_ONCE(*x, 2);", "", "x=1"),
        ("WRITE_ONCE(*x, 1); int r0 = READ_ONCE(*x);", "", "0:r0=0"),
        ("int r0 = READ_ONCE(*x); WRITE_ONCE(*x, 1);", "", "0:r0=1"),
        ("if (READ_ONCE(*x)) WRITE_ONCE(*y, 1);", "if (READ_ONCE(*y)) WRITE_ONCE(*x, 1);", "x=1"),
        ("WRITE_ONCE(*y, READ_ONCE(*x));", "WRITE_ONCE(*x, READ_ONCE(*y));", "x=42"),
        (*["spin_lock(l); *x += 1; spin_unlock(l);"] * 2, "~x=2"),
    ],
)
def test_a_never_that_rests_on_ordering_has_no_warning(first, second, condition):
    status, row = gate(two(first, second, NEVER, f"exists ({condition})"), "--strict")
    assert (status, row["warnings"]) == (0, [])


def test_a_value_beyond_the_loop_bound_is_no_warning():
    counting = "int r0 = 0; while (READ_ONCE(*y) == 0) { r0++; WRITE_ONCE(*x, r0); }"
    status, row = gate(two(counting, "WRITE_ONCE(*y, 1);", NEVER, "exists (x=9)"), "--strict")
    assert (status, row["warnings"]) == (3, [])


def test_strict_wants_an_expectation():
    status, row = gate(mp(), "--strict")
    assert (status, [each["rule"] for each in row["reasons"]]) == (1, ["no-expectation"])
    assert gate(mp(), "--strict", "--expect", "never")[0] == 0


def test_every_format_shows_a_warning_without_failing():
    text = misspelt("~exists (1:r0=1 /\\ 1:r1=0)")

    def shown(*arguments):
        done = run("--no-config", *arguments, "-", text=text)
        assert done.exit_code == 0
        return done

    assert "-:5: warning: nothing gives 1:r0" in shown("check", "-q").stdout
    assert shown("check", "--format", "github").stdout.startswith("::warning file=-,line=5,")
    (result,) = json.loads(shown("check", "--format", "sarif").stdout)["runs"][0]["results"]
    assert (result["ruleId"], result["level"]) == ("vacuous", "warning")
    case = ElementTree.fromstring(shown("check", "--format", "junit").stdout).find("*/testcase")
    assert "[vacuous]" in case.findtext("system-err") and case.find("failure") is None
    for form in ("text", "csv", "markdown", "html"):
        assert "vacuous" in shown("compare", "-m", "sc", "--format", form).stdout
    assert rows(shown("compare", "-m", "sc", "--format", "json").stdout)[0]["warnings"]
    assert "nothing gives 1:r0" in shown("explain").stdout
    for command in ("compare", "explain"):
        assert run("--no-config", command, "-", "-m", "sc", "--strict", text=text).exit_code == 1


def test_the_api_has_them_too():
    test = axiomatic.parse_test(misspelt("~exists (1:r0=1 /\\ 1:r1=0)"))
    verdict, expected = axiomatic.check(test), axiomatic.Expectation("Never")
    assert [(each.rule, each.span.line) for each in verdict.warnings] == [("vacuous", 5)]
    assert [axiomatic.judge(test, verdict, expected, strict=each).passed for each in (False, True)] == [True, False]


def test_the_shapes_pass_when_strict():
    assert run("--no-config", "check", ROOT / "litmus/shapes", "--strict", "-j1").exit_code == 0


_PLACE, _NUMBER, _REGISTER = st.sampled_from("xy"), st.integers(0, 2), st.sampled_from(["r0", "r1"])
_SIMPLE = st.one_of(
    st.builds("{} = READ_ONCE(*{});".format, _REGISTER, _PLACE),
    st.builds("WRITE_ONCE(*{}, {});".format, _PLACE, _NUMBER | _REGISTER),
    st.builds("WRITE_ONCE(*({} ? x : y), {});".format, _REGISTER, _NUMBER),
    st.builds("{} = cmpxchg({}, {}, {});".format, _REGISTER, _PLACE, _NUMBER, _NUMBER),
)
_THREAD = st.lists(_SIMPLE | st.builds("if ({} == {}) {}".format, _REGISTER, _NUMBER, _SIMPLE), min_size=1, max_size=3)


@pytest.fixture(scope="module")
def anarchy(tmp_path_factory):
    (cat := tmp_path_factory.mktemp("model") / "any.cat").write_text('include "cos.cat"\n')
    return axiomatic.load_model(cat)


@settings(max_examples=120, deadline=None, derandomize=True)
@given(_THREAD, _THREAD, st.sampled_from(["x", "0:r0", "1:r1"]), _NUMBER)
def test_what_nothing_gives_is_unreachable_without_any_axiom(anarchy, first, second, name, number):
    threads = (" ".join(["int r0 = 0, r1 = 0;", *each]) for each in (first, second))
    test = axiomatic.parse_test(two(*threads, ending=f"exists ({name}={number})"))
    messages = " ".join(each.message for each in axiomatic.check(test, "sc").warnings)
    claimed = "Never" if "nothing gives" in messages else "Always" if "is always" in messages else None
    assert claimed in (None, axiomatic.check(test, anarchy).observation)
