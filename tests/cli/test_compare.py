"""The `compare` command, in each of its formats."""

import csv
import io
import os
import re
import subprocess
from contextlib import suppress
from html.parser import HTMLParser

import pytest
from hypothesis import given
from hypothesis import strategies as st

from axiomatic import compare, model_names, parse_test
from axiomatic.analyses.compare import group_states
from tests.support.gate import COMMAND, ENVIRONMENT, counter, mp, rows, run, save, two

DEFAULT = ["lkmm", "sc", "x86tso", "aarch64", "arm", "power", "riscv"]
WEAK = mp(barrier="")
C11 = "C eleven\n{}\nP0(atomic_int *x) { atomic_store(x, 1); }\nexists (x=1)\n"
ASSEMBLY = "X86 asm\n{}\nP0 ;\nMOV [x],$1 ;\nexists (x=1)\n"


def table(text, *arguments):
    return run("--no-config", "compare", "-", *arguments, text=text)


def named(name, text=WEAK):
    return text.replace("C MP", f"C {name}", 1)


def test_by_default_it_shows_the_tests_model_sc_and_todays_machines():
    done = table(WEAK)
    header, row = done.stdout.splitlines()
    assert header.split() == ["test", *DEFAULT]
    assert row.split() == ["MP", "Sometimes", "Never", "Never", *["Sometimes"] * 4]
    assert [found.start() for found in re.finditer(r"\S+", header)] == [w.start() for w in re.finditer(r"\S+", row)]
    assert (done.exit_code, done.stderr) == (0, "")


def test_json_has_an_object_for_each_test_and_model_in_order(tmp_path):
    save(tmp_path, a=WEAK, b=mp())
    found = rows(run("compare", tmp_path, "-m", "power,sc", "-m", "alpha,power", "--format", "json", "-j2").stdout)
    assert [(os.path.basename(row["file"])[0], row["model"], row["observation"]) for row in found] == [
        *[("a", "power", "Sometimes"), ("a", "sc", "Never"), ("a", "alpha", "Never")],
        *[("b", "power", "Never"), ("b", "sc", "Never"), ("b", "alpha", "Never")],
    ]


def test_all_is_every_model_and_one_that_does_not_apply_is_no_error():
    done = table(WEAK, "-m", "all", "--format", "json")
    found = rows(done.stdout)
    assert sorted(row["model"] for row in found) == model_names()
    refused = {row["model"] for row in found if row["status"] == "unsupported" and row["error"]}
    assert {"rc11", "c11"} <= refused <= {"rc11", "rc20", "c11", "rmc"}
    assert done.exit_code == 0


def test_a_test_that_no_model_can_decide_is_an_error():
    done = table(WEAK, "-m", "rc11,c11")
    assert done.exit_code == 2 and "no meaning under rc11" in done.stderr


def test_tests_in_different_languages_share_a_table(tmp_path):
    save(tmp_path, a=WEAK, b=C11, c=ASSEMBLY)
    done = run("compare", tmp_path, "--format", "csv")
    a, b, c = csv.DictReader(io.StringIO(done.stdout))
    assert (a["lkmm"], a["rc11"], b["lkmm"], b["rc11"], b["power"]) == ("Sometimes", "", "", "Always", "Always")
    assert (c["x86tso"], c["sc"], c["power"], done.exit_code) == ("Always", "Always", "unsupported", 0)


def test_a_users_model_is_a_column(tmp_path):
    (model := tmp_path / "anything.cat").write_text('"Anything"\ninclude "cos.cat"\n')
    header, row = table(mp(), "-m", f"sc,{model}").stdout.splitlines()
    assert (header.split(), row.split()) == (["test", "sc", str(model)], ["MP", "Never", "Sometimes"])


def test_an_unknown_model_is_one_error():
    done = table(WEAK, "-m", "sc,vax")
    assert (done.exit_code, done.stdout, done.stderr.count("there is no model 'vax'")) == (2, "", 1)


@pytest.mark.parametrize("form", ["text", "json", "csv", "markdown", "html"])
def test_differences_keeps_what_disagrees_or_is_unknown(tmp_path, form):
    save(tmp_path, a=named("varies"), b=named("agrees", mp()), broken="C x\n{")
    done = run("compare", tmp_path, "--differences", "--format", form)
    assert "varies" in done.stdout and "broken.litmus" in done.stdout and "agrees" not in done.stdout
    assert done.exit_code == 2 and done.stderr.count("broken.litmus") == 1


def test_a_flag_is_shown_but_is_no_difference():
    racy = two("*x = 1;", "*x = 2;", ending="exists (x=1)")
    assert "Sometimes (data-race)" in table(racy).stdout
    assert not compare(parse_test(racy)).differs


def test_an_assertion_that_fails_on_one_machine_is_a_difference():
    text = two("WRITE_ONCE(*x, 1); WRITE_ONCE(*y, 1);", "if (READ_ONCE(*y)) assert(READ_ONCE(*x));")
    done = table(text, "-m", "x86tso,power", "--differences")
    assert done.stdout.splitlines()[1].split(maxsplit=2) == ["two", "Always", "Always (assertion, failed)"]
    assert done.exit_code == 1 and "under power" in done.stderr


