"""Keeps users' text from being taken for a command, by a terminal or by the CI service that reads a log."""

from __future__ import annotations

import json
import re

# What XML cannot hold, what a terminal would obey, and what hides or reorders the text round it.
_NOT_TEXT = "[\x00-\x08\x0b-\x1f\x7f-\x9f\u200b\u2028-\u202e\u2060-\u2069\ud800-\udfff\ufeff\ufffe\uffff]"
# GitHub, Azure and TeamCity find these anywhere in a line.
_INLINE_COMMAND = r"(?<=#)#(?=(?:vso|teamcity)?\[)"
# GitHub finds this at the start of a line, which after wrapping can be the start of any word.
_LINE_COMMAND = r"(?m)(^[^\S\n]*|\s(?=::\w)):(?=:)"


def printable(text: str) -> str:
    plain = text.isascii() and text.replace("\n", "").replace("\t", "").isprintable()
    return text if plain else re.sub(_NOT_TEXT, "\ufffd", text)


def for_log(text: str) -> str:
    """For text that a person reads."""
    return _defused(printable(text), "\ufffd", "\ufffd")


def for_markup(text: str) -> str:
    """For a whole document in XML, HTML or DOT, whose reader still gets the same text."""
    return _defused(printable(text), "&#35;", "&#58;")


def as_json(value: object) -> str:
    """One line, whose reader still gets the same value."""
    return _defused(json.dumps(value), r"\\u0023", r"\\u003a")


def _defused(text: str, hash_sign: str, colon: str) -> str:
    if "##" in text:
        text = re.sub(_INLINE_COMMAND, hash_sign, text)
    return re.sub(_LINE_COMMAND, rf"\1{colon}", text) if "::" in text else text
