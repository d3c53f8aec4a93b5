"""`relax` weakens as far as the test still holds, and says what each ordering that stays prevents."""

import json

import pytest
from click.testing import CliRunner

import axiomatic
from axiomatic.cli import main
from tests.support import ROOT

ALGORITHMS = ROOT / "litmus/algorithms"


def passing(writer, reader, ending="exists (1:a=1 /\\ 1:b=0)"):
    return f"C t\n{{}}\nint x, y;\nP0() {{\n{writer}\n}}\nP1() {{\n{reader}\n}}\n{ending}\n"


def relax(text, *models):
    return axiomatic.relax(axiomatic.parse_test(text), models)


MP = passing(
    "\tsmp_mb();\n\tWRITE_ONCE(x, 1);\n\tsmp_mb();\n\tWRITE_ONCE(y, 1);",
    "\tint a = smp_load_acquire(&y);\n\tsmp_mb(); /* pairs */\n\tint b = smp_load_acquire(&x);",
)


def test_barriers_are_removed_or_weakened_and_comments_stay():
    repair = relax(MP)
    assert repair.text == passing(
        "\tWRITE_ONCE(x, 1);\n\tsmp_wmb();\n\tWRITE_ONCE(y, 1);",
        "\tint a = smp_load_acquire(&y);\n\t/* pairs */\n\tint b = READ_ONCE(x);",
    )
    assert [(each.line, each.text, each.prevents) for each in repair.kept] == [
        (7, "smp_wmb()", "the outcome 1:a=1; 1:b=0"),
        (11, "smp_load_acquire(&y)", "the outcome 1:a=1; 1:b=0"),
    ]


def test_it_weakens_for_the_models_given():
    assert "smp_" not in relax(MP, "x86tso").text
    assert relax(MP, "x86tso", "lkmm").text == relax(MP).text


def test_an_ordering_stays_to_prevent_a_race_or_a_failure():
    writer = "x = 1;\nsmp_store_release(&y, 1);"
    repair = relax(passing(writer, "int b = 0;\nif (smp_load_acquire(&y))\nb = x;", "exists (1:b=5)"))
    assert not repair.changes
    assert [each.prevents for each in repair.kept] == ["a data race on x (P0, line 5 and P1, line 11)"] * 2
    repair = relax(passing("smp_mb();\n" + writer, "if (smp_load_acquire(&y))\nassert(x);", ""))
    assert [each.prevents for each in repair.kept] == ["a failure on line 11: assert(x) fails"] * 2


def test_a_barrier_that_is_a_whole_leg_leaves_an_empty_statement():
    text = MP.replace("\tsmp_mb();\n\tWRITE_ONCE(x", "\tif (READ_ONCE(y)) smp_mb();\n\tWRITE_ONCE(x")
    assert "\tif (READ_ONCE(y)) ;\n\tWRITE_ONCE(x" in relax(text).text


def test_c11_defaults_become_explicit():
    text = passing(
        "atomic_store(&x, 1);\nint e = 0;\natomic_compare_exchange_strong(&y, &e, 1);",
        "int a = atomic_load(&y);\nint b = atomic_load(&x);",
    )
    assert [change.after for change in relax(text).changes] == [
        "atomic_store_explicit(&x, 1, memory_order_relaxed)",
        "atomic_compare_exchange_strong_explicit(&y, &e, 1, memory_order_release, memory_order_relaxed)",
        "atomic_load_explicit(&y, memory_order_acquire)",
        "atomic_load_explicit(&x, memory_order_relaxed)",
    ]


def test_it_leans_on_no_dependency_that_a_compiler_may_remove():
    text = passing(
        "int a = smp_load_acquire(&x);\nif (a || 1) WRITE_ONCE(y, 1);",
        "int b = smp_load_acquire(&y);\nif (b) WRITE_ONCE(x, 1);",
        "exists (0:a=1 /\\ 1:b=1)",
    )
    assert [change.after for change in relax(text).changes] == ["READ_ONCE(y)"]


@pytest.mark.parametrize("name", ["double-checked-init", "peterson-lock", "reference-count", "seqlock", "ticket-lock"])
def test_an_algorithm_still_passes_and_can_be_relaxed_no_further(name):
    repair = axiomatic.relax(axiomatic.load_test(ALGORITHMS / f"{name}.litmus"))
    assert axiomatic.Settings().check_test(axiomatic.parse_test(repair.text)).passed
    assert repair.kept and not relax(repair.text).changes


def test_the_command(tmp_path):
    def run(*more):
        return CliRunner().invoke(main, ["--no-config", "relax", str(file), *more])

    file = tmp_path / "mp.litmus"
    file.write_text(MP)
    found = json.loads(run("--format", "json").stdout)
    assert (found["status"], found["text"], len(found["kept"])) == ("ok", relax(MP).text, 2)
    result = run("--write")
    assert (result.exit_code, file.read_text()) == (0, found["text"])
    assert "keep smp_wmb() in P0: it prevents the outcome" in result.stdout
    file.write_text(weak := found["text"].replace("smp_wmb", "smp_rmb"))
    result = run("--write")
    assert (result.exit_code, file.read_text()) == (1, weak)
    assert "already allows the outcome" in result.stdout


def test_c11_advice_keeps_a_load_before_a_store_that_compilers_would_let_pass():
    def buffering(load, store, value="1"):
        thread = (
            "int {} = atomic_load_explicit(&{}, memory_order_%s);\natomic_store_explicit(&{}, {}, memory_order_%s);"
        )
        first, second = (thread.format(*each) % (load, store) for each in (("a", "x", "y", value), ("b", "y", "x", 1)))
        return passing(first, second, "exists (0:a=1 /\\ 1:b=1)")

    for repair in (
        relax(buffering("acquire", "release")),
        axiomatic.fix(axiomatic.parse_test(buffering(*["relaxed"] * 2))),
    ):
        assert repair.text.count("relaxed") == 2
        assert axiomatic.check(axiomatic.parse_test(repair.text), "aarch64").observation == "Never"
    assert relax(buffering("acquire", "release", "a")).text.count("relaxed") == 3
    assert "power already allows" in relax(buffering("relaxed", "relaxed")).notes[0]
