"""The kernel's model and C++20's, on one execution from `executions`, which is already coherent and atomic.

Each gives None if it forbids the execution, and otherwise whether there is a data race.
"""

from functools import reduce
from itertools import combinations, product


class Relation(int):
    """Bit `SIZE * a + b` says that a is related to b. `@` composes."""

    SIZE = 40
    ROW, COLUMN = (1 << SIZE) - 1, sum(1 << 40 * row for row in range(SIZE))

    @staticmethod
    def of(pairs):
        return Relation(sum({1 << Relation.SIZE * a + b for a, b in pairs}))

    def __or__(self, other):
        return Relation(int(self) | int(other))

    def __and__(self, other):
        return Relation(int(self) & int(other))

    def __sub__(self, other):
        return Relation(int(self) & ~int(other))

    def __matmul__(self, other):
        a, b, result = int(self), int(other), 0
        while a and b:
            result |= (a & self.COLUMN) * (b & self.ROW)
            a, b = (a & ~self.COLUMN) >> 1, b >> self.SIZE
        return Relation(result)

    def inverse(self):
        return Relation.of(divmod(at, self.SIZE)[::-1] for at, bit in enumerate(bin(self)[:1:-1]) if bit == "1")

    def plus(self):
        return self if (longer := self | self @ self) == self else longer.plus()


class Execution:
    """The thread `last` runs after all others have been joined."""

    def __init__(self, events, last):
        self.events = events
        self.id = self.only(lambda it: True)
        self.R, self.W = self.only(lambda it: it.kind == "R"), self.only(lambda it: it.kind == "W")
        self.M = self.R | self.W
        self.int = self.where(lambda a, b: a.thread == b.thread and a.thread is not None)
        self.ext = self.where(lambda a, b: a.thread != b.thread)
        self.po = self.int & self.where(lambda a, b: a.step < b.step)
        self.loc = self.where(lambda a, b: a.place == b.place and a.kind != "F")
        self.rmw = self.po & self.where(lambda a, b: a.atomic and a.kind == "R" and b.step == a.step + 1)
        self.joined = self.where(lambda a, b: a.thread not in (None, last) and b.thread == last)
        self.addr, self.data, self.ctrl = (
            self.po & self.where(lambda a, b, name=name: a.step in getattr(b, name))
            for name in ("addr", "data", "ctrl")
        )
        self.plain, self.initial = self.ordered("plain"), self.only(lambda it: it.thread is None)

    def where(self, test):
        return Relation.of((i, j) for (i, a), (j, b) in product(enumerate(self.events), repeat=2) if test(a, b))

    def only(self, test):
        return Relation.of((i, i) for i, each in enumerate(self.events) if test(each))

    def ordered(self, *orders):
        return self.only(lambda it: it.order in orders)

    def having(self, histories):
        self.co = Relation.of(pair for order, _ in histories for pair in combinations(order, 2))
        self.rf = Relation.of(pair for _, sources in histories for pair in sources)
        self.fr = Relation.of(pair[::-1] for _, sources in histories for pair in sources) @ self.co
        return self

    def star(self, relation):
        return relation.plus() | self.id

    def sections(self):
        """From each rcu_read_unlock() back to its rcu_read_lock()."""
        pairs, unclosed = [], []
        for at, each in enumerate(self.events):
            if each.order == "rcu-lock":
                unclosed.append(at)
            elif each.order == "rcu-unlock":
                pairs.append((at, unclosed.pop()))
        return Relation.of(pairs)


def chain(*relations):
    return reduce(Relation.__matmul__, relations)


