"""Seeded random C tests: cycles that rest on ordering, and single threads that only compute."""

import random

# What one thread does, as pairs of accesses, and what each of its loads must see for the cycle to close.
SHAPES = {
    "MP": ["Wx Wy", "Ry1 Rx0"],
    "LB": ["Rx1 Wy", "Ry1 Wx"],
    "SB": ["Wx Ry0", "Wy Rx0"],
    "WRC": ["Wx", "Rx1 Wy", "Ry1 Rx0"],
    "ISA2": ["Wx Wy", "Ry1 Wz", "Rz1 Rx0"],
    "3.LB": ["Rx1 Wy", "Ry1 Wz", "Rz1 Wx"],
}
# Of r, which is 0 or 1. Some a compiler can see through, and some it cannot.
ZEROS = ["r - r", "r * 0", "r & 0", "r ^ r", "r >> 1", "r & 2", "r / 2", "r % 1", "(r | 1) & 0", "!r && r", "r == 5"]
ZEROS += ["(r * 2) & 1", "(unsigned char)r >> 8", "r > 1 ? 1 : 0", "(r & 1) >> 1", "r * (r - 1)", "hide(r) >> 1"]
ONES = ["r", "!!r", "r == 1", "r | 1", "r ? 1 : 1", "r ? 1 : 2", "r > 0", "(r & 1) + 0", "1 + r - r", "hide(r)"]
TRUTHS = ["r", "r == 1", "r > 0", "r || 1", "r != 7", "r & 1", "(unsigned)r >= 0", "r + 1 > r", "r % 1 == 0", "hide(r)"]
TRUTHS += ["r * 2 != 1", "!(r & 0)"]
HEAD = "int x[4], y[4], z[4], other, word;\nstatic int hide(int v) { return v; }\n"


class Kernel:
    head = "DEFINE_SPINLOCK(lock);\n" + HEAD
    fences = ("smp_mb();", "smp_mb();", "smp_rmb();", "smp_wmb();", "barrier();", "xchg(&word, 1);")
    fences += (
        "atomic_inc(&word); smp_mb__after_atomic();",
        "cmpxchg(&word, 0, 0);",
        "spin_lock(&lock); spin_unlock(&lock);",
    )
    loads = ("READ_ONCE({})",) * 6 + ("smp_load_acquire(&{})", "atomic_fetch_add_acquire(0, &{})", "cmpxchg(&{}, 5, 6)")
    loads += (
        "atomic_fetch_or_relaxed(0, &{})",
        "cmpxchg_acquire(&{}, 1, 1)",
        "cmpxchg_relaxed(&{}, 1, 1)",
        "xchg_acquire(&{}, 9)",
    )
    stores = ("WRITE_ONCE({}, {});",) * 6 + ("smp_store_release(&{}, {});", "xchg_release(&{}, {});", "xchg(&{}, {});")
    stores += ("xchg_relaxed(&{}, {});", "atomic_add({1}, &{0});")


class C11:
    head = HEAD.replace("int x", "atomic_int x")
    fences = tuple(f"atomic_thread_fence(memory_order_{it});" for it in ("seq_cst", "acquire", "release", "acq_rel"))
    loads = tuple(f"atomic_load_explicit(&{{}}, memory_order_{it})" for it in ("relaxed", "acquire", "seq_cst"))
    loads += tuple(
        f"atomic_fetch_add_explicit(&{{}}, 8, memory_order_{it})" for it in ("relaxed", "acq_rel", "seq_cst")
    )
    stores = tuple(
        f"atomic_store_explicit(&{{}}, {{}}, memory_order_{it});" for it in ("relaxed", "release", "seq_cst")
    )
    stores += tuple(f"atomic_exchange_explicit(&{{}}, {{}}, memory_order_{it});" for it in ("release", "seq_cst"))


def _second(rng, api, access, after_load):
    """The statements from the first access to the second."""

    def doing(index="0", value="1"):
        place = f"{access[1]}[{index}]"
        return (
            rng.choice(api.stores).format(place, value)
            if access[0] == "W"
            else f"s = {rng.choice(api.loads).format(place)};"
        )

    ways = [lambda: [rng.choice(api.fences), doing()]] * 3 + [lambda: [doing()]]
    if after_load:
        ways += [lambda: [doing(index=rng.choice(ZEROS))]] * 2
        ways += [lambda: [f"if ({rng.choice(TRUTHS)})", f"\t{doing()}"]] * 2
        ways += [lambda: [f"if (!({rng.choice(TRUTHS)}))", "\treturn;", doing()]]
        ways += [lambda: ["if (r == 1)", f"\t{doing(index='r - 1')}"]]
    if after_load and access[0] == "W":
        ways += [lambda: [doing(value=rng.choice(ONES))]] * 2
        ways += [lambda: ["if (r)", f"\t{doing()}", "else", f"\t{doing(value=rng.choice('12'))}"]] * 2
        ways += [
            lambda: ["switch (r) {", f"case 1: {doing()} break;", f"default: {doing(value=rng.choice('12'))}", "}"]
        ]
    return rng.choice(ways)()


