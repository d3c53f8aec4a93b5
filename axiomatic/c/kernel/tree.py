"""Says where each header of a Linux tree comes from, and how the tree is configured."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from axiomatic.files import MODELS

STAND_INS = MODELS / "kernel"
PRELUDE = STAND_INS / "prelude.h"


@cache
def _settings() -> dict[str, Any]:
    return tomllib.loads((STAND_INS / "tree.toml").read_text(encoding="utf-8"))


@cache
def _replacements() -> dict[str, str]:
    return {name: ours for ours, names in _settings()["replaced"].items() for name in names}


def folders(tree: str, includes: Iterable[str]) -> tuple[str, ...]:
    return (str(STAND_INS), *includes, os.path.join(tree, "include"), os.path.join(tree, "include", "uapi"))


def spellings(name: str) -> tuple[str, ...]:
    """The names to look for a header by. The architecture is the generic one."""
    if ours := _replacements().get(name):
        return (ours,)
    if is_left_out(name):
        return ()
    return (name, name.replace("asm/", "asm-generic/", 1)) if name.startswith(("asm/", "uapi/asm/")) else (name,)


def is_left_out(name: str) -> bool:
    return name.startswith(tuple(_settings()["left-out"]))


def built_in_types() -> frozenset[str]:
    """The tree's own definitions of these are passed over."""
    return frozenset(_settings()["built-in-types"])


def exporter(tree: str, function: str) -> str | None:
    """The likely file to find a function in. It only serves a hint, so it is not among the files that a test reads."""
    export = re.compile(rb"EXPORT_SYMBOL\w*\(%s\)" % re.escape(function.encode()))
    for path in (path for folder in ("lib", "kernel/locking") for path in sorted(Path(tree, folder).glob("*.c"))):
        with suppress(OSError):
            if path.is_file() and export.search(path.read_bytes()):
                return path.relative_to(tree).as_posix()
    return None


def configuration(defines: Iterable[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    """Our options, then the user's. As in a .config file, an option may be `y`, `m` or `n`."""
    options = {name: str(value) for name, value in _settings()["configuration"].items()}
    for name, value in defines:
        if not name.startswith("CONFIG_") or value not in ("y", "m", "n"):
            options[name] = value
            continue
        options.pop(name, None)
        if value != "n":
            options[name if value == "y" else f"{name}_MODULE"] = "1"
    return tuple(options.items())
