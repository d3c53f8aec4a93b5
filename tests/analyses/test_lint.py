"""`lint` finds each broken ordering, on the right line, and nothing in a sound one."""

import json
import re
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

import axiomatic
from axiomatic.cli import main
from tests.support import ROOT

BROKEN = sorted((ROOT / "litmus/lint/broken").glob("*.litmus"))
SOUND = sorted((ROOT / "litmus/lint/sound").glob("*.litmus"))
ALGORITHMS = sorted(path for path in (ROOT / "litmus/algorithms").glob("*.litmus") if "weakened" not in path.name)


def findings(text, model=None):
    return [
        (each.rule, each.span.whole_line.strip()) for each in axiomatic.lint(axiomatic.parse_test(text), model).findings
    ]


def load_buffering(code, before=""):
    return f"""C t
{{}}
int x, y, z, a[2];
{before}
P0() {{
    int q = READ_ONCE(x);
    {code}
}}
P1() {{ int r = READ_ONCE(y); smp_mb(); WRITE_ONCE(x, 1); }}
exists (0:q=1 /\\ 1:r=1)
"""


def two_threads(first, second, condition):
    return f"C t\n{{}}\nint x, y;\nP0() {{\n{first}\n}}\nP1() {{\n{second}\n}}\nexists ({condition})\n"


@pytest.mark.parametrize("path", BROKEN, ids=lambda path: path.stem)
def test_a_broken_example_breaks_the_rule_that_it_names(path):
    text = path.read_text()
    assert [rule for rule, _ in findings(text)] == re.findall(r"Lint: (\S+)", text)


@pytest.mark.parametrize("path", SOUND + ALGORITHMS, ids=lambda path: path.stem)
def test_a_sound_example_has_no_finding(path):
    assert findings(path.read_text()) == []


def test_each_rule_has_an_example_and_a_doc_entry():
    shown = {rule for path in BROKEN for rule in re.findall(r"Lint: (\S+)", path.read_text())}
    shown.add("compiled")  # it takes a compiler
    assert shown == set(axiomatic.LINT_RULES)
    assert set(re.findall(r"^### `(.*)`", (ROOT / "docs/lint.md").read_text(), re.MULTILINE)) == shown


@pytest.mark.parametrize(
    ("code", "rule"),
    [
        ("if (q == q) WRITE_ONCE(y, 1);", "constant-condition"),
        ("if ((q | 1) != 0) WRITE_ONCE(y, 1);", "constant-condition"),
        ("if ((unsigned)q >= 0) WRITE_ONCE(y, 1);", "constant-condition"),
        ("if ((q & 3) < 4) WRITE_ONCE(y, 1);", "constant-condition"),
        ("if (q - q) return; WRITE_ONCE(y, 1);", "constant-condition"),
        ("WRITE_ONCE(y, q ? 1 : 1);", "constant-condition"),
        ("if (q > 0) WRITE_ONCE(y, 1); else if (q < 0) WRITE_ONCE(y, 1); else WRITE_ONCE(y, 1);", "same-store"),
        ("if (q) { WRITE_ONCE(z, 1); WRITE_ONCE(y, 1); } else { WRITE_ONCE(z, 1); WRITE_ONCE(y, 1); }", "same-store"),
        ("switch (q) { case 1: WRITE_ONCE(y, 1); break; default: WRITE_ONCE(y, 1); }", "same-store"),
        ("WRITE_ONCE(y, (q ^ q) + 1);", "false-dependency"),
        ("WRITE_ONCE(y, (q + 1) - q);", "false-dependency"),
        ("WRITE_ONCE(*(&y + (q & 0)), 1);", "false-dependency"),
        ("if (q & 1) WRITE_ONCE(y, 1);", None),
        ("if (q > 0) WRITE_ONCE(y, 1); else if (q < 0) WRITE_ONCE(y, 1);", None),
        ("if (q) { if (q % 1 == 0) WRITE_ONCE(y, 1); }", None),
        ("if (q == 1) WRITE_ONCE(y, q);", None),
        ("if (q) WRITE_ONCE(y, q * 0 + 1);", None),
        ("WRITE_ONCE(z, q ^ q); smp_store_release(&y, 1);", None),
        ("WRITE_ONCE(y, q ? 1 : 2);", None),
    ],
)
def test_what_a_compiler_can_prove(code, rule):
    assert findings(load_buffering(code)) == ([(rule, code)] if rule else [])


def test_dependencies_that_back_each_other_up_are_both_reported():
    found = findings(load_buffering("if (q || 1)\n WRITE_ONCE(y, q * 0 + 1);"))
    assert found == [("constant-condition", "if (q || 1)"), ("false-dependency", "WRITE_ONCE(y, q * 0 + 1);")]


