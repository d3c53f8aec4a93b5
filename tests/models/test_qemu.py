"""QEMU's atomics: their arguments, their results and what they order."""

import pytest

from axiomatic import InputError, Unsupported, check, parse_test
from tests.models.support import ALL
from tests.support.gate import gate

MODELS = ["lkmm", "sc", *sorted(ALL)]
STORE_BUFFERING = "exists (0:r0=0 /\\ 1:r0=0)"


def text(*threads, ending, header="Api=qemu\n", initial=""):
    body = "".join(f"P{n}(int *x, int *y, int *l) {{ int r0 = 0, r1 = 0; {code} }}\n" for n, code in enumerate(threads))
    return f"C test\n{header}{{ {initial} }}\n{body}{ending}\n"


def mirrored(code):
    return code, code.replace("(x", "(X").replace("(y", "(x").replace("(X", "(y")


def reachable_on(*threads, ending):
    test = parse_test(text(*threads, ending=ending))
    return {model for model in MODELS if check(test, model).observation != "Never"}


@pytest.mark.parametrize("prefix", ["atomic", "qatomic"])
@pytest.mark.parametrize(
    ("call", "gives", "leaves"),
    [
        ("read(x)", 6, 6),
        ("mb_read(x)", 6, 6),
        ("load_acquire(x)", 6, 6),
        ("rcu_read(x)", 6, 6),
        *((f"{name}(x, 3)", None, 3) for name in ("set", "mb_set", "store_release", "rcu_set")),
        ("inc(x)", None, 7),
        ("dec(x)", None, 5),
        ("fetch_inc(x)", 6, 7),
        ("fetch_dec(x)", 6, 5),
        ("inc_fetch(x)", 7, 7),
        ("dec_fetch(x)", 5, 5),
        *(
            row
            for name, new in {"add": 9, "sub": 3, "and": 2, "or": 7, "xor": 5}.items()
            for row in [
                (f"{name}(x, 3)", None, new),
                (f"fetch_{name}(x, 3)", 6, new),
                (f"{name}_fetch(x, 3)", new, new),
            ]
        ),
        ("xchg(x, 3)", 6, 3),
        ("cmpxchg(x, 6, 3)", 6, 3),
        ("cmpxchg(x, 5, 3)", 6, 6),
        ("fetch_inc_nonzero(x)", 6, 7),
        ("fetch_inc_nonzero(y)", 0, 6),
    ],
)
def test_values(prefix, call, gives, leaves):
    code = f"{'' if gives is None else 'r0 = '}{prefix}_{call};"
    test = parse_test(text(code, ending="locations [0:r0; y;]\nexists (x=0)", initial="x = 6;"))
    for model in ("lkmm", "riscv"):
        assert check(test, model, states=True).states == ({"0:r0": gives or 0, "x": leaves, "y": 0},)


@pytest.mark.parametrize(
    "code",
    [
        "atomic_inc(x); r0 = atomic_read(y);",
        "atomic_set(x, 1); atomic_cmpxchg(l, 5, 6); r0 = atomic_read(y);",
        "atomic_mb_set(x, 1); r0 = atomic_mb_read(y);",
        "qatomic_set_mb(x, 1); r0 = qatomic_read(y);",
        "qatomic_xchg(x, 1); r0 = qatomic_fetch_add(y, 0);",
        "qatomic_inc(x); smp_mb__after_rmw(); r0 = qatomic_read(y);",
    ],
)
def test_what_keeps_a_store_before_a_load(code):
    assert not reachable_on(*mirrored(code), ending=STORE_BUFFERING)


def test_todays_read_modify_writes_are_no_full_barriers_on_some_machines():
    threads = mirrored("qatomic_inc(x); r0 = qatomic_read(y);")
    assert reachable_on(*threads, ending=STORE_BUFFERING) == {"aarch64", "power", "riscv"}


def test_mb_read_and_mb_set_keep_a_load_before_a_store():
    assert not reachable_on(
        *mirrored("r0 = atomic_mb_read(x); atomic_mb_set(y, 1);"), ending="exists (0:r0=1 /\\ 1:r0=1)"
    )


@pytest.mark.parametrize(
    ("writer", "reader"),
    [
        ("smp_mb_release();", "r0 = qatomic_read(y); smp_mb_acquire(); r1 = qatomic_read(x);"),
        ("synchronize_rcu();", "rcu_read_lock(); r0 = qatomic_read(y); r1 = qatomic_read(x); rcu_read_unlock();"),
    ],
)
def test_passing_a_message(writer, reader):
    writer = f"qatomic_set(x, 1); {writer} qatomic_set(y, 1);"
    assert not reachable_on(writer, reader, ending="exists (1:r0=1 /\\ 1:r1=0)")


def test_a_mutex_excludes():
    code = "qemu_mutex_lock(l); *x = *x + 1; qemu_mutex_unlock(l);"
    assert not reachable_on(code, code, ending="exists (x=1)")


@pytest.mark.parametrize(("api", "observation"), [("qemu", "Never"), ("linux", "Sometimes")])
def test_the_option_chooses_whose_atomic_inc_it_is(api, observation):
    source = text(*mirrored("atomic_inc(x); r0 = atomic_read(y);"), ending=STORE_BUFFERING, header="")
    assert gate(source, "--api", api)[1]["observation"] == observation


@pytest.mark.parametrize("model", ["lkmm", "power"])
def test_linuxs_own_names_are_refused(model):
    with pytest.raises(InputError, match="unknown primitive 'atomic_add_return'"):
        check(parse_test(text("r0 = atomic_add_return(1, x);", ending="exists (x=0)")), model)


def test_it_has_no_meaning_under_c11():
    with pytest.raises(Unsupported, match="qemu"):
        check(parse_test(text("atomic_set(x, 1);", ending="exists (x=0)")), "rc11")
