"""Turns the nearest axiomatic.toml, or `[tool.axiomatic]` of a pyproject.toml, into defaults for a command."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import Any

from axiomatic import InputError
from axiomatic.cli.terminal import complain
from axiomatic.files import decode, read_bytes

_ALLOWED_SCHEDULERS = "AXIOMATIC_SCHEDULERS"
# Whoever wrote the repository chose these values, so no key may contact a host, run a program or write a file.
_TYPES: dict[str, tuple[tuple[type, ...], str]] = {
    **dict.fromkeys(("model", "conf", "format", "expect", "api", "scheduler", "kernel"), ((str,), "a string")),
    **dict.fromkeys(("jobs", "unroll"), ((int,), "a whole number")),
    **dict.fromkeys(("states", "quiet", "strict"), ((bool,), "true or false")),
    **dict.fromkeys(("paths", "define", "include"), ((list,), "a list of strings")),
    "timeout": ((int, float), "a number"),
}


def defaults_for(command: str) -> tuple[str | None, dict[str, Any]]:
    """The file, and its values by the names of the command's parameters.

    click calls a value that is a function, if the command has that parameter and the command line does not give it.
    """
    file, table = _nearest()
    if file is None:
        return None, {}
    for key, value in table.items():
        if key not in _TYPES:
            raise InputError(f"{file}: there is no setting '{key}'", hint=f"known: {', '.join(sorted(_TYPES))}")
        types, what = _TYPES[key]
        if type(value) not in types or (isinstance(value, list) and not all(isinstance(each, str) for each in value)):
            raise InputError(f"{file}: '{key}' must be {what}")

    def beside(path: str) -> str:
        return os.path.normpath(file.parent / path)

    def input_beside(path: str) -> str:
        return "@" + beside(path[1:]) if path.startswith("@") and not (file.parent / path).exists() else beside(path)

    def folder_beside(path: str) -> str:
        """A compiler would take a word that starts with - for a flag, and one with @ for a file of flags."""
        return os.path.join(os.curdir, found) if (found := beside(path)).startswith(("-", "@")) else found

    if address := table.get("scheduler"):
        table["scheduler"] = partial(_if_allowed, file, address)
    if "conf" in table:
        table["conf"] = beside(table["conf"])
    if "kernel" in table:
        table["kernel"] = folder_beside(os.path.expanduser(table["kernel"]))
    if table.get("model", "").endswith(".cat"):
        table["model"] = beside(table["model"])
    if "paths" in table:
        table["paths"] = list(map(input_beside, table["paths"]))
    if "include" in table:
        table["include"] = list(map(folder_beside, table["include"]))
    if "format" in table and (form := table.pop("format")) and command in ("check", "lint"):
        table["form"] = form
    if command == "compare":  # it is there to show other models
        table.pop("conf", None)
    elif "model" in table:
        table["models"] = [table["model"]]
    return str(file), table


def _if_allowed(file: Path, address: str) -> str | None:
    """A scheduler gets the files that the tests read, and can make its client run any code."""
    if address in os.environ.get(_ALLOWED_SCHEDULERS, "").replace(",", " ").split():
        return address
    complain(
        f"{file}: running locally, since the scheduler {address!r} is not in ${_ALLOWED_SCHEDULERS}. "
        "Add it there if you trust it to run code on this machine."
    )
    return None


def _nearest() -> tuple[Path | None, dict[str, Any]]:
    try:
        depth = len(Path.cwd().parts)
    except OSError:
        return None, {}
    for folder in (Path(*[".."] * up) for up in range(depth)):
        if os.path.isfile(file := folder / "axiomatic.toml"):
            return file, _table(file, read_bytes(file), own=True) or {}
        if os.path.isfile(file := folder / "pyproject.toml"):
            data = read_bytes(file)
            if (b"axiomatic" in data or b"\0" in data) and (table := _table(file, data, own=False)) is not None:
                return file, table
        if os.path.exists(folder / ".git"):
            break
    return None, {}


def _table(file: Path, data: bytes, own: bool) -> dict[str, Any] | None:
    import tomllib

    try:
        whole = tomllib.loads(decode(str(file), data).text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{file}: {error}") from None
    tools = whole.get("tool")
    table = tools.get("axiomatic") if isinstance(tools, dict) else None
    if own and (table is None or len(whole) > 1):
        return whole
    if table is not None and not isinstance(table, dict):
        raise InputError(f"{file}: 'tool.axiomatic' must be a table")
    return table
