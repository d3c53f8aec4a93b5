"""Where an outcome is reachable, finds the ordering that the code seems to count on and does not have."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from axiomatic.analyses.fragility import branches
from axiomatic.analyses.fragility.rules import Lint
from axiomatic.analyses.goal import line_of
from axiomatic.analyses.repair.variants import Counterexample, Variants
from axiomatic.analyses.searching import traits_of
from axiomatic.c.edit.edits import Site
from axiomatic.program.events import Event
from axiomatic.solver.cheapest import Pick


def missing_orderings(variants: Variants, bad: Counterexample) -> list[Lint]:
    def cures(picks: list[Pick]) -> bool:
        choice = variants.raised(variants.as_written, picks)
        return variants.compiles(choice) and not variants.replays(bad, choice) and not variants.refute(choice, bad[0])

    suspects = dict(_suspects(variants, bad))
    needed = list(suspects)
    if not needed or not cures(needed):
        return list(_Pairing(variants, bad).unpaired())
    for pick in sorted(suspects, key=lambda pick: -variants.sites[pick[0]].options[pick[1]].cost):
        if cures(rest := [other for other in needed if other != pick]):
            needed = rest
    return [suspects[pick] for pick in needed]


def _suspects(variants: Variants, bad: Counterexample) -> Iterator[tuple[Pick, Lint]]:
    """The edits that would make a dependency do what it looks like it does."""
    unrolled = bad.violation.witness.unrolled
    events = unrolled.events
    sources = {index for event in events for kind in ("addr", "data", "ctrl") for index, _ in event.after.get(kind, ())}
    for place, site in enumerate(variants.sites):
        options = {option.strengths[0].name: (place, i) for i, option in reversed([*enumerate(site.options)]) if i}
        for event in (event for event in events if event.span == site.span and event.thread is not None):
            thread = unrolled.program.threads[event.thread or 0]
            tests = [jump.span for jump in branches.testing(thread, site.span).values() if jump.span != site.span]
            governed = event.written is not None and event.after.get("ctrl")
            if site.kind == "plain" and "relaxed" in options:
                if event.index in sources or governed or event.after.get("data"):
                    end = "starts at this plain load" if event.read else "ends at this plain store"
                    message = f"a dependency {end}, so it orders nothing"
                    yield options["relaxed"], Lint("plain-dependency", site.span, message)
            elif event.read and tests and "acquire" in options:
                load, model = f"the load on {line_of(site.span, tests[-1].source)}", bad.violation.model
                message = f"this branch orders {load} only before the stores in its own legs"
                if not traits_of(model).dependent:
                    message = f"under {model.name}, this branch orders {load} before nothing"
                yield options["acquire"], Lint("control-scope", tests[-1], message, ((site.span, "the load"),))
            elif governed and "release" in options and not _follows_a_store(events, event):
                message = (
                    "the branch orders this store after its thread's load, but not after the store that was loaded"
                )
                yield options["release"], Lint("control-not-transitive", site.span, message)


def _follows_a_store(events: list[Event], event: Event) -> bool:
    return any(other.thread == event.thread and other.written is not None for other in events[: event.index])


class _Pairing:
    """A thread is bare if the bad execution outlives the strongest ordering on all the others."""

    def __init__(self, variants: Variants, bad: Counterexample) -> None:
        self._variants, self._bad, self._witness = variants, bad, bad.violation.witness
        self._accesses = [event for event in self._witness.cells if event.thread is not None]
        self._is_bare = cache(self._is_bare_uncached)

    def unpaired(self) -> Iterator[Lint]:
        barriers = [
            (site, event, self._faced(site, event))
            for site in self._variants.sites
            if site.kind in ("barrier", "access") and site.options[0].strengths[0].offered
            if site.options[0].strengths[0].name != "relaxed"
            for event in self._witness.events
            if event.span == site.span and (site.kind == "barrier" or event.address is not None)
        ]
        if not barriers or self._is_bare(None):  # then no ordering is at fault
            return
        facing = [access for _, _, faced in barriers for access in faced]
        for site in dict.fromkeys(site for site, _, _ in barriers):
            if site.kind == "access" and site.options[0].strengths[0].name == "full":
                continue  # an atomic operation is fully ordered unless one asks otherwise
            uses = [(event, faced) for own, event, faced in barriers if own is site]
            faced = [access for _, each in uses for access in each]
            if self._rivals(faced, facing):
                continue
            threads = (access.thread for access in self._rivals(faced, self._accesses))
            partners = sorted({t for t in threads if t is not None and sum(a.thread == t for a in self._accesses) > 1})
            name = site.spelling(site.options[0]).partition("(")[0] + "()"
            if partners and all(map(self._is_bare, partners)):
                others = " or ".join(map(self._witness.unrolled.program.thread_name, partners))
                yield Lint("unpaired-barrier", site.span, f"this {name} pairs with no ordering on {others}")
            elif not partners and any(self._is_bare(event.thread) for event, _ in uses):
                message = f"this {name} pairs with nothing: it does not order the accesses that matter"
                yield Lint("unpaired-barrier", site.span, message)

    def _faced(self, site: Site, barrier: Event) -> list[Event]:
        """The accesses through which another thread can pair with it."""
        includes = site.options[0].strengths[0].includes
        acquires, releases = (not includes.isdisjoint(names) for names in (("read", "acquire"), ("write", "release")))
        own = [access for access in self._accesses if access.thread == barrier.thread]
        if site.kind == "access":
            return [barrier] * ((acquires and barrier.read is not None) or (releases and barrier.written is not None))
        return [
            access
            for access in own
            if "full" in includes
            or (acquires and access.read and access.index < barrier.index)
            or (releases and access.written is not None and access.index > barrier.index)
        ]

    def _rivals(self, accesses: list[Event], among: list[Event]) -> list[Event]:
        cells = self._witness.cells
        return [
            other
            for other in among
            for access in accesses
            if other.thread != access.thread and cells[other] == cells[access]
            if other.written is not None or access.written is not None
        ]

    def _is_bare_uncached(self, thread: int | None) -> bool:
        variants = self._variants
        spans = {event.span for event in self._witness.unrolled.events if event.thread == thread}
        seen = {event.span for event in self._witness.unrolled.events}
        own = {site.owner for site in variants.sites if site.span in spans} | {f"P{thread}"}
        # Whose code a macro is does not show in the events, so it is left alone.
        placed = {site.owner for site in variants.sites if site.span in seen}
        placed |= {each.name.name for each in variants.test.threads}
        others = (at for at, site in enumerate(variants.sites) if thread is None or site.owner in placed - own)
        return variants.suffers(self._bad, variants.strongest(variants.as_written, others))
