"""Turns files into sources, and finds the bundled models."""

from __future__ import annotations

from pathlib import Path

from axiomatic.errors import InputError
from axiomatic.source import Source

_PACKAGE = Path(__file__).parent
# A wheel carries the models inside the package; a checkout keeps them beside it.
MODELS = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


def read_source(path: str | Path) -> Source:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return decode(str(path), data)


def decode(name: str, data: bytes) -> Source:
    return Source(name, data.decode("utf-8", "replace").replace("\r\n", "\n"))
