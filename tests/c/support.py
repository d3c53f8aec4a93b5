"""Ways to check a whole program."""

import subprocess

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


def printed(text, folder, compiler="cc"):
    """What the program prints when a real compiler builds it."""
    (folder / "t.c").write_text(PRELUDE + text)
    subprocess.run([compiler, "-w", "-o", folder / "t", folder / "t.c"], check=True, capture_output=True)
    return subprocess.run([folder / "t"], check=True, capture_output=True, text=True).stdout


def notes_differently(text, folder):
    """The program passes numbers to NOTE(), and ends with END. Gives the failures, if ours are not the compiler's."""
    numbers = printed(f'#define NOTE(x) printf("%ldL,", (long)(x))\n#define END\n{text}', folder)
    checks = f"const long noted[] = {{ {numbers} -99 }}; int at;\n#define NOTE(x) assert((x) == noted[at++])\n"
    result = verdict(f"{checks}#define END assert(noted[at] == -99); abort();\n{text}", "sc")
    messages = [failure.message for failure in result.failures]
    return [] if messages == ["END is reached"] else [*messages, numbers]
