"""Turns the text of numbers, characters and strings into their values."""

from __future__ import annotations

import re

from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, LONG, SIZE, UNSIGNED, Int
from axiomatic.errors import InputError
from axiomatic.litmus.tokens import Token
from axiomatic.program.arithmetic import narrow, wrap

_INTEGER = re.compile(r"(0[xX][0-9a-fA-F]+|0[bB][01]+|0[0-7]*|[1-9][0-9]{0,30})([uU]?[lL]{0,2}|[lL]{1,2}[uU])")
_FLOAT = r"((\d+\.\d*|\.\d+)(e[-+]?\d+)?|\d+e[-+]?\d+|0x[0-9a-f]*\.?[0-9a-f]*p[-+]?\d+)(f\d*|[ldqi])?"
_ESCAPE = rb"\\(?:([0-7]{1,3})|x([0-9a-fA-F]+)|u([0-9a-fA-F]{4})|U(000[0-9a-fA-F]{5})|(.))"
_PREFIXED = {"u": Int(2, False), "U": UNSIGNED}
_LETTERS = dict(zip(b"ntrabfve", b"\n\t\r\a\b\f\v\x1b", strict=True))


def number(token: Token) -> s.Number | s.Float:
    word = token.value
    if word[-1] == "'":
        return _character(token)
    if not (found := _INTEGER.fullmatch(word)):
        if re.fullmatch(_FLOAT, word.lower()):
            return s.Float(token.span, word)
        raise InputError(f"'{word}' is not a number", token.span)
    digits, suffix = found[1], found[2].lower()
    value = int(digits, 8 if digits[0] == "0" and digits.isdigit() else 0)
    types: list[Int] = [UNSIGNED, SIZE] if "u" in suffix else [INT, UNSIGNED, LONG, SIZE]
    if "u" not in suffix and digits[0] != "0":
        types.remove(UNSIGNED)
    for type_ in types:
        if value < 1 << 8 * type_.size - type_.signed and (type_.size == 8 or "l" not in suffix):
            return s.Number(token.span, wrap(value), type_._replace(twin=True) if "ll" in suffix else type_)
    raise InputError("this number does not fit in 64 bits", token.span)


def characters(text: str) -> bytes:
    """The bytes of a string literal, without the zero at its end."""
    return re.sub(_ESCAPE, _unescaped, text.encode(), flags=re.DOTALL)


def closed(text: str) -> str:
    """The same string, written so that its last escape cannot run on into whatever is put after it."""
    if not re.search(r"\\(x[0-9a-fA-F]+|[0-7]{1,2})$", text):
        return text
    return "".join(f"\\{byte:03o}" for byte in characters(text))


def _unescaped(found: re.Match[bytes]) -> bytes:
    octal, hexadecimal, short, long, letter = found.groups()
    if letter:
        return b"" if letter == b"\n" else bytes([_LETTERS.get(letter[0], letter[0])])
    if short or long:
        return chr(int(short or long, 16)).encode(errors="replace")
    return bytes([(int(octal, 8) if octal else int(hexadecimal, 16)) & 255])


def _character(token: Token) -> s.Number:
    prefix, _, text = token.value[:-1].partition("'")
    data = characters(text)
    if not prefix and 0 < len(data) <= 4:
        return s.Number(token.span, narrow(int.from_bytes(data), 8 if len(data) == 1 else 32, True), INT)
    if prefix and text.startswith("\\x") and re.fullmatch("[0-9a-fA-F]{1,7}", text[2:]):
        return s.Number(token.span, int(text[2:], 16), _PREFIXED.get(prefix, INT))
    if prefix and len(wide := data.decode("latin-1" if len(data) == 1 else "utf-8", "replace")) == 1:
        return s.Number(token.span, ord(wide), _PREFIXED.get(prefix, INT))
    raise InputError(f"{token.value} is not a character", token.span)
