"""Finds the cheapest variant that meets the goal, guided by counterexamples.

Z3 picks the cheapest choice that the clauses so far allow. If that has a bad execution, the choice is strengthened as
far as the same execution stays bad, and the new clause says that one of the edits left over is needed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from axiomatic.analyses.repair.building import Builder
from axiomatic.analyses.repair.variants import Choice, Counterexample, Variants
from axiomatic.cat.model import Model
from axiomatic.errors import AxiomaticError, InputError, Unsupported
from axiomatic.progress import working_on
from axiomatic.solver.cheapest import Cheapest, Pick


class Optimum:
    """`live` are the models under which some execution must still finish and pass the filter.

    With `marks_last`, as few plain accesses as possible are marked, whatever the rest then costs.
    With `weakening`, a choice counts only if it holds for any number of rounds, and on no new assumption.
    """

    def __init__(
        self,
        variants: Variants,
        live: Sequence[Model],
        builder: Builder | None = None,
        marks_last: bool = False,
        weakening: bool = False,
    ) -> None:
        self._builder, self._weakening = builder, weakening
        self.seen: list[Counterexample] = []
        self.refusal: AxiomaticError | None = None  # the latest reason why a choice could not be decided
        self.complaint: str | None = None  # and why a compiler turned one down
        self._needed = set[Pick]()
        self._variants, self._sites, self._live = variants, variants.sites, live
        self.obstacle: Counterexample | None = None  # the latest, which is the reason where there is no optimum
        self.reasons: dict[int, Counterexample] = {}  # for a site, the latest that an edit there could prevent
        # A unit of cost outweighs all the reluctance, which only settles ties.
        scale = 1 + sum(site.reluctance for site in self._sites)
        # The harness is spared: what it gains counts for more than all else, and what it saves for less.
        most = 1 + sum(max(option.cost for option in site.options) for site in self._sites)
        mixed = len({site.harness for site in self._sites}) > 1
        units = [scale * most if mixed and site.harness != weakening else scale for site in self._sites]
        mark = marks_last * most * max(units, default=0)
        self._weights = [
            [
                option.cost * unit + (site.reluctance + mark * (site.kind == "plain")) * bool(i)
                for i, option in enumerate(site.options)
            ]
            for site, unit in zip(self._sites, units, strict=True)
        ]
        self._weakest: Choice = tuple(each.index(min(each)) for each in self._weights)

    def find(self) -> Choice | None:
        with Cheapest(self._weights, self._variants.deadline) as cheapest:
            while (choice := cheapest.solve()) is not None:
                edits = sum(map(bool, choice))
                working_on(f"trying {edits} edit{'s' * (edits != 1)}")
                clauses = self._objections(choice)
                if not clauses:
                    return choice
                if all(any(choice[place] == option for place, option in clause) for clause in clauses):
                    # What is wrong with it does not vary steadily with strength, so the lessons have missed it.
                    clauses.append(self._other_than(choice, range(len(choice))))
                for clause in clauses:
                    cheapest.require(clause)
        return None

    def _objections(self, choice: Choice) -> list[list[Pick]]:
        variants = self._variants
        if not variants.compiles(choice):
            return [self._without(choice, lambda other: not variants.compiles(other))]
        # The latest execution often outlives a new choice too, and trying it takes no solver.
        if not (self.obstacle and variants.replays(self.obstacle, choice)):
            try:
                found = variants.refute(choice) or variants.undermine(choice)
            except (InputError, Unsupported) as refusal:
                self.refusal = refusal
                return list(self._lessons(choice, self._is_undecided))
            if found is None:
                return self._last_objections(choice)
            self.obstacle = found
            self.seen.append(found)
        clauses = list(self._lessons(choice, partial(variants.suffers, self.obstacle)))
        self.reasons |= {place: self.obstacle for clause in clauses for place, _ in clause}
        return clauses

    def _last_objections(self, choice: Choice) -> list[list[Pick]]:
        """To a choice in which nothing has been found to go wrong."""
        if self._weakening and self._variants.doubt(choice):
            return list(self._lessons(choice, self._is_undecided))
        stuck = (partial(self._is_stuck, model) for model in self._live)
        if clauses := [self._not_above(self._shrunk(choice, each)) for each in stuck if each(choice)]:
            return clauses
        if complaint := self._complaint(choice):
            self.complaint = complaint
            # From the text as it stands, since the weakest choice is an edit too.
            culprit = self._shrunk(choice, lambda other: bool(self._complaint(other)), self._variants.as_written)
            return [self._other_than(culprit, [place for place, option in enumerate(culprit) if option])]
        return []

    def _complaint(self, choice: Choice) -> str | None:
        texts = self._variants.variant(choice).edits.texts
        return self._builder.complaint(texts) if self._builder and texts else None

    def _is_undecided(self, choice: Choice) -> bool:
        variants = self._variants
        try:
            holds = variants.compiles(choice) and not variants.refute(choice)
            return holds and self._weakening and bool(variants.doubt(choice))
        except (InputError, Unsupported):
            return True

    def _without(self, choice: Choice, is_wrong: Callable[[Choice], bool]) -> list[Pick]:
        """Against edits that do not fit. One order of a compare-exchange may fit again once the other has changed."""
        culprit = self._shrunk(choice, is_wrong, self._variants.as_written)
        places = [place for place, option in enumerate(culprit) if option]
        others = (at for at, site in enumerate(self._sites) if site.indirect and at not in places)
        for at in others if any(self._sites[place].indirect for place in places) else ():
            extremes = {self._weakest[at], self._variants.strongest(culprit, [at])[at]} - {0}
            places += [at] * any(not is_wrong((*culprit[:at], each, *culprit[at + 1 :])) for each in extremes)
        return self._other_than(choice, places)

    def _other_than(self, choice: Choice, places: Iterable[int]) -> list[Pick]:
        return [(at, i) for at in places for i in range(len(self._sites[at].options)) if i != choice[at]]

    def _is_stuck(self, model: Model, choice: Choice) -> bool:
        return not self._variants.finishes(choice, model)

    def _lessons(self, choice: Choice, is_bad: Callable[[Choice], bool]) -> Iterator[list[Pick]]:
        if choice != self._weakest and not is_bad(self._weakest):
            # An edit brought this on, as marking one access can, so weaker choices are not ruled out.
            cause = self._shrunk(choice, is_bad)
            yield self._not_above(cause) + self._beyond(self._grown(cause, is_bad))
            return
        # A cycle has a gap on several threads. Closing one at a time gives a clause for each from one execution.
        while True:
            grown = self._grown(choice, is_bad)
            yield (needed := self._beyond(grown))
            stronger = self._variants.raised(choice, needed)
            if stronger == choice or not is_bad(stronger):
                return
            choice = stronger

    def _grown(self, choice: Choice, is_bad: Callable[[Choice], bool]) -> Choice:
        """Adds all the edits that leave it bad, many at a time."""
        variants, sites = self._variants, self._sites
        failed: list[Pick] = []

        def add(picks: list[Pick], too_much: bool) -> bool:
            """Says whether all went in. With `too_much`, they are known not to."""
            nonlocal choice
            rest = [
                (place, option)
                for place, option in picks
                if not sites[place].options[choice[place]].includes(new := sites[place].options[option])
                and not any(at == place and new.includes(sites[place].options[other]) for at, other in failed)
            ]
            if not rest:
                return True
            if not too_much and is_bad(stronger := variants.raised(choice, rest)):
                choice = stronger
                return True
            if len(rest) == 1:
                failed.append(rest[0])
            else:
                half = self._middle(rest)
                add(rest[half:], add(rest[:half], False))
            return False

        picks = [(place, option) for place, site in enumerate(sites) for option in range(len(site.options))]
        picks.sort(key=lambda pick: (pick[0], self._weights[pick[0]][pick[1]]))
        # What no clause has needed is likely harmless again, and what one has is likely not.
        add([pick for pick in picks if pick not in self._needed], False)
        suspects = [pick for pick in picks if pick in self._needed]
        for pick in sorted(suspects, key=lambda pick: self._weights[pick[0]][pick[1]]):
            add([pick], False)
        self._needed.update(self._beyond(choice))
        return choice

    def _middle(self, picks: list[Pick]) -> int:
        """Where to split: between functions if possible, else between sites, else after a site's weakest option."""
        for keys in ([self._sites[place].owner for place, _ in picks], [place for place, _ in picks]):
            if cuts := [i for i in range(1, len(picks)) if keys[i - 1] != keys[i]]:
                return cuts[len(cuts) // 2]
        return 1

    def _shrunk(self, choice: Choice, holds: Callable[[Choice], bool], towards: Choice | None = None) -> Choice:
        for place, weakest in enumerate(towards or self._weakest):
            if choice[place] != weakest and holds(less := (*choice[:place], weakest, *choice[place + 1 :])):
                choice = less
        return choice

    def _beyond(self, choice: Choice) -> list[Pick]:
        return [
            (place, i)
            for place, site in enumerate(self._sites)
            for i, option in enumerate(site.options)
            if not site.options[choice[place]].includes(option)
        ]

    def _not_above(self, choice: Choice) -> list[Pick]:
        return [
            (place, i)
            for place, site in enumerate(self._sites)
            for i, option in enumerate(site.options)
            if choice[place] != self._weakest[place] and not option.includes(site.options[choice[place]])
        ]
