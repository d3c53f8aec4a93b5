"""Imports run one way, and only the solver knows Z3."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import axiomatic

ROOT = Path(axiomatic.__file__).parent
LAYERS = [
    *("source", "errors", "hints", "deadline", "progress", "limits", "files", "cache", "grammars"),
    *("program", "litmus", "c", "reader", "compiled", "relations", "cat", "solver", "analyses", "native"),
    *("api", "batch", "report", "cli", "__main__"),
]
ANALYSES = [
    *("question", "waiting", "failures", "idle_rounds", "cuts", "searching", "warnings", "check", "judge", "goal"),
    *("fragility", "repair", "lint", "explain", "compare", "reorderings", "compiled"),
]
Z3 = ("z3", "axiomatic.solver.session", "axiomatic.solver.circuit", "axiomatic.solver.library")


def named_in(path, text):
    """The dotted names that a source imports, in any form and at any depth. `path` is below the package."""
    package = ".".join(("axiomatic", *Path(path).parts[:-1]))
    for node in ast.walk(ast.parse(text)):
        match node:
            case ast.Import(names):
                yield from (each.name for each in names)
            case ast.ImportFrom(module, names, level):
                origin = resolve_name("." * level + (module or ""), package)
                yield from (f"{origin}.{each.name}" for each in names)
            case ast.Call(
                ast.Name("import_module" | "__import__") | ast.Attribute(attr="import_module"),
                [ast.Constant(str(name)), *_],
            ):
                yield resolve_name(name, package)


def home(name):
    """Where a name is from. The package hands out its API from many modules, of which `batch` has the highest."""
    if name in ("axiomatic", "axiomatic.*"):
        return "axiomatic.batch"
    exported = name.removeprefix("axiomatic.")
    return f"axiomatic.{axiomatic._HOME_OF[exported]}" if name != exported and exported in axiomatic._HOME_OF else name


def imports(sources):
    for path, text in sources.items():
        yield from ((Path(path).with_suffix("").parts, home(name)) for name in named_in(path, text))


def own_imports(sources):
    found = ((own, tuple(name.split("."))) for own, name in imports(sources))
    return [(own, used[1:]) for own, used in found if used[0] == "axiomatic" and used[1] != "__version__"]


def upward(sources):
    return [(own, used) for own, used in own_imports(sources) if LAYERS.index(used[0]) > LAYERS.index(own[0])]


def upward_among_analyses(sources):
    within = [(own[1], used[1]) for own, used in own_imports(sources) if own[0] == used[0] == "analyses" and used[1:]]
    return [(own, used) for own, used in within if ANALYSES.index(used) > ANALYSES.index(own)]


def circle(sources):
    def module(parts):
        path = ROOT.joinpath(*parts)
        return parts if path.with_suffix(".py").is_file() or path.is_dir() else parts[:-1]

    graph = TopologicalSorter()
    for own, used in own_imports(sources):
        graph.add(own[:-1] if own[-1] == "__init__" else own, module(used))
    try:
        graph.prepare()
    except CycleError as error:
        return error.args[1]
    return []


def z3_outside_the_solver(sources):
    using = [(own, name) for own, name in imports(sources) if any(f"{name}.".startswith(f"{each}.") for each in Z3)]
    return [(own, name) for own, name in using if own[0] != "solver"]


RULES = (upward, upward_among_analyses, circle, z3_outside_the_solver)


@pytest.mark.parametrize("rule", RULES)
def test_the_package_keeps_the_rule(rule):
    files = set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}
    sources = {path.relative_to(ROOT): path.read_text(encoding="utf-8") for path in sorted(files)}
    assert len(sources) > len(LAYERS)
    assert rule(sources) == []


@pytest.mark.parametrize(
    ("text", "broken"),
    [
        ("import z3", [z3_outside_the_solver]),
        ("import os, z3.z3core as core", [z3_outside_the_solver]),
        ("from z3 import Solver", [z3_outside_the_solver]),
        ("def late():\n    import z3", [z3_outside_the_solver]),
        ("importlib.import_module('z3')", [z3_outside_the_solver]),
        ("__import__('z3')", [z3_outside_the_solver]),
        ("from axiomatic.solver import session", [z3_outside_the_solver]),
        ("from ..solver.circuit import Circuit", [z3_outside_the_solver]),
        ("import axiomatic.report.check", [upward]),
        ("from axiomatic.report.check import anything", [upward]),
        ("from axiomatic import report", [upward]),
        ("from axiomatic import Settings", [upward]),
        ("from axiomatic import *", [upward]),
        ("import axiomatic", [upward]),
        ("from .. import report", [upward]),
        ("from ..report import check", [upward]),
        ("import_module('..cli', __package__)", [upward]),
        ("from . import judge", [upward_among_analyses]),
        ("from .repair.commands import fix", [upward_among_analyses]),
        ("import axiomatic.analyses.compare", [upward_among_analyses]),
        ("from axiomatic import fix", [upward_among_analyses]),
        ("import z3like, os.path\nfrom . import question\nfrom axiomatic import Span, __version__, reader", []),
    ],
)
def test_each_form_of_import_is_seen(text, broken):
    assert [rule for rule in RULES if rule({"analyses/check.py": text})] == broken


@pytest.mark.parametrize("back", ["import axiomatic.cat.model", "from . import model", "from axiomatic import Model"])
def test_a_circle_is_seen(back):
    forth = {"cat/model.py": "from .values import anything"}
    assert (bool(circle(forth)), bool(circle(forth | {"cat/values.py": back}))) == (False, True)
