"""Finds how much of release/acquire synchronisation a model promises, from its relations and never from its name.

C11's tags are only a guess at which events release and acquire. Each use of the guess is checked against the axioms.
"""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import NamedTuple

from axiomatic.relations.axioms import Axiom, Theory
from axiomatic.relations.graph import CO, EXECUTED, EXT, FR, LOC, NOBODY, PO, RF, RMW, Kind, Node, base, contains, union
from axiomatic.relations.paths import LEAP, Kinds, includes


def _tagged(*tags: str) -> Node:
    return union(*(base(tag, Kind.SET) for tag in tags))


def _only(events: Node) -> Node:
    return events.identity()


_R, _W, _F, _M, _IW = map(_tagged, ("R", "W", "F", "M", "IW"))
_CHAIN = (RF @ _only(_R & _W)).star() @ RF
_LATER = CO | FR


class Role(NamedTuple):
    atomic: bool
    acquires: bool
    releases: bool
    ordered: bool  # it is in the one order of seq_cst events


def synchronise(write: Role, read: Role) -> bool:
    return write.atomic and write.releases and read.atomic and read.acquires


class _Guess(NamedTuple):
    atomic: Node
    acquiring: Node
    releasing: Node
    ordered: Node


_EVERYTHING = _Guess(*[EXECUTED - _IW] * 4)
_C11 = _Guess(_tagged("A"), _tagged("ACQ", "ACQ_REL", "SC"), _tagged("REL", "ACQ_REL", "SC"), _tagged("SC"))
_CONSUMING = _C11._replace(acquiring=_C11.acquiring | _tagged("CON"))
_NOTHING = _Guess(EXECUTED - _IW, NOBODY, NOBODY, NOBODY)


class Discipline:
    """What `machine.py` enforces. The model forbids at least as much, if `holds`.

    With `heads`, a release stays in force through later atomic stores of its thread to the location.
    """

    def __init__(self, theory: Theory, kinds: Kinds, guess: _Guess, heads: bool) -> None:
        self._theory, self._kinds, self._guess, self.heads = theory, kinds, guess, heads
        sets = [kinds.of(each) for each in guess]
        self.roles = {tags: Role(*(bool(each >> at & 1) for each in sets)) for at, tags in enumerate(kinds.tags)}
        atomic, acquiring, releasing, _ = guess
        store = _only(_W & atomic)
        start = _only(releasing & _W & atomic) | _only(releasing & _F) @ PO @ store
        if heads:
            start |= _only(releasing & _W & atomic) @ (PO & LOC) @ store
        end = _only(atomic) @ (_only(acquiring) | PO @ _only(acquiring & _F))
        self._step = PO | start @ (RF @ _only(_R & _W & atomic)).star() @ RF @ end
        self._closures: dict[Node, bool] = {}

    def _includes(self, large: Node, small: Node) -> bool:
        """In `small`, LEAP is the machine's happens-before: any number of `_step`s."""
        return includes(large, small, self._kinds, self._leaps)

    def _leaps(self, closure: Node) -> bool:
        if closure not in self._closures:
            self._closures[closure] = includes(closure, self._step, self._kinds)
        return self._closures[closure]

    def _forbids(self, cycle: Node, repeated: bool = False) -> bool:
        tests = ("acyclic",) if repeated else ("irreflexive", "acyclic")
        return any(
            self._includes(axiom.relation.plus() if test == "acyclic" else axiom.relation, cycle)
            for test in tests
            for axiom, _ in self._theory.axioms
            if axiom.test == test and not axiom.negated
        )

    @cached_property
    def holds(self) -> bool:
        """No access falls behind a write that it knows of."""
        return not self._guess.acquiring or self._forbids(LEAP @ _LATER @ RF.optional())

    @cached_property
    def orders(self) -> bool:
        """Whether there are seq_cst events, and the model forbids the cycles that `order.py` looks for."""
        ordered, before = self._guess.ordered, LEAP
        fence, access = _only(ordered & _F), _only(ordered & _M)
        edges = union(
            _only(ordered) @ PO @ _only(ordered),
            access @ _CHAIN @ access,
            (access | fence @ before) @ _LATER @ (access | before @ fence),
            fence @ before @ (_LATER @ RF @ before).optional() @ fence,
        )
        return bool(self._kinds.of(ordered)) and self._forbids(edges, repeated=True)

    @cached_property
    def races(self) -> set[str]:
        """The names of the flags that only an execution with a race, as the machine sees races, can raise."""
        covered = [(flag.name, self._covers(flag)) for flag, _ in self._theory.flags]
        return {name for name, _ in covered} - {name for name, plainly in covered if not plainly}

    def _covers(self, flag: Axiom) -> bool:
        if not (flag.negated and flag.test == "empty" and flag.relation.op == "difference"):
            return False
        (suspects, ordered), kinds, atomic = flag.relation.args, self._kinds, self._guess.atomic
        if suspects.kind is Kind.SET or not (contains(LOC, suspects) and contains(EXT, suspects)):
            return False
        accesses = _M - _IW
        conflicts = (accesses * accesses & (_W * _M | _M * _W)) - atomic * atomic
        both_ways = [each for each in ordered.args if ordered.op == "union" and each.inverse() in ordered.args]
        return not kinds.pairs(suspects)[1] & ~kinds.pairs(conflicts)[0] and any(
            self._includes(each, LEAP) for each in both_ways if each.op != "inverse"
        )

    @cached_property
    def with_heads(self) -> Discipline:
        """The same with `heads`, where the model has them for all that it is known to do without."""
        more = Discipline(self._theory, self._kinds, self._guess, heads=True)
        return more if more.holds and more.races == self.races and more.orders == self.orders else self


@lru_cache(maxsize=64)
def discipline_of(theory: Theory, tags: frozenset[frozenset[str]]) -> Discipline | None:
    """For a test whose events have these sets of tags, with no lock events and no `rmw` pairs."""
    theory = theory.for_tags(frozenset().union(*tags)).without(frozenset({RMW, base("lock-co", Kind.RELATION)}))
    if not (theory.causal and theory.coherent) or theory.frees:
        return None
    kinds = Kinds(sorted(tags | {frozenset({"W", "M", "IW"})}, key=sorted))
    guesses = _EVERYTHING, *[_CONSUMING] * bool(kinds.tagged("CON")), _C11, _NOTHING
    return next(each for guess in guesses if (each := Discipline(theory, kinds, guess, heads=False)).holds)
