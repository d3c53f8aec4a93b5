"""Turns rows of styled words into aligned columns, for a terminal or a pipe."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence

from rich.console import Console
from rich.text import Text

_GAP = 2


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # Rich would exit with status 1, which means that a test has failed


def terminal() -> Console:
    # NO_COLOR by itself would leave bold and dim.
    return _Console(color_system=None if os.environ.get("NO_COLOR") else "auto", soft_wrap=True, highlight=False)


def print_grid(console: Console, header: Sequence[str], rows: Sequence[Sequence[Text]]) -> None:
    """Columns that do not fit a terminal continue below, beside the first again. Nothing is ever cut short."""
    lines = [[Text(name, "bold") for name in header], *rows]
    widths = [max(cell.cell_len for cell in column) + _GAP for column in zip(*lines, strict=True)]
    for number, band in enumerate(_bands(widths, console.width if sys.stdout.isatty() else sum(widths))):
        if number:
            console.print()
        for line in lines:
            text = Text.assemble(*(part for i in band for part in (line[i], " " * (widths[i] - line[i].cell_len))))
            text.rstrip()
            console.print(text)


def _bands(widths: Sequence[int], room: int) -> Iterator[list[int]]:
    band = [0]
    for column in range(1, len(widths)):
        if len(band) > 1 and sum(widths[i] for i in band) + widths[column] - _GAP > room:
            yield band
            band = [0]
        band.append(column)
    yield band
