"""--compiler, on each command that takes it."""

import pytest

from tests.compiled.compilers import CLANG, GCC, need
from tests.support import ROOT
from tests.support.gate import gate, mp, rows, run, save, two

CANCELLED = """C cancelled
(* Result: Never *)
{}
int flag, slot[2];
P0() {
	WRITE_ONCE(slot[0], 1);
	smp_store_release(&flag, 1);
}
P1() {
	int r0 = READ_ONCE(flag);
	int r1 = READ_ONCE(slot[r0 - r0]);
}
exists (1:r0=1 /\\ 1:r1=0)
"""
WEAK, STRONG = f"{GCC['aarch64']} -O2", f"{GCC['x86tso']} -O2"


def test_the_result_says_what_the_code_adds_to_its_source():
    status, row = gate(CANCELLED, "--compiler", need(WEAK))
    assert (status, row["model"], row["observation"], row["compiler"]) == (1, "aarch64", "Sometimes", WEAK)
    found = row["compiled"]
    assert (found["source_model"], found["source_observation"], found["exceeds_source"]) == ("lkmm", "Never", True)
    assert found["new_states"] == [{"1:r0": 1, "1:r1": 0}]
    assert [each["line"] for each in found["lost_dependencies"]] == [11]
    status, row = gate(mp("Never"), "--compiler", WEAK)
    assert (status, row["compiled"]["exceeds_source"]) == (0, False)


def test_a_new_state_counts_even_where_the_condition_is_the_same():
    text = CANCELLED.replace("exists (1:r0=1 /\\ 1:r1=0)", "locations [1:r1]\nexists (1:r0=1)")
    found = gate(text, "--compiler", need(WEAK))[1]["compiled"]
    assert (found["source_observation"], found["exceeds_source"]) == ("Sometimes", True)


def test_a_racy_source_forbids_nothing():
    status, row = gate(mp("Sometimes DATARACE", barrier="", load="*x"), "--compiler", need(WEAK))
    assert (status, row["compiled"]["exceeds_source"]) == (0, False)
    assert "data race" in row["compiled"]["note"]


def test_a_model_is_for_the_code_or_for_the_source():
    assert gate(CANCELLED, "--compiler", need(WEAK), "-m", "sc")[1]["observation"] == "Never"
    assert gate(CANCELLED, "--compiler", WEAK, "-m", "lkmm")[1]["model"] == "aarch64"
    assert gate(CANCELLED, "--compiler", WEAK, "-m", "power")[1]["status"] == "unsupported"


def test_explain_lists_the_instructions_and_names_the_lost_dependency():
    text = run("explain", "-", "--compiler", need(WEAK), text=CANCELLED).stdout
    assert (
        "address dependency from 'READ_ONCE(flag)' on line 10 to 'READ_ONCE(slot[r0 - r0])' on line 11 is lost" in text
    )
    (row,) = rows(run("explain", "-", "--compiler", WEAK, "--format", "json", text=CANCELLED).stdout)
    assert [it["line"] for it in row["compiled"]["listing"] if "stlr" in " ".join(it["instructions"])] == [7]


@pytest.mark.parametrize("command", [GCC["riscv"], CLANG["riscv"]])
def test_a_store_that_both_legs_share_has_lost_its_control_dependency(command):
    legs = "int r0 = READ_ONCE(*x);\nif (r0)\nWRITE_ONCE(*y, 1);\nelse\nWRITE_ONCE(*y, 1);"
    text = two(legs, "int r0 = smp_load_acquire(y); WRITE_ONCE(*x, 1);", ending="exists (0:r0=1 /\\ 1:r0=1)")
    (lost,) = gate(text, "--compiler", need(f"{command} -Os"))[1]["compiled"]["lost_dependencies"]
    assert lost["line"] in (6, 8) and lost["message"].startswith("the control dependency from 'READ_ONCE(*x)'")


def test_compare_has_a_column_for_each_compiler():
    done = run("compare", "-", "--compiler", need(WEAK), "--compiler", need(STRONG), "--format", "csv", text=CANCELLED)
    head, row = (line.split(",", 2)[2] for line in done.stdout.splitlines())
    assert head.endswith(f"lkmm,{WEAK},{STRONG}")
    assert row.endswith('Never,"Sometimes (failed, beyond lkmm)",Never')


@pytest.mark.parametrize(("command", "broken"), [(WEAK, True), (STRONG, False)])
def test_lint_says_whether_the_compiler_breaks_a_finding(command, broken):
    (row,) = rows(run("lint", "-", "--compiler", need(command), "--format", "json", text=CANCELLED).stdout)
    assert (row["rule"], row["broken"]) == ("false-dependency", broken)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("no-such-compiler -O2", "no-such-compiler"),
        ("false", "status 1"),
        ("true", "neither GCC nor Clang"),
        ("", "empty"),
        ("cc '", "quotation"),
    ],
)
def test_a_bad_compiler_is_one_error(command, words):
    done = run("check", ROOT / "litmus/shapes", "--compiler", command)
    assert (done.exit_code, done.stdout, done.stderr.count(words)) == (2, "", 1)


def test_a_failing_compiler_gives_its_own_message():
    done = run("check", "-", "--compiler", need(WEAK) + " -mno-such-flag", text=mp())
    assert done.exit_code == 2 and "unrecognized command-line option" in done.stderr


def test_the_command_goes_to_no_shell(tmp_path):
    done = run("check", "-", "--compiler", f"{need(WEAK)} ; touch {tmp_path}/made", text=mp())
    assert done.exit_code == 2 and not (tmp_path / "made").exists()


def test_neither_a_test_nor_a_configuration_can_name_a_compiler(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path, mp=mp().replace("{}", "Compiler=false\n{}"))
    assert rows(run("check", "mp.litmus", "--format", "json").stdout)[0]["model"] == "lkmm"
    for key in ("compiler", "compilers", "builder"):
        (tmp_path / "axiomatic.toml").write_text(f'{key} = "false"')
        done = run("check", "mp.litmus")
        assert done.exit_code == 2 and f"no setting '{key}'" in done.stderr
