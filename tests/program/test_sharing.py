"""A value is only forwarded where no other thread's write can come between, however that thread gets the address."""

import pytest

from axiomatic import check, parse_test

HEAD = "#include <assert.h>\n#include <pthread.h>\n#include <stdatomic.h>\n#include <stdint.h>\n#include <string.h>\n"


def run(before, writer, model=None):
    text = f"""{HEAD}int n = 2, m, *plain, *_Atomic pointer; atomic_long number, other; atomic_int done;
        void *write(void *p) {{ {writer} done = 1; return 0; }}
        void *read(void *p) {{ if (done) assert(n == 2); return 0; }}
        int main(void) {{ pthread_t a, b; {before}
            pthread_create(&b, 0, read, 0); pthread_create(&a, 0, write, 0); }}"""
    return [each.kind for each in check(parse_test(text, "p.c"), model).failures]


@pytest.mark.parametrize("model", ["rc20", "aarch64"])
@pytest.mark.parametrize(
    ("before", "address"),
    [
        ("pointer = &{};", "pointer"),
        ("plain = &{};", "({ int *r; memcpy(&r, &plain, sizeof r); r; })"),
        ("number = (intptr_t)&{} ^ 5;", "(int *)(number ^ 5)"),
        ("number = (intptr_t)&{0} >> 16; other = (intptr_t)&{0} & 0xffff;", "(int *)(number << 16 | other)"),
        ("number = (char *)&{} - (char *)&plain;", "(int *)((char *)&plain + number)"),
    ],
)
def test_a_write_through_a_disguised_pointer_is_seen(before, address, model):
    assert [run(before.format(target), f"*{address} = 5;", model) for target in "nm"] == [["assertion"], []]


def test_joining_what_is_no_thread_is_a_fault():
    assert run("pthread_join(0, 0);", "") == ["fault"]
