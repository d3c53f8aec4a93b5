"""Turns the result of `fix` or `relax` into a unified diff, a summary, or JSON."""

from __future__ import annotations

import os
import re
from difflib import unified_diff
from typing import NamedTuple

from click import style

from axiomatic import Change, Problem, Repair
from axiomatic.report.safety import for_log, printable

_NO_NEWLINE = "\\ No newline at end of file\n"
_COLOURS = {"+": "green", "-": "red", "@": "cyan"}
# Harmless in a pipe: a line's ending, a page break, a byte-order mark, and the bytes of another encoding.
_AS_SAVED = re.compile("\r+(?=\n)|[\f\ufeff\udc80-\udcff]")


class Diff(NamedTuple):
    data: bytes
    exact: bool  # or else text that a terminal or a CI service would obey has been replaced, so it does not apply


def on_terminal(file: str, old: str, new: str) -> str:
    lines = (line.removesuffix("\n") for line in _lines(file, old, new, 3))
    return "".join(f"{style(for_log(line), fg=_COLOURS.get(line[0]))}\n" for line in lines)


def as_patch(file: str, old: bytes, new: bytes) -> Diff:
    """Of the bytes as they are saved, since `patch` and `git apply` match line endings and encoding too."""
    before, after = (each.decode(errors="surrogateescape") for each in (old, new))
    for context in (3, 2, 1):
        lines = [each for line in _lines(file, before, after, context) for each in _not_a_command(line)]
        if exact := all(map(_is_harmless, lines)):
            break
    text = "".join(line if _is_harmless(line) else for_log(line) for line in lines)
    return Diff(text.encode(errors="surrogateescape"), exact)


def _lines(file: str, old: str, new: str, context: int) -> list[str]:
    before, after = (re.findall(r"[^\n]*\n|[^\n]+", text) for text in (old, new))
    lines = unified_diff(before, after, name := _name(file), name, n=context)
    return [each for line in lines for each in ([line] if line[-1] == "\n" else [f"{line}\n", _NO_NEWLINE])]


def _name(file: str) -> str:
    """Both tools refuse an absolute path, `./` and a link, and end a name at a space unless a tab follows it."""
    relative = os.path.relpath(os.path.realpath(file))
    name = file if relative.startswith(os.pardir + os.sep) else relative
    if for_log(name) != name or re.search(r'["\\\t\n]|^ | $', name):
        plain = (
            chr(byte) if re.fullmatch(rb"[\w./-]", bytes([byte])) else f"\\{byte:03o}" for byte in os.fsencode(name)
        )
        return f'"{"".join(plain)}"'
    return name + "\t" * (" " in name)


def _not_a_command(line: str) -> list[str]:
    """A log takes a line that starts with `::` for a command, but not once it is removed and added again."""
    return [f"-{line[1:]}", f"+{line[1:]}"] if line.lstrip().startswith("::") else [line]


def _is_harmless(line: str) -> bool:
    text = _AS_SAVED.sub("", line)
    text = text if text.lstrip().startswith("::") else text.replace("::", "")
    return for_log(text) == text


def summary(file: str, repair: Repair, command: str, written: bool) -> str:
    lines = [f"{each.file or file}:{each.line}: {_described(each)}" for each in repair.changes]
    for kept in repair.kept:
        under = f" under {kept.model}" * (kept.model is not None and (kept.model,) != repair.models)
        place = f"{kept.file or file}:{kept.line}"
        lines.append(f"{place}: keep {kept.text} in {kept.function}: it prevents {kept.prevents}{under}")
    if repair.text is not None:
        count, models = len(repair.changes), ", ".join(repair.models)
        price = f"cost {repair.cost}" if command == "fix" else f"saving {-repair.cost}"
        done = (
            f"{count} change{'s' * (count != 1)}{' written' * written}, {price}" if count else f"nothing to {command}"
        )
        lines.append(f"{file}: {done}; checked under {models}{', but only up to the loop bound' * repair.bounded}")
    if repair.timed_out:
        lines.append(f"{file}: a check ran out of time, so this is undecided and not written; try a larger --timeout")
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
        "changes": [{"action": each.action, "file": each.file, **each._asdict()} for each in result.changes],
        "text": result.text,
        "files": [{"file": each.file, "text": each.text} for each in result.files],
        "models": list(result.models),
        "cost": result.cost,
        "bounded": result.bounded,
        "timed_out": result.timed_out,
        "obstacle": result.obstacle,
        "notes": list(result.notes),
    }
    if command == "relax":
        found["kept"] = [{"file": each.file, **each._asdict()} for each in result.kept]
    return found
