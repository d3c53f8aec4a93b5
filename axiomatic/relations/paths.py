"""Shows that one relation includes another in every execution, by reading both as sets of paths.

A path is a word: steps of po, rf, co and fr, between events of known tags. Each relation becomes a finite automaton,
and one includes the other if it accepts all its words. The idea is that of Kokologiannakis, Lahav and Vafeiadis,
"Kater: automating weak memory model metatheory and consistency checking" (POPL 2023).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

from axiomatic.deadline import keep_time
from axiomatic.relations.graph import ANY, CO, EXECUTED, FR, LOC, PO, RF, Kind, Node, base
from axiomatic.relations.matrix import members

# Stands for a relation that the caller knows to be part of certain closures, which keeps the automata small.
LEAP = base("<leap>", Kind.RELATION)

_PO_HERE, _PO_ELSEWHERE, _RF, _CO, _FR, _LEAP = _STEPS = 1, 2, 4, 8, 16, 32
_ALL = sum(_STEPS)
_LETTERS = {PO: _PO_HERE | _PO_ELSEWHERE, PO - LOC: _PO_ELSEWHERE, RF: _RF, CO: _CO, FR: _FR, LEAP: _LEAP}


class Inexact(Exception):
    """The node is not settled by tags, or is not a set of paths."""


class Kinds:
    """The different sets of tags that a test's events have. A set of kinds is an int."""

    def __init__(self, tags: Sequence[frozenset[str]]) -> None:
        self.tags, self.everything = tags, (1 << len(tags)) - 1
        self._known: dict[Node, int] = {ANY: self.everything, EXECUTED: self.everything}

    def of(self, node: Node) -> int:
        if node not in self._known:
            self._known[node] = self._compute(node)
        return self._known[node]

    def _compute(self, node: Node) -> int:
        if node.op == "base" and node.label != "FW":
            return self.tagged(node.label)
        if node.op not in ("empty", "union", "intersection", "difference"):
            raise Inexact
        found, *others = list(map(self.of, node.args)) or [0]
        for other in others:
            found = found | other if node.op == "union" else found & (other if node.op == "intersection" else ~other)
        return found

    def tagged(self, tag: str) -> int:
        return sum([1 << number for number, tags in enumerate(self.tags) if tag in tags])

    def pairs(self, node: Node) -> tuple[int, int]:
        """The pairs of kinds that the relation always joins, and those that it may."""
        count = len(self.tags)
        if node.op == "product":
            try:
                targets = self.of(node.args[1])
                exact = sum([targets << count * source for source in members(self.of(node.args[0]))])
                return exact, exact
            except Inexact:
                pass
        if node.op not in ("union", "intersection", "difference"):
            return 0, (1 << count * count) - 1 if node else 0
        (low, high), *others = map(self.pairs, node.args)
        for least, most in others:
            if node.op == "union":
                low, high = low | least, high | most
            else:
                low, high = (low & least, high & most) if node.op == "intersection" else (low & ~most, high & ~least)
        return low, high