def test_states_shows_what_one_model_adds_to_another():
    lines = [line.strip() for line in table(WEAK, "-m", "power,sc,x86tso", "--states").stdout.splitlines()]
    assert "sc, x86tso reach 3 states:" in lines
    assert lines[-2:] == ["power adds 1 state to sc:", "+ 1:r0=1; 1:r1=0;"]


def test_with_states_a_difference_may_lie_outside_the_condition():
    text = WEAK.replace("1:r1=0)", "1:r1=1)")
    assert table(text, "--differences", "--format", "json").stdout == ""
    found = rows(table(text, "--differences", "--states", "-m", "sc,power", "--format", "json").stdout)
    assert [len(row["states"]) for row in found] == [3, 4]


@given(st.lists(st.frozensets(st.integers(0, 4)), max_size=6))
def test_the_groups_give_back_every_models_states(sets):
    reached, rebuilt = {f"m{i}": [{"x": value} for value in each] for i, each in enumerate(sets)}, {None: set()}
    groups = group_states(reached)
    for group in groups:
        added, missing = ({state["x"] for state in part} for part in (group.added, group.missing))
        assert missing <= rebuilt[group.base] and not added & rebuilt[group.base]
        rebuilt |= dict.fromkeys(group.models, rebuilt[group.base] - missing | added)
    assert [rebuilt[model] for model in reached] == sets
    assert len(groups) == len(set(sets))


@pytest.mark.parametrize(
    ("text", "arguments", "status"),
    [
        (mp("Sometimes", barrier=""), [], 0),
        (mp("Never"), [], 0),
        (mp("Never", barrier=""), [], 1),
        (WEAK, ["--expect", "never", "-m", "sc,x86tso"], 0),
        (WEAK, ["--expect", "never", "-m", "sc,arm"], 1),
        (counter(12), ["--states", "--timeout", "0.2", "-m", "sc"], 3),
    ],
    ids=range(6),
)
def test_exit_status(text, arguments, status):
    assert table(text, *arguments).exit_code == status


def test_tests_of_one_name_are_told_apart_by_file(tmp_path):
    save(tmp_path, a=WEAK, b=mp())
    lines = run("compare", tmp_path, "-m", "sc").stdout.splitlines()
    assert [line.split()[0] for line in lines[1:]] == [str(tmp_path / f"{name}.litmus") for name in "ab"]


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@SUM(A1)"])
def test_no_csv_cell_starts_a_formula(name):
    _, row = csv.reader(io.StringIO(table(named(name), "-m", "sc", "--format", "csv").stdout))
    assert row == ["'-", f"'{name}", "Never"]


def test_markdown_keeps_a_name_as_text():
    lines = table(named("a|b<i>*[c](d)"), "-m", "sc,arm", "--format", "markdown").stdout.splitlines()
    assert lines == ["| test | sc | arm |", "| --- | --- | --- |", r"| a\|b&lt;i&gt;\*\[c\](d) | Never | Sometimes |"]


def test_the_terminal_keeps_a_name_as_text():
    output = table(named("[red]x:smile:\x1b[2J"), "-m", "sc").stdout
    assert "[red]x:smile:" in output and "\x1b" not in output


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attrs}

    def handle_data(self, data):
        self.texts.append(data)


def test_the_page_is_self_contained_and_keeps_a_name_as_text(tmp_path):
    name = "</script><img/src=x/onerror=alert(1)>$rows"
    save(tmp_path, **{'" onerror="x': named(name)})
    text = run("compare", tmp_path, "--format", "html", "--states").stdout
    page = Page(text)
    assert name in page.texts and "img" not in page.tags and page.tags.count("script") == 1
    assert not page.attributes & {"src", "href", "onerror"} and "url(" not in text
    assert page.tags.count("td") == len(DEFAULT) and "+ 1:r0=1; 1:r1=0;" in page.texts


def on_a_terminal(path, **environment):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    plain = {key: value for key, value in ENVIRONMENT.items() if key not in ("NO_COLOR", "FORCE_COLOR")}
    command, output = [*COMMAND, "compare", path, "-m", "sc,arm,power"], b""
    with subprocess.Popen(command, stdout=theirs, env=plain | {"TERM": "xterm", "COLUMNS": "80"} | environment):
        os.close(theirs)
        with suppress(OSError):  # Linux reports the end of a terminal's output as an error
            while piece := os.read(ours, 4096):
                output += piece
    os.close(ours)
    return output.decode()


def test_a_terminal_gets_colour_unless_told_not_to_and_a_narrow_one_loses_nothing(tmp_path):
    save(tmp_path, a=WEAK)
    assert "\x1b[32mNever" in on_a_terminal(tmp_path)
    lines = on_a_terminal(tmp_path, NO_COLOR="1", COLUMNS="24").splitlines()
    assert lines == ["test  sc     arm", "MP    Never  Sometimes", "", "test  power", "MP    Sometimes"]
