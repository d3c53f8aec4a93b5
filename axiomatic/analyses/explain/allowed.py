"""Says how a consistent execution comes about: which pairs of accesses the model leaves unordered, and what races."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from axiomatic.analyses.explain.cycles import SECTION_ENDS, SECTION_STARTS, Edge, violation
from axiomatic.analyses.explain.experiments import Laboratory, Race
from axiomatic.analyses.explain.history import History
from axiomatic.analyses.explain.result import Account, AccountKind, Link, Remark
from axiomatic.analyses.explain.wording import Narrator, count, is_grace_period, listed, rule, sentence, spans
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.program.events import Event
from axiomatic.program.terms import Value
from axiomatic.relations.graph import Kind, Node
from axiomatic.solver.execution import Execution
from axiomatic.solver.search import Search

RACE = "data-race"
_MOST_RETRIES = 6
_MOST_NAMED = 3


def essential(search: Search, model: Model, goal: Value, witness: Execution, deadline: Deadline) -> Execution:
    """A witness whose cycle the goal needs. The solver's first may also reorder what has no bearing on it."""
    terms, avoided, current = search.unrolled.terms, [goal], witness
    for _ in range(_MOST_RETRIES):
        cycle = History(model, current).cycle(Laboratory(model, current, deadline).is_unordered)
        reads = [edge.target if edge.kind == "rf" else edge.source for edge in cycle if edge.kind in ("rf", "fr")]
        same = [
            terms.both(read.guard, terms.apply("eq", read.read, current.value(read.read)))
            for read in reads
            if read.read is not None
        ]
        avoided.append(terms.any(map(terms.negate, same)))
        if not same or not (other := search.find(*avoided)):
            return current
        current = other
    return witness


def reachable(
    kind: AccountKind, headline: Remark, model: Model, witness: Execution, under_sc: bool, deadline: Deadline
) -> Account:
    """`under_sc` says that sequential consistency allows the same result, by this execution or another."""
    narrator, history = Narrator(witness), History(model, witness)
    if (interleaving := history.interleaving()) is not None:
        text = "Nothing is reordered: this is a plain interleaving of the threads"
        text += ", which even sequential consistency allows. No barrier can help." if under_sc else "."
        return Account(kind, headline, narrator.scene(interleaving), remarks=(Remark(text),))
    laboratory = Laboratory(model, witness, deadline)
    links, remarks = _judge(laboratory, narrator, history.cycle(laboratory.is_unordered))
    if under_sc and any(link.gap and {"W", "Mmio"} <= witness.layout.events[link.source].tags for link in links):
        text = "A store to a register is posted, so no barrier can help. A later load from that device waits for it."
        remarks.append(Remark(text))
    elif under_sc:
        remarks.append(Remark("Even sequential consistency allows this result another way, so no barrier can help."))
    lead = "No interleaving of the threads does this, since it has a cycle:"
    return Account(kind, headline, narrator.scene(), None, lead, links, tuple(remarks))


def _judge(
    laboratory: Laboratory, narrator: Narrator, edges: Sequence[Edge], race: Race | None = None
) -> tuple[tuple[Link, ...], list[Remark]]:
    pairs = [edge for edge in edges if edge.kind == "po"]
    orders = {pair: laboratory.order(pair) for pair in pairs}
    shown = {pair: order if isinstance(order, Edge) else pair for pair, order in orders.items()}
    gaps: dict[Edge, Literal["unordered", "weak"]] = {pair: "unordered" for pair in pairs if orders[pair] is False}
    weak = laboratory.too_weak(pairs, race)
    # C11 forbids a load to see what its thread stores later, but that is no order that another thread can build on.
    idle = [pair for pair in weak if not shown[pair].causes and not narrator.is_one_location(pair)]
    gaps |= dict.fromkeys(idle, "unordered")
    weak = [pair for pair in weak if pair not in idle]
    remarks = [_unordered(narrator, pair, laboratory.faces_a_device(pair)) for pair in gaps]
    if not gaps and not race:
        remarks.append(Remark(_all_ordered(laboratory.model, pairs, True not in orders.values())))
    remarks += [_weak(narrator, shown[pair], bool(gaps)) for pair in weak]
    remarks += _grace_periods(narrator, pairs, list(gaps))
    gaps |= dict.fromkeys(weak, "weak")
    return tuple(narrator.link(shown.get(edge, edge), gaps.get(edge)) for edge in edges), remarks


