"""Turns models, or what they may reorder, into a table for a terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rich.text import Text

from axiomatic import Model
from axiomatic.report.ci import printable
from axiomatic.report.grid import print_grid, terminal


def show_descriptions(models: Sequence[Model]) -> None:
    rows = [[Text(printable(model.name)), Text(printable(model.description))] for model in models]
    print_grid(terminal(), ["model", "description"], rows)


def show_reorderings(allowed: Mapping[str, Mapping[str, bool]]) -> None:
    console = terminal()
    rows = [
        [Text(printable(name)), *(Text("Y", "yellow") if allows else Text("-", "dim") for allows in kinds.values())]
        for name, kinds in allowed.items()
    ]
    print_grid(console, ["model", *next(iter(allowed.values()))], rows)
    console.print(Text("\nY: allowed. Under store-load, a store may be passed by a later load.", "dim"))
