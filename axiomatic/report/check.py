"""Turns the results of `check` into text, cases for CI, and a summary line."""

from __future__ import annotations

from collections import Counter
from textwrap import indent

from click import style

from axiomatic import Finding, Note, Result
from axiomatic.program.program import state_text
from axiomatic.report.ci import Case, for_log

RULES = {
    "outcome": "The final condition is not as reachable as the test expects.",
    "data-race": "The test has a data race that it does not expect, or lacks one that it does.",
    "deadlock": "No execution finishes, or one does where a deadlock is expected.",
    "flag": "The model does not raise a flag that the test expects.",
    "assertion": "An assertion can fail.",
    "fault": "A null-pointer or out-of-bounds access is reachable.",
    "hang": "A loop can wait for ever.",
    "bounded": "The verdict holds only up to the loop bound.",
    "timeout": "The time limit ran out.",
    "unsupported": "The test has no meaning that can be modelled.",
    "error": "The input cannot be read.",
}
_MARKS = {"passed": ("PASS", "green"), "failed": ("FAIL", "red"), "undecided": ("OPEN", "yellow")}
_REACH = {"Never": "is unreachable", "Sometimes": "is reachable", "Always": "always holds"}
_MARGIN = " " * 5
_LONGEST_CONDITION = 200


def standing(result: Result) -> str:
    """The part of the summary that counts it."""
    if result.exit_status:
        return {1: "failed", 2: "refused", 3: "undecided"}[result.exit_status]
    return "passed" if result.passed else "with no expectation"


def summary(counts: Counter[str], seconds: float) -> str:
    order = ("passed", "failed", "undecided", "refused", "with no expectation")
    parts = ", ".join(f"{counts[each]} {each}" for each in order if counts[each])
    return f"{counts.total()} test{'s' * (counts.total() != 1)} in {seconds:.2f} s{': ' * bool(parts)}{parts}"


def as_text(result: Result) -> str:
    """For a result that has a verdict."""
    mark, colour = _MARKS.get(standing(result), ("  - ", None))
    lines = [f"{each.file}:{each.line}: {each.message}" for each in result.breaches]
    if result.quantifier and not result.deadlock and all(each.rule != "outcome" for each in result.breaches):
        condition = result.condition
        shown = condition if len(condition) <= _LONGEST_CONDITION else f"{condition[:_LONGEST_CONDITION]} ..."
        lines.insert(0, f"({shown}) {_REACH[result.observation or '']}")
    reported = {(each.file, each.line, each.rule) for each in result.breaches}
    for each in result.failures:
        if (each.file, each.line, each.rule) not in reported:
            lines.append(f"{each.file}:{each.line}: {each.message}, as expected")
    if result.bounded:
        lines += [f"{loop.file}:{loop.line}: {loop.message}" for loop in result.cut]
    if result.explanation:
        lines.append(result.explanation)
    if result.states is not None:
        lines.append(f"{len(result.states)} final state{'s' * (len(result.states) != 1)}:")
        lines += [f"  {state_text(state)}" for state in result.states]
    heading = for_log(f"{result.file}: {result.test}: {_verdict(result)}")
    details = indent(for_log("".join(f"\n{line}" for line in lines)), _MARGIN)
    return f"{style(mark, fg=colour, bold=True)} {heading}{details}"


def _verdict(result: Result) -> str:
    word = result.observation
    if result.deadlock:
        word = "no execution finishes" if result.bounded or result.failures else "DEADLOCK"
    elif not result.quantifier:
        word = "can fail" if result.failures else "nothing fails"
    text = f"{word} under {result.model}"
    if result.bounded:
        text += ", up to the loop bound"
    if result.flags:
        text += f", flagged {', '.join(result.flags)}"
    if result.passed and result.quantifier and result.expected != word:
        text += f" (the test says {result.expected})"
    return text


def as_case(result: Result) -> Case:
    name = f"{result.test} under {result.model}" if result.test else result.file
    if result.problem:
        return Case(result.file, name, (result.problem.finding,), result.seconds)
    findings = [each._replace(message=f"{name}: {each.message}") for each in result.breaches]
    if findings and result.explanation:
        findings[0] = findings[0]._replace(message=f"{findings[0].message}\n{result.explanation}")
    if result.remarks:
        first, blamed = findings[0], result.remarks[0]
        related = result.remarks
        if (first.file, first.line) not in [(note.file, note.line) for note in related]:
            related += (Note(first.file, first.line, result.breaches[0].message, first.column),)
        findings[0] = first._replace(file=blamed.file, line=blamed.line, column=blamed.column, related=related)
    for loop in result.cut if result.bounded else ():
        message = f"{name}: undecided: {loop.message}"
        findings.append(Finding(loop.file, loop.line, "bounded", message, column=loop.column, level="warning"))
    return Case(result.file, name, tuple(findings), result.seconds, _verdict(result))
