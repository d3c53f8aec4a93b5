"""A hint names what was meant, or nothing."""

import pytest

from axiomatic.hints import did_you_mean, slips

KNOWN = """
    WRITE_ONCE READ_ONCE smp_mb smp_rmb smp_store_release smp_load_acquire spin_lock set_bit atomic_inc atomic_and
    atomic_add_return_release atomic_fetch_add_relaxed atomic32_read rcu_read_lock readl readw register_it
    write_seqlock pthread_setspecific pthread_create strcpy kmalloc
""".split()  # noqa: SIM905


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("WRITE_ONC", "WRITE_ONCE"),
        ("write_once", "WRITE_ONCE"),
        ("WRITEONCE", "WRITE_ONCE"),
        ("smp_load_aquire", "smp_load_acquire"),
        ("smp_load_aqcuier", "smp_load_acquire"),
        ("smp_stroe_release", "smp_store_release"),
        ("smp_mbb", "smp_mb"),
    ],
)
def test_a_slip_gets_its_name(typed, meant):
    assert did_you_mean(typed, KNOWN) == f"did you mean '{meant}'?"


@pytest.mark.parametrize(
    "typed",
    """smp_wmb smp_xmb smp_store_acquire smp_load_release spin_unlock spin_trylock __set_bit get_bit atomic_dec
    atomic_add atomic_nand atomic_add_return_relaxed atomic_fetch_add_release atomic_fetch_add atomic64_read
    srcu_read_lock readq unregister_it frobnicate write_sequnlock pthread_getspecific kthread_create strncpy
    kvmalloc""".split(),  # noqa: SIM905
)
def test_a_name_with_another_meaning_is_not_offered(typed):
    assert did_you_mean(typed, KNOWN) is None


def test_every_letter_of_a_mnemonic_counts():
    assert slips("LDRR", ["LDR", "LDAR"], terse=True) == ["LDR"]
    assert slips("LDAPR", ["LDR", "LDAR"], terse=True) == []


def test_a_very_short_name_gets_each_candidate():
    assert did_you_mean("rfx", ["rf", "rfe", "rfi", "po"]) == "did you mean 'rf', 'rfe' or 'rfi'?"
    assert did_you_mean("z", ["x", "y", "zz"]) is None
