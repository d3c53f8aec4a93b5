"""Turns an explanation into text for a terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from pathlib import PurePath

import click

from axiomatic import Account, Action, Explanation, Rule, Scene
from axiomatic.analyses.explain.wording import literal
from axiomatic.program.program import state_text
from axiomatic.report.safety import printable

_WIDTH = 100
_LONGEST_CODE = 48
_MOST_ROWS = 20
_WHOLE = ("frees", "allocates")


def as_text(explanation: Explanation) -> str:
    """With colours, which `click.echo` takes out again where they are not wanted."""
    lines = [click.style(printable(title(explanation)), bold=True)]
    lines += _wrapped(clipped(explanation.condition, 4 * _WIDTH))
    opening = explanation.summary
    if not explanation.accounts or count_reasons(explanation) > 1:
        lines, opening = [*lines, "", *_wrapped(opening)], ""
    for account, heading in zip(explanation.accounts, headings(explanation), strict=True):
        lines += ["", *(click.style(line, bold=True) for line in _wrapped(f"{opening} {heading}".lstrip()))]
        opening = ""
        lines += _account(account)
    if started := origins(explanation):
        lines += ["", *_wrapped(started)]
    for caveat in explanation.caveats:
        lines += ["", *_wrapped(caveat.text)]
    return "\n".join(lines)


def title(explanation: Explanation) -> str:
    notes = [*explanation.flags, *["deadlock"] * explanation.deadlock, *["bounded"] * explanation.bounded]
    verdict = ", ".join([explanation.observation] * bool(explanation.condition) + notes)
    return f"{explanation.source.name}: {explanation.test} under {explanation.model}: {verdict}".removesuffix(": ")


def origins(explanation: Explanation) -> str:
    return " ".join(next((account.scene.origins for account in explanation.accounts if account.scene), ()))


def count_reasons(explanation: Explanation) -> int:
    return sum(account.rejected for account in explanation.accounts)


def headings(explanation: Explanation) -> Iterator[str]:
    total, number = count_reasons(explanation), 0
    for account in explanation.accounts:
        number += account.rejected
        yield f"Reason {number} of {total}. " * (account.rejected and total > 1) + account.headline.text


def citation(rule: Rule) -> str:
    return f"{PurePath(rule.span.source.name).name}:{rule.span.line}: {rule.statement}" if rule.span else rule.name


def place(action: Action) -> str:
    return f"{action.who} {action.where}" if action.span else "the initial value"


def outcome(scene: Scene, action: Action) -> str:
    """What it does, and for a read, which write it saw."""
    if action.source is None or not action.effect.startswith(("reads", "fetches")):
        return action.effect
    write = scene.actions[action.source]
    seen, comma, written = action.effect.partition(", ")
    return f"{seen}, {'from ' if write.span else ''}{place(write)}{comma}{written}"


def write_orders(scene: Scene, shown: Sequence[Action] | None = None) -> Iterator[str]:
    """For each location that the threads write, or only for those of the actions shown."""
    locations = {action.location for action in shown} if shown else scene.orders

    def entry(write: Action) -> str:
        if write.written is None:
            return f"taken ({place(write)})"
        return f"{literal(write.written)} ({place(write) if write.span else 'initial'})"

    for location, writes in scene.orders.items():
        entries = [entry(scene.actions[write]) for write in writes]
        entries = [each for each in entries if not each.startswith("(never written)")]
        if len(entries) > 1 and location in locations:
            yield f"{location}: {' -> '.join(entries)}"


def final_state(scene: Scene) -> str:
    return state_text(scene.state)


def running_order(scene: Scene) -> list[Action]:
    """The interleaving if there is one, or else one thread after another."""
    actions = [scene.actions[each] for each in scene.interleaving] or [a for a in scene.actions.values() if a.span]
    # An object is allocated and freed cell by cell.
    alike = groupby(actions, lambda a: (a.thread, a.span, a.effect) if a.effect.startswith(_WHOLE) else a.id)
    return [next(group) for _, group in alike]


def _bearing_on(scene: Scene, actions: list[Action], involved: set[int]) -> list[Action]:
    """Of a long execution: the actions involved, the writes that they see, and if there is room, their rivals."""
    if len(actions) <= _MOST_ROWS or not involved:
        return actions
    core = involved | {scene.actions[each].source for each in involved}
    locations = {scene.actions[each].location for each in involved} - {None}
    wider = [action for action in actions if action.id in core or action.location in locations]
    return wider if len(wider) <= _MOST_ROWS else [action for action in actions if action.id in core]


def clipped(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


def _account(account: Account) -> Iterator[str]:
    if account.rule:
        yield from _wrapped(citation(account.rule), "  ")
    if account.scene and account.kind not in ("race", "flag") and not account.rejected:
        yield from _execution(account.scene, account.involved)
    elif account.scene and account.kind == "race":
        racers = [account.scene.actions[each] for each in account.focus]
        yield from ["", *_table([_row(account.scene, action) for action in racers])]
    if account.links:
        yield from ["", *_wrapped(account.lead)]
        width = max(len(link.relation) for link in account.links)
        for link in account.links:
            lines = _wrapped(link.text, f"  {link.relation:<{width}}  ", " " * (width + 8), _WIDTH + 20)
            yield from (click.style(line, fg="red") if link.gap else line for line in lines)
    if account.remarks:
        yield ""
    for remark in account.remarks:
        yield from _wrapped(remark.text)


def _execution(scene: Scene, involved: set[int]) -> Iterator[str]:
    yield ""
    actions = _bearing_on(scene, everything := running_order(scene), involved)
    rows = [_row(scene, action) for action in actions]
    for row, (before, action) in zip(rows[1:], pairwise(actions), strict=True):
        if (before.thread, before.span) == (action.thread, action.span) and before.effect and action.effect:
            row[:2] = "", ""
    yield from _table(rows)
    if hidden := len(everything) - len(actions):
        yield f"  ({hidden} more events; --format html or json has them all)"
    if orders := list(write_orders(scene, actions if hidden else None)):
        yield from ["", "  Order of writes:"]
        for order in orders:
            yield from _wrapped(order, "    ", "        ")
    if scene.state:
        yield from _wrapped(f"Final state: {final_state(scene)}", "  ", "      ")


def _row(scene: Scene, action: Action) -> list[str]:
    return [place(action), clipped(action.code, _LONGEST_CODE), outcome(scene, action)]


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [printable("  " + "  ".join(map(str.ljust, row, widths)).rstrip()) for row in rows]


def _wrapped(text: str, first: str = "", rest: str | None = None, width: int = _WIDTH) -> list[str]:
    """Never between "line" and its number, so that a search finds it."""
    glued = printable(text).replace("line ", "line\xa0").replace(" = ", "\xa0=\xa0").replace("NOT ", "NOT\xa0")
    indents = printable(first), first if rest is None else rest
    wrapper = textwrap.TextWrapper(width, *indents, break_long_words=False, break_on_hyphens=False)
    return [line.replace("\xa0", " ") for line in wrapper.wrap(glued)]
