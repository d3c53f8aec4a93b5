"""The attribute `cleanup` runs its function when and where GCC does."""

import random
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.c.support import findings, in_threads, notes_differently

needs_compiler = pytest.mark.skipif(shutil.which("cc") is None, reason="needs a C compiler")
GUARD = "static void note(int *p) { NOTE(*p); *p = -1; }\n#define GUARD __attribute__((cleanup(note)))\n"


class Writer:
    """No jump enters the scope of a variable, which Clang forbids."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick, self.serial = self.random.choice, 0

    def number(self):
        self.serial += 1
        return self.serial

    def block(self, depth, jumps):
        after, text = f"after{self.number()}", ""
        jumps = [*jumps, f"goto {after};"]
        for _ in range(self.random.randint(2, 4)):
            number, kind = self.number(), self.random.randrange(9 if depth else 5)
            if kind < 2:
                text += f"int v{number} GUARD = {number};"
                jumps = [*jumps, f"return v{number};"]
            elif kind == 2:
                text += f"back{number}:;"
                jumps = [*jumps, *[f"goto back{number};"] * 3]
            elif kind < 5:
                text += f"if (!taken[{number % 4}]++) {self.pick(jumps)}"
            elif kind == 5:
                inner = self.block(depth - 1, [*jumps, "break;", "continue;"])
                text += f"for (int i{number} GUARD = 0; i{number} < 2; i{number}++) {{ {inner} }}"
            elif kind == 6:
                text += f"switch (1) {{ case 1: {{ {self.block(depth - 1, [*jumps, 'break;'])} }} default: NOTE(0); }}"
            elif kind == 7:
                text += f"{{ int r = ({{ int w GUARD = {number}; {self.block(depth - 1, jumps)} w; }}); NOTE(r); }}"
            else:
                text += self.block(depth - 1, jumps)
        return f"{{ {text} }} {after}:;"

    def program(self):
        function = f"static int run(void) {{ int taken[4] = {{ 0 }}; {self.block(2, [])} return 0; }}"
        return f"{GUARD}{function}\nint main(void) {{ int result = run(); NOTE(result); END }}"


@needs_compiler
@settings(max_examples=15)
@given(seed=st.integers(0, 2**32))
def test_cleanups_run_in_the_compilers_order(seed, tmp_path):
    text = Writer(seed).program()
    assert not notes_differently(text, tmp_path), text


@needs_compiler
@pytest.mark.parametrize(
    "body",
    [
        "int n = 0, a GUARD = 1; again:; int b GUARD = 2 + n; if (++n < 3) goto again;",
        "int n = 0; again: { int b GUARD = 2 + n; if (++n < 3) goto again; }",
        "{ int a GUARD = 1; ({ __label__ out; goto out; out: 0; }); goto out; } out: NOTE(2);",
        "{ int a GUARD = 1; ({ __label__ out; int b GUARD = 2; goto out; out: NOTE(3); }); NOTE(4); }",
        "__auto_type a GUARD = 1; int GUARD b = 2, c = 3; int d = 4, GUARD e = 5;",
    ],
)
def test_jumps_and_spellings(body, tmp_path):
    assert not notes_differently(f"{GUARD}int main(void) {{ {{ {body} }} END }}", tmp_path)


@pytest.mark.parametrize(("leave", "expected"), [("", {"assertion"}), ("exit(0);", set()), ("pthread_exit(0);", set())])
def test_leaving_a_thread_or_the_program_runs_none(leave, expected):
    body = f"int guard __attribute__((cleanup(fail))) = 0; {leave}"
    assert findings(in_threads("static void fail(int *p) { assert(0); }", body)) == expected


@pytest.mark.parametrize(("length", "expected"), [("4", set()), ("size", {"fault"})])
def test_a_jump_back_ends_only_an_array_of_variable_length(length, expected):
    body = f"int *p = 0; again: if (p) return *p - 1; int a[{length}]; a[0] = 1; p = a; goto again;"
    assert findings(f"int size = 4; int main(void) {{ {body} }}") == expected
