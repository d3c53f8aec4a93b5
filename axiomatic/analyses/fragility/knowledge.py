"""What a compiler may know about one thread. Where in doubt it knows more, which only makes fewer dependencies safe."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce

from axiomatic.analyses.fragility import branches
from axiomatic.program.arithmetic import TRUTHS
from axiomatic.program.events import Event
from axiomatic.program.flow import Flow
from axiomatic.program.memory import FREED, UNWRITTEN, base_of
from axiomatic.program.terms import Term, Terms, Value, implies
from axiomatic.solver.influence import is_nonlinear

_COMPARISONS = frozenset({"eq", "ne", "slt", "sle", "ult", "ule"})
_CONNECTIVES = frozenset({"both", "either", "not"})
_WRAPPING = frozenset({"add", "sub", "mul", "shl"})
_KINDS = frozenset("RWM")
_VOLATILE = _KINDS | {"ONCE", "Once", "A", "RLX", "Cut"}
_NULL_PAGE = 4096
_END = 1 << 62  # a horizon after all of a thread


def _serial(value: Value | None) -> int:
    return value.serial if isinstance(value, Term) else -1


def conjuncts(truth: Value) -> Iterator[Value]:
    pending = [truth]
    while pending:
        each = pending.pop()
        if isinstance(each, Term) and each.op == "both":
            pending += each.args
        else:
            yield each


class Knowledge:
    """A set of unknowns is a bit mask. A horizon is a place in the order in which the thread made its terms."""

    def __init__(self, flow: Flow, thread: int) -> None:
        unrolled = flow.unrolled
        self.flow, self.code = flow, unrolled.program.threads[thread]
        self._plain = _KINDS.union(unrolled.program.plain or ())
        self.events = [event for event in unrolled.events if event.thread == thread]
        self.terms = Terms()  # for questions, which are no part of the test
        # The other hazards are our own checks on addresses, which are no part of the code.
        own = (hazard for hazard in unrolled.hazards if hazard.thread == thread and hazard.kind != "assumption")
        self._hazards = [it for it in own if not it.cause or (it.cause == "no-cell" and isinstance(it.address, int))]
        self._stops = [stop for stop in unrolled.stops if stop.thread == thread]
        self._origins: dict[Event, list[Event]] = {}
        self._readers = {event.read: event for event in self.events if event.read}
        roots = [part for event in self.events for part in (event.guard, event.address, event.written, event.read)]
        roots += [when for event in self.events for needs in event.after.values() for when in needs.values()]
        roots += [*(each.guard for each in self._hazards), *(each.guard for each in self._stops)]
        roots += [unrolled.observed[each.name] for each in unrolled.program.observables if each.thread == thread]
        self._made = unrolled.terms.below(roots)
        self._unknowns = [term for term in self._made if not term.args]
        self._support = {term: 1 << at for at, term in enumerate(self._unknowns)}
        self._direct = self._support.copy()
        # What an access through a bad pointer gives is no branch of the user's.
        self._checks = {event.guard for event in self._readers.values() if isinstance(event.address, Term)}
        self.copies: dict[Term, Value] = {}  # the plain loads that are sure to give what the thread stored
        for term in self._made:
            if term in self._readers and (stored := self._stored(self._readers[term])) is not None:
                self.copies[term] = stored
                self._support[term] |= self.support(stored)
                self._direct[term] |= self.direct(stored)
            elif term.args:
                parts = () if term.op == "valid" else term.args[self._is_checked(term) :]
                self._support[term] = self.support(*parts)
                self._direct[term] = self.direct(*(term.args[1:] if term.op == "ite" else parts))
        self._tests = [
            term for term in self._made if term.op in _COMPARISONS and term.args[1] not in (FREED, UNWRITTEN)
        ]

    def _stored(self, read: Event) -> Value | None:
        stores = self._stores(read) if self.is_plain(read) and isinstance(read.address, int) else []
        last = max((each for each in stores if each.index < read.index), key=lambda each: each.index, default=None)
        if not last or any(each.thread != read.thread for each in stores):
            return None
        return last.written if last.address == read.address and implies(read.guard, last.guard) else None

    def _is_checked(self, term: Term) -> bool:
        return term.op == "ite" and term.args[0] in self._checks and term.args[2] == 0 and term.args[1] in self._readers

    def support(self, *values: Value | None) -> int:
        """The unknowns that they are made of."""
        return self._gather(self._support, values)

    def direct(self, *values: Value | None) -> int:
        """The same, less those that only pick between two values."""
        return self._gather(self._direct, values)

    def _gather(self, table: dict[Term, int], values: Iterable[Value | None]) -> int:
        found = 0
        for value in values:
            if isinstance(value, Term):
                found |= table[value] if value in table else self._gather(table, value.args)
        return found

    def unknowns(self, mask: int) -> list[Term]:
        return [term for at, term in enumerate(self._unknowns[: mask.bit_length()]) if mask >> at & 1]

    def is_plain(self, event: Event) -> bool:
        return "M" in event.tags and event.tags <= self._plain

    def is_shared(self, event: Event) -> bool:
        own = set(self.flow.cells.get(event, ()))
        others = (access for access in self.flow.accesses if access.thread != event.thread)
        return any(not own.isdisjoint(self.flow.cells[access]) for access in others)

    def place(self, *events: Event) -> int:
        """The horizon just after these events."""
        last = max(event.index for event in events)
        parts = (part for e in self.events if e.index <= last for part in (e.guard, e.address, e.written, e.read))
        return 1 + max(map(_serial, parts))

    def horizon(self, access: Event) -> int:
        """Up to where a test can bear on the access. A plain one can be put off until the next barrier."""
        later = [event for event in self.events if event.index >= access.index]
        if self.is_plain(access):
            barriers = (e for e in later if "F" in e.tags or not (self.is_plain(e) or e.tags <= _VOLATILE))
            fence = next((e for e in barriers if implies(access.guard, e.guard)), None)
            if fence is None:
                return _END
            access = fence
        if access.read:
            return access.read.serial
        # A branch that only picks a value makes no event, so it may lie anywhere before the next load.
        start = self.place(access)
        end = next((e.read.serial for e in later if e.read and e.index > access.index), _END)
        return max([start, *(term.serial for term in self._made if term.op == "ite" and term.serial < end)])

    def tests(self, about: int, horizon: int) -> list[Value]:
        """The comparisons that bear on these unknowns, directly or through each other."""
        earlier = [test for test in self._tests if test.serial < horizon]
        while True:
            found: list[Value] = [test for test in earlier if self._direct[test] & about]
            if (wider := about | self.direct(*found)) == about:
                return found
            about = wider

    def leaves(self, truths: Iterable[Value], about: int) -> list[Value]:
        """Their largest parts that can be taken whole: a comparison, or what is settled before these unknowns."""
        found: dict[Value, bool] = {}
        pending, earlier = list(truths), (about & -about) - 1
        while pending:
            if isinstance(each := pending.pop(), Term) and each not in found:
                found[each] = each.op not in _CONNECTIVES or not self.support(each) & ~earlier
                pending += () if found[each] else each.args
        return [each for each, is_leaf in found.items() if is_leaf and self.support(each)]

    def marks(self, tests: Iterable[Value], values: Iterable[Value], about: int) -> list[Value]:
        """What tells one path from another, for a compiler that gives each path a copy of the code."""
        terms, facts = self.flow.unrolled.terms, list(tests)
        marks, seen = list[Value](), set[Term]()
        pending = [each for each in (*facts, *values) if self.support(each) & about]
        while picks := [pick for pick in self._picks(pending) if pick not in seen]:
            seen.update(picks)
            marks += [pick.args[0] for pick in picks]
            steered = [pick for pick in picks if self.support(pick.args[0]) & about]
            facts += (pending := self.leaves((pick.args[0] for pick in steered), about))
            # Where both values are equal, as at the limit of a min(), a compiler may pick either.
            facts += [terms.apply("eq", *pick.args[1:]) for pick in steered if self.direct(pick) & about]
        users = [each for each in (*facts, *values) if self.direct(each) & about]
        for read in self._reads(self.direct(*users)):
            if read.read and self.is_plain(read) and read.read not in self.copies:
                facts += [terms.apply("eq", read.read, value) for value in self._foreseeable(read)]
        for fact in dict.fromkeys(facts):
            reads = self._reads(self.direct(fact)) if isinstance(fact, Term) and fact.op not in _CONNECTIVES else ()
            made = terms.all(read.guard for read in reads)
            marks += [terms.both(made, fact), terms.both(made, terms.negate(fact))]
        return [mark for mark in dict.fromkeys(marks) if isinstance(mark, Term)]

    def _picks(self, values: Iterable[Value]) -> list[Term]:
        """Their parts that are one value or another."""
        found: dict[Term, None] = {}
        pending = list(values)
        while pending:
            if isinstance(each := pending.pop(), Term) and each not in found and not self._is_checked(each):
                found[each] = None
                pending += each.args[each.op == "ite" :]
        return [each for each in found if each.op == "ite"]

    def equals(self, load: Event, access: Event) -> list[Event]:
        """The other marked loads before the access that the thread compares with this one."""
        tests = (test for test in self._tests if test.op in ("eq", "ne") and self.direct(test) & self.direct(load.read))
        reads = (read for read in self._reads(self.direct(*tests)) if read is not load and read.index < access.index)
        return [read for read in reads if not self.is_plain(read)]

    def _reads(self, mask: int) -> list[Event]:
        return [self._readers[term] for term in self.unknowns(mask) if term in self._readers]

    def _stores(self, read: Event) -> list[Event]:
        found = (write for cell in self.flow.cells[read] for write in self.flow.writes.get(cell, ()))
        return [write for write in dict.fromkeys(found) if write.written is not None]

    def _foreseeable(self, read: Event) -> list[Value]:
        """What a plain load may be known to give: a constant of the program, or what its own thread stored."""
        values: list[Value] = [self.flow.memory.cells[cell].initial or 0 for cell in self.flow.cells[read]]
        for write in self._stores(read):
            if isinstance(write.written, int) or (write.thread == read.thread and write.index < read.index):
                values.append(write.written or 0)
        return [value for value in dict.fromkeys(values) if value not in (FREED, UNWRITTEN)]

    def origins(self, read: Event) -> list[Event]:
        """The marked loads whose values this one may get back, from its own thread's stores."""
        if read not in self._origins:
            stores = (each for each in self._stores(read) if each.thread == read.thread and each.index < read.index)
            loads = [self.flow.events[index] for each in stores for index, _ in each.after.get("data", ())]
            found = (each for load in loads for each in (self.origins(load) if self.is_plain(load) else [load]))
            self._origins[read] = [each for each in dict.fromkeys(found) if each.read]
        return self._origins[read]

    def governed(self, load: Event) -> list[Event]:
        """The events under a branch on the load, or on a copy of what it gave."""
        copies = (read for read in self._readers.values() if read.index > load.index and load in self.origins(read))
        keys = {(each.index, False) for each in (load, *copies)}
        return [event for event in self.events if not keys.isdisjoint(event.after.get("ctrl", ()))]

    def echoes(self, load: Event) -> int:
        """The plain loads that a compiler may work out from this one: of a copy of it, or of a table by it."""
        found, own = 0, self.support(load.read)
        for read in self.events:
            if read.read and read.index > load.index and self.is_plain(read) and read.read not in self.copies:
                stores, known = self._stores(read), own | found
                copies = (each.written for each in stores if each.thread == read.thread and each.index < read.index)
                indexed = self.support(read.address) & known and self._inside(read.address, read.address or 0) != 1
                if self.support(*copies) & known or (indexed and all(each.thread == read.thread for each in stores)):
                    found |= self.support(read.read)
        return found

    def cone(self, *values: Value | None) -> list[Term]:
        found: dict[Term, None] = {}
        pending = list(values)
        while pending:
            if isinstance(each := pending.pop(), Term) and each not in found:
                found[each] = None
                pending += each.args
        return list(found)

    def compares(self, value: Value, load: Event) -> bool:
        """Whether the value is computed from the 0 or 1 of a test of the load."""
        operands = (arg for term in self.cone(value) if term.op not in ("ite", *TRUTHS) for arg in term.args)
        truths = (each for each in (value, *operands) if isinstance(each, Term) and each.op in TRUTHS)
        return bool(self.support(*truths) & self.support(load.read))

    def is_nonlinear(self, values: Iterable[Value], about: int) -> bool:
        return any(is_nonlinear(term) and self.support(term) & about for term in self.cone(*values))

    def granted(self, about: int, horizon: int) -> Value:
        """That no earlier assertion fails, and no access ever goes astray. A run that breaks this fails anyway."""
        terms = self.terms
        facts = [terms.apply("eq", *copy) for copy in self.copies.items() if self.support(copy[0]) & about]
        for hazard in self._hazards:
            earlier = hazard.kind == "fault" or _serial(hazard.guard) < horizon
            if earlier and self.support(hazard.guard) & about:
                facts.append(terms.negate(hazard.guard))
        for access in self.events:
            if access.address is not None and self.support(access.address) & about:
                inside = self._inside(access.address, access.address)
                sound = terms.both(terms.apply("ule", _NULL_PAGE, access.address), inside)
                facts.append(terms.either(terms.negate(access.guard), sound))
        return terms.all(facts)

    def _inside(self, part: Value | None, address: Value) -> Value:
        """That an address which is computed from a named object lies in that object."""
        terms = self.terms
        if isinstance(part, int) and (start := base_of(part)) in (sizes := self.flow.memory.sizes):
            return terms.apply("ult", terms.apply("sub", address, start), sizes[start])
        if not isinstance(part, Term) or part.op not in ("add", "sub", "ite"):
            return 1
        if part.op == "ite":
            return terms.truth(terms.ite(part.args[0], *(self._inside(leg, address) for leg in part.args[1:])))
        return reduce(terms.both, (self._inside(each, address) for each in part.args[: 1 + (part.op == "add")]))

    def presumed(self, values: Iterable[Value], about: int) -> Value:
        """That values fit their types, pointers are aligned, and nothing overflows. A real run may break this."""
        terms = self.terms
        facts = [fact for term in self.cone(*values) if self.support(term) & about for fact in self._defined(term)]
        for access in self.events:
            if access.address is not None and self.support(access.address) & about:
                odd = terms.truth(terms.apply("and", access.address, min(access.size or 4, 8) - 1))
                facts.append(terms.negate(terms.both(access.guard, odd)))
        return terms.all(facts)

    def _defined(self, term: Term) -> Iterator[Value]:
        """Terms do not say which arithmetic is signed, so none is taken to overflow a word."""
        terms = self.terms

        def within(value: Value, limit: int) -> Value:
            return terms.apply("ult", terms.apply("add", value, limit), 2 * limit)

        if read := self._readers.get(term):
            domain = self.flow.read_domain(read) if read.size == 1 else None
            if domain is not None and domain <= {0, 1}:  # it may be a bool
                yield terms.apply("ule", term, 1)
            yield terms.apply("eq", terms.apply("sext", term, 8 * min(read.size or 4, 8)), term)
        if len(term.args) != 2:
            return
        a, b = term.args
        if term.op == "sext" and b == 32 and isinstance(a, Term) and a.op in _WRAPPING:
            yield terms.apply("eq", term, a)
        elif term.op in ("shl", "lshr", "ashr") and isinstance(b, Term):
            yield terms.apply("ult", b, 32)
        elif term.op == "sdiv" and isinstance(a, Term) and a.op == "sub":  # as of two pointers, with nothing left over
            yield terms.apply("eq", terms.apply("mul", term, b), a)
        elif term.op in ("add", "sub"):
            yield from (within(each, 1 << 61) for each in term.args if isinstance(each, Term))
        elif term.op in ("mul", "shl") and isinstance(b, int):
            bits = abs(b).bit_length() if term.op == "mul" else b
            if 0 <= bits <= 32:  # a larger factor is a hash's, and meant to overflow
                yield within(a, 1 << 61 - bits)

    def vanishing(self, about: int, horizon: int) -> Value:
        """That the thread stops where the compiled one need not: at an assumption, or in a loop that does nothing."""
        stops = (s for s in self._stops if self.support(s.guard) & about and _serial(s.guard) < horizon)
        idle = (stop for stop in stops if stop.kind == "assume" or branches.is_idle(self.code, stop.span, self._plain))
        return self.terms.any(stop.guard for stop in idle)
