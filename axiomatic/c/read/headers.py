"""Finds the file that an #include names."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import NamedTuple

from axiomatic.files import is_file


class Header(NamedTuple):
    path: str
    folder: int = -1  # which of the search's folders holds it, for #include_next


@dataclass(frozen=True, slots=True)
class Search:
    folders: tuple[str, ...] = ()  # for both kinds of #include, in order
    roots: tuple[str, ...] = ()  # only for "file", and last
    first: tuple[str, ...] = ()  # the files that are read before the user's own
    strict: bool = False  # a <file> that is not found is an error at once

    def find(self, name: str, beside: str | None = None, after: int = -1) -> Header | None:
        """`beside` is the including file, for "file"."""
        if os.path.isabs(name):
            return Header(name) if is_file(name) else None
        places = [(folder, i) for i, folder in enumerate(self.folders) if i > after]
        if beside is not None:
            places = [(os.path.dirname(beside), -1), *places, *((root, -1) for root in self.roots)]
        for folder, i in places:
            if is_file(path := os.path.join(folder, name.removeprefix("./"))):
                return Header(path, i)
        return None
