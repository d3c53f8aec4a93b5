"""Turns comparisons into the words of a table, which every format then lays out in its own way."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from axiomatic import Comparison, Result, StateGroup, catalogue
from axiomatic.program.program import state_text
from axiomatic.report.safety import for_log
from axiomatic.source import names_a_program

_MOST_NOTES = 20


@dataclass(frozen=True, slots=True)
class Cell:
    word: str = ""  # the observation, or why there is none; empty where the model was not tried
    remarks: tuple[str, ...] = ()
    detail: str = ""  # at more length, where there is room

    def __str__(self) -> str:
        return f"{self.word} ({', '.join(self.remarks)})" if self.remarks else self.word


@dataclass(frozen=True, slots=True)
class States:
    heading: str
    lines: tuple[str, ...]  # those of a difference start with + or -


@dataclass(frozen=True, slots=True)
class Row:
    label: str  # the test's name, or its file where that is needed to tell it from another
    test: str
    file: str
    condition: str
    cells: tuple[Cell, ...]
    states: tuple[States, ...]
    differs: bool


@dataclass(frozen=True, slots=True)
class Table:
    models: tuple[str, ...]
    rows: tuple[Row, ...]
    notes: tuple[str, ...]


def tabulate(comparisons: Sequence[Comparison], asked: Sequence[str], only_differences: bool = False) -> Table:
    """`asked` are the columns. Without any, they are the models that the tests ran under."""
    models = list(asked) or _columns(comparisons)
    models += {result.compiler: 0 for each in comparisons for result in each.results if result.compiler}
    shown = [each for each in comparisons if not only_differences or each.differs]
    names = Counter(each.test for each in shown)
    rows = tuple(_row(each, models, names[each.test] == 1) for each in shown)
    notes = _reasons(comparisons)
    if only_differences:
        notes.append(f"The models differ on {len(shown)} of {_count(len(comparisons), 'test')}.")
    return Table(tuple(map(one_line, models)), rows, tuple(map(one_line, notes)))


def one_line(text: str) -> str:
    return for_log(text.replace("\t", " ").replace("\n", " "))


def _columns(comparisons: Iterable[Comparison]) -> list[str]:
    used = {result.column for each in comparisons for result in each.results}
    return [entry.name for entry in catalogue() if entry.name in used] or ["result"]


def _row(comparison: Comparison, models: Sequence[str], unique: bool) -> Row:
    results = {result.column: result for result in comparison.results}
    found = [results.get(model) or results.get(None) for model in models]
    return Row(
        one_line(comparison.test if comparison.test and unique else comparison.file),
        one_line(comparison.test or ""),
        one_line(comparison.file),
        one_line(next((result.condition for result in comparison.decided), "")),
        tuple(_cell(result) if result else Cell() for result in found),
        tuple(map(_states, comparison.state_groups())),
        comparison.differs,
    )


def _cell(result: Result) -> Cell:
    if result.problem:
        return Cell(result.status, (), for_log(result.problem.text))
    remarks = [*result.flags, *dict.fromkeys(failure.rule for failure in result.failures + result.warnings)]
    remarks += ["deadlock"] * result.deadlock + ["bounded"] * result.bounded + ["failed"] * (result.passed is False)
    if result.compiled and result.compiled.exceeds:
        remarks.append(f"beyond {result.compiled.source_model}")
    details = dict.fromkeys(
        f"{'line ' if each.file == result.file else f'{each.file}:'}{each.line}: {each.message}"
        for each in result.breaches + result.failures + result.warnings
    )
    return Cell(_word(result), tuple(map(one_line, remarks)), for_log("\n".join(details)))


def _word(result: Result) -> str:
    if result.quantifier or not names_a_program(result.file):
        return result.observation or ""
    return "unsafe" if result.failures or "data-race" in result.flags or result.passed is False else "safe"


def _states(group: StateGroup) -> States:
    who, one = ", ".join(group.models), len(group.models) == 1
    if group.base is None:
        heading = f"{who} {'reaches' if one else 'reach'} {_count(len(group.added), 'state')}"
        return States(one_line(heading), tuple(map(_state, group.added)))
    heading = f"{who} {'adds' if one else 'add'} {_count(len(group.added), 'state')} to {group.base}"
    if group.missing:
        heading += f", and {'lacks' if one else 'lack'} {len(group.missing)}"
    lines = [f"+ {_state(state)}" for state in group.added] + [f"- {_state(state)}" for state in group.missing]
    return States(one_line(heading), tuple(lines))


def _state(state: Mapping[str, int | str]) -> str:
    return one_line(state_text(state)) or "(nothing is observed)"


def _reasons(comparisons: Iterable[Comparison]) -> list[str]:
    """Why cells are unsupported, each reason once."""
    reasons = dict.fromkeys(
        result.problem.finding.message.partition("\n")[0]
        for each in comparisons
        for result in each.results
        if result.problem and result.status == "unsupported"
    )
    notes = [f"unsupported: {reason}" for reason in reasons]
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"unsupported: {len(notes) - _MOST_NOTES} more; --format json gives every reason"]
    return notes


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"
