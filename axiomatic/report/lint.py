"""Turns the findings of `lint` into text, JSON, and cases for CI."""

from __future__ import annotations

from click import style

from axiomatic import LINT_RULES, Finding, Lint, Note
from axiomatic.batch.results import TriedFinding
from axiomatic.report import check
from axiomatic.report.ci import Rule, printable

RULES = check.RULES | {name: Rule(rule.summary, f"To repair it, {rule.repair}.") for name, rule in LINT_RULES.items()}


def as_finding(lint: Lint) -> Finding:
    return Finding.at(lint.span, lint.rule, lint.message, tuple(Note.at(*each) for each in lint.related))


def with_repair(finding: Finding) -> Finding:
    return finding._replace(message=f"{finding.message}\nTo repair it, {LINT_RULES[finding.rule].repair}.")


def as_text(finding: Finding) -> str:
    place, message = printable(f"{finding.file}:{finding.line}:"), printable(finding.message)
    return (
        f"{place} {style(finding.rule, fg='red', bold=True)}: {message}\n    repair: {LINT_RULES[finding.rule].repair}"
    )


def as_json(finding: Finding) -> dict[str, object]:
    return {
        "file": finding.file,
        "line": finding.line,
        "rule": finding.rule,
        "message": finding.message,
        "repair": LINT_RULES[finding.rule].repair,
    } | ({"broken": finding.broken} if isinstance(finding, TriedFinding) else {})
