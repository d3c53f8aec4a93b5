"""Turns a verdict into the block that herd7 prints."""

from __future__ import annotations

from collections.abc import Mapping

from axiomatic import Model, Test, Verdict

_KINDS = {"exists": "Allowed", "~exists": "Forbidden", "forall": "Required"}
_UNDEFINED = "*undef*"


def block(test: Test, model: Model, verdict: Verdict, seconds: float) -> str:
    """A verdict without states and counts shows the executions that decided it: one of each kind at most."""
    found = (verdict.witness, verdict.counterexample)
    holds, fails = verdict.counts or [int(each is not None) for each in found]
    states = [each.state() for each in found if each] if verdict.states is None else verdict.states
    shown = list(dict.fromkeys(map(_state, states)))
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
    undefined = {
        flag.name for flag, _ in model.theory.flags if flag.span and flag.span.text.startswith("undefined_unless")
    }
    names = {_UNDEFINED if name in undefined else name for name in verdict.flags}
    return sorted(names | {failure.kind for failure in verdict.failures})


def _state(state: Mapping[str, int | str]) -> str:
    return " ".join(
        f"{name}={value};" if ":" in name or name.endswith("]") else f"[{name}]={value};"
        for name, value in state.items()
    )
