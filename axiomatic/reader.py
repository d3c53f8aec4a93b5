"""Turns the text of a litmus test in any language, or of a whole C program, into a `Test`."""

from __future__ import annotations

from axiomatic.litmus.frame import read_frame
from axiomatic.litmus.test import Reading, Test
from axiomatic.source import Source, names_a_program

_AS_WRITTEN = Reading()


def parse(source: Source, reading: Reading = _AS_WRITTEN) -> Test:
    """Raises InputError for a malformed test, and Unsupported for one that we cannot model."""
    if names_a_program(source.name):
        from axiomatic.c import test as c

        return c.parse_program(source, reading)
    frame = read_frame(source)
    if frame.language == "C":
        from axiomatic.c import test as c

        return c.parse(frame, reading)
    from axiomatic.litmus import asm

    return asm.parse(frame)
