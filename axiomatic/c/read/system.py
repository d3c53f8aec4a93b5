"""Says which headers and macros a real build has, from models/system.toml."""

from __future__ import annotations

import re
import tomllib
from functools import cache
from typing import Any

from axiomatic.files import MODELS

ANY_MACHINE = ""  # a language's model names none


@cache
def _facts() -> dict[str, Any]:
    return tomllib.loads((MODELS / "system.toml").read_text(encoding="utf-8"))


def _matches(patterns: str, name: str) -> bool:
    return bool(patterns and re.fullmatch("|".join(patterns.split()), name))


def is_listed(kind: str, macro: str) -> bool:
    """The kinds are "elsewhere", "compiler", "library" and "lacks"."""
    return _matches(_facts()[kind], macro)


def is_system_header(name: str) -> bool:
    return name.endswith(".h") and _matches(_facts()["headers"], name.removesuffix(".h"))


def may_define(header: str, macro: str) -> bool:
    """Whether a system header that we do not have may define a macro, other than those that are listed."""
    return _matches(_facts()["header-macros"].get(header.removesuffix(".h"), ".+"), macro)


def versions(macro: str) -> tuple[int, ...]:
    """The other values of a macro that gives the compiler's version."""
    return tuple(_facts()["versions"].get(macro, ()))


@cache
def machines_that(verb: str, macro: str) -> frozenset[str]:
    """The verbs are "defines", "lacks" and "changes"."""
    traits = [name for name, trait in _facts()["traits"].items() if _matches(trait.get(verb, ""), macro)]
    machines = _facts()["machines"].items()
    return frozenset(name for name, it in machines if _matches(it.get(verb, ""), macro) or any(map(it.get, traits)))


def machine_of(model: str | None) -> str:
    found = (name for name, machine in _facts()["machines"].items() if _matches(machine.get("models", ""), model or ""))
    return next(found, ANY_MACHINE)
