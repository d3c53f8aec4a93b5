"""Turns a verdict into the block that herd7 prints."""

from __future__ import annotations

from axiomatic import Model, Test, Verdict

_KINDS = {"exists": "Allowed", "~exists": "Forbidden", "forall": "Required"}
_UNDEFINED = "*undef*"


def block(test: Test, model: Model, verdict: Verdict, seconds: float) -> str:
    """A verdict without states and counts shows the executions that decided it: one of each kind at most."""
    found = (verdict.witness, verdict.counterexample)
    holds, fails = verdict.counts or [int(each is not None) for each in found]
    states = [each.state() for each in found if each] if verdict.states is None else verdict.states
    names = sorted(states[0], key=lambda name: _place(name, test.language != "C")) if states else []
    rows = sorted({tuple((isinstance(state[name], str), state[name]) for name in names) for state in states})
    shown = [" ".join(f"{_bracketed(n)}={value};" for n, (_, value) in zip(names, row, strict=True)) for row in rows]
    quantifier = test.quantifier or "forall"
    valid = {"exists": holds > 0, "~exists": holds == 0, "forall": fails == 0}[quantifier]
    positive, negative = (fails, holds) if quantifier == "~exists" else (holds, fails)
    flags = _flags(model, verdict)
    lines = [
        f"Test {test.name} {_KINDS[quantifier]}",
        f"States {len(shown)}",
        *shown,
        "Loop " * bool(verdict.cut) + ("Undef" if _UNDEFINED in flags else "Ok" if valid else "No"),
        "Witnesses",
        f"Positive: {positive} Negative: {negative}",
        *(f"Flag {flag}" for flag in flags),
        f"Condition {quantifier} ({test.condition})",
        f"Observation {test.name} {verdict.observation} {holds} {fails}",
        f"Time {test.name} {seconds:.2f}",
    ]
    if "Hash" in test.header:
        lines.append(f"Hash={test.header['Hash']}")
    return "\n".join(lines) + "\n"


def _flags(model: Model, verdict: Verdict) -> list[str]:
    """herd7 silently leaves out an execution that hangs, so that is no flag. It cannot run the other failures."""
    names = {_UNDEFINED if name in model.undefined else name for name in verdict.flags}
    return sorted(names | {failure.kind for failure in verdict.failures if failure.kind != "hang"})


def _place(name: str, machine: bool) -> tuple[bool, int, int, str]:
    """Registers come first. Those that a machine numbers, such as x9 and x10, go by their number."""
    thread, _, register = name.partition(":")
    if not register:
        return True, 0, 0, name
    number = register[1:]
    return False, int(thread), int(number) if machine and number.isdigit() else 0, register


def _bracketed(name: str) -> str:
    return name if ":" in name or name.endswith("]") else f"[{name}]"
