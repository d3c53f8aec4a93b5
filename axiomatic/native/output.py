"""Reads what the harness prints, on this machine or another. It is data: nothing in it is run."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from axiomatic.errors import InputError
from axiomatic.litmus.test import Reading
from axiomatic.native.harness import FORMAT
from axiomatic.source import Source, Span

ENDINGS = ("done", "time", "full", "hang", "crash", "illegal")


class Count(NamedTuple):
    times: int
    failed: int  # the line of an assertion, or 0
    values: tuple[int | str, ...]  # of the observables, in their order


@dataclass(frozen=True, slots=True)
class Output:
    source: Source  # of the test
    reading: Reading
    counts: tuple[Count, ...]
    ended: str
    seconds: float
    machine: str
    processors: int


def is_output(source: Source) -> bool:
    return source.text.startswith(f'{{"{FORMAT}"')


def read_output(source: Source) -> Output:
    rows: list[dict[str, Any]] = []
    counts, at = [], 0
    for line in source.text.split("\n"):
        span, at = Span(source, at, at), at + len(line) + 1
        try:
            row: Any = json.loads(line) if line.strip() else {"progress": 0}
        except (ValueError, RecursionError):
            row = None
        shape: object = row
        match shape:
            case {"progress": _}:
                pass
            case {"count": int(count), "failed": int(failed), "values": list(values)} if len(rows) == 1 and count > 0:
                if not all(isinstance(value, int | str) for value in values):
                    raise InputError("a value is neither a number nor a name", span)
                counts.append(Count(count, failed, tuple(values)))
            case {"file": str(), "text": str(), "api": str() | None, "defines": list(), "includes": list()} if not rows:
                pairs = all(isinstance(it, list) and list(map(type, it)) == [str, str] for it in row["defines"])
                if row.get(FORMAT) != 1 or not pairs or not all(isinstance(it, str) for it in row["includes"]):
                    raise InputError("this output is in a form that this version cannot read", span)
                rows.append(row)
            case {"ended": str(ended), "seconds": float(), "machine": str(), "processors": int()} if (
                len(rows) == 1 and ended in ENDINGS
            ):
                rows.append(row)
            case _:
                raise InputError("this line is not as the harness prints it", span)
    if len(rows) != 2:
        raise InputError(f"{source.name}: the output stops before its last line")
    first, last = rows
    reading = Reading(first["api"], tuple(map(tuple, first["defines"])), tuple(first["includes"]))
    test = Source(first["file"], first["text"])
    return Output(test, reading, tuple(counts), last["ended"], last["seconds"], last["machine"], last["processors"])
