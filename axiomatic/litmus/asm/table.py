"""Turns the table of an assembly test, with a column for each thread, into each thread's labels and instructions."""

from __future__ import annotations

import re
from typing import NamedTuple

from axiomatic.deadline import keep_time
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.frame import without_comments
from axiomatic.source import Span

# The semicolon of x86's `lock; xadd` ends no row.
_PREFIX = re.compile(r"(?i)\b(lock[^\S\n]*);(?=[^\S\n]*[a-z])")
_BAR = re.compile(r"\|(?!=)")  # BPF has the operator |=
_LABEL = re.compile(r"([A-Za-z_.][\w.$]*)\s*:\s*")
_THREAD = re.compile(r"P(\d{1,6})(\.F)?(?::\w+)?")


class Entry(NamedTuple):
    span: Span
    text: str
    is_label: bool = False


def read_columns(body: Span) -> list[list[Entry]]:
    """The entries of P0, P1 and so on."""
    source, at = body.source, body.start
    text = without_comments(body)
    if "lock" in text.lower():
        text = _PREFIX.sub(r"\1 ", text)
    heading, *rows = text.split(";")
    numbers = _read_heading(heading, Span(source, at, at + len(heading)))
    columns: list[list[Entry]] = [[] for _ in numbers]
    at += len(heading) + 1
    for row in rows:
        keep_time()
        cells = _BAR.split(row) if "|=" in row else row.split("|")
        if len(cells) != len(columns) and row.strip():
            raise _ragged(row, Span(source, at, at + len(row)), len(cells), len(columns))
        for number, cell in zip(numbers, cells, strict=False):
            if content := cell.strip():
                start = at + cell.find(content)
                while ":" in content and (label := _LABEL.match(content)):
                    columns[number].append(Entry(Span(source, start, start + label.end(1)), label[1], True))
                    start, content = start + label.end(), content[label.end() :]
                if content:
                    columns[number].append(Entry(Span(source, start, start + len(content)), content))
            at += len(cell) + 1
    return columns


def _read_heading(heading: str, span: Span) -> list[int]:
    numbers: list[int] = []
    at, cells = span.start, heading.split("|")
    for cell in cells:
        found = _THREAD.fullmatch(cell.strip())
        if found and found[2]:
            raise Unsupported("fault handlers are not modelled", _trimmed(cell, span, at))
        if not found or int(found[1]) >= len(cells) or int(found[1]) in numbers:
            hint = "the first row names the threads from P0 up, as in 'P0 | P1 ;'"
            raise InputError(f"expected the name of a thread, P{len(numbers)}", _trimmed(cell, span, at), hint)
        numbers.append(int(found[1]))
        at += len(cell) + 1
    return numbers


def _ragged(row: str, span: Span, found: int, wanted: int) -> InputError:
    hint = "is a ';' missing at the end of this line?" if "\n" in row.strip() else "an empty cell still needs its '|'"
    message = f"this row has {found} column{'s' * (found != 1)}, but the first has {wanted}"
    return InputError(message, _trimmed(row, span, span.start), hint)


def _trimmed(text: str, within: Span, at: int) -> Span:
    start = at + text.find(text.strip())
    return Span(within.source, start, start + len(text.strip()))
