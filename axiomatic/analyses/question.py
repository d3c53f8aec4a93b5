"""What every analysis starts from: the test compiled for a model, and conditions on its mishaps."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from axiomatic.cat.model import Model, load_model
from axiomatic.litmus.test import Target, Test
from axiomatic.program.events import Hazard, Stop, Unrolled
from axiomatic.program.program import Program
from axiomatic.program.terms import Value


def model_for(test: Test, model: Model | str | Path | None) -> Model:
    """The model given, loaded if need be, or else the test's own."""
    return model if isinstance(model, Model) else load_model(model or test.default_model)


def target_of(model: Model) -> Target:
    return Target(model.name if model.bundled else None, model.macros, model.variants, model.original)


def compile_for(test: Test, model: Model) -> Program:
    return test.compile(target_of(model))


def any_of(unrolled: Unrolled, mishaps: Iterable[Hazard | Stop]) -> Value:
    return unrolled.terms.any(each.guard for each in mishaps)


def none_of(unrolled: Unrolled, mishaps: Iterable[Hazard | Stop]) -> Value:
    return unrolled.terms.negate(any_of(unrolled, mishaps))
