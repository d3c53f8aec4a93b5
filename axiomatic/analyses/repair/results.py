"""What `fix` and `relax` hand back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, Self


class _InFile:
    """The file stays outside the tuple, which callers unpack."""

    file: str = ""

    def in_file(self, name: str) -> Self:
        self.file = name
        return self


class _Change(NamedTuple):
    line: int
    function: str
    before: str  # empty where a barrier goes in
    after: str  # empty where one goes out
    cost: int


class Change(_Change, _InFile):
    """One edit. `line` counts in the unedited text of `file`, and `cost` is negative for a weakening."""

    @property
    def action(self) -> Literal["insert", "remove", "replace"]:
        return "insert" if not self.before else "replace" if self.after else "remove"


class _Kept(NamedTuple):
    line: int
    function: str
    text: str
    prevents: str
    model: str | None  # the one that allows it


class Kept(_Kept, _InFile):
    """An ordering that `relax` leaves in `file`, and what goes wrong without it."""


class EditedFile(NamedTuple):
    file: str
    original: str
    text: str


@dataclass(frozen=True, slots=True)
class Repair:
    """`text` is the test's own file with the changes, which have been checked. Without it, `obstacle` says why."""

    original: str
    models: tuple[str, ...]
    text: str | None
    changes: tuple[Change, ...] = ()
    kept: tuple[Kept, ...] = ()
    obstacle: str | None = None  # beside a text: a failure that is left, since even sc has it
    bounded: bool = False  # it was checked only up to the loop bound
    notes: tuple[str, ...] = ()
    files: tuple[EditedFile, ...] = ()  # the included files that change
    timed_out: bool = False  # one of its checks did not finish, so it is not to be applied

    @property
    def cost(self) -> int:
        return sum(change.cost for change in self.changes)
