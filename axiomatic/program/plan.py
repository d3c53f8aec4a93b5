"""How a program is to be unrolled: what its model lets us assume, and what earlier attempts have learnt."""

from __future__ import annotations

from collections import Counter
from copy import copy
from dataclasses import dataclass, field, fields
from typing import NamedTuple

from axiomatic.source import Span

DEFAULT_BOUND = 2
FIRST_TRIAL = 4


class Traits(NamedTuple):
    """What a model plainly guarantees. Each lets the unroller do less."""

    coherent: bool = False  # a read sees the latest of the writes before it, if no other write is concurrent
    causal: bool = False  # no read sees a write that follows from it
    races: bool = False  # it flags a plain access that is not ordered with a conflicting one
    dependent: bool = True  # it may order accesses by their dependencies


@dataclass(slots=True)
class Plan:
    """Loops go by their place in the source."""

    bound: int = DEFAULT_BOUND
    traits: Traits = field(default_factory=Traits)
    extra: Counter[Span] = field(default_factory=Counter)  # the rounds that a loop is given beyond the bound
    kept: Counter[Span] = field(default_factory=Counter)  # how many of its rounds without a trace it may go on after
    probed: set[Span] = field(default_factory=set)  # loops whose idle rounds others can tell more often than that
    endless: set[Span] = field(default_factory=set)  # loops that count, but to no constant
    # How often a counting loop may get past a way out before it is cut off for now. None: it never is.
    trials: dict[Span, int] | None = None
    overrun: bool = False  # a thread goes on past each cut, as `overrun.py` says
    shared: set[tuple[object, int]] = field(default_factory=set)  # cells whose reads are for the solver to decide
    exposed: set[object] = field(default_factory=set)  # objects that any computed address may reach
    blocking: bool = False  # a thread may wait at a lock for good
    stalling: bool = False  # or for a grace period
    exact: bool = False  # each access fits its cells exactly, which are cut to that end
    extents: dict[object, dict[tuple[int, int], bool]] = field(default_factory=dict)  # see `pieces.recut`
    splits: dict[tuple[Span, int], set[int]] = field(default_factory=dict)  # of accesses through computed addresses
    # `shared`, `exposed` and `extents` know an object by its origin: its address, or what allocates it.
    origins: dict[int, object] = field(default_factory=dict)

    def copy(self) -> Plan:
        """One that can learn without changing this one."""
        learnt = {each.name: copy(getattr(self, each.name)) for each in fields(self)}
        learnt["extents"] = {origin: copy(extents) for origin, extents in self.extents.items()}
        learnt["splits"] = {access: copy(edges) for access, edges in self.splits.items()}
        return Plan(**learnt)
