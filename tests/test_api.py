"""The Python API, and the examples of its manual."""

import ast
import doctest
import pickle
import re
import subprocess
import sys

import pytest

import axiomatic
from tests.support import ROOT
from tests.support.gate import ENVIRONMENT, mp


@pytest.mark.parametrize("page", ["docs/api.md", "tests/released/api-0.1.0.txt"])
def test_the_examples_run(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / page).read_text(encoding="utf-8").replace("```", "")
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, page, None, 0))
    assert result.attempted > 10
    assert result.failed == 0


def test_the_manuals_script_runs_where_workers_are_spawned(tmp_path):
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.DOTALL)
    # As on macOS and Windows.
    spawning = "import axiomatic.batch.workers as w, types; w.sys = types.SimpleNamespace(platform='other')\n"
    (tmp_path / "script.py").write_text(spawning + script)
    (tmp_path / "litmus").mkdir()
    (tmp_path / "litmus/mp.litmus").write_text(mp("Never"))
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("litmus/mp.litmus Never\n", "")


def test_the_manual_names_only_fields_that_exist():
    rows = re.findall(r"^\| `([A-Z]\w+)` \|(.*)", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert len(rows) > 8
    for name, text in rows:
        kind = getattr(axiomatic, name)
        known = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
        assert set(re.findall(r"`([a-z_]+)(?:\(\))?`", text)) <= known, name


def test_a_model_may_be_given_in_the_same_ways_everywhere():
    test, model = axiomatic.parse_test(mp(barrier="")), axiomatic.load_model("sc")
    for given in ("sc", model, ["sc"], [model]):
        assert [(each.model, each.observation) for each in axiomatic.compare(test, given).results] == [("sc", "Never")]
        assert not axiomatic.fix(test, given).changes
    assert axiomatic.reorderings("sc") == axiomatic.reorderings(model)


def test_headers_are_found_in_the_folders_given(tmp_path):
    (tmp_path / "my.h").write_text("#define BARRIER smp_rmb()\n")
    test = axiomatic.parse_test(mp(barrier="\n#include <my.h>\nBARRIER;"), includes=[tmp_path])
    assert axiomatic.check(test).observation == "Never"


def test_type_checkers_see_the_same_names():
    tree = ast.parse((ROOT / "axiomatic" / "__init__.py").read_text())
    typed = {name.asname for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) for name in node.names}
    assert typed - {None} == set(axiomatic.__all__)
    assert all(getattr(axiomatic, name) is not None for name in axiomatic.__all__)
    assert not hasattr(axiomatic, "nonsense")


def test_a_model_is_a_name_a_path_or_a_model(tmp_path):
    (file := tmp_path / "mp.litmus").write_text(mp(barrier=""))
    (cat := tmp_path / "any.cat").write_text('include "cos.cat"\n')
    test, models = axiomatic.load_test(file), (None, "sc", axiomatic.load_model("sc"), cat)
    assert [axiomatic.check(test, each).observation for each in models] == ["Sometimes", "Never", "Never", "Sometimes"]


def test_errors_have_places():
    with pytest.raises(axiomatic.InputError) as caught:
        axiomatic.check(axiomatic.parse_test(mp(barrier="smp_rnb();"), "mine"))
    assert str(caught.value.span) == "mine:12:2"


def test_settings_and_results_pickle():
    settings = axiomatic.Settings(model="sc", states=True)
    result = settings.check_input(axiomatic.Input("mp", mp("Never").encode()))
    assert result.passed
    assert pickle.loads(pickle.dumps((settings, result))) == (settings, result)
