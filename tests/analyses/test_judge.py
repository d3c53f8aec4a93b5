"""Each test is held to its expectation, and no gate passes by accident."""

from dataclasses import replace

import pytest

import axiomatic
from tests.support.gate import gate, mp, run, two

RACY = {"load": "*x", "barrier": ""}
SELF_DEADLOCK = "spin_lock(l); spin_lock(l); WRITE_ONCE(*x, 1);"
ENDLESS = "int r0 = 0; while (READ_ONCE(*y) == 0) { r0++; WRITE_ONCE(*x, r0); }"


@pytest.mark.parametrize(
    ("text", "status", "expected", "passed"),
    [
        (mp("Never"), 0, "Never", True),
        (mp("Never", ""), 1, "Never", False),
        (mp("Sometimes"), 1, "Sometimes", False),
        (mp("Sometimes", ""), 0, "Sometimes", True),
        (mp("Always", ""), 1, "Always", False),
        (mp("Maybe"), 0, "Maybe", True),
        (mp("Maybe", ""), 0, "Maybe", True),
        (mp("DEADLOCK"), 1, "DEADLOCK", False),
        (mp(), 0, None, None),
        (mp(barrier=""), 0, None, None),
        (mp(quantifier="~exists"), 0, "Never", True),
        (mp(quantifier="~exists", barrier=""), 1, "Never", False),
        (mp(quantifier="forall", barrier=""), 1, "Always", False),
        (mp("Sometimes", "", "~exists"), 0, "Sometimes", True),
        (mp("Sometimes", **RACY), 1, "Sometimes", False),
        (mp("Maybe", **RACY), 1, "Maybe", False),
        (mp("Sometimes DATARACE", **RACY), 0, "Sometimes", True),
        (mp("Never DATARACE", **RACY), 0, "Never", True),
        (mp("Never DATARACE"), 1, "Never", False),
        (mp("Flag data-race", **RACY), 0, "DATARACE", True),
        (mp("Flag unmatched-rcu-lock", "rcu_read_lock();"), 0, "Flag unmatched-rcu-lock", True),
        (mp("Flag unmatched-rcu-lock"), 1, "Flag unmatched-rcu-lock", False),
        (two(SELF_DEADLOCK, "", "Result: DEADLOCK", "exists (x=1)"), 0, "DEADLOCK", True),
        (two(SELF_DEADLOCK, "", "Result: Never", "exists (x=1)"), 1, "Never", False),
        (two(SELF_DEADLOCK, "", "", "forall (x=1)"), 1, "Always", False),
        (two("", "", "Result: Never"), 1, "Never", False),
        (two("*x = 1;", "*x = 2;"), 1, "Always", False),
    ],
)
def test_expectations(text, status, expected, passed):
    found, row = gate(text)
    assert (found, row["status"], row["expected"], row["passed"]) == (status, "ok", expected, passed)
    assert bool(row.get("reasons")) == (passed is False)


@pytest.mark.parametrize(
    "comment",
    [
        "(*\n * Result: Never\n *)",
        "(*\n   Result:   Never\n*)",
        "(*Result:Never*)",
        "// Result: Never",
        "/* Result: Never */",
        "(* Result : Never. *)",
        "(* Result: Never (by the barriers) *)",
        "(* Message passing. Result: Never *)",
        "(* Without barriers, Result: Sometimes *)\n(* Result: Never *)",
        "(* Result: Never *)\n(* Result: Never *)",
    ],
)
def test_spellings(comment):
    status, row = gate(mp(barrier="").replace("(* no result *)", comment))
    assert (status, row["expected"]) == (1, "Never")


@pytest.mark.parametrize(
    "remark", ["Expected result: forbidden", "result: Sometimes (disabled)", "The Result: is moot"]
)
def test_prose_is_no_result(remark):
    status, row = gate(mp().replace("no result", remark))
    assert (status, row["expected"]) == (0, None)


