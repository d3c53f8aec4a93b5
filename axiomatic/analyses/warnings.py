"""Finds the reasons to distrust a verdict."""

from __future__ import annotations

from axiomatic.program.program import Caution
from axiomatic.solver.execution import Execution
from axiomatic.solver.search import Search


def find_warnings(search: Search, witness: Execution | None, counterexample: Execution | None) -> list[Caution]:
    return list(search.unrolled.program.cautions)
