"""Gives the final value of a cell that is only ever added to, which does not depend on the order of the additions."""

from __future__ import annotations

from axiomatic.program.events import Event
from axiomatic.program.flow import Flow
from axiomatic.program.terms import Term, Value, implies

_COMMUTING = {"add": "add", "sub": "add", "and": "and", "or": "or", "xor": "xor"}
_CUTS = ("sext", "zext")


def total(flow: Flow, cell: int) -> Value | None:
    """Under coherence and atomicity, each of the cell's updates starts from what the one before it left."""
    writes, terms, value = flow.writes.get(cell, []), flow.unrolled.terms, flow.initial_writes[cell].written
    if not (flow.coherent and flow.atomic and len(writes) > 2) or value is None:
        return None
    families = set()
    for write in writes:
        read, written = _partner(flow, write, writes), write.written
        if write.address != cell or not isinstance(written, Term) or not read:
            return None
        cut, bits, change = (
            (written.op, written.args[1], written.args[0]) if written.op in _CUTS else ("sext", 64, written)
        )
        if not isinstance(change, Term) or change.op not in _COMMUTING or not _is_low_bits(change.args[0], read, bits):
            return None
        families.add((_COMMUTING[change.op], cut, bits))
        value = terms.ite(write.guard, terms.apply(cut, terms.apply(change.op, value, change.args[1]), bits), value)
    return value if len(families) == 1 else None


def _partner(flow: Flow, write: Event, writes: list[Event]) -> Term | None:
    """What the write's own read reads, if nothing can come between the two."""
    if write.read:
        return write.read
    for (index, _), when in write.after.get("rmw", {}).items():
        read = flow.events[index]
        between = any(read.index < other.index < write.index for other in writes)
        if implies(write.guard, when) and read.address == write.address and not between:
            return read.read
    return None


def _is_low_bits(value: Value, read: Term, bits: Value) -> bool:
    while isinstance(value, Term) and value.op in _CUTS:
        value, kept = value.args
        if not (isinstance(kept, int) and isinstance(bits, int) and kept >= bits):
            return False
    return value is read
