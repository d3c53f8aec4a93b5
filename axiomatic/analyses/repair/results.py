"""What `fix` and `relax` hand back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple


class Change(NamedTuple):
    """One edit. `line` counts in the unedited text, and `cost` is negative for a weakening."""

    line: int
    function: str
    before: str  # empty where a barrier goes in
    after: str  # empty where one goes out
    cost: int

    @property
    def action(self) -> Literal["insert", "remove", "replace"]:
        return "insert" if not self.before else "replace" if self.after else "remove"


class Kept(NamedTuple):
    """An ordering that `relax` leaves in, and what goes wrong without it."""

    line: int
    function: str
    text: str
    prevents: str
    model: str | None  # the one that allows it


@dataclass(frozen=True, slots=True)
class Repair:
    """`text` is the whole test with the changes, which has been parsed and checked. Without it, `obstacle` says why."""

    original: str
    models: tuple[str, ...]
    text: str | None
    changes: tuple[Change, ...] = ()
    kept: tuple[Kept, ...] = ()
    obstacle: str | None = None  # beside a text: a failure that is left, since even sc has it
    bounded: bool = False  # it was checked only up to the loop bound
    notes: tuple[str, ...] = ()

    @property
    def cost(self) -> int:
        return sum(change.cost for change in self.changes)
