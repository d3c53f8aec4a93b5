"""Turns the results of `check` into text, cases for CI, and a summary line."""

from __future__ import annotations

from collections import Counter
from textwrap import indent

from click import style

from axiomatic import Finding, Note, Result
from axiomatic.program.program import state_text
from axiomatic.report.ci import Case, Rule
from axiomatic.report.compiled import departure_lines
from axiomatic.report.safety import for_log
from axiomatic.source import names_a_program

_EXPLAIN = "Run 'axiomatic explain' on the file to see the execution"
RULES = {
    "outcome": Rule(
        "The final condition is not as reachable as the test expects.",
        f"{_EXPLAIN}, and 'axiomatic fix' for the barriers that would forbid it.",
    ),
    "data-race": Rule(
        "The test has a data race that it does not expect, or lacks one that it does.",
        f"{_EXPLAIN}. Order the two accesses, by a lock or by a release and an acquire, or make both atomic.",
    ),
    "deadlock": Rule(
        "No execution finishes, or one does where a deadlock is expected.",
        "Look for a lock that is taken twice, and for a filter or an assumption that nothing passes.",
    ),
    "flag": Rule(
        "The model flags a misuse, such as an unmatched unlock, or does not raise a flag that the test expects.",
        f"{_EXPLAIN}. If it is meant, say so in a comment 'Result: Flag NAME'.",
    ),
    "assertion": Rule("An assertion can fail.", f"{_EXPLAIN}, and 'axiomatic fix' if a barrier is missing."),
    "fault": Rule(
        "Memory can be accessed through a null pointer, out of bounds, after its life or before it is written.",
        f"{_EXPLAIN}. See that the object is published after it is written, and freed after its last use.",
    ),
    "hang": Rule("A loop, a lock or a grace period can wait for ever.", f"{_EXPLAIN}, and what each thread waits for."),
    "vacuous": Rule(
        "The result does not rest on ordering at all, so the test checks nothing.",
        "Look for a misspelt name, a wrong value in the condition or the filter, or a thread that never runs.",
    ),
    "unpredictable": Rule(
        "The result rests on something that the architecture leaves open.",
        "Real processors may differ from the model here. Change the code so that it does not depend on this.",
    ),
    "assumption": Rule(
        "The result rests on a guess about the build, or about the layout of memory.",
        "Give the -I and -D options of the real build, or change the code so that it does not depend on the guess.",
    ),
    "no-expectation": Rule(
        "The test expects nothing, so it cannot fail.", "Give it a comment such as 'Result: Never', or use --expect."
    ),
    "bounded": Rule("The verdict holds only up to the loop bound.", "Raise --unroll, or give the loop a fixed count."),
    "timeout": Rule("The time limit ran out.", "Raise --timeout, or check fewer threads or operations."),
    "unsupported": Rule(
        "The test has no meaning that can be modelled.", "Choose another model, or avoid what the message names."
    ),
    "error": Rule("The input cannot be read.", "Correct the file at the line that the message names."),
}
_FOUND = {
    "data-race": "a data race",
    "assertion": "a failed assertion",
    "fault": "a bad memory access",
    "hang": "a hang",
}
_MARKS = {"passed": ("PASS", "green"), "failed": ("FAIL", "red"), "undecided": ("OPEN", "yellow")}
_REACH = {"Never": "is unreachable", "Sometimes": "is reachable", "Always": "always holds"}
_ENGINES = {"z3": " (by Z3)", "explorer": " (by the explorer)"}
_MARGIN = " " * 5
_LONGEST_CONDITION = 200


def standing(result: Result) -> str:
    """The part of the summary that counts it."""
    if result.exit_status:
        return {1: "failed", 2: "refused", 3: "undecided"}[result.exit_status]
    return "passed" if result.passed else "with no expectation"


def summary(counts: Counter[str], seconds: float, warned: int = 0) -> str:
    order = ("passed", "failed", "undecided", "refused", "with no expectation")
    parts = ", ".join(f"{counts[each]} {each}" for each in order if counts[each])
    parts += f"; {warned} with warnings" * bool(warned)
    return f"{counts.total()} test{'s' * (counts.total() != 1)} in {seconds:.2f} s{': ' * bool(parts)}{parts}"


