"""Says from the code alone which threads can name each object, and which may write it.

It takes a pointer to stay within the object that it was made from, which `strays` checks.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from axiomatic.deadline import keep_time
from axiomatic.program import code
from axiomatic.program.arithmetic import TRUTHS
from axiomatic.program.code import Expr, Instruction
from axiomatic.program.loops import assigned
from axiomatic.program.memory import target_of
from axiomatic.program.program import Program

LOADED = -1  # stands for every object whose address is ever in memory


class Reach:
    """An object goes by its origin (see `Plan`). Threads have their numbers, and routines the next ones."""

    def __init__(self, program: Program) -> None:
        self._objects = program.memory.objects
        initial = (target_of(cell.initial) for cell in program.memory.cells.values() if cell.initial)
        self.listed = {base for base in initial if base in self._objects}  # whose addresses are there at the start
        self.escaping: set[object] = set(self.listed)
        self._users: dict[object, set[int]] = defaultdict(set)
        self._writers: dict[object, set[int]] = defaultdict(set)
        self._byte_writers: dict[int, set[int]] = defaultdict(set)
        for number, body in enumerate((*program.threads, *(routine.code for routine in program.routines))):
            self._read(number, body)

    def only_user(self, origin: object) -> int | None:
        """The one thread or routine that can come by the object's address unless it hands the address on."""
        users = self._users[origin]
        return next(iter(users)) if len(users) == 1 and origin not in self.listed else None

    def writers(self, origin: object, address: int, size: int) -> set[int]:
        found = self._writers[origin] | self._writers[LOADED] if origin in self.escaping else self._writers[origin]
        return found.union(*(self._byte_writers.get(byte, ()) for byte in range(address, address + size)))

    def _read(self, number: int, body: Sequence[Instruction]) -> None:
        held: dict[str, set[object]] = defaultdict(set)
        feeds: dict[str, set[str]] = defaultdict(set)
        for each in body:
            match each:
                case code.Assign(register, value):
                    for source in self.sources(value):
                        if isinstance(source, str):
                            feeds[source].add(register)
                        else:
                            held[register].add(source)
                case code.Allocate(register=register):
                    held[register].add(origin_of(each))
                case code.Load() | code.Update() | code.Join():
                    for register in assigned(each):
                        held[register].add(LOADED)
                case code.Begin(argument=register):
                    held[register].add(LOADED)
        pending = list(held)
        while pending:
            source = pending.pop()
            for register in feeds.get(source, ()):
                if not held[source] <= held[register]:
                    held[register] |= held[source]
                    pending.append(register)

        def named(value: Expr) -> set[object]:
            found = set[object]().union(*(held[it] if isinstance(it, str) else (it,) for it in self.sources(value)))
            for origin in found:
                self._users[origin].add(number)
            return found

        for each in body:
            keep_time()
            match each:
                case code.Store(address=address, value=value) | code.Update(address=address, value=value):
                    high = each.high if isinstance(each, code.Store) else each.high and each.high[1]
                    self.escaping |= named(value) | named(high or 0)
                    targets = named(address)
                    if isinstance(address, int):
                        for byte in range(address, address + (each.size or 1)):
                            self._byte_writers[byte].add(number)
                    else:
                        for origin in targets:
                            self._writers[origin].add(number)
                case code.Free(address=address):
                    for origin in named(address):
                        if not isinstance(origin, int) or origin == LOADED:
                            self._writers[origin].add(number)
                case code.Load(address=address) | code.Marker(address=address):
                    named(address)
                case code.Spawn(argument=value) | code.End(result=value):
                    self.escaping |= named(value)

    def sources(self, value: Expr) -> Iterator[str | int]:
        """The registers and the globals that a pointer with this value may have been made from."""
        pending = [value]
        while pending:
            each = pending.pop()
            if isinstance(each, str):
                yield each
            elif isinstance(each, int):
                if target_of(each) in self._objects:
                    yield target_of(each)
            elif each.name not in TRUTHS:
                anchors = [arg for arg in each.args if isinstance(arg, int) and target_of(arg) in self._objects]
                pending += (each.name == "add" and anchors) or each.args[each.name in ("select", "ite") :]


def origin_of(allocation: code.Allocate) -> object:
    return "allocated", id(allocation)