@pytest.mark.parametrize(
    ("comment", "cause"),
    [
        ("Result: Nevr", "did you mean 'Never'?"),
        ("Result: never", "did you mean 'Never'?"),
        ("Result: Never DATARCE", "did you mean 'DATARACE'?"),
        ("Result: Forbidden", "'Forbidden' is not a result"),
        ("Result: Never Sometimes", "'Sometimes' is not a result here"),
        ("Result:", "states no result"),
        ("Result: Flag", "'Flag' is not a result"),
        ("Reslut: Never", "misspelt"),
        ("Results: Never DATARACE", "misspelt"),
        ("RESULT: Never", "misspelt"),
        ("Result Never", "misspelt"),
        ("Result=Never", "misspelt"),
        ("Result(powr): Never", "did you mean 'power'?"),
        ("Result: Never *) (* more\n Result: Sometimes", "contradicts the one on line 2"),
    ],
)
def test_a_misspelt_result_is_an_error(comment, cause):
    status, row = gate(mp().replace("no result", comment))
    assert (status, row["status"]) == (2, "error")
    assert cause in row["error"]
    assert row["error"].startswith("-:3:" if "\n" in comment else "-:2:")


def test_expect_is_only_for_tests_that_state_nothing():
    assert gate(mp(barrier=""), "--expect", "never")[0] == 1
    assert gate(mp(), "--expect", "never")[1]["passed"] is True
    assert gate(mp("Sometimes", ""), "--expect", "never")[0] == 0
    assert gate(mp(quantifier="~exists"), "--expect", "sometimes")[0] == 0


def test_hardware_is_forgiven_a_sometimes_but_not_a_never():
    status, row = gate(mp("Sometimes", ""), "-m", "x86tso")
    assert (status, row["observation"], row["passed"]) == (0, "Never", True)
    assert gate(mp("Sometimes DATARACE", **RACY), "-m", "sc")[0] == 0
    assert gate(mp("Never", ""), "-m", "power")[0] == 1
    assert gate(mp(barrier=""), "-m", "sc", "--expect", "sometimes")[0] == 1


def test_a_result_for_a_named_model_is_strict_and_comes_first():
    text = mp("Never *)\n(* Result(power, sc): Sometimes", "")
    assert [gate(text, "-m", model)[0] for model in ("power", "sc", "x86tso", "lkmm")] == [0, 1, 0, 1]


def test_a_users_model_is_forgiven_nothing(tmp_path):
    (model := tmp_path / "mine.cat").write_text('include "cos.cat"\nacyclic po | rf | co | fr as sc\n')
    assert gate(mp("Sometimes", ""), "-m", model)[0] == 1
    assert gate(mp("Sometimes *)\n(* Result(mine.cat): Never", ""), "-m", model)[0] == 0


@pytest.mark.parametrize(
    ("word", "code"),
    [
        ("Assertion", "BUG_ON(READ_ONCE(*x));"),
        ("Fault", "int *p = 0; if (READ_ONCE(*x)) WRITE_ONCE(*p, 1);"),
        ("Hang", "while (!READ_ONCE(*y)) cpu_relax();"),
    ],
)
def test_a_failure_fails_unless_it_is_expected(word, code):
    status, row = gate(two(code, "WRITE_ONCE(*x, 1);", ending="exists (x=1)"))
    assert (status, row["passed"]) == (1, False)
    assert [(each["rule"], each["line"]) for each in row["failures"]] == [(word.lower(), 4)]
    assert gate(two(code, "WRITE_ONCE(*x, 1);", f"Result: {word}"))[0] == 0
    assert gate(two("", "WRITE_ONCE(*x, 1);", f"Result: {word}"))[0] == 1


@pytest.mark.parametrize("result", ["Never", "Sometimes"])
def test_a_verdict_up_to_the_bound_is_undecided(result):
    status, row = gate(two(ENDLESS, "WRITE_ONCE(*y, 1);", f"Result: {result}", "exists (x=9)"))
    assert (status, row["bounded"], row["passed"], row["loops"]) == (3, True, None, [{"file": "-", "line": 4}])


def test_a_witness_within_the_bound_is_a_failure():
    assert gate(two(ENDLESS, "WRITE_ONCE(*y, 1);", "Result: Never", "exists (x=1)"))[0] == 1
    assert gate(two(ENDLESS, "WRITE_ONCE(*y, 1);", "Result: Never", "exists (x=5)"), "--unroll", "6")[0] == 1