class _Automaton:
    """From state 0 to state 1. Unless it must be `exact`, it leaves out the paths that it cannot express."""

    def __init__(self, node: Node, kinds: Kinds, exact: bool, leaps: Callable[[Node], bool]) -> None:
        self._kinds, self._exact, self._leaps = kinds, exact, leaps
        self._tests: list[list[tuple[int, int]]] = [[], []]  # where a state leads at once, at these kinds of event
        self._steps: list[list[tuple[int, int]]] = [[], []]  # and where by these letters
        self._moves: dict[tuple[int, int], int] = {}
        self._closed: dict[tuple[int, int], int] = {}
        self._add(node, 0, 1, _ALL)

    def _state(self) -> int:
        self._tests.append([])
        self._steps.append([])
        return len(self._tests) - 1

    def _add(self, node: Node, start: int, end: int, letters: int) -> None:
        try:
            self._add_exactly(node, start, end, letters)
        except Inexact:
            if self._exact:
                raise

    def _add_exactly(self, node: Node, start: int, end: int, letters: int) -> None:
        kinds = self._kinds
        if node in _LETTERS:
            self._steps[start].append((_LETTERS[node] & letters, end))
        elif node.op == "identity":
            self._tests[start].append((kinds.of(node.args[0]), end))
        elif node.op == "union":
            for arg in node.args:
                self._add(arg, start, end, letters)
        elif node.op == "sequence":
            self._add(node.args[0], start, middle := self._state(), letters)
            self._add(node.args[1], middle, end, letters)
        elif node.op == "closure":
            first, last = self._between(start, end, kinds.everything, kinds.everything)
            self._tests[last].append((kinds.everything, first))
            if self._leaps(node):
                self._steps[first].append((_LEAP & letters, last))
            self._add(node.args[0], first, last, letters)
        elif node.op == "intersection":
            self._restrict(node, start, end, letters)
        elif node:
            raise Inexact

    def _between(self, start: int, end: int, sources: int, targets: int) -> tuple[int, int]:
        first, last = self._state(), self._state()
        self._tests[start].append((sources, first))
        self._tests[last].append((targets, end))
        return first, last

    def _restrict(self, node: Node, start: int, end: int, letters: int) -> None:
        kinds, rest = self._kinds, []
        sources = targets = kinds.everything
        for arg in node.args:
            if arg.op == "product":
                sources, targets = sources & kinds.of(arg.args[0]), targets & kinds.of(arg.args[1])
            elif arg is LOC and (not self._exact or PO in node.args):
                # Those paths that stay at one location all the way.
                letters, sources = letters & ~(_PO_ELSEWHERE | _LEAP), sources & kinds.tagged("M")
            else:
                rest.append(arg)
        if len(rest) != 1:
            raise Inexact
        self._add(rest[0], *self._between(start, end, sources, targets), letters)

    def close(self, states: int, kind: int) -> int:
        """These states, and those that they lead to without leaving an event of this kind."""
        if (states, kind) not in self._closed:
            found, pending = states, list(members(states))
            for state in pending:
                for allowed, target in self._tests[state]:
                    if allowed >> kind & 1 and not found >> target & 1:
                        found |= 1 << target
                        pending.append(target)
            self._closed[states, kind] = found
        return self._closed[states, kind]

    def move(self, states: int, letter: int) -> int:
        if (states, letter) not in self._moves:
            targets = {end for state in members(states) for letters, end in self._steps[state] if letters & letter}
            self._moves[states, letter] = sum([1 << target for target in targets])
        return self._moves[states, letter]


def includes(large: Node, small: Node, kinds: Kinds, leaps: Callable[[Node], bool] = lambda _: False) -> bool:
    """False means only that the paths do not show it. `leaps` says which closures include LEAP.

    Raises Inexact unless `small` is a set of paths.
    """
    wanted, given = _Automaton(small, kinds, True, lambda _: False), _Automaton(large, kinds, False, leaps)
    reads, writes, accesses = kinds.tagged("R"), kinds.tagged("W"), kinds.tagged("M")
    running = kinds.everything & ~kinds.tagged("IW")
    ends = {
        _PO_HERE: (accesses & running, accesses & running),
        _PO_ELSEWHERE: (running, running),
        _LEAP: (running, running),
        _RF: (writes, reads),
        _CO: (writes, writes & running),
        _FR: (reads, writes & running),
    }
    pending = [(1, 1, kinds.everything)]
    seen = set(pending)
    while pending:
        keep_time()
        mine, theirs, possible = pending.pop()
        alike: dict[tuple[int, int], int] = defaultdict(int)
        for kind in members(possible):
            if here := wanted.close(mine, kind):
                alike[here, given.close(theirs, kind)] |= 1 << kind
        for (here, there), these in alike.items():
            if here & 2 and not there & 2:
                return False
            for letter, (sources, targets) in ends.items():
                if sources & these and (moved := wanted.move(here, letter)):
                    after = moved, given.move(there, letter), targets
                    if after not in seen:
                        seen.add(after)
                        pending.append(after)
    return True
