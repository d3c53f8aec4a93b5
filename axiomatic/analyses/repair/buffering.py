"""Says whether C11 code may rest on the rule that a load never sees what follows from its own thread's later store.

The repaired C11 models have that rule, but compilers emit nothing to keep it for a relaxed load and a relaxed store.
"""

from __future__ import annotations

from axiomatic.program.events import Event
from axiomatic.program.flow import Flow
from axiomatic.program.terms import implies

_ACQUIRES = frozenset({"ACQ", "ACQ_REL", "SC"})
_RELEASES = frozenset({"REL", "ACQ_REL", "SC"})


def may_buffer_loads(flow: Flow) -> bool:
    """Whether some such pair lies on a possible cycle of program order and reads. False is certain."""
    atomic = [event for event in flow.accesses if "A" in event.tags and event.thread is not None]
    for store in (event for event in atomic if event.written is not None and event.tags.isdisjoint(_RELEASES)):
        loads = [load for load in atomic if _may_pass(store, load, flow)]
        if loads and any(_may_see(load, write, flow) for write in _consequences(store, flow) for load in loads):
            return True
    return False


def _may_pass(store: Event, load: Event, flow: Flow) -> bool:
    if load.thread != store.thread or load.index >= store.index or not load.read or load.tags & _ACQUIRES:
        return False
    between = flow.events[load.index + 1 : store.index]
    fences = (event for event in between if "F" in event.tags and event.tags & (_ACQUIRES | _RELEASES))
    return load.address != store.address and not any(implies(store.guard, fence.guard) for fence in fences)


def _may_see(read: Event, write: Event, flow: Flow) -> bool:
    apart = read.thread != write.thread and not read.surely_before(write)
    return apart and not set(flow.cells[read]).isdisjoint(flow.cells[write])


def _consequences(store: Event, flow: Flow) -> set[Event]:
    """The writes that come after a read of this one, or of one of those."""
    found, pending = set[Event](), [store]
    while pending:
        write = pending.pop()
        for accesses in flow.threads.values():
            first = next((at for at, read in enumerate(accesses) if read.read and _may_see(read, write, flow)), None)
            new = (
                {event for event in accesses[first:] if event.written is not None} - found if first is not None else ()
            )
            found.update(new)
            pending += new
    return found
