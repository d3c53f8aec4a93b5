"""Turns an account into what its picture shows: a column of boxes for each thread, and arrows between them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import Literal, NamedTuple, TypeAlias

from axiomatic import Account, Action, Explanation, Scene, Span
from axiomatic.report.explanation.text import clipped

Style: TypeAlias = Literal["plain", "cycle", "gap"]
COLOURS: dict[Style, str] = {"plain": "#8b949e", "cycle": "#0b5cad", "gap": "#cf222e"}
FILLS: dict[Style, str] = {"plain": "#ffffff", "cycle": "#e7f1fc", "gap": "#ffebe9"}

_MOST_IN_FULL = 24  # actions; a larger execution is cut down to those that the account is about
_LONGEST_CODE = 34


class Box(NamedTuple):
    id: int | None  # None for a note that actions are left out
    title: str
    detail: str = ""
    style: Style = "plain"
    span: Span | None = None


class Arrow(NamedTuple):
    source: int
    target: int
    label: str
    style: Style
    via: tuple[int, ...] = ()
    mutual: bool = False


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    columns: dict[str, list[Box]]
    arrows: list[Arrow]

    @cached_property
    def cells(self) -> dict[int, tuple[int, int]]:
        """Each action's column and row."""
        columns = enumerate(self.columns.values())
        return {box.id: (c, r) for c, boxes in columns for r, box in enumerate(boxes) if box.id is not None}

    def is_straight(self, arrow: Arrow) -> bool:
        """Whether it can run down its column, through nothing but what causes it."""
        (here, start), (there, end) = self.cells[arrow.source], self.cells[arrow.target]
        if here != there or start >= end:
            return False
        return all(box.id is None or box.id in arrow.via for box in list(self.columns.values())[here][start + 1 : end])

    def descent(self, thread: str, row: int) -> tuple[Arrow | None, bool]:
        """The straight arrow, if any, that runs from this box to the next, and whether it starts there."""
        column = list(self.columns).index(thread)
        for arrow in self.arrows:
            (here, start), (_, end) = self.cells[arrow.source], self.cells[arrow.target]
            if here == column and start <= row < end and self.is_straight(arrow):
                return arrow, start == row
        return None, False


def first_picture(explanation: Explanation) -> Picture:
    """Of the first account that has an execution. With none, it holds only words."""
    account = next((account for account in explanation.accounts if account.scene), None)
    if account is None:
        return Picture(f"{explanation.test} under {explanation.model}", explanation.summary, {}, [])
    return picture(explanation, account)


def picture(explanation: Explanation, account: Account, most: int = _MOST_IN_FULL) -> Picture:
    scene = account.scene or Scene({}, {}, {})
    involved = account.involved
    running = [action for action in scene.actions.values() if action.span or action.id in involved]
    shown = {action.id for action in running}
    if len(running) > most:
        shown = involved or _exchanges(scene, most // 2) or shown
    styles: dict[int, Style] = dict.fromkeys(involved, "cycle")
    styles |= {end: "gap" for link in account.links if link.gap for end in (link.source, link.target)}
    styles |= dict.fromkeys(account.focus if account.kind in ("race", "flag") else (), "gap")
    threads = {action.thread for action in running if action.id in shown}
    columns = {
        who or "initial": list(_boxes(scene, list(actions), shown, styles))
        for (thread, who), actions in groupby(running, lambda action: (action.thread, action.who))
        if thread in threads
    }
    arrows = list(_highlights(account))
    taken = {(arrow.source, arrow.target) for arrow in arrows}
    taken |= {(arrow.target, arrow.source) for arrow in arrows if arrow.mutual}
    others = [arrow for arrow in _communication(scene) if {arrow.source, arrow.target} <= shown]
    arrows += [arrow for arrow in others if (arrow.source, arrow.target) not in taken]
    return Picture(f"{explanation.test} under {explanation.model}", _caption(explanation, account), columns, arrows)


def _exchanges(scene: Scene, most: int) -> set[int]:
    """The last reads that see another thread's write, with those writes."""
    reads = [(action, scene.actions[action.source]) for action in scene.actions.values() if action.source is not None]
    pairs = [(read.id, write.id) for read, write in reads if write.thread not in (None, read.thread)]
    return {each for pair in pairs[-most:] for each in pair}


def _caption(explanation: Explanation, account: Account) -> str:
    if account.kind == "reachable":
        return explanation.summary
    return (
        f"Forbidden by the axiom '{account.rule.name}'." if account.rejected and account.rule else account.headline.text
    )


def _boxes(scene: Scene, actions: list[Action], shown: set[int], styles: dict[int, Style]) -> Iterator[Box]:
    for visible, group in groupby(actions, lambda action: action.id in shown):
        if not visible:
            yield Box(None, f"{len(list(group))} more")
            continue
        for action in group:
            line = action.where.removeprefix("line ")
            title = (
                f"{line}: {clipped(action.code, max(_LONGEST_CODE + 3 - max(len(line), 3), 22))}"
                if line
                else "initial value"
            )
            initial = action.source is not None and scene.actions[action.source].span is None
            initial &= "(never written)" not in action.effect
            detail = clipped(action.effect, _LONGEST_CODE + 8) + " (initial)" * initial
            yield Box(action.id, title, detail, styles.get(action.id, "plain"), action.span)


def _highlights(account: Account) -> Iterator[Arrow]:
    for link in account.links:
        label = {"unordered": "not ordered", "weak": "too weak", None: link.relation}[link.gap]
        if link.source != link.target:
            yield Arrow(link.source, link.target, label, "gap" if link.gap else "cycle", link.via)
    if account.kind == "race":
        yield Arrow(account.focus[0], account.focus[1], "race", "gap", mutual=True)


def _communication(scene: Scene) -> Iterator[Arrow]:
    """Between threads: which write each read saw, and which write came next."""
    edges = [(action.source, action.id, "rf") for action in scene.actions.values() if action.source is not None]
    edges += [(a, b, "co") for writes in scene.orders.values() for a, b in pairwise(writes)]
    for a, b, label in edges:
        if scene.actions[a].thread not in (None, scene.actions[b].thread):
            yield Arrow(a, b, label, "plain")
