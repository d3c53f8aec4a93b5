"""Finds the bundled model that a user's cat file was copied from, or includes."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache

from axiomatic.files import MODELS

_COMMENT = re.compile(r"\(\*[\s\S]*?\*\)|//.*")
_RUN = 4  # words in a row
_SHARE = 0.6  # of the original's runs, which a copy with some edits still has


def original_of(texts: Iterable[str]) -> str | None:
    """`texts` are those of the model's file, and then of what it includes."""
    for runs in map(_runs, texts):
        kept = {name: len(runs & own) / len(own) for name, own in _bundled().items()}
        if likely := [name for name in kept if kept[name] >= _SHARE]:
            return max(likely, key=lambda name: len(runs & _bundled()[name]) / len(runs | _bundled()[name]))
    return None


@cache
def _bundled() -> dict[str, set[tuple[str, ...]]]:
    return {path.stem: _runs(path.read_text(encoding="utf-8")) for path in sorted(MODELS.glob("*.cat"))}


def _runs(text: str) -> set[tuple[str, ...]]:
    words = re.findall(r"[\w.-]+", _COMMENT.sub(" ", text))
    return {tuple(words[i : i + _RUN]) for i in range(len(words) - _RUN + 1)}
