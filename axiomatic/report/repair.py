"""Turns the result of `fix` or `relax` into a unified diff, a summary, or JSON."""

from __future__ import annotations

import re
from difflib import unified_diff

from click import style

from axiomatic import Change, Problem, Repair
from axiomatic.report.ci import printable

_COLOURS = {"+": "green", "-": "red", "@": "cyan"}


def diff(file: str, repair: Repair) -> str:
    """For `patch -p0`, once any colour is stripped."""
    old, new = (re.findall(r".*\n|.+", text) for text in (repair.original, repair.text or repair.original))
    lines = []
    for line in unified_diff(old, new, file, file):
        shown = line.removesuffix("\n").replace("\x1b", "\ufffd")
        lines.append(style(shown, fg=_COLOURS[line[0]]) if line[0] in _COLOURS else shown)
        lines += ["\\ No newline at end of file"] * (not line.endswith("\n"))
    return "".join(f"{line}\n" for line in lines)


def summary(file: str, repair: Repair, command: str, written: bool) -> str:
    lines = [f"{file}:{each.line}: {_described(each)}" for each in repair.changes]
    for kept in repair.kept:
        under = f" under {kept.model}" * (len(repair.models) > 1 and kept.model is not None)
        lines.append(f"{file}:{kept.line}: keep {kept.text} in {kept.function}: it prevents {kept.prevents}{under}")
    if repair.text is not None:
        count, models = len(repair.changes), ", ".join(repair.models)
        price = f"cost {repair.cost}" if command == "fix" else f"saving {-repair.cost}"
        done = (
            f"{count} change{'s' * (count != 1)}{' written' * written}, {price}" if count else f"nothing to {command}"
        )
        lines.append(f"{file}: {done}; checked under {models}{', but only up to the loop bound' * repair.bounded}")
    lines += [f"{file}: {each}" for each in (*repair.notes, repair.obstacle) if each]
    return printable("\n".join(lines))


def _described(change: Change) -> str:
    what = f"{change.before} with {change.after}" if change.action == "replace" else change.before or change.after
    return f"{change.action} {what} in {change.function}"


def as_json(file: str, result: Repair | Problem, command: str) -> dict[str, object]:
    if isinstance(result, Problem):
        return {"file": file, "status": result.status, "changes": [], "text": None, "error": result.text}
    found: dict[str, object] = {
        "file": file,
        "status": "ok",
        "changes": [{"action": each.action, **each._asdict()} for each in result.changes],
        "text": result.text,
        "models": list(result.models),
        "cost": result.cost,
        "bounded": result.bounded,
        "obstacle": result.obstacle,
        "notes": list(result.notes),
    }
    return found | {"kept": [each._asdict() for each in result.kept]} if command == "relax" else found
