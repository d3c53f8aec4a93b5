"""The Python API, and the examples of its manual."""

import ast
import doctest
import pickle

import pytest

import axiomatic
from tests.support import ROOT
from tests.support.gate import mp


def test_the_manual_is_true(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "api.md").read_text().replace("```", "")
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "api.md", None, 0))
    assert result.attempted > 10
    assert result.failed == 0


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
