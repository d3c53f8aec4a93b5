"""On a 32-bit machine, a 64-bit access that is not atomic is two."""

import pytest

from axiomatic import Unsupported, check, load_test, parse_test
from tests.compiled import compilers
from tests.models.support import litmus, reachable_on, states

BOTH = "0x100000001"
NARROW = {"arm", "x86-2005", "x86-oostore"}
HALF_SEEN = "exists (1:r0=1)"


def reading(type_, write, read, others=""):
    threads = [write, f"unsigned long long seen = {read}; r0 = seen != 0 && seen != {BOTH};"]
    return litmus(threads, HALF_SEEN, f"{others} {type_} v;")


def test_only_32_bit_machines_tear():
    test = reading("u64", f"WRITE_ONCE(v, {BOTH});", "READ_ONCE(v)")
    assert reachable_on(test) == NARROW and not reachable_on(test, ["lkmm", "sc"])


@pytest.mark.parametrize("model", sorted(NARROW))
def test_either_half_can_come_first(model):
    test = litmus([f"WRITE_ONCE(v, -{BOTH});", "s64 seen = READ_ONCE(v);"], "locations [1:seen; v]", "s64 v;")
    new = -int(BOTH, 16)
    halves = 0, new, new & 0xFFFFFFFF, new & ~0xFFFFFFFF
    assert states(test, model) == {frozenset({("1:seen", seen), ("v", new)}) for seen in halves}


@pytest.mark.parametrize(
    ("type_", "tears"),
    [
        *((name, True) for name in ("u64", "s64", "__u64", "uint64_t", "long long", "unsigned long long int", "stamp")),
        *((name, True) for name in ("typeof((u64)1 + 1)", "enum { FAR = 1LL << 40 }")),
        *((name, False) for name in ("long", "unsigned long", "uintptr_t", "size_t", "atomic64_t")),
    ],
)
def test_the_type_decides(type_, tears):
    test = reading(type_, f"WRITE_ONCE(v, {BOTH});", "READ_ONCE(v)", "typedef u64 stamp;")
    assert bool(reachable_on(test, ["arm"])) == tears


RELAXED = "memory_order_relaxed"


@pytest.mark.parametrize(
    ("write", "read", "tears"),
    [
        (f"v = {BOTH};", "v", True),
        (f"smp_store_release(&v, {BOTH});", "smp_load_acquire(&v)", True),
        (f"ACCESS_ONCE(v) = {BOTH};", "ACCESS_ONCE(v)", True),
        (f"cmpxchg64(&v, 0, {BOTH});", "READ_ONCE(v)", True),
        (f"WRITE_ONCE(v, {BOTH});", "cmpxchg64(&v, 5, 6)", True),
        (f"cmpxchg64(&v, 0, {BOTH});", "cmpxchg64(&v, 5, 6)", False),
        (f"atomic64_set(&v, {BOTH});", "atomic64_read(&v)", False),
        (f"v = 0; atomic64_set_release(&v, {BOTH});", "atomic64_read_acquire(&v)", False),
        (f"v = 0; __atomic_store_n(&v, {BOTH}, {RELAXED});", f"__atomic_load_n(&v, {RELAXED})", False),
        (f"v = 0; __atomic_fetch_add(&v, {BOTH}, {RELAXED});", f"__atomic_exchange_n(&v, 0, {RELAXED})", False),
        (f"__atomic_store_n(&v, {BOTH}, {RELAXED});", "v", True),
    ],
)
def test_it_takes_an_atomic_at_each_end_to_keep_a_value_whole(write, read, tears):
    assert bool(reachable_on(reading("u64", write, read), ["arm"])) == tears


@pytest.mark.parametrize(("store", "mixes"), [("WRITE_ONCE(v, {});", True), ("v = 0; atomic64_set(&v, {});", False)])
def test_two_stores_can_leave_a_half_each(store, mixes):
    first, second = store.format(BOTH), store.format("0x200000002").removeprefix("v = 0;")
    assert bool(reachable_on(litmus([first, second], "exists (v=0x100000002)", "u64 v;"), ["arm"])) == mixes


@pytest.mark.parametrize(
    ("members", "copy", "tears"),
    [
        ("u64 a;", "v = it; |got = v;", True),
        ("long a;", "v = it; |got = v;", False),
        ("u64 a;", "WRITE_ONCE(v, it); |got = READ_ONCE(v);", True),
        ("union { u32 half[2]; u64 a; };", "WRITE_ONCE(v, it); |got = READ_ONCE(v);", True),
    ],
)
def test_structs(members, copy, tears):
    write, read = copy.split("|")
    threads = [f"struct s it; it.a = {BOTH}; {write}", f"struct s got; {read} r0 = got.a == 1;"]
    assert bool(reachable_on(litmus(threads, HALF_SEEN, f"struct s {{ {members} }} v;"), ["arm"])) == tears


def test_a_herd7_test_tears_too():
    text = f"C t\n{{ u64 v; }}\nP0(u64 *v) {{ WRITE_ONCE(*v, {BOTH}); }}\nP1(u64 *v) {{ u64 r0 = READ_ONCE(*v); }}\n"
    assert reachable_on(parse_test(text + HALF_SEEN), ["arm", "aarch64"]) == {"arm"}


def test_a_sequence_count_keeps_it_whole():
    write = f"write_seqcount_begin(&s); WRITE_ONCE(v, {BOTH}); write_seqcount_end(&s);"
    read = (
        "({ u64 it; do { r1 = read_seqcount_begin(&s); it = READ_ONCE(v); } while (read_seqcount_retry(&s, r1)); it; })"
    )
    assert not reachable_on(reading("u64", write, read, "seqcount_t s;"), NARROW)


@pytest.mark.parametrize(("qualifier", "fails"), [("volatile", True), ("_Atomic", False)])
def test_a_program(qualifier, fails, tmp_path):
    (path := tmp_path / "stamp.c").write_text(f"""
        #include <assert.h>
        #include <pthread.h>
        #include <stdint.h>
        #include <stdlib.h>
        static void *tick(void *stamp) {{ *({qualifier} uint64_t *)stamp = {BOTH}; return NULL; }}
        int main(void) {{
            pthread_t thread;
            uint64_t *stamp = malloc(sizeof *stamp);
            *stamp = 0;
            pthread_create(&thread, NULL, tick, stamp);
            uint64_t seen = *({qualifier} uint64_t *)stamp;
            assert(seen == 0 || seen == {BOTH});
            pthread_join(thread, NULL);
            free(stamp);
        }}
    """)
    assert [each.kind for each in check(load_test(path), "arm").failures] == ["assertion"] * fails


def test_what_cannot_be_split_is_refused():
    with pytest.raises(Unsupported, match="16 bytes"):
        check(litmus(["WRITE_ONCE(v, 1);"], "", "__int128 v;"), "arm")


@pytest.mark.parametrize("command", [compilers.GCC["arm"], compilers.CLANG["arm"]])
@pytest.mark.parametrize(
    ("write", "read"),
    [
        (f"WRITE_ONCE(v, {BOTH});", "READ_ONCE(v)"),
        (f"v = {BOTH};", "v"),
        (f"WRITE_ONCE(v, {BOTH});", "(WRITE_ONCE(v, 0x200000002), READ_ONCE(v))"),
    ],
)
def test_the_states_are_those_of_compiled_code(command, write, read):
    test = litmus([write, f"u64 seen = {read};"], "locations [1:seen; v]", "u64 v;")
    assert states(test, "arm") == compilers.states(compilers.decided(test.source.text, f"{command} -O2", states=True))