def test_a_finding_points_into_the_helper():
    text = load_buffering("answer(q);", "static void answer(int v) {\nif (v % 1 == 0)\nWRITE_ONCE(y, 1);\n}")
    assert findings(text) == [("constant-condition", "if (v % 1 == 0)")]


@pytest.mark.parametrize(
    ("comment", "silent"),
    [
        ("// axiomatic: ignore constant-condition", True),
        ("/* axiomatic: ignore same-store, constant-condition */", True),
        ("// axiomatic: ignore", True),
        ("// axiomatic: ignore same-store", False),
        ("// ignore", False),
    ],
)
def test_a_comment_silences_its_line(comment, silent):
    assert bool(findings(load_buffering(f"if (q || 1) {comment}\n WRITE_ONCE(y, 1);"))) != silent


@pytest.mark.parametrize("model", ["power", "arm", "aarch64", "riscv"])
def test_on_hardware_only_the_users_dependencies_count(model):
    assert [rule for rule, _ in findings(load_buffering("if (q || 1) WRITE_ONCE(y, 1);"), model)] == [
        "constant-condition"
    ]
    text = two_threads(
        "atomic_store_explicit(&x, 1, memory_order_relaxed); atomic_store_explicit(&y, 1, memory_order_release);",
        "int a = atomic_load_explicit(&y, memory_order_acquire), b = atomic_load_explicit(&x, memory_order_relaxed);",
        "1:a=1 /\\ 1:b=0",
    )
    assert findings(text, model) == []


def test_a_primitives_own_branch_does_not_shelter_the_branch_round_it():
    code = "if (q * 2 != 1) xchg_acquire(&y, 1);"
    assert findings(load_buffering(code), "power") == [("constant-condition", code)]


@pytest.mark.parametrize(
    ("first", "second", "lines"),
    [
        ("smp_mb();", "", ["smp_mb();"]),
        ("smp_wmb();", "smp_rmb();", ["smp_wmb();", "smp_rmb();"]),
        ("smp_mb();", "smp_mb();", []),
        ("", "", []),
    ],
)
def test_unpaired_barriers_in_store_buffering(first, second, lines):
    threads = (
        f"WRITE_ONCE(x, 1);\n{first}\nint a = READ_ONCE(y);",
        f"WRITE_ONCE(y, 1);\n{second}\nint b = READ_ONCE(x);",
    )
    assert findings(two_threads(*threads, "0:a=0 /\\ 1:b=0")) == [("unpaired-barrier", line) for line in lines]


def test_a_release_needs_an_acquire_but_not_where_sc_allows_the_outcome():
    threads = "WRITE_ONCE(x, 1);\nsmp_store_release(&y, 1);", "int a = READ_ONCE(y);\nint b = READ_ONCE(x);"
    assert findings(two_threads(*threads, "1:a=1 /\\ 1:b=0")) == [("unpaired-barrier", "smp_store_release(&y, 1);")]
    assert findings(two_threads(*threads, "1:a=0 /\\ 1:b=1")) == []


def run(*arguments):
    return CliRunner().invoke(main, ["--no-config", "lint", "-j1", *map(str, arguments)])


def test_exit_status_and_formats(tmp_path):
    broken = ROOT / "litmus/lint/broken/always-true.litmus"
    result = run(broken, "--format", "json")
    (finding,) = map(json.loads, result.stdout.splitlines())
    assert (result.exit_code, finding["file"], finding["rule"]) == (1, str(broken), "constant-condition")
    assert "if (seen ||" in broken.read_text().splitlines()[finding["line"] - 1]
    assert "repair:" in run(broken).stdout
    assert json.loads(run(broken, "--format", "sarif").stdout)["runs"][0]["results"][0]["ruleId"] == finding["rule"]
    assert ElementTree.fromstring(run(broken, SOUND[0], "--format", "junit").stdout).get("failures") == "1"
    assert f"line={finding['line']}," in run(broken, "--format", "github").stdout
    assert (run(SOUND[0]).exit_code, run(SOUND[0], "--format", "json").stdout) == (0, "")
    (tmp_path / "bad.litmus").write_text("C bad\n{}\nP0( {")
    result = run(tmp_path, broken, "--format", "json")
    assert (result.exit_code, json.loads(result.stdout)) == (2, finding)


def test_assembly_has_no_compiler(tmp_path):
    (tmp_path / "a.litmus").write_text("X86 a\n{}\nP0;\nMOV [x],$1;\nexists (x=1)\n")
    assert run(tmp_path).exit_code == 0
