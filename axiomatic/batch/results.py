"""What a batch hands back for each test: plain records that are cheap to send between processes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from axiomatic.errors import AxiomaticError, OutOfMemory, TooDeep
from axiomatic.source import Span

if TYPE_CHECKING:
    from axiomatic.analyses.compiled import Departure


class Note(NamedTuple):
    """A remark on one place in a file."""

    file: str
    line: int
    message: str
    column: int = 1

    @staticmethod
    def at(span: Span, message: str) -> Note:
        return Note(span.source.name, span.line, message, span.column)


class Finding(NamedTuple):
    """Something that CI should show on a line."""

    file: str
    line: int
    rule: str
    message: str
    related: tuple[Note, ...] = ()
    column: int = 1
    level: Literal["error", "warning", "note"] = "error"

    @staticmethod
    def at(span: Span, rule: str, message: str, related: tuple[Note, ...] = ()) -> Finding:
        return Finding(span.source.name, span.line, rule, message, related, span.column)


class TriedFinding(Finding):
    """One of `lint --compiler`. `broken`, whether that compiler's code does what it warns of, is not in the tuple."""

    broken: bool

    @staticmethod
    def of(finding: Finding, broken: bool | None) -> Finding:
        if broken is None:
            return finding
        tried = TriedFinding(*finding)
        tried.broken = broken
        return tried


class Problem(NamedTuple):
    """Why a file has no verdict."""

    status: str  # "error", "unsupported" or "timeout"
    text: str  # for a person: the place, the cause, the source line and a hint
    finding: Finding

    @staticmethod
    def of(error: BaseException, file: str) -> Problem:
        """Any exception, so that a bug of ours costs one result too."""
        if not isinstance(error, AxiomaticError):
            bug = AxiomaticError(f"internal error ({type(error).__name__}: {error}); please report this test")
            error = (
                OutOfMemory()
                if isinstance(error, MemoryError)
                else TooDeep()
                if isinstance(error, RecursionError)
                else bug
            )
        message = "\n".join([error.message, *error.remarks])
        if error.span:
            return Problem(error.status, str(error), Finding.at(error.span, error.status, message))
        text = str(error) if error.message.startswith(f"{file}:") else f"{file}: {error}"
        return Problem(error.status, text, Finding(file, 1, error.status, message))

    @property
    def exit_status(self) -> int:
        return 3 if self.status == "timeout" else 2


@dataclass(frozen=True, slots=True)
class Result:
    """One test under one model."""

    file: str
    test: str | None = None
    model: str | None = None
    problem: Problem | None = None  # if there is one there is no verdict, though a breach may be known
    quantifier: str | None = None
    condition: str = ""
    observation: str | None = None
    flags: tuple[str, ...] = ()
    deadlock: bool = False
    bounded: bool = False
    expected: str | None = None  # as a `Result:` comment would put it
    passed: bool | None = None
    breaches: tuple[Finding, ...] = ()  # why it did not pass
    failures: tuple[Finding, ...] = ()  # reachable assertions, faults and hangs, expected or not
    cut: tuple[Note, ...] = ()  # the loops that the bound cut off
    explanation: str | None = None  # of the first breach, in a few sentences
    remarks: tuple[Note, ...] = ()  # the lines that those speak of, the one most to blame first
    states: tuple[Mapping[str, int | str], ...] | None = None
    counts: tuple[int, int] | None = None
    seconds: float = 0.0
    warnings: tuple[Finding, ...] = ()  # the reasons to distrust the verdict
    finds_races: bool = False  # the model defines data races
    exhaustive: bool = True  # False where it is known to fail, and the search for other failures was given up
    compiler: str | None = None  # the command whose code was decided
    compiled: Departure | None = None  # how that code stands to its source
    engine: str | None = None  # what decided it: "z3" or "explorer"

    @property
    def column(self) -> str | None:
        """What it is called in a comparison."""
        return self.compiler or self.model

    @property
    def status(self) -> str:
        return self.problem.status if self.problem else "ok"

    @property
    def exit_status(self) -> int:
        if self.passed is False:  # even where the time ran out before the rest was known
            return 1
        return self.problem.exit_status if self.problem else 3 if self.bounded or not self.exhaustive else 0

    def as_json(self) -> dict[str, object]:
        decided = self.problem is None
        found: dict[str, object] = {
            "file": self.file,
            "test": self.test,
            "model": self.model,
            "status": self.status,
            "observation": self.observation,
            "flags": list(self.flags),
            "deadlock": self.deadlock if decided else None,
            "bounded": self.bounded if decided else None,
            "expected": self.expected and self.expected.removesuffix(" DATARACE"),
            "passed": self.passed,
            "engine": self.engine,
        }
        if self.expected and self.expected.endswith("DATARACE"):
            found["expected_race"] = True
        if self.problem:
            found["error"] = self.problem.text
        for key, findings in (("reasons", self.breaches), ("failures", self.failures), ("warnings", self.warnings)):
            if findings or key != "reasons":
                found[key] = [{"file": f.file, "line": f.line, "rule": f.rule, "message": f.message} for f in findings]
        if not self.exhaustive:
            found["exhaustive"] = False
        if self.compiler:
            found |= {"compiler": self.compiler, "compiled": self.compiled and self.compiled.as_json()}
        if self.cut:
            found["loops"] = [{"file": loop.file, "line": loop.line} for loop in self.cut]
        if self.explanation:
            found["explanation"] = self.explanation
        if self.states is not None:
            found["states"] = list(self.states)
        found["seconds"] = round(self.seconds, 4)
        return found


def worst(*statuses: int) -> int:
    """The exit status of a whole run: 2 comes first, then 1, then 3."""
    return next((status for status in (2, 1, 3) if status in statuses), 0)
