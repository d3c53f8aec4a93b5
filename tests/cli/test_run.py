"""`run`. How often a state appears is up to the machine, so these ask only for what must hold on any."""

import json
import platform
import subprocess

import pytest

from tests.compiled.compilers import need
from tests.support import ROOT
from tests.support.gate import mp, rows, run, save, two

on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="the test is x86 code")
FRESH = """C fresh
{ p=a; }
struct node { int key; } a = { 1 }, *p;
int time, index[2];
static int next(void) { static int calls; return ++calls; }
P0() {
	struct node *n = kmalloc(sizeof(*n), GFP_KERNEL), *old = p;
	n->key = old->key++ + next();
	time += n->key;
	index[1]--;
}
locations [0:n; 0:old; time; index[1]]
"""


def ran(text, *arguments, iterations=300):
    need("cc")
    done = run("--no-config", "run", "-", "--format", "json", "-n", iterations, *arguments, text=text)
    (row,) = rows(done.stdout)
    return done.exit_code, row


def emitted(tmp_path, text):
    """The lines that a test's harness prints."""
    save(tmp_path, test=text)
    assert run("run", tmp_path / "test.litmus", "--emit", tmp_path / "out").exit_code == 0
    subprocess.run([need("cc"), "-w", "-pthread", "-o", tmp_path / "test", tmp_path / "out/test.c"], check=True)
    return subprocess.run([tmp_path / "test", "50"], check=True, capture_output=True, text=True).stdout.splitlines()


def test_every_iteration_is_counted_and_every_allowed_state_is_listed():
    status, row = ran(mp())
    assert (status, row["iterations"], row["ended"], row["forbidden"]) == (0, 300, "done", 0)
    assert sum(each["count"] for each in row["histogram"]) == 300
    listed = [tuple(each.values()) for each in (*(each["state"] for each in row["histogram"]), *row["unseen"])]
    assert sorted(listed) == [(0, 0), (0, 1), (1, 1)]


def test_each_iteration_starts_afresh():
    (seen,) = ran(FRESH)[1]["histogram"]
    assert (seen["state"], seen["allowed"]) == ({"0:n": "&", "0:old": "a", "index[1]": -1, "time": 2}, True)


@pytest.mark.parametrize("name", ["algorithms/ticket-lock", "algorithms/rcu-list", "locks/counter", "c11/SB+seq-cst"])
def test_threads_that_wait_finish(name):
    status, row = ran((ROOT / f"litmus/{name}.litmus").read_text(), iterations=30)
    assert (status, row["ended"]) == (0, "done")


@on_x86
@pytest.mark.parametrize("name", ["x86-64-cmpxchg-lock", "x86-SB+mfence+xchg"])
def test_assembly(name):
    status, row = ran((ROOT / f"litmus/assembly/{name}.litmus").read_text())
    assert (status, row["iterations"]) == (0, 300)


@on_x86
def test_assembly_for_another_machine_can_only_be_emitted(tmp_path):
    path = ROOT / "litmus/assembly/power-lock.litmus"
    assert ran(path.read_text())[1]["status"] == "unsupported"
    assert run("run", path, "--emit", tmp_path).exit_code == 0
    assert "lwarx" in (tmp_path / "power-lock.c").read_text()


def test_a_state_that_the_model_forbids_fails(tmp_path):
    (tmp_path / "blind.cat").write_text('"no load sees a store"\ninclude "cos.cat"\nempty rf \\ (IW * _) as blind\n')
    text = two("WRITE_ONCE(*x, 1); int r0 = READ_ONCE(*x);", ending="exists (0:r0=1)")
    status, row = ran(text, "-m", tmp_path / "blind.cat")
    assert (status, row["forbidden"], row["histogram"][0]["allowed"]) == (1, 300, False)


def test_the_filter_an_assertion_and_a_crash():
    assert ran(two("int r0 = 1;", ending="filter (0:r0=2)\nexists (x=0)"))[1]["filtered"] == 300
    (seen,) = ran(two("WARN_ON(!READ_ONCE(*x));"))[1]["histogram"]
    assert (seen["failed_line"], seen["allowed"]) == (4, True)
    status, row = ran("C null\n{}\nint *p;\nP0() { WRITE_ONCE(*READ_ONCE(p), 1); }\n")
    assert (status, row["ended"]) == (1, "crash")


def test_output_is_read_back_without_a_compiler(tmp_path, monkeypatch):
    first, *_, last = lines = emitted(tmp_path, mp())
    monkeypatch.setenv("PATH", "")
    (row,) = rows(run("run", "-", "--format", "json", text="\n".join(lines)).stdout)
    assert (row["test"], row["iterations"], row["passed"]) == ("MP", 50, True)
    seen = json.dumps({"count": 7, "failed": 0, "values": [1, 0]})
    done = run("run", "-", text="\n".join([first, seen, last]))
    assert done.exit_code == 1 and "7  FORBIDDEN  1:r0=1; 1:r1=0;" in done.stdout
    for damaged in ([first, seen], [first, seen.replace("1, 0", "1"), last], [first, "[]", last]):
        done = run("run", "-", text="\n".join(damaged))
        assert done.exit_code == 2 and "internal error" not in done.stderr


def test_emit_replaces_only_its_own_files(tmp_path):
    save(tmp_path, mp=mp())
    for _ in range(2):
        assert run("run", tmp_path / "mp.litmus", "--emit", tmp_path).exit_code == 0
    (tmp_path / "mp.c").write_text("mine")
    assert run("run", tmp_path / "mp.litmus", "--emit", tmp_path).exit_code == 2
    assert (tmp_path / "mp.c").read_text() == "mine"
