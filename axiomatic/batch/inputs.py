"""Turns the PATHs of a command line into the files that they stand for."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from axiomatic.errors import InputError
from axiomatic.files import MOST_BYTES, decode, read_bytes, read_source, too_large
from axiomatic.source import Source

_MOST_LISTS = 10_000
_MOST_LIST_DEPTH = 32
_MOST_LIST_BYTES = 64 << 20


class Input(NamedTuple):
    """One test to read, in whichever process gets it."""

    name: str  # the path as given, or as found below the folder given
    data: bytes | None = None  # None while it is on disk
    trouble: str | None = None  # why there is nothing to read

    def read(self) -> Source:
        if self.trouble:
            raise InputError(self.trouble)
        return read_source(self.name) if self.data is None else decode(self.name, self.data)


def find_inputs(paths: Iterable[str | os.PathLike[str]]) -> list[Input]:
    """A path is a file, a folder, a herd7 `@list`, or `-`. One that cannot be read is an Input that says so."""
    lists: list[str] = []
    return [each for path in paths for each in _expand(os.fspath(path), (), lists)]


def _expand(path: str, within: tuple[str, ...], lists: list[str]) -> Iterator[Input]:
    if path == "-" and not within:
        data = sys.stdin.buffer.read(MOST_BYTES + 1) if sys.stdin else b""
        yield Input(path, data) if len(data) <= MOST_BYTES else Input(path, trouble=too_large(path).message)
    elif os.path.isdir(path):
        yield from _below(path, set())
    elif path.startswith("@") and not os.path.exists(path):
        yield from _listed(path[1:] if os.path.exists(path[1:]) else path, within, lists)
    elif os.path.basename(path).startswith("@") and not path.endswith(".litmus"):
        yield from _listed(path, within, lists)
    else:
        yield _found(path) if within else Input(path)


def _found(path: str) -> Input:
    """A file that nobody named on the command line. To open a FIFO would wait for ever."""
    special = not os.path.isfile(path) and os.path.exists(path)
    return Input(path, trouble=f"{path}: this is not a regular file") if special else Input(path)


def _below(folder: str, seen: set[str]) -> Iterator[Input]:
    if (real := os.path.realpath(folder)) in seen:  # links may lead in a circle
        return
    seen.add(real)
    try:
        with os.scandir(folder) as scan:
            entries = sorted((entry.name, _is_folder(entry)) for entry in scan)
    except OSError as error:
        yield Input(folder, trouble=f"{folder}: {error.strerror}")
        return
    for name, is_folder in entries:
        if is_folder:
            yield from _below(os.path.join(folder, name), seen)
        elif name.lower().endswith(".litmus"):
            yield _found(os.path.join(folder, name))


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:
        return False


def _listed(path: str, within: tuple[str, ...], lists: list[str]) -> Iterator[Input]:
    """As in herd7, names are relative to the list, and `#` opens a comment line."""
    lists.append(path)
    try:
        if len(within) >= _MOST_LIST_DEPTH or len(lists) > _MOST_LISTS:
            raise InputError(f"{path}: a run reads at most {_MOST_LISTS} lists, {_MOST_LIST_DEPTH} deep")
        if within and (trouble := _found(path).trouble):
            raise InputError(trouble)
        lines = decode(path, read_bytes(path, _MOST_LIST_BYTES)).text.split("\n")
        if (real := os.path.realpath(path)) in within:
            raise InputError(f"{path}: this list names itself")
    except InputError as error:
        yield Input(path, trouble=error.message)
        return
    for name in map(str.strip, lines):
        if name and not name.startswith("#"):
            yield from _expand(os.path.join(os.path.dirname(path), name), (*within, real), lists)
