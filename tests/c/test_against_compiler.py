"""Random single-threaded programs end with the values that the system's C compiler gives them."""

import random
import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic.analyses.check import check
from axiomatic.cat.model import load_model
from axiomatic.program.arithmetic import wrap
from axiomatic.reader import parse
from axiomatic.source import Source

TYPES = [
    *("signed char", "unsigned char", "short", "unsigned short", "int", "unsigned", "long", "unsigned long"),
    *("long long", "_Bool", "uint8_t", "int16_t", "uint32_t", "int64_t"),
]
NUMBERS = ["0", "1", "2", "3", "7", "100", "255", "017", "'a'", "65535", "2147483647", "0x80000000", "4294967296"]
NUMBERS += ["1u", "5L", "3UL", "0xffffffffffffffff", "RED", "BLUE", "sizeof(struct pair)", "sizeof pairs", "LIMIT"]
NUMBERS += ["(enum colour)-1", '"abc"[1]', "_Generic(a + b, int: 1, unsigned: 2, long: 3, default: 4)"]
OPERATORS = ["+", "-", "*", "&", "|", "^", "<", "<=", ">", ">=", "==", "!=", "&&", "||"]
GLOBALS = ["g", "h", "table[0]", "table[1]", "table[2]", "table[3]"]
GLOBALS += [f"pairs[{i}].{member}" for i in range(2) for member in ("first", "second", "more[0]", "more[1]")]
LOCALS = ["a", "b", "c"]


class Writer:
    """Writes C that has one meaning, given that signed overflow wraps."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.serial = 0

    def place(self, depth):
        index = self.expression(depth - 1) if depth > 0 else self.pick(LOCALS)
        far = [f"table[({index}) & 3]", f"pairs[({index}) & 1].second", f"(pairs + 1)->more[({index}) & 1]"]
        return self.pick([*LOCALS * 4, self.pick(GLOBALS), self.pick(GLOBALS), *far, "p->first", "(*p).more[1]"])

    def expression(self, depth):
        if depth <= 0:
            return self.pick([self.pick(NUMBERS), self.place(0)])
        x, y = self.expression(depth - 1), self.expression(self.random.randrange(depth))
        return self.pick(
            [
                *(f"{x} {self.pick(OPERATORS)} {y}" for _ in range(3)),
                f"({x} {self.pick(OPERATORS)} {y})",
                f"{self.pick('-~!+')}({x})",
                f"({self.pick(TYPES)})({x})",
                f"(({x}) {self.pick('/%')} ((({y}) & 7) + 1))",
                f"(({x}) {self.pick(['<<', '>>'])} (({y}) & 31))",
                f"({x} ? {y} : {self.expression(depth - 1)})",
                f"({x}, {y})",
                f"larger({x}, {y})",
                f"TWICE({x})",
                f"make({x}).second",
                self.place(depth),
            ]
        )

    def statements(self, depth, in_loop=False):
        return " ".join(self.statement(depth, in_loop) for _ in range(self.random.randint(1, 3)))

    def statement(self, depth, in_loop):
        self.serial += 1
        name, value, place = f"n{self.serial}", self.expression(2), self.place(1)
        simple = [
            f"{place} {self.pick(['=', '=', '+=', '-=', '*=', '&=', '|=', '^='])} {value};",
            f"{place} = {value};",
            f"{place} {self.pick(['<<=', '>>=', '/=', '%='])} 3;",
            f"g = {self.pick(['a++', 'b--', '++c', '--table[1]', 'h++', '(a = b)', 'tick()', 'a && b++', 'c||h--'])};",
            f"bump(&{self.pick(['a', 'g'])}, {value});",
            f"p = &pairs[({value}) & 1];",
            f"pairs[{self.pick('01')}] = {self.pick([f'make({value})', '*p', '(struct pair){ .more[1] = a }'])};",
            "p = container_of(&p->second, struct pair, second);",
            f"if ({value}) {self.pick(['break', 'continue']) if in_loop else 'goto out'};",
        ]
        if depth <= 0 or self.random.random() < 0.5:
            return self.pick(simple)
        body, other, looped = (self.statements(depth - 1, inside) for inside in (in_loop, in_loop, True))
        return self.pick(
            [
                f"if ({value}) {{ {body} }} else {{ {other} }}",
                f"for (int {name} = 0; {name} < 3; {name}++) {{ b += {name}; {looped} }}",
                f"{{ int {name} = 2; while ({name}--) {{ {looped} }} }}",
                f"{{ int {name} = 0; do {{ {looped} }} while (++{name} < 2); }}",
                f"switch (({value}) & 3) {{ case 0: {body} break; default: c++; case BLUE - 3: {other} }}",
                f"{{ {self.pick(TYPES)} {name} = {value}; {{ long b = {name}; {body} h ^= b; }} }}",
                f"{{ int {name}[3] = {{ [1] = {value} }}; {body} c += {name}[0] + {name}[1]; }}",
                f"{{ long {name} __attribute__((cleanup(note))) = {value}; {body} {name}++; }}",
                f"for (long {name} __attribute__((cleanup(note))) = 0; {name} < 2; {name}++) {{ {looped} }}",
                f"switch (sizeof({place})) {{ case 1 ... 2: {body} case 8: c--; break; default: {other} }}",
                f"{{ int {name} = 0; again{name}: {body} if (++{name} < 2) goto again{name}; }}",
            ]
        )

    def program(self):
        t = [self.pick(TYPES) for _ in range(9)]
        n = [self.pick(NUMBERS[:17]) for _ in range(9)]
        declarations = f"""
