"""What one thread of a program from `looping` does, as a generator of actions that is told the result of each.

A value travels with the reads that it was computed from, and with the branches under which it was assigned.
"""

from collections import namedtuple

Tracked = namedtuple("Tracked", "value data picked", defaults=(frozenset(), frozenset()))
Action = namedtuple("Action", "kind place order value addr data ctrl", defaults=(None, None, None, *[frozenset()] * 3))
NONE = frozenset()


class Stepper:
    """Each action that reads is answered with the value and the read's name, and `new` with the object.

    For `swap`, `value` is a function from the old value to the new one, or to None. `position` tells apart all states.
    """

    def __init__(self, program):
        self.program = program
        self.registers = dict.fromkeys(("r0", "r1", "t", "q", "n"), Tracked(0))
        self.ctrl = self.under = NONE
        self.frames = []

    def position(self):
        return tuple(map(id, self.frames)), tuple(each.value for each in self.registers.values())

    def act(self, kind, place=None, order=None, value=None, data=NONE):
        pointer = self.registers[place] if place in ("q", "p") else Tracked(place)
        return (yield Action(kind, pointer.value, order, value, pointer.data, data, self.ctrl))

    def read(self, kind, place, order, value=None, data=NONE):
        result, name = yield from self.act(kind, place, order, value, data)
        return Tracked(result, frozenset({name}))

    def assign(self, register, tracked):
        self.registers[register] = tracked._replace(picked=tracked.picked | self.under)

    def branch(self, tracked, body):
        saved = self.ctrl, self.under
        self.ctrl, self.under = (each | tracked.data | tracked.picked for each in saved)
        result = yield from body
        self.ctrl, self.under = saved
        return result

    def operand(self, each):
        match each:
            case int():
                return Tracked(each)
            case str():
                return self.registers[each]
            case ("load", order, "q"):
                q = self.registers["q"]
                value = (yield from self.branch(q, self.read("load", "q", order))) if q.value else Tracked(0)
                return value._replace(picked=q.data | q.picked)
            case ("load", order, place):
                return (yield from self.read("load", place, order))
            case ("xchg", order, place, new):
                return (yield from self.read("swap", place, order, lambda old: new))
            case ("cmpxchg", order, place, expected, new):
                return (yield from self.read("swap", place, order, lambda old: new if old == expected else None))
            case ("call", helper, place, index):
                index = Tracked(0) if index is False else (yield from self.operand(index))
                outer = self.registers
                self.registers = {"r0": Tracked(0), "p": Tracked(place)} | {f"outer {k}": v for k, v in outer.items()}
                yield from self.block(self.program.helpers[helper + index.value & 1])
                result, self.registers = self.registers["r0"], outer
                return result

    def test(self, test):
        operator, operand, constant = test
        tracked = yield from self.operand(operand)
        return tracked._replace(value=(tracked.value == constant) == (operator == "=="))

    def block(self, statements):
        for at, each in enumerate(statements):
            self.frames += [statements, at]
            yield from self.statement(each)
            del self.frames[-2:]

    def loop(self, before, test, after):
        """What follows the test is controlled by it, in this round and in all later ones."""
        saved = self.ctrl
        while True:
            yield from before()
            tested = yield from test()
            if not tested.value:
                break
            self.ctrl |= tested.data | tested.picked
            yield from self.branch(tested, self.block(after))
            yield Action("round")
        self.ctrl = saved

    def attempt(self, register, place, order, new, body):
        def before():
            self.assign(register, (yield from self.read("load", place, "once")))
            yield from body()

        def test():
            seen, value = self.registers[register], new()
            change = lambda old: value.value if old == seen.value else None  # noqa: E731
            old = yield from self.read("swap", place, order, change, value.data)
            return Tracked(old.value != seen.value, old.data | seen.data, seen.picked)

        return self.loop(before, test, ())

    def flipped(self, register):
        tracked = self.registers[register]
        return tracked._replace(value=(tracked.value == 0) + 1)

    def put(self, order, place, tracked):
        return self.act("store", place, order, tracked.value, tracked.data)

    def try_lock(self, lock):
        """Only the read that finds it held starts a dependency."""
        held = yield from self.read("try", lock, "lock")
        return held if held.value else Tracked(0)

    def statement(self, each):
        match each:
            case ("set", register, operand):
                self.assign(register, (yield from self.operand(operand)))
            case ("count", register):
                self.assign(register, self.registers[register]._replace(value=self.registers[register].value + 1 & 3))
            case ("store", order, place, value):
                store = self.put(order, place, Tracked(value) if isinstance(value, int) else self.flipped(value))
                if place != "q":
                    yield from store
                elif self.registers["q"].value:
                    yield from self.branch(self.registers["q"], store)
            case ("fence", kind):
                yield from self.act("fence", order=kind)
            case ("assert", test, number):
                if not (yield from self.test(test)).value:
                    yield Action("fail", value=number)
            case ("if", test, then, otherwise):
                tested = yield from self.test(test)
                yield from self.branch(tested, self.block(then if tested.value else otherwise))
            case ("while", test, body):
                yield from self.loop(tuple, lambda: self.test(test), body)
            case ("do", test, body):
                yield from self.loop(lambda: self.block(body), lambda: self.test(test), ())
            case ("retry", order, place, body):
                yield from self.attempt("t", place, order, lambda: self.flipped("t"), lambda: self.block(body))
            case ("push", order):
                link = lambda: self.put("plain", "q", self.flipped("n"))  # noqa: E731
                yield from self.attempt("n", "g", order, lambda: self.registers["q"], link)
            case ("locked", lock, body):
                yield from self.act("lock", lock, "lock")
                yield from self.block(body)
                yield from self.act("unlock", lock, "unlock", 0)
            case ("relock", lock):
                yield from self.act("unlock", lock, "unlock", 0)
                yield from self.act("lock", lock, "lock")
            case ("try", lock, register, _):
                held = yield from self.try_lock(lock)
                self.assign(register, held._replace(value=1 - held.value))
                if not held.value:
                    yield from self.branch(self.registers[register], self.act("unlock", lock, "unlock", 0))
            case ("contend", lock, body):
                yield from self.loop(tuple, lambda: self.try_lock(lock), body)
                yield from self.act("unlock", lock, "unlock", 0)
            case ("rcu", body):
                yield from self.act("fence", order="rcu-lock")
                yield from self.block(body)
                yield from self.act("fence", order="rcu-unlock")
            case ("sync",):
                yield from self.act("fence", order="sync-begins")
                yield from self.act("fence", order="sync")
            case ("allocate", zeroed):
                self.assign("q", Tracked((yield from self.act("new", order="heap"))))
                if zeroed:
                    yield from self.put("plain", "q", Tracked(0))
            case ("scope", value, body):
                local = yield from self.act("new", order="local")
                self.assign("q", Tracked(local))
                yield from self.put("plain", "q", Tracked(value))
                yield from self.block(body)
                yield from self.act("end", local, "local")
            case ("publish", order):
                yield from self.put(order, "g", self.registers["q"])
            case ("retract",):
                yield from self.put("once", "g", Tracked(0))
            case ("follow", order):
                self.assign("q", (yield from self.read("load", "g", order)))
            case ("free",):
                if self.registers["q"].value:
                    yield from self.act("end", "q", "heap")


def replay(program, body, answers):
    """The thread after these answers: its next action, or None at its end, and its stepper."""
    stepper = Stepper(program)
    run = stepper.block(body)
    try:
        action = next(run)
        for answer in answers:
            action = run.send(answer)
    except StopIteration:
        return None, stepper
    return action, stepper
