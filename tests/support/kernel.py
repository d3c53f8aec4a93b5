"""Checks a few threads of kernel C, each written on one line. Thread `n` is on line 4 + n."""

from axiomatic import check, parse_test

GLOBALS = "int x, y, z, d; int a[2]; int *g; spinlock_t s, t; struct srcu_struct u;"


def run(*threads, condition="", model="lkmm", top="", ending="", **options):
    bodies = "\n".join(f"P{number}() {{ int r = 0; {body} }}" for number, body in enumerate(threads))
    text = f"C threads\n{{}}\n{GLOBALS} {top}\n{bodies}\n{ending}\n{condition and f'exists ({condition})'}\n"
    return check(parse_test(text), model, **options)


def failures(verdict):
    return [(each.kind, each.thread) for each in verdict.failures]
