"""Batches keep their order, and a test that goes wrong costs only its own result."""

import os
import re
import signal
import subprocess
import sys
import time

import pytest

from axiomatic import Input, Problem, progress, run_batch
from axiomatic.batch import workers
from axiomatic.batch.attempt import fall_back_on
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

    save(tmp_path, a=mp(), b=mp())
    ours, theirs = pty.openpty()
    command, environment = [*COMMAND, "check", tmp_path, "--format", "json"], ENVIRONMENT | {"TERM": "xterm"}
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, stderr=theirs, check=True)
    shown = os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert b"[############------------] 1/2" in shown
    assert len(rows(done.stdout)) == 2


def dawdle(file):
    progress.established("the first half holds")
    progress.working_on("looking at the second half")
    if file.name == "known":
        fall_back_on("so far")
    time.sleep(600)


def test_a_worker_that_is_killed_leaves_what_it_knew(monkeypatch):
    monkeypatch.setattr(workers, "_GRACE", 1.5)
    monkeypatch.setattr(workers, "_REPORT_SECONDS", 0.05)
    (_, lost), (_, known) = run_batch(dawdle, [Input("lost"), Input("known")], jobs=2, timeout=0.1)
    assert lost.text.splitlines() == [
        "lost: no verdict within 0.1 s",
        "  it stopped while looking at the second half",
        "  established: the first half holds",
    ]
    assert known == "so far"


@pytest.mark.parametrize("mishap", [lambda: time.sleep(600), lambda: os._exit(1)], ids=["overruns", "dies"])
def test_a_failure_stands_whatever_its_explanation_does(monkeypatch, mishap):
    monkeypatch.setattr(workers, "_GRACE", 0)
    monkeypatch.setattr("axiomatic.analyses.explain.explain_briefly", lambda *_, **__: mishap())
    run("check", "-", "--format", "json", text=mp())  # so that the worker has nothing left to load
    done = run("check", "-", "--timeout", "2", text=mp("Never", ""))
    assert (done.exit_code, done.stdout[:4]) == (1, "FAIL")


@posix
def test_a_terminal_shows_what_a_slow_test_is_working_on(tmp_path):
    import pty
    import select

    save(tmp_path, slow=counter(12))
    for limit in ([], ["--timeout", "100"]):  # in this process, and in a worker
        ours, theirs = pty.openpty()
        command, shown = [*COMMAND, "check", tmp_path, "--states", *limit], b""
        with subprocess.Popen(command, env=ENVIRONMENT | {"TERM": "xterm"}, stderr=theirs) as process:
            while not (found := re.search(rb"slow.litmus: \d+ s, \w+ing", shown)) and shown.count(b"slow") < 30:
                assert select.select([ours], [], [], 60)[0]
                shown += os.read(ours, 4096)
            process.kill()
        os.close(ours)
        os.close(theirs)
        assert found


@posix
def test_a_fifo_that_nobody_named_is_not_opened(tmp_path):
    save(tmp_path, a=mp())
    os.mkfifo(tmp_path / "b.litmus")
    os.mkfifo(tmp_path / "@more")
    (tmp_path / "@all").write_text("b.litmus\n@more\n")
    done = run("check", tmp_path, tmp_path / "@all", "--format", "json")
    assert [row["status"] for row in rows(done.stdout)] == ["ok", "error", "error", "error"]
    assert (done.exit_code, done.stderr.count("not a regular file")) == (2, 2)
