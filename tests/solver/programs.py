"""Seeded random C11 programs, with twins, loops, locks and the heap. `main` has an assertion for each final sum."""

import random

LOADS = ("relaxed", "acquire", "acquire", "seq_cst")
STORES = ("relaxed", "release", "release", "seq_cst")
UPDATES = ("relaxed", "acquire", "release", "acq_rel", "acq_rel", "seq_cst")
SUMS = 12
HEAD = """#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
struct node { int value; _Atomic(struct node *) next; };
atomic_int x, y, lock, sum, flags[4];
_Atomic(struct node *) top;
int data, results[4];
pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
"""


class Writer:
    """`care` is the chance that an ordering which an idiom needs is there."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.care = self.pick((0.6, 0.95, 1))
        self.loads, self.stores, self.updates = self.pick(
            [(LOADS, STORES, UPDATES)] * 3 + [[("relaxed",)] * 3, [("seq_cst",) * 5 + ("relaxed",)] * 3]
        )
        themes = [self.store, self.load, self.update, self.exchange, self.fence, self.branch, self.wait, self.locked]
        themes += [self.publish, self.consume, self.push, self.pop, self.retry, self.own, self.compare, self.leave]
        self.themes = [self.store, self.load, *self.random.sample(themes, 3)]
        for one, other in ((self.publish, self.consume), (self.push, self.pop)):
            if one in self.themes or other in self.themes:
                self.themes += [one, other]

    def order(self, orders):
        return f"memory_order_{self.pick(orders)}"

    def needed(self, order):
        return f"memory_order_{order if self.random.random() < self.care else 'relaxed'}"

    def place(self):
        return self.pick(("&x", "&y"))

    def value(self):
        return self.pick(("1", "1", "2", "id + 1", "r"))

    def seen(self, value):
        return f"r = r * 2 + ({value} {self.pick(('== 0', '== 1', '> 1', '& 1'))});"

    def store(self):
        return f"atomic_store_explicit({self.place()}, {self.value()}, {self.order(self.stores)});"

    def load(self):
        return self.seen(f"atomic_load_explicit({self.place()}, {self.order(self.loads)})")

    def update(self):
        name = self.pick(("fetch_add", "exchange", "fetch_or"))
        return self.seen(f"atomic_{name}_explicit({self.place()}, {self.pick('112')}, {self.order(self.updates)})")

    def swap(self, place, new, order, kind="strong"):
        return f"atomic_compare_exchange_{kind}_explicit({place}, &old, {new}, {order}, memory_order_relaxed)"

    def exchange(self):
        swap = self.swap(self.place(), self.value(), self.order(self.updates))
        return f"{{ int old = {self.pick('01')}; r = r * 2 + {swap}; }}"

    def fence(self):
        fence = f"atomic_thread_fence({self.order(('acquire', 'release', 'acq_rel', 'seq_cst', 'seq_cst'))});"
        return f"{self.pick((self.store, self.load))()} {fence} {self.pick((self.store, self.load))()}"

    def branch(self):
        return f"if (r & 1) {{ {self.pick(self.themes)()} }}"

    def wait(self):
        if self.random.random() < 0.15:
            return f"{{ int once = atomic_load_explicit({self.place()}, 0); while (once == {self.pick('012')}) {{}} }}"
        return f"while (atomic_load_explicit({self.place()}, {self.order(self.loads)}) == {self.pick('012')}) {{}}"

    def locked(self):
        inside = self.pick(("r += data++;", "data = id; assert(data == id);", self.store(), self.load()))
        if self.random.random() < 0.25:
            return f"pthread_mutex_lock(&mutex); {inside} pthread_mutex_unlock(&mutex);"
        take = f"while (atomic_exchange_explicit(&lock, 1, {self.needed('acquire')})) {{}}"
        return f"{take} {inside} atomic_store_explicit(&lock, 0, {self.needed('release')});"

    def publish(self):
        store = "atomic_store_explicit(&flags[3], {}, {});".format
        release, relaxed = self.needed("release"), "memory_order_relaxed"
        ways = store(1, release), f"atomic_thread_fence({release}); {store(1, relaxed)}"
        ways += (
            store(0, release) + store(1, relaxed),
            f"{store(0, release)} atomic_fetch_add_explicit(&flags[3], 1, 0);",
        )
        return f"if (id == 0 && !wrote++) {{ data = 1; {self.pick(ways)} }}"

    def consume(self):
        load, acquire = "atomic_load_explicit(&flags[3], {})".format, self.needed("acquire")
        if self.random.random() < 0.5:
            return f"if ({load(acquire)}) r += data;"
        return f"if ({load('memory_order_relaxed')}) {{ atomic_thread_fence({acquire}); r += data; }}"

    def push(self):
        return (
            "{ struct node *old, *n = malloc(sizeof *n); n->value = id + 1; "
            "do { old = atomic_load_explicit(&top, memory_order_acquire); atomic_store_explicit(&n->next, old, 0); } "
            f"while (!{self.swap('&top', 'n', self.needed('acq_rel'))}); }}"
        )

    def pop(self):
        take = self.swap("&top", "atomic_load_explicit(&old->next, memory_order_relaxed)", self.needed("acq_rel"))
        load = f"atomic_load_explicit(&top, {self.needed('acquire')})"
        if self.random.random() < 0.4:
            take, load = "1", f"atomic_exchange_explicit(&top, NULL, {self.needed('acq_rel')})"
        use = self.pick(("r += old->value == id + 1;", "r += old->value > 0; free(old);", "r += old->value;"))
        return f"{{ struct node *old = {load}; if (old && {take}) {{ {use} }} }}"

    def retry(self):
        place, order = self.place(), self.order(self.updates)
        swap = self.swap(place, "old + 1", order, self.pick(("weak", "strong")))
        return f"{{ int old; do old = atomic_load_explicit({place}, 0); while (!{swap}); {self.seen('old')} }}"

    def own(self):
        return self.pick(
            (
                f"atomic_store_explicit(&flags[id], 1, {self.order(self.stores)});",
                self.seen(f"atomic_load_explicit(&flags[{self.pick(('id', '0', '(id + 1) % 3'))}], 2)"),
                "results[id] += r + 1; r += results[id];",
            )
        )

    def compare(self):
        return f"r = r * 2 + (atomic_exchange_explicit({self.place()}, id + 1, 0) {self.pick(('==', '<'))} id + 1);"

    def leave(self):
        return self.pick(("assert(r != 1);", "assert(r != 2);", "if (r == 1) return NULL;", "if (r == 3) exit(0);"))

    def routine(self, number, length):
        body = "".join(f"    {self.pick(self.themes)()}\n" for _ in range(length))
        end = f"    atomic_fetch_add_explicit(&sum, r * {1 + 2 * number}, memory_order_relaxed);\n    return NULL;\n"
        return f"void *run{number}(void *arg)\n{{\n    int id = (long)arg, r = 0, wrote = 0;\n{body}{end}}}\n"

    def program(self):
        cast = self.pick(((0, 0), (0, 1), (0, 1), (0, 0, 0), (0, 0, 1), (0, 1, 1), (0, 1, 0), (0, 1, 2)))
        routines = [self.routine(number, self.pick((2, 3, 4) if len(cast) < 3 else (1, 2, 2))) for number in set(cast)]
        lines = ["pthread_t t[3];", "int id = 2, r = 0, wrote = 1;"]
        lines += [f"pthread_create(&t[{at}], NULL, run{number}, (void *){at}L);" for at, number in enumerate(cast)]
        lines += [f"pthread_join(t[{at}], NULL);" for at in range(len(cast))]
        if self.random.random() < 0.1:
            lines[-1] = f"if (atomic_load(&y)) {{ {lines[-1]} {self.store()} }} {self.store()}"
        for extra in (self.store(), self.load(), f"results[{self.pick('01')}] = 1;", "atomic_init(&y, 1);"):
            if self.random.random() < 0.12:
                lines.insert(self.random.randint(2, len(lines)), extra)
        ending = self.pick(("0", "0", "0", "results[0]", "data", "atomic_load(&x)"))
        lines += [f"r += atomic_load_explicit(&sum, memory_order_relaxed) + {ending};"]
        lines += [f"assert(r % {SUMS} != {value});" for value in self.random.sample(range(SUMS), self.pick((1, SUMS)))]
        main = "".join(f"    {line}\n" for line in lines)
        return f"{HEAD}{''.join(routines)}int main(void)\n{{\n{main}    return 0;\n}}\n"


def program(seed):
    return Writer(seed).program()
