"""`--scheduler`, against a scheduler and worker processes on loopback."""

import logging
import os
import signal
import time

import pytest

from axiomatic import Input, Problem, run_batch
from tests.support.gate import counter, mp, rcu_ring, rows, run, save, spawn

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
ON_LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "worker_dashboard_address": None,
    "silence_logs": logging.CRITICAL,
}


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            memory_limit="1GiB",
            local_directory=str(tmp_path_factory.mktemp("dask")),
            **ON_LOOPBACK,
        ) as cluster,
    ):
        yield cluster.scheduler_address


def test_workers_need_no_shared_disk(scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the workers stay where they are, so these relative names mean nothing to them
    (tmp_path / "my.cfg").write_text("model my.cat\nmacros my.def\nvariant lkmmv2\n")
    (tmp_path / "my.def").write_text('include "linux.def"\ninclude "more.def"\n')
    (tmp_path / "more.def").write_text("my_rmb() { smp_rmb(); }\n")
    (tmp_path / "my.cat").write_text('include "base.cat"\n')
    (tmp_path / "base.cat").write_text('include "lkmm.cat"\n')
    (tmp_path / "headers").mkdir()
    (tmp_path / "headers/barrier.h").write_text("#define BARRIER my_rmb()\n")
    tests = {f"t{n:02}": mp("Never", "my_rmb();" * (n % 2)) for n in range(40)}
    save(tmp_path, **tests, broken="C", header=mp("Never", '\n#include "barrier.h"\nBARRIER;'))
    arguments = ("check", ".", "gone.litmus", "--conf", "my.cfg", "-Iheaders", "--format", "json", "--states")
    here, there = run(*arguments, "-j1"), run(*arguments, "--scheduler", scheduler)
    assert [row["passed"] for row in rows(there.stdout)] == [None, True, *[False, True] * 20, None]
    assert [row | {"seconds": 0} for row in rows(there.stdout)] == [row | {"seconds": 0} for row in rows(here.stdout)]
    assert there.exit_code == 2


def test_a_scheduler_without_workers_is_an_error(monkeypatch):
    monkeypatch.setattr("axiomatic.batch.cluster._WORKER_SECONDS", 0.2)
    with distributed.LocalCluster(n_workers=0, **ON_LOOPBACK) as cluster:
        done = run("check", "-", "--scheduler", cluster.scheduler_address, text=mp())
    assert (done.exit_code, "has no worker" in done.stderr) == (2, True)


def test_the_time_limit_holds_without_workers(tmp_path):
    save(tmp_path, **{f"t{n}": mp() for n in range(20)})
    with distributed.LocalCluster(n_workers=0, **ON_LOOPBACK) as cluster:
        done = run("check", tmp_path, "--timeout", "0.1", "--format", "json", "--scheduler", cluster.scheduler_address)
    assert [(row["status"], "has no worker" in row["error"]) for row in rows(done.stdout)] == [("timeout", True)] * 20
    assert done.exit_code == 3


@pytest.mark.parametrize("seconds", [0, 600], ids=["with results", "at work"])
def test_the_time_limit_holds_once_the_last_worker_has_gone(tmp_path, seconds):
    def job(file):
        time.sleep(seconds * (file.name != "0"))
        return file.name

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 3}),
        distributed.LocalCluster(n_workers=1, local_directory=str(tmp_path), **ON_LOOPBACK) as cluster,
    ):
        inputs = [Input(str(n), b"") for n in range(6)]
        results = run_batch(job, inputs, timeout=1, scheduler=cluster.scheduler_address)
        assert next(results)[1] == "0"
        cluster.sync(cluster.workers[0].close)
        rest = list(results)
    assert [(file, result.status) for file, result in rest] == [(file, "timeout") for file in inputs[1:]]
    assert "has no worker" in rest[-1][1].text


@pytest.mark.parametrize("allowed", [True, False])
def test_a_config_file_s_scheduler_gives_the_same_results(scheduler, tmp_path, monkeypatch, allowed):
    def tasks(dask_scheduler):
        return dask_scheduler.n_tasks

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AXIOMATIC_SCHEDULERS", f"127.0.0.1:1, {scheduler}" if allowed else "")
    (tmp_path / "axiomatic.toml").write_text(f'scheduler = "{scheduler}"\n')
    save(tmp_path, a=mp("Never"), b=mp("Never", ""))
    with distributed.Client(scheduler, set_as_default=False) as client:
        before = client.run_on_scheduler(tasks)
        done = run("check", ".", "--format", "json")
        assert (client.run_on_scheduler(tasks) > before) == allowed
    assert ([row["passed"] for row in rows(done.stdout)], "locally" in done.stderr) == ([True, False], not allowed)


def test_a_test_that_kills_its_worker_costs_only_its_own_result(scheduler):
    def job(file):
        if file.name == "die":
            os._exit(1)
        return file.name

    names = [*map(str, range(20)), "die", *map(str, range(20))]
    results = [result for _, result in run_batch(job, [Input(name, b"") for name in names], scheduler=scheduler)]
    assert isinstance(results.pop(20), Problem)
    assert results == [name for name in names if name != "die"]


def test_a_task_keeps_its_time_limit(scheduler):
    def job(file):
        time.sleep(600 * (file.name == "slow"))
        return file.name

    inputs = [Input("slow", b""), Input("quick", b"")]
    slow, quick = (result for _, result in run_batch(job, inputs, timeout=0.1, scheduler=scheduler))
    assert (slow.status, quick) == ("timeout", "quick")
    done = run("check", "-", "--timeout", "1", "--format", "json", "--scheduler", scheduler, text=rcu_ring(600))
    assert rows(done.stdout)[0]["status"] in ("timeout", "ok")


def test_running_out_of_memory_costs_one_result(scheduler):
    def job(file):
        if file.name == "greedy":
            hoard = b"x" * (1100 << 20)
            time.sleep(60)
            return len(hoard)
        return file.name

    inputs = [Input("greedy", b""), Input("modest", b"")]
    greedy, modest = (result for _, result in run_batch(job, inputs, scheduler=scheduler))
    assert (greedy.text, modest) == ("greedy: out of memory: its Dask worker has 1024 MiB", "modest")


def test_a_worker_with_other_code_is_refused(scheduler, monkeypatch):
    monkeypatch.setattr("axiomatic.batch.cluster._BUILD", "other")
    done = run("check", "-", "--scheduler", scheduler, text=mp())
    assert (done.exit_code, "other code or models" in done.stderr) == (2, True)


def test_the_build_changes_with_any_model(tmp_path, monkeypatch):
    from axiomatic.batch import cluster

    monkeypatch.setattr(cluster, "MODELS", tmp_path)
    builds = set()
    for text in ("acyclic po\n", "acyclic po\r\n", "acyclic rf\n"):
        (tmp_path / "a.cat").write_bytes(text.encode())
        builds.add(cluster._fingerprint())
    assert len(builds) == 2


def test_ctrl_c_frees_the_workers(scheduler, tmp_path):
    def busy(dask_worker):
        return len(dask_worker.state.executing)

    def becomes(wanted):
        for _ in range(600):
            if any(client.run(busy).values()) == wanted:
                return True
            time.sleep(0.1)

    save(tmp_path, a=counter(12), b=counter(12), c=counter(12))
    with (
        distributed.Client(scheduler, set_as_default=False) as client,
        spawn("check", tmp_path, "--states", "--scheduler", scheduler) as process,
    ):
        try:
            assert becomes(True)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
            assert becomes(False)
        finally:
            process.kill()
