"""What each model may reorder, computed from the probes, against what is published."""

import pytest

from axiomatic import catalogue, load_model, model_names, reorderings
from tests.support import ROOT
from tests.support.gate import rows, run

KINDS = ["load-load", "load-store", "store-store", "store-load", "atomic-load", "atomic-store", "dependent-loads"]

# Table 1 of McKenney, "Memory Ordering in Modern Microprocessors, Part II", less its last column.
TABLE_1 = {
    "alpha": "YYYYYYY",
    "amd64-2005": "Y--Y---",
    "ia64": "YYYYYY-",
    "parisc": "YYYY---",
    "sc": "-------",  # its row "PA-RISC CPUs"
    "power": "YYYYYY-",
    "sparc-rmo": "YYYYYY-",
    "sparc-pso": "--YY-Y-",
    "sparc-tso": "---Y---",
    "x86-2005": "YY-Y---",
    "x86-oostore": "YYYY---",
    "zseries": "---Y---",
}
COHERENT_IN_TABLE_1 = {"amd64-2005", "parisc", "sc"}
LATER = {
    "x86tso": "---Y---",
    "aarch64": "YYYYYY-",
    "arm": "YYYYYY-",
    "riscv": "YYYYYY-",
    "lkmm": "YYYYYY-",
    "rc11": "Y-YYYYY",
    "rc20": "Y-YYYYY",
    "c11": "YYYYYYY",
    "rmc": "YYYYYYY",
    "riscv-tso": "---Y---",
    "riscv-zalasr": "YYYYYY-",
    "bpf": "YYYYYY-",
}


@pytest.mark.parametrize(("model", "row"), (TABLE_1 | LATER).items())
def test_the_computed_row_is_the_published_one(model, row):
    assert reorderings(load_model(model)) == {kind: mark == "Y" for kind, mark in zip(KINDS, row, strict=True)}


def test_the_instruction_cache_column_is_the_published_one():
    found = rows(run("models", "--reorderings", "--format", "json", "-m", ",".join([*TABLE_1, "rc11"])).stdout)
    column = {row["name"]: row["incoherent_icache"] for row in found}
    assert column == {model: model not in COHERENT_IN_TABLE_1 for model in TABLE_1} | {"rc11": None}
    assert all(set(row["reorders"]) <= set(KINDS) for row in found)


def test_a_name_will_do_for_a_model():
    assert reorderings("sc") == dict.fromkeys(KINDS, False)


def test_the_catalogue_has_every_model_once():
    assert sorted(entry.name for entry in catalogue()) == model_names() == sorted(TABLE_1 | LATER)


def test_models_lists_names_and_marks_the_historical():
    found = rows(run("models", "--format", "json").stdout)
    assert sorted(row["name"] for row in found) == model_names()
    assert all(row["description"] and "reorders" not in row for row in found)
    historical = {row["name"] for row in found if row["description"].startswith("Historical")}
    assert historical == {row["name"] for row in found if row["kind"] == "historical"}
    assert historical == {"x86-2005", "amd64-2005", "x86-oostore"}


def test_the_table_as_text():
    header, row, *_ = run("models", "--reorderings", "-m", "sparc-pso").stdout.splitlines()
    assert header.split() == ["model", *KINDS, "stale-code"]
    assert row.split() == ["sparc-pso", *TABLE_1["sparc-pso"], "Y"]


def test_a_users_model_is_probed_too(tmp_path):
    (model := tmp_path / "mine.cat").write_text(
        '"Stores in any order"\ninclude "cos.cat"\nacyclic po \\ (W * W) | fencerel(MB) | rf | co | fr\n'
    )
    (row,) = rows(run("models", "--reorderings", "--format", "json", "-m", model).stdout)
    assert row["description"] == "Stores in any order"
    assert "store-store" in row["reorders"]
    assert not {"load-load", "load-store", "store-load"} & set(row["reorders"])


def test_the_manual_shows_the_computed_table():
    assert run("models", "--reorderings").stdout in (ROOT / "docs" / "models.md").read_text()