def lkmm(x):
    """After Alglave, Maranget, McKenney, Parri and Stern (ASPLOS 2018), with Linux 6.12's rules for plain accesses."""
    po, same, marked, rfe, rfi = x.po, x.id, x.id - x.plain, x.rf & x.ext, x.rf & x.int

    def across(kind, ends):
        return chain(ends, po, x.ordered(kind) - x.M, po, ends)

    full, grace = x.ordered("mb"), x.ordered("sync")
    strong = across("mb", x.M) | chain(x.M, po, full, x.R) | chain(full, x.W, po, x.M) | chain(po, grace, po | same)
    acquire, release = (
        chain(x.ordered("acquire", "lock"), x.R, po, x.M),
        chain(x.M, po, x.W, x.ordered("release", "unlock")),
    )
    handover = chain(po, x.ordered("unlock"), po | x.rf, x.R, x.ordered("lock"), po)
    rmb, wmb, two_way = across("rmb", x.R), across("wmb", x.W), strong | acquire | release
    carried = x.star(x.data @ rfi)
    addr, data, ctrl = (carried @ each for each in (x.addr, x.data, x.ctrl))
    overwrite, updates = x.co | x.fr, x.star(x.rf @ x.rmw)
    ppo = (addr | data | ctrl) @ x.W | addr @ x.R | chain(addr | data, marked, rfi) | chain(addr, x.plain, wmb)
    ppo |= (overwrite | two_way | rmb | wmb | handover) & x.int
    cumulative = x.star(chain(marked, (rfe @ marked | same) @ (strong | release) | wmb | handover, marked, updates))
    prop = chain(marked, overwrite & x.ext | same, cumulative, marked, rfe | same, marked)
    hb = chain(marked, ppo | rfe | (prop - same) & x.int, marked).plus()
    pb = chain(prop, strong, hb | same, marked).plus()
    order, link, back = grace, chain(po | same, hb | same, pb | same, prop, po), x.sections()
    while True:
        middle = link | chain(link, order, link)
        longer = order | chain(grace, middle, back) | chain(back, middle, grace) | chain(order, link, order)
        if longer == order:
            break
        order = longer
    rcu = chain(po, order, po | same)
    rb = chain(prop, rcu, hb | same, pb | same, marked)
    if (hb | pb | rb) & same:
        return None
    if not x.plain:
        return False
    fence, strong, before = two_way | rmb | wmb | rcu, strong | rcu, x.star(hb | pb | rb)
    visible = chain(cumulative, rfe | same, marked, chain(strong, marked, before) | before & x.int)
    written = strong @ before | chain(fence | same, marked, updates, visible)
    fenced = chain(po, x.ordered("rmb"), po)
    write_starts, read_starts = marked @ (addr | fence | same), marked @ (addr | two_way | x.R @ fenced | same)
    write_write, write_read = fence | written @ write_starts, fence | written @ read_starts
    read_write = fence | chain(two_way | fenced @ x.R | same, marked, before, write_starts)
    rivals = x.ext & x.loc & x.where(lambda a, b: a.order == "plain" or (b.order == "plain" and a.thread is not None))
    if rivals & (x.rf & read_write.inverse() | x.fr & write_read.inverse() | x.co & write_write.inverse()):
        return None
    safe = write_write & (marked @ x.loc | read_write) & (x.loc @ marked | write_read)
    reads = (x.co | same) @ x.rf - write_read - read_write.inverse()
    return bool(rivals & (x.co - safe | reads | x.fr - read_write))


def rc20(x):
    """RC11 (Lahav, Vafeiadis, Kang, Hur and Dreyer, PLDI 2017) without seq_cst, with the release sequences of P0982."""
    atomic, fences, same = x.M - x.plain, x.id - x.M, x.id
    releases = x.ordered("release", "mb", "unlock", "wmb") - x.R
    acquires = x.ordered("acquire", "mb", "lock", "rmb") - x.W
    sw = chain(
        releases, fences @ x.po | same, atomic, x.star(x.rf @ x.rmw), x.rf, atomic, x.po @ fences | same, acquires
    )
    hb, eco = (x.po | sw | x.joined).plus(), (x.rf | x.co | x.fr).plus()
    if (hb | hb @ eco | (x.po | x.joined | x.rf).plus()) & same:
        return None
    conflict = chain(same - x.initial, x.W @ x.loc | x.loc @ x.W, same - x.initial) & x.ext
    return bool(conflict - chain(atomic, x.loc, atomic) - hb - hb.inverse())
