"""Takes out of a state the messages that no thread can still make use of, so that different pasts lead to one state."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from axiomatic.solver.forward.automaton import Point
from axiomatic.solver.forward.machine import Machine, State, Thread
from axiomatic.solver.forward.memory import Cell, History, Memory, Message
from axiomatic.solver.forward.outlook import Outlook, Outlooks

_ATOMIC_WRITE = 1  # the kind of access whose rivals are all the plain ones


class Forgetter:
    def __init__(self, machine: Machine, outlooks: Outlooks) -> None:
        self._machine, self._outlooks = machine, outlooks
        self._cleaned: dict[tuple[History, int, int], History] = {}

    def forget(self, state: State, touched: Iterable[Cell]) -> State:
        """Looks at the cells that the last step has touched."""
        threads, memory, done = state
        floors: dict[int, int] = {}
        views: list[tuple[int, Outlook]] | None = None
        for cell in touched:
            if cell.number < len(memory) and (floor := memory[cell.number].loose):
                if not memory[cell.number].messages[floor].final:
                    views = self._views(threads, memory) if views is None else views
                    floor = self._floor(cell, memory[cell.number], views, done)
                if floor:
                    floors[cell.number] = floor
        if not floors:
            return state
        gone = self._machine.marks & ~done
        for number, floor in floors.items():
            gone |= memory[number].below[floor]
        kept = [
            self._clean(history, floors.get(number, 0), history.known & gone)
            if number in floors or history.known & gone
            else history
            for number, history in enumerate(memory)
        ]
        return tuple([_less(each, gone) for each in threads]), tuple(kept), done

    def _clean(self, history: History, floor: int, gone: int) -> History:
        if (history, floor, gone) not in self._cleaned:
            first, *rest = (each._replace(view=each.view & ~gone) for each in history.messages[floor:])
            messages = Message(0, first.value, first.view, event=first.event), *rest
            self._cleaned[history, floor, gone] = self._machine.store.history(messages)
        return self._cleaned[history, floor, gone]

    def _floor(self, cell: Cell, history: History, views: list[tuple[int, Outlook]], done: int) -> int:
        floor, address, plain = history.loose, cell.address, cell.rivals[_ATOMIC_WRITE] & done
        for view, outlook in views:
            if outlook.touches[address] >= outlook.at:
                own = history.oldest(view)
                # To read an old message may be a race, where a later one would bring news of the plain access.
                waits = outlook.cell is cell and not plain & ~view
                while own < floor and waits and self._is_useless(history, own, outlook.points):
                    own += 1
                if not (floor := min(floor, own)):
                    break
        return floor

    def _is_useless(self, history: History, at: int, points: Sequence[Point]) -> bool:
        """Whether the message, which is not the last, can only keep the thread waiting until it reads a later one."""
        value, taken = history.messages[at].value, history.messages[at + 1].attached
        for point in points:
            if point.subject.written is None:
                edge = point.edges.get(value) or self._machine.automata[point.thread].follow(point, value)
                # A loop that does not make this read again would stay stuck on the old value.
                if not all(it.kind == "stop" and point.subject in it.subject.watched for it in edge.place.points):
                    return False
            elif not taken:
                return False
        return True

    def _views(self, threads: Sequence[Thread], memory: Memory) -> list[tuple[int, Outlook]]:
        """For each thread that goes on, the least that it will know when it next touches a cell."""
        views, found = [each.view for each in threads], []
        for number, thread in enumerate(threads):
            if not thread.place.last:
                outlook = self._outlooks[thread.place]
                for cell, write in outlook.awaited:
                    message = cell.history(memory).messages[-1]
                    views[number] |= message.view if message.event is write else views[write.thread or 0]
                found.append((views[number], outlook))
        return found


def _less(thread: Thread, gone: int) -> Thread:
    place, view, pending, released, heads, log = thread
    if not (view | pending) & gone:
        return thread
    return Thread(place, view & ~gone, pending & ~gone, released & ~gone, heads, log)
