"""What can go wrong with one input. Each kind is a `status` of the JSON output."""

from __future__ import annotations

from axiomatic.source import Span

_EXCERPT = 160


class AxiomaticError(Exception):
    """A problem to report to the user, with the place that caused it where there is one."""

    status = "error"

    def __init__(self, message: str, span: Span | None = None, hint: str | None = None) -> None:
        super().__init__(message, span, hint)
        self.message, self.span, self.hint = message, span, hint

    def __str__(self) -> str:
        lines = [self.message]
        if self.span:
            skip = max(0, self.span.column - _EXCERPT // 2)
            text = self.span.whole_line[skip : skip + _EXCERPT]
            indent = len(text[: self.span.column - 1 - skip].expandtabs(4))
            lines = [f"{self.span}: {self.message}", f"    {text.expandtabs(4)}", f"    {' ' * indent}^"]
        return "\n  ".join(["\n".join(lines), *self.remarks])

    @property
    def remarks(self) -> list[str]:
        """The lines that follow the message: the chain of includes, and the hint."""
        lines, at = [], self.span
        while at and (at := at.source.included_from):
            lines.append(f"included from {at.source.name}:{at.line}")
        return [*lines, self.hint] if self.hint else lines


class InputError(AxiomaticError):
    """The input is malformed, or past a stated limit."""


class Unsupported(AxiomaticError):
    """The input is well formed, but has no meaning that we can model."""

    status = "unsupported"


class Timeout(AxiomaticError):
    """The time limit ran out."""

    status = "timeout"
    established: tuple[str, ...] = ()  # what was known by then, in words
    partial: object = None  # from a check, the Verdict so far: what it has found is real, and it counts as bounded


class OutOfMemory(MemoryError, AxiomaticError):
    """The test needs more memory than there is."""

    def __init__(self, message: str = "out of memory", span: Span | None = None, hint: str | None = None) -> None:
        AxiomaticError.__init__(self, message, span, hint)


class TooDeep(InputError, RecursionError):
    """The test needs more of Python's stack than there is."""

    def __init__(
        self,
        message: str = "the input is too large or nested too deeply",
        span: Span | None = None,
        hint: str | None = None,
    ) -> None:
        super().__init__(message, span, hint)
