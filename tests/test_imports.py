"""Imports run one way, and only the solver knows Z3."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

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


def imports():
    for path in ROOT.rglob("*.py"):
        own = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("axiomatic.") and own != ("__init__",):
                yield from ((own, (*node.module.split(".")[1:], name.name)) for name in node.names)


def test_a_layer_imports_only_from_those_below():
    assert not [(own, used) for own, used in imports() if LAYERS.index(used[0]) > LAYERS.index(own[0])]


def test_so_does_an_analysis():
    within = [(own[1], used[1]) for own, used in imports() if own[0] == used[0] == "analyses"]
    assert not [(own, used) for own, used in within if ANALYSES.index(used) > ANALYSES.index(own)]


def test_no_modules_import_each_other_in_a_circle():
    """An import inside a function counts too."""

    def module(parts):
        path = ROOT.joinpath(*parts)
        return parts if path.with_suffix(".py").is_file() or path.is_dir() else parts[:-1]

    graph = TopologicalSorter()
    for own, used in imports():
        graph.add(own[:-1] if own[-1] == "__init__" else own, module(used))
    assert len(list(graph.static_order())) > len(LAYERS)


def test_only_the_solver_talks_to_z3():
    assert {own[0] for own, used in imports() if used[:2] in (("solver", "session"), ("solver", "circuit"))} == {
        "solver"
    }
