"""Seeded random programs with loops, locks, RCU, the heap, helpers and threads: as tuples, and as C for the checker.

A place is x, y, z, v, d (always plain), q (what the pointer q points to, if anything), p (a helper's argument), or a
part of the word w. An operand is a number, a register, or a tuple that is an access.
"""

from collections import namedtuple
from random import Random
from typing import ClassVar

Program = namedtuple("Program", "dialect threads helpers filter last")  # `last` is what main() does after its joins
REGISTERS = ("r0", "r1")
PARTS = {"w.all": (0, 1), "w.half[0]": (0,), "w.half[1]": (1,)}
FEATURES = ("plain", "assert", "lock", "trylock", "rcu", "heap", "helper", "filter", "retry", "count", "scope", "mixed")


class _Generator:
    """The dialects are `linux`, `c11`, and `pthreads`, a whole program."""

    def __init__(self, seed, dialect, weak):
        self.random, self.dialect, self.weak = Random(f"{dialect} {seed}"), dialect, weak
        self.features = set(self.random.sample(FEATURES, self.random.randint(2, 4)))
        self.features -= {"rcu"} if dialect != "linux" else set()
        self.features -= {"filter"} if dialect == "pthreads" else set()
        self.features -= {"mixed"} if weak or dialect != "linux" else set()
        self.assertions = 0
        self.pick = self.random.choice

    def has(self, feature, chance=1.0):
        return feature in self.features and self.random.random() < chance

    def place(self):
        if self.has("heap", 0.35) or self.has("scope", 0.25):
            return "q"
        return self.pick(list(PARTS)) if self.has("mixed", 0.6) else self.pick("xxyy")

    def access(self, strong):
        if self.has("plain", 0.4):
            return "plain", self.pick("ddx" if self.dialect == "linux" else "d")
        place = self.place()
        plain = place == "q" and (self.dialect != "linux" or self.random.random() < 0.5)
        return "plain" if plain else self.pick(["once", "once", strong]), place

    def load(self):
        if self.has("helper", 0.4):
            return "call", self.pick((0, 0, 1)), self.pick("xy"), self.dialect == "pthreads" and self.pick((0, 1, "r0"))
        return "load", *self.access("acquire")

    def atomic(self):
        order, place = self.pick(("once", "acquire", "release", "mb")), self.pick("xy")
        place = self.pick(list(PARTS)) if self.has("mixed", 0.6) else place
        return self.pick([("xchg", order, place, 1), ("cmpxchg", order, place, 0, self.pick((1, 2)))])

    def test(self):
        roll = self.random.random()
        operand = self.pick(REGISTERS) if roll < 0.25 else self.atomic() if roll < 0.35 else self.load()
        return self.pick(("==", "==", "==", "==", "!=")), operand, self.pick((0, 0, 0, 0, 1))

    def assertion(self):
        self.assertions += 1
        return "assert", self.test(), self.assertions

    def simple(self, quiet=False):
        register = self.pick(REGISTERS)
        store = "store", *self.access("release"), self.pick((1, 1, 1, 2, 0, register))
        options = [("set", register, self.load())] * 3 + [store] * (1 if quiet else 5)
        options += [("fence", self.pick(("mb", "rmb", "wmb"))), ("set", register, self.pick((0, 1, self.atomic())))]
        options += [("assert",)] * 3 * self.has("assert")
        options += [("count", register)] * self.has("count")
        options += [("sync",)] * (not quiet) * self.has("rcu")
        options += [("follow", self.pick(("once", "acquire")))] * 2 * (self.has("heap") or self.has("scope"))
        options += [("free",), ("retract",)] * (not quiet) * self.has("heap")
        options += [("try", self.pick("aab"), register, ())] * 2 * self.has("trylock")
        chosen = self.pick(options)
        return self.assertion() if chosen == ("assert",) else chosen

    def block(self, depth, most, quiet=False):
        return tuple(self.statement(depth, quiet) for _ in range(self.random.randint(0 if quiet else 1, most)))

    def statement(self, depth, quiet=False):
        roll = self.random.random()
        if depth and (self.has("lock", 0.3) or self.has("trylock", 0.2)):
            return "locked", self.pick("aab"), self.block(depth - 1, 2 - quiet, quiet)
        if depth and self.has("rcu", 0.25):
            return "rcu", self.block(depth - 1, 2, quiet)
        if depth and roll < 0.15:
            return "if", self.test(), self.block(depth - 1, 1), ()
        if depth and roll < 0.25 and not quiet:
            return self.loop(depth - 1)
        return self.simple(quiet)

    def loop(self, depth):
        if self.has("retry", 0.4):
            return "retry", self.pick(("once", "release", "mb")), self.pick("xy"), self.block(0, 1, True)
        if self.has("trylock", 0.15):
            return "contend", self.pick("ab"), self.block(0, 1, True)
        if self.has("lock", 0.2):
            return "locked", "a", (("while", self.test(), (("relock", "a"),)),)
        return self.pick(("while", "while", "do")), self.test(), self.block(depth, 2, True)

    def lifetime(self):
        publish = ("publish", self.pick(("once", "release", "release")))
        if self.has("scope"):
            return (("scope", self.pick((0, 1)), (publish, self.pick((self.simple(), self.loop(0))))),)
        fill = (("store", "plain", "q", 1),) * self.pick((0, 1, 1))
        if self.has("retry", 0.5):
            return ("allocate", self.pick((False, True))), ("push", publish[1])
        return ("allocate", self.pick((False, True))), *fill, publish

    def scattered(self):
        count = 2 if self.weak else self.pick((2, 2, 3))
        threads = [list(self.block(self.pick((1, 2)), 2 if self.weak else 3)) for _ in range(count)]
        loop = self.loop(1)
        threads[0].insert(self.random.randint(0, len(threads[0])), loop)
        # Most loops should be able to end.
        flag = "x" if "'x'" in repr(loop[:3]) else "y"
        threads[1].insert(self.random.randint(0, 1), ("store", self.pick(("once", "release")), flag, 1))
        return threads

    def handshake(self):
        """One thread waits for x and answers through y. The other touches what the failed rounds do, early or late."""
        pick, order = self.pick, lambda strong: self.pick(("once", "once", strong))
        peek = ("call", 0, "z", False)
        self.assertions += 2
        pairs = [
            (("set", pick(("t", "t", "r0")), ("load", "plain", "d")), ("store", "plain", "d", 1)),
            (("assert", ("==", ("load", "once", "z"), 0), self.assertions), ("store", order("release"), "z", 1)),
            (("locked", "a", self.block(0, 1, True)), ("try", "a", "r1", ())),
            (("set", "r0", ("call", 0, pick("xv"), False)), ("store", order("release"), "z", 1)),
            (self.statement(1, True), self.statement(1)),
        ]
        pairs += [(("set", "t", ("load", "plain", "q")), ("free",))] * 4 * self.has("heap")
        pairs += [(("rcu", (pairs[0][0],)), ("rcu", (("sync",),)[: pick((0, 1))]))] * self.has("rcu")
        inside, outside = pick(pairs)
        before = [("set", "r0", peek), ("set", "r1", "r0")] * ("'call'" in repr(inside))
        loop = pick(("while", "while", "do")), ("==", ("load", order("acquire"), "x"), 0), (inside,)
        loop = ("rcu", (loop,)) if self.has("rcu", 0.4) else loop
        waiter = [*before, loop, ("store", order("release"), "y", pick((1, "r0", "r0")))]
        late = [("set", "r0", ("load", order("acquire"), "y")), *[("fence", "mb")] * pick((0, 1))]
        late += [("if", ("!=", "r0", 0), (outside,), ()) if self.random.random() < 0.7 else outside]
        other = [("store", order("release"), "x", 1), *late, *[("sync",)] * self.has("rcu", 0.3)]
        if self.random.random() < 0.3:
            other.insert(self.random.randint(0, len(other)), other.pop(pick((0, -1, -1))))
        if self.has("filter"):
            other[:0] = [
                ("set", "r1", ("load", "once", "v")),
                ("assert", ("==", "r1", pick((0, 1))), self.assertions - 1),
            ]
            waiter.insert(0, ("store", "once", "v", 1))
        return [waiter, other]

    def nest(self, depth):
        """Waits inside sections, which is how threads come to wait for each other."""
        kernel = self.dialect == "linux"
        if depth and self.random.random() < 0.8:
            body = tuple(self.nest(depth - 1) for _ in range(self.pick((1, 1, 2))))
            return self.pick([("locked", "a", body), ("locked", "b", body), *[("rcu", body)] * kernel])
        wait = "while", ("==", ("load", "once", "x"), 0), ()
        return self.pick([wait, ("store", "once", "x", 1), self.assertion(), self.simple(), *[("sync",)] * 2 * kernel])

    def program(self):
        roll = self.random.random()
        if roll < 0.15:
            threads = [[self.nest(2), self.nest(0)] for _ in range(2 if self.weak else self.pick((2, 3)))]
        else:
            threads = self.handshake() if roll < 0.55 else self.scattered()
        if self.has("heap") or self.has("scope"):
            owner = self.pick((0, 1))
            threads[owner][:0] = self.lifetime()
            threads[1 - owner].insert(self.pick((0, 1)), ("follow", self.pick(("once", "acquire"))))
        helpers = [(("set", "r0", ("load", order, "p")),) for order in ("once", "acquire")]
        helpers[1] = self.pick((helpers[1], (("do", ("==", "r0", 0), helpers[1]),)))
        wanted = (self.pick((0, 1, 1)), self.pick(REGISTERS), self.pick((0, 1))) if self.has("filter") else None
        last = (self.assertion(),) * (self.dialect == "pthreads")
        return Program(self.dialect, tuple(map(tuple, threads)), tuple(helpers), wanted, last)


