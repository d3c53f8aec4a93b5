"""Says why no consistent execution meets a goal: which axioms reject the candidates that do, and by which cycles."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

from axiomatic.analyses.explain.cycles import Violation, violation
from axiomatic.analyses.explain.result import Account, Remark
from axiomatic.analyses.explain.wording import Narrator, count, is_grace_period, listed, rule, sentence, spans
from axiomatic.cat.model import Model
from axiomatic.deadline import Deadline
from axiomatic.errors import AxiomaticError
from axiomatic.program.code import Expr, Op
from axiomatic.program.events import Unrolled
from axiomatic.program.terms import Value
from axiomatic.relations.axioms import Axiom
from axiomatic.solver.execution import Execution
from axiomatic.solver.search import Search

MOST_REASONS = 8
_MOST_CANDIDATES = 48
_MOST_ATOMS = 64
_EXTRA_SECONDS = 2.0  # for reasons of coherence and atomicity, once there are others


class Reason(NamedTuple):
    candidate: Execution
    violation: Violation

    @property
    def key(self) -> object:
        """Equal for the same lines in the same roles, whichever thread or round of a loop runs them."""
        found = self.violation
        edges = frozenset((edge.kind, edge.source.span, edge.target.span) for edge in found.edges)
        return found.axiom, edges or spans(found.route)

    @property
    def routine(self) -> bool:
        """Whether it is about one location alone, which is seldom the point of a test that has other reasons."""
        cells = self.candidate.cells
        return len({cells.get(end) for edge in self.violation.edges for end in (edge.source, edge.target)}) <= 1

    @property
    def rank(self) -> tuple[bool, bool, int, list[int]]:
        edges = self.violation.edges
        alone = len({end.thread for edge in edges for end in (edge.source, edge.target)} - {None}) <= 1
        return self.routine, alone, len(edges), [edge.source.index for edge in edges]


class _Enough(Exception):
    """There are more candidates than are worth a look."""


def reasons(unrolled: Unrolled, model: Model, goal: Value, deadline: Deadline) -> tuple[list[Reason], bool]:
    """For a goal that cannot be met: each reason once, the telling ones first; and whether some were left out."""
    found, cut = _collect(unrolled, model, goal, deadline, [])
    telling = [reason for reason in found if not reason.routine]
    # The search normally leaves out what breaks coherence or atomicity before it starts.
    theory = model.theory.for_tags(frozenset().union(*(event.tags for event in unrolled.events)))
    if theory.coherent or theory.atomic:
        try:
            patience = Deadline(min(_EXTRA_SECONDS, deadline.remaining() or _EXTRA_SECONDS)) if found else deadline
            more, short = _collect(unrolled, model, goal, patience, found, up_front=False)
        except AxiomaticError:
            if not found:
                raise
            more, short = [], True
        found, cut = found + more, cut or (short and not telling)
    ranked = sorted({reason.key: reason for reason in reversed(found)}.values(), key=lambda reason: reason.rank)
    # A candidate that is no choice that the model offers says nothing about the test.
    ranked = [reason for reason in ranked if not reason.violation.axiom.name.startswith("choice of ")] or ranked
    kept: list[Reason] = []
    for reason in ranked:
        routine = [each.violation.axiom for each in kept if each.routine]
        if not (telling and reason.routine and reason.violation.axiom in routine):
            kept.append(reason)
    return kept[:MOST_REASONS], cut or len(kept) > MOST_REASONS


def _collect(
    unrolled: Unrolled, model: Model, goal: Value, deadline: Deadline, known: list[Reason], up_front: bool = True
) -> tuple[list[Reason], bool]:
    """Candidates that a `known` reason's axiom rejects anyway are passed over."""
    refuted: list[Execution] = []

    def note(candidate: Execution, _: Axiom) -> None:
        refuted.append(candidate)
        if len(refuted) == _MOST_CANDIDATES:
            raise _Enough

    with suppress(_Enough), Search(unrolled, model.theory, deadline, up_front) as search:
        search.on_refuted = note
        search.find(goal)
    covered = {reason.violation.axiom for reason in known if not reason.routine}
    found = []
    for candidate in refuted:
        deadline.remaining()
        values = candidate.evaluation()
        broken = [axiom for axiom, node in model.theory.axioms if bool(values[node]) != axiom.negated]
        if covered.isdisjoint(broken):
            found.append(Reason(candidate, violation(broken[0], values, candidate.layout.events, model.names)))
    return found, len(refuted) == _MOST_CANDIDATES


def account(reason: Reason, kind: Literal["forbidden", "deadlock"]) -> Account:
    found, narrator = reason.violation, Narrator(reason.candidate)
    edges, name = found.edges, found.axiom.name
    events = [event for edge in edges for event in (edge.source, edge.target)] or list(found.route)
    causes = [event for edge in edges for cause in edge.causes for event in cause.events]
    remarks = []
    if not edges:
        lead = ""
        what = f"it does not allow {narrator.owned(events[0])}" if events else "it demands something that is not there"
        remarks.append(Remark(sentence(what), spans(events)))
    elif edges[0].source is not edges[-1].target:
        excuse = f", unless the two ends are also related by {listed(found.missing, 'or')}" if found.missing else ""
        lead = f"It does not allow this{excuse}:"
        if kind == "deadlock" and "LK" in events[-1].tags:
            remarks.append(Remark(f"{narrator.owned(events[-1])} would wait for ever.", spans(events[-1:])))
    elif any(edge.backward and edge.kind == "rmw" for edge in edges):
        lead = "Another write would come inside an atomic step:"
    else:
        lead = "Each of these would have to come before the next, and the last before the first:"
    periods = len({event for event in [*events, *causes] if is_grace_period(event)})
    if sections := sum(cause.kind == "section" for edge in edges for cause in edge.causes):
        counts = f"{count(periods, 'grace period')} and {count(sections, 'read-side section')}"
        remarks.append(Remark(f"The cycle passes {counts}, so some section would have to span a whole grace period."))
    return Account(
        kind,
        Remark(f"The axiom '{name}' rules it out.", spans([*events, *causes])),
        narrator.scene(),
        rule(found.axiom),
        lead,
        tuple(narrator.link(edge) for edge in edges),
        tuple(remarks),
        tuple(event.index for event in events),
        tuple(event.index for event in found.route),
    )


def impossible(search: Search, scope: Value, wanted: bool) -> Account:
    """For a condition that no candidate makes `wanted`, whatever the axioms say."""
    unrolled, program = search.unrolled, search.unrolled.program
    remarks = []
    for name, value in list(_demands(program.condition, wanted))[:_MOST_ATOMS]:
        if not search.find(scope, unrolled.terms.apply("eq", unrolled.observed[name], value)):
            remarks.append(Remark(f"No execution ends with {name}={program.memory.describe(value)}."))
    text = "The code cannot compute such values, whichever write each read sees, so no axiom is needed."
    return Account("impossible", Remark(text), remarks=tuple(remarks))


def _demands(condition: Expr, wanted: bool) -> Iterator[tuple[str, int]]:
    """The final values that it takes to make the condition `wanted`."""
    match condition, wanted:
        case Op("eq", (str(name), int(value))), True:
            yield name, value
        case Op("not", (part,)), _:
            yield from _demands(part, not wanted)
        case (Op("both", parts), True) | (Op("either", parts), False):
            for part in parts:
                yield from _demands(part, wanted)
