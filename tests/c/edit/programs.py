"""Random programs of one thread, with every kind of access and statement that an edit can touch."""

from random import Random

INTEGERS = ["_Bool", "signed char", "unsigned char", "short", "unsigned", "long", "unsigned long", "enum colour"]
FRAME = """#include <stdio.h>
{header}
enum colour {{ RED, GREEN, BLUE = 70000 }};
struct node {{ unsigned n; unsigned low : 3, high : 5; struct node *next; long *at; }};
struct __attribute__((packed)) tight {{ char tag; unsigned count; }} tight;
struct one {{ int only; }} left = {{ 3 }}, right;
long slots[400], *cursor = slots + 200;
unsigned table[4], calls, word;
const unsigned limit = 9;
volatile unsigned port;
struct node node = {{ .next = &node, .at = slots + 200 }}, *head = &node;
{globals}
enum {{ STEADY = __ATOMIC_RELAXED }};
static const int STRICT = __ATOMIC_SEQ_CST;
#define BUMP(v) do {{ v = v + 1; }} while (0)
#define SET(v, n) v = n
#define COUNT node.n
#define PEEK(p, order) __atomic_load_n(p, order)
#define FENCE() __atomic_thread_fence(__ATOMIC_SEQ_CST)
static unsigned next(void) {{ return ++calls; }}
static void poke(unsigned *p, unsigned v, int order) {{ __atomic_store_n(p, v, order); }}
static int swap(unsigned *p, unsigned old, int success, int failure)
{{
	return __atomic_compare_exchange_n(p, &old, old + 1, 0, success, failure);
}}
static unsigned long work(void)
{{
	unsigned long sum = 0, r = 1;
	COUNT = 1; /* So only its uses are marked: a search would drop a mark on both, which does not compile. */
{body}
	return sum + r;
}}
int main(void)
{{
	unsigned long sum = work();
	printf("%lu %u %u %u %u", sum, calls, word, port, tight.count);
	printf(" %u %u %u %d", node.n, node.low, node.high, right.only);
	printf(" %ld %ld", (long)(cursor - slots), (long)(node.at - slots));
	printf(" %u %u %u %u", table[0], table[1], table[2], table[3]);
{prints}
	return 0;
}}
"""


class Writer:
    def __init__(self, seed):
        self.random, self.labels = Random(seed), 0
        self.standard = self.random.random() < 0.7
        self.types = {f"g{i}": self.random.choice(INTEGERS) for i in range(4)}
        self.atomics = {f"a{i}": self.random.choice(INTEGERS) for i in range(3)}

    def pick(self, *choices):
        return self.random.choice(choices)

    def place(self):
        others = "head->n", "head->next->n", "(node.n)", "COUNT", "node.low", "head->high", "tight.count", "port"
        return self.pick(*self.types, *self.atomics, *self.atomics, *others, "(*table)", "table[r & 3]")

    def value(self):
        simple = self.pick("1", "3u", "200u", "r", "limit", self.place(), f"{self.place()} + 2ul", "r ? 2 : 5")
        return self.pick(simple, simple, f"({simple}) & 7", "PEEK(&word, STEADY)", "PEEK(&word, __ATOMIC_ACQUIRE)")

    def update(self, used=False):
        place, operator = self.pick(self.place(), self.place(), "table[next() & 3]"), self.pick(*"++--&|^*")
        if self.atomics.get(place) == "_Bool":  # with Clang 14, wider operands can make a later update loop for ever
            return f"{place} {self.pick(*'|&^')}= (r & 1) != 0" if not used else f"+{place}"
        value = self.pick("1ul", "300ul", "r", "r % 5 + 1", "r ? 2ul : 3ul")
        again = [f"{place} = {place} {operator} ({value})", f"{place} = (r {operator} {place})"] * ("(" not in place)
        steps = f"{place}++", f"{place}--", f"++{place}", f"--{place}"
        if used and place in self.atomics:  # Clang 14 cannot use the value of any other
            return self.pick(*steps)
        return self.pick(*steps, *[f"{place} {operator}= {value}"] * 3, *again, f"{place} = {value}")

    def move(self):
        place, count = self.pick("cursor", "head->at", "roving"), self.pick("2", "-3", "r & 1", "r % 3 + 1")
        jumps = [f"{place} += {count}", f"{place} -= {count}"] * (place != "roving")  # Clang 14 has none on an atomic
        return self.pick(f"{place}++", f"--{place}", *jumps)

    def simple(self):
        calls = [f"poke(&word, r, {self.pick('STRICT', '__ATOMIC_RELEASE')})", "FENCE()", "__sync_synchronize()"]
        calls += ["r += swap(&word, r & 1, __ATOMIC_SEQ_CST, __ATOMIC_ACQUIRE)", "__atomic_fetch_add(&word, 2, 5)"]
        calls += ["r += atomic_load(&a0)", "atomic_store(&a1, 1)", "atomic_thread_fence(memory_order_seq_cst)"] * (
            self.standard
        )
        return self.pick(
            *[self.update()] * 4,
            *[f"sum = sum * 31 + ({self.update(True)})"] * 2,
            f"sum += ({{ {self.update(True)}; }})",
            f"r = {self.value()}",
            f"{self.pick(*self.types)} = r + ({self.value()})",
            self.move(),
            f"sum += ({self.move()}) - slots",
            *[self.pick(*calls)] * 3,
            self.pick("BUMP(word)", "SET(word, r)", "right = left", "sum += sizeof word++", "cursor = cursor + 1"),
        )

    def statement(self, depth):
        gap = self.pick(" ", "\n" + "\t" * (4 - depth))
        if not depth or self.random.random() < 0.55:
            return self.simple() + self.pick(";", ";", "; /* note */")
        one, two, test = self.statement(depth - 1), self.statement(depth - 1), f"({self.value()}) & 1"
        self.labels += 1
        label, count = f"place{self.labels}", f"i{self.labels}"
        return self.pick(
            f"if ({test}){gap}{one}",
            f"if ({test}){gap}{one}{gap}else{gap}{two}",
            f"if (r & 2) if ({test}){gap}{one} else {two}",
            f"for (int {count} = 0; {count} < 2; {count}++, {self.update()}){gap}{one}",
            f"do{gap}{one}{gap}while (0);",
            f"switch (r & 1) {{ case 0: {one}{gap}default:{gap}{two} }}",
            f"{{ if ({test}) goto {label};{gap}{one}\n{label}:{gap}{two}{gap}long copy = {self.value()}; r += copy; }}",
            f"if ({test})\n#ifndef OTHER\n{one}\n#else\nr++;\n#endif\n",
        )


def program(seed):
    writer = Writer(seed)
    declared = [f"{type_} {name} = 1;" for name, type_ in writer.types.items()]
    declared += [f"_Atomic({type_}) {name} = 1;" for name, type_ in writer.atomics.items()]
    shown = [*writer.types, *writer.atomics, "(roving - slots)"]
    return FRAME.format(
        header="#include <stdatomic.h>" * writer.standard,
        globals="\n".join(
            [*declared, "long *_Atomic roving = slots + 200;" if seed % 2 else "long *roving = slots + 200;"]
        ),
        body="\n".join(f"\t{writer.statement(2)}" for _ in range(10)),
        prints="\n".join(f'\tprintf(" %lu", (unsigned long){name});' for name in shown),
    )