#define LIMIT 9
#define TWICE(x) ((x) + (x))
enum colour {{ RED, GREEN = 4, BLUE }};
typedef {t[0]} word;
struct pair {{ {t[1]} first; {t[2]} second; {t[3]} more[2]; }};
word g = {n[0]};
{t[4]} h, table[4] = {{ {n[1]}, [2] = {n[2]}, {n[3]} }};
struct pair pairs[] = {{ {{ .second = {n[4]} }}, 1, {n[5]}, 3 }};
static {t[5]} larger({t[6]} x, {t[7]} y) {{ if (x > y) return x; return y; }}
static void bump(word *x, int by) {{ by++; *x += by; }}
static void note(long *x) {{ pairs[0].more[0] = pairs[0].more[0] * 3 + *x + 1; }}
static int tick(void) {{ static int ticks = 5; return ticks++; }}
static struct pair make(long x) {{ struct pair made = {{ x, x + 1, {{ 2 }} }}; return made; }}
"""
        body = "\n".join(self.statement(2, False) for _ in range(6))
        start = f"word a = {n[6]}; {t[8]} b = {n[7]}; int c = {n[8]}; struct pair *p = pairs;"
        return declarations, f"{start}\n{body}\nout: ;"


def by_compiler(declarations, body, folder):
    prints = "".join(f'printf("%lld ", (long long){name});' for name in LOCALS + GLOBALS)
    (folder / "main.c").write_text(
        "#include <stddef.h>\n#include <stdint.h>\nint printf(const char *, ...);\n"
        "#define container_of(p, T, m) ((T *)((char *)(p) - offsetof(T, m)))\n"
        f"{declarations}\nint main(void) {{ {body} {prints} return 0; }}"
    )
    subprocess.run(["cc", "-w", "-fwrapv", "-o", folder / "main", folder / "main.c"], check=True)
    return [int(word) for word in subprocess.run([folder / "main"], check=True, capture_output=True).stdout.split()]


def by_axiomatic(declarations, body):
    names = [f"0:{name}" for name in LOCALS] + GLOBALS
    text = f"C random\n{{}}\n{declarations}\nP0() {{\n{body}\n}}\nlocations [{';'.join(names)}]"
    verdict = check(parse(Source("random.litmus", text)), load_model("sc"), states=True)
    assert not verdict.bounded and not verdict.failures
    (state,) = verdict.states
    return [wrap(state[name]) for name in names]


@pytest.mark.skipif(shutil.which("cc") is None, reason="needs a C compiler")
@settings(max_examples=20)
@given(seed=st.integers(0, 2**32))
def test_final_values_are_the_compilers(seed, tmp_path):
    declarations, body = Writer(seed).program()
    assert by_axiomatic(declarations, body) == by_compiler(declarations, body, tmp_path), declarations + body
