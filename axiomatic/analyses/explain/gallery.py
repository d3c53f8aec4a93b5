"""Lists a test's consistent executions as herd7 tells them apart, to count them or to draw them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from axiomatic.analyses.explain.result import Account, Remark
from axiomatic.analyses.explain.wording import Narrator
from axiomatic.analyses.question import compile_for
from axiomatic.analyses.searching import searching
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.litmus.test import Test
from axiomatic.program.program import state_text
from axiomatic.relations.graph import Kind, base
from axiomatic.solver.execution import Execution


def accounts(test: Test, model: Model, truths: Iterable[bool], unroll: int) -> Iterator[Account]:
    """Of those in which the condition's formula has one of these values. There may be exponentially many."""
    for _, execution in _executions(test, model, truths, unroll):
        yield Account("reachable", Remark(state_text(execution.state())), Narrator(execution).scene())


def count(test: Test, model: Model, unroll: int) -> tuple[int, int]:
    """Of those in which the formula holds, and does not."""
    found = [holds for holds, _ in _executions(test, model, (True, False), unroll)]
    return found.count(True), found.count(False)


def _executions(test: Test, model: Model, truths: Iterable[bool], unroll: int) -> Iterator[tuple[bool, Execution]]:
    """The solver orders all writes. Executions that differ only where the model does not are one."""
    seen: set[object] = set()
    with searching(compile_for(test, model), model, unroll, Deadline()) as search:
        unrolled = search.unrolled
        for holds in truths:
            goal = unrolled.condition if holds else unrolled.terms.negate(unrolled.condition)
            for execution in search.executions(unrolled.counted, goal):
                if model.partial_order is not None:
                    values = execution.evaluation()
                    nodes = (model.partial_order, base("rf", Kind.RELATION), base("FW", Kind.SET))
                    key = (holds, *execution.events, *execution.free.values(), *(values[node] for node in nodes))
                    if key in seen:
                        continue
                    seen.add(key)
                yield holds, execution
