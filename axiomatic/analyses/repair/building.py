"""Asks the C compilers of this machine whether an edited program still builds. They only check its syntax and types."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from axiomatic.c.test import CTest
from axiomatic.compiled.processes import run_process
from axiomatic.deadline import Deadline
from axiomatic.files import MODELS
from axiomatic.progress import working_on

# Older compilers only warn of these, and newer ones stop.
_STRICT = tuple(
    f"-Werror={name}" for name in ("implicit-function-declaration", "int-conversion", "incompatible-pointer-types")
)
_CLANGS = ("-Werror=atomic-memory-ordering", "-Werror=atomic-alignment")  # GCC refuses these flags


def installed_compilers() -> list[str]:
    """From PATH alone. A relative folder there might be the one that is being checked, so it does not count."""
    folders = os.pathsep.join(filter(os.path.isabs, os.get_exec_path()))
    found = filter(None, (shutil.which(name, path=folders) for name in ("cc", "gcc", "clang")))
    return list({os.path.realpath(path): path for path in found}.values())


class Builder:
    """A compiler has a say only if it builds the program as it stands."""

    def __init__(self, test: CTest, deadline: Deadline) -> None:
        self._test, self._deadline = test, deadline
        included = (each for each in test.text.sources if not Path(each.name).is_relative_to(MODELS))
        self._texts = {each.name: each.text for each in (*included, test.source)}

    @cached_property
    def _commands(self) -> list[tuple[str, ...]]:
        ways = (((path, *_STRICT, *_CLANGS), (path, *_STRICT), (path,)) for path in installed_compilers())
        return list(filter(None, (next((way for way in own if not self._error(way, {})), None) for own in ways)))

    @property
    def note(self) -> str | None:
        if self._commands or not installed_compilers():
            return None
        return "the edit has not been compiled, since the program does not build here as it stands"

    def complaint(self, texts: Mapping[str, str]) -> str | None:
        """What a compiler says against the program with these texts for some of its files."""
        return next(filter(None, (self._error(command, texts) for command in self._commands)), None)

    def _error(self, command: tuple[str, ...], texts: Mapping[str, str]) -> str | None:
        working_on("compiling the edit")
        reading, files = self._test.reading, {**self._texts, **texts}
        try:
            with tempfile.TemporaryDirectory(prefix="axiomatic-") as root:
                _lay_out(root, files)
                # A header that only the compiler asks for is found where it really is.
                folders = [*(_within(root, each) for each in reading.includes), *map(os.path.abspath, reading.includes)]
                homes = dict.fromkeys(os.path.dirname(os.path.abspath(name)) for name in files)
                words = [*command, "-fsyntax-only", *(f"-D{name}={value}" for name, value in reading.defines)]
                words += [*(f"-I{each}" for each in folders), *(f"-idirafter{each}" for each in homes)]
                words += ["-x", "c", _within(root, self._test.source.name)]
                status, _, errors = run_process(words, "", self._deadline.remaining())
        except (OSError, ValueError) as error:
            return f"{command[0]} cannot be run: {error}"
        said = next((line.partition("error: ")[2] for line in errors.splitlines() if "error: " in line), "an error")
        return f"{os.path.basename(command[0])} says: {said}" if status else None


def _within(root: str, path: str) -> str:
    return os.path.join(root, os.path.abspath(path).lstrip(os.sep))


def _lay_out(root: str, files: Mapping[str, str]) -> None:
    """Copies of the files, placed so that each #include finds a copy."""
    for name, text in files.items():
        for other in filter(os.path.isabs, files):
            text = text.replace(f'include "{other}"', f'include "{_within(root, other)}"')
        for folder in Path(name).parents:  # `a/../b.h` needs its `a`
            os.makedirs(_within(root, str(folder)), exist_ok=True)
        Path(_within(root, name)).write_text(text, encoding="utf-8")