@pytest.mark.parametrize(
    ("code", "flag"),
    [
        ("spin_unlock(l);", "unmatched-unlock"),
        ("rcu_read_lock();", "unmatched-rcu-lock"),
        ("if (READ_ONCE(*x)) rcu_read_unlock();", "unmatched-rcu-unlock"),
        ("spin_lock(l); spin_unlock(l); WRITE_ONCE(*(int *)l, 0);", "mixed-lock-accesses"),
    ],
)
def test_a_misuse_fails_as_a_data_race_does(code, flag):
    def outcome(comment):
        return gate(two(code, "WRITE_ONCE(*x, 1);", comment, "exists (x=0)"))

    status, row = outcome("Result: Never")
    assert (status, [(each["rule"], each["line"]) for each in row["reasons"]]) == (1, [("flag", 4)])
    assert flag in row["reasons"][0]["message"]
    assert [outcome(comment)[0] for comment in (f"Result: Never Flag {flag}", "")] == [0, 0]


def test_so_does_a_failed_assertion_of_the_model(tmp_path):
    (model := tmp_path / "m.cat").write_text('include "cos.cat"\nacyclic po | rf | co | fr\nassert empty rfe as mine\n')
    assert [gate(mp(result), "-m", model)[0] for result in ("Never", "Never Flag failed-mine")] == [1, 0]


def test_to_list_a_lock_is_no_misuse():
    text = two("spin_lock(l); WRITE_ONCE(*x, 1); spin_unlock(l);", "", "Result: Never", "locations [l] exists (x=0)")
    status, row = gate(text)
    assert (status, row["flags"]) == (0, ["lock-final"])


def test_a_test_that_expects_a_race_promises_nothing_about_faults():
    reader = "int *p = 0; if (*x) WRITE_ONCE(*p, 1);"
    status, row = gate(two(reader, "*x = 1;", "Result: Maybe DATARACE", "exists (x=1)"))
    assert (status, [each["rule"] for each in row["failures"]]) == (0, ["fault"])


@pytest.mark.parametrize(
    ("first", "second", "comment", "model", "headline"),
    [
        ("", "", "", "lkmm", "PASS -: two: no data race, failed assertion, bad memory access or hang in any"),
        ("*x = 1;", "*x = 2;", "", "sc", "PASS -: two: no failed assertion, bad memory access or hang in any"),
        ("*x = 1;", "BUG_ON(*x);", "", "lkmm", "FAIL -: two: found a data race and a failed assertion under lkmm"),
        ("rcu_read_lock();", "", "", "lkmm", "FAIL -: two: found a misuse under lkmm, flagged unmatched-rcu-lock"),
        ("", "", "Result: Hang", "lkmm", "FAIL -: two: not the expected result under lkmm"),
    ],
)
def test_the_headline_says_what_was_proved_or_found(first, second, comment, model, headline):
    assert run("--no-config", "check", "-", "-m", model, text=two(first, second, comment)).stdout.startswith(headline)


def test_a_race_is_reported_on_its_lines_where_nothing_is_stated():
    (reason,) = gate(two("*x = 1;", "*x = 2;"))[1]["reasons"]
    assert (reason["line"], reason["message"][-3:]) == (4, "-:5")


def test_a_search_that_was_given_up_does_not_pass():
    test = axiomatic.parse_test(two("BUG_ON(1);", "", "Result: Assertion"))
    verdict, expected = axiomatic.check(test), axiomatic.expectation_for(test, axiomatic.load_model("lkmm"))
    passed = [axiomatic.judge(test, replace(verdict, exhaustive=each), expected).passed for each in (True, False)]
    assert passed == [True, None]


def program(comment, main):
    text = f"""/* {comment} */
#include <pthread.h>
int x;
void *other(void *_) {{ x = 1; return 0; }}
int main(void) {{ pthread_t t; pthread_create(&t, 0, other, 0); {main} }}
"""
    return axiomatic.Settings().check_input(axiomatic.Input("a.c", text.encode()))


@pytest.mark.parametrize(
    ("comment", "status", "warnings"),
    [("Result: DATARACE", 0, 0), ("Result: Never DATARACE", 1, 1), ("Result: always positive", 1, 0)],
)
def test_a_program_expects_only_what_can_be_said_of_one(comment, status, warnings):
    result = program(comment, "x = 2;")
    assert (result.exit_status, len(result.warnings)) == (status, warnings)


def test_a_program_that_assumes_every_execution_away_passes_with_a_warning():
    result = program("", "pthread_join(t, 0); __VERIFIER_assume(x == 0);")
    assert (result.passed, [(each.rule, each.line) for each in result.warnings]) == (True, [("vacuous", 5)])
