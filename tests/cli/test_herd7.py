"""`axiomatic-herd7` takes herd7's options and prints its block."""

import io
import re

import pytest

from axiomatic.cli.herd7 import main
from tests.support.gate import counter, gate, mp, save, two

DEF = """READ_ONCE(X) __load{once}(X)
WRITE_ONCE(X,V) { __store{once}(X,V); }
smp_wmb() { __fence{order}; }
smp_rmb() { __fence{order}; }
"""
BELL = "\"tags\"\nenum Kinds = 'once || 'order\nlet fenced = fencerel(Order)\n"
CAT = '"fences only"\ninclude "cos-opt.cat"\nacyclic fenced | rfe | co | fr as order\n'
CFG = "# a model\nmacros my.def\nbell my.bell\nmodel my.cat\ngraph columns\nedgeattr hb,color,indigo\n"


@pytest.fixture
def herd7(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save(tmp_path, mp=mp())
    (tmp_path / "model").mkdir()
    for kind, text in {"def": DEF, "bell": BELL, "cat": CAT, "cfg": CFG}.items():
        (tmp_path / "model" / f"my.{kind}").write_text(text)

    def run(arguments, text=None):
        if text:
            save(tmp_path, it=text)
        try:
            status = main([*arguments.split(), *["it.litmus"] * bool(text)])
        except SystemExit as stop:
            status = stop.code
        output, errors = capsys.readouterr()
        return status, re.sub(r"(?m)^(Time \S+) \d+\.\d\d$", r"\1", output), errors

    return run


def test_the_block(herd7):
    assert herd7("mp.litmus")[:2] == (
        0,
        "Test MP Allowed\nStates 3\n1:r0=0; 1:r1=0;\n1:r0=0; 1:r1=1;\n1:r0=1; 1:r1=1;\nNo\nWitnesses\n"
        "Positive: 0 Negative: 3\nCondition exists (1:r0=1 /\\ 1:r1=0)\nObservation MP Never 0 3\nTime MP\n\n",
    )


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (mp(quantifier="~exists"), ["Test MP Forbidden", "Ok", "Positive: 3 Negative: 0", "Observation MP Never 0 3"]),
        (mp("Nevr", "", "forall"), ["Test MP Required", "No", "Positive: 1 Negative: 3"]),
        (mp(barrier="", load="*x"), ["Ok", "Flag data-race"]),
        (counter(3), ["States 6", "0:r0=1; 1:r0=2; 2:r0=3; [x]=3;", "Observation counter Never 0 6"]),
        (two("spin_lock(l); spin_lock(l);", ending="exists (x=0)"), ["States 0", "Observation two Never 0 0"]),
        (two("BUG_ON(READ_ONCE(*x));", "WRITE_ONCE(*x, 1);"), ["Flag assertion", "Condition forall (true)"]),
        (two("while (!READ_ONCE(*y)) WRITE_ONCE(*x, READ_ONCE(*x) + 1);", "WRITE_ONCE(*y, 1);"), ["Loop Ok"]),
        ("RISCV r\n{}\nP0 ;\nli x9,1 ;\nli x10,2 ;\nexists (0:x10=2 /\\ 0:x9=1)", ["0:x9=1; 0:x10=2;"]),
    ],
)
def test_lines_of_the_block(herd7, text, lines):
    status, output, _ = herd7("", text)
    assert status == 0
    assert set(lines) <= set(output.splitlines())


def test_undefined_behaviour_is_undef(herd7, tmp_path):
    (tmp_path / "u.cat").write_text('include "cos.cat"\nundefined_unless empty rfe as talk\n')
    assert {"Undef", "Flag *undef*"} <= set(herd7("-cat u.cat mp.litmus")[1].splitlines())


def test_speedcheck_does_not_enumerate(herd7):
    assert "Observation counter Never 0 1\n" in herd7("-speedcheck true", counter(6))[1]
    assert "Observation MP Sometimes 1 1\n" in herd7("-speedcheck fast", mp(barrier=""))[1]


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [("def", "smp_rmb() { __fence{order}; }", "smp_rmb() { }"), ("bell", "fencerel(Order)", "0"), ("cat", " | fr", "")],
)
def test_an_edit_to_any_file_takes_effect(herd7, tmp_path, kind, old, new):
    assert "Observation MP Never 0 3" in herd7("-conf model/my.cfg mp.litmus")[1]
    assert gate(mp("Never"), "--conf", "model/my.cfg")[0] == 0
    file = tmp_path / "model" / f"my.{kind}"
    file.write_text(file.read_text().replace(old, new))
    assert "Observation MP Sometimes 1 3" in herd7("-conf model/my.cfg mp.litmus")[1]
    assert gate(mp("Never"), "--conf", "model/my.cfg")[0] == 1


@pytest.mark.parametrize(
    "options",
    [
        "-macros my.def -bell my.bell -model my.cat -I model",
        "-I model -conf my.cfg -variant lkmmv2 -unroll 3 -timeout 60",
        "-conf model/my.cfg -gv -doshow hb -q",
        "-model sc.cat",
        "-model tso.cat -variant mixed,ifetch",
    ],
)
def test_options(herd7, options):
    assert "Observation MP Never 0 3" in herd7(f"{options} mp.litmus")[1]


def test_a_later_option_overrides_the_cfg_file(herd7, tmp_path):
    (tmp_path / "any.cat").write_text('include "cos.cat"\n')
    assert "Sometimes" in herd7("-conf model/my.cfg -model any.cat mp.litmus")[1]
    assert "Never" in herd7("-model any.cat -conf model/my.cfg mp.litmus")[1]