def generate(seed, dialect, weak):
    """A `weak` program is small enough to list its executions."""
    return _Generator(seed, dialect, weak).program()


class _Linux:
    LOADS: ClassVar = {"once": "READ_ONCE({})", "acquire": "smp_load_acquire(&{})", "plain": "{}"}
    STORES: ClassVar = {"once": "WRITE_ONCE({}, {});", "release": "smp_store_release(&{}, {});", "plain": "{} = {};"}
    SUFFIXES: ClassVar = {"once": "_relaxed", "acquire": "_acquire", "release": "_release", "mb": ""}
    GLOBALS = "int x, y, z, v, d; int *g; spinlock_t a, b;"
    WORD, LOCK, UNLOCK, TRY = "int", "spin_lock(&{});", "spin_unlock(&{});", "spin_trylock(&{})"
    NEW, FREE = ("kmalloc(sizeof(*q), GFP_KERNEL)", "kzalloc(sizeof(*q), GFP_KERNEL)"), "kfree"

    def fence(self, kind):
        return f"smp_{kind}();"

    def exchange(self, order, place, new):
        return f"xchg{self.SUFFIXES[order]}(&{place}, {new})"

    def compare(self, order, place, old, new):
        return f"cmpxchg{self.SUFFIXES[order]}(&{place}, {old}, {new})"


