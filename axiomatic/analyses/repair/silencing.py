"""Says where to make plain accesses atomic would only hide a race: the report would go, and the bug would stay."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, permutations, product
from typing import TypeAlias

from axiomatic.analyses.goal import line_of
from axiomatic.analyses.question import target_of
from axiomatic.analyses.repair.locks import decides, is_double_checked, lock_advice, races
from axiomatic.analyses.repair.variants import Choice, Counterexample, Variants
from axiomatic.analyses.searching import searching
from axiomatic.c.edit.sites import is_real_code, language_of, overlap
from axiomatic.c.read import syntax as s
from axiomatic.cat.model import Model, load_model
from axiomatic.program.code import Assign, Instruction, Jump, Load, Store, Update, registers
from axiomatic.program.events import Event, Unrolled
from axiomatic.program.memory import base_of
from axiomatic.program.program import Program, steps_of
from axiomatic.progress import working_on
from axiomatic.relations.axioms import Axiom, Theory
from axiomatic.relations.graph import CO, EXT, FR, LOC, PO, RF, RMW, Kind, base
from axiomatic.solver.search import Search
from axiomatic.source import Span

_Extent: TypeAlias = tuple[str, int, int]
_MARKED, _POLLED, _OBSERVED = "Newly-marked", "Polled", "Only-observed"


@cache
def _watching_updates() -> Model:
    """Sequential consistency, with a flag on two steps of an update between which another thread stores."""
    reads, writes, marked, polled, observed = (base(it, Kind.SET) for it in ("R", "W", _MARKED, _POLLED, _OBSERVED))
    updates = reads & writes | RMW.range()
    loads = reads - updates - observed
    stores = writes - (updates - marked)  # a compare-exchange sees for itself what has changed
    later = PO & LOC
    unbroken = later - (later & reads * writes | later & writes * writes) @ later  # no store of its own in between
    # A second look that decides on the store makes up for the first, unless the first one's value is stored.
    checked = later @ (base("ctrl", Kind.RELATION) | later & polled * writes)
    relies = unbroken - checked | unbroken & base("data", Kind.RELATION)
    overwrites = ((loads & marked) * stores | loads * (stores & marked)) & (FR & EXT) @ (CO & EXT)
    rereads = (stores & marked) * ((loads & marked) - polled) & (CO & EXT) @ (RF & EXT)
    flag = Axiom("split-update", "empty", relies & overwrites | unbroken & rereads, negated=True)
    sc = load_model("sc")
    return replace(sc, bundled=False, theory=Theory((axiom for axiom, _ in sc.theory.axioms), [flag]))


def _extent(span: Span) -> _Extent:
    return span.source.name, span.start, span.end


def _accesses(program: Program) -> Iterator[Load | Store | Update]:
    return (each for each in steps_of(program) if isinstance(each, Load | Store | Update))


def _steering(code: Sequence[Instruction]) -> set[str]:
    """The registers whose values may reach a store or a branch."""
    found = {*registers(*(each.value for each in code if isinstance(each, Store | Update)))}
    found.update(registers(*(each.condition for each in code if isinstance(each, Jump))))
    assigned = [each for each in code if isinstance(each, Assign)]
    while new := {*registers(*(each.value for each in assigned if each.register in found))} - found:
        found |= new
    return found


def _is_sequenced(unrolled: Unrolled, access: Event, fenced: bool = True) -> bool:
    """As in a sequence lock: a store between two atomic stores to one count, or a load between two looks at it."""
    own, stores = [each for each in unrolled.events if each.thread == access.thread], access.written is not None
    alike = [each for each in own if (each.written is not None if stores else each.read and each.written is None)]
    counts = [each for each in alike if not (each.locking or unrolled.is_plain(each) or _MARKED in each.tags)]
    for first, last in combinations(counts, 2):
        around = first.index < access.index < last.index and first.address == last.address != access.address
        start, end = (first.index, access.index) if stores else (access.index, last.index)
        fences = ("F" in each.tags and start < each.index < end for each in own)
        if around and first.span != last.span and (not fenced or any(fences)):
            return True
    return False


def _is_loose(unrolled: Unrolled, access: Event) -> bool:
    """It is relaxed, and its thread waits for no other before it, so the orders elsewhere are not there for it."""
    own = (each for each in unrolled.events[: access.index] if each.thread == access.thread and not each.handshake)
    return "RLX" in access.tags and not any(decides(unrolled, each, access) for each in own)


class Marks:
    """The accesses that a choice makes atomic."""

    def __init__(self, variants: Variants, choice: Choice) -> None:
        self._variants, self._choice, self._variant = variants, choice, variants.variant(choice)
        target = language_of(target_of(variants.models[0]))
        before, self._program = variants.test.compile(target), self._variant.test.compile(target)
        self._plain = {_extent(each.span) for each in _accesses(before) if each.tags == before.plain}
        now = (
            self._variant.edits.original(each.span) for each in _accesses(self._program) if each.tags != before.plain
        )
        self._marked = self._plain.intersection(map(_extent, now))

    def harm(self, seen: Iterable[Counterexample]) -> str | None:
        """What stays wrong, and what to do instead. `seen` are the executions that called for the marks."""
        for found in seen:
            if advice := self._forgotten_lock(found) or self._misplaced(found):
                return advice
        working_on("looking for updates that could be lost")
        variants = self._variants
        with searching(self._tagged(), _watching_updates(), variants.bound, variants.deadline) as search:
            return self._split_update(search) or self._split_invariant(search)

    def _forgotten_lock(self, found: Counterexample) -> str | None:
        witness, original = found.violation.witness, found.variant.edits.original
        for locked, other in races(found):
            spans = (_extent(original(each.span)) for each in (locked, other) if each.span)
            # A litmus test may well be about a reader that takes no lock.
            is_meant = is_double_checked(witness, other) if is_real_code(self._variants.test) else other.written is None
            is_meant = is_meant or self._needs_no_lock(found, other)
            if not is_meant and not self._marked.isdisjoint(spans) and (advice := lock_advice(found, locked, other)):
                return advice
        return None

    def _needs_no_lock(self, found: Counterexample, load: Event) -> bool:
        """Its author has made it atomic, or it lies in a read-side section of RCU or of a sequence lock."""
        unrolled = found.violation.witness.unrolled
        if load.written is not None or not load.span:
            return False
        own = [each for each in unrolled.events[: load.index] if each.thread == load.thread]
        in_rcu = sum(("Rcu-lock" in each.tags) - ("Rcu-unlock" in each.tags) for each in own) > 0
        is_atomic = _extent(found.variant.edits.original(load.span)) not in self._plain
        return in_rcu or is_atomic or _is_sequenced(unrolled, load)

    def _misplaced(self, found: Counterexample) -> str | None:
        """A store that comes after the thread has handed its object over."""
        witness, original, home = found.violation.witness, found.variant.edits.original, self._variants.test.source
        loops = [it.span for it in s.walk(found.variant.test.unit) if isinstance(it, s.Loop)]
        for store, use in races(found) if is_real_code(self._variants.test) else ():
            if store.written is None or not store.span or not use.span or use.written is not None:
                continue
            polls = any(loop.source is use.span.source and overlap(loop, use.span) for loop in loops)
            retries = all(_is_sequenced(witness.unrolled, each, fenced=False) for each in (store, use))
            if polls or retries or _extent(original(store.span)) not in self._marked:
                continue
            cell, line = witness.cells[store], line_of(original(store.span), home)
            name = witness.unrolled.program.memory.cells[cell].name
            for read, signal in witness.sources.items():
                seen = read.thread == use.thread and read.index < use.index
                if not (seen and signal.span and signal.thread == store.thread and signal.index < store.index):
                    continue
                if read.handshake and witness.value(signal.written or 0) == cell:
                    return f"{line} changes {name} after giving its address to a thread; give each its own copy"
                # A plain store that needs no mark is one that a lock guards, as with a condition variable.
                is_racy = witness.unrolled.is_plain(signal) and _extent(original(signal.span)) in self._marked
                is_signal = not (read.handshake or signal.locking or is_racy or signal.surely_before(read))
                if is_signal and decides(witness.unrolled, read, use):
                    sent = line_of(original(signal.span), home)
                    return f"{line} stores to {name} after {sent} has let the reader go on; move it before that"
        return None

    def _tagged(self) -> Program:
        loops = (each for each in s.walk(self._variant.test.unit) if isinstance(each, s.Loop))
        tests = [_extent(each.condition.span) for each in loops if each.condition]

        def tagged(each: Instruction, steering: set[str] | None) -> Instruction:
            if not isinstance(each, Load | Store | Update) or each.tags == self._program.plain:
                return each
            name, start, end = _extent(each.span)
            tags = {
                _MARKED: _extent(self._variant.edits.original(each.span)) in self._marked,
                _POLLED: any(file == name and first <= start and end <= last for file, first, last in tests),
                _OBSERVED: isinstance(each, Load) and steering is not None and each.register not in steering,
            }
            return replace(each, tags=each.tags.union(tag for tag in tags if tags[tag]))

        def thread(code: Sequence[Instruction]) -> list[Instruction]:
            # A litmus test's condition judges a value that it only loads. A program may print it, or return it.
            steering = None if is_real_code(self._variants.test) else _steering(code)
            return [tagged(each, steering) for each in code]

        routines = [each._replace(code=thread(each.code)) for each in self._program.routines]
        return replace(self._program, threads=[*map(thread, self._program.threads)], routines=routines)

    def _line(self, event: Event) -> str:
        assert event.span
        return line_of(self._variant.edits.original(event.span), self._variants.test.source)

    def _split_update(self, search: Search) -> str | None:
        for flag, node in search.theory.flags:
            if search.may_raise(flag) and (witness := search.find_raising(flag)):
                pair = next(iter(witness.layout.space.edges(witness.evaluation()[node])))
                first, second = (witness.layout.events[index] for index in pair)
                cell = witness.unrolled.program.memory.cells[witness.cells[first]].name
                wrote = "update" if first.read or first.after.get("rmw") else "store"
                steps = (wrote, "load") if first.written is not None else ("load", "store")
                return (
                    f"another thread can store to {cell} between the {steps[0]} on {self._line(first)} and the "
                    f"{steps[1]} on {self._line(second)}; hold a lock over both, or make them one read-modify-write"
                )
        return None

    def _split_invariant(self, search: Search) -> str | None:
        """One thread writes two objects and another uses both, with nothing to say that it may come in between."""
        picked = [(site, site.options[i]) for site, i in zip(self._variants.sites, self._choice, strict=True) if i]
        if not is_real_code(self._variants.test) or any(site.kind in ("gap", "barrier") for site, _ in picked):
            return None
        marked = [each for each in search.unrolled.events if _MARKED in each.tags]
        if any(each.name != "relaxed" for _, option in picked for each in option.strengths):
            marked = [each for each in marked if _is_loose(search.unrolled, each)]
        users: dict[int, list[Event]] = defaultdict(list)
        for event in marked:
            for cell in search.flow.cells.get(event, ()):
                users[cell].append(event)
        sequenced = {each for events in users.values() for each in events if _is_sequenced(search.unrolled, each)}
        met: dict[tuple[int, int], dict[int, Event]] = defaultdict(dict)  # by writer and user, then by cell
        for cell, events in users.items():
            for write, use in permutations(events, 2):
                ordered = write.thread == use.thread or write.surely_before(use) or use.surely_before(write)
                if write.written is not None and not ordered and not {write, use} <= sequenced:
                    met[write.thread or 0, use.thread or 0].setdefault(cell, use)
        for threads, uses in met.items():
            # Counters that are only ever updated end up right in any order.
            if len({*uses.values()}) > 1 and not all(each.read and each.written is not None for each in uses.values()):
                return self._torn(search.unrolled.program, list(uses), *threads)
        for (writer, user), uses in met.items():
            back = met.get((user, writer), {})
            for one, other in product(uses.values(), back.values()):
                tests = all(it.written is None and _POLLED not in it.tags for it in (one, other))
                if tests and one.address != other.address:
                    return (
                        f"{self._line(one)} and {self._line(other)} can each miss the other thread's store; "
                        "hold a lock over both, or make them atomic yourself if that is meant"
                    )
        return None

    @staticmethod
    def _torn(program: Program, cells: Sequence[int], writer: int, reader: int) -> str:
        other = next((cell for cell in cells if base_of(cell) != base_of(cells[0])), cells[1])
        names = " and ".join(program.memory.cells[cell].name for cell in (cells[0], other))
        return (
            f"{program.thread_name(reader)} can use {names} when {program.thread_name(writer)} has changed only one "
            "of them; hold a lock over both, or make them atomic yourself if that is meant"
        )


def advice_on(found: Counterexample) -> str | None:
    """For a race that no edit removes."""
    if locked := next(filter(None, (lock_advice(found, *pair) for pair in races(found))), None):
        return locked
    witness = found.violation.witness
    for store, _ in races(found):
        own = (each for each in witness.cells if each.thread == store.thread and each.index < store.index)
        last = [each for each in own if witness.cells[each] == witness.cells[store]][-1:]
        if store.span and store.written is not None and last and last[0].written is None:
            line = line_of(found.variant.edits.original(store.span), found.variant.original.source)
            cell = witness.unrolled.program.memory.cells[witness.cells[store]].name
            return f"{line} updates {cell} in two steps; hold a lock, or use an atomic type and its read-modify-write"
    return None
