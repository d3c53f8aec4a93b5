"""Turns models, or what they may reorder, into a table for a terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rich.text import Text

from axiomatic import Model
from axiomatic.report.grid import print_grid, terminal
from axiomatic.report.safety import for_log


def show_descriptions(models: Sequence[Model]) -> None:
    rows = [[Text(for_log(model.name)), Text(for_log(model.description))] for model in models]
    print_grid(terminal(), ["model", "description"], rows)


def show_reorderings(allowed: Mapping[str, Mapping[str, bool | None]]) -> None:
    """None is for what a model has no way to say."""
    console, marks = terminal(), {True: Text("Y", "yellow"), False: Text("-", "dim"), None: Text("n/a", "dim")}
    rows = [[Text(for_log(name)), *(marks[allows] for allows in kinds.values())] for name, kinds in allowed.items()]
    print_grid(console, ["model", *next(iter(allowed.values()))], rows)
    console.print(Text("\nY: allowed. Under store-load, a store may be passed by a later load.", "dim"))
    console.print(Text("Under stale-code, a processor may run old code that it has itself overwritten.", "dim"))
