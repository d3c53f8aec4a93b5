"""Memory that a compiler copies, clears or adds up in vector registers ends as the source says."""

import random
import re

import pytest

from axiomatic import load_model, parse_test
from axiomatic.analyses.check import check
from tests.compiled.compilers import CLANG, GCC, compiled, decided, states

VECTOR = {"aarch64": r"\b[qdv]\d", "arm": r"^v", "power": r"^(lxv|stxv|xx|mtvsr)", "x86tso": "%xmm"}
COMMANDS = [(model, each[model]) for each in (GCC, CLANG) for model in VECTOR]
STEPS = (
    "b = a;",
    "b = (struct four){0};",
    "EACH b.m[i] = r;",
    "EACH b.m[i] = -1;",
    "EACH b.m[i] = 3;",
    "EACH b.m[i] = 300 * i + 1;",
    "EACH b.m[i] += a.m[i];",
    "EACH b.m[i] ^= a.m[i];",
    "EACH b.m[i] = a.m[i] - 7;",
    "b.m[0] = r; b.m[1] = s;",
    "b.m[2] = s; b.m[3] = r; b.m[0] = r; b.m[1] = r;",
)


def shuffling(seed):
    choice = random.Random(seed)
    steps = [each.replace("EACH", "for (int i = 0; i < 4; i++)") for each in choice.sample(STEPS, 4)]
    body = " barrier(); ".join(f"{step} barrier(); c{at} = b;" for at, step in enumerate(steps))
    shown = "; ".join(f"c{at}.m[{i}]" for at in range(4) for i in range(4))
    type_ = choice.choice(["int", "long long"])
    head = f"struct four {{ {type_} m[4]; }} a = {{{{1, -2, 70000, 4}}}}, b = {{{{5, 6, 7, 8}}}}, c0, c1, c2, c3;"
    return f"C v\n{{}}\n{head}\nP0() {{ {type_} r = a.m[1], s = a.m[2]; barrier(); {body} }}\nlocations [{shown}]\n"


@pytest.mark.parametrize(("model", "command"), COMMANDS)
def test_moves_and_sums(model, command):
    command += " -O3" + " -mfpu=neon" * (command == CLANG["arm"])
    texts = [shuffling(seed) for seed in range(2)]
    assert any(re.search(VECTOR[model], each.text) for each in compiled(texts[0], command).listing)
    for text in texts:
        verdict = decided(text, command, states=True)
        assert states(verdict) == states(check(parse_test(text), load_model("sc"), states=True))
        assert not verdict.failures


def test_a_vector_is_not_copied_atomically():
    head = "struct { long a, b; } x, y = {1, 1}, z;"
    text = f"C torn\n{{}}\n{head}\nP0() {{ x = y; }}\nP1() {{ z = x; }}\nexists (z.a=0 /\\ z.b=1)\n"
    assert decided(text, f"{GCC['x86tso']} -O2").observation == "Sometimes"


def test_a_string_instruction():
    text = "C rep\n{}\nstruct big { int m[24]; } a = {{[23] = 4}}, b;\nP0() { b = a; a = (struct big){0}; }\n"
    text, command = text + "forall (b.m[23]=4 /\\ a.m[23]=0)\n", f"{GCC['x86tso']} -Os"
    assert sum(each.text.startswith("rep") for each in compiled(text, command).listing) == 2
    verdict = decided(text, command)
    assert (verdict.observation, verdict.bounded) == ("Always", False)
