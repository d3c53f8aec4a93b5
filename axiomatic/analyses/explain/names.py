"""Gives the threads and the files of a test names that are short enough to repeat in every sentence."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import PurePath

from axiomatic.program.events import Unrolled
from axiomatic.source import Span

_SPAWNED = re.compile(r"(?P<function>[^@]+)@(?P<place>.*:(?P<line>\d+))(?:#(?P<turn>\d+))?")


def listed(parts: Sequence[str], word: str = "and") -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} {word} {parts[-1]}"


def _file_labels(names: Iterable[str]) -> dict[str, str]:
    """The fewest last parts of each path that tell it from the others."""
    paths = {name: PurePath(name).parts for name in names}

    def label(own: tuple[str, ...]) -> str:
        apart = (n for n in range(1, len(own)) if all(it == own or it[-n:] != own[-n:] for it in paths.values()))
        return str(PurePath(*own[-next(apart, len(own)) :]))

    return {name: label(parts) for name, parts in paths.items()}


class Names:
    def __init__(self, unrolled: Unrolled) -> None:
        program = unrolled.program
        spans = [*(event.span for event in unrolled.events), *(hazard.span for hazard in unrolled.hazards)]
        sources = {span.source for span in spans if span}
        several = any(source.included_from for source in sources)
        self._files = _file_labels({source.name for source in sources}) if several else {}
        self.threads = {number: program.thread_name(number) for number in range(len(program.threads))}
        self._spawned = {number: found for number, name in self.threads.items() if (found := _SPAWNED.fullmatch(name))}
        self._starts = Counter((found["function"], found["place"]) for found in self._spawned.values())

    def thread(self, number: int | None) -> str:
        """Its function, with the line that starts it and a count only where those tell it from another."""
        if number is None or (found := self._spawned.get(number)) is None:
            return "" if number is None else self.threads[number]
        function, place = found["function"], found["place"]
        others = [each for name, each in self._starts if name == function and each != place]
        clash = any(each.endswith(f":{found['line']}") for each in others)
        where = f"@{place if clash else found['line']}" * bool(others)
        return f"{function}{where}" + f"#{found['turn'] or 1}" * (self._starts[function, place] > 1)

    def origins(self) -> list[str]:
        """A sentence for each place that starts threads."""
        groups: dict[str, list[str]] = {}
        for number, found in self._spawned.items():
            groups.setdefault(found["place"], []).append(self.thread(number))
        return [
            f"{listed(names) if len(names) < 4 else f'{names[0]} to {names[-1]}'} "
            f"{'is' if len(names) == 1 else 'are'} started at {place}."
            for place, names in groups.items()
        ]

    def line(self, span: Span) -> str:
        """Such as "line 9"; or "lock.h:9", in a test of several files."""
        if not self._files:
            return f"line {span.line}"
        return f"{self._files.get(span.source.name) or PurePath(span.source.name).name}:{span.line}"

    def on(self, span: Span) -> str:
        return f"{'at' if self._files else 'on'} {self.line(span)}"