class _C11:
    ORDERS: ClassVar = {"once": "relaxed", "acquire": "acquire", "release": "release", "mb": "acq_rel"}
    LOADS = {k: f"atomic_load_explicit(&{{}}, memory_order_{v})" for k, v in ORDERS.items()} | {"plain": "{}"}
    STORES = {k: f"atomic_store_explicit(&{{}}, {{}}, memory_order_{v});" for k, v in ORDERS.items()} | {
        "plain": "{} = {};"
    }
    GLOBALS = (
        "#include <pthread.h>\n#include <stdatomic.h>\n#include <stdlib.h>\n#include <assert.h>\n"
        "atomic_int x, y, z, v; int d; int *_Atomic g;\n"
        "pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;"
    )
    WORD, LOCK, UNLOCK = "atomic_int", "pthread_mutex_lock(&{});", "pthread_mutex_unlock(&{});"
    TRY, NEW, FREE = "!pthread_mutex_trylock(&{})", ("malloc(sizeof(*q))", "calloc(1, sizeof(*q))"), "free"

    def fence(self, kind):
        order = {"mb": "acq_rel", "rmb": "acquire", "wmb": "release"}[kind]
        return f"atomic_thread_fence(memory_order_{order});"

    def exchange(self, order, place, new):
        return f"atomic_exchange_explicit(&{place}, {new}, memory_order_{self.ORDERS[order]})"

    def compare(self, order, place, old, new):
        orders = f"memory_order_{self.ORDERS[order]}, memory_order_relaxed"
        swap = f"atomic_compare_exchange_strong_explicit(&{place}, &e, {new}, {orders})"
        return f"({{ {'int *' if place == 'g' else 'int '}e = {old}; {swap}; e; }})"


