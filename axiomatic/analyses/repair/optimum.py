"""Finds the cheapest variant that meets the goal, guided by counterexamples.

Z3 picks the cheapest choice that the clauses so far allow. If that has a bad execution, the choice is strengthened as
far as the same execution stays bad, and the new clause says that one of the edits left over is needed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from axiomatic.analyses.repair.variants import Choice, Counterexample, Variants
from axiomatic.cat.model import Model
from axiomatic.progress import working_on
from axiomatic.solver.cheapest import Cheapest, Pick


class Optimum:
    """`live` are the models under which some execution must still finish and pass the filter.

    With `marks_last`, as few plain accesses as possible are marked, whatever the rest then costs.
    """

    def __init__(self, variants: Variants, live: Sequence[Model], marks_last: bool = False) -> None:
        self._needed = set[Pick]()
        self._variants, self._sites, self._live = variants, variants.sites, live
        self.obstacle: Counterexample | None = None  # the latest, which is the reason where there is no optimum
        self.reasons: dict[int, Counterexample] = {}  # for a site, the latest that an edit there could prevent
        # A unit of cost outweighs all the reluctance, which only settles ties.
        scale = 1 + sum(site.reluctance for site in self._sites)
        mark = marks_last * scale * (1 + sum(option.cost for site in self._sites for option in site.options))
        self._weights = [
            [
                option.cost * scale + (site.reluctance + mark * (site.kind == "plain")) * bool(i)
                for i, option in enumerate(site.options)
            ]
            for site in self._sites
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
                for clause in clauses:
                    cheapest.require(clause)
        return None

    def _objections(self, choice: Choice) -> list[list[Pick]]:
        variants = self._variants
        if not variants.compiles(choice):
            culprit = self._shrunk(choice, lambda other: not variants.compiles(other))
            return [self._unless(culprit, lambda place, option: option != culprit[place])]
        # The latest execution often outlives a new choice too, and trying it takes no solver.
        if not (self.obstacle and variants.replays(self.obstacle, choice)):
            found = variants.refute(choice) or variants.undermine(choice)
            if found is None:
                stuck = (partial(self._is_stuck, model) for model in self._live)
                return [self._not_above(self._shrunk(choice, each)) for each in stuck if each(choice)]
            self.obstacle = found
        clauses = list(self._lessons(choice, partial(variants.suffers, self.obstacle)))
        self.reasons |= {place: self.obstacle for clause in clauses for place, _ in clause}
        return clauses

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

    def _shrunk(self, choice: Choice, holds: Callable[[Choice], bool]) -> Choice:
        for place, weakest in enumerate(self._weakest):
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
        options = [site.options for site in self._sites]
        return self._unless(
            choice, lambda place, option: not options[place][option].includes(options[place][choice[place]])
        )

    def _unless(self, choice: Choice, differs: Callable[[int, int], bool]) -> list[Pick]:
        edited = (place for place, option in enumerate(choice) if option != self._weakest[place])
        return [(at, i) for at in edited for i in range(len(self._sites[at].options)) if differs(at, i)]
