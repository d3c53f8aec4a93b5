"""Programs whose real build does something else than their text suggests."""

import pytest

from tests.compiled.compilers import GCC, need
from tests.support.gate import run

EXITS = """#include <assert.h>
#include <pthread.h>
int done;
static void finish(int *guard) { done = 1; }
static void *work(void *unused) { int guard __attribute__((cleanup(finish))) = 0; pthread_exit(0); }
int main(void) { pthread_t t; pthread_create(&t, 0, work, 0); pthread_join(t, 0); assert(!done); }
"""
NARROW = "long x; int main(void) { %s old = 0; __atomic_compare_exchange_n(&x, &old, 1, 0, 5, 5); }"
MEMBER = """#include <stddef.h>
struct s { int a, rcu_head[2]; };
_Atomic int x;
int main(void) { x = offsetof(struct s, rcu_head[1]); }
"""
PREPROCESSED = """enum { PTHREAD_MUTEX_TIMED_NP, PTHREAD_MUTEX_RECURSIVE_NP };
union { struct __pthread_mutex_s { int lock, count, owner, users, kind; } data; } m = {{0, 0, 0, 0, %s}};
int main(void) { pthread_mutex_lock(&m); }
"""


def status(tmp_path, text, *options):
    (path := tmp_path / "main.c").write_text(text)
    return run("check", str(path), *options).exit_code


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (NARROW % "int", 2),
        (NARROW % "long", 0),
        (MEMBER, 0),
        (PREPROCESSED % "PTHREAD_MUTEX_RECURSIVE_NP", 2),
        (PREPROCESSED % "PTHREAD_MUTEX_TIMED_NP", 0),
    ],
)
def test_status(tmp_path, text, wanted):
    assert status(tmp_path, text) == wanted


@pytest.mark.parametrize(("flag", "wanted"), [("-fexceptions", 2), ("-fno-exceptions", 0)])
def test_cleanups_of_a_thread_that_exits(tmp_path, flag, wanted):
    need(command := f"{GCC['x86tso']} -O2 {flag}")
    assert status(tmp_path, EXITS, "--compiler", command) == wanted
