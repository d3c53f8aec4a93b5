"""Turns what a compiler made of a test into text: how it stands to its source, and its instructions."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from axiomatic.program.program import state_text

if TYPE_CHECKING:
    from axiomatic.analyses.compiled import Departure
    from axiomatic.compiled.test import Listed

_MOST_STATES = 5
_WIDTH = 58  # of the source's column


class Row(NamedTuple):
    """A run of instructions that come from one line."""

    function: str
    file: str | None
    line: int | None
    source: str
    instructions: tuple[str, ...]


Code: TypeAlias = "tuple[Departure, list[Row]]"


def departure_lines(found: Departure) -> list[str]:
    code = f"the {found.target} code of '{found.compiler}' ({found.version})"
    if found.exceeds is None:
        lines = [f"it is not known whether {code} keeps to {found.source_model}: {found.reason}"]
    else:
        what = f"{'something' if found.exceeds else 'nothing'} that {found.source_model} forbids"
        lines = [f"{code} can do {what}{f' ({found.reason})' * bool(found.reason and not found.exceeds)}"]
    if found.exceeds:
        lines += [f"  {state_text(state)}" for state in found.states[:_MOST_STATES] if state]
        lines += [f"  and {len(found.states) - _MOST_STATES} more states"] * (len(found.states) > _MOST_STATES)
        lines += [f"  {each.file}:{each.line}: {each.message}" for each in (*found.failures, *found.lost)]
    return lines


def rows(listing: Iterable[Listed]) -> list[Row]:
    return [Row(*key, tuple(each.text for each in run)) for key, run in groupby(listing, _origin)]


def _origin(each: Listed) -> tuple[str, str | None, int | None, str]:
    """Of a line that is too long to show, only the part that the instruction comes from."""
    if each.span is None:
        return each.function, None, None, ""
    whole = " ".join(each.span.whole_line.split())
    text = whole if len(whole) <= _WIDTH else " ".join(each.span.text.split())
    return each.function, each.span.source.name, each.span.line, text


def as_text(found: Departure, listing: Iterable[Row]) -> str:
    first, *rest = departure_lines(found)
    lines = [f"{first[0].upper()}{first[1:]}{':' if found.exceeds else '.'}", *rest]
    for function, own in groupby(listing, lambda row: row.function):
        lines += ["", f"{function}:"]
        for row in own:
            source = row.source if len(row.source) <= _WIDTH else f"{row.source[: _WIDTH - 3]}..."
            left = [f"{row.line or '':>5}  {source}", *[""] * len(row.instructions)]
            for beside, text in zip(left, row.instructions, strict=False):
                lines.append(f"{beside:<{_WIDTH + 7}} | {'  ' * (not text.endswith(':'))}{text}")
    return "\n".join(lines)


def as_json(found: Departure, listing: Iterable[Row]) -> dict[str, object]:
    return {"compiler": found.compiler, "compiled": found.as_json() | {"listing": [row._asdict() for row in listing]}}
