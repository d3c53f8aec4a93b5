"""Attributes, typedefs and #pragma pack give the layouts that GCC gives."""

import random
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic.errors import Unsupported
from tests.c.support import findings, notes_differently

pytestmark = pytest.mark.skipif(shutil.which("cc") is None, reason="needs a C compiler")
BITS = {"char": 8, "short": 16, "int": 32, "long": 64}
PACKS = ["(1)", "(2)", "(4)", "(8)", "(16)", "()", "(push)", "(push, 1)", "(push, 2)", "(push, mine, 4)", "(pop)"]
PACKS += ["(pop, mine)"]


class Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick, self.serial, self.notes = self.random.choice, 0, []
        self.types = [*BITS, "__int128", "long double", "_Atomic long", "typeof(void *)"]
        self.realigned = set()  # these may be too aligned for an array

    def name(self):
        self.serial += 1
        return f"n{self.serial}"

    def aligned(self):
        return f"__attribute__((aligned({self.pick([1, 2, 4, 8, 16, 32])})))"

    def attribute(self, rarity=5):
        return self.pick([*[""] * rarity, self.aligned(), "__attribute__((packed))", "__attribute__((unused))"])

    def pragma(self):
        pack = self.pick(PACKS)
        return self.pick([*[""] * 3, f"\n#pragma pack{pack}\n", f'_Pragma("pack{pack}")'])

    def member(self, names, depth):
        name, type_, kind = self.name(), self.pick(self.types), self.random.randrange(9 if depth else 8)
        if kind < 2:
            type_ = self.pick([*BITS])
            unnamed = self.pick(["", "", f"{type_} : {self.pick('035')} {self.attribute(9)};"])
            return f"{type_} {name} : {self.random.randint(1, BITS[type_])} {self.attribute(9)}; {unnamed}"
        if kind == 8:
            return f"{self.pick(['', '', self.attribute(1), '_Alignas(64)'])} {self.aggregate('', names, 0)};"
        names.append(name)
        if kind == 2:
            return f"int * {self.attribute(1)} {self.pick(['', '*'])} {name} {self.attribute()};"
        if kind == 3 and type_ not in self.realigned:
            return f"{type_} {name}[3] {self.attribute()};"
        if kind == 4:
            return (
                f"{self.pick([f'typeof({type_})', type_, 'struct { char c; }'])} _Alignas({self.pick([0, 64])}) {name};"
            )
        return f"{self.attribute()} {self.pick([f'typeof({type_})', type_, type_])} {name} {self.attribute()};"

    def aggregate(self, tag, names, depth):
        members = " ".join(self.member(names, depth) for _ in range(self.random.randint(1, 4)))
        keyword = "struct" if tag or self.pick([0, 1]) else "union"
        inside = self.pick(["", "", "", self.pragma()])
        return f"{keyword} {self.attribute()} {tag} {{ {members} {inside} }} {self.attribute()}"

    def definition(self):
        name, type_, kind = self.name(), self.pick(self.types), self.random.randrange(8)
        if kind < 2:
            before, after = self.pick([(self.aligned(), ""), ("", self.aligned()), ("", self.attribute(1))])
            text = f"typedef {before} {type_} {name} {after};"
            self.realigned.add(name)
        elif kind == 2:
            how = self.pick(["", "__attribute__((packed))", "__attribute__((mode(HI)))"])
            text = f"typedef enum {how} {{ {name}a = {self.pick([1, -1, 200, -200, 30000])} }} {name};"
        elif kind == 3:
            element = self.pick(["char", "short"])
            text = f"typedef _Atomic struct {{ {element} all[{self.random.randint(1, 8)}]; }} {name};"
        else:
            names, name = [], f"struct {name}"
            text = f"{self.pragma()} {self.attribute()} {self.aggregate(name.split()[1], names, 1)};"
            self.notes += [f"offsetof({name}, {each})" for each in names]
            self.notes += [f"__alignof__((({name} *)0)->{each})" for each in names[:1]]
        self.types.append(name)
        self.notes += [f"sizeof({name})", f"_Alignof({name})"]
        return text

    def program(self):
        definitions = "\n".join(self.definition() for _ in range(8))
        return f"{definitions}\nint main(void) {{\n" + "".join(f"NOTE({each});\n" for each in self.notes) + "END }"


@settings(max_examples=15)
@given(seed=st.integers(0, 2**32))
def test_every_size_offset_and_alignment_is_the_compilers(seed, tmp_path):
    text = Writer(seed).program()
    assert not notes_differently(text, tmp_path), text


def test_variables_and_type_names(tmp_path):
    text = """
        int wide __attribute__((aligned(32))); _Alignas(long) char lined;
        #define TIGHT(body) _Pragma("pack(push, 1)") body _Pragma("pack(pop)")
        TIGHT(struct tight { char c; long l; };) struct loose { char c; long l; };
        static long size(int small __attribute__((mode(QI)))) { return sizeof small; }
        int main(void) {
            NOTE(__alignof__(wide)); NOTE(__alignof__(lined));
            { char wide; NOTE(__alignof__(wide)); }
            NOTE(sizeof(struct tight)); NOTE(sizeof(struct loose));
            NOTE(sizeof(int __attribute__((mode(HI))))); NOTE(size(1));
        END }"""
    assert not notes_differently(text, tmp_path)


@pytest.mark.parametrize(
    "body",
    [
        "typedef long loose __attribute__((aligned(4))); loose x; struct { char c; typeof(x) y; } s; sizeof s;",
        "typedef int loose __attribute__((aligned(1))); struct { loose bits : 3; } s; sizeof s;",
        "sizeof(int __attribute__((vector_size(16))));",
    ],
)
def test_a_layout_that_is_not_modelled_is_refused(body):
    with pytest.raises(Unsupported, match="not modelled"):
        findings(f"int main(void) {{ {body} }}")
