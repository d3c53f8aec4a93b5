"""A round that drops and retakes a lock repeats the one before only if it lets nobody new in and learns nothing."""

from tests.support.kernel import failures, run


def test_a_split_of_another_lock_is_no_repeat():
    holder = "".join(f"spin_lock(&l[{n}]);" for n in range(3)) + (
        "WRITE_ONCE(x, 1); while (!READ_ONCE(y)) { int i = READ_ONCE(z); spin_unlock(&l[i]); spin_lock(&l[i]); }"
        " WRITE_ONCE(x, 0); spin_unlock(&l[2]); spin_unlock(&l[1]); spin_unlock(&l[0]);"
    )
    visitor = "".join(
        f"WRITE_ONCE(z, {n}); spin_lock(&l[{n}]); r += READ_ONCE(x); spin_unlock(&l[{n}]);" for n in range(3)
    )
    verdict = run(holder, visitor + "WRITE_ONCE(y, 1);", top="spinlock_t l[3];", condition="1:r=3")
    assert verdict.observation == "Sometimes"


def test_a_look_at_a_lock_is_an_access_before_the_split():
    walker = (
        "spin_lock(&s); int first = READ_ONCE(x); for (;;) { int seen = spin_is_locked(&t) + spin_is_locked(&v);"
        " if (seen == 2) { r = 1; break; } spin_unlock(&s); spin_lock(&s); if (READ_ONCE(x) != seen + 1) break; }"
        " spin_unlock(&s);"
    )
    counter = "".join(
        f"spin_lock(&s); spin_lock(&{lock}); WRITE_ONCE(x, {n}); spin_unlock(&s);" for n, lock in enumerate("tv", 1)
    )
    assert run(walker, counter, top="spinlock_t v;", condition="0:r=1 /\\ 0:first=0").observation == "Sometimes"


def test_a_loop_that_splits_one_computed_lock_is_still_decided():
    waiter = (
        "int i = READ_ONCE(z); spin_lock(&l[i]); while (!READ_ONCE(x)) { spin_unlock(&l[i]); spin_lock(&l[i]); }"
        " r = READ_ONCE(y); spin_unlock(&l[i]);"
    )
    setter = "WRITE_ONCE(z, 1); WRITE_ONCE(y, 1); WRITE_ONCE(x, 1);"
    verdict = run(waiter, setter, top="spinlock_t l[2];", condition="0:r=2")
    assert (verdict.observation, verdict.bounded, failures(verdict)) == ("Never", False, [])
