"""Says whether a round of a loop left a trace. One that did not can be cut out of any execution."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from axiomatic.program.events import Dependencies, Event
from axiomatic.program.paths import NONE, ZERO, Tracked
from axiomatic.program.terms import Terms, Value
from axiomatic.source import Span

_ENTERS = frozenset({"LKW", "Rcu-lock"})
_LEAVES = frozenset({"UL", "Rcu-unlock"})


class Round(NamedTuple):
    """What one round did, each under the condition on which it did."""

    wrote: Value = 0  # left memory, a lock or the nesting of RCU other than it found it
    changed: Value = 0  # a register that matters
    split: Value = 0  # left and entered again a critical section that was open at its start
    split_at_edge: bool = False  # with no access before the leaving, or none after the entering

    def trace(self, terms: Terms, previous: Round) -> Value:
        """A split lets other threads in. A second one in a row only adds a section in which nothing happens."""
        quiet = terms.negate(terms.either(previous.wrote, previous.changed))
        repeated = terms.both(quiet, previous.split) if self.split_at_edge and previous.split_at_edge else 0
        return terms.any([self.wrote, self.changed, terms.both(self.split, terms.negate(repeated))])


def examine(
    terms: Terms,
    events: Sequence[Event],
    first: int,
    live: Iterable[str],
    before: Mapping[str, Tracked],
    after: Mapping[str, Tracked],
) -> Round:
    """The round that made the events from `first` on, and took the registers from `before` to `after`."""
    own = events[first:]
    depths: dict[Value | None, Value] = {}
    split: Value = 0
    for event in own:
        if not event.tags.isdisjoint(_ENTERS | _LEAVES):
            step = "sub" if event.tags & _LEAVES else "add"
            depths[event.address] = terms.apply(step, depths.get(event.address, 0), event.guard)
            split = terms.either(split, terms.apply("slt", depths[event.address], 0))
    wrote = [_alters(terms, events, event) for event in own if event.written is not None]
    marks = [event for event in own if "M" in event.tags or event.tags & (_ENTERS | _LEAVES)]
    at_edge = sum(bool(event.tags & _LEAVES) for event in marks) == 1 and bool(
        marks[0].tags & _LEAVES or marks[-1].tags & _ENTERS
    )
    changed = [_differs(terms, events, before.get(name, ZERO), after.get(name, ZERO)) for name in sorted(live)]
    return Round(terms.any([*wrote, *map(terms.truth, depths.values())]), terms.any(changed), split, at_edge)


def _alters(terms: Terms, events: Sequence[Event], write: Event) -> Value:
    """An atomic exchange of a value for itself, as in a failed test-and-set, changes nothing."""
    partners = write.after.get("rmw", NONE) if write.read is None else {(write.index, False): 1}
    same = terms.any(
        terms.both(when, terms.apply("eq", write.written or 0, events[index].read or 0))
        for (index, _), when in partners.items()
    )
    return terms.both(write.guard, terms.negate(same))


def _differs(terms: Terms, events: Sequence[Event], old: Tracked, new: Tracked) -> Value:
    """Losing a dependency is a change too, since it loses ordering."""

    def origins(needs: Dependencies) -> dict[tuple[Span | None, bool], Value]:
        found: dict[tuple[Span | None, bool], Value] = {}
        for (index, picked), when in needs.items():
            key = events[index].span, picked
            found[key] = terms.either(found.get(key, 0), when)
        return found

    kept = origins(new[1])
    lost = [terms.both(when, terms.negate(kept.get(key, 0))) for key, when in origins(old[1]).items()]
    return terms.any([*lost, terms.apply("ne", old[0], new[0])])
