"""Lets a thread go on past a cut, in any state that the rounds which were left out might have left it in.

Under a model with load buffering, a store after a loop can be what makes the loop run long. A thread that stops at the
cut never makes that store, so the cut seems out of reach. A program that is unrolled in this way has the store, and
more executions than the real one. It answers one question only: whether any thread can get to a cut.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from axiomatic.program import code
from axiomatic.program.accesses import Accesses, Place
from axiomatic.program.events import Event
from axiomatic.program.logic import Logic
from axiomatic.program.loops import Loop, assigned
from axiomatic.program.memory import OBJECT_SPACE, POISONS, base_of
from axiomatic.program.paths import NONE, ZERO, Path
from axiomatic.program.reach import LOADED
from axiomatic.program.terms import Term, Value, constants, implies

_MOST_ELEMENTS = 256
_ARBITRARY = "arbitrary "  # these registers are no program's, since their names have a space


def rounds(body: Sequence[code.Instruction], loop: Loop, writes: bool) -> list[Sequence[code.Instruction]]:
    """The last round; and before it one for all the others, if those may write. `writes` says that some round did."""
    if writes:
        return [[_blurred(each, at) for at, each in enumerate(body)], body]
    return [body, body] if loop.live and any(isinstance(it, code.Store | code.Update) for it in body) else [body]


def _blurred(each: code.Instruction, at: int) -> code.Instruction:
    if isinstance(each, code.Store | code.Update) and not isinstance(each.value, int):
        return replace(each, value=code.op("also", f"{_ARBITRARY}{at}", each.value))
    return each


def begin(t: Accesses, body: Sequence[code.Instruction], loop: Loop) -> None:
    """Gives any value to what the round takes over from the one before, and to what it stores at will."""
    stored = code.registers(*(each.value for each in body if isinstance(each, code.Store | code.Update)))
    carried = loop.live.intersection(name for each in body for name in assigned(each))
    targets = {name: _targets(t, body, name) for name in sorted(carried)}
    _forget(t, carried.union(name for name in stored if name.startswith(_ARBITRARY)))
    for name, bases in targets.items():
        # The value stays what it is, but is now seen to be made from each object that it may point into.
        value = word = t.path.registers[name][0]
        for base in sorted(bases):
            offset = t.terms.apply("sub", word, base)
            value = t.terms.ite(t.terms.apply("ult", offset, OBJECT_SPACE), t.terms.apply("add", offset, base), value)
        t.path.registers[name] = value, NONE


def fill(t: Accesses, events: Sequence[Event]) -> None:
    """A round that stores into an array by an index stands for rounds that store into every element."""
    assert t.sharing
    cells, done = t.attempt.memory.cells, set[int]()
    for event in events if t.path.guard != 0 else ():
        if event.written is None or not event.span or not isinstance(event.address, Term) or event.written in POISONS:
            continue
        bases = t.sharing.objects(event.address)
        elements = [
            at for at in cells if base_of(at) in bases and cells[at].size == event.size and "[" in cells[at].name
        ]
        for at in (each for each in elements[:_MOST_ELEMENTS] if each not in done):
            done.add(at)
            value = t.terms.apply("sext", t.unknown("any"), 8 * cells[at].size)
            t.write(Place(event.span, (at, NONE), event.size), event.tags - {"R", "W", "M"}, (value, NONE))


def repeat(t: Accesses, stores: Mapping[Event, code.Store | code.Update], choose: Callable[[], Value]) -> None:
    """A store that this round could have made on its way to the next may have been made by another round."""
    terms, guard, logic = t.terms, t.path.guard, Logic(t.terms, 0)
    for event, store in stores.items() if guard != 0 else ():
        if event.written is None or event.locking:
            continue
        made = isinstance(event.address, int) and implies(guard, event.guard)
        cells = [] if made else [at for at in sorted(constants(event.address or 0) or ()) if t.is_cell(at, event.size)]
        for at in cells if cells and logic.possible(terms.both(guard, event.guard)) else ():
            value = event.written
            if not isinstance(store.value, int):
                value = terms.apply("sext", t.unknown("any"), 8 * (event.size or 8))
            t.path.guard = terms.both(guard, terms.truth(choose()))
            t.write(Place(store.span, (at, NONE), event.size), event.tags - {"R", "W", "M"}, (value, NONE))
            t.path.guard = guard


def _targets(t: Accesses, body: Sequence[code.Instruction], register: str) -> set[int]:
    """The objects that any number of rounds can make the register point into, but for those that it loads."""
    assert t.sharing
    found, names = set[int](), [register]
    for name in names:
        found |= t.sharing.objects(t.path.registers.get(name, ZERO)[0])
        for each in body:
            if isinstance(each, code.Assign) and each.register == name:
                for source in t.sharing.reach.sources(each.value):
                    if isinstance(source, int):
                        found.add(source)
                    elif source not in names:
                        names.append(source)
    return found - {LOADED}


def _forget(t: Accesses, registers: Iterable[str]) -> None:
    for name in sorted(registers):
        t.path.registers[name] = t.unknown("any"), NONE


def leave(t: Accesses, waiting: dict[str, list[Path]], choose: Callable[[], Value]) -> None:
    """For a thread at a refusal, after which there is no code: it joins any of the paths that went round that place."""
    for at, paths in enumerate(reversed(waiting.values()), 1):
        here, registers = t.path, paths[-1].registers
        t.path = here.split(choose() if at < len(waiting) else 1)
        skipped = {name: held for name, held in registers.items() if held is not here.registers.get(name, ZERO)}
        objects = {name: held for name, held in skipped.items() if held[0] in t.out.births}
        t.path.registers.update(objects)  # the largest that was allocated stands for one that is too large
        _forget(t, skipped.keys() - objects.keys())
        paths.append(t.path)
        t.path = here
    t.path.guard = 0
