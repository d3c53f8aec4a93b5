"""Turns a table into aligned, coloured text."""

from __future__ import annotations

from rich.text import Text

from axiomatic.report.comparison.table import Cell, Table
from axiomatic.report.grid import print_grid, terminal

_STYLES = {"Never": "green", "safe": "green", "Sometimes": "yellow", "Always": "cyan", "unsupported": "dim", "": "dim"}


def show(table: Table) -> None:
    console = terminal()
    if table.rows:
        print_grid(console, ["test", *table.models], [[Text(row.label), *map(_cell, row.cells)] for row in table.rows])
    for row in table.rows:
        if row.states:
            console.print(Text(f"\n{row.label}", "bold"))
        for states in row.states:
            console.print(Text(f"  {states.heading}:"))
            for line in states.lines:
                console.print(Text(f"    {line}", "yellow" if line.startswith(("+ ", "- ")) else ""))
    if table.notes and table.rows:
        console.print()
    for note in table.notes:
        console.print(Text(note, "dim"))


def _cell(cell: Cell) -> Text:
    text = Text(str(cell) or "-", _STYLES.get(cell.word, "red"))
    text.stylize("red", len(cell.word) or 1)
    return text
