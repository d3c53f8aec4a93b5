"""Small random kernel programs, as tuples that `enumerator` runs and as litmus text for the checker."""

from hypothesis import strategies as st

PLACES = ("x", "y")
REGISTERS = ("r0", "r1")
LOADS = {"once": "READ_ONCE(*{})", "acquire": "smp_load_acquire({})", "plain": "*{}"}
STORES = {"once": "WRITE_ONCE(*{}, {});", "release": "smp_store_release({}, {});", "plain": "*{} = {};"}
EXCHANGES = {"once": "_relaxed", "acquire": "_acquire", "release": "_release", "mb": ""}


def statements(plain):
    place, register, constant = st.sampled_from(PLACES), st.sampled_from(REGISTERS), st.integers(1, 2)
    target = st.one_of(place, place, st.just("q"))  # q is a register that holds &x, or what was loaded from p
    value = constant | register
    extra = ["plain"] * plain
    load = st.tuples(st.just("load"), st.sampled_from(["once", "once", "acquire", *extra]), target, register)
    store = st.tuples(st.just("store"), st.sampled_from(["once", "once", "release", *extra]), target, value)
    simple = st.one_of(
        load,
        store,
        st.tuples(st.just("fence"), st.sampled_from(["mb", "rmb", "wmb"])),
        st.tuples(st.sampled_from(["xchg", "cmpxchg"]), st.sampled_from(list(EXCHANGES)), place, register, constant),
        st.sampled_from([("follow",), ("publish",)]),
    )
    return st.one_of(
        load, store, simple, st.tuples(st.just("if"), register, st.integers(0, 1), simple, st.none() | simple)
    )


def programs(plain=False, threads=2, length=3):
    return st.lists(st.lists(statements(plain), min_size=2, max_size=length), min_size=2, max_size=threads)


def _render(statement):
    match statement:
        case ("load", order, place, register):
            return f"{register} = {LOADS[order].format(place)};"
        case ("store", order, place, value):
            return STORES[order].format(place, value if isinstance(value, int) else f"({value} == 0) + 1")
        case ("fence", kind):
            return f"smp_{kind}();"
        case ("xchg", order, place, register, value):
            return f"{register} = xchg{EXCHANGES[order]}({place}, {value});"
        case ("cmpxchg", order, place, register, value):
            return f"{register} = cmpxchg{EXCHANGES[order]}({place}, 0, {value});"
        case ("follow",):
            return "q = READ_ONCE(*p);"
        case ("publish",):
            return "WRITE_ONCE(*p, y);"
        case ("if", register, value, then, otherwise):
            rest = f" else {{ {_render(otherwise)} }}" if otherwise else ""
            return f"if ({register} == {value}) {{ {_render(then)} }}{rest}"


def render(program, condition="0:r0=1"):
    lines = ["C random", "{ int *p = &x; }"]
    for number, thread in enumerate(program):
        lines += [f"P{number}(int *x, int *y, int **p) {{", "int r0 = 0; int r1 = 0; int *q = x;"]
        lines += [*map(_render, thread), "}"]
    registers = [f"{number}:{name}" for number in range(len(program)) for name in REGISTERS]
    return "\n".join([*lines, f"locations [{'; '.join([*registers, *PLACES])}]", f"exists ({condition})", ""])
