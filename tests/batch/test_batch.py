"""Batches keep their order, and a test that goes wrong costs only its own result."""

import os
import signal
import sys
import time

import pytest

from axiomatic import Input, Problem, run_batch
from axiomatic.batch import workers
from tests.support.gate import COMMAND, ENVIRONMENT, counter, mp, rows, run, save, spawn

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")


def obey(file):
    match file.name:
        case "die":
            os.kill(os.getpid(), signal.SIGKILL)
        case "exit":
            os._exit(7)
        case "hang":
            time.sleep(600)
        case "memory":
            raise MemoryError
        case "unpicklable":
            return lambda: None
        case "slow":
            time.sleep(0.4)
    return file.name, os.getpid()


def outcomes(names, **options):
    results = [*run_batch(obey, [Input(name) for name in names], **options)]
    assert [file.name for file, _ in results] == names
    return [result for _, result in results]


def test_results_keep_the_order_of_the_inputs():
    names = ["slow", *map(str, range(500))]
    results = outcomes(names, jobs=2)
    assert [name for name, _ in results] == names
    assert len({process for _, process in results} - {os.getpid()}) == 2


def test_small_runs_take_no_workers_until_they_turn_out_long():
    assert {process for _, process in outcomes(["a", "b", "c"])} == {os.getpid()}
    assert [process == os.getpid() for _, process in outcomes(["slow", "b", "c"])] == [True, False, False]


@posix
@pytest.mark.parametrize(
    ("name", "status", "cause"),
    [
        ("die", "error", "killed by signal 9"),
        ("exit", "error", "exited with status 7"),
        ("memory", "error", "out of memory"),
        ("unpicklable", "error", "internal error"),
        ("hang", "timeout", "no verdict within 0.5 s"),
    ],
)
def test_a_mishap_costs_only_its_own_result(monkeypatch, name, status, cause):
    monkeypatch.setattr(workers, "_GRACE", 0.5)
    names = [*map(str, range(100)), name, name, *map(str, range(100))]
    results = outcomes(names, jobs=2, timeout=0.5)
    lost = {at: result for at, result in enumerate(results) if isinstance(result, Problem)}
    assert [*lost] == [100, 101]
    assert all(each.status == status and cause in each.text for each in lost.values())


def test_workers_run_only_so_far_ahead(monkeypatch):
    monkeypatch.setattr(workers, "_MOST_AHEAD", 10)
    results = run_batch(stamp, [Input("slow"), *[Input("quick")] * 50], jobs=2)
    first, *others = (finished for _, finished in results)
    assert sum(finished < first for finished in others) < 10


def stamp(file):
    obey(file)
    return time.time()


def test_workers_give_the_results_of_one_process(tmp_path):
    save(tmp_path, **{f"t{n:02}": mp("Never", "smp_rmb();" * (n % 3)) for n in range(30)}, broken="C")
    one, several = (run("check", tmp_path, "--format", "json", "--states", "-j", jobs) for jobs in (1, 3))
    assert one.exit_code == several.exit_code == 2
    assert [row | {"seconds": 0} for row in rows(one.stdout)] == [row | {"seconds": 0} for row in rows(several.stdout)]


@posix
@pytest.mark.parametrize(
    ("jobs", "number", "status"), [(1, "SIGINT", 130), (2, "SIGINT", 130), (2, "SIGTERM", -15), (2, "SIGKILL", -9)]
)
def test_a_signal_leaves_no_process_behind(tmp_path, jobs, number, status):
    save(tmp_path, a=mp(), b=counter(12), c=counter(12))
    with spawn("check", tmp_path, "--states", "--format", "json", "-j", jobs, start_new_session=True) as process:
        try:
            assert b"a.litmus" in process.stdout.readline()  # results are streamed
            (os.killpg if number == "SIGINT" else os.kill)(process.pid, getattr(signal, number))
            # The pipes close only when every worker has gone.
            _, errors = process.communicate(timeout=30)
        finally:
            process.kill()
    assert (process.returncode, b"Traceback" in errors) == (status, False)


@posix
def test_a_closed_pipe_ends_the_run_quietly(tmp_path):
    save(tmp_path, **{f"t{n}": mp() for n in range(20)})
    with spawn("check", tmp_path, "--format", "json") as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@posix
def test_a_terminal_gets_a_progress_bar(tmp_path):
    import pty
    import subprocess

    save(tmp_path, a=mp(), b=mp())
    ours, theirs = pty.openpty()
    command, environment = [*COMMAND, "check", tmp_path, "--format", "json"], ENVIRONMENT | {"TERM": "xterm"}
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, stderr=theirs, check=True)
    shown = os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert b"[############------------] 1/2" in shown
    assert len(rows(done.stdout)) == 2