def cycle(seed):
    rng = random.Random(seed)
    api, name = rng.choice((Kernel, Kernel, Kernel, C11)), rng.choice(list(SHAPES))
    threads, terms = [], []
    for number, accesses in enumerate(SHAPES[name]):
        first, *rest = accesses.split()
        place = f"{first[1]}[0]"
        lines = [
            f"r = {rng.choice(api.loads).format(place)};"
            if first[0] == "R"
            else rng.choice(api.stores).format(place, 1)
        ]
        lines += _second(rng, api, rest[0], first[0] == "R") if rest else []
        terms += [f"{number}:{local}={it[2]}" for local, it in zip("rs", [first, *rest], strict=False) if it[0] == "R"]
        threads.append("\n\t".join([f"P{number}()\n{{", "int r = -1, s = -1;", *lines]) + "\n}\n")
    condition = " /\\ ".join(terms)
    return f"C {name}-{seed}\n{{}}\n{api.head}{''.join(threads)}exists ({condition})\n"


TYPES = (
    "int",
    "unsigned",
    "signed char",
    "unsigned char",
    "short",
    "unsigned short",
    "long long",
    "unsigned long long",
)
_NUMBERS = (0, 1, 2, 3, 7, -1, -2, 100, 255, 256, -128, 65535, 0x7FFFFFFF, -0x80000000, 0x123456789A, 1 << 62)


def _expression(rng, depth):
    if depth == 0:
        return rng.choice(
            ["a", "b", "c", "d", "a", "b", "t[c & 3]", "s.first", "s.second", f"({rng.choice(_NUMBERS)}LL)", "5"]
        )
    a, b, c = (_expression(rng, rng.randrange(depth)) for _ in range(3))
    return rng.choice(
        [
            *(
                f"({a} {operator} {b})"
                for operator in ("+", "-", "*", "&", "|", "^", "<", "<=", "==", "!=", "&&", "||")
            ),
            f"((unsigned){a} << ({b} & 31))",
            f"({a} >> ({b} & 31))",
            f"((unsigned long long){a} << {rng.randrange(64)})",
            f"({a} >> {rng.randrange(32)})",
            f"((int){a} {rng.choice('/%')} {rng.choice((2, 3, 8, 10, -7))})",
            f"((unsigned){a} {rng.choice('/%')} ((unsigned){b} | 1))",
            f"({a} ? {b} : {c})",
            f"({a} > {b} ? {a} : {b})",
            f"({rng.choice('-~!')}{a})",
            f"(({rng.choice(TYPES)}){a})",
            f"called({a}, {b})",
        ]
    )


def _statement(rng, depth):
    target, value = rng.choice(["a", "b", "c", "d", "t[d & 3]", "s.first", "s.second"]), _expression(rng, 3)
    if depth == 0:
        return rng.choice([f"{target} = {value};"] * 4 + ["bump(&s.second);", "s = swapped(s);", "bump(&t[a & 3]);"])
    inner = [_statement(rng, depth - 1) for _ in range(7)]
    cases = " ".join(f"case {at}: {each} {'break;' * (rng.random() < 0.8)}" for at, each in enumerate(inner))
    return rng.choice(
        [
            f"if ({value}) {{ {inner[0]} }} else {{ {inner[1]} }}",
            f"for (int i = 0; i < {rng.randrange(1, 4)}; i++) {{ {inner[0]} }}",
            f"switch ({value} & 7) {{ {cases} }}",
            inner[0],
            inner[0],
        ]
    )


def computation(seed):
    """It has one final state, whatever builds it."""
    rng = random.Random(seed)
    types = {name: rng.choice(TYPES) for name in "abcd"}
    lines = [f"{type_} {name} = READ_ONCE(in_{name});" for name, type_ in types.items()]
    lines += ["int t[4] = { a, b, 3, d };", "struct pair s = { c, d };", *(_statement(rng, 1) for _ in range(3))]
    lines.append("int e = t[0] ^ t[1] ^ t[2] ^ t[3] ^ s.first ^ s.second;")
    inputs = "".join(f"{type_} in_{name} = {rng.choice(_NUMBERS)}LL;\n" for name, type_ in types.items())
    helpers = """struct pair { int first, second; };
static noinline int called(int p, long long q) { return p - (int)(q >> 3); }
static noinline void bump(int *p) { *p += 3; }
static noinline struct pair swapped(struct pair p) { return (struct pair){ p.second, p.first }; }
"""
    body = "\n\t".join(lines)
    return f"C computation-{seed}\n{{}}\n{inputs}{helpers}P0()\n{{\n\t{body}\n}}\nlocations [0:a; 0:b; 0:c; 0:d; 0:e]\n"