def as_text(result: Result) -> str:
    """For a result that has a verdict, or is known to fail."""
    mark, colour = _MARKS.get(standing(result), ("  - ", None))
    lines = [f"{each.file}:{each.line}: {each.message}" for each in result.breaches]
    if (
        result.quantifier
        and result.observation
        and not result.deadlock
        and all(each.rule != "outcome" for each in result.breaches)
    ):
        condition = result.condition
        shown = condition if len(condition) <= _LONGEST_CONDITION else f"{condition[:_LONGEST_CONDITION]} ..."
        lines.insert(0, f"({shown}) {_REACH[result.observation]}")
    reported = {(each.file, each.line, each.rule) for each in result.breaches}
    for each in result.failures:
        if (each.file, each.line, each.rule) not in reported:
            lines.append(f"{each.file}:{each.line}: {each.message}, as expected")
    lines += [f"{each.file}:{each.line}: warning: {each.message} [{each.rule}]" for each in mere_warnings(result)]
    if result.bounded:
        lines += [f"{loop.file}:{loop.line}: {loop.message}" for loop in result.cut]
    if result.compiled:
        lines += departure_lines(result.compiled)
    if result.explanation:
        lines.append(result.explanation)
    if not result.exhaustive:
        lines.append("The search ended here, so there may be other failures.")
    if result.states is not None:
        lines.append(f"{len(result.states)} final state{'s' * (len(result.states) != 1)}:")
        lines += [f"  {state_text(state)}" for state in result.states]
    name = result.file if names_a_program(result.file) else f"{result.file}: {result.test}"
    engine = _ENGINES.get(result.engine or "", "") if names_a_program(result.file) else ""
    heading = for_log(f"{name}: {_verdict(result)}{engine}".replace("\n", "\ufffd"))
    details = indent(for_log("".join(f"\n{line}" for line in lines)), _MARGIN)
    return f"{style(mark, fg=colour, bold=True)} {heading}{details}"


def mere_warnings(result: Result) -> list[Finding]:
    """Those that --strict has not made breaches."""
    return [each for each in result.warnings if each._replace(level="error") not in result.breaches]


def _verdict(result: Result) -> str:
    if result.problem:
        return f"fails under {result.model}, as was found before the time ran out"
    kinds = {*result.flags, *(each.rule for each in result.failures)}
    found, flags = [words for kind, words in _FOUND.items() if kind in kinds], list(result.flags)
    word = result.observation
    if not result.quantifier and found:
        word, found, flags = f"found {_listed(found, 'and')}", [], [flag for flag in flags if flag not in _FOUND]
    elif result.deadlock:
        certain = not (result.bounded or result.failures or names_a_program(result.file))
        word = "DEADLOCK" if certain else "no execution finishes"
    elif not result.quantifier and result.passed is False:
        word = "found a misuse" if result.flags and result.breaches[0].rule == "flag" else "not the expected result"
    elif not result.quantifier:
        absent = [words[2:] for kind, words in _FOUND.items() if kind != "data-race" or result.finds_races]
        word = f"no {_listed(absent, 'or')} in any execution"
    text = f"{word} under {result.model}"
    if result.bounded and (result.quantifier or not result.breaches):
        text += ", up to the loop bound"
    if found := [each for each in found if each != _FOUND["data-race"]]:
        text += f", with {_listed(found, 'and')}"
    if flags:
        text += f", flagged {', '.join(flags)}"
    if result.passed and result.quantifier and result.expected != word:
        text += f" (the test says {result.expected})"
    return text


def _listed(words: list[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def as_case(result: Result) -> Case:
    name = f"{result.test} under {result.model}" if result.test else result.file
    if result.problem and not result.breaches:
        return Case(result.file, name, (result.problem.finding,), result.seconds)
    findings = [each._replace(message=f"{name}: {each.message}") for each in result.breaches]
    if findings and result.explanation:
        findings[0] = findings[0]._replace(message=f"{findings[0].message}\n{result.explanation}")
    if result.remarks:
        first, blamed = findings[0], result.remarks[0]
        named = {(note.file, note.line) for note in result.remarks}
        related = (*result.remarks, *(note for note in first.related if (note.file, note.line) not in named))
        if (first.file, first.line) not in [(note.file, note.line) for note in related]:
            related += (Note(first.file, first.line, result.breaches[0].message, first.column),)
        findings[0] = first._replace(file=blamed.file, line=blamed.line, column=blamed.column, related=related)
    for loop in result.cut if result.bounded else ():
        message = f"{name}: undecided: {loop.message}"
        findings.append(Finding(loop.file, loop.line, "bounded", message, column=loop.column, level="warning"))
    warnings = tuple(each._replace(message=f"{name}: {each.message}") for each in mere_warnings(result))
    return Case(result.file, name, tuple(findings), result.seconds, _verdict(result), warnings)
