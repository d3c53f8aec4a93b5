"""Turns one test into its results under several models: a row of the table that `compare` prints."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from axiomatic.analyses.compare import StateGroup, group_states, models_to_compare
from axiomatic.batch.attempt import fall_back_on
from axiomatic.batch.inputs import Input
from axiomatic.batch.results import Problem, Result, worst
from axiomatic.batch.settings import Settings
from axiomatic.cat.model import Model
from axiomatic.errors import Timeout
from axiomatic.limits import limited
from axiomatic.litmus.test import Test

Models: TypeAlias = str | Path | Model | Iterable[str | Path | Model]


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
        return group_states({each.column or "": each.states for each in self.decided if each.states is not None})


def compare(
    test: Test, models: Models = (), settings: Settings | None = None, compilers: Sequence[str] = ()
) -> Comparison:
    """By default, under the test's own model, sc and today's architectures. Whatever goes wrong is in the results.

    Each of the `compilers` is one more column. Beside them the default is the test's own model alone.
    """
    settings = settings or Settings()
    asked = _names(models, settings) or [test.default_model] * bool(compilers)
    names, results = models_to_compare(asked, test.default_model), list[Result]()
    for name in names:
        results.append(settings.check_test(test, name))
        if results[-1].passed is False and (rest := names[len(results) :]):
            lost = Problem.of(Timeout("no verdict: the comparison was cut short"), test.source.name)
            fall_back_on(Comparison((*results, *(Result(test.source.name, test.name, each, lost) for each in rest))))
    results += (replace(settings, model=None, compiler=each).check_test(test) for each in compilers)
    return Comparison(tuple(results))


def _names(models: Models, settings: Settings) -> list[str]:
    given = [models] if isinstance(models, str | Path | Model) else models
    return [settings.adopt(each) if isinstance(each, Model) else str(each) for each in given]


def compare_input(
    file: Input, models: Models = (), settings: Settings | None = None, compilers: Sequence[str] = ()
) -> Comparison:
    """The same for a test that has yet to be read. Its headers and macros are those of the first compiler."""
    settings = settings or Settings()
    try:
        first = replace(settings, compiler=compilers[0]) if compilers else settings
        test = limited(settings.timeout, lambda: first.load_test(file))
    except Exception as error:
        return Comparison.failed(file.name, _names(models, settings), Problem.of(error, file.name))
    return compare(test, models, settings, compilers)
