"""Finds the text of a test that a compiler's line and column stand for."""

from __future__ import annotations

import os.path
import re
from collections.abc import Iterable
from functools import cache, lru_cache

from axiomatic.compiled.lift.steps import Step
from axiomatic.compiled.read.listing import Position
from axiomatic.program.code import Load, Store, Update
from axiomatic.program.program import Program
from axiomatic.source import Source, Span


class Places:
    """Where it can, it gives an instruction the span that our own compilation gives its event."""

    def __init__(self, program: Program, sources: Iterable[Source]) -> None:
        self._sources = {os.path.abspath(source.name): source for source in sources}
        self._known: dict[tuple[str, int], dict[tuple[Span, type], None]] = {}
        for thread in (*program.threads, *(routine.code for routine in program.routines)):
            for step in thread:
                if (span := getattr(step, "span", None)) and span.source.name:
                    self._sources[name := os.path.abspath(span.source.name)] = span.source
                    for line in range(span.line, span.line + span.text.count("\n") + 1):
                        self._known.setdefault((name, line), {})[span, type(step)] = None
        self._name = cache(self._name_of)

    def _name_of(self, file: str) -> str | None:
        """Clang leaves out what a path shares with the working directory."""
        names = [os.path.abspath(file), *(name for name in self._sources if name.endswith(f"/{file}"))]
        return next((name for name in names if name in self._sources), None)

    def locate(self, position: Position, step: Step | None) -> Span | None:
        if not (name := self._name(position.file)):
            return None
        source = self._sources[name]
        if position.line > len(starts := _line_starts(source)):
            return None
        start = starts[position.line - 1]
        line = source.text[start:].partition("\n")[0]
        at = start + min(max(position.column - 1, 0), len(line))
        first = max(line.rfind(mark, 0, at - start) for mark in ";{}") + 1
        last = re.compile("[;{}]|$").search(line, at - start)
        statement = line[first : last.start() if last else None]
        first += start + len(statement) - len(statement.lstrip())
        whole = Span(source, first, first + len(statement.strip())) if statement.strip() else Span(source, at, at + 1)
        near = [
            (span, kind)
            for span, kind in self._known.get((name, position.line), ())
            if span.start < whole.end and whole.start < span.end
        ]

        def distance(each: tuple[Span, type]) -> tuple[bool, int, int]:
            span, kind = each
            alike = isinstance(step, kind) or (kind in (Load, Store, Update) and Update in (kind, type(step)))
            return not alike, max(span.start - at, at - span.end + 1, 0), span.end - span.start

        return min(near, key=distance)[0] if near else whole


@lru_cache(maxsize=16)
def _line_starts(source: Source) -> list[int]:
    return [0, *(found.end() for found in re.finditer("\n", source.text))]
