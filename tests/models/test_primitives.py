"""The kernel's API, and the def files that define it."""

import pytest

from axiomatic.analyses.check import check
from axiomatic.c.lower.defs import primitives_for
from axiomatic.cat.model import load_model
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.test import Target
from axiomatic.program.code import Fence, Load, Marker, Store
from axiomatic.reader import parse
from axiomatic.source import Source


def read(body):
    return parse(Source("t.litmus", f"C t\n{{}}\n{body}"))


def verdict(body, **options):
    return check(read(body), load_model("lkmm"), **options)


def events(statement, target):
    code = read(f"P0(int *x) {{ {statement}; }}").compile(target).threads[0]
    found = [each for each in code if isinstance(each, Load | Store | Fence | Marker)]
    return [" ".join([type(each).__name__, *sorted(each.tags)]) for each in found]


@pytest.mark.parametrize("api", ["linux", "c11"])
def test_every_definition_parses(api):
    macros = primitives_for((api,), Target()).macros
    assert len(macros) > 50 and all(macro.body() is not None for macro in macros.values())


@pytest.mark.parametrize(
    ("call", "result", "after"),
    [
        ("atomic_add_return(2, &v)", 7, 7),
        ("atomic64_fetch_sub_release(2, &v)", 5, 3),
        ("atomic_long_fetch_andnot(4, &v)", 5, 1),
        ("atomic_dec_and_test(&v)", 0, 4),
        ("atomic_sub_and_test(5, &v)", 1, 0),
        ("atomic_add_negative(-6, &v)", 1, -1),
        ("atomic_add_unless(&v, 1, 5)", 0, 5),
        ("atomic_fetch_add_unless(&v, 2, 0)", 5, 7),
        ("atomic_inc_not_zero(&v)", 1, 6),
        ("atomic_dec_if_positive(&v)", 4, 4),
        ("atomic_dec_unless_positive(&v)", 0, 5),
        ("cmpxchg(&v, 4, 9)", 5, 5),
        ("({ long old = 4; try_cmpxchg(&v, &old, 9) ? -1 : old; })", 5, 5),
        ("({ long old = 5; atomic_long_try_cmpxchg_acquire(&v, &old, old + 1); })", 1, 6),
        ("({ long *p = &v; long old = xchg(p++, 1); old + (p - &v); })", 6, 1),
        ("test_and_set_bit(1, &v)", 0, 7),
        ("test_and_clear_bit(2, &v)", 1, 1),
        ("test_and_set_bit_lock(0, &v)", 1, 5),
        ("(set_bit(40, &v), change_bit(0, &v), clear_bit_unlock(2, &v), test_bit(40, &v))", 1, 1 << 40),
        ("(refcount_inc(&v), refcount_dec_and_test(&v))", 0, 5),
        ("({ static spinlock_t l; v = 1; refcount_dec_and_lock(&v, &l) && spin_is_locked(&l); })", 1, 0),
        ("refcount_sub_and_test(5, &v)", 1, 0),
        ("smp_cond_load_acquire(&v, VAL > 4)", 5, 5),
        ("(ACCESS_ONCE(v) += 2, smp_read_barrier_depends(), ACCESS_ONCE(v))", 7, 7),
    ],
)
def test_values_where_v_starts_at_5(call, result, after):
    found = verdict(f"long v = 5; P0() {{ long r = {call}; }} locations [0:r; v]", states=True)
    assert found.states == ({"0:r": result, "v": after},) and not found.failures and not found.bounded


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("smp_store_mb(*x, 1)", ["Store ONCE", "Fence MB"]),
        ("ACCESS_ONCE(*x) = *x", ["Load", "Store ONCE"]),
        ("xchg(x, 1)", ["Load MB RMW", "Store MB RMW"]),
        ("atomic_inc(x)", ["Load NORETURN RMW", "Store NORETURN RMW"]),
        ("rcu_read_lock()", ["Fence Rcu-lock"]),
        ("spin_lock(x); spin_unlock(x)", ["Marker LK LKR", "Marker LK LKW", "Marker UL"]),
        ('asm volatile("" ::: "memory")', ["Fence Barrier"]),
    ],
)
def test_events(statement, expected):
    assert events(statement, Target("lkmm")) == expected


