"""Padding is compared, copied and left unspecified as C17 6.2.6.1 and 7.17.7.4 say, and as GCC does."""

import shutil

import pytest

from tests.c.support import findings, in_threads, notes_differently

TYPES = {
    "inside": "struct { char a; int b; }",
    "at the end": "struct { int b; char a; }",
    "two words": "struct { char a; long b; }",
    "bits": "struct { unsigned a : 3, b : 9; }",
}
FILL = "#define FILL(x, byte) (memset(&x, byte, sizeof x), x.a = 0, x.b = 0)\n"


@pytest.mark.skipif(shutil.which("cc") is None, reason="needs a C compiler")
@pytest.mark.parametrize("kind", ["inside", "at the end", "bits"])
def test_atomics_and_copies_carry_every_byte(kind, tmp_path):
    text = f"""{FILL} typedef {TYPES[kind]} T; _Alignas(8) T cell; T dirty, clean, seen;
        union {{ T t; char bytes[sizeof(T)]; }} u;
        #define SWAPS(expected, new) __atomic_compare_exchange(&cell, &expected, &new, 0, 5, 5)
        int main(void) {{
            FILL(dirty, 0xff); seen = dirty; NOTE(!memcmp(&seen, &dirty, sizeof(T)));
            NOTE(SWAPS(seen, dirty)); NOTE(!memcmp(&seen, &clean, sizeof(T))); NOTE(SWAPS(seen, dirty));
            NOTE(!memcmp(&cell, &dirty, sizeof(T)));
            __atomic_load(&cell, &seen, 5); NOTE(!memcmp(&seen, &dirty, sizeof(T)));
            __atomic_exchange(&cell, &clean, &seen, 5); NOTE(!memcmp(&seen, &dirty, sizeof(T)));
            NOTE(SWAPS(seen, clean));
            __atomic_store(&cell, &dirty, 5); NOTE(SWAPS(clean, dirty));
            u.t = dirty; NOTE(u.bytes[1]); NOTE(u.bytes[sizeof(T) - 1]);
        END }}"""
    assert not notes_differently(text, tmp_path)


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize(
    ("expected", "fails"),
    [
        ("T old; FILL(old, 0xff);", True),
        ("T old = { .a = 0, .b = 0 };", True),
        ("T old; FILL(old, 0);", False),
        ("T old = { 0 };", False),
        ("static T old;", False),
        ("T old = atomic_load(&cell);", False),
    ],
)
def test_a_strong_compare_exchange_fails_on_padding_alone(kind, expected, fails):
    body = f"{expected} T new = {{ 1, 1 }}; assert(atomic_compare_exchange_strong(&cell, &old, new));"
    found = findings(in_threads(f"{FILL} typedef {TYPES[kind]} T; _Atomic T cell;", body))
    assert found == ({"assertion"} if fails else set())


def test_padding_that_was_never_written_may_be_anything():
    body = "T old, new = { 1, 1 }; old.a = old.b = 0; assert(atomic_compare_exchange_strong(&cell, &old, new));"
    assert findings(in_threads(f"typedef {TYPES['inside']} T; _Atomic T cell;", body)) == {"assertion"}


def test_a_retry_loop_gets_over_the_padding():
    add = "T old = atomic_load(&cell); while (!atomic_compare_exchange_weak(&cell, &old, ((T){ 1, old.b + 1 })));"
    after = "T last = atomic_load(&cell); assert(last.b == 2);"
    assert not findings(in_threads(f"typedef {TYPES['inside']} T; _Atomic T cell;", add, add, after=after))


def test_a_union_shows_the_padding_of_a_member():
    text = """typedef struct { char a; int b; } T; union { T t; long word; } u;
        int main(void) { u.t = (T){ 0, 0 }; assert(!u.word); }"""
    assert findings(text) == {"assertion"}


@pytest.mark.parametrize(("byte", "expected"), [(0, set()), (1, {"assertion"})])
def test_so_does_a_cast_of_its_address(byte, expected):
    text = f"""{FILL} typedef {TYPES["inside"]} T; _Alignas(8) T from, to;
        int main(void) {{ FILL(from, {byte}); to = from; assert(!*(unsigned long *)&to); }}"""
    assert findings(text) == expected
