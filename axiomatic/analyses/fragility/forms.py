"""The two forms of dependency that no compiler can remove, each as the condition under which an edge has it.

Both compare two runs of the thread that differ only in what one load gives. docs/lint.md states them for users.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

from axiomatic.analyses.fragility.knowledge import Knowledge, conjuncts
from axiomatic.deadline import Deadline
from axiomatic.program.events import Event
from axiomatic.program.terms import Term, Value, implies
from axiomatic.solver import influence

Flaw: TypeAlias = Literal["constant", "confined", "compared", "alike", "echoed", "nonlinear"]
_MOST_STAND_INS = 8


class Safety(NamedTuple):
    holds: Value
    flaw: Flaw | None = None  # why it does not always


class Forms:
    """Of the dependencies that start at one marked load. With a `partner`, either of the two will do."""

    def __init__(self, known: Knowledge, load: Event, deadline: Deadline, partner: Event | None = None) -> None:
        self._known, self._load, self._deadline, self._terms = known, load, deadline, known.terms
        self._own = known.support(load.read, partner.read if partner else None) | self._outcome()
        self._second: dict[Term, Value] = {each: self._terms.unknown("any") for each in known.unknowns(self._own)}
        self._echoes = known.echoes(load) | (known.echoes(partner) if partner else 0)
        self._governed = known.governed(load)
        self._decided: dict[object, Safety] = {}

    def _outcome(self) -> int:
        """A trylock or a compare-exchange may be lowered as a guess at its outcome, which the event then bears out."""
        known, load = self._known, self._load
        guesses = [each for each in known.unknowns(known.support(load.guard)) if each.op == "choice"]
        if guesses and (not load.read or load.read in known.cone(*known.flow.unrolled.assumptions)):
            return known.support(guesses[-1])
        return 0

    def _other(self, value: Value) -> Value:
        """In the second run."""
        done, pending = self._second, [value]
        while isinstance(value, Term) and value not in done:
            term = pending[-1]
            assert isinstance(term, Term)
            if term in self._known.copies:
                done.setdefault(term, self._other(self._known.copies[term]))
            elif term.op == "valid" or not term.args:
                done.setdefault(term, term)
            elif missing := [arg for arg in term.args if isinstance(arg, Term) and arg not in done]:
                pending += missing
                continue
            else:
                done[term] = self._terms.make(term.op, *(done[a] if isinstance(a, Term) else a for a in term.args))
            pending.pop()
        return done[value] if isinstance(value, Term) else value

    def _in_both(self, truth: Value) -> Value:
        return self._terms.both(truth, self._other(truth))

    def _all(self, *truths: Value) -> Value:
        return self._terms.all(truths)

    def _obscure(self, values: Sequence[Value]) -> Safety | None:
        if self._known.support(*values) & self._echoes:
            return Safety(0, "echoed")
        return Safety(0, "nonlinear") if self._known.is_nonlinear(values, self._own) else None

    def _on_paths(self, marks: Sequence[Value], cases: influence.Cases) -> Value:
        terms = self._known.flow.unrolled.terms
        return terms.any(
            terms.all((m if holds else terms.negate(m) for m, holds in zip(marks, case, strict=True))) for case in cases
        )

    def computed(self, access: Event, value: Value, when: Value) -> Safety:
        """The load has a say in the value although every branch goes the same way."""
        known, terms, deadline = self._known, self._terms, self._deadline
        horizon = known.horizon(access)
        tests = known.tests(self._own | self._echoes | known.direct(value), horizon)
        if obscure := self._obscure([value, *tests]):
            return obscure
        about, marks = known.support(value, *tests) | self._own, known.marks(tests, [value], self._own)
        granted, presumed = known.granted(about, horizon), known.presumed([value, *tests], about)
        differs = terms.apply("ne", value, self._other(value))
        lawful = self._all(self._in_both(presumed), self._other(granted), differs)
        same_path = (terms.apply("eq", mark, self._other(mark)) for mark in marks)
        cases = influence.cases(self._all(access.guard, when, granted), self._all(lawful, *same_path), marks, deadline)
        if cases is None:
            return Safety(1)
        if not influence.possible(differs, deadline):
            return Safety(0, "constant")
        loose = self._all(differs, self._in_both(self._all(presumed, known.granted(about, 0))))
        flaw: Flaw = "compared" if cases or influence.possible(loose, deadline) else "confined"
        return Safety(self._on_paths(marks, cases), flaw)

    def stand_ins(self, access: Event, value: Value, when: Value) -> Iterator[tuple[Event, Value]]:
        """The loads from which a compiler may take the value instead, having found them equal to this one."""
        for other in self._known.equals(self._load, access)[-_MOST_STAND_INS:]:
            holds = Forms(self._known, self._load, self._deadline, other).computed(access, value, when).holds
            yield other, self._known.flow.unrolled.terms.both(other.guard, holds)

    def controlled(self, event: Event) -> Safety:
        """Had the load given something else, the thread would have had no such event."""
        # A compiler may turn an exchange into a store, so its read fares as its write does.
        writes = (each for each in self._governed if (event.index, False) in each.after.get("rmw", ()))
        event = next((each for each in writes if each.guard == event.guard), event)
        rivals = [each for each in self._governed if each is not event and self._may_merge(each, event)]
        # An event that has no like stands or falls with its guard, which it shares with its neighbours.
        follows = self._known.support(event.address, event.written) & self._own
        key = event if rivals or follows else event.guard
        if key not in self._decided:
            self._decided[key] = self._controlled(event, rivals)
        return self._decided[key]

    def _controlled(self, event: Event, rivals: list[Event]) -> Safety:
        known, terms = self._known, self._terms
        horizon, shared = known.place(event, *rivals), set(conjuncts(event.guard))
        parts = [part for part in conjuncts(event.guard) if known.support(part) & self._own]
        parts += [part for rival in rivals for part in conjuncts(rival.guard) if part not in shared]
        tests = known.leaves(parts, self._own)
        values = [part for part in (event.address, event.written) if part and known.support(part) & self._own]
        parts += values
        tests += known.tests(self._own | self._echoes | known.direct(*values), horizon)
        if obscure := self._obscure([*parts, *tests]):
            return obscure
        about, marks = known.support(*parts, *tests) | self._own, known.marks(tests, values, self._own)
        granted, presumed = known.granted(about, known.place(event)), known.presumed([*parts, *tests], about)
        ends = terms.negate(known.vanishing(self._own, horizon))
        alone = self._all(self._in_both(presumed), self._other(self._all(granted, ends)), self._unlike(event, event))
        wanted = self._all(alone, *(self._unlike(rival, event) for rival in rivals))
        scope = self._all(event.guard, granted)
        cases = influence.cases(scope, wanted, marks, self._deadline)
        if cases is None:
            return Safety(1)
        alike = rivals and influence.cases(scope, alone, marks, self._deadline) is None
        return Safety(self._on_paths(marks, cases), "alike" if alike else "constant")

    def _may_merge(self, a: Event, b: Event) -> bool:
        """Whatever their tags: a compiler may share the part that two primitives have in common."""
        cells = self._known.flow.cells
        if a.address is None or b.address is None:
            return a.tags == b.tags
        return (a.written is None) == (b.written is None) and not set(cells[a]).isdisjoint(cells[b])

    @cached_property
    def _twins(self) -> int:
        """The unknowns in one leg of a branch on the load that may really be those of another leg."""
        known = self._known
        reads = [event for event in self._governed if event.read]
        twins = [
            a.read
            for a in reads
            if any(
                self._may_merge(a, b) and not implies(a.guard, b.guard) and not implies(b.guard, a.guard) for b in reads
            )
        ]
        guesses = known.flow.unrolled.choices.items()
        mine = set(known.unknowns(known.support(*(event.guard for event in known.events))))
        twins += [choice for choice, guard in guesses if choice in mine and known.support(guard) & self._own]
        return known.support(*twins) & ~self._own

    def _unlike(self, rival: Event, event: Event) -> Value:
        """That the second run does not have, in the rival, what the first has in the event."""
        terms, same = self._terms, self._other(self._at_best(rival.guard, True, {}))
        for theirs, ours in ((rival.address, event.address), (rival.written, event.written)):
            if theirs is not None and ours is not None and not self._known.support(theirs) & self._twins:
                same = terms.both(same, terms.apply("eq", self._other(theirs), ours))
        return terms.negate(same)

    def _at_best(self, truth: Value, wanted: bool, done: dict[tuple[Value, bool], Value]) -> Value:
        """The truth, if each test of a twin goes the way that makes it as wanted."""
        terms = self._terms
        if not isinstance(truth, Term) or not self._known.support(truth) & self._twins:
            return truth
        if (truth, wanted) not in done:
            result: Value = int(wanted)
            if truth.op == "not":
                result = terms.negate(self._at_best(truth.args[0], not wanted, done))
            elif truth.op == "both":
                result = self._all(*(self._at_best(part, wanted, done) for part in conjuncts(truth)))
            elif truth.op == "either":
                result = terms.any(self._at_best(part, wanted, done) for part in truth.args)
            done[truth, wanted] = result
        return done[truth, wanted]
