"""Turns findings into what CI systems read: JUnit XML, SARIF 2.1.0 and GitHub's annotations."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from axiomatic import Finding, Note, __version__
from axiomatic.report.safety import as_json, for_markup
from axiomatic.report.safety import for_log as for_log
from axiomatic.report.safety import printable as printable

FORMATS = ("junit", "sarif", "github")
_UNDECIDED = ("error", "unsupported", "timeout", "bounded")  # JUnit's errors; any other rule is a failure


class Case(NamedTuple):
    """One test. It has passed if it has no findings."""

    file: str
    name: str
    findings: tuple[Finding, ...] = ()
    seconds: float = 0.0
    output: str = ""
    warnings: tuple[Finding, ...] = ()  # which do not fail it


class Rule(NamedTuple):
    summary: str  # one sentence
    advice: str  # what to do about it


def render(form: str, cases: Iterable[Case], rules: Mapping[str, Rule]) -> Iterator[str]:
    """The report in one of FORMATS, in pieces that each end a line."""
    return _junit(cases) if form == "junit" else _sarif(cases, rules) if form == "sarif" else _github(cases)


def _junit(cases: Iterable[Case]) -> Iterator[str]:
    from tempfile import SpooledTemporaryFile
    from xml.etree.ElementTree import Element, SubElement, tostring

    counts, seconds = {"tests": 0, "failures": 0, "errors": 0}, 0.0
    # The totals come first, so the cases wait in a file.
    with SpooledTemporaryFile(1 << 20, "w+", encoding="ascii") as body:
        for case in cases:
            file = printable(case.file)
            element = Element("testcase", classname=file, name=printable(case.name), file=file)
            element.set("time", f"{case.seconds:.4f}")
            if case.findings:
                first = case.findings[0]
                kind = "error" if all(finding.rule in _UNDECIDED for finding in case.findings) else "failure"
                child = SubElement(element, kind, type=first.rule, message=printable(first.message.partition("\n")[0]))
                child.text = printable("\n".join(map(_in_full, case.findings)))
                counts[f"{kind}s"] += 1
            if case.output:
                SubElement(element, "system-out").text = printable(case.output)
            if case.warnings:
                lines = (f"{each.file}:{each.line}: warning: {each.message} [{each.rule}]" for each in case.warnings)
                SubElement(element, "system-err").text = printable("\n".join(lines))
            counts["tests"] += 1
            seconds += case.seconds
            body.write(f"    {for_markup(tostring(element).decode())}\n")
        totals = " ".join(f'{name}="{count}"' for name, count in counts.items()) + f' time="{seconds:.4f}"'
        yield f'<?xml version="1.0" encoding="UTF-8"?>\n<testsuites name="axiomatic" {totals}>\n'
        yield f'  <testsuite name="axiomatic" {totals} skipped="0">\n'
        body.seek(0)
        yield from body
    yield "  </testsuite>\n</testsuites>\n"


def _in_full(finding: Finding) -> str:
    places: list[Finding | Note] = [finding, *(note for note in finding.related if note.message not in finding.message)]
    return "\n".join(f"{each.file}:{each.line}: {each.message}" for each in places)


def _sarif(cases: Iterable[Case], rules: Mapping[str, Rule]) -> Iterator[str]:
    yield '{"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [{"results": [\n'
    used: dict[str, int] = {}
    separator = " "
    for finding in (finding for case in cases for finding in case.findings + case.warnings):
        result = {
            "ruleId": finding.rule,
            "ruleIndex": used.setdefault(finding.rule, len(used)),
            "level": finding.level,
            "message": _message(finding.message),
            "locations": [_location(finding)],
        }
        if finding.related:
            result["relatedLocations"] = [
                {"id": number, **_location(note), "message": _message(note.message)}
                for number, note in enumerate(finding.related, 1)
            ]
        yield f"{separator} {as_json(result)}\n"
        separator = ","
    described = [_descriptor(name, rules.get(name) or Rule(name, "See the message.")) for name in used]
    tool = {"driver": {"name": "axiomatic", "version": __version__, "rules": described}}
    yield f'], "columnKind": "unicodeCodePoints", "tool": {as_json(tool)}}}]}}\n'


def _descriptor(name: str, rule: Rule) -> dict[str, object]:
    return {
        "id": name,
        "shortDescription": _message(rule.summary),
        "fullDescription": _message(f"{rule.summary} {rule.advice}"),
        "help": _message(rule.advice),
    }


def _message(text: str) -> dict[str, str]:
    # SARIF reads `[text](target)` as a link, and `{0}` as a placeholder.
    text = re.sub(r"\[([^\[\]]*)\](?=\()", r"\\[\1\\]", printable(text))
    return {"text": text.replace("{", "{{").replace("}", "}}")}


def _location(place: Finding | Note) -> dict[str, object]:
    from pathlib import Path
    from urllib.parse import quote

    path = Path(_in_checkout(place.file))
    uri = path.as_uri() if path.is_absolute() else quote(os.fsencode(path.as_posix()))
    region = {"startLine": place.line, "startColumn": place.column}
    return {"physicalLocation": {"artifactLocation": {"uri": uri}, "region": region}}


def _in_checkout(file: str) -> str:
    """CI matches a finding to a file by its path from the top of the checkout."""
    top = os.path.join(os.getcwd(), "")
    return os.path.normpath(file).removeprefix(top)


def _github(cases: Iterable[Case]) -> Iterator[str]:
    for case in cases:
        for finding in case.findings + case.warnings:
            level = "notice" if finding.level == "note" else finding.level
            yield _annotation(level, finding, f"{case.name}: {finding.rule}")
            others = {(note.file, note.line): note for note in finding.related}
            others.pop((finding.file, finding.line), None)
            yield from (_annotation("notice", note, f"{case.name}: {finding.rule}") for note in others.values())


def _escaper(characters: str) -> Callable[[str], str]:
    table = {ord(each): f"%{ord(each):02X}" for each in characters}
    return lambda text: for_log(text.translate(table))


_data, _property = _escaper("%\r\n"), _escaper("%\r\n:,")


def _annotation(level: str, place: Finding | Note, title: str) -> str:
    where = f"file={_property(_in_checkout(place.file))},line={place.line},col={place.column}"
    return f"::{level} {where},title={_property(title)}::{_data(place.message)}\n"