@pytest.mark.parametrize(
    ("declaration", "first", "second", "excludes"),
    [
        ("DEFINE_MUTEX(l);", "mutex_@lock(&l)", "mutex_@lock(&l)", True),
        ("rwlock_t l;", "write_@lock(&l)", "read_@lock(&l)", True),
        ("rwlock_t l;", "write_@lock(&l)", "write_@lock(&l)", True),
        ("rwlock_t l;", "read_@lock(&l)", "read_@lock(&l)", False),
        ("DEFINE_SEQLOCK(l);", "write_seq@lock(&l)", "write_seq@lock(&l)", True),
    ],
)
def test_locks(declaration, first, second, excludes):
    threads = [
        f"P{i}() {{ {call.replace('@', '')}; n++; {call.replace('@', 'un')}; }}"
        for i, call in enumerate((first, second))
    ]
    found = verdict(f"int n; {declaration} {' '.join(threads)} exists (n=1)")
    assert (found.observation, found.flags) == (("Never", []) if excludes else ("Sometimes", ["data-race"]))
    assert not found.bounded and not found.failures and not found.deadlock


def test_a_seqcount_reader_sees_whole_updates():
    found = verdict("""seqcount_t s; int a, b;
    P0() { write_seqcount_begin(&s); WRITE_ONCE(a, 1); WRITE_ONCE(b, 1); write_seqcount_end(&s); }
    P1() {
        unsigned n; int r, t;
        do { n = read_seqcount_begin(&s); r = READ_ONCE(a); t = READ_ONCE(b); } while (read_seqcount_retry(&s, n));
    }
    exists (1:r != 1:t)""")
    assert (found.observation, found.bounded, found.deadlock, found.failures) == ("Never", False, False, ())


@pytest.mark.parametrize(
    ("put", "flags"), [("refcount_dec_and_test(&o.n)", []), ("!atomic_dec_return_relaxed(&o.n)", ["data-race"])]
)
def test_the_last_put_may_free(put, flags):
    thread = f"() {{ int r = o.payload; if ({put}) o.payload = -1; }}"
    found = verdict(f"struct {{ refcount_t n; int payload; }} o = {{ REFCOUNT_INIT(2) }}; P0{thread} P1{thread}")
    assert [flag for flag in found.flags if flag == "data-race"] == flags and not found.failures


def test_a_users_def_file(tmp_path):
    (tmp_path / "base.def").write_text("put(X) { __store{old}(*X, 1); }\n  twice(X) { put(X); put(X); }\n")
    (tmp_path / "my.def").write_text(
        'include "base.def"\nfamily $N $G = light DMB.ST, heavy DMB.SY\n$N_fence() { __fence{$G}; }\n'
        "put(X)\n{\n\t__store{new-one}(*X, 1);\n}\n"
        "swap(X) __xchg{mb}(X, 1) // a comment\ninc(X) { __atomic_op(X,+,1); }\n"
    )
    older = Target(macros=tmp_path / "my.def")
    assert events("twice(x); heavy_fence()", older) == ["Store New-one", "Store New-one", "Fence DMB.SY"]
    assert events("swap(x)", older) == ["Fence Mb", "Load Once RMW", "Store Once RMW", "Fence Mb"]
    assert events("inc(x)", older) == ["Load Noreturn RMW", "Store Once RMW"]
    newer = Target(macros=tmp_path / "my.def", variants=frozenset({"lkmmv2"}))
    assert events("swap(x)", newer) == ["Load Mb RMW", "Store Mb RMW"]
    with pytest.raises(InputError, match="unknown primitive 'smp_mb'"):
        events("smp_mb()", newer)
    (tmp_path / "base.def").write_text("twice(X) { put(X); }")
    assert events("twice(x)", older) == ["Store New-one"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("f() f()", "nested more than"),
        ("f() { 1 + ; }", "my.def:1:11"),
        ("$Xf() 1", "no family"),
        ("1 + 1", "expected a"),
    ],
)
def test_a_bad_def_file(tmp_path, text, words):
    (tmp_path / "my.def").write_text(text)
    with pytest.raises(InputError, match=words):
        events("f()", Target(macros=tmp_path / "my.def"))


def test_the_kernels_primitives_mean_nothing_in_c11():
    with pytest.raises(Unsupported):
        events("smp_mb()", Target("rc11"))
