"""Finds the file that an #include names."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from axiomatic.files import MODELS, is_file
from axiomatic.source import Source

STANDARD = MODELS / "include"


class Header(NamedTuple):
    path: str
    folder: int = -1  # which of the search's folders holds it, for #include_next


@dataclass(frozen=True, slots=True)
class Search:
    folders: tuple[str, ...] = ()  # for both kinds of #include, in order
    roots: tuple[str, ...] = ()  # only for "file", and last
    spellings: Callable[[str], Sequence[str]] = lambda name: (name,)  # the names to try in the folders
    edited: tuple[Source, ...] = ()  # these take the place of the files of their names
    quoted: tuple[str, ...] = ()  # only for "file", and before the folders

    def find(self, name: str, beside: str | None = None, after: int = -1) -> Header | None:
        """`beside` is the including file, for "file". #include_next looks only `after` the folder of that file."""
        if os.path.isabs(name):
            return Header(name) if is_file(name) else None
        folders = [(i, folder) for i, folder in enumerate(self.folders) if i > after]
        spellings = self.spellings(name) if after < 0 else (name,)
        places = [(folder, spelling, i) for spelling in spellings for i, folder in folders]
        if beside is not None:
            nearest = [(folder, name, -1) for folder in (os.path.dirname(beside), *self.quoted) if after < 0]
            places = [*nearest, *places, *((root, name, -1) for root in self.roots)]
        for folder, spelling, i in places:
            if is_file(path := os.path.join(folder, spelling.removeprefix("./"))):
                return Header(path, i)
        return None
