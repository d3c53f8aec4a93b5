"""Turns models/catalogue.toml into what is known about each bundled model, apart from its axioms."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass
from functools import cache
from typing import Literal

from axiomatic.cat.model import model_names
from axiomatic.files import MODELS


@dataclass(frozen=True, slots=True)
class CatalogueEntry:
    name: str
    kind: Literal["language", "reference", "today", "other", "historical"] = "other"
    linux: bool = False  # Linux runs on it


@cache
def catalogue() -> tuple[CatalogueEntry, ...]:
    """Every bundled model, in the order for showing them."""
    listed = tomllib.loads((MODELS / "catalogue.toml").read_text(encoding="utf-8"))
    return tuple(CatalogueEntry(name, **listed.get(name, {})) for name in dict.fromkeys([*listed, *model_names()]))
