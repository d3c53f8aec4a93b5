"""The parts that `near_misses` builds C programs from: threads, atomics, objects, pairs of accesses and signals.

Code is text with one statement or brace on each line. Only a loop that waits or retries is a `while`.
"""

import re
from itertools import count
from typing import NamedTuple

HEADERS = "".join(f"#include <{name}.h>\n" for name in ("assert", "pthread", "stdatomic", "stdlib"))
RACE = frozenset({"data-race"})
FAULT = frozenset({"fault"})
ASSERTION = frozenset({"assertion"})
LEAVE = "LEAVE"  # stands for the early end of a thread, or of main()


def lines(*parts):
    return "\n".join(filter(None, parts))


def block(head, *body):
    return lines(f"{head} {{", *body, "}")


def branch(condition, then, otherwise=""):
    return block(f"if ({condition})", then) + (block(" else", otherwise) if otherwise else "")


class Pair(NamedTuple):
    """Two accesses that are correct if the first happens before the second."""

    first: str
    second: str
    symptoms: frozenset  # if nothing orders them, at least one of these shows


class Signal(NamedTuple):
    """What precedes `prepare` and `send` happens before what follows a true `test` and `accept`."""

    prepare: str
    send: str
    test: str
    accept: str


class Sketch:
    """A program in the making. Its random choices do not depend on `miss`, so the twins differ only at `either`."""

    def __init__(self, rng, miss, exits):
        self.rng, self.miss, self._numbers = rng, miss, count(1)
        self.exit = "exit(0);" if exits else LEAVE
        self._exits = exits
        self._builtins = self.chance(0.3)
        self.declarations, self.functions = [], []
        self.setup, self.background, self.main, self.teardown = [], [], [], []
        self.must_join = False
        self._has_argument = False

    def pick(self, *choices):
        return self.rng.choice(choices)

    def chance(self, probability):
        return self.rng.random() < probability

    def either(self, correct, wrong):
        return wrong if self.miss else correct

    def name(self, stem):
        return f"{stem}{next(self._numbers)}"

    def declare(self, form, stem):
        self.declarations.append(form.format(name := self.name(stem)) + ";")
        return name

    def atomic(self, stem, kind="int", length=""):
        return self.declare(f"{kind if self._builtins else f'_Atomic({kind})'} {{}}{length}", stem)

    def _order(self, order):
        return f"__ATOMIC_{order.upper()}" if self._builtins else f"memory_order_{order}"

    def _call(self, operation, cell, *values, order):
        builtin = f"__atomic_{operation}" + "_n" * (not operation.startswith("fetch"))
        function = builtin if self._builtins else f"atomic_{operation}_explicit"
        return f"{function}({', '.join([f'&{cell}', *map(str, values), self._order(order)])})"

    def load(self, cell, order="relaxed"):
        return self._call("load", cell, order=order)

    def store(self, cell, value, order="relaxed"):
        return self._call("store", cell, value, order=order) + ";"

    def update(self, operation, cell, value, order="relaxed"):
        return self._call(operation, cell, value, order=order)

    def cas(self, cell, expected, value, order="relaxed"):
        """`expected` names a local."""
        orders = f"{self._order(order)}, {self._order('relaxed')}"
        if self._builtins:
            return f"__atomic_compare_exchange_n(&{cell}, &{expected}, {value}, 0, {orders})"
        return f"atomic_compare_exchange_strong_explicit(&{cell}, &{expected}, {value}, {orders})"

    def claim(self, cell, order="relaxed"):
        """An expression that changes the cell from 0, and is true for the one thread that does."""
        if operation := self.pick("exchange", "fetch_or", None):
            return f"!{self.update(operation, cell, 1, order)}"
        return self.function("int", "int zero = 0;", f"return {self.cas(cell, 'zero', 1, order)};")

    def fence(self, order):
        return f"{'__' * self._builtins}atomic_thread_fence({self._order(order)});"

    def function(self, result, *body):
        """A call of a new function. It can name the threads' argument, `it`, but none of the caller's other locals."""
        name, takes = self.name("step"), _names_argument(lines(*body))
        self.functions.append(block(f"static {result} {name}({'struct item *it' if takes else 'void'})", *body))
        return f"{name}({'it' * takes})"

    def routine(self, *body):
        name, text = self.name("thread"), lines(*body, LEAVE).replace(LEAVE, "return NULL;")
        self.functions.append(
            block(f"static void *{name}(void *arg)", "struct item *it = arg;" * _names_argument(text), text)
        )
        return name

    def start(self, routine, copies=1, argument=None):
        """The code that starts threads, and the code that joins them. An `argument` has {} for a thread's number."""
        handle = self.name("t")
        argument = argument or ("it" if self._has_argument else "NULL")
        steps = (
            f"pthread_create(&{handle}[{{0}}], NULL, {routine}, {argument});",
            f"pthread_join({handle}[{{0}}], NULL);",
        )
        if copies > 1 and self.chance(0.6):
            create, join = (
                block(f"for (long i = 0; i < {copies}; i++)", it.replace("{}", "{0}").format("i")) for it in steps
            )
        else:
            create, join = (lines(*map(it.replace("{}", "{0}").format, range(copies))) for it in steps)
        return lines(f"pthread_t {handle}[{copies}];", create), join

    def spawn(self, *body, copies=1):
        """Threads that run beside all of main's own part."""
        self.background.append((self.routine(*body), copies))

    def cast(self, *bodies):
        """Runs each body in a thread, one of which may be main."""
        own = self.rng.randrange(len(bodies)) if not self.main and self.chance(0.5) else None
        for at, body in enumerate(bodies):
            if at == own:
                self.main.append(body)
            else:
                self.spawn(body)

    def item(self, *homes):
        """A pointer to an initialised `struct item` in one of these homes, which every thread can name."""
        home = self.pick(*homes or ("static", "heap", "stack"))
        if home == "static":
            return f"(&{self.declare('struct item {}', 'item')})"
        self.must_join |= home == "stack"
        if home == "stack":
            self.setup.append(f"struct item {(local := self.name('local'))};")
        address = f"&{local}" if home == "stack" else "malloc(sizeof(struct item))"
        if self._has_argument or self.chance(0.5):
            self.setup.append(f"{(pointer := self.declare('struct item *{}', 'shared'))} = {address};")
        else:
            self._has_argument, pointer = True, "it"
            self.setup.append(f"struct item *it = {address};")
        self.setup.append(f"{pointer}->key = 0;\n{pointer}->value = 0;")
        return pointer

    def cell(self):
        match self.pick("scalar", "element", "member", "member"):
            case "scalar":
                return self.declare(self.pick("int {}", "long {}", "static char {}"), "data")
            case "element":
                return f"{self.declare('int {}[3]', 'table')}[{self.pick(0, 1, 2)}]"
        return f"{self.item()}->{self.pick('key', 'value')}"

    def read(self, cell):
        if self.chance(0.5):
            return f"assert({cell} < 50);"
        return f"int {self.name('seen')} = {cell};"

    def write(self, cell):
        return cell + self.pick(" = 1;", " = 2;", " = 0;", " = 7;", "++;")

    def use(self, cell):
        return self.pick(self.read, self.write)(cell)

    def plain_pair(self, cell=None):
        """Either access may also be left out, repeated or come first."""
        cell = cell or self.cell()
        first, second = self.pick((self.write, self.write), (self.write, self.read), (self.read, self.write))
        return Pair(first(cell), second(cell), RACE)

    def freeing_pair(self):
        item = self.item("heap")
        return Pair(self.use(f"{item}->value"), f"free({item});", RACE | FAULT)

    def pair(self):
        """The first access must not be left out, and no thread may call exit()."""
        match self.pick("plain", "plain", "plain", "freeing", "stale", "overwritten"):
            case "plain":
                return self.plain_pair()
            case "freeing":
                return self.freeing_pair()
            case "stale":
                cell = self.atomic("level")
                return Pair(self.store(cell, 1), f"assert({self.load(cell)} == 1);", ASSERTION)
        cell, ran = self.atomic("owner"), self.declare("int {}", "ran")
        self.teardown.append(f"assert(!{ran} || {cell if self._builtins else self.load(cell)} == 2);")
        return Pair(self.store(cell, 1), lines(self.store(cell, 2), f"{ran} = 1;"), ASSERTION)

    def toss(self):
        """A condition that can go either way, whatever else happens, and that orders nothing."""
        noise = self.atomic("noise")
        self.spawn(self.store(noise, 1))
        if self.chance(0.25):
            return self.function("int", f"int before = {self.load(noise)};", f"return {self.load(noise)} != before;")
        return self.pick(self.load(noise), f"!{self.load(noise)}", f"!{self.update('exchange', noise, 2)}")

    def disguised(self, code):
        """The same code, perhaps in a function or in one round of a loop."""
        match self.pick("bare", "bare", "bare", "function", "round"):
            case "function":
                return self.function("void", code) + ";"
            case "round":
                return block("for (int k = 0; k < 3; k++)", branch(f"k == {self.pick(0, 1, 2)}", code))
        return code

    def perhaps(self, code):
        """The same code, perhaps on a path that only some executions take."""
        code = self.disguised(code)
        return branch(self.toss(), code) if self.chance(0.3) else code

    def signal(self, weak=None, fenced=False):
        """In the near miss, the `weak` side ("sender", "receiver", "path" or "relay") orders nothing."""
        flag, operation = self.atomic("flag"), self.pick("store", "store", "exchange", "fetch_add", "fetch_or")

        def send(order):
            return self.store(flag, 1, order) if operation == "store" else self.update(operation, flag, 1, order) + ";"

        release, acquire = self.pick("release", "release", "seq_cst"), self.pick("acquire", "acquire", "seq_cst")
        prepare = accept = ""
        if weak == "path":
            ways = [send(release), send(self.either(release, "relaxed"))]
            self.rng.shuffle(ways)
            sending = branch(self.toss(), *ways)
        elif fenced or self.chance(0.3):
            prepare = self.fence(self.either(release, "acquire") if weak == "sender" else release)
            sending = send("relaxed")
        else:
            sending = send(self.either(release, "relaxed") if weak == "sender" else release)
        if self.chance(0.3):
            accept, acquire = self.fence(self.either(acquire, "release") if weak == "receiver" else acquire), "relaxed"
        elif weak == "receiver":
            acquire = self.either(acquire, "relaxed")
        if weak == "relay":  # an update carries on a release sequence, and another thread's store ends it
            passing = self.either(self.update("exchange", flag, 2) + ";", self.store(flag, 2))
            self.spawn(block(f"while (!{self.load(flag)})"), passing)
        return Signal(prepare, sending, f"{self.load(flag, acquire)} == {1 + (weak == 'relay')}", accept)

    def locked_signal(self):
        mutex, flag = self.mutex(), self.declare("int {}", "ready")
        lock, unlock = f"pthread_mutex_lock(&{mutex});", f"pthread_mutex_unlock(&{mutex});"
        test = self.function("int", lock, f"int now = {flag};", unlock, "return now;")
        return Signal("", lines(lock, f"{flag} = 1;", unlock), test, "")

    def mutex(self):
        return self.declare("pthread_mutex_t {} = PTHREAD_MUTEX_INITIALIZER", "mutex")

    def on(self, signal, code):
        """Runs the code once the signal has come, or only if it has."""
        if self.chance(0.5):
            return branch(signal.test, lines(signal.accept, code))
        return lines(self.wait(signal), code)

    def wait(self, signal, meanwhile=""):
        return lines(block(f"while (!({signal.test}))", meanwhile), signal.accept)

    def text(self):
        self.rng.shuffle(self.background)
        started = [self.start(routine, copies) for routine, copies in self.background]
        joins = self.must_join or self.teardown or self.chance(0.7)
        end = lines(
            *(join for _, join in started if joins),
            *self.teardown,
            "exit(0);" if self.chance(0.25) and self._exits else "return 0;",
        )
        main = lines(*self.setup, *(create for create, _ in started), *self.main, LEAVE).replace(LEAVE, end)
        return self._file(block("int main(void)", main))

    def litmus(self):
        """The same threads as a litmus test, which no main() starts one by one. None if they need a main()."""
        if self.setup or self.teardown or re.search(r"pthread_create|exit\(", lines(*self.functions, *self.main)):
            return None
        bodies = [each.replace(LEAVE, "return;") for each in self.main]
        bodies += [f"{routine}(NULL);" for routine, copies in self.background for _ in range(copies)]
        return "C near-miss\n{}\n" + self._file(*(block(f"P{at}()", body) for at, body in enumerate(bodies)))

    def _file(self, *last):
        top = lines("struct item { int key, value; };", *self.declarations)
        return _indented("\n\n".join([f"{HEADERS}\n{top}", *self.functions, *last]))


def _names_argument(code):
    return bool(re.search(r"\bit\b", code))


def _indented(text):
    depth, result = 0, []
    for line in text.split("\n"):
        depth -= line.startswith("}")
        result.append("\t" * depth + line + "\n")
        depth += line.endswith("{")
    return "".join(result)
