"""Turns a table into one HTML page that needs no other file, and can be filtered."""

from __future__ import annotations

from html import escape
from pathlib import Path
from string import Template

from axiomatic.report.comparison.table import Cell, Row, Table


def as_html(table: Table) -> str:
    page = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).substitute(
        choices="\n".join(f'<label><input type="checkbox" checked> {escape(model)}</label>' for model in table.models),
        heads="".join(f'<th scope="col">{escape(model)}</th>' for model in table.models),
        rows="\n".join(map(_row, table.rows)),
        notes="\n".join(f"<li>{escape(note)}</li>" for note in table.notes),
    )
    # ASCII reads the same whatever encoding standard output has.
    return page.encode("ascii", "xmlcharrefreplace").decode()


def _row(row: Row) -> str:
    more = f"<p>{escape(row.file)}</p><pre>{escape(row.condition)}</pre>"
    for states in row.states:
        lines = "\n".join(states.lines)
        more += f"<p>{escape(states.heading)}:</p><pre>{escape(lines)}</pre>"
    name = f"<details><summary>{escape(row.label)}</summary>{more}</details>"
    return (
        f'<tr data-name="{escape(f"{row.test} {row.file}")}" data-differs="{int(row.differs)}">'
        f'<th scope="row">{name}</th>{"".join(map(_cell, row.cells))}</tr>'
    )


def _cell(cell: Cell) -> str:
    title = f' title="{escape(cell.detail)}"' if cell.detail else ""
    remarks = f"<small>{escape(', '.join(cell.remarks))}</small>" if cell.remarks else ""
    return f'<td class="{cell.word.lower()}"{title}>{cell.word}{remarks}</td>'
