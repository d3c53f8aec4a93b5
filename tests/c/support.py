"""Ways to check a whole program."""

from axiomatic.analyses.check import check
from axiomatic.cat.model import load_model
from axiomatic.litmus.test import Reading
from axiomatic.reader import parse
from axiomatic.source import Source

HEADERS = "assert errno pthread semaphore stdarg stdatomic stddef stdint stdio stdlib string threads"
PRELUDE = "".join(f"#include <{name}.h>\n" for name in HEADERS.split())


def program(text, **reading):
    return parse(Source("t.c", PRELUDE + text), Reading(**reading))


def verdict(text, model=None, **reading):
    test = program(text, **reading)
    return check(test, load_model(model or test.default_model), timeout=60)


def findings(text, model=None, **reading):
    """The kinds of thing that go wrong. A program that is right has none."""
    result = verdict(text, model, **reading)
    found = {failure.kind for failure in result.failures} | set(result.raised)
    return found | {word for word in ("bounded", "deadlock") if getattr(result, word) and not found}


def in_threads(declarations, *bodies, before="", after=""):
    """A program that runs each body in a thread of its own."""
    numbers = range(len(bodies))
    functions = "".join(f"void *run{i}(void *arg) {{ {body} return 0; }}\n" for i, body in enumerate(bodies))
    starts = "".join(f"pthread_create(&t[{i}], 0, run{i}, 0);" for i in numbers)
    joins = "".join(f"pthread_join(t[{i}], 0);" for i in numbers)
    return f"{declarations}\n{functions}int main(void) {{ pthread_t t[8]; {before} {starts} {joins} {after} }}"