def test_tests_come_from_lists_or_standard_input(herd7, tmp_path, monkeypatch):
    (tmp_path / "@all").write_text("mp.litmus\nmp.litmus\n")
    monkeypatch.setattr("sys.stdin", io.StringIO("mp.litmus\n@all\n"))
    assert [herd7(arguments)[1].count("Observation") for arguments in ("@all", "")] == [2, 3]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-variant vmsa", "variant 'vmsa' is not supported"),
        ("-skipcheck order", "'skipcheck order' is not supported"),
        ("-through all", "'through all' is not supported"),
        ("-show some", "'some' is not a value for 'show'"),
        ("-unroll many", "'many' is not a value for 'unroll'"),
        ("-conf bad.cfg", "bad.cfg:2:1: herd7's setting 'modle my.cat' is not supported"),
        ("-conf loop.cfg", "loop.cfg:1:1: 'loop.cfg' includes itself"),
        ("-model classes.cat", "classes.cat:2:"),
    ],
)
def test_what_cannot_be_honoured_is_refused(herd7, tmp_path, options, cause):
    (tmp_path / "bad.cfg").write_text("\nmodle my.cat\n")
    (tmp_path / "loop.cfg").write_text("conf loop.cfg\n")
    (tmp_path / "classes.cat").write_text('"classes"\nlet c = classes(loc)\n')
    status, output, errors = herd7(f"{options} mp.litmus")
    assert (status, output) == (2, "")
    assert cause in errors


def test_a_bad_test_costs_no_other_its_block(herd7):
    status, output, errors = herd7("none.litmus mp.litmus")
    assert (status, output.count("Observation"), errors) == (2, 1, "none.litmus: No such file or directory\n")
    assert herd7("-exit true none.litmus mp.litmus")[:2] == (2, "")
    assert herd7("-timeout 0.2", counter(12))[:2] == (3, "")


def test_an_unknown_primitive_is_reported_in_herd7s_words_too(herd7):
    assert ": Unknown macro smp_rnb (User error)\n" in herd7("", mp(barrier="smp_rnb();"))[2]


def test_version(herd7):
    assert herd7("-version")[1].startswith("7.58, Rev: axiomatic ")


C11 = """C pair
{}
P0(atomic_int *x, atomic_int *y, int *z) { %s }
P1(atomic_int *x, atomic_int *y, int *z) { %s }
exists (%s)
"""


@pytest.mark.parametrize("options", ["-c11", "-model c11_simp.cat", "-model c11_orig.cat"])
def test_the_c11_models(herd7, options):
    def buffering(order):
        body = "atomic_store_explicit({}, 1, memory_order_{}); int r = atomic_load({});"
        return C11 % (body.format("x", order, "y"), body.format("y", order, "x"), "0:r=0 /\\ 1:r=0")

    assert "Observation pair Never 0" in herd7(options, buffering("seq_cst"))[1]
    assert "Observation pair Sometimes" in herd7(options, buffering("release"))[1]
    # Non-atomic stores have no order, so theirs is not counted.
    racy = herd7(options, C11 % ("*z = 1; int r = 0;", "*z = 2;", "0:r=0"))[1]
    assert {"Undef", "Observation pair Always 1 0"} <= set(racy.splitlines())


@pytest.mark.parametrize(
    ("model", "counts"), [("naked", "Sometimes 1 3"), ("uniproc", "Never 0 3"), ("riscv-tso", "Never 0 3")]
)
def test_herd7s_other_model_names(herd7, model, counts):
    text = "RISCV r\n{ 0:x1=x; 0:x2=1; 1:x1=x }\nP0 | P1;\nsw x2,0(x1) | lw x2,0(x1);\n| lw x3,0(x1);\n"
    assert f"Observation r {counts}" in herd7(f"-model {model}.cat", text + "exists (1:x2=1 /\\ 1:x3=0)")[1]


def test_a_hang_and_a_warning_leave_the_block_as_herd7_has_it(herd7):
    _, output, errors = herd7("", two("while (!READ_ONCE(*y)) ;", ending="exists (x=0)"))
    assert "Flag" not in output and "for ever" in errors
    text = "AArch64 a\n{ 0:X1=x; 0:X2=y }\nP0;\nLDXR W0,[X1];\nSTXR W3,W0,[X2];\nexists (0:X3=1)"
    _, output, errors = herd7("", text)
    assert "Flag" not in output and "Observation a Always 1 0" in output and "reserved" in errors


@pytest.mark.parametrize(("show", "graphs"), [("prop", 1), ("neg", 3), ("wit", 1), ("all", 4), ("all -nshow 2", 2)])
def test_show_draws_each_execution(herd7, tmp_path, show, graphs):
    (tmp_path / "out").mkdir()
    status, output, errors = herd7(f"-show {show} -o out", mp(barrier=""))
    drawn = (tmp_path / "out" / "it.dot").read_text()
    assert (status, errors, drawn.count("digraph")) == (0, "", graphs) and "Observation MP Sometimes 1 3" in output
    assert ("1:r0=1; 1:r1=0;" in drawn) == (show != "neg")
    assert f"DOTBEGIN it\nDOTCOM dot\n{drawn}\nDOTEND it\n" in herd7(f"-show {show} -o - it.litmus")[1]


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("-show prop", 0, "draws nothing without -o"),
        ("-o .", 0, "no graph without -show"),
        ("-gv", 0, "no viewer"),
        ("-show prop -o none", 2, "cannot write none/mp.dot"),
    ],
)
def test_a_graph_that_is_not_drawn_is_told_of(herd7, options, status, words):
    found, output, errors = herd7(f"{options} mp.litmus")
    assert found == status and words in errors and "Observation" in output