def _all_ordered(model: Model, pairs: Sequence[Edge], sure: bool) -> str:
    if not pairs:
        return f"No thread reorders anything: {model.name} allows this cycle of reads and writes as it stands."
    if not sure:
        return f"No one pair can be blamed: {model.name} allows the cycle as a whole."
    return (
        f"Each thread keeps its own pair in order. Under {model.name} that is not enough: "
        "it does not make all the threads agree on one order of the stores."
    )


def _between(execution: Execution, pair: Edge) -> list[Event]:
    return [event for event in execution.events if pair.source.index < event.index < pair.target.index]


def _unordered(narrator: Narrator, pair: Edge, device: bool) -> Remark:
    a, b = pair.source, pair.target
    text = f"On {narrator.who(a)}, nothing orders {narrator.access(a)} before {narrator.access(b)}"
    text += ", as a device sees them." if device else "."
    fences = [event for event in _between(narrator.execution, pair) if "F" in event.tags]
    if idle := list(dict.fromkeys(map(narrator.call, fences)))[:_MOST_NAMED]:
        text += " " + sentence(f"{listed(idle)} {'does' if len(idle) == 1 else 'do'} not order these two")
    return Remark(text, spans([b, a, *fences[:_MOST_NAMED]]))


def _weak(narrator: Narrator, pair: Edge, too: bool) -> Remark:
    a, b = pair.source, pair.target
    text = f"On {narrator.who(a)}, {narrator.access(a)} and {narrator.access(b)} need stronger ordering{' too' * too}"
    if pair.causes:
        text += f" than {narrator.because(pair).removeprefix('by ')} can give"
    return Remark(f"{text}, such as a full barrier between them.", spans([b, a]))


def _grace_periods(narrator: Narrator, pairs: Sequence[Edge], unordered: Sequence[Edge]) -> list[Remark]:
    """Grace periods are there to make up for readers that order nothing, so say why these do not."""
    periods = [event for pair in pairs for event in _between(narrator.execution, pair) if is_grace_period(event)]
    exposed = [pair for pair in unordered if not _in_one_section(narrator.execution, pair)]
    if periods and exposed:
        text = f"no one section holds both accesses of {narrator.who(exposed[0].source)}"
        return [Remark(f"A grace period waits only for read-side sections, and {text}.", spans(periods))]
    if 0 < len(periods) < len(unordered):
        text = (
            f"The cycle passes {count(len(unordered), 'read-side section')} but {count(len(periods), 'grace period')}"
        )
        return [Remark(f"{text}; it would take a grace period for each section.", spans(periods))]
    return []


def _in_one_section(execution: Execution, pair: Edge) -> bool:
    depth = 0
    for event in execution.events:
        if event.thread == pair.source.thread and event.index <= pair.target.index:
            depth += len(event.tags.intersection(SECTION_STARTS)) - len(event.tags.intersection(SECTION_ENDS))
            if depth <= 0 and event.index >= pair.source.index:
                return False
    return True


def flagged(name: str, model: Model, execution: Execution, deadline: Deadline) -> Account:
    values, narrator = execution.evaluation(), Narrator(execution)
    flag = next(flag for flag, node in model.theory.flags if flag.name == name and bool(values[node]) == flag.negated)
    found = violation(flag, values, execution.layout.events, model.names)
    events = list(dict.fromkeys(found.route))
    if name == RACE and len(events) == 2:
        return replace(_race(Laboratory(model, execution, deadline), narrator, flag.relation, *events), rule=rule(flag))
    cause = f", by {listed([narrator.owned(event) for event in events])}" if events else ""
    headline = Remark(f"The flag '{name}' is raised{cause}.", spans(events))
    cyclic = flag.test != "empty" and flag.relation.kind is Kind.RELATION
    links = tuple(map(narrator.link, found.edges)) if cyclic else ()
    focus = tuple(event.index for event in events)
    return Account("flag", headline, narrator.scene(), rule(flag), "By this cycle:" * bool(links), links, (), focus)


def _race(laboratory: Laboratory, narrator: Narrator, relation: Node, a: Event, b: Event) -> Account:
    model = laboratory.model
    history = History(model, narrator.execution)
    chain = history.chain(a, b) or history.chain(b, a)
    a, b = (chain[0].source, chain[-1].target) if chain else sorted((a, b), key=lambda event: event.index)
    headline = Remark(f"Data race: {narrator.owned(a)} and {narrator.owned(b)}.", spans([a, b]))
    links, remarks = _judge(laboratory, narrator, chain, (relation, a, b))
    if not any(link.gap for link in links):
        links, remarks = (), [Remark(f"Under {model.name} nothing in this execution makes one wait for the other.")]
    lead = "The shortest chain from one to the other has a gap:" if links else ""
    return Account("race", headline, narrator.scene(), None, lead, links, tuple(remarks), (a.index, b.index))
