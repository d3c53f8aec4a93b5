"""A program's objects lie as in a real process, and relying on more than that gives a warning."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic import check, parse_test
from axiomatic.program.memory import SHADOW, Memory, base_of, offset_of

TOP = """#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
int small, other, table[8];
long word;
_Alignas(64) char line[8];
struct __attribute__((aligned(128))) padded { int x; } apart;
union { void *pointer; uintptr_t bits; } pun;
_Atomic(void *) box;
static void *publish(void *p) { box = p; return 0; }
#define U(p) ((uintptr_t)(p))
"""


def run(body, model=None):
    text = f"{TOP}int main(void) {{ pthread_t t; pthread_create(&t, 0, publish, &word);\n{body}\n}}"
    verdict = check(parse_test(text, name="addresses.c"), model)
    lines = {each.span.line for each in verdict.warnings if each.rule == "assumption"}
    assert lines <= {TOP.count("\n") + 2}
    return [each.kind for each in verdict.failures], bool(lines)


@pytest.mark.parametrize(
    "body",
    [
        "assert((U(&small) & 3) == 0 && U(&word) % 8 == 0);",
        "assert((U(malloc(4)) & 15) == 0 && (U(aligned_alloc(256, 256)) & 255) == 0);",
        "assert((U(line) & 63) == 0 && (U(&apart) & 127) == 0);",
        "_Alignas(32) int local = 0; assert((U(&local) & 31) == 0);",
        "*(long *)((U(&word) | 5) & ~7UL) = 1;",
        "uintptr_t v = U(&word) | 0xabcdUL << 48; assert(v >> 48 == 0xabcd); *(long *)(v & (1UL << 48) - 1) = 1;",
        "uintptr_t v = U(&word) << 16 | 77; *(long *)(v >> 16) = 1;",
        "for (int *p = table; p < table + 8; p++) *p = p - table;",
        "assert(&small != &other && (U(&small) ^ U(&other) ^ U(&small)) == U(&other));",
        "void *p = box; if (U(p) & 1 || U(p) >= -4095UL) abort();",
        "assert(!pthread_equal(t, pthread_self()) && (t & 15) == (pthread_self() & 15)); pthread_join(t, 0);",
        "int n = rand() % 9; memmove(table, line, n);",
        "if (small) other = &small < &other;",
    ],
)
def test_what_every_layout_agrees_on_passes_quietly(body):
    assert run(body) == ([], False)


@pytest.mark.parametrize("model", ["rc20", "aarch64"])
@pytest.mark.parametrize(
    "body",
    [
        "if (&small < &other) small = 1;",
        "if (U(&small) >= U(&other)) small = 1;",
        "small = (char *)&small - (char *)&other > 0;",
        "table[U(&word) >> 4 & 7] = 1;",
        "table[U(malloc(8)) % 7] = 1;",
        "table[U(&word) * 0x9e3779b97f4a7c15UL >> 61] = 1;",
        "table[(unsigned)U(&word) / 8 % 8] = 1;",
        "if (U(&small) & 4) small = 1;",
        "if (U(malloc(64)) & 63) small = 1;",
        "pun.pointer = &word; if (pun.bits & 0xff0) small = 1;",
        "void *p = box; if (p > (void *)&small) small = 1;",
        "table[U(box) / 64 % 8] = 1;",
        "table[pthread_self() % 7] = 1;",
        "small = (unsigned)t;",
        "small = -U(malloc(64)) & 63;",
        "table[(U(&word) ^ 0x123456789abcdef) * 31 >> 61] = 1;",
    ],
)
def test_what_depends_on_the_layout_warns(body, model):
    assert run(body, model) == ([], True)


@pytest.mark.parametrize(
    "body",
    [
        "*(int *)U((unsigned)U(&small)) = 1;",
        "uintptr_t v = U(&word) | 3UL << 32; *(long *)(v & 0xffffffff) = 1;",
        "*(int *)((U(&small) | 5) & ~7UL) = 1;",
        "*(char *)(U(malloc(8)) & ~255UL) = 1;",
    ],
)
def test_a_pointer_that_loses_bits_is_a_fault(body):
    assert run(body) == (["fault"], True)


@settings(derandomize=True, max_examples=50, database=None)
@given(st.lists(st.tuples(st.integers(0, SHADOW), st.integers(0, 15)), min_size=1, max_size=40))
def test_objects_are_aligned_and_apart(objects):
    memory, end = Memory(process=True), 1 << 32
    for size, logarithm in objects:
        address = memory.allocate("object", size, alignment=1 << logarithm)
        assert address > end and address % (1 << logarithm) == 0 and address >> 47 == 0
        end = address + SHADOW + size
        assert (base_of(address), base_of(end), offset_of(end)) == (address, address, SHADOW + size)
        assert memory.holds(address, size) and not memory.holds(address - 1, 1) and not memory.holds(address, size + 1)


@pytest.mark.parametrize(
    ("body", "warns"),
    [
        ('printf("%u %x", (unsigned)pthread_self(), ((unsigned)&small));', False),
        ('fprintf(stderr, "%d", (int)t);', False),
        ('printf("%d", other = (int)&small);', True),
        ('printf("%d", (short)(other = (int)&small));', True),
        ('printf("%d", (int)table[U(&small) % 7]);', True),
    ],
)
def test_an_address_may_be_cut_to_be_printed(body, warns):
    assert run(body) == ([], warns)
