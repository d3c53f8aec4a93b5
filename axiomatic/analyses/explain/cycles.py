"""Turns a broken axiom into its shortest cycle, as edges between accesses with what causes each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from axiomatic.analyses.explain.derive import Derivations, Hop, Joint, Mark, Named, Walk, hops, is_filter, length
from axiomatic.analyses.explain.result import LinkKind
from axiomatic.program.events import Event
from axiomatic.relations.axioms import DEPENDENCIES, Axiom
from axiomatic.relations.evaluate import Evaluation
from axiomatic.relations.graph import Kind, Node
from axiomatic.relations.matrix import members

SECTION_STARTS = ("Rcu-lock", "Srcu-lock")
SECTION_ENDS = ("Rcu-unlock", "Srcu-unlock", "Cut")
_KINDS: dict[str, LinkKind] = {"rf": "rf", "co": "co", "fr": "fr", "rmw": "rmw", "amo": "rmw"}
_BINDINGS = ("binds-source", "binds-target")
_MOST_STARTS = 24


class Cause(NamedTuple):
    """An `event` such as a barrier; a `section` that is passed from its end to its start; or a dependency."""

    kind: str
    events: tuple[Event, ...]


@dataclass(frozen=True, slots=True)
class Edge:
    kind: LinkKind
    source: Event
    target: Event
    relation: str
    causes: tuple[Cause, ...] = ()
    backward: bool = False  # it is the target that is so related to the source


@dataclass(frozen=True, slots=True)
class Violation:
    axiom: Axiom
    edges: tuple[Edge, ...] = ()
    route: tuple[Event, ...] = ()  # each with the next is in the axiom's relation; or, one event of its set
    missing: tuple[str, ...] = ()  # the relations that would have excused it


def violation(axiom: Axiom, values: Evaluation, events: Sequence[Event], names: Mapping[Node, str]) -> Violation:
    """For an axiom that the execution breaks, or a flag that it raises."""
    node, offenders = axiom.relation, values[axiom.offenders]
    if not offenders:
        return Violation(axiom)
    if node.kind is Kind.SET:
        return Violation(axiom, route=(events[next(members(offenders))],))
    derivations = Derivations(values, names)
    found: list[tuple[Walk, list[int], list[str]]] = []
    for i, j in islice(values.space.edges(offenders), _MOST_STARTS):
        route, missing = derivations.route(node, i, j) if axiom.test == "acyclic" else [i, j], list[str]()
        walk = _clash(derivations, node, i, j, missing) if axiom.test == "empty" else derivations.along(node, route)
        found.append((walk, route, missing))
        if derivations.hurried:
            break
    walk, route, missing = min(found, key=lambda each: length(each[0]))
    return Violation(axiom, _edges(walk, events), tuple(events[i] for i in route), tuple(missing))


def path(
    node: Node, a: Event, b: Event, values: Evaluation, events: Sequence[Event], names: Mapping[Node, str]
) -> tuple[Edge, ...]:
    """One edge of a relation, opened up."""
    return _edges(Derivations(values, names).walk(node, a.index, b.index), events)


def _clash(derivations: Derivations, node: Node, i: int, j: int, missing: list[str]) -> Walk:
    """Two relations that may not share an edge make a cycle: out by one, and back against the other."""
    parts = [arg for arg in node.args if not is_filter(arg) and arg.kind is Kind.RELATION]
    match node.op, parts:
        case "union", _:
            return _clash(derivations, next(arg for arg in node.args if derivations.holds(arg, i, j)), i, j, missing)
        case "difference", _:
            missing += [name for name in [derivations.names.get(node.args[1], node.args[1].label)] if name]
            return _clash(derivations, node.args[0], i, j, missing)
        case "intersection", [only]:
            return _clash(derivations, only, i, j, missing)
        case "intersection", [_, _, *_]:
            out, back, *_ = sorted(parts, key=lambda arg: (arg.op == "inverse", -length(derivations.walk(arg, i, j))))
            home = derivations.walk(back.inverse(), j, i)
            return (*derivations.walk(out, i, j), Joint(), *home)
    return derivations.walk(node, i, j)


@dataclass(slots=True)
class _Step:
    """A hop, with what the walk says around it."""

    hop: Hop
    number: int
    joint: bool = False  # before it
    marked: set[int] = field(default_factory=set)
    names: list[tuple[str, int]] = field(default_factory=list)  # of the edges that end with it, and their hops


def _steps(walk: Walk) -> list[_Step]:
    steps = [_Step(hop, number) for number, hop in enumerate(hops(walk))]
    done, parted, pending = 0, False, set[int]()
    for item in walk if steps else ():
        match item:
            case Hop():
                steps[done].marked |= pending
                done, parted, pending = done + 1, False, set()
            case Mark(event):
                pending.add(event)
                if done and not parted:
                    steps[done - 1].marked.add(event)
            case Joint():
                steps[done % len(steps)].joint, parted, pending = True, True, set()
            case Named(name, count):
                steps[done - 1].names.append((name, count))
    return steps


def _is_local(hop: Hop, events: Sequence[Event]) -> bool:
    if hop.label in _KINDS:
        return False
    return hop.label in ("po", *DEPENDENCIES) or (hop.backward and _is_section(events[hop.target], events[hop.source]))


def _is_section(start: Event, end: Event) -> bool:
    return not start.tags.isdisjoint(SECTION_STARTS) and not end.tags.isdisjoint(SECTION_ENDS)


def _edges(walk: Walk, events: Sequence[Event]) -> tuple[Edge, ...]:
    steps = _steps(walk)
    closed = bool(steps) and steps[0].hop.source == steps[-1].hop.target

    def continues(before: _Step, step: _Step) -> bool:
        first, second = before.hop, step.hop
        if (first.label, first.backward, second.label, second.backward) == ("rf", True, "co", False):
            return True
        at_access = not events[second.source].tags.isdisjoint(("M", "LK", "UL"))
        parts = step.joint and at_access and not first.backward and not second.backward
        return _is_local(first, events) and _is_local(second, events) and not parts

    runs: list[list[_Step]] = []
    for step in steps:
        if runs and continues(runs[-1][-1], step):
            runs[-1].append(step)
        else:
            runs.append([step])
    if closed and len(runs) > 1 and continues(runs[-1][-1], runs[0][0]):
        runs[0] = runs.pop() + runs[0]
    # What a release and an acquire order is often stated on the communication between them.
    nearby = {event for run in runs if not _is_local(run[0].hop, events) for event in run[0].marked}
    edges = [_edge(run, events, nearby) for run in runs]
    return rotated(edges) if closed else tuple(edges)


def rotated(cycle: Sequence[Edge]) -> tuple[Edge, ...]:
    """The cycle from the first place at which it enters a thread, or so that it ends with its edge backwards."""
    first = min(range(len(cycle)), key=lambda at: (cycle[at].kind != "po", cycle[at].source.index))
    first = next((at + 1 for at, edge in enumerate(cycle) if edge.backward), first)
    return (*cycle[first:], *cycle[:first])


def _edge(run: list[_Step], events: Sequence[Event], nearby: set[int]) -> Edge:
    first, last = run[0].hop, run[-1].hop
    source, target = events[first.source], events[last.target]
    if not _is_local(first, events):
        if len(run) > 1:
            return Edge("fr", source, target, "fr")
        return Edge(_KINDS.get(first.label, "other"), source, target, first.label, backward=first.backward)
    causes: list[Cause] = []
    marked = {event for step in run for event in step.marked}
    bounds = {event for step in run if step.hop.backward for event in step.hop[:2]}
    for step in run:
        hop, ends = step.hop, (events[step.hop.source], events[step.hop.target])
        if hop.label in _BINDINGS:  # back to where the edge is declared, and on from there
            causes += [Cause("event", ends[:1])] * (not hop.backward)
            continue
        if step is not run[0] and hop.source not in bounds and (hop.source in marked or "M" not in ends[0].tags):
            causes.append(Cause("event", ends[:1]))
        if hop.backward and not _is_section(*ends[::-1]):
            return Edge("other", source, target, hop.label, backward=len(run) == 1)
        if hop.label != "po":
            causes.append(Cause("section", ends[::-1]) if hop.backward else Cause(hop.label, ends))
    if not causes:
        special = [end for end in (first.source, last.target) if end in (marked or nearby)]
        causes = [Cause("event", (events[end],)) for end in special]
    names = [name for name, count in run[-1].names if count == len(run) and run[0].number <= run[-1].number]
    names += [step.hop.label for step in run if step.hop.label != "po"]
    return Edge("po", source, target, names[0] if names else "po", tuple(causes))
