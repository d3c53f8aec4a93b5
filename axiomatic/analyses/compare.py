"""Chooses the models to compare, and turns their final states into what each adds to another."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from axiomatic.analyses.check import State
from axiomatic.cat.catalogue import catalogue


@dataclass(frozen=True, slots=True)
class StateGroup:
    """Models that reach the same final states, and how those differ from the states of an earlier group."""

    models: tuple[str, ...]
    base: str | None  # a model of that group; None for the first, whose `added` is all that it reaches
    added: tuple[State, ...]
    missing: tuple[State, ...] = ()


def models_to_compare(asked: Iterable[str] = (), own: str | None = None) -> tuple[str, ...]:
    """Those asked for, where "all" is every bundled one; else a test's own, the reference and today's machines."""
    asked = [asked] if isinstance(asked, str) else asked
    names = [each for name in asked for each in ([entry.name for entry in catalogue()] if name == "all" else [name])]
    if not names:
        names = [*filter(None, [own]), *(entry.name for entry in catalogue() if entry.kind in ("reference", "today"))]
    return tuple(dict.fromkeys(names))


def group_states(reached: Mapping[str, Sequence[State]]) -> list[StateGroup]:
    """The fewest states first. Each later group is set against the nearest one that it contains, if there is one."""
    models: dict[frozenset[object], list[str]] = {}
    for model, states in reached.items():
        models.setdefault(frozenset(map(_key, states)), []).append(model)
    sets, groups = sorted(models, key=len), list[StateGroup]()
    for at, own in enumerate(sets):
        names = tuple(models[own])
        if at == 0:
            groups.append(StateGroup(names, None, tuple(reached[names[0]])))
            continue
        _, _, nearest = min((len(other - own), len(own - other), i) for i, other in enumerate(sets[:at]))
        base = models[sets[nearest]][0]
        added = tuple(state for state in reached[names[0]] if _key(state) not in sets[nearest])
        groups.append(StateGroup(names, base, added, tuple(state for state in reached[base] if _key(state) not in own)))
    return groups


def _key(state: State) -> object:
    return frozenset(state.items())
