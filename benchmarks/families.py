"""Generates families of kernel tests that grow with their number of threads, each with its known verdict."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple


class Generated(NamedTuple):
    text: str
    observation: str


def _test(name: str, threads: list[tuple[str, list[str]]], ending: str, observation: str) -> Generated:
    lines = [f"C {name}-{len(threads)}", f"(* Result: {observation} *)", "{}"]
    for number, (parameters, body) in enumerate(threads):
        lines += [f"P{number}({parameters})", "{", *(f"\t{statement}" for statement in body), "}"]
    return Generated("\n".join([*lines, ending, ""]), observation)


def _everyone(count: int, claim: str) -> str:
    return "(" + " /\\ ".join(f"{number}:{claim}" for number in range(count)) + ")"


def rcu_ring(count: int, grace_periods: int | None = None) -> Generated:
    """Load buffering round a ring, forbidden if it has no fewer grace periods than readers."""
    grace_periods = (count + 1) // 2 if grace_periods is None else grace_periods
    threads = []
    for number in range(count):
        after = (number + 1) % count
        load, store = f"int r0 = READ_ONCE(*x{number});", f"WRITE_ONCE(*x{after}, 1);"
        waits = number < grace_periods
        body = [load, "synchronize_rcu();", store] if waits else ["rcu_read_lock();", load, store, "rcu_read_unlock();"]
        threads.append((f"int *x{number}, int *x{after}", body))
    observation = "Never" if 2 * grace_periods >= count else "Sometimes"
    return _test("rcu-ring", threads, f"exists {_everyone(count, 'r0=1')}", observation)


def _buffering(name: str, count: int, lock: str = "", enter: str = "", between: str = "", leave: str = "") -> Generated:
    threads = []
    for number in range(count):
        after = (number + 1) % count
        body = [enter, f"WRITE_ONCE(*x{number}, 1);", between, f"int r0 = READ_ONCE(*x{after});", leave]
        threads.append((f"{lock}int *x{number}, int *x{after}", [each for each in body if each]))
    everyone_locked = f"filter {_everyone(count, 'r1=0')}\n" if "r1" in enter else ""
    return _test(name, threads, f"{everyone_locked}exists {_everyone(count, 'r0=0')}", "Never")


def _atomic_lock(name: str, count: int, take: str) -> Generated:
    return _buffering(name, count, "int *l, ", f"int r1 = {take};", leave="smp_store_release(l, 0);")


def counter(count: int) -> Generated:
    """No increment of an atomic counter is lost."""
    return _test("counter", [("atomic_t *n", ["atomic_inc(n);"])] * count, f"exists (~n={count})", "Never")


def adders(count: int) -> Generated:
    """The same where each thread adds a different number, so that no two are alike."""
    threads = [("atomic_t *n", [f"atomic_add({1 << number}, n);"]) for number in range(count)]
    return _test("adders", threads, f"exists (~n={2**count - 1})", "Never")


def stores(count: int) -> Generated:
    """One thread makes so many stores to one location, and the other cannot see the last before the first."""
    writer = [f"WRITE_ONCE(*x, {value + 1});" for value in range(count)]
    reader = ["int r0 = READ_ONCE(*x);", "int r1 = READ_ONCE(*x);"]
    return _test(
        "stores", [("int *x", writer), ("int *x", reader)], f"exists (1:r0={count} /\\ 1:r1=1 \\/ x=1)", "Never"
    )


def buffered_ring(count: int) -> Generated:
    """Store buffering with no barriers, in which each load may see either value."""
    return Generated(_buffering("sb-ring", count).text.replace("Never", "Sometimes"), "Sometimes")


FAMILIES: dict[str, Callable[[int], Generated]] = {
    "rcu-ring": rcu_ring,
    "rcu-ring-allowed": lambda count: rcu_ring(count, (count - 1) // 2),
    "sb-ring": lambda count: _buffering("sb-ring", count, between="smp_mb();"),
    "cmpxchg-lock": lambda count: _atomic_lock("cmpxchg-lock", count, "cmpxchg_acquire(l, 0, 1)"),
    "xchg-lock": lambda count: _atomic_lock("xchg-lock", count, "xchg_acquire(l, 1)"),
    "spinlock": lambda count: _buffering("spinlock", count, "spinlock_t *l, ", "spin_lock(l);", "", "spin_unlock(l);"),
    "counter": counter,
    "adders": adders,
    "stores": stores,
}
