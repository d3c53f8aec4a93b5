"""Turns a litmus file into its frame: all that is the same in every language, and the span of the threads."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from axiomatic.errors import InputError
from axiomatic.litmus.state import Ending, Entry, read_ending, read_initial
from axiomatic.litmus.tokens import comment_end
from axiomatic.source import Source, Span

_BLANK = re.compile(r"(?:\s+|(?:[#%;]|SPDX-|(?i:copyright|licen[cs]e)\b).*)*+")  # or a bare licence line
_TITLE = re.compile(r"([A-Za-z]\w*)(?:[^\S\n]+([^\s{\"]+))?")
_PREAMBLE = re.compile(
    r"""(?P<comment>\(\*|/\*|//|<<) | "[^"]*"[^\S\n]*$ | "[^"\n]*"?
      | ^[^\S\n]*(?P<key>\w[\w.-]*)[^\S\n]*=(?P<value>.*) | (?P<brace>\{)
      | ^[^\S\n]*(?P<code>\#\ *(?:define|include|if) | P0\ *[(|;]
                       | (?:typedef|struct|enum|union|static|int|void)\b.*[;{)]\ *$)""",
    re.VERBOSE | re.MULTILINE,
)
_COMMENT = re.compile(r"\(\*|/\*|//")
_KEYWORD = r"(?P<keyword>(?:locations|filter|(?:~\s*|not\s+)?exists|forall|final)\b(?!\s*:))"
_ASSEMBLY_MARK = re.compile(rf"(?P<comment>\(\*|/\*|//|<<(?=\s*\n))|(?<=[\s;)}}]){_KEYWORD}")
_C_TEXT = r"""(?P<brace>[{}])|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.){1,4}'"""
_C_OUTER_MARK = re.compile(rf"(?P<comment>\(\*|/\*|//)|{_C_TEXT}|#(?:.*\\\n)*.*|(?<!\w){_KEYWORD}|(?P<word>\w+)|;")
_C_INNER_MARK = re.compile(rf"(?=[/{{}}\"'#])(?:(?P<comment>/\*|//)|{_C_TEXT}|#\s*define(?:.*\\\n)*.*)")
_C_LAST_RESORT = re.compile(rf"^[^\S\n]*{_KEYWORD}", re.MULTILINE)


@dataclass(frozen=True, slots=True)
class Frame:
    source: Source
    language: str
    name: str
    title: Span  # the header's first word
    header: Mapping[str, str]
    initial: tuple[Entry, ...]
    body: Span  # the threads
    ending: Ending

    def find_key(self, key: str) -> Span | None:
        """The place of a line of the header."""
        found = re.search(rf"{re.escape(key)}\s*=", self.source.text)
        return found and Span(self.source, *found.span())


def read_frame(source: Source) -> Frame:
    text = source.text
    at = _skip_blanks(source, 0)
    title = _TITLE.match(text, at)
    if not title or not title[2]:
        example = "a test opens with its language and its name, as in 'C MP' or 'AArch64 SB'"
        what = "the file has no header line" if at < len(text) else "the file holds no test"
        raise InputError(what, Span(source, at, at), example)
    header, at = _read_header(source, title.end())
    initial, at = read_initial(source, at)
    if text.startswith(";", at):
        at += 1
    end = _end_of_c(source, at) if title[1] == "C" else _end_of_assembly(source, at)
    ending = read_ending(source, end) if end < len(text) else Ending()
    name = title[2].removesuffix(".litmus")
    return Frame(source, title[1], name, Span(source, *title.span(1)), header, initial, Span(source, at, end), ending)


def without_comments(span: Span) -> str:
    """The text of an assembly test's span, with spaces for its comments, so that offsets and lines stay true."""
    text, at, pieces = span.source.text, span.start, []
    while found := _COMMENT.search(text, at, span.end):
        end = min(comment_end(span.source, found.start()), span.end)
        pieces += [text[at : found.start()], re.sub(r"[^\n]", " ", text[found.start() : end])]
        at = end
    return "".join(pieces) + text[at : span.end]


def _skip_blanks(source: Source, at: int) -> int:
    while blank := _BLANK.match(source.text, at):
        at = blank.end()
        if not _COMMENT.match(source.text, at):
            break
        at = comment_end(source, at)
    return at


def _read_header(source: Source, at: int) -> tuple[dict[str, str], int]:
    """The `Key=value` lines, and where the initial state opens. As in herd7, any other text here is a remark."""
    header: dict[str, str] = {}
    while found := _PREAMBLE.search(source.text, at):
        at = found.end()
        if found["code"]:
            at = found.start("code")
            break
        if found["brace"]:
            return header, found.start()
        if found["comment"]:
            try:
                at = comment_end(source, found.start())
            except InputError:
                # Published tests leave a comment open here, and herd7 ends it at the initial state.
                if (brace := source.text.find("\n{", at)) < 0:
                    raise
                at = brace
        elif found["key"]:
            header[found["key"]] = found["value"].strip()
    raise InputError(
        "the initial state is missing", Span(source, at, at), "put '{}' above the threads and all other code"
    )


def _end_of_assembly(source: Source, at: int) -> int:
    while found := _ASSEMBLY_MARK.search(source.text, at):
        if found["keyword"] or found[0] == "<<":
            return found.start()
        at = comment_end(source, found.start())
    return len(source.text)


def _end_of_c(source: Source, at: int) -> int:
    """Inside a declaration, `(*` is C and `filter` is a name like any other."""
    text, start, depth, between = source.text, at, 0, True
    while found := (_C_INNER_MARK if depth else _C_OUTER_MARK).search(text, at):
        at, kind = found.end(), found.lastgroup
        if kind == "comment":
            if found[0] != "(*" or between:
                at = comment_end(source, found.start())
        elif kind == "brace":
            depth, between = max(0, depth + (1 if found[0] == "{" else -1)), True
        elif kind == "keyword" and (between or found[0].endswith(("exists", "forall"))):
            return found.start()
        elif not depth and found[0][0] != "#":
            between = found[0] == ";"
    # The braces do not balance, by mistake or between the legs of an #if. The C parser will say which.
    found = _C_LAST_RESORT.search(text, start) if depth else None
    return found.start() if found else len(text)
