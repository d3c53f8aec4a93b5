"""Turns what a processor did with a test into text and JSON."""

from __future__ import annotations

from click import style

from axiomatic.native.histogram import Histogram, Seen
from axiomatic.program.program import state_text
from axiomatic.report.safety import for_log

_WORDS = {True: "allowed", False: "FORBIDDEN", None: "unlisted"}
_ENDINGS = {
    "time": "the time limit ended the run",
    "full": "the run ended, as there were too many different states",
    "hang": "an iteration did not finish",
    "crash": "an iteration crashed",
}
_MARKS = {0: ("PASS", "green"), 1: ("FAIL", "red"), 3: ("OPEN", "yellow")}
_MOST_UNSEEN = 50


def _rate(found: Histogram) -> int:
    return round(found.iterations / max(found.output.seconds, 1e-6))


def _row(each: Seen, found: Histogram, width: int) -> str:
    notes = ["the condition holds"] * (each.satisfies and found.test.quantifier in ("exists", "~exists"))
    notes += ["the condition fails"] * (not each.satisfies and found.test.quantifier == "forall")
    notes += [f"the assertion on line {each.failed} fails"] * bool(each.failed)
    word = f"{_WORDS[each.allowed]:<9}"
    state = for_log(state_text(each.state)) or "(nothing is observed)"
    marked = word if each.allowed else style(word, fg="red" if each.allowed is False else "yellow", bold=True)
    return f"{each.times:>{width},}  {marked}  {state}{'  <- ' * bool(notes)}{', '.join(notes)}"


def as_text(file: str, found: Histogram) -> str:
    output, (mark, colour) = found.output, _MARKS[found.exit_status]
    what = "a state that {} forbids" if found.forbidden else "no state that {} forbids"
    heading = for_log(f"{file}: {found.test.name}: {output.machine} showed {what.format(found.model)}")
    lines = [_row(each, found, len(f"{found.iterations:,}")) for each in found.seen]
    if found.unseen:
        lines += ["allowed, but not seen:", *(f"  {for_log(state_text(each))}" for each in found.unseen[:_MOST_UNSEEN])]
        lines += [f"  and {len(found.unseen) - _MOST_UNSEEN} more"] * (len(found.unseen) > _MOST_UNSEEN)
    if any(each.allowed is None for each in found.seen):
        lines.append(f"an unlisted state need not be forbidden: {found.doubt}")
    if found.filtered:
        lines.append(f"the filter dropped {found.filtered:,} iterations")
    if output.ended in _ENDINGS:
        foreseen = f", which {found.model} {'allows' if found.foreseen else 'does not foresee'}"
        lines.append(_ENDINGS[output.ended] + foreseen * (output.ended in ("hang", "crash")))
    processors = f"{output.processors} processor{'s' * (output.processors != 1)}"
    lines.append(
        f"{found.iterations:,} iterations in {output.seconds:.2f} s on {processors}: {_rate(found):,} a second"
    )
    return "\n     ".join([f"{style(mark, fg=colour, bold=True)} {heading}", *lines])


def as_json(file: str, found: Histogram) -> dict[str, object]:
    rows = [
        {"state": each.state, "count": each.times, "allowed": each.allowed, "condition": each.satisfies}
        | ({"failed_line": each.failed} if each.failed else {})
        for each in found.seen
    ]
    return {
        "file": file,
        "test": found.test.name,
        "model": found.model,
        "status": "ok",
        "machine": found.output.machine,
        "processors": found.output.processors,
        "iterations": found.iterations,
        "seconds": round(found.output.seconds, 4),
        "iterations_per_second": _rate(found),
        "ended": found.output.ended,
        "histogram": rows,
        "unseen": list(found.unseen),
        "filtered": found.filtered,
        "forbidden": found.forbidden,
        "passed": {0: True, 1: False}.get(found.exit_status),
    }
