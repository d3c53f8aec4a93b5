"""Seeded random tests whose outcome only one dependency forbids, in shapes that tempt a compiler to remove it."""

from random import Random

DECLARED = """
struct item { int key, value; } first, second, third;
struct item *current = &first, *spare = &second;
struct box { int pad, one[1], two[2], end; } box;
int flag, y, z, w, single[1], pair[2], slots[8], zero, three = 3;
static int unwritten;
static const int zeros[4], ones[4] = { 1, 1, 1, 1 }, same[4] = { 0, 1, 2, 3 }, odd[4] = { 0, 1, 0, 1 };
static int twice(int v) { return v + v; }
static int limit(int v) { return v > 1 ? 1 : v; }
"""
NUMBERS = """{} + 1; {} - 1; {} * 2; {} * 0; {} & 1; {} & 3; {} & 4; {} | 1; {} | 3; {} ^ 1; {} % 2; {} % 1; {} / 2
{} >> 1; {} << 1; (unsigned){} >> 31; (unsigned char){} >> 8; (unsigned char){}; (_Bool){}; -{}; ~{}; !{}; !!{}
{} == 1; {} > 0; {} - r; {} ^ r; {} & ~r; {} | ~r; {} + r; {} & zero; {} & three; {} & unwritten; {} * m; {} & m; {} + m
{} ? 1 : 0; {} ? r : 1; {} ? 1 : 1; m ? {} : 1; twice({}); limit({}); zeros[{} & 3]; ones[{} & 3]; same[{} & 3]
odd[{} & 3]; (1 << ({} & 3)) != 0; {} * 2 / 2; {} + 1 > r; s.v; u.n; held[0]; *where; copy""".replace("\n", "; ").split(
    "; "
)
TESTS = """{}; !{}; {} == 1; {} != 1; {} > 0; {} < 2; {} >= 0; (unsigned){} < 2; {} > 0 && {} < 2; {} == m; {} != m
{} || m; {} && m; {} || 1; {} == three - 2; {} & 1; (long){} < 1L << 40""".replace("\n", "; ").split("; ")
POINTER_TESTS = """p == &second; p != &first; p != &second; p; p == q; p != q; p == spare; &p->value == &second.value
p == &second || p == &third; (long)p == (long)&second; p - &second == 0; p->key == 0; t.it == &second""".replace(
    "\n", "; "
).split("; ")
POINTERS = [
    "p",
    "p",
    "p",
    "t.it",
    "(struct item *)((long)p & ~3L)",
    "m ? p : &second",
    "&second + (p - &second)",
    "p ?: &third",
]
LOCALS = """
struct { int v; } s = { r }; union { int n; unsigned bits; } u; int held[2] = { r, 0 };
int kept = r, *where = &kept, copy = r; u.bits = r;"""


def number(random, depth=2):
    text = "r"
    for _ in range(random.randint(0, depth)):
        text = f"({random.choice(NUMBERS).format(text)})"
    return text


def condition(random):
    return random.choice(TESTS).replace("{}", number(random, 1))


def surrounded(random, test, use):
    """The use, with something before or round it from which a compiler may learn."""
    forms = [
        use,
        f"if ({test()}) {{ {use} }}",
        f"if ({test()}) {{ {use} }}",
        f"if ({test()}) {{ WRITE_ONCE(z, 1); }} else {{ {use} }}",
        f"if ({test()}) {{ {use} }} else {{ {use} }}",
        f"if ({test()}) WRITE_ONCE(z, 1); {use}",
        f"if ({test()}) WRITE_ONCE(z, 1); {use} if ({test()}) WRITE_ONCE(w, 1);",
        f"if (r) {{ BUG_ON(!({test()})); {use} }}",
        f"switch ({number(random, 1)}) {{ case 1: {use} break; case 2: WRITE_ONCE(z, 1); }}",
        f"switch (r) {{ case 0: break; case 2: WRITE_ONCE(z, 1); default: {use} }}",
        f"for (int i = 0; i < 2; i++) if (i == r) {{ {use} }}",
        f"{{ {use} }} if ({test()}) WRITE_ONCE(z, got); else got = 1;",
    ]
    return random.choice(forms)


def index_use(random):
    array = random.choice(["slots", "slots", "slots", "pair", "single", "box.one", "box.two"])
    place = f"{array}[{number(random)}]"
    return f"got = {random.choice([f'READ_ONCE({place})', f'READ_ONCE({place})', place])};"


def pointer_use(random):
    place = f"({random.choice(POINTERS)})->value"
    return f"got = {random.choice([f'READ_ONCE({place})', place])};"


def store_use(random):
    def value():
        return random.choice(["1", "1", "2", "m", "three", "READ_ONCE(three)", f"{number(random)} + 1", "r"])

    def leg():
        noise = ["", "", "barrier();", "WRITE_ONCE(z, 1);", "WRITE_ONCE(z, 2);", "WRITE_ONCE(w, 1);"]
        return f"{{ {random.choice(noise)} WRITE_ONCE(y, {value()}); {random.choice(noise)} }}"

    test = condition(random)
    return random.choice(
        [
            leg(),
            f"if ({test}) {leg()} else {leg()}",
            f"if ({test}) {leg()} else {leg()}",
            f"if ({test}) {leg()} else if ({condition(random)}) {leg()}",
            f"WRITE_ONCE(y, ({test}) ? {value()} : {value()});",
            f"if ({test}) got = {value()}; else got = {value()}; if (got) {leg()}",
            f"WRITE_ONCE(*(&y + {number(random)}), 1);",
        ]
    )


def shape(seed, load="READ_ONCE({})"):
    """`load` makes the access that the dependency starts at."""
    random = Random(seed)
    kind = random.choice(["index", "index", "pointer", "store", "store"])
    start = f"int m = READ_ONCE(w) + {random.randint(0, 1)}, got = 1;"
    if kind == "pointer":
        first = "WRITE_ONCE(second.value, 1); smp_wmb(); WRITE_ONCE(current, &second);"
        start += f" struct item *q = READ_ONCE(spare), *p = {load.format('current')};"
        start += f" struct {{ struct item *it; }} t = {{ p }}; int r = {random.choice(['1', 'p != &first'])};"
        code = surrounded(random, lambda: random.choice(POINTER_TESTS), pointer_use(random))
        outcome = "1:p=second /\\ 1:got=0"
    else:
        start += f" int r = {load.format('flag')};"
        use = index_use(random) if kind == "index" else store_use(random)
        code = surrounded(random, lambda: condition(random), use)
        if kind == "index":
            cells = [f"slots[{i}]" for i in range(5)] + [
                "pair[0]",
                "pair[1]",
                "single[0]",
                "box.one[0]",
                "box.two[0]",
                "box.two[1]",
            ]
            used = [cell for cell in cells if cell.partition("[")[0] in code]
            first = "".join(f"WRITE_ONCE({cell}, 1); " for cell in used) + "smp_wmb(); WRITE_ONCE(flag, 1);"
            outcome = "1:r=1 /\\ 1:got=0"
        else:
            first, outcome = "int seen = READ_ONCE(y); smp_mb(); WRITE_ONCE(flag, 1);", "1:r=1 /\\ ~0:seen=0"
    start += LOCALS * any(word in code for word in ("s.v", "u.n", "held", "where", "copy"))
    return f"C shape-{seed}\n{{}}\n{DECLARED}\nP0() {{ {first} }}\nP1() {{\n{start}\n{code}\n}}\nexists ({outcome})\n"
