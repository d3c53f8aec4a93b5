"""Turns a model into the reorderings that it allows, by solving the probe tests in models/probes."""

from __future__ import annotations

import tomllib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from axiomatic import reader
from axiomatic.analyses.check import check
from axiomatic.cat.model import Model, load_model
from axiomatic.errors import Unsupported
from axiomatic.files import MODELS, read_source
from axiomatic.litmus.test import Reading, Test

_PROBES = MODELS / "probes"


def reorderings(model: Model | str | Path) -> dict[str, bool]:
    """Whether it allows each kind. "store-load" means that a store may be passed by a later load."""
    model = _loaded(model)
    *others, last = _index()["apis"]
    for api in others:
        with suppress(Unsupported):
            return _solve(model, api)
    return _solve(model, last)


def incoherent_icache(model: Model | str | Path) -> bool | None:
    """Whether a processor can run old code that it has itself overwritten. None if the model cannot say."""
    try:
        return check(_probe("stale-code", "linux"), _loaded(model)).witness is not None
    except Unsupported:
        return None


def _loaded(model: Model | str | Path) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def _solve(model: Model, api: str) -> dict[str, bool]:
    return {
        kind: any(check(_probe(name, api), model).witness is not None for name in names)
        for kind, names in _index()["reorderings"].items()
    }


@cache
def _index() -> dict[str, Any]:
    return tomllib.loads((_PROBES / "probes.toml").read_text(encoding="utf-8"))


@cache
def _probe(name: str, api: str) -> Test:
    return reader.parse(read_source(_PROBES / f"{name}.litmus"), Reading(api, tuple(_index()["apis"][api].items())))
