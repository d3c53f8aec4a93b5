"""Random structs, unions, bit-fields, 128-bit integers and builtins behave as the system's C compiler has them."""

import random
import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.c.support import PRELUDE, verdict

BITS = {"signed char": 8, "unsigned char": 8, "short": 16, "unsigned short": 16, "int": 32, "unsigned": 32}
BITS |= {"long": 64, "unsigned long": 64}
WIDE = ["__int128", "unsigned __int128"]
NUMBERS = ["0", "1", "-1", "5", "-77", "255", "40000", "0x80000000", "0x123456789abcdefL", "-0x7000000000000001L"]
UNARY = [f"__builtin_{name}{size}" for name in ("popcount", "parity", "ffs") for size in ("", "l")]
UNARY += [f"__builtin_bswap{bits}" for bits in (16, 32, 64)]


class Writer:
    """Writes statements that fold what they compute into `sum`."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick, self.serial = self.random.choice, 0

    def attribute(self):
        return self.pick([*[""] * 6, "__attribute__((packed))", f"__attribute__((aligned({self.pick('248')})))"])

    def members(self, depth):
        """Their declarations, and the way to each integer."""
        text, paths = "", []
        for _ in range(self.random.randint(1, 4)):
            self.serial += 1
            name, type_, kind = f"m{self.serial}", self.pick([*BITS]), self.random.randrange(8 if depth else 6)
            if kind < 3:
                pad = self.pick(["", "", "", f"{type_} : {self.pick('03')};"])
                text += f"{type_} {name} : {self.random.randint(1, min(BITS[type_], 32))}; {pad}"
                paths.append(name)
            elif kind < 5:
                text += f"{self.pick([type_] * 5 + WIDE)} {name} {self.attribute()};"
                paths.append(name)
            elif kind == 5:
                text += f"{type_} {name}[3];"
                paths += [f"{name}[{i}]" for i in range(3)]
            else:
                inner, ways = self.members(depth - 1)
                name = self.pick([name, ""])
                text += f"{self.pick(['struct', 'union'])} {{ {inner} }} {self.attribute()} {name};"
                paths += [f"{name}.{way}".lstrip(".") for way in ways]
        return text, paths

    def number(self):
        # From memory the unroller computes it, and otherwise the front end does.
        return self.pick([self.pick(NUMBERS), f"numbers[{self.random.randrange(len(NUMBERS))}]"])

    def wide(self, depth):
        if not depth:
            return f"(({self.pick(WIDE)}){self.number()})"
        x, y = self.wide(depth - 1), self.pick([self.wide(depth - 1), self.number()])
        count = self.pick(["0", "1", "63", "64", "65", "127", f"({self.number()} & 127)"])
        return self.pick(
            [
                f"({x} {self.pick('+-*&|^')} {y})",
                f"({x} {self.pick(['<<', '>>'])} {count})",
                f"({x} {self.pick(['<', '<=', '>', '>=', '==', '!=', '&&'])} {y} ? {x} : {y})",
                f"({self.pick('-~')}{x})",
            ]
        )

    def statement(self, paths):
        place, other = (f"{self.pick(['g', 'h', '(*p)'])}.{self.pick(paths)}" for _ in range(2))
        x, y, type_ = self.number(), self.number(), self.pick([*BITS])
        way, atomic = self.pick(paths), self.pick(["add", "sub", "and", "or", "xor", "nand"])
        checked = f"__builtin_{self.pick(['add', 'sub', 'mul'])}_overflow"
        return self.pick(
            [
                *[f"{place} = {x};", f"NOTE({place} {self.pick(['=', '+=', '^=', '*='])} {other});"] * 2,
                f"NOTE({place}{self.pick(['++', '--', ' - 1 < 0', ' >> 1'])});",
                f"p = &{self.pick('gh')}; memset(p, {x}, sizeof *p);",
                self.pick(["memmove(&h, p, sizeof h);", "memcpy(&h, &g, numbers[1] * sizeof h);"]),
                f"{{ T t = *p; t.{way} -= {x}; NOTE({'t' if '[' in way else 'same(t)'}.{way}); }}",
                f"{{ T t = {{ .{way} = {x} }}; NOTE(t.{way}); g.{way} = t.{way}; }}",
                f"{{ unsigned __int128 w = {self.wide(2)}; NOTE(w); NOTE(w >> 64); }}",
                f"NOTE({self.pick(UNARY)}({x}));",
                f"NOTE(__builtin_{self.pick(['clz', 'ctz', 'clzl', 'ctzll'])}({x} | 64));",
                f"{{ {type_} r; NOTE({checked}({x}, ({type_}){y}, &r)); NOTE(r); }}",
                f"{{ {type_} a = {x}; NOTE(__atomic_{atomic}_fetch(&a, {y}, 0)); NOTE(a); }}",
                f"{{ {type_} a = {x}; NOTE(__sync_fetch_and_{atomic}(&a, {y})); NOTE(a); }}",
                f"{{ _Atomic {type_} a = {x}; NOTE(a {self.pick(['+=', '*=', '|='])} {y}); NOTE(a--); NOTE(a); }}",
                f"NOTE(steps[{x} & 1]({y}));",
            ]
        )

    def program(self):
        members, paths = self.members(2)
        body = "\n".join(self.statement(paths) for _ in range(10))
        notes = "".join(f"NOTE({name}.{path});" for name in "gh" for path in paths)
        return f"""{PRELUDE}
#define NOTE(x) (noted = (x), sum = sum * 31 + noted, REPORT)
typedef {self.pick(["struct", "struct", "union"])} {{ {members} }} {self.attribute()} T;
long numbers[] = {{ {", ".join(NUMBERS)} }};
T g = {{ .{self.pick(paths)} = {self.pick(NUMBERS)} }}, h, *p = &g;
static T same(T t) {{ return t; }}
static short half(long x) {{ return x / 2; }}
static short low(long x) {{ return x & 3 ? low(x - 1 & 3) + 1 : 0; }}
short (*steps[])(long) = {{ half, low }};
int main(void) {{
unsigned long sum = 0, noted; int at = 0;
NOTE(sizeof(T)); NOTE(_Alignof(T));
{body}
{notes}
}}"""


@pytest.mark.skipif(shutil.which("cc") is None, reason="needs a C compiler")
@settings(max_examples=20)
@given(seed=st.integers(0, 2**32))
def test_every_value_is_the_compilers(seed, tmp_path):
    text = Writer(seed).program()
    (tmp_path / "t.c").write_text('#define REPORT printf("%luUL,", sum)' + "\n" + text)
    subprocess.run(["cc", "-w", "-fwrapv", "-o", tmp_path / "t", tmp_path / "t.c"], check=True, capture_output=True)
    sums = subprocess.run([tmp_path / "t"], check=True, capture_output=True, text=True).stdout
    checks = f"unsigned long sums[] = {{ {sums} }};\n#define REPORT assert(sum == sums[at++])\n"
    result = verdict(f"{checks}{text[:-1]} abort(); }}", "sc")
    assert [failure.message for failure in result.failures] == ["abort() is reached"], text
