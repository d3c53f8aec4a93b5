"""Seeded random C11 programs whose threads exit, wait for ever, make choices, and are not always joined.

They are tiny and have a statement on each line, so that one failure seldom hides another.
"""

import random

HEAD = """#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
_Bool __VERIFIER_nondet_bool(void);
void __VERIFIER_assume(int);
atomic_int x, y, own[4];
_Atomic(atomic_int *) offered;
int data, *block, *spare;
pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static void drop(void *p) { free(p); }
"""


class Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.strength = self.pick(("relaxed", "relaxed", "mixed", "mixed", "seq_cst"))
        self.heap, self.offers, self.plain = (self.chance(share) for share in (0.25, 0.3, 0.5))

    def chance(self, share):
        return self.random.random() < share

    def order(self, *orders):
        if self.strength == "mixed" or self.chance(0.15):
            return "memory_order_" + self.pick(("relaxed", "seq_cst", *orders, *orders))
        return f"memory_order_{self.strength}"

    def cell(self):
        return self.pick(("&x", "&x", "&y", "&y", *["&own[id]"] * self.offers))

    def load(self, cell=None):
        return f"atomic_load_explicit({cell or self.cell()}, {self.order('acquire')})"

    def store(self, cell=None):
        return f"atomic_store_explicit({cell or self.cell()}, {self.pick('0112')}, {self.order('release')});"

    def update(self):
        name, value = self.pick(("exchange", "fetch_add", "fetch_or")), self.pick("011")
        return f"atomic_{name}_explicit({self.cell()}, {value}, {self.order('acquire', 'release', 'acq_rel')})"

    def test(self):
        value = self.pick((self.load, self.load, self.update, lambda: "r", lambda: "r"))()
        return (
            "__VERIFIER_nondet_bool()" if self.chance(0.1) else f"{value} {self.pick(('==', '!='))} {self.pick('012')}"
        )

    def stop(self):
        return self.pick(("exit(0);", "exit(0);", "__VERIFIER_assume(0);", "for (;;);", "pthread_exit(NULL);"))

    def offer(self):
        exchange = f"atomic_compare_exchange_strong_explicit(&offered, &none, &own[id], {self.order('release')}, 0)"
        return f"{{ atomic_int *none = NULL; {exchange}; }}"

    def visit(self):
        use = self.pick((f"assert({self.load('p')} != {self.pick('012')});", self.store("p")))
        return f"{{ atomic_int *p = {self.load('&offered')}; if (p) {use} }}"

    def statement(self, depth=0):
        makers = [self.store] * 4 + [
            lambda: f"r = {self.load()};",
            lambda: f"r = {self.update()};",
            lambda: f"assert({self.test()});",
            lambda: f"assert({self.test()});",
            lambda: f"atomic_thread_fence({self.order('acquire', 'release', 'seq_cst')});",
            lambda: f"while ({self.load()} == {self.pick('01')});",
            lambda: f"while (atomic_exchange_explicit({self.cell()}, 1, {self.order('acquire')}) == 1);",
        ]
        makers += [self.offer, self.visit] * 2 * self.offers
        if depth < 2:
            makers += [lambda: self.branch(depth)] * 5 + [lambda: self.locked(depth)] * (depth == 0)
        if depth:
            plain = ("data = 1;", "r = data;", "r = data;", "r = *(int *)&y;")
            heap = ("drop(block);", "drop(spare);", "r = *block;", "*block = 1;")
            makers += [lambda: self.pick(plain)] * 5 * self.plain + [lambda: self.pick(heap)] * 6 * self.heap
        return self.pick(makers)()

    def statements(self, most, depth=0):
        return "\n".join(self.statement(depth) for _ in range(self.random.randint(1, most)))

    def branch(self, depth):
        text = f"if ({self.test()}) {{\n{self.statements(2, depth + 1)}\n{self.stop() * self.chance(0.4)} }}"
        return text + f" else {{\n{self.statement(depth + 1)}\n}}" * self.chance(0.2)

    def locked(self, depth):
        take = self.pick(("pthread_mutex_lock(&mutex);", "if (!pthread_mutex_trylock(&mutex))"))
        return f"{take} {{\n{self.statement(depth + 1)}\npthread_mutex_unlock(&mutex); }}"

    def program(self):
        routines = self.pick(((0, 1), (0, 1, 2), (0, 1, 1), (0, 0, 1), (0, 1, 1, 1), (0, 0)))
        text = HEAD
        for number in sorted(set(routines)):
            body = self.statements(2 if routines.count(number) > 2 else 3)
            ending = self.stop() * self.chance(0.1)
            text += f"void *run{number}(void *arg) {{ int id = (long)arg, r = 0;\n{body}\n{ending} return NULL; }}\n"
        main = ["block = calloc(1, sizeof *block); spare = malloc(4);"] * self.heap
        for at, number in enumerate(routines):
            if self.chance(0.25) and (at < 2 or self.chance(0.3)):
                main.append(self.store(f"&own[{self.pick('123')}]") if self.offers else self.statement())
            main.append(f"pthread_create(&t[{at}], NULL, run{number}, (void *){at}L);")
        main += [self.statement()] * self.chance(0.3)
        for at in range(len(routines)) if self.chance(0.8) else ():
            main.append(f"if ({self.test()}) " * self.chance(0.1) + f"pthread_join(t[{at}], NULL);")
        main += [self.statement(1)] * self.chance(0.5) + [self.stop()] * self.chance(0.1)
        return text + "int main(void) { pthread_t t[4]; int id = 0, r = 0;\n" + "\n".join(main) + "\nreturn 0; }\n"


def program(seed):
    return Writer(seed).program()
