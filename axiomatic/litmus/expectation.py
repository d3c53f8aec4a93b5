"""Turns a test's `Result:` comments into expectations."""

from __future__ import annotations

import re
from dataclasses import dataclass

from axiomatic.errors import InputError
from axiomatic.files import MODELS
from axiomatic.hints import did_you_mean, slips
from axiomatic.litmus.test import Test
from axiomatic.source import Source, Span, names_a_program

DATA_RACE = "data-race"
_OUTCOMES = ("Never", "Sometimes", "Always", "Maybe", "DEADLOCK")
_FAILURES = ("Assertion", "Fault", "Hang")
_WORDS = (*_OUTCOMES, *_FAILURES, "DATARACE", "Flag")
_USAGE = f"a result is one of {', '.join(_OUTCOMES)}, with any of DATARACE, {', '.join(_FAILURES)} and Flag NAME"

_MODELS = r"(?:[ \t]*\((?P<models>[^()\n]{0,200})\))?"
_RESULT = re.compile(rf"Result{_MODELS}[ \t]*:(?P<rest>.*)")
_LEAD_IN = re.compile(r"[\s(/*#\"-]*")
_REMARK = re.compile(r"\*[)/]|[(;\"]|[.,](?=\s|$)|\s-|\s\*")
# One word and then a result, alone on a line: a heading that may have been meant as `Result:`.
_LOOKALIKE = re.compile(
    rf"\n[ \t(/*]*+(?P<word>[A-Za-z]{{4,8}}+){_MODELS}[ \t:=;]++"
    rf"(?i:(?:{'|'.join(_WORDS[:-1])}|Flag [\w.-]+)[ \t]*)++(?:\*[)/]|$)",
    re.MULTILINE,
)
_IN_OTHER_WORDS = (
    r"(?:expect\w{0,6}|result|outcome|verdict|observation)[ \t]*+[:=]?[ \t]*+"
    r"(?:never|sometimes|always)[ \t.]*+(?:\*[)/]|$)"
)
_PLAINLY = rf"(?:(?:{'|'.join(_WORDS[:-1])}|Flag \S+) )+"
_QUANTIFIER = re.compile(r"~\s*exists\b|exists\b|forall\b")


@dataclass(frozen=True, slots=True)
class Expectation:
    outcome: str | None = None  # "Never", "Sometimes", "Always", "Maybe" or "DEADLOCK"
    flags: tuple[str, ...] = ()  # those that must be raised
    failures: tuple[str, ...] = ()  # the kinds that must be reachable: "assertion", "fault", "hang"
    span: Span | None = None  # where the test states it
    lenient: bool = False  # stated for a language and applied to a machine, which need not show all that is allowed

    def __str__(self) -> str:
        flags = ["DATARACE" if flag == DATA_RACE else f"Flag {flag}" for flag in self.flags]
        return " ".join(filter(None, [self.outcome, *map(str.title, self.failures), *flags]))


def stated_results(source: Source) -> dict[str | None, Expectation]:
    """By model; the key of a plain `Result:` is None. A result that cannot be read is an InputError."""
    if names_a_program(source.name):
        return {model: each for model, each in _stated(source).items() if not _is_left_over(each)}
    _refuse_lookalikes(source)
    return _stated(source)


def _is_left_over(stated: Expectation) -> bool:
    """For a program, which has no condition: whether this must come from a litmus test that it was made from."""
    return stated.outcome not in (None, "DEADLOCK")


def _stated(source: Source) -> dict[str | None, Expectation]:
    program = names_a_program(source.name)
    headings: dict[str | None, Expectation] = {}
    in_passing: dict[str | None, Expectation] = {}
    for found in _RESULT.finditer(source.text):
        span = Span(source, *found.span())
        before = source.text[source.text.rfind("\n", 0, span.start) + 1 : span.start]
        words = _REMARK.split(found["rest"].replace(", DATARACE", " DATARACE"), maxsplit=1)[0].split()
        is_heading = _LEAD_IN.fullmatch(before) is not None
        # A C file may have prose such as "Result: always positive". To miss what it expects cannot make it pass.
        if program and not (is_heading and words and re.fullmatch(_PLAINLY, " ".join(words) + " ")):
            continue
        if not is_heading and (
            before[-1].isalnum() or before[-1] in "_`'" or not words or not _like_a_result(words[0])
        ):
            continue
        expectation = _read(words, span)
        for model in _models(found["models"], span):
            earlier = (headings if is_heading else in_passing).setdefault(model, expectation)
            if is_heading and earlier.span and str(earlier) != str(expectation):
                raise InputError(f"this result contradicts the one on line {earlier.span.line}", span)
    return in_passing | headings


def unread_result(source: Source) -> Span | None:
    """A comment that looks like an expectation and is none, such as `Expected: Never` with no `Result:` beside it."""
    if names_a_program(source.name):
        return next((each.span for each in _stated(source).values() if _is_left_over(each)), None)
    text = source.text.lower()
    if not ("never" in text or "sometimes" in text or "always" in text) or _RESULT.search(source.text):
        return None
    found = re.search(_IN_OTHER_WORDS, text, re.MULTILINE)
    return Span(source, *found.span()) if found else None


def condition_span(test: Test) -> Span:
    """The final condition's first word, or the start of a test that has none."""
    found = [*_QUANTIFIER.finditer(test.source.text)] if test.quantifier else []
    return Span(test.source, *found[-1].span()) if found else Span(test.source, 0, 0)


def _read(words: list[str], span: Span) -> Expectation:
    outcome, flags, failures, rest = None, [], [], iter(words)
    if not words:
        raise InputError("'Result:' states no result", span, _USAGE)
    for word in rest:
        if word in _OUTCOMES and outcome is None:
            outcome = word
        elif word in _FAILURES:
            failures.append(word.lower())
        elif word == "DATARACE":
            flags.append(DATA_RACE)
        elif word == "Flag" and (name := next(rest, None)):
            flags.append(name)
        else:
            hint = did_you_mean(word, _WORDS) or _USAGE
            raise InputError(f"'{word}' is not a result" + (" here" if word in _WORDS else ""), span, hint)
    return Expectation(outcome, tuple(flags), tuple(failures), span)


def _models(written: str | None, span: Span) -> list[str | None]:
    if written is None:
        return [None]
    names, known = [name.strip() for name in written.split(",")], sorted(file.stem for file in MODELS.glob("*.cat"))
    for name in names:
        if name not in known and not name.endswith(".cat"):
            hint = did_you_mean(name, known) or f"name a .cat file, or one of: {', '.join(known)}"
            raise InputError(f"there is no model '{name}'", span, hint)
    return [*names]


def _refuse_lookalikes(source: Source) -> None:
    for found in _LOOKALIKE.finditer("\n" + source.text):
        if not _RESULT.search(found[0]) and (found["word"] == "Result" or slips(found["word"], ["Result"])):
            span = Span(source, found.start("word") - 1, found.end() - 1)
            raise InputError("this looks like a misspelt 'Result:'", span, "write it as in 'Result: Never'")


def _like_a_result(word: str) -> bool:
    return word in _WORDS or bool(slips(word, _WORDS))
