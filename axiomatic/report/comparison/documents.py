"""Turns a table into CSV or Markdown."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable

from axiomatic.report.comparison.table import Row, Table

_FORMULA = re.compile(r"\s*[=+\-@]")
_MARKUP = re.compile(r"[\\`*_\[\]|~$#!]")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def as_csv(table: Table) -> str:
    with_states = any(row.states for row in table.rows)
    lines = [["file", "test", *table.models, *["states"] * with_states]]
    lines += [[row.file, row.test, *map(str, row.cells), *[_states(row)] * with_states] for row in table.rows]
    text = io.StringIO()
    # A spreadsheet would run a cell that starts like a formula.
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{cell}" if _FORMULA.match(cell) else cell for cell in line] for line in lines
    )
    return text.getvalue()


def _states(row: Row) -> str:
    return "\n".join(line for states in row.states for line in (f"{states.heading}:", *states.lines))


def as_markdown(table: Table) -> str:
    lines = [_line(["test", *table.models]), _line(["---"] * (len(table.models) + 1))]
    lines += [_line([row.label, *map(str, row.cells)]) for row in table.rows]
    for row in table.rows:
        if row.states:
            lines += ["", f"### {_escaped(row.label)}"]
        for states in row.states:
            # An indented block has no fence that its text could close.
            lines += ["", f"{_escaped(states.heading)}:", "", *(f"    {line}" for line in states.lines)]
    for note in table.notes:
        lines += ["", _escaped(note)]
    return "\n".join(lines) + "\n"


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(map(_escaped, cells))} |"


def _escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text).translate(_ENTITIES)
