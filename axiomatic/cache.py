"""Keeps the parser tables and parsed model files that every run needs. No result depends on it.

A file is named after what it was made from and after its own checksum, so a stale or damaged one is never used.
"""

from __future__ import annotations

import contextlib
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

_Made = TypeVar("_Made")


def through_cache(
    name: str, inputs: object, load: Callable[[Path], _Made], make: Callable[[Path | None], _Made]
) -> _Made:
    """Loads what `make` saved for the same inputs. `make` gets a file to save to, or None if there is no cache."""
    made_from = repr(inputs).encode()
    stem = f"{name}-{zlib.crc32(made_from):08x}{zlib.adler32(made_from):08x}"
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "axiomatic"
        with contextlib.suppress(FileNotFoundError):
            for file in (folder / each for each in os.listdir(folder) if each.startswith(f"{stem}-")):
                if file.name == _sealed(stem, file):
                    return load(file)
                file.unlink()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = folder / f"{stem}.{os.urandom(8).hex()}"
        draft.touch()
        draft.unlink()
        made = make(draft)
    except (OSError, RuntimeError):  # no folder that can be written, or no home
        return make(None)
    with contextlib.suppress(OSError):
        draft.replace(folder / _sealed(stem, draft))
    return made


def _sealed(stem: str, file: Path) -> str:
    return f"{stem}-{zlib.crc32(file.read_bytes()):08x}"
