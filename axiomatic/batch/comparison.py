"""Turns one test into its results under several models: a row of the table that `compare` prints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from axiomatic.analyses.compare import StateGroup, group_states, models_to_compare
from axiomatic.batch.inputs import Input
from axiomatic.batch.results import Problem, Result, worst
from axiomatic.batch.settings import Settings
from axiomatic.litmus.test import Test


@dataclass(frozen=True, slots=True)
class Comparison:
    results: tuple[Result, ...]  # one for each model, and at least one

    @staticmethod
    def failed(file: str, models: Sequence[str], problem: Problem) -> Comparison:
        """For a file that gave no test. Without one, its own model is unknown."""
        names = models_to_compare(models) if models else (None,)
        return Comparison(tuple(Result(file, None, name, problem) for name in names))

    @property
    def file(self) -> str:
        return self.results[0].file

    @property
    def test(self) -> str | None:
        return self.results[0].test

    @property
    def decided(self) -> list[Result]:
        return [result for result in self.results if result.problem is None]

    @property
    def counted(self) -> list[Result]:
        """To have no meaning under some models is normal. It counts against a test only if that is all there is."""
        return [result for result in self.results if result.status != "unsupported"] or list(self.results)

    @property
    def differs(self) -> bool:
        """Whether two models disagree, or might. Flags do not count, since only some models define them."""
        if any(result.problem for result in self.counted):
            return True
        answers = {(result.observation, result.deadlock, frozenset(result.failures)) for result in self.decided}
        return len(answers) > 1 or len(self.state_groups()) > 1

    @property
    def exit_status(self) -> int:
        return worst(*(result.exit_status for result in self.counted))

    def state_groups(self) -> list[StateGroup]:
        """Empty unless the states were asked for."""
        return group_states({each.model or "": each.states for each in self.decided if each.states is not None})


def compare(test: Test, models: Sequence[str] = (), settings: Settings | None = None) -> Comparison:
    """By default, under the test's own model, sc and today's architectures. Whatever goes wrong is in the results."""
    settings = settings or Settings()
    return Comparison(tuple(settings.check_test(test, name) for name in models_to_compare(models, test.default_model)))


def compare_input(file: Input, models: Sequence[str] = (), settings: Settings | None = None) -> Comparison:
    """The same for a test that has yet to be read."""
    settings = settings or Settings()
    try:
        test = settings.load_test(file)
    except Exception as error:
        return Comparison.failed(file.name, models, Problem.of(error, file.name))
    return compare(test, models, settings)
