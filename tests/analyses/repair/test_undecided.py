"""What has not been decided is no ground for an edit."""

import json
from pathlib import Path

import pytest

import axiomatic
from axiomatic.analyses.repair import variants
from axiomatic.errors import Timeout
from tests.analyses.repair.test_fix import run

# Only a machine shows the outcome, so only the check on one can settle this.
BUFFERING = """C t
{{}}
atomic_int x, y;
P0() {{ int a = atomic_load_explicit(&x, memory_order_{0}); atomic_store_explicit(&y, 1, memory_order_relaxed); }}
P1() {{ int b = atomic_load_explicit(&y, memory_order_{0}); atomic_store_explicit(&x, 1, memory_order_relaxed); }}
int data; atomic_int flag;
P2() {{ data = 1; atomic_store_explicit(&flag, 1, memory_order_{1}); }}
P3() {{ if (atomic_load_explicit(&flag, memory_order_acquire)) assert(data); }}
exists (0:a=1 /\\ 1:b=1)
"""
PASSING = """C t
{{}}
int x, y, z;
P0() {{ WRITE_ONCE(x, 1); smp_mb(); WRITE_ONCE(y, 1); }}
P1() {{ int a = smp_load_acquire(&y); int b = READ_ONCE(x); {} }}
exists (1:a=5)
"""
ENDLESS = "while (READ_ONCE(z) < 50) WRITE_ONCE(z, READ_ONCE(z) + 1);"


@pytest.mark.parametrize(("command", "orders"), [("fix", ("relaxed", "relaxed")), ("relax", ("acquire", "seq_cst"))])
def test_nothing_is_written_after_a_check_has_timed_out(command, orders, tmp_path, monkeypatch):
    def decided(program, model, *rest):
        if model.name in ("power", "aarch64"):
            raise Timeout("no verdict within 30 s")
        return real(program, model, *rest)

    real, file = variants.decided, Path(tmp_path, "t.litmus")
    file.write_text(BUFFERING.format(*orders))
    assert json.loads(run(command, str(file), "--format", "json").stdout)["changes"]
    monkeypatch.setattr(variants, "decided", decided)
    assert run(command, str(file), "--write").exit_code == 3
    assert file.read_text() == BUFFERING.format(*orders)


def test_a_test_that_the_bound_cuts_off_is_not_relaxed():
    repair = axiomatic.relax(axiomatic.parse_test(PASSING.format(ENDLESS)))
    assert repair.bounded and not repair.changes


@pytest.mark.parametrize(
    "beyond", [ENDLESS, 'asm volatile("rdtsc");', "exit(1);"], ids=["bound", "unsupported", "exit"]
)
def test_a_weakening_that_leads_out_of_sight_is_not_made(beyond):
    program = f"""#include <pthread.h>
#include <stdlib.h>
int x, y, z;
void *writer(void *_) {{ WRITE_ONCE(x, 1); smp_mb(); WRITE_ONCE(y, 1); return 0; }}
int main(void) {{
	pthread_t t;
	pthread_create(&t, 0, writer, 0);
	if (smp_load_acquire(&y) && !READ_ONCE(x)) {beyond}
	pthread_join(t, 0);
}}
"""
    repair = axiomatic.relax(axiomatic.parse_test(program, "t.c", api="linux"), compile=False)
    assert not repair.bounded and repair.text == program.replace("smp_mb", "smp_wmb")
