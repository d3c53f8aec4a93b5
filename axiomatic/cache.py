"""Keeps the parser tables and parsed model files that every run needs. No result depends on it.

A file is named after what it was made from and after its own checksum, so a stale or damaged one is never used.
To load one is to run its code, so it must be one that nobody else could have written or put in its place.
"""

from __future__ import annotations

import contextlib
import os
import stat
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

_Made = TypeVar("_Made")


def through_cache(
    name: str, inputs: object, load: Callable[[Path], _Made], make: Callable[[Path | None], _Made]
) -> _Made:
    """Loads what `make` saved for the same inputs. `make` gets a file to save to, or None if there is no cache."""
    stem = _stem(name, inputs)
    try:
        folder = _folder()
        if file := _find(folder, stem):
            return load(file)
        return _save(folder, stem, make)
    except (OSError, RuntimeError):  # no folder that can be trusted and written, or no home
        return make(None)


def _stem(name: str, inputs: object) -> str:
    made_from = repr(inputs).encode()
    return f"{name}-{zlib.crc32(made_from):08x}{zlib.adler32(made_from):08x}"


def _find(folder: Path, stem: str) -> Path | None:
    for file in (folder / each for each in os.listdir(folder) if each.startswith(f"{stem}-")):
        status = file.lstat()
        if stat.S_ISREG(status.st_mode) and _is_ours(status) and file.name == _sealed(stem, file):
            return file
        file.unlink()
    return None


def _save(folder: Path, stem: str, make: Callable[[Path], _Made]) -> _Made:
    draft = folder / f"{stem}.{os.urandom(8).hex()}"
    draft.touch()
    draft.unlink()
    try:
        made = make(draft)
        with contextlib.suppress(OSError):
            draft.chmod(0o600)
            draft.replace(folder / _sealed(stem, draft))
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    return made


def _folder() -> Path:
    """Raises OSError if another user could write in it, or rename a folder on the way to it."""
    base = os.environ.get("XDG_CACHE_HOME", "")  # a relative one is void, and could point into a checkout
    folder = Path(os.path.realpath(Path(base if os.path.isabs(base) else Path.home() / ".cache", "axiomatic")))
    if not folder.exists():
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not (_is_ours(folder.stat()) and all(_keeps_entries(each.stat()) for each in folder.parents)):
        raise PermissionError(folder)
    return folder


def _is_ours(status: os.stat_result) -> bool:
    # Windows has no such bits; a profile there is private by its access list.
    return os.name == "nt" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def _keeps_entries(status: os.stat_result) -> bool:
    if os.name == "nt":
        return True
    user = os.geteuid()
    others = 0o002 if status.st_gid == os.getegid() == user else 0o022  # many systems give each user a group
    return status.st_uid in (0, user) and (not status.st_mode & others or bool(status.st_mode & stat.S_ISVTX))


def _sealed(stem: str, file: Path) -> str:
    return f"{stem}-{zlib.crc32(file.read_bytes()):08x}"
