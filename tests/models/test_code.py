"""Code that a C test stores, flushes and runs."""

import pytest

from tests.models.support import ALL, litmus, reachable_on

MODELS = {"lkmm", "sc", *ALL}
SNOOPING = {"x86tso", "amd64-2005", "parisc"}
INCOHERENT = MODELS - SNOOPING - {"sc"}


@pytest.mark.parametrize(
    ("between", "stale"),
    [("", INCOHERENT), ("smp_mb();", INCOHERENT), ("flush_code(&y);", INCOHERENT), ("flush_code(&x);", set())],
)
def test_a_processor_runs_its_own_new_code_once_it_has_flushed_it(between, stale):
    assert (
        reachable_on(litmus([f"store_code(&x, 1); {between} r0 = run_code(&x);"], "exists (0:r0=0)"), MODELS) == stale
    )


@pytest.mark.parametrize(
    ("flush", "sync", "stale"),
    [
        ("flush_code(&x);", "sync_core();", set()),
        ("flush_code(&x);", "smp_mb();", MODELS - {"sc"}),
        ("smp_mb();", "sync_core();", INCOHERENT),
    ],
)
def test_another_processor_must_also_discard_what_it_has_fetched(flush, sync, stale):
    threads = [f"store_code(&x, 1); {flush} WRITE_ONCE(y, 1);", f"r0 = READ_ONCE(y); {sync} r1 = run_code(&x);"]
    assert reachable_on(litmus(threads, "exists (1:r0=1 /\\ 1:r1=0)"), MODELS) == stale


def test_unflushed_code_may_run_in_any_version_but_a_later_one():
    code = "store_code(&x, 1); store_code(&x, 2); r0 = run_code(&x); r1 = run_code(&x); store_code(&x, 3);"
    assert reachable_on(litmus([code], "exists (0:r0=2 /\\ 0:r1=1)"), MODELS) == INCOHERENT
    assert not reachable_on(litmus([code], "exists (0:r1=3)"), MODELS)