class _Writer:
    def __init__(self, dialect):
        self.api = _Linux() if dialect == "linux" else _C11()

    def operand(self, each):
        match each:
            case ("load", order, "q"):
                return f"(q ? {self.api.LOADS[order].format('*q')} : 0)"
            case ("load", order, place):
                return self.api.LOADS[order].format("*p" if place == "p" else place)
            case ("xchg", order, place, new):
                return self.api.exchange(order, place, new)
            case ("cmpxchg", order, place, old, new):
                return self.api.compare(order, place, old, new)
            case ("call", helper, place, False):
                return f"h{helper}(&{place})"
            case ("call", helper, place, index):
                return f"table[({helper} + {index}) & 1](&{place})"
        return str(each)

    def test(self, test):
        return f"{self.operand(test[1])} {test[0]} {test[2]}"

    def block(self, statements):
        return "{ " + " ".join(map(self.statement, statements)) + " }"

    def statement(self, each):
        api = self.api
        match each:
            case ("set", register, operand):
                return f"{register} = {self.operand(operand)};"
            case ("count", register):
                return f"{register} = ({register} + 1) & 3;"
            case ("store", order, place, value):
                value = value if isinstance(value, int) else f"({value} == 0) + 1"
                text = api.STORES[order].format("*q" if place == "q" else place, value)
                return f"if (q) {text}" if place == "q" else text
            case ("fence", kind):
                return api.fence(kind)
            case ("assert", test, number):
                return f"\n/* {number} */ assert({self.test(test)});\n"
            case ("if", test, then, otherwise):
                return f"if ({self.test(test)}) {self.block(then)} else {self.block(otherwise)}"
            case ("while", test, body):
                return f"while ({self.test(test)}) {self.block(body)}"
            case ("do", test, body):
                return f"do {self.block(body)} while ({self.test(test)});"
            case ("retry", order, place, body):
                swap = api.compare(order, place, "t", "(t == 0) + 1")
                return f"do {{ t = {api.LOADS['once'].format(place)}; {self.block(body)} }} while ({swap} != t);"
            case ("push", order):
                link = f"n = {api.LOADS['once'].format('g')}; *q = (n == 0) + 1;"
                return f"do {{ {link} }} while ({api.compare(order, 'g', 'n', 'q')} != n);"
            case ("locked", lock, body):
                return f"{api.LOCK.format(lock)} {self.block(body)} {api.UNLOCK.format(lock)}"
            case ("relock", lock):
                return f"{api.UNLOCK.format(lock)} {api.LOCK.format(lock)}"
            case ("try", lock, register, _):
                return f"{register} = {api.TRY.format(lock)}; if ({register}) {api.UNLOCK.format(lock)}"
            case ("contend", lock, body):
                return f"while (!{api.TRY.format(lock)}) {self.block(body)} {api.UNLOCK.format(lock)}"
            case ("rcu", body):
                return f"rcu_read_lock(); {self.block(body)} rcu_read_unlock();"
            case ("sync",):
                return "synchronize_rcu();"
            case ("allocate", zeroed):
                return f"q = {api.NEW[zeroed]};"
            case ("scope", value, body):
                return f"{{ int own = {value}; q = &own; {self.block(body)} }}"
            case ("publish", order):
                return api.STORES[order].format("g", "q")
            case ("retract",):
                return api.STORES["once"].format("g", "0")
            case ("follow", order):
                return f"q = {api.LOADS[order].format('g')};"
            case ("free",):
                return f"{api.FREE}(q);"
        raise ValueError(each)


def observed(program):
    registers = [f"{number}:{name}" for number in range(len(program.threads)) for name in REGISTERS]
    return [] if program.dialect == "pthreads" else [*registers, "x", "y", *["w.all"] * ("'w." in repr(program))]


def render(program):
    writer, declare = _Writer(program.dialect), "int r0 = 0, r1 = 0, t = 0; int *q = 0, *n = 0;"
    lines = [writer.api.GLOBALS, *["union { u16 all; u8 half[2]; } w;"] * ("'w." in repr(program))]
    for number, body in enumerate(program.helpers):
        lines.append(f"static int h{number}({writer.api.WORD} *p) {{ int r0 = 0; {writer.block(body)} return r0; }}")
    bodies = [f"{declare}\n" + "\n".join(map(writer.statement, thread)) for thread in program.threads]
    if program.dialect == "pthreads":
        lines.append("static int (*table[2])(atomic_int *) = { h0, h1 };")
        lines += [f"void *t{n}(void *arg) {{ {body}\nreturn 0; }}" for n, body in enumerate(bodies)]
        count, names = len(bodies), ", ".join(f"t{n}" for n in range(len(bodies)))
        lines += [
            f"int main(void) {{ {declare} pthread_t id[{count}]; void *(*run[])(void *) = {{ {names} }};",
            f"for (int i = 0; i < {count}; i++) pthread_create(&id[i], 0, run[i], 0);",
            f"for (int i = 0; i < {count}; i++) pthread_join(id[i], 0);",
            f"{writer.block(program.last)} return 0; }}",
        ]
        return "\n".join([*lines, ""])
    lines += [f"P{number}() {{ {body}\n}}" for number, body in enumerate(bodies)]
    lines.append(f"locations [{'; '.join(observed(program))}]")
    lines += ["filter ({}:{}={})".format(*program.filter)] if program.filter else []
    return "\n".join(["C random", "{}", *lines, "exists (0:r0=1)", ""])
