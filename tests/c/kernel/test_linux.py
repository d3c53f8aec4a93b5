"""Each harness in examples/linux passes on the tree in $LINUX, and fails once the tree's own code is broken."""

import json
import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from axiomatic.cli import main

TREE = Path(os.environ.get("LINUX", "no tree"))
EXAMPLES = Path(__file__).parents[3] / "examples" / "linux"
pytestmark = pytest.mark.skipif(not (TREE / "include/linux").is_dir(), reason="needs a Linux 6.12 tree in $LINUX")

# A harness, its model, and a patch that breaks it: the file, a text in it, and what takes its place.
CASES = """
qspinlock.litmus | aarch64 | kernel/locking/qspinlock.c | atomic_cond_read_acquire( | atomic_cond_read_relaxed(
ticket.litmus | aarch64 | include/asm-generic/spinlock.h | smp_store_release(ptr, | WRITE_ONCE(*ptr,
qrwlock.litmus | riscv | kernel/locking/qrwlock.c | atomic_cond_read_acquire( | atomic_cond_read_relaxed(
mcs.litmus | lkmm | kernel/locking/mcs_spinlock.h | cmpxchg_release( | cmpxchg_relaxed(
osq.litmus | aarch64 | kernel/locking/osq_lock.c | WRITE_ONCE(next->locked, 1); | ;
bit_spinlock.litmus | lkmm | include/linux/bit_spinlock.h | \tclear_bit_unlock( | clear_bit(
list.litmus | lkmm | include/linux/list.h | smp_load_acquire(& | READ_ONCE(
llist.litmus | lkmm | lib/llist.c | try_cmpxchg( | try_cmpxchg_relaxed(
rculist.litmus | lkmm | include/linux/rculist.h | rcu_assign_pointer( | WRITE_ONCE(
hlist.litmus | lkmm | include/linux/rculist.h | rcu_assign_pointer( | WRITE_ONCE(
hlist_nulls.litmus | lkmm | include/linux/rculist_nulls.h | rcu_assign_pointer( | WRITE_ONCE(
hlist_bl.litmus | lkmm | include/linux/rculist_bl.h | rcu_assign_pointer( | WRITE_ONCE(
plist.litmus | lkmm | lib/plist.c | node->prio < iter->prio | node->prio > iter->prio
kfifo.litmus | sparc-pso | include/linux/kfifo.h | smp_wmb(); | ;
kfifo_locked.litmus | lkmm | lib/kfifo.c | fifo->data + off, src, l) | fifo->data + off, src, 0)
rcuref.litmus | lkmm | include/linux/rcuref.h | atomic_add_negative_relaxed(1, | atomic_add_negative_relaxed(0,
lockref.litmus | aarch64 | lib/lockref.c | arch_spin_value_unlocked( | 1 || (
seqlock.litmus | aarch64 | include/linux/seqlock.h | smp_wmb(); | ;
kref.litmus | lkmm | include/linux/refcount.h | atomic_fetch_sub_release( | atomic_fetch_sub_relaxed(
refcount.litmus | lkmm | lib/refcount.c | if (val == 1) | if (val == 0)
errseq.litmus | lkmm | lib/errseq.c | *since = new; | ;
ptr_ring.litmus | aarch64 | include/linux/ptr_ring.h | smp_wmb(); | ;
lwq.litmus | aarch64 | lib/llist.c | try_cmpxchg( | try_cmpxchg_relaxed(
latch.litmus | aarch64 | include/linux/rbtree_latch.h | seq & 1, | 2 * seq,
objpool.c | aarch64 | include/linux/objpool.h | &head, head + 1) | &head, head)
"""
ROWS = [[cell.strip(" ") for cell in line.split(" | ")] for line in CASES.strip().splitlines()]


def check(harness, model, tree):
    arguments = ["check", str(EXAMPLES / harness), "--kernel", str(tree), "-m", model, "--format", "json"]
    done = CliRunner().invoke(main, ["--no-config", *arguments])
    return done.exit_code, json.loads(done.stdout)


def patched(folder, name, old, new):
    """A tree that links to the real one, but for one file."""
    text = (TREE / name).read_text()
    if old not in text:
        pytest.skip(f"this version of {name} has no '{old}'")
    for parent in reversed(Path(name).parents):
        (folder / parent).unlink(missing_ok=True) if parent.name else None
        (folder / parent).mkdir(exist_ok=True)
        for entry in (TREE / parent).iterdir():
            (folder / parent / entry.name).symlink_to(entry.absolute())
    (folder / name).unlink()
    (folder / name).write_text(text.replace(old, new))
    return folder


def test_every_example_has_a_case():
    assert {row[0] for row in ROWS} == {path.name for path in EXAMPLES.iterdir()}


@pytest.mark.parametrize(("harness", "model"), [row[:2] for row in ROWS])
def test_the_tree_passes(harness, model):
    status, result = check(harness, model, TREE)
    assert (status, result["warnings"]) == (0, []), result


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_a_patch_breaks_it(row, tmp_path):
    status, result = check(*row[:2], patched(tmp_path, *row[2:]))
    assert status == 1, result
