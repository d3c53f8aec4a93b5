"""A memory-model checker for herd-style litmus tests. These names are the Python API; each is imported on first use."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_HOMES = {
    "analyses.check": "Verdict using_engine",
    "analyses.compare": "StateGroup models_to_compare",
    "analyses.explain": "Account Action Explanation Link Remark Rule Scene explain explain_briefly",
    "analyses.failures": "Failure",
    "analyses.judge": "Breach Judgement expectation_for judge",
    "analyses.reorderings": "reorderings",
    "analyses.lint.command": "Lints lint",
    "analyses.fragility.rules": "LINT_RULES Lint",
    "analyses.repair.commands": "fix relax",
    "analyses.repair.results": "Change Kept Repair",
    "api": "check load_test parse_test",
    "batch.comparison": "Comparison compare compare_input",
    "batch.inputs": "Input find_inputs",
    "batch.results": "Finding Note Problem Result worst",
    "batch.runner": "run_batch",
    "batch.settings": "Settings",
    "cat.catalogue": "CatalogueEntry catalogue",
    "cat.configuration": "Configuration",
    "cat.model": "Model load_model model_names",
    "errors": "AxiomaticError InputError OutOfMemory Timeout Unsupported",
    "files": "rewrite write_atomically",
    "litmus.expectation": "Expectation",
    "litmus.test": "Test",
    "program.events": "Event",
    "program.program": "Caution",
    "solver.execution": "Execution",
    "source": "Source Span",
}

if TYPE_CHECKING:
    from axiomatic.analyses.check import Verdict as Verdict
    from axiomatic.analyses.check import using_engine as using_engine
    from axiomatic.analyses.compare import StateGroup as StateGroup
    from axiomatic.analyses.compare import models_to_compare as models_to_compare
    from axiomatic.analyses.explain import Account as Account
    from axiomatic.analyses.explain import Action as Action
    from axiomatic.analyses.explain import Explanation as Explanation
    from axiomatic.analyses.explain import Link as Link
    from axiomatic.analyses.explain import Remark as Remark
    from axiomatic.analyses.explain import Rule as Rule
    from axiomatic.analyses.explain import Scene as Scene
    from axiomatic.analyses.explain import explain as explain
    from axiomatic.analyses.explain import explain_briefly as explain_briefly
    from axiomatic.analyses.failures import Failure as Failure
    from axiomatic.analyses.fragility.rules import LINT_RULES as LINT_RULES
    from axiomatic.analyses.fragility.rules import Lint as Lint
    from axiomatic.analyses.judge import Breach as Breach
    from axiomatic.analyses.judge import Judgement as Judgement
    from axiomatic.analyses.judge import expectation_for as expectation_for
    from axiomatic.analyses.judge import judge as judge
    from axiomatic.analyses.lint.command import Lints as Lints
    from axiomatic.analyses.lint.command import lint as lint
    from axiomatic.analyses.reorderings import reorderings as reorderings
    from axiomatic.analyses.repair.commands import fix as fix
    from axiomatic.analyses.repair.commands import relax as relax
    from axiomatic.analyses.repair.results import Change as Change
    from axiomatic.analyses.repair.results import Kept as Kept
    from axiomatic.analyses.repair.results import Repair as Repair
    from axiomatic.api import check as check
    from axiomatic.api import load_test as load_test
    from axiomatic.api import parse_test as parse_test
    from axiomatic.batch.comparison import Comparison as Comparison
    from axiomatic.batch.comparison import compare as compare
    from axiomatic.batch.comparison import compare_input as compare_input
    from axiomatic.batch.inputs import Input as Input
    from axiomatic.batch.inputs import find_inputs as find_inputs
    from axiomatic.batch.results import Finding as Finding
    from axiomatic.batch.results import Note as Note
    from axiomatic.batch.results import Problem as Problem
    from axiomatic.batch.results import Result as Result
    from axiomatic.batch.results import worst as worst
    from axiomatic.batch.runner import run_batch as run_batch
    from axiomatic.batch.settings import Settings as Settings
    from axiomatic.cat.catalogue import CatalogueEntry as CatalogueEntry
    from axiomatic.cat.catalogue import catalogue as catalogue
    from axiomatic.cat.configuration import Configuration as Configuration
    from axiomatic.cat.model import Model as Model
    from axiomatic.cat.model import load_model as load_model
    from axiomatic.cat.model import model_names as model_names
    from axiomatic.errors import AxiomaticError as AxiomaticError
    from axiomatic.errors import InputError as InputError
    from axiomatic.errors import OutOfMemory as OutOfMemory
    from axiomatic.errors import Timeout as Timeout
    from axiomatic.errors import Unsupported as Unsupported
    from axiomatic.files import rewrite as rewrite
    from axiomatic.files import write_atomically as write_atomically
    from axiomatic.litmus.expectation import Expectation as Expectation
    from axiomatic.litmus.test import Test as Test
    from axiomatic.program.events import Event as Event
    from axiomatic.program.program import Caution as Caution
    from axiomatic.solver.execution import Execution as Execution
    from axiomatic.source import Source as Source
    from axiomatic.source import Span as Span
else:
    _HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
    __all__ = sorted(_HOME_OF)

    def __getattr__(name):
        if name not in _HOME_OF:
            raise AttributeError(f"module 'axiomatic' has no attribute '{name}'")
        globals()[name] = getattr(import_module(f"axiomatic.{_HOME_OF[name]}"), name)
        return globals()[name]

    def __dir__():
        return [*__all__, "__version__"]
