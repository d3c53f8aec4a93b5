"""Lists every candidate execution of a program from `programs`, with relations as plain sets of pairs.

It imports nothing from the checker, so that the two can only agree by both being right.
"""

from collections import namedtuple
from itertools import permutations, product
from types import SimpleNamespace

from tests.oracles.programs import PLACES, REGISTERS

Event = namedtuple("Event", "thread step kind place value order atomic addr data ctrl")
INITIAL = {"x": 0, "y": 0, "p": "x"}
NONE = frozenset()


def seq(first, *rest):
    for relation in rest:
        first = {(a, d) for a, b in first for c, d in relation if b == c}
    return first


def inverse(relation):
    return {(b, a) for a, b in relation}


def plus(relation):
    while (longer := relation | seq(relation, relation)) != relation:
        relation = longer
    return relation


def only(events):
    return {(each, each) for each in events}


def acyclic(relation):
    return all(a != b for a, b in plus(relation))


def _runs(thread, todo, registers, events):
    """Each way through a thread, guessing what it reads. A register holds a value and the reads behind it."""
    if not todo:
        yield events, registers
        return
    (statement, ctrl), rest = todo[0], todo[1:]

    def access(kind, place, value, order, atomic=False, data=NONE, step=0):
        place, addr = registers["q"] if place == "q" else (place, NONE)
        return Event(thread, len(events) + step, kind, place, value, order, atomic, addr, data, ctrl)

    def then(*new, into=None):
        loaded = {into: (new[0].value, frozenset({new[0].step}))} if into else {}
        return _runs(thread, rest, registers | loaded, [*events, *new])

    match statement:
        case ("load", order, place, register):
            for value in range(3):
                yield from then(access("R", place, value, order), into=register)
        case ("store", order, place, int(value)):
            yield from then(access("W", place, value, order))
        case ("store", order, place, register):
            value, data = registers[register]
            yield from then(access("W", place, (value == 0) + 1, order, data=data))
        case ("fence", kind):
            yield from then(access("F", None, None, kind))
        case (operation, order, place, register, new) if operation != "if":
            for old in range(3):
                if operation == "xchg" or old == 0:
                    pair = access("R", place, old, order, True), access("W", place, new, order, True, step=1)
                    yield from then(*pair, into=register)
                else:
                    yield from then(access("R", place, old, "once"), into=register)
        case ("follow",):
            for target in PLACES:
                yield from then(access("R", "p", target, "once"), into="q")
        case ("publish",):
            yield from then(access("W", "p", "y", "once"))
        case ("if", register, value, *legs):
            held, reads = registers[register]
            leg = legs[held != value]
            yield from _runs(thread, [(leg, reads)] * (leg is not None) + rest, registers, events)


def _relations(events):
    def where(test):
        return {(i, j) for (i, a), (j, b) in product(enumerate(events), repeat=2) if test(a, b)}

    def those(test):
        return {i for i, each in enumerate(events) if test(each)}

    within = where(lambda a, b: a.thread == b.thread and a.thread is not None)
    po = within & where(lambda a, b: a.step < b.step)
    return {
        "everything": set(range(len(events))),
        "IW": those(lambda each: each.thread is None),
        **{kind: those(lambda each, kind=kind: each.kind == kind) for kind in "RWF"},
        "ordered": lambda order: those(lambda each: each.order == order),
        "po": po,
        "int": within,
        "ext": where(lambda a, b: a.thread != b.thread),
        "loc": where(lambda a, b: a.place == b.place and a.place is not None),
        "rmw": po & where(lambda a, b: a.atomic and a.kind == "R" and b.step == a.step + 1),
        **{name: po & where(lambda a, b, name=name: a.step in getattr(b, name)) for name in ("addr", "data", "ctrl")},
    }


def candidates(program):
    """Each candidate execution, with its final state."""
    start = {"q": ("x", NONE)} | dict.fromkeys(REGISTERS, (0, NONE))
    initial = [Event(None, 0, "W", *each, "once", False, NONE, NONE, NONE) for each in INITIAL.items()]
    threads = [list(_runs(n, [(each, NONE) for each in thread], start, [])) for n, thread in enumerate(program)]
    for runs in product(*threads):
        events = initial + [event for run, _ in runs for event in run]
        writes = {place: [i for i, e in enumerate(events) if e.kind == "W" and e.place == place] for place in INITIAL}
        sources = [
            [(write, read) for write in writes[event.place] if events[write].value == event.value]
            for read, event in enumerate(events)
            if event.kind == "R"
        ]
        if not all(sources):
            continue
        fixed = _relations(events)
        state = {f"{n}:{name}": registers[name][0] for n, (_, registers) in enumerate(runs) for name in REGISTERS}
        for orders in product(*([(own[0], *rest) for rest in permutations(own[1:])] for own in writes.values())):
            co = {(a, b) for order in orders for at, a in enumerate(order) for b in order[at + 1 :]}
            final = {events[order[-1]].place: events[order[-1]].value for order in orders[:2]}
            for rf in map(set, product(*sources)):
                yield SimpleNamespace(**fixed, co=co, rf=rf, fr=seq(inverse(rf), co)), state | final


def atomic(x):
    return not x.rmw & seq(x.fr & x.ext, x.co & x.ext)


def sc(x):
    return atomic(x) and acyclic(x.po | x.rf | x.co | x.fr)


def lkmm(x):
    """The kernel's model as the ASPLOS 2018 paper has it, for marked accesses without locks or RCU."""
    if not atomic(x) or not acyclic(x.po & x.loc | x.rf | x.co | x.fr):
        return False
    same, reads, writes, rfe, rfi = only(x.everything), only(x.R), only(x.W), x.rf & x.ext, x.rf & x.int
    po = seq(reads | writes, x.po, reads | writes)

    def fence(kind):
        return po & seq(x.po, only(x.ordered(kind)), x.po)

    full = only(x.ordered("mb"))
    mb = fence("mb") | seq(po, full, reads) | seq(writes, full, po)
    wmb, rmb = seq(writes, fence("wmb"), writes), seq(reads, fence("rmb"), reads)
    acquire, release = seq(reads, only(x.ordered("acquire")), po), seq(po, only(x.ordered("release")), writes)
    carried = plus(seq(x.data, rfi)) | same
    addr, data, ctrl = (seq(carried, each) for each in (x.addr, x.data, x.ctrl))
    overwrite = x.co | x.fr
    ppo = (
        addr | seq(data | ctrl, writes) | seq(addr | data, rfi) | overwrite & x.int | mb | wmb | rmb | acquire | release
    )
    cumulative = seq(seq(rfe | same, mb | release) | wmb, plus(seq(x.rf, x.rmw)) | same)
    prop = seq(overwrite & x.ext | same, plus(cumulative) | same, rfe | same)
    hb = ppo | rfe | (prop - same) & x.int
    return acyclic(hb) and acyclic(seq(prop, mb, plus(hb) | same))
