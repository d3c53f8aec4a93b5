"""Small tests, and ways to run the commands on them."""

import json
import os
import subprocess
import sys

from click.testing import CliRunner

from axiomatic.cli import main
from tests.support import ROOT

COMMAND = [sys.executable, "-m", "axiomatic"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}


def mp(result=None, barrier="smp_rmb();", quantifier="exists", load="READ_ONCE(*x)"):
    """Message passing. The comment is line 2, and the reader's barrier line 12."""
    return f"""C MP
(* {f"Result: {result}" if result else "no result"} *)
{{}}
P0(int *x, int *y) {{
\tWRITE_ONCE(*x, 1);
\tsmp_wmb();
\tWRITE_ONCE(*y, 1);
}}
P1(int *x, int *y) {{
\tint r1 = 0;
\tint r0 = READ_ONCE(*y);
\t{barrier}
\tr1 = {load};
}}
{quantifier} (1:r0=1 /\\ 1:r1=0)
"""


def two(first, second="", comment="", ending=""):
    """Two threads over x, y and the lock l, on lines 4 and 5."""
    parameters = "int *x, int *y, spinlock_t *l"
    return f"C two\n(* {comment} *)\n{{}}\nP0({parameters}) {{ {first} }}\nP1({parameters}) {{ {second} }}\n{ending}\n"


def counter(threads):
    """A test with more executions than can be counted in a lifetime."""
    body = "".join(f"P{n}(atomic_t *x) {{ int r0 = atomic_inc_return(x); }}\n" for n in range(threads))
    return f"C counter\n{{}}\n{body}locations [{' '.join(f'{n}:r0;' for n in range(threads))}]\nexists (x=0)\n"


def save(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.litmus").write_text(text, encoding="utf-8")


def run(*arguments, text=None):
    return CliRunner().invoke(main, [str(each) for each in arguments], input=text, catch_exceptions=False)


def rows(output):
    return [json.loads(line) for line in output.splitlines()]


def gate(text, *arguments):
    """The exit status and the JSON object for one test."""
    done = run("--no-config", "check", "-", "--format", "json", *arguments, text=text)
    (row,) = rows(done.stdout)
    return done.exit_code, row


def spawn(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)


def rcu_ring(threads):
    """Each thread reads what the one before it writes: a reader and an updater by turns."""
    lines = []
    for n in range(threads):
        load, store = f"int r0 = READ_ONCE(*x{n});", f"WRITE_ONCE(*x{(n + 1) % threads}, 1);"
        body = f"rcu_read_lock(); {load} {store} rcu_read_unlock();" if n % 2 else f"{load} synchronize_rcu(); {store}"
        lines.append(f"P{n}(int *x{n}, int *x{(n + 1) % threads}) {{ {body} }}")
    condition = " /\\ ".join(f"{n}:r0=1" for n in range(threads))
    return "\n".join(["C ring", "{}", *lines, f"exists ({condition})\n"])
